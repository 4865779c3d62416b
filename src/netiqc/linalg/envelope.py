"""Real positive definite systems whose rows are stored from their first entry to the diagonal.

Elimination fills nothing outside that envelope, so one method serves dense, block-diagonal, banded
and arrowhead matrices.
"""

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, starts
from netiqc.linalg.jit import compiled

_LEAST_PIVOT = 1e-13

kernel = compiled("contract", "reassoc")


class Envelope:
    """Matrices of one pattern, with ``size`` unknowns that are eliminated in turn.

    An entry stands for its mirror image too, and repeats add up. Those not ``kept`` are ignored.
    """

    def __init__(self, size: int, rows: Ints, cols: Ints, kept: Bools) -> None:
        first, one, other = np.arange(size), rows[kept], cols[kept]
        later, earlier = np.maximum(one, other), np.minimum(one, other)
        np.minimum.at(first, later, earlier)
        self._start = starts(np.arange(size) - first + 1)
        self._entry = np.full(len(rows), -1)
        self._entry[kept] = self._start[later] + earlier - first[later]
        self.length = int(self._start[-1])

    def factor(self, values: Floats, factors: Floats, which: Ints) -> None:
        """Factor each row of ``values`` into the row ``which`` of ``factors``, of ``length``.

        A pivot that is lost to rounding, or is negative, is replaced by its diagonal entry. The
        result is always positive definite, so it gives a direction of descent.
        """
        if values.shape != (len(which), len(self._entry)) or factors.shape[1] != self.length:
            raise ValueError("the arrays do not fit the pattern")
        _factor(self._start, self._entry, np.ascontiguousarray(values), factors, which)

    def solve(self, factors: Floats, which: Ints, rhs: Floats) -> Floats:
        """Solve for each row of ``rhs`` with the row ``which`` of ``factors``."""
        if rhs.shape != (len(which), len(self._start) - 1):
            raise ValueError("the arrays do not fit the pattern")
        solution = np.array(rhs, order="C")
        _solve(self._start, factors, which, solution)
        return solution


@kernel
def _factor(start: Ints, entry: Ints, values: Floats, factors: Floats, which: Ints) -> None:
    """Cholesky's method by rows. The factor's diagonal is held inverted."""
    for matrix in range(len(which)):
        held = factors[which[matrix]]
        for at in range(len(held)):
            held[at] = 0.0
        for at in range(len(entry)):
            if entry[at] >= 0:
                held[entry[at]] += values[matrix, at]
        for i in range(len(start) - 1):
            for at in range(start[i], start[i + 1]):
                j = i + 1 + at - start[i + 1]
                diagonal, total = start[j + 1] - 1, 0.0
                count = min(at - start[i], diagonal - start[j])
                mine, theirs = np.uint64(at - count), np.uint64(diagonal - count)
                for k in range(np.uint64(count)):
                    total += held[mine + k] * held[theirs + k]
                if j < i:
                    held[at] = (held[at] - total) * held[diagonal]
                else:
                    own = abs(held[at])
                    held[at] = 1 / np.sqrt(own - total if total < own * (1 - _LEAST_PIVOT) else own)
                    if not total < own * (1 - _LEAST_PIVOT):
                        for k in range(start[i], at):
                            held[k] = 0.0


@kernel
def _solve(start: Ints, factors: Floats, which: Ints, sides: Floats) -> None:
    for matrix in range(len(which)):
        held, work = factors[which[matrix]], sides[matrix]
        for i in range(len(work)):
            row, count = np.uint64(start[i]), np.uint64(start[i + 1] - 1 - start[i])
            first, total = np.uint64(i) - count, work[i]
            for k in range(count):
                total -= held[row + k] * work[first + k]
            work[i] = total * held[row + count]
        for i in range(len(work) - 1, -1, -1):
            row, count = np.uint64(start[i]), np.uint64(start[i + 1] - 1 - start[i])
            first, found = np.uint64(i) - count, work[i] * held[row + count]
            for k in range(count):
                work[first + k] -= held[row + k] * found
            work[i] = found
