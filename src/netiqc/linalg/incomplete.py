"""The pattern of an elimination on a graph, from which weak fill may be left out."""

from typing import NamedTuple

import numpy as np

from netiqc.arrays import Floats, Ints, locate, owners
from netiqc.linalg.jit import kernel
from netiqc.linalg.ordering import Graph

_GROUNDING = 0.5
"""The model matrix, which says what fill is weak, is the graph's Laplacian plus this."""


class Elimination(NamedTuple):
    """The entries below the diagonal, and the updates between them.

    Attributes
    ----------
    position
        The column of each vertex.
    start, row
        The entries, as compressed columns with rising rows.
    update_start, updates
        For each column the triples (a, b, target): its entries number a > b update that entry.
    complete
        Whether no fill was left out.
    """

    position: Ints
    start: Ints
    row: Ints
    update_start: Ints
    updates: Ints
    complete: bool

    def entry(self, rows: Ints, cols: Ints) -> Ints:
        """The entries at these rows and columns, which are below the diagonal."""
        size = len(self.position)
        return locate(owners(self.start) * size + self.row, cols * size + rows)


def eliminate(graph: Graph, order: Ints, weak: float, most_pairs: float) -> Elimination | None:
    """The pattern without the fill that is below ``weak``, relative to the two diagonal entries.

    None if the columns have more than ``most_pairs`` pairs of entries in all.
    """
    size = len(order)
    position = np.empty(size, np.int64)
    position[order] = np.arange(size)
    room = len(graph.neighbour) // 2 + size + int((2 * most_pairs * size) ** 0.5) + size
    start, row = np.zeros(size + 1, np.int64), np.empty(room, np.int64)
    neighbour = position[graph.neighbour]
    if not _select(graph.start, neighbour, order, weak, most_pairs, start, row, np.empty(room)):
        return None
    row, counts = row[: start[-1]].copy(), np.diff(start)
    pairs = int(counts @ (counts - 1)) // 2
    update_start, updates = np.zeros(size + 1, np.int64), np.empty((pairs, 3), np.int32)
    _list_updates(start, row, update_start, updates)
    kept = int(update_start[-1])
    return Elimination(position, start, row, update_start, updates[:kept].copy(), kept == pairs)


@kernel
def _select(
    graph_start: Ints,
    neighbour: Ints,
    order: Ints,
    weak: float,
    most_pairs: float,
    start: Ints,
    row: Ints,
    value: Floats,
) -> bool:
    """Left-looking incomplete Cholesky of the model matrix. ``value`` holds minus the factor."""
    size = len(order)
    diagonal = np.empty(size)
    for j in range(size):
        diagonal[j] = graph_start[order[j] + 1] - graph_start[order[j]] + _GROUNDING
    # The finished columns whose next entry is in row j make up a list that starts at first[j].
    first, following, reached = np.full(size, -1), np.empty(size, np.int64), start[:size].copy()
    seen, found, total, pairs = np.full(size, -1), np.empty(size, np.int64), np.empty(size), 0.0
    for j in range(size):
        count = 0
        for at in range(graph_start[order[j]], graph_start[order[j] + 1]):
            i = neighbour[at]
            if i > j:
                seen[i], total[i], found[count] = j, 1.0, i
                count += 1
        edges, k = count, first[j]
        while k >= 0:
            at, later = reached[k], following[k]
            for below in range(at + 1, start[k + 1]):
                i = row[below]
                if seen[i] != j:
                    seen[i], total[i], found[count] = j, 0.0, i
                    count += 1
                total[i] += value[at] * value[below]
            if at + 1 < start[k + 1]:
                i = row[at + 1]
                reached[k], following[k] = at + 1, first[i]
                first[i] = k
            k = later
        kept = edges
        for at in range(edges, count):
            if total[found[at]] ** 2 >= weak * weak * diagonal[found[at]] * diagonal[j]:
                found[kept] = found[at]
                kept += 1
        pairs += kept * (kept - 1) / 2
        if pairs > most_pairs:
            return False
        start[j + 1] = start[j] + kept
        found[:kept].sort()
        for at in range(start[j], start[j + 1]):
            row[at] = found[at - start[j]]
            value[at] = total[row[at]] / np.sqrt(diagonal[j])
            diagonal[row[at]] -= value[at] ** 2
        if kept:
            i = row[start[j]]
            reached[j], following[j] = start[j], first[i]
            first[i] = j
    return True


@kernel
def _list_updates(start: Ints, row: Ints, update_start: Ints, updates: Ints) -> None:
    count = 0
    for j in range(len(start) - 1):
        for b in range(start[j], start[j + 1]):
            target, end = start[row[b]], start[row[b] + 1]
            for a in range(b + 1, start[j + 1]):
                while target < end and row[target] < row[a]:
                    target += 1
                if target < end and row[target] == row[a]:
                    updates[count, 0], updates[count, 1] = a - start[j], b - start[j]
                    updates[count, 2] = target
                    count += 1
        update_start[j + 1] = count
