"""Real positive definite systems, given entry by entry."""

from collections.abc import Callable

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import NumericalError
from netiqc.linalg.structure import Structure

_RIDGES = (1e-14, 1e-11, 1e-8, 1e-5, 1e-2)


class SymmetricSolver:
    """Matrices of one pattern. An entry stands for its mirror image too, and repeats add up.

    The pattern must include the diagonal.
    """

    def __init__(self, size: int, rows: Ints, cols: Ints) -> None:
        keys = np.maximum(rows, cols).astype(np.int64) * size + np.minimum(rows, cols)
        keys, self._entry = np.unique(keys, return_inverse=True)
        self._rows, self._cols = np.divmod(keys, size)
        self._diagonal = np.flatnonzero(self._rows == self._cols)
        self._structure = Structure(size, self._rows, self._cols)

    def factor(self, values: Floats) -> Callable[[Floats], Floats]:
        """A function that solves with this matrix, plus a small ridge if it is nearly singular."""
        summed = np.bincount(self._entry, values, len(self._rows))
        scale = 1 / np.sqrt(summed[self._diagonal])
        for ridge in _RIDGES:
            matrix = np.zeros((len(summed), 2, 1))
            matrix[:, 0, 0] = summed * scale[self._rows] * scale[self._cols]
            matrix[self._diagonal, 0, 0] += ridge
            factor = self._structure.factor(matrix)
            if factor.failed[0] < 0:
                break
        else:
            raise NumericalError("a linear system of the search is not positive definite")
        return lambda rhs: scale * factor.solve((scale * rhs + 0j)[:, None, None])[:, 0, 0].real
