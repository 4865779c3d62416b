"""Preconditioned L-BFGS steps, in the logarithms of the entries that must stay positive."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.linalg.jit import contracted_kernel
from netiqc.parallel import SERIAL, Executor

Preconditioner: TypeAlias = Callable[[Floats], Floats]

_MOST_TRIALS = 10
_GROWING = 3.0
_WORTH_A_WORKER = 100_000


class Sample(NamedTuple):
    """A function at a point. The gradient is in the logarithms of the positive entries."""

    point: Floats
    value: float
    gradient: Floats


class Lbfgs:
    """The latest ``memory`` steps and the changes of the gradient along them.

    No step is longer than ``longest`` in any logarithm. One that fails is divided by ``shrinking``.
    A refused trial costs nearly as much as a step, so the next steps start as short as that one
    ended, but with at ``least`` a given share of their length, and then grow.
    """

    def __init__(
        self,
        positive: Bools,
        executor: Executor,
        memory: int,
        longest: float,
        shrinking: float,
        least: float = 1.0,
    ) -> None:
        self._executor = executor.local if len(positive) > _WORTH_A_WORKER else SERIAL
        self._positive, self._longest, self._shrinking = positive, longest, shrinking
        self._memory: deque[tuple[Floats, Floats, float]] = deque(maxlen=memory)
        self._share, self._least = 1.0, least

    def forget(self) -> None:
        """Start afresh, for another function."""
        self._memory.clear()

    def stepped(self, point: Floats, step: Floats) -> Floats:
        """The point after a step."""
        moved = point + step
        np.exp(step, out=moved, where=self._positive)
        return np.multiply(moved, point, out=moved, where=self._positive)

    def step(
        self, here: Sample, precondition: Preconditioner, sample: Callable[[Floats], Sample | None]
    ) -> Sample | None:
        """A lower point, or None. ``sample`` returns None for a point that it does not allow."""
        direction = self._shortened(-self._two_loops(here.gradient, precondition), here.gradient)
        direction *= (share := self._share)
        for trial in range(_MOST_TRIALS):
            there = sample(self.stepped(here.point, direction))
            if there is not None and there.value < here.value + 1e-4 * (direction @ here.gradient):
                change = there.gradient - here.gradient
                if (curvature := direction @ change) > 0:
                    self._memory.append((direction, change, curvature))
                self._share = max(share, self._least) if trial else min(1.0, _GROWING * share)
                return there
            direction /= self._shrinking
            share /= self._shrinking
        self._share = 1.0
        if not self._memory:
            return None
        self._memory.clear()
        return self.step(here, precondition, sample)

    def _shortened(self, direction: Floats, gradient: Floats) -> Floats:
        """With only the long entries cut if that still descends, and otherwise scaled."""
        longest = self._longest
        clipped = np.where(self._positive, np.clip(direction, -longest, longest), direction)
        if clipped @ gradient < direction @ gradient / 4:
            return clipped
        return direction * (longest / np.abs(direction[self._positive]).max(initial=longest))

    def _two_loops(self, gradient: Floats, precondition: Preconditioner) -> Floats:
        """The estimate of the inverse Hessian, applied to the gradient."""
        if not self._memory:
            return precondition(gradient)
        vector, shares = gradient.copy(), []
        for step, change, curvature in reversed(self._memory):
            shares.append(step @ vector / curvature)
            _add_multiple(vector, -shares[-1], change)
        _, change, curvature = self._memory[-1]
        vector, probe = self._executor.map(precondition, [(vector,), (change,)])
        vector *= curvature / (change @ probe)
        for (step, change, curvature), share in zip(self._memory, reversed(shares), strict=True):
            _add_multiple(vector, share - change @ vector / curvature, step)
        return vector


@contracted_kernel
def _add_multiple(vector: Floats, factor: float, other: Floats) -> None:
    for i in range(len(vector)):
        vector[i] += factor * other[i]
