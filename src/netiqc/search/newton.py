"""Following the central path with exact Newton steps."""

from collections.abc import Callable

import numpy as np

from netiqc.arrays import Floats
from netiqc.search.barrier import Barrier
from netiqc.search.piece import GRADIENT, HESSIAN
from netiqc.search.space import Local
from netiqc.search.walker import LONGEST_STEP, Target, Walker

_CENTRED = 0.05
_MOST_STEPS = 80


class NewtonWalker(Walker):
    """Centres by damped Newton steps, and advances along the path's tangent.

    Near the end of the path the barrier's slope in the level is inversely proportional to the
    distance that is left, which gives the estimate of the gap.
    """

    def __init__(self, barrier: Barrier, target: Target, vector: Floats, level: float) -> None:
        super().__init__(barrier, target, vector, level)
        self._slope = 0.0
        self._step = 0.0
        self._tangent, self._rest = np.zeros((2, len(vector)))

    def centre(self, tick: Callable[[], None], limit: float = np.inf) -> None:
        barrier, couplings = self.barrier, self.couplings
        self._rest = np.zeros_like(self.vector)
        for _ in range(_MOST_STEPS):
            tick()
            here = self.local(HESSIAN)
            solve = barrier.inverse_hessian(here)
            direction = -solve(here.gradient)
            decrement = -direction @ here.gradient
            if not decrement > _CENTRED:
                break
            length = 1.0
            while length > 1e-6:
                there = barrier(self.vector + length * direction, couplings)
                if there is not None and there.value < here.value - 0.1 * length * decrement:
                    break
                length /= 2
            else:
                break
            self.vector = self.vector + length * direction
        else:
            return
        self._look_ahead(here, solve, direction)

    def _look_ahead(self, here: Local, solve: Callable[[Floats], Floats], rest: Floats) -> None:
        back = min(1e-4, 1e-3 * self._step) if self._step else 1e-7
        earlier = self.target.couplings(self.level - back)
        behind = None if earlier is None else self.barrier(self.vector, earlier, GRADIENT)
        if behind is None:
            return
        change = (here.gradient - behind.gradient) / back
        slope = (here.value - behind.value) / back + float(change @ rest)
        self._tangent, self._rest = -solve(change), rest
        self.gap = np.inf
        if slope > self._slope > 0:
            self.gap = max(self._step * self._slope / (slope - self._slope), self._step / 8)
        self._slope = slope

    def advance(self, limit: float) -> bool:
        start = self.vector + self._rest
        if not self.feasible(start, self.level):
            start = self.vector

        def reaches(step: float) -> bool:
            return self.feasible(start + step * self._tangent, self.level + step)

        longest = min(LONGEST_STEP, limit - self.level)
        inside, outside = 0.0, np.inf
        step = min(longest, self.gap, 2 * self._step or longest)
        while inside < longest and outside > 1.25 * inside:
            inside, outside = (step, outside) if reaches(step) else (inside, step)
            if outside < 1e-13:
                return False
            step = min(longest, 2 * inside, np.sqrt(inside * outside)) if inside else outside / 2.4
        step = inside
        level = (
            limit if step == limit - self.level else self.target.rounded(self.level, 0.95 * step)
        )
        while not reaches(level - self.level):
            level = (level + self.level) / 2
        self._step = level - self.level
        self.move(start + self._step * self._tangent, level)
        return self._step > 0
