"""Admissible partitions of any graph, made from cells of agents.

A part is all the edges that touch one connected cell. So it is connected, and any two edges that
meet lie in the part of the agent at which they meet, which is Assumption 4.
"""

import heapq
from numbers import Integral

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Ints, distinct, owners, starts
from netiqc.errors import InputError
from netiqc.model.resolved import Resolved
from netiqc.partition.bisection import bisected
from netiqc.partition.partition import Partition, components, network_edges

# Smaller cells are made more quickly by merging single agents.
_LEAST_BISECTED_CELL = 8


def neighbourhoods(resolved: Resolved) -> Partition:
    """One part for each agent's edges, without the parts that another one contains.

    The parts are in the order of their agents. A chain of n agents has n - 2 of them.
    """
    edges = network_edges(resolved)
    centre = centres(edges, len(resolved.names))
    return _parts_of_cells(edges, centre, np.arange(centre.sum()))


def balanced(resolved: Resolved, count: int) -> Partition:
    """Parts of about equal size with little overlap. The same input gives the same parts.

    Connectedness comes before balance: on branching trees and around hubs, a part can be several
    times the average size.

    Parameters
    ----------
    resolved
        The network, which need not be connected.
    count
        The number of parts. It is raised to the number of connected components that have an
        edge, as a part is connected, and lowered to the number of `neighbourhoods`, as no finer
        partition is made. Every number between the two is met exactly.

    Raises
    ------
    InputError
        If ``count`` is not a whole number of at least 1.
    """
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"the number of parts must be a whole number from 1, not {count!r}")
    edges = network_edges(resolved)
    centre = centres(edges, len(resolved.names))
    size = int(centre.sum())
    if count >= size:
        return _parts_of_cells(edges, centre, np.arange(size))

    # An agent with one edge follows its neighbour, so only the centres are divided.
    pairs = (np.cumsum(centre) - 1)[edges[centre[edges].all(axis=1)]]
    weight = np.bincount(edges.ravel(), minlength=len(centre))[centre]
    cell = _connected_cells(pairs, _rough_cells(pairs, weight, count))
    cell = _break_up_heaviest(cell, weight, count)
    cell = _merge_lightest(pairs, cell, weight, count)
    first_agent = np.unique(cell, return_index=True)[1]
    return _parts_of_cells(edges, centre, np.argsort(np.argsort(first_agent))[cell])


def centres(edges: Ints, agents: int) -> Bools:
    """The agents that have edges, and not only one that lies in another's neighbourhood."""
    degree = np.bincount(edges.ravel(), minlength=agents)
    centre = degree > 1
    centre[edges[(degree[edges] == 1).all(axis=1), 0]] = True  # one end of a lone edge
    return centre


def _parts_of_cells(edges: Ints, centre: Bools, cell: Ints) -> Partition:
    edge, side = np.nonzero(centre[edges])
    part = cell[(np.cumsum(centre) - 1)[edges[edge, side]]]
    return Partition.from_pairs(edges, part, edge, int(cell.max(initial=-1)) + 1)


def _adjacency(pairs: Ints, size: int) -> csr_array:
    return csr_array(
        (np.ones(pairs.size, dtype=bool), (pairs.ravel(), pairs[:, ::-1].ravel())),
        shape=(size, size),
    )


def _shares(component: Ints, weight: Ints, count: int) -> Ints:
    """Cells for each component: one, and each further one to where the cells are heaviest."""
    spare = np.bincount(component) - 1
    start = starts(spare)
    bidder = owners(start)
    cells_before = np.arange(len(bidder)) - start[bidder] + 1
    load = np.bincount(component, weight)[bidder] / cells_before
    won = np.argsort(-load, kind="stable")[: max(count - len(spare), 0)]
    return 1 + np.bincount(bidder[won], minlength=len(spare))


def _rough_cells(pairs: Ints, weight: Ints, count: int) -> Ints:
    """Labels of cells that may be too few or too many, and are reused between components."""
    component = components(len(weight), pairs)
    share, sizes = _shares(component, weight, count), np.bincount(component)
    label = np.where(share[component] == 1, 0, np.arange(len(weight)))
    order, start = np.argsort(component, kind="stable"), starts(sizes)
    graph = _adjacency(np.argsort(order)[pairs], len(weight))
    for each in np.flatnonzero((share > 1) & (sizes >= _LEAST_BISECTED_CELL * share)):
        span = slice(start[each], start[each + 1])
        label[order[span]] = bisected(graph[span, span], weight[order[span]], int(share[each]))
    return label


def _connected_cells(pairs: Ints, label: Ints) -> Ints:
    return components(len(label), pairs[label[pairs[:, 0]] == label[pairs[:, 1]]])


def _break_up_heaviest(cell: Ints, weight: Ints, count: int) -> Ints:
    """Turn the heaviest cells into single agents, until there are at least ``count`` cells."""
    sizes = np.bincount(cell)
    if len(sizes) >= count:
        return cell
    order = np.argsort(-np.bincount(cell, weight), kind="stable")
    enough = np.searchsorted(np.cumsum(sizes[order] - 1), count - len(sizes)) + 1
    label = np.where(np.isin(cell, order[:enough]), len(sizes) + np.arange(len(cell)), cell)
    return np.searchsorted(distinct(label), label)


def _merge_lightest(pairs: Ints, cell: Ints, weight: Ints, count: int) -> Ints:
    """Join the lightest cell to its lightest neighbour, until only ``count`` cells are left."""
    load = np.bincount(cell, weight).tolist()
    size = len(load)
    between = cell[pairs]
    graph = _adjacency(between[between[:, 0] != between[:, 1]], size)
    start, others = graph.indptr.tolist(), graph.indices.tolist()
    neighbours = [set(others[start[k] : start[k + 1]]) for k in range(size)]
    queue = list(zip(load, range(size), strict=True))
    heapq.heapify(queue)
    merged: list[tuple[int, int]] = []
    while queue and size - len(merged) > count:
        queued_load, light = heapq.heappop(queue)
        if queued_load != load[light] or not neighbours[light]:
            continue
        _, host = min((load[other], other) for other in neighbours[light])
        for other in neighbours[light]:
            neighbours[other].remove(light)
            if other != host:
                neighbours[other].add(host)
                neighbours[host].add(other)
        neighbours[light].clear()
        load[host] += load[light]
        heapq.heappush(queue, (load[host], host))
        merged.append((light, host))
    return components(size, np.array(merged, dtype=np.int64).reshape(-1, 2))[cell]
