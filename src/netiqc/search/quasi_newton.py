"""L-BFGS steps on a soft minimum, for parts that are too large for exact Hessians.

In a large network the many modes that are far from critical hold the plain barrier's minimum in
place, and its path creeps. So the barrier of a slightly easier claim is subtracted. The far modes
cancel, and what is left is a smooth minimum over the modes within a *width* of the boundary. The
walker stays one width inside the boundary, and narrows the width when the boundary stops rising.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from netiqc.arrays import Floats
from netiqc.forms.values import Multipliers
from netiqc.search.barrier import Barrier
from netiqc.search.pieces import GRADIENT, HESSIAN, Easing
from netiqc.search.walker import LONGEST_STEP, Target, Walker, with_slack

_STEPS = 2
_MEMORY = 6
_REFRESH = 3
_MOMENTUM = 0.8
_EASING = 0.15
"""The slack of the easier claim, in widths."""

_KEPT_BARRIER = 0.02
"""The share of the plain barrier that does not cancel, per unit of slack."""
_NARROWING = 2.5
_FIRST_BIAS = 5.0
_STALLED = 0.4
"""A width has done its work when two rounds raise the boundary by less than this share of it."""


class QuasiNewtonWalker(Walker):
    """Works in the logarithms of the scalings, on forms that have a slack.

    The preconditioner is the exact Hessian within each link's, and each exchange's, variables.
    The widths pass through a quarter of the tolerance, where the search usually ends.
    """

    def __init__(
        self, barrier: Barrier, target: Target, vector: Floats, level: float, tolerance: float
    ) -> None:
        super().__init__(barrier, target, vector, level)
        self._finest = tolerance / 4
        self.width = self._finest * _NARROWING ** np.ceil(
            np.log(0.06 / self._finest) / np.log(_NARROWING)
        )
        self._memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
        self._boundaries: list[float] = []
        self._previous: Floats | None = None
        self._wider: float | None = None
        self._settled, self._bias = False, _FIRST_BIAS
        self._reach, self._age = self.width, 0

    def resume(self, earlier: Walker) -> None:
        assert isinstance(earlier, QuasiNewtonWalker)
        self._bias = earlier._bias
        while self.width > max(1.01 * earlier.width, earlier.level - self.level):
            self.width /= _NARROWING
        self._reach = self.width

    def centre(self, tick: Callable[[], None], limit: float = np.inf) -> None:
        positive = self.barrier.space.positive
        self._descend(tick)
        logs = self.vector.copy()
        logs[positive] = np.log(logs[positive])
        descended = self.vector
        if self._previous is not None:
            ahead = self._stepped(_MOMENTUM * (logs - self._previous))
            if self.feasible(ahead, self.level + self.width):
                self.vector = ahead
        self._previous = logs

        boundary = self._boundary(limit)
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
            self.gap, self._wider, self._boundaries = (
                (self._bias + 1) * self.width / 2.8,
                boundary,
                [boundary],
            )

    def advance(self, limit: float) -> bool:
        if self._settled:
            self.width /= _NARROWING
            self._memory.clear()
            self._reach, self._age = self.width, 0
            level = min(limit, self._boundaries[-1] - self.width)
            if level > self.level and self.feasible(self.vector, level):
                self.move(self.vector, level)
        return self.width > self._finest / 100

    def _boundary(self, limit: float) -> float:
        """The highest feasible level, to a tenth of the width or of its distance from there.

        Once some frequencies have failed, lower levels are tried on those alone.
        """
        width, longest = self.width, min(LONGEST_STEP, limit - self.level)
        at = self.barrier.space.multipliers(self.vector)
        inside, outside, step = 0.0, np.inf, self._reach + 0.3 * width
        while inside < longest and outside - inside > 0.1 * max(width, inside - width):
            step = min(step, longest)
            couplings = self.target.couplings(self.level + step)
            if couplings is None:
                outside = step
            elif (good := self.barrier.pieces.holds(couplings, at)).all():
                inside = step
            else:
                outside, at = step, Multipliers(at.nodes[~good], at.static, at.dynamic[:, ~good])
            step = 2 * step if np.isinf(outside) else (inside + outside) / 2
        self._reach = max(inside, width)
        return limit if inside == limit - self.level else self.level + inside

    def _descend(self, tick: Callable[[], None]) -> None:
        barrier, positive = self.barrier, self.barrier.space.positive
        slack = _EASING * self.width
        easing = Easing(with_slack(self.couplings, slack), 1 - _KEPT_BARRIER * slack)
        tick()
        refresh = self._age % _REFRESH == 0
        self._age += 1
        here = self.local(HESSIAN if refresh else GRADIENT, easing)
        stretch = np.where(positive, self.vector, 1.0)
        value, gradient = here.value, here.gradient * stretch
        if refresh:
            # The logarithm adds this curvature, which keeps each step in it below about one.
            here.hessian[: len(gradient)] += positive * np.abs(gradient) / stretch**2
            solve = barrier.inverse_hessian(here)
            self._precondition = lambda vector: solve(vector / stretch) / stretch
        del here

        for _ in range(_STEPS):
            tick()
            direction = -_two_loops(gradient, self._memory, self._precondition)
            clipped = np.where(positive, np.clip(direction, -1.0, 1.0), direction)
            if clipped @ gradient < direction @ gradient / 4:
                direction = clipped
            else:
                direction /= np.abs(direction[positive]).max(initial=1.0)
            for _ in range(10):
                vector = self._stepped(direction)
                there = barrier(vector, self.couplings, GRADIENT, easing)
                if there is not None and there.value < value + 1e-4 * direction @ gradient:
                    break
                direction /= 3
            else:
                self._memory.clear()
                self._age = 0
                return
            moved = there.gradient * np.where(positive, vector, 1.0)
            if direction @ (moved - gradient) > 0:
                self._memory.append((direction, moved - gradient))
            self.vector, value, gradient = vector, there.value, moved

    def _stepped(self, step: Floats) -> Floats:
        """The vector after a step, which is in the logarithm of each positive entry."""
        positive, vector = self.barrier.space.positive, self.vector + step
        vector[positive] = self.vector[positive] * np.exp(step[positive])
        return vector


def _two_loops(
    gradient: Floats, memory: deque[tuple[Floats, Floats]], precondition: Callable[[Floats], Floats]
) -> Floats:
    """The L-BFGS estimate of the inverse Hessian, applied to the gradient."""
    vector, shares = gradient.copy(), []
    for step, change in reversed(memory):
        shares.append(step @ vector / (step @ change))
        vector -= shares[-1] * change
    vector = precondition(vector)
    if memory:
        step, change = memory[-1]
        vector *= step @ change / (change @ precondition(change))
    for (step, change), share in zip(memory, reversed(shares), strict=True):
        vector += (share - change @ vector / (step @ change)) * step
    return vector
