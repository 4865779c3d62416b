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
_SIGHT = 3.0, 300.0
"""L-BFGS expects its latest gains again, but between so many times what its next step promises.
The least keeps a run of short steps from passing for a minimum."""
_log = logging.getLogger(__name__)


class Step(Protocol):
    """Chooses directions, which are relative. The arrays have one row for each of ``rows``.

    Attributes
    ----------
    shortest, longest, growth
        The multiples of a new direction that are worth a first trial, and their growth by step.
    """

    shortest: float
    longest: float
    growth: float

    def order(self, count: int) -> int:
        """The derivatives that it needs at the trial with this number."""

    def start(self, here: Sample, rows: Ints) -> None:
        """Take in a sample with a Hessian."""

    def learn(self, here: Sample, there: Sample, step: Floats, rows: Ints) -> None:
        """Take in a step from one sample to the next."""

    def forget(self, rows: Ints) -> None:
        """Drop what earlier steps have taught, as it has led nowhere."""

    def direction(self, here: Sample, rows: Ints) -> tuple[Floats, Floats]:
        """A direction of descent, and about how much is left to gain."""


class Newton:
    """Steps with the exact Hessian. Its column for the last coordinate comes from a difference."""

    shortest, longest, growth = 0.5, 4.0, 2.0

    def __init__(self, barrier: Barrier, curvature: Curvature) -> None:
        self._barrier, self._curvature = barrier, curvature
        self._border, self._reach = np.zeros_like(barrier.geometry.origin), barrier.stride.copy()

    def order(self, count: int) -> int:
        return HESSIAN

    def start(self, here: Sample, rows: Ints) -> None:
        self._curvature.refresh(here, rows)
        behind, stride = here.point.copy(), self._barrier.stride[rows]
        behind[:, -1] -= 1e-3 * stride
        lower = self._barrier(behind, rows)
        column = (here.gradient - lower.gradient) / (1e-3 * stride[:, None])
        column[~np.isfinite(lower.value)] = 0.0
        border = self._border[rows] = self._curvature.solve(column[:, :-1], rows)
        schur = column[:, -1] - _dots(border, column[:, :-1])
        self._reach[rows] = 1 / np.fmax(schur, 1 / (settings.LAST_STEP * stride))

    def learn(self, here: Sample, there: Sample, step: Floats, rows: Ints) -> None:
        self.start(there, rows)

    def forget(self, rows: Ints) -> None:
        pass

    def direction(self, here: Sample, rows: Ints) -> tuple[Floats, Floats]:
        slopes, border = here.gradient[:, :-1], self._border[rows]
        last = (_dots(border, slopes) - here.gradient[:, -1]) * self._reach[rows]
        step = -self._curvature.solve(slopes, rows) - border * last[:, None]
        # A small weight that more than doubles may gain much later on.
        growing = ((step > 1) & self._barrier.geometry.layout.positive).any(axis=1)
        direction = np.column_stack([step, last])
        return direction, np.where(growing, np.inf, -_dots(direction, here.gradient))


class Lbfgs:
    """Steps from the latest changes of the gradient, preconditioned by the Hessian's blocks.

    Far places in a network meet only in the last coordinate. So each region learns its curvature
    apart, with its own copy of that coordinate, and the step makes all copies agree. One memory for
    all would let the worst place set everybody's pace, and take ever more steps in larger networks.
    The blocks are refreshed so seldom that they take about a quarter of the time.
    """

    shortest, longest, growth = 0.0, 1.0, 1.4

    def __init__(self, barrier: Barrier, curvature: Curvature) -> None:
        count, self._regions = len(barrier.stride), barrier.geometry.layout.regions
        self._size, copies = int(self._regions[-1]), len(self._regions) - 1
        self._curvature, self._taken = curvature, np.zeros(count, dtype=np.int64)
        self._steps, self._changes = np.empty((2, count, settings.MEMORY, self._size + copies))
        self._inverses = np.zeros((count, settings.MEMORY, copies))
        self._scale, self._reach = np.ones((count, copies)), settings.LAST_STEP * barrier.stride
        self._gains = np.full((count, settings.WINDOW), np.inf)
        dearer = barrier.log_det.hessian_work / barrier.log_det.work
        self._period = int(np.clip(3 * dearer, barrier.steps.refresh, settings.REFRESH))

    def order(self, count: int) -> int:
        return GRADIENT if count % self._period else HESSIAN

    def start(self, here: Sample, rows: Ints) -> None:
        self._curvature.refresh(here, rows)

    def learn(self, here: Sample, there: Sample, step: Floats, rows: Ints) -> None:
        if there.hessian.size:
            self._curvature.refresh(there, rows)
        self._gains[rows] = np.column_stack([here.value - there.value, self._gains[rows, :-1]])
        step = np.hstack([step[:, :-1], np.broadcast_to(step[:, -1:], here.pushes.shape)])
        change = np.hstack([(there.gradient - here.gradient)[:, :-1], there.pushes - here.pushes])
        product, at = self._dots(step, change), (rows, self._taken[rows] % settings.MEMORY)
        self._steps[at], self._changes[at] = step, change
        self._inverses[at] = np.divide(1, product, out=0 * product, where=product > 1e-300)
        self._taken[rows] += 1
        solved = self._dots(change, self._preconditioned(change.copy(), there, rows))
        scale = np.divide(product, solved, out=self._scale[rows], where=product > 1e-300)
        self._scale[rows] = np.clip(scale, *settings.SCALES)

    def forget(self, rows: Ints) -> None:
        self._taken[rows], self._scale[rows] = 0, 1.0

    def direction(self, here: Sample, rows: Ints) -> tuple[Floats, Floats]:
        size, vectors = self._size, np.zeros((2, len(rows), self._steps.shape[2]))
        vectors[0, :, :size], vectors[1, :, size:] = -here.gradient[:, :-1], 1.0
        shares = np.empty((2, *self._inverses.shape))
        memory = self._inverses, self._scale, self._regions, self._taken, rows, shares
        _sweep(self._steps, self._changes, *memory, True, vectors)
        free, pulled = (self._preconditioned(each, here, rows) for each in vectors)
        _sweep(self._changes, self._steps, *memory, False, vectors)
        # Each region takes the share of the pull that moves its copy as far as the others.
        stiffness = 1 / pulled[:, size:]
        last = (_dots(free[:, size:], stiffness) - here.gradient[:, -1]) / stiffness.sum(axis=1)
        share = (last[:, None] - free[:, size:]) * stiffness
        free[:, :size] += np.repeat(share, np.diff(self._regions), axis=1) * pulled[:, :size]
        free[:, size] = last
        promised = -_dots(free[:, : size + 1], here.gradient)
        left = np.clip(self._gains[rows].sum(axis=1), *np.multiply.outer(_SIGHT, promised))
        return free[:, : size + 1], left

    def _preconditioned(self, vector: Floats, here: Sample, rows: Ints) -> Floats:
        """In place. A region's copy is as stiff as its share of the push."""
        pushes = np.abs(here.pushes) + 1e-300
        shares = np.maximum(pushes / pushes.sum(axis=1, keepdims=True), 0.01 / pushes.shape[1])
        vector[:, : self._size] = self._curvature.solve(vector[:, : self._size], rows)
        vector[:, self._size :] *= self._reach[rows, None] / shares
        return vector

    def _dots(self, one: Floats, other: Floats) -> Floats:
        products, copies = np.split(one * other, [self._size], axis=1)
        return np.add.reduceat(products, self._regions[:-1], axis=1) + copies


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
    best, rows = Sample(*first[:6]), rows[np.isfinite(first.value)]
    if len(rows):
        step.start(_take(first, np.isfinite(first.value)), rows)
    for count in range(1, most if len(rows) else 0):
        tick()
        here = _take(best, rows)
        direction, left = step.direction(here, rows)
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
        longer = np.minimum(longest, np.maximum(step.growth * length[rows], step.shortest))
        length[rows] = np.where(good, longer, length[rows] / 3)
        step.forget(rows[length[rows] < 0.02])
        if good.any():
            there = _take(there, good)
            step.learn(_take(here, good), there, _take_rows(direction, good), rows[good])
            for held, new in zip(best[:6], there[:6], strict=True):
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
    inverses: Floats,
    scale: Floats,
    regions: Ints,
    taken: Ints,
    rows: Ints,
    shares: Floats,
    backward: bool,
    vectors: Floats,
) -> None:
    """One of the two loops of L-BFGS, over each row's ring of pairs, one region after another."""
    memory = inverses.shape[1]
    for at, row in enumerate(rows):
        count = min(taken[row], memory)
        for region in range(len(regions) - 1):
            own = range(np.uint64(regions[region]), np.uint64(regions[region + 1]))
            copy = regions[-1] + region
            for k in range(len(vectors)):
                vector = vectors[k, at]
                for age in range(count):
                    pair = (taken[row] - (1 + age if backward else count - age)) % memory
                    one, other = tested[row, pair], added[row, pair]
                    total = one[copy] * vector[copy]
                    for i in own:
                        total += one[i] * vector[i]
                    factor = -total * inverses[row, pair, region]
                    if backward:
                        shares[k, row, pair, region] = factor
                    else:
                        factor -= shares[k, row, pair, region]
                    vector[copy] += factor * other[copy]
                    for i in own:
                        vector[i] += factor * other[i]
                if backward:
                    vector[copy] *= scale[row, region]
                    for i in own:
                        vector[i] *= scale[row, region]
