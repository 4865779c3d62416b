"""The function that the search minimises: a cost, less log det Q at each of a few frequencies."""

from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.forms.couplings import Couplings
from netiqc.search.piece import GRADIENT, VALUE
from netiqc.search.pieces import Easing, Pieces
from netiqc.search.space import Local, Space
from netiqc.search.systems import Solver, solver_for


class Barrier:
    """The function on one `Space`, for any sizes of the uncertainty."""

    def __init__(self, pieces: Pieces, space: Space, earlier: "Barrier | None" = None) -> None:
        """``earlier`` had the same free variables on other nodes, and may save an analysis."""
        self.pieces, self.space = pieces, space
        if earlier is not None and earlier.pieces is pieces and not space.dynamic:
            self._system = earlier._system

    def __call__(
        self, vector: Floats, couplings: Couplings, order: int = VALUE, easing: Easing | None = None
    ) -> Local | None:
        """The function and its derivatives up to ``order``, or None where it is not defined."""
        space = self.space
        kept = 1.0 if easing is None else sum(factor for _, factor in easing.terms)
        cost = space.cost(vector, order)
        if cost is None:
            return None
        at = space.multipliers(vector)
        results = self.pieces.run(couplings, at, order, easing)
        value = kept * cost.value - sum(run.log_det.sum() for runs in results for run in runs)
        if not np.isfinite(value):
            return None
        if order == VALUE:
            return Local(value, np.zeros(0), np.zeros(0))
        gradient, of_forms = cost.gradient, space.pack(*self.pieces.gradient(results, at))
        gradient *= kept
        gradient -= np.multiply(of_forms, space.scale, out=of_forms)
        fall = sum(run.change for runs in results for run in runs)
        if order == GRADIENT:
            return Local(value, gradient, np.zeros(0), fall)
        entries = [kept * cost.hessian]
        for runs in results:
            entries.append(reduce(np.add, [run.summed for run in runs]))
            entries.append(np.hstack([run.by_lane for run in runs]).ravel())
        free, scale, _ = self._system
        hessian = np.concatenate(entries)[free]
        hessian[len(cost.hessian) :] *= scale
        return Local(value, gradient, hessian, fall)

    def inverse_hessian(self, local: Local) -> Callable[[Floats], Floats]:
        """Solves with the Hessian, or with its preconditioner, from a call of order `HESSIAN`."""
        return self._system[2].factor(local.hessian)

    @cached_property
    def _system(self) -> tuple[Bools, Floats, Solver]:
        """The Hessian entries between free variables, the scales of the forms' own, a solver."""
        space, sides = self.space, []
        for side in range(2):
            positions = []
            for piece in self.pieces.pieces:
                summed, by_lane = piece.hessian_entries
                positions.append(space.first[summed[side]])
                positions.append(space.positions(by_lane[side]).ravel())
            sides.append(np.concatenate(positions))
        free = (sides[0] >= 0) & (sides[1] >= 0)
        rows, cols = sides[0][free], sides[1][free]
        scale = space.scale[rows] * space.scale[cols]
        rows, cols = np.append(space.rows, rows), np.append(space.cols, cols)
        free = np.append(np.ones(len(space.rows), dtype=bool), free)
        return free, scale, solver_for(space, rows, cols, self.pieces.exact)
