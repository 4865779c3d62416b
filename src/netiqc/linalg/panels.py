"""The dense part of one lane: its memory, and the calls to the front kernels."""

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.linalg.blas import POTRF, routines
from netiqc.linalg.fronts import (
    factor_fronts,
    invert_fronts,
    phase_fronts,
    solve_fronts,
    transfer_schur,
)
from netiqc.linalg.packs import WIDTH
from netiqc.linalg.supernodes import Fronts


class Panels:
    """The Schur complement that the sparse columns left in one lane of ``work``."""

    def __init__(self, fronts: Fronts, work: Floats, lane: int) -> None:
        self._fronts = fronts
        self._packs, self._part = work[lane // WIDTH, -len(fronts.place) :], lane % WIDTH
        self._depth = np.diff(fronts.border_start)
        self._info = np.array([routines()[POTRF][1]])
        self._values = np.zeros(fronts.offset[-1], complex)
        transfer_schur(self._packs, self._part, self._values, fronts.place, True)

    def factor(self) -> tuple[int, float]:
        """Factor in place. Returns the dense column that failed or -1, and the log det."""
        return factor_fronts(self._fronts, self._values, self._square(), routines(), self._info)

    def invert(self) -> None:
        """Spend the factor, and put the inverse in ``work`` where the Schur complement was."""
        fronts = self._fronts
        spare = np.empty((self._depth * np.diff(fronts.first)).max(), complex)
        invert_fronts(fronts, self._values, self._square(), spare, routines(), self._info)
        transfer_schur(self._packs, self._part, self._values, fronts.place, False)

    def solve(self, sides: Floats) -> None:
        """Solve in place, for this lane of sides with shape (k, dense columns, 2, WIDTH)."""
        parts = sides[..., self._part].transpose(1, 0, 2)
        x = parts.copy()
        spare = np.empty((self._depth.max(), len(sides)), complex)
        solve_fronts(self._fronts, self._values, x.view(complex)[..., 0], spare, routines())
        parts[...] = x

    def pivot_phase(self, adjoint: "Panels") -> float:
        """The sum of the arguments of the LU pivots, given the panels of the adjoint."""
        return phase_fronts(self._fronts, self._values, adjoint._values, self._square(), routines())

    def _square(self) -> Complexes:
        return np.empty(self._depth.max() ** 2, complex)
