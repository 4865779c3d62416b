"""L-BFGS steps on a soft minimum at a fixed level, for large partitions.

In a large network the many modes that are far from critical hold the plain barrier's minimum in
place, and its path creeps. So the barrier of a slightly easier claim is subtracted. The far modes
cancel, and what is left is a smooth minimum over the modes within a *width* of the boundary. The
walker stays one width inside the boundary, and narrows the width when the boundary stops rising.

Moving the level with the multipliers, as `QuasiNewtonWalker` does, jams on the exchanges between
parts. With those heavily damped it does not, but it ends further from the best for the same work.
"""

from collections.abc import Callable

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import NumericalError
from netiqc.search.barrier import Barrier
from netiqc.search.lbfgs import Lbfgs, Sample
from netiqc.search.piece import GRADIENT, HESSIAN
from netiqc.search.pieces import Easing
from netiqc.search.walker import Target, Walker

_ROUNDS = 4
_STEPS = 4
_MEMORY = 6
_REFRESH = 2
_MOMENTUM = 0.8
_EASING = 0.15
"""The slack of the easier claim, in widths."""

_KEPT_BARRIER = 0.02
"""The share of the plain barrier that does not cancel, per unit of slack."""
_NARROWING = 2.5
_FIRST_BIAS = 5.0
_GAP_SHARE = 1 / 1.8
"""The gap is this share of what seems left, as a search goes on to a third of its tolerance."""
_STALLED = 0.4
"""A width has done its work when two rounds raise the boundary by less than this share of it."""


class RatchetWalker(Walker):
    """Works in the logarithms of the scalings, on forms that have a slack.

    The preconditioner is the exact Hessian within each link's, and each exchange's, variables.
    The widths pass through an eighth of the tolerance, where the search usually ends.
    """

    def __init__(
        self, barrier: Barrier, target: Target, vector: Floats, level: float, tolerance: float
    ) -> None:
        super().__init__(barrier, target, vector, level)
        self._finest = tolerance / 8
        self.width = self._finest * _NARROWING ** np.ceil(
            np.log(0.06 / self._finest) / np.log(_NARROWING)
        )
        positive, executor = barrier.space.positive, barrier.pieces.executor
        self._lbfgs = Lbfgs(positive, executor, _MEMORY, longest=1.0, shrinking=3.0)
        self._boundaries: list[float] = []
        self._previous: Floats | None = None
        self._wider: float | None = None
        self._settled, self._bias = False, _FIRST_BIAS
        self._reach, self._age = self.width, 0

    def resume(self, earlier: Walker) -> None:
        assert isinstance(earlier, RatchetWalker)
        self._bias = earlier._bias
        while self.width > max(1.01 * earlier.width, earlier.level - self.level):
            self.width /= _NARROWING
        self._reach = self.width

    def centre(self, tick: Callable[[], None], limit: float = np.inf) -> None:
        for _ in range(_ROUNDS):
            self._round(tick, limit)
            if self._settled or self.level >= limit:
                return

    def _round(self, tick: Callable[[], None], limit: float) -> None:
        positive = self.barrier.space.positive
        self._descend(tick)
        logs = self.vector.copy()
        logs[positive] = np.log(logs[positive])
        descended = self.vector
        if self._previous is not None:
            ahead = self._lbfgs.stepped(self.vector, _MOMENTUM * (logs - self._previous))
            if self.feasible(ahead, self.level + self.width):
                self.vector = ahead
        self._previous = logs

        boundary = self.boundary(limit, self.width, self._reach + 0.3 * self.width)
        self._reach = max(boundary - self.level, self.width)
        level = self.target.rounded(boundary - 2 * self.width, self.width)
        level = limit if boundary >= limit else level
        if self.feasible(self.vector, level):
            self.move(self.vector, level)
        else:  # the claims do not get steadily harder, so stay where the descent was
            self.vector = descended
        self._boundaries.append(boundary)
        recent = self._boundaries[-3:]
        self._settled = len(recent) == 3 and recent[2] - recent[0] < _STALLED * self.width
        if self._settled:
            # The soft minimum costs a multiple of the width, which the last narrowing has shown.
            if self._wider is not None:
                self._bias = max(1.0, (boundary - self._wider) / (_NARROWING - 1) / self.width)
            self.gap = _GAP_SHARE * (self._bias + 1) * self.width
            self._wider, self._boundaries = boundary, [boundary]

    def advance(self, limit: float) -> bool:
        if self._settled:
            self.width /= _NARROWING
            self._lbfgs.forget()
            self._reach, self._age = self.width, 0
            level = min(limit, self._boundaries[-1] - self.width)
            if level > self.level and self.feasible(self.vector, level):
                self.move(self.vector, level)
        return self.width > self._finest / 100

    def _descend(self, tick: Callable[[], None]) -> None:
        barrier, positive = self.barrier, self.barrier.space.positive
        slack = _EASING * self.width
        easing = Easing(((0.0, 1.0), (slack, _KEPT_BARRIER * slack - 1)))

        def sample(vector: Floats, order: int = GRADIENT) -> Sample | None:
            tick()
            local = barrier(vector, self.couplings, order, easing)
            if local is None:
                return None
            stretch = np.where(positive, vector, 1.0)
            gradient = local.gradient * stretch
            if order == HESSIAN:
                # The logarithm adds this curvature, which keeps each step in it below about one.
                local.hessian[: len(gradient)] += positive * np.abs(gradient) / stretch**2
                solve = barrier.inverse_hessian(local)
                self._precondition = lambda rhs: solve(rhs / stretch) / stretch
            return Sample(vector, local.value, gradient)

        here = sample(self.vector, GRADIENT if self._age % _REFRESH else HESSIAN)
        if here is None:
            raise NumericalError("the search has lost its feasible point")
        self._age += 1
        for _ in range(_STEPS):
            here = self._lbfgs.step(here, self._precondition, sample)
            if here is None:
                self._age = 0
                return
            self.vector = here.point
