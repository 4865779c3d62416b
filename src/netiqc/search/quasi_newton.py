"""The method of centres with L-BFGS steps, for parts that are too large for exact Hessians."""

from collections import deque
from collections.abc import Callable

import numpy as np

from netiqc.arrays import Floats
from netiqc.search.barrier import GRADIENT, HESSIAN, Barrier
from netiqc.search.walker import LONGEST_STEP, Target, Walker

_STEPS = 5
_MEMORY = 8
_CENTRED = 0.05
_APPROACH = 0.8
_LARGEST_LOG_STEP = 2.0


class QuasiNewtonWalker(Walker):
    """Takes a few steps in the logarithms of the scalings, then most of the way to the boundary.

    The preconditioner is the exact Hessian within each link's, and each exchange's, variables.
    """

    def __init__(self, barrier: Barrier, target: Target, vector: Floats, level: float) -> None:
        super().__init__(barrier, target, vector, level)
        self._steps: list[float] = []

    def centre(self, tick: Callable[[], None]) -> None:
        positive = self.barrier.space.positive
        here = self.local(HESSIAN)
        solve, stretch = self.barrier.inverse_hessian(here), np.where(positive, self.vector, 1.0)
        gradient = here.gradient * stretch
        memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
        for _ in range(_STEPS):
            tick()
            direction = -_two_loops(gradient, memory, lambda g: solve(g / stretch) / stretch)
            decrement = -direction @ gradient
            if not decrement > _CENTRED:
                break
            length = min(1.0, _LARGEST_LOG_STEP / np.abs(direction[positive]).max(initial=1e-9))
            for _ in range(12):
                step = length * direction
                vector = self.vector + step
                vector[positive] = self.vector[positive] * np.exp(step[positive])
                there = self.barrier(vector, self.couplings, GRADIENT)
                if there is not None and there.value < here.value - 1e-4 * length * decrement:
                    break
                length /= 3
            else:
                break
            moved = there.gradient * np.where(positive, vector, 1.0)
            if step @ (moved - gradient) > 0:
                memory.append((step, moved - gradient))
            self.vector, here, gradient = vector, there, moved

    def advance(self, limit: float) -> bool:
        longest = min(LONGEST_STEP, limit - self.level)
        inside, outside = 0.0, np.inf
        step = min(longest, self._steps[-1] if self._steps else longest)
        while inside < longest and outside > 1.5 * inside:
            if self.feasible(self.vector, self.level + step):
                inside = step
            else:
                outside = step
            if outside < 1e-13:
                return False
            step = np.sqrt(inside * outside) if inside else outside / 2.2
            step = min(longest, step if np.isfinite(outside) else 1.45 * inside)
        self._steps.append(inside)
        self.gap = _remaining(self._steps)
        if inside == limit - self.level:
            self.move(self.vector, limit)
        else:
            level = self.target.rounded(self.level, _APPROACH * inside)
            self.move(self.vector, level)
        return True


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


def _remaining(steps: list[float]) -> float:
    """The sum of the steps to come, if they keep shrinking as the last few have."""
    if len(steps) < 4:
        return np.inf
    recent, earlier = sum(steps[-2:]), sum(steps[-4:-2])
    ratio = np.clip(recent / earlier, 0.3, 0.9)
    return float(recent * ratio / (1 - ratio))
