"""The Cholesky factors of several matrices with one pattern."""

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.linalg.columns import factor_columns, invert_columns, solve_columns, transfer
from netiqc.linalg.packs import WIDTH, zero_packs
from netiqc.linalg.panels import Panels
from netiqc.linalg.supernodes import Fronts
from netiqc.linalg.symbolic import Columns


def packed(columns: Columns, values: Floats) -> Floats:
    """Values of shape (entries, 2, lanes), moved to their slots in packs."""
    values = np.require(values, np.float64, ["C", "A", "W"])
    if values.ndim != 3 or values.shape[:2] != (len(columns.slot), 2):
        raise ValueError(f"expected shape ({len(columns.slot)}, 2, lanes), not {values.shape}")
    work = zero_packs(-(-values.shape[2] // WIDTH), len(columns.row))
    transfer(values, work, columns.slot, columns.mirrored, True)
    return work


class Factor:
    """The result of `Structure.factor`. In a failed lane, `inverse` and `solve` mean nothing.

    Attributes
    ----------
    failed : (lanes,) ints
        -1 if all pivots were positive and finite, otherwise an unknown whose pivot was not.
    log_det : (lanes,) floats
        The logarithm of the determinant, or -inf in a failed lane.
    """

    def __init__(
        self, order: Ints, columns: Columns, fronts: Fronts | None, work: Floats, lanes: int
    ) -> None:
        self._order, self._columns = order, columns
        self._work: Floats | None = work
        self.failed: Ints = np.full(lanes, -1)
        self.log_det: Floats = np.zeros(lanes)
        factor_columns(
            work, columns.start, columns.first_target, columns.targets, self.failed, self.log_det
        )
        self._panels: dict[int, Panels] = {}
        if fronts is not None:
            for lane in np.flatnonzero(self.failed < 0).tolist():
                panels = Panels(fronts, work, lane)
                column, log_det = panels.factor()
                if column < 0:
                    self._panels[lane] = panels
                    self.log_det[lane] += log_det
                else:
                    self.failed[lane] = len(columns.first_target) + column
        bad = self.failed >= 0
        self.failed[bad] = order[self.failed[bad]]
        self.log_det[bad] = -np.inf

    def inverse(self) -> Floats:
        """The inverse on the matrix's own entries, laid out as the values were.

        This overwrites the factor, so call `solve` first.
        """
        columns, values = self._columns, np.empty((len(self._columns.slot), 2, len(self.failed)))
        transfer(values, self.inverse_packs(), columns.slot, columns.mirrored, False)
        return values

    def inverse_packs(self) -> Floats:
        """`inverse`, in the packs that held the matrix."""
        work, columns = self._unspent(), self._columns
        self._work = None
        while self._panels:
            self._panels.popitem()[1].invert()
        scratch = zero_packs(columns.longest)
        invert_columns(work, columns.start, columns.first_target, columns.targets, scratch)
        return work

    def solve(self, rhs: Complexes) -> Complexes:
        """The solutions for right-hand sides of shape (size, k, lanes), in the same shape."""
        work = self._unspent()
        size, lanes = len(self._order), len(self.failed)
        if rhs.ndim != 3 or rhs.shape[::2] != (size, lanes):
            raise ValueError(f"expected shape ({size}, k, {lanes}), not {rhs.shape}")
        if not rhs.size:
            return np.empty(rhs.shape, complex)
        padded = np.zeros((size, rhs.shape[1], len(work) * WIDTH), complex)
        padded[:, :, :lanes] = rhs[self._order]
        parts = padded.view(float).reshape(size, rhs.shape[1], len(work), WIDTH, 2)
        parts = parts.transpose(2, 1, 0, 4, 3)
        sides = parts.copy()
        self.solve_packs(sides)
        parts[...] = sides
        solution = np.empty(rhs.shape, complex)
        solution[self._order] = padded[:, :, :lanes]
        return solution

    def solve_packs(self, sides: Floats) -> None:
        """Solve in place for packs of shape (blocks, k, size), in the order of elimination."""
        work, columns = self._unspent(), self._columns
        sparse = len(columns.first_target)
        solve_columns(work, columns.start, columns.row, sparse, sides, True)
        for lane, panels in self._panels.items():
            panels.solve(sides[lane // WIDTH, :, sparse:])
        solve_columns(work, columns.start, columns.row, sparse, sides, False)

    def _unspent(self) -> Floats:
        if self._work is None:
            raise RuntimeError("inverse() has overwritten this factor")
        return self._work
