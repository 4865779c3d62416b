"""Where each entry of L is kept, and which entries each sparse column updates."""

from typing import NamedTuple

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, owners, starts
from netiqc.linalg.jit import kernel
from netiqc.linalg.ordering import Graph, Tree


class Columns(NamedTuple):
    """The sparse columns of L, and after them the Schur complement that they leave.

    Attributes
    ----------
    start, row
        The slots, as compressed columns with rising rows, so that the diagonal is first.
    slot, mirrored
        For each entry of the matrix, its slot and whether the ordering transposed it.
    first_target, targets
        From ``first_target[j]`` on, ``targets`` has the slot of (a, b) for the rows a >= b below
        the diagonal of sparse column j, with a running fastest.
    longest
        The most slots in a sparse column.
    """

    start: Ints
    row: Ints
    slot: Ints
    mirrored: Bools
    first_target: Ints
    targets: Ints
    longest: int


def trace_rows(graph: Graph, tree: Tree, kept: Bools) -> tuple[Ints, Floats]:
    """Walk the pattern of L once.

    Returns
    -------
    rows
        The rows of the ``kept`` columns, one column after another, diagonals included.
    roundings
        For each column i, the sum of 2 min(r_i, r_j) + 4 over the entries (i, j) of L + L*,
        where r_i counts the entries left of the diagonal in row i of L.
    """
    size = len(tree.order)
    position = np.empty(size, np.int64)
    position[tree.order] = np.arange(size)
    start = starts(np.where(kept, tree.below + 1, 0))
    rows, roundings = np.empty(start[-1], np.int64), np.zeros(size)
    neighbour = position[graph.neighbour]
    scratch = np.empty((3, size), np.int64)
    _trace(graph.start, neighbour, tree.order, tree.parent, kept, start, rows, roundings, *scratch)
    return rows, roundings


def stored_pairs(tree: Tree, sparse: int) -> Ints:
    """How many targets each of the first ``sparse`` columns adds to the table.

    A column with the rows that the one before it left has the tail of that column's targets.
    """
    below, parent = tree.below[:sparse], tree.parent[:sparse]
    pairs = below * (below + 1) // 2
    pairs[1:][(parent[:-1] == np.arange(1, sparse)) & (below[1:] == below[:-1] - 1)] = 0
    return pairs


def lay_out(tree: Tree, sparse: int, pattern: Ints, rows: Ints, cols: Ints) -> Columns:
    """Lay out the first ``sparse`` columns, whose rows `trace_rows` gave as ``pattern``."""
    size = len(tree.order)
    position = np.empty(size, np.int64)
    position[tree.order] = np.arange(size)
    rows, cols = position[rows], position[cols]
    entry_keys = np.minimum(rows, cols) * size + np.maximum(rows, cols)
    below = tree.below[:sparse]
    start = starts(below + 1)

    stored = stored_pairs(tree, sparse)
    first_target = np.cumsum(stored) - below * (below + 1) // 2
    fresh = stored > 0
    pair_keys = np.empty(stored.sum(), np.int64)
    for count in np.flatnonzero(np.bincount(below[fresh])).tolist():
        group = np.flatnonzero(fresh & (below == count))[:, None]
        held = pattern[start[group] + 1 + np.arange(count)]
        b, a = np.triu_indices(count)
        pair_keys[first_target[group] + np.arange(len(a))] = held[:, b] * size + held[:, a]

    rest = np.sort(np.concatenate([k[k >= sparse * size] for k in (entry_keys, pair_keys)]))
    keys = np.concatenate((owners(start) * size + pattern, rest[np.diff(rest, prepend=-1) > 0]))
    column, row = np.divmod(keys, max(size, 1))
    return Columns(
        start=starts(np.bincount(column, minlength=size)),
        row=row,
        slot=np.searchsorted(keys, entry_keys),
        mirrored=rows < cols,
        first_target=first_target,
        targets=np.searchsorted(keys, pair_keys).astype(
            np.uint32 if len(keys) < 2**32 else np.int64
        ),
        longest=int(below.max(initial=0)) + 1,
    )


@kernel
def _trace(
    start: Ints,
    neighbour: Ints,
    order: Ints,
    parent: Ints,
    kept: Bools,
    free: Ints,
    rows: Ints,
    roundings: Floats,
    seen: Ints,
    found: Ints,
    length: Ints,
) -> None:
    for i in range(len(order)):
        seen[i] = i
        count = 0
        for at in range(start[order[i]], start[order[i] + 1]):
            j = neighbour[at]
            while j < i and seen[j] != i:
                seen[j] = i
                found[count] = j
                count += 1
                j = parent[j]
        length[i] = count
        found[count] = i
        for at in range(count + 1):
            j = found[at]
            steps = 2 * min(count, length[j]) + 4
            roundings[i] += steps
            if j != i:
                roundings[j] += steps
            if kept[j]:
                rows[free[j]] = i
                free[j] += 1
