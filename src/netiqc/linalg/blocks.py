"""Real block-diagonal systems with many small dense blocks, as a preconditioner needs them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from netiqc.arrays import Floats, Ints, starts
from netiqc.errors import NumericalError
from netiqc.linalg.jit import compiled

_LEAST_RIDGE = 1e-13
_LEAST_PIVOT = _LEAST_RIDGE / 2

kernel = compiled("contract", "reassoc")


class BlockSolver:
    """Matrices of one pattern. An entry stands for its mirror image too, and repeats add up.

    The blocks are the connected components of the pattern. Each is held as a packed lower triangle.
    """

    def __init__(self, size: int, rows: Ints, cols: Ints) -> None:
        label = np.arange(size)
        while (label[rows] != label[cols]).any():
            np.minimum.at(label, rows, label[cols])
            np.minimum.at(label, cols, label[rows])
        self._members = np.argsort(label, kind="stable")
        widths = np.bincount(label)
        self._start = starts(widths[widths > 0])
        position = np.empty(size, dtype=np.int64)
        position[self._members] = np.arange(size)
        place = position - position[label]
        row_start = starts(place[self._members] + 1)
        later = np.maximum(position[rows], position[cols])
        self._entry = row_start[later] + np.minimum(place[rows], place[cols])
        self._length = int(row_start[-1])

    def factor(self, values: Floats) -> Callable[[Floats], Floats]:
        """A function that solves with this matrix, made definite where it is not.

        Such a block gets the absolute values on its diagonal, and a ridge.
        """
        summed = np.bincount(self._entry, values, self._length)
        factors, scale = np.empty_like(summed), np.empty(len(self._members))
        if not _factor_blocks(self._start, summed, scale, factors):
            raise NumericalError("the search's curvature is not finite")
        return partial(self._solve, scale, factors)

    def _solve(self, scale: Floats, factors: Floats, rhs: Floats) -> Floats:
        if rhs.shape != scale.shape:
            raise ValueError(f"expected shape {scale.shape}, not {rhs.shape}")
        solution = np.empty_like(scale)
        _solve_blocks(self._start, self._members, scale, factors, rhs, solution)
        return solution


@kernel
def _cholesky(block: Floats, scale: Floats, ridge: float, factor: Floats) -> bool:
    """Factor a block, scaled to the diagonal 1 + ridge. The factor's diagonal is held inverted."""
    row = 0
    for i in range(len(scale)):
        mine, other = factor[row : row + i + 1], 0
        for j in range(i + 1):
            theirs, total = factor[other : other + j + 1], 0.0
            for k in range(j):
                total += mine[k] * theirs[k]
            if j < i:
                mine[j] = (block[row + j] * scale[i] * scale[j] - total) * theirs[j]
            elif total < 1 + ridge - _LEAST_PIVOT:
                mine[j] = 1 / np.sqrt(1 + ridge - total)
            else:
                return False
            other += j + 1
        row += i + 1
    return True


@kernel
def _factor_blocks(start: Ints, blocks: Floats, scale: Floats, factors: Floats) -> bool:
    """False if a block is not finite, or has a zero on its diagonal."""
    first = 0
    for number in range(len(start) - 1):
        own, end = scale[start[number] : start[number + 1]], first
        for i in range(len(own)):
            end += i + 1
            own[i] = 1 / np.sqrt(abs(blocks[end - 1]))
            if not 0 < own[i] < np.inf:
                return False
        block, factor, ridge = blocks[first:end], factors[first:end], _LEAST_RIDGE
        while not _cholesky(block, own, ridge, factor):
            ridge *= 4
            if ridge == np.inf:
                return False
        if ridge > _LEAST_RIDGE:  # the ridge that just suffices may leave it nearly singular
            _cholesky(block, own, 2 * ridge, factor)
        first = end
    return True


@kernel
def _solve_blocks(
    start: Ints, members: Ints, scale: Floats, factors: Floats, rhs: Floats, solution: Floats
) -> None:
    work, at = np.empty(len(members)), 0
    for number in range(len(start) - 1):
        first, width = start[number], start[number + 1] - start[number]
        for i in range(width):
            total = rhs[members[first + i]] * scale[first + i]
            for k in range(i):
                total -= factors[np.uint64(at + k)] * work[k]
            work[i] = total * factors[at + i]
            at += i + 1
        row = at
        for i in range(width - 1, -1, -1):
            row -= i + 1
            found = work[i] * factors[row + i]
            for k in range(i):
                work[k] -= factors[np.uint64(row + k)] * found
            solution[members[first + i]] = found * scale[first + i]
