"""Minimising a barrier's rows side by side, with Newton or L-BFGS steps."""

import logging
from collections.abc import Callable
from typing import Protocol

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.linalg.jit import compiled
from netiqc.search import settings
from netiqc.search.barrier import Barrier, Sample
from netiqc.search.curvature import Curvature
from netiqc.search.log_det.evaluator import GRADIENT, HESSIAN

_LEAST_LENGTH = 1e-4
_FAR_SIGHT = 300
"""L-BFGS may go on to gain so many times what its next step promises."""
_log = logging.getLogger(__name__)


class Step(Protocol):
    """Chooses directions, which are relative. The arrays have one row for each of ``rows``.

    Attributes
    ----------
    shortest, longest
        The multiples of a new direction that are worth a first trial.
    """

    shortest: float
    longest: float

    def order(self, count: int) -> int:
        """The derivatives that it needs at the trial with this number."""

    def start(self, here: Sample, rows: Ints) -> None:
        """Take in a sample with a Hessian."""

    def learn(self, here: Sample, there: Sample, step: Floats, rows: Ints) -> None:
        """Take in a step from one sample to the next."""

    def forget(self, rows: Ints) -> None:
        """Drop what earlier steps have taught, as it has led nowhere."""

    def direction(self, gradient: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """A direction of descent, and about how much is left to gain."""


class Newton:
    """Steps with the exact Hessian. Its column for the last coordinate comes from a difference."""

    shortest, longest = 0.5, 4.0

    def __init__(self, barrier: Barrier, curvature: Curvature) -> None:
        self._barrier, self._curvature = barrier, curvature

    def order(self, count: int) -> int:
        return HESSIAN

    def start(self, here: Sample, rows: Ints) -> None:
        self._curvature.refresh(here, rows)
        behind, back = here.point.copy(), 1e-3 * self._barrier.stride[rows]
        behind[:, -1] -= back
        lower = self._barrier(behind, rows)
        column = (here.gradient - lower.gradient) / back[:, None]
        self._curvature.couple(np.where(np.isfinite(lower.value)[:, None], column, 0.0), rows)

    def learn(self, here: Sample, there: Sample, step: Floats, rows: Ints) -> None:
        self.start(there, rows)

    def forget(self, rows: Ints) -> None:
        pass

    def direction(self, gradient: Floats, rows: Ints) -> tuple[Floats, Floats]:
        direction = -self._curvature.solve(gradient, rows)
        # A small weight that more than doubles may gain much later on.
        growing = ((direction[:, :-1] > 1) & self._barrier.geometry.layout.positive).any(axis=1)
        return direction, np.where(growing, np.inf, -_dots(direction, gradient))


class Lbfgs:
    """Steps from the latest changes of the gradient, preconditioned by the Hessian's blocks.

    Those are refreshed about as often as the time for them equals that for the steps between.
    """

    shortest, longest = 0.0, 1.0

    def __init__(self, barrier: Barrier, curvature: Curvature) -> None:
        count, size = len(barrier.stride), barrier.geometry.layout.size + 1
        self._curvature, self._taken = curvature, np.zeros(count, dtype=np.int64)
        self._steps, self._changes = np.empty((2, count, settings.MEMORY, size))
        self._products, self._scale = np.zeros((count, settings.MEMORY)), np.ones(count)
        self._gains = np.full((count, settings.WINDOW), np.inf)
        dearer = barrier.log_det.hessian_work / barrier.log_det.work
        self._period = int(np.clip(dearer, *settings.REFRESH))

    def order(self, count: int) -> int:
        return GRADIENT if count % self._period else HESSIAN

    def start(self, here: Sample, rows: Ints) -> None:
        self._curvature.refresh(here, rows)

    def learn(self, here: Sample, there: Sample, step: Floats, rows: Ints) -> None:
        if there.hessian.size:
            self._curvature.refresh(there, rows)
        self._gains[rows] = np.column_stack([here.value - there.value, self._gains[rows, :-1]])
        change = there.gradient - here.gradient
        product = _dots(step, change)
        if not (convex := product > 0).all():
            rows, step, change, product = (each[convex] for each in (rows, step, change, product))
        if len(rows):
            at = rows, self._taken[rows] % settings.MEMORY
            self._steps[at], self._changes[at], self._products[at] = step, change, product
            self._taken[rows] += 1
            self._scale[rows] = product / _dots(change, self._curvature.solve(change, rows))

    def forget(self, rows: Ints) -> None:
        self._taken[rows], self._scale[rows] = 0, 1.0

    def direction(self, gradient: Floats, rows: Ints) -> tuple[Floats, Floats]:
        vector, shares = -gradient, np.zeros_like(self._products)
        memory = self._products, self._taken, rows, shares
        _sweep(self._steps, self._changes, *memory, True, vector)
        vector = self._curvature.solve(vector, rows)
        vector *= self._scale[rows, None]
        _sweep(self._changes, self._steps, *memory, False, vector)
        promised = -_dots(vector, gradient) * _FAR_SIGHT
        return vector, np.minimum(self._gains[rows].sum(axis=1), promised)


def minimise(
    barrier: Barrier,
    step: Step,
    start: Floats,
    little: Floats,
    enough: Floats,
    most: int,
    tick: Callable[[], None],
) -> tuple[Sample, Bools, bool]:
    """Descend in each row until ``little`` is left to gain, or its last coordinate is ``enough``.

    Also returns the rows that came to rest, and whether the steps ran out. A row whose start is
    not feasible stays there.
    """
    rows, length, rested = np.arange(len(start)), np.ones(len(start)), np.zeros(len(start), bool)
    first, count = barrier(start.copy(), rows, HESSIAN), 0
    best, rows = Sample(*first[:5]), rows[np.isfinite(first.value)]
    if len(rows):
        step.start(_take(first, np.isfinite(first.value)), rows)
    for count in range(1, most if len(rows) else 0):
        tick()
        here = _take(best, rows)
        direction, left = step.direction(here.gradient, rows)
        # On a plateau the Hessian promises too little, which only a trial can show.
        left = left * np.where((length[rows] > 1) | (count == 1), 30, 1)
        rested[rows] = (left < little[rows]) & (np.abs(here.gradient[:, -1]) < 0.5)
        going = ~rested[rows] & (here.point[:, -1] < enough[rows]) & (length[rows] > _LEAST_LENGTH)
        if not going.any():
            break
        rows, here, direction = rows[going], _take(here, going), _take_rows(direction, going)
        promised = -_dots(direction, here.gradient) / barrier.stride[rows] / settings.LAST_STEP / 2
        direction *= (length[rows] / np.maximum(promised, 1))[:, None]
        point = barrier.moved(here.point, direction, rows, enough[rows])
        there = barrier(point, rows, step.order(count))
        # A lone mode that comes very near the boundary costs little, and would block all steps.
        steepest = np.maximum(settings.STEEPEST, here.gradient[:, -1])
        good = (there.value < here.value) & (there.gradient[:, -1] < steepest)
        good &= there.pressure < (settings.STEEPEST + 1) * np.maximum(here.pressure, 1)
        straight = there.value - here.value < 0.6 * _dots(direction, here.gradient)
        longest = np.where(straight, step.longest, np.maximum(1, length[rows] / 2))
        longer = np.minimum(longest, np.maximum(2 * length[rows], step.shortest))
        length[rows] = np.where(good, longer, length[rows] / 3)
        step.forget(rows[length[rows] < 0.02])
        if good.any():
            there = _take(there, good)
            step.learn(_take(here, good), there, _take_rows(direction, good), rows[good])
            for held, new in zip(best[:5], there[:5], strict=True):
                held[rows[good]] = new
    _log.debug("  %d of %d rows at rest after %d steps", rested.sum(), len(start), count)
    return best, rested, count == most - 1


def _dots(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,ij->i", one, other)


def _take_rows(array: Floats, which: Ints | Bools) -> Floats:
    """Some rows, which are not copied if they are all."""
    every = np.all(which) if which.dtype == bool else len(which) == len(array)
    return array if every or not array.size else array[which]


def _take(sample: Sample, which: Ints | Bools) -> Sample:
    return Sample(*(_take_rows(array, which) for array in sample))


@compiled("contract", "reassoc")
def _sweep(
    tested: Floats,
    added: Floats,
    products: Floats,
    taken: Ints,
    rows: Ints,
    shares: Floats,
    backward: bool,
    vectors: Floats,
) -> None:
    """One of the two loops of L-BFGS, over each row's ring of pairs."""
    for at in range(len(rows)):
        row, memory = rows[at], products.shape[1]
        count = min(taken[row], memory)
        for age in range(count):
            pair, total = (taken[row] - (1 + age if backward else count - age)) % memory, 0.0
            for i in range(vectors.shape[1]):
                total += tested[row, pair, i] * vectors[at, i]
            factor = shares[row, pair] - total / products[row, pair]
            shares[row, pair] = -factor
            for i in range(vectors.shape[1]):
                vectors[at, i] += factor * added[row, pair, i]
