"""Spending a sampling budget: one interval for each channel, at the least cost.

The search minimises ``pressure * cost + barrier`` over the multipliers and the logarithms of the
intervals together, and raises the pressure until little is left to gain.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import NumericalError
from netiqc.forms.values import Multipliers
from netiqc.progress import Progress
from netiqc.proof.checker import Verdict
from netiqc.search.engine import FrequencyEngine
from netiqc.search.linearised import Linearised, Sizing
from netiqc.search.piece import GRADIENT, HESSIAN
from netiqc.search.space import Local

_GROWTH = 4.0
_MOST_CENTRES = 150
_MOST_STEPS = 60
_MEMORY = 12
_LIMIT_WEIGHT = 0.05
_LARGEST_LOG_STEP = 1.5


@dataclass(frozen=True, eq=False)
class Market:
    """The cost of a unit of rate for each size, and the limits on the sizes' logarithms."""

    costs: Floats
    lowest: Floats
    highest: Floats

    def spent(self, logs: Floats) -> Floats:
        """The cost of each size."""
        return self.costs * np.exp(-logs)

    def inside(self, logs: Floats, room: float) -> Floats:
        """The nearest logarithms that keep some distance from the limits."""
        gap = np.minimum(room, (self.highest - self.lowest) / 2)
        return np.clip(logs, self.lowest + gap, self.highest - gap)


@dataclass(frozen=True, eq=False)
class Allocation:
    """The logarithms of the intervals, and multipliers that hold for them at their nodes."""

    logs: Floats
    multipliers: Multipliers


class Allocator:
    """Follows the central path of the budget, on the frequencies of an engine."""

    def __init__(
        self, engine: FrequencyEngine, sizing: Sizing, market: Market, progress: Progress
    ) -> None:
        self._engine, self._sizing, self._market = engine, sizing, market
        self._progress = progress
        self._forms = Linearised(engine.problem, sizing, engine.pieces.executor)

    def minimise(
        self, start: Allocation, tolerance: float, prove: Callable[[Allocation], Verdict]
    ) -> Iterator[Allocation]:
        """Proved allocations at falling cost, the last within about ``tolerance`` of the least."""
        history = [start]
        point = self._retreat(history, start)
        if point is None:
            return
        pressure = max(self._slope(point), 1.0)
        before, weight, milestone = None, np.inf, 0.05
        for _ in range(_MOST_CENTRES):
            done = np.log(min(weight / pressure, 1.0)) / np.log(tolerance / 2)
            tick = partial(self._progress, "allocating", min(done, 1.0))
            point = _Centring(self._forms, self._market, self._engine.nodes, point, pressure).run(
                tolerance, tick
            )
            cost = np.log(self._market.spent(point.logs).sum())
            if before is not None:  # along the path, the excess cost is weight / pressure
                least = weight / _GROWTH if np.isfinite(weight) else 0.0  # centres are inexact
                weight = max((before - cost) * pressure / (_GROWTH - 1), least, 0.5)
            gap = weight / pressure
            due = gap < max(milestone, tolerance / 2)
            offer = self._eased(point, np.clip(gap / 2, tolerance / 2, max(0.01, tolerance)))
            claim = self._sizing.couplings(offer.logs), offer.multipliers
            if self._engine.add_missing(*claim) or (
                due and self._engine.add_failed(prove(offer), *claim)
            ):
                before, point = None, self._retreat(history, point)
                if point is None:
                    return
                pressure = min(pressure, max(_GROWTH * self._slope(point), pressure / _GROWTH**3))
                continue
            history.append(point)
            if due:
                milestone = 0.0
                yield offer
            if gap < tolerance / 2:
                return
            before, pressure = cost, pressure * _GROWTH

    def _eased(self, point: Allocation, easing: float) -> Allocation:
        """In a large network, slightly shorter intervals. Each link has a critical frequency of
        its own, and without this room nearly each would need a node."""
        if self._forms.exact:
            return point
        logs = self._market.inside(point.logs - easing, 1e-9)
        held = self._engine.holds(self._sizing.couplings(logs), point.multipliers)
        return Allocation(logs, point.multipliers) if held else point

    def _slope(self, point: Allocation) -> float:
        """The pressure that balances the barrier when all intervals grow together."""
        centring = _Centring(self._forms, self._market, self._engine.nodes, point, 0.0)
        return centring.barrier_slope()

    def _retreat(self, history: list[Allocation], latest: Allocation) -> Allocation | None:
        """A point strictly within the limits that holds at all nodes, near the latest one."""
        engine, market, couplings = self._engine, self._market, self._sizing.couplings
        for point in (latest, *reversed(history)):
            for step in (1e-6, 1e-3, 4e-3, 0.016, 0.06, 0.25):
                trials = [market.inside(point.logs - k * step, min(step, 0.01)) for k in (1, 2)]
                if all(engine.holds(couplings(logs), point.multipliers) for logs in trials):
                    return Allocation(trials[1], point.multipliers)
        logs = market.inside(history[0].logs - 1, 1e-6)
        found = engine.feasible(couplings(logs), history[0].multipliers)
        return None if found is None else Allocation(logs, found)


class _Centring:
    """Minimises at one pressure, by L-BFGS steps in the logarithms of all that is positive.

    The preconditioner is the Gauss-Newton part of the Hessian. A vector holds the multipliers as
    the barrier's space does, and the intervals' logarithms in the places of their changes.
    """

    def __init__(
        self, forms: Linearised, market: Market, nodes: Floats, start: Allocation, pressure: float
    ) -> None:
        self._forms, self._market, self._pressure = forms, market, pressure
        self._price = pressure / market.spent(start.logs).sum()
        self._barrier, self._vector = forms.barrier(start.logs, start.multipliers.at(nodes))
        self._sizes, self._positive = forms.positions, self._barrier.space.positive
        self._vector[self._sizes] = start.logs
        self._reach = 1.0

    def barrier_slope(self) -> float:
        """The slope of -log det Q at the start, as all intervals grow together."""
        return float(
            self._required(self._local(self._vector, GRADIENT)).gradient[self._sizes].sum()
        )

    def run(self, tolerance: float, tick: Callable[[], None]) -> Allocation:
        """The minimum, or a point whose distance from it is small against the tolerance."""
        exact = self._forms.exact
        enough = 0.02 if exact else max(0.02, 1e-2 * tolerance * self._pressure)
        memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
        vector = self._vector
        for count in range(_MOST_STEPS):
            tick()
            if exact or count % 10 == 0:
                here = self._required(self._objective(vector, HESSIAN))
                solve, stretch = self._barrier.inverse_hessian(here), self._stretch(vector)
            gradient = here.gradient * self._stretch(vector)
            direction = -_two_loops(gradient, memory, solve, stretch, rescale=not exact)
            decrement = -direction @ gradient
            if not decrement > enough:
                break
            moved = self._line_search(vector, direction, here.value, decrement)
            if moved is None:
                if not memory:
                    break
                memory.clear()
                continue
            step, vector, here = moved
            change = here.gradient * self._stretch(vector) - gradient
            if step @ change > 0:
                memory.append((step, change))
        return Allocation(vector[self._sizes], self._forms.multipliers(self._barrier, vector))

    def _line_search(
        self, vector: Floats, direction: Floats, value: float, decrement: float
    ) -> tuple[Floats, Floats, Local] | None:
        logarithmic = np.append(direction[self._positive], direction[self._sizes])
        length = min(self._reach, _LARGEST_LOG_STEP / np.abs(logarithmic).max(initial=1e-9))
        for _ in range(20):
            step = length * direction
            moved = np.where(self._positive, vector * np.exp(step * self._positive), vector + step)
            there = self._objective(moved, GRADIENT)
            if there is not None and there.value < value - 0.05 * length * decrement:
                self._reach = min(1.0, 2 * length)
                return step, moved, there
            length /= 2
        return None

    def _stretch(self, vector: Floats) -> Floats:
        return np.where(self._positive, vector, 1.0)

    def _local(self, vector: Floats, order: int) -> Local | None:
        return self._forms.evaluate(self._barrier, vector, order)

    def _objective(self, vector: Floats, order: int) -> Local | None:
        logs = vector[self._sizes]
        below, above = logs - self._market.lowest, self._market.highest - logs
        local = self._local(vector, order) if (below > 0).all() and (above > 0).all() else None
        if local is None:
            return None
        spent = self._price * self._market.spent(logs)
        if order == HESSIAN:  # its entries start with the diagonal
            bending = 2 * np.maximum(local.gradient[self._sizes], 0)  # bounds grow as squares
            local.hessian[self._sizes] += spent + bending + _LIMIT_WEIGHT * (below**-2 + above**-2)
        local.gradient[self._sizes] += _LIMIT_WEIGHT * (1 / above - 1 / below) - spent
        limits = np.log(below[np.isfinite(below)]).sum() + np.log(above).sum()
        return replace(local, value=local.value + spent.sum() - _LIMIT_WEIGHT * limits)

    @staticmethod
    def _required(local: Local | None) -> Local:
        if local is None:
            raise NumericalError("the search has lost its feasible point")
        return local


def _two_loops(
    gradient: Floats,
    memory: deque[tuple[Floats, Floats]],
    solve: Callable[[Floats], Floats],
    stretch: Floats,
    rescale: bool,
) -> Floats:
    """The L-BFGS estimate of the inverse Hessian, applied to the gradient."""
    vector, shares = gradient.copy(), []
    for step, change in reversed(memory):
        shares.append(step @ vector / (step @ change))
        vector -= shares[-1] * change
    vector = solve(vector / stretch) / stretch
    if memory and rescale:
        step, change = memory[-1]
        vector *= step @ change / (change @ (solve(change / stretch) / stretch))
    for (step, change), share in zip(memory, reversed(shares), strict=True):
        vector += (share - change @ vector / (step @ change)) * step
    return vector
