"""Which columns of L are handled as dense fronts, and where the fronts keep their entries."""

from typing import NamedTuple

import numpy as np

from netiqc.arrays import Floats, Ints, owners, starts
from netiqc.linalg.jit import kernel
from netiqc.linalg.ordering import Tree
from netiqc.linalg.symbolic import Columns, stored_pairs

# Less work than this, in multiply-adds, does not repay loading the dense kernels.
_LEAST_DENSE_WORK = 2e6
# The longest sparse column: the first of these whose table of targets is small enough.
_LONGEST = (64, 32, 16)
_MOST_TARGETS = 10_000_000


class Fronts(NamedTuple):
    """Runs of columns that are stored as dense panels, one panel after another.

    Rows and columns count from the first dense column. A panel is column-major, and its rows
    are the front's own columns and then its border.

    Attributes
    ----------
    first
        Each front's first column, with the total at the end.
    offset
        Where each panel starts, with the total at the end.
    border_start, border
        The rows below each front's own columns, rising.
    border_column
        For each border row, where the column of that number starts among the panels.
    relative_start, relative
        For border row j, from ``relative_start[j]`` on: where it and the later rows of its
        border lie within that column.
    place
        Where each slot of the Schur complement of the sparse columns lies among the panels.
    """

    first: Ints
    offset: Ints
    border_start: Ints
    border: Ints
    border_column: Ints
    relative_start: Ints
    relative: Ints
    place: Ints


def split_tree(tree: Tree) -> tuple[Tree, Ints]:
    """Put the sparse columns first and the fronts after them.

    Returns the rearranged tree, and each front's first column with the size at the end.
    """
    size = len(tree.order)
    for longest in _LONGEST:
        long = tree.below[tree.below > longest].astype(float)
        head = np.full(size + 1, -1)
        if np.sum(long * long) / 2 >= _LEAST_DENSE_WORK:
            _merge(tree.parent, tree.below, longest, head, *np.zeros((2, size + 1)))
        head = head[:size]
        if stored_pairs(tree, size)[head < 0].sum() <= _MOST_TARGETS:
            break
    columns = np.argsort(head, kind="stable")
    first = np.flatnonzero(np.diff(head[columns], prepend=-1))
    return tree.rearranged(columns), np.append(first, size)


def lay_out_fronts(tree: Tree, first: Ints, pattern: Ints, columns: Columns) -> Fronts:
    """Index the panels, given the rows of each front's last column as ``pattern``."""
    sparse, size = first[0], first[-1] - first[0]
    width, depth = np.diff(first), tree.below[first[1:] - 1]
    first = first - sparse
    height = width + depth
    offset, border_start = starts(width * height), starts(depth)
    border = np.delete(pattern, starts(depth + 1)[:-1]) - sparse
    front_of, holder = owners(first), owners(border_start)
    keys = np.sort(np.concatenate((front_of * size + np.arange(size), holder * size + border)))
    key_start = starts(height)
    column_start = offset[front_of] + (np.arange(size) - first[front_of]) * height[front_of]

    def height_of(front: Ints, row: Ints) -> Ints:
        return np.searchsorted(keys, front * size + row) - key_start[front]

    # Border rows that are columns of one front share their relative positions.
    target = front_of[border]
    opens = np.diff(holder * len(width) + target, prepend=-1) > 0
    opening, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    run_start = starts(border_start[holder[opening] + 1] - opening)
    run_of = owners(run_start)
    later = np.arange(len(run_of)) + (opening - run_start[:-1])[run_of]
    relative = height_of(target[opening][run_of], border[later])

    column = owners(columns.start[sparse:])
    row = columns.row[columns.start[sparse] :] - sparse
    return Fronts(
        first=first,
        offset=offset,
        border_start=border_start,
        border=border,
        border_column=column_start[border],
        relative_start=run_start[run] + np.arange(len(border)) - opening[run],
        relative=relative,
        place=column_start[column] + height_of(front_of[column], row),
    )


@kernel
def _merge(
    parent: Ints, below: Ints, longest: int, head: Ints, width: Floats, waste: Floats
) -> None:
    """Set ``head`` to the last column of its front, for long columns and their ancestors.

    A front joins its parent's if the multiply-adds then spent on explicit zeros cost less than
    the calls and the scattering that a front of its own needs.
    """
    size = len(parent)
    for j in range(size):
        if below[j] > longest or head[j] >= 0:
            above = parent[j]
            head[j], head[above] = j, above
            width[j] += 1
            if above < size:
                zeros = width[above] + 1 + below[above] - below[j]
                wasted = waste[j] + width[j] * zeros * (below[j] + (zeros + width[j]) / 2)
                if zeros == 0 or wasted < 20_000 + 6 * below[j] * below[j]:
                    head[j] = above
                    width[above] += width[j]
                    waste[above] += wasted
    for j in range(size - 1, -1, -1):
        if head[j] >= 0:
            head[j] = head[head[j]]
