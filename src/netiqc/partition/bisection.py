"""Dividing a connected graph into connected cells of about equal weight, by repeated bisection."""

import heapq

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from netiqc.arrays import Bools, Ints

_TRIALS = 4
_BALANCED = 1.05  # sides within this factor of their due are judged by the cut alone


def bisected(graph: csr_array, weight: Ints, count: int) -> Ints:
    """Labels of at most ``count`` cells. The same input gives the same cells."""
    label = np.zeros(len(weight), np.int64)
    waiting = [(np.arange(len(weight)), graph, 0, count)]
    while waiting:
        nodes, inner, first, cells = waiting.pop()
        label[nodes] = first
        if min(cells, len(nodes)) > 1:
            side, share = _bisect(inner, weight[nodes], cells)
            for kept, begin, number in ((side, 0, share), (~side, share, cells - share)):
                waiting.append((nodes[kept], inner[kept][:, kept], first + begin, number))
    return label


def _bisect(graph: csr_array, weight: Ints, cells: int) -> tuple[Bools, int]:
    """One side and its number of cells, from the best of some pairs of seeds."""
    rows, columns = graph.nonzero()
    seed, trials = 0, []
    for trial in range(_TRIALS):
        order = breadth_first_order(graph, seed, return_predecessors=False)
        seed = order[-1 if trial == 0 else len(order) * trial // _TRIALS]
        other = breadth_first_order(graph, seed, return_predecessors=False)[-1]
        side = _grown(graph, weight, (int(seed), int(other)), cells // 2 / cells)
        due = cells * weight[side].sum() / weight.sum()
        share = int(np.clip(round(due), 1, cells - 1))
        excess = max(due / share, (cells - due) / (cells - share), _BALANCED)
        cut = np.count_nonzero(side[rows] != side[columns])
        trials.append((excess, cut, trial, side, share))
        if (excess, cut) == (_BALANCED, 2):  # one edge, listed both ways
            break
    return min(trials)[3:]


def _grown(graph: csr_array, weight: Ints, seeds: tuple[int, int], fraction: float) -> Bools:
    """Grow two sides, the one that is behind first, each by the node that it most surrounds."""
    start, neighbour, load_of = graph.indptr.tolist(), graph.indices.tolist(), weight.tolist()
    owner, load, due = [-1] * len(weight), [0.0, 0.0], (fraction, 1 - fraction)
    inside = [[0] * len(weight), [0] * len(weight)]
    fronts = [[(0.0, 0, seed)] for seed in seeds]
    step = 0
    while fronts[0] or fronts[1]:
        side = int(load[1] < load[0] if fronts[0] and fronts[1] else not fronts[0])
        node = heapq.heappop(fronts[side])[2]
        if owner[node] >= 0:
            continue
        owner[node] = side
        load[side] += load_of[node] / due[side]
        step += 1
        for other in neighbour[start[node] : start[node + 1]]:
            if owner[other] < 0:
                inside[side][other] += 1
                held = inside[side][other] / (start[other + 1] - start[other])
                heapq.heappush(fronts[side], (-held, step, other))
    return np.array(owner) == 0
