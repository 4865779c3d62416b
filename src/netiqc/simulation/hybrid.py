"""A network of linear links as a linear flow between events and a linear jump at each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.link_models import hold_model, is_time_invariant, model_at
from netiqc.simulation.loop import Loop, close
from netiqc.simulation.matrices import (
    Matrix,
    TooLargeError,
    exponential,
    identity,
    is_dense,
    loop_inverse,
    norm,
    product,
    with_rows,
)
from netiqc.simulation.plant import Plant
from netiqc.uncertainty.members import (
    Delay,
    Member,
    ModulatedFilter,
    Sampling,
    VaryingDelay,
    VaryingGain,
)

_SWITCHED = (VaryingGain, ModulatedFilter, VaryingDelay)
_TICKS_PER_PERIOD = 2**44
_MOST_EVENTS_PER_PERIOD = 400
_FROZEN_ANGLE, _MOST_PIECES = 0.25, 12
"""A changing delay is frozen in pieces of about this many radians, up to so many to a slope."""
MOST_REPEATS = 12
"""A common period is at most this multiple of the longest one."""


def is_linear(member: Member) -> bool:
    """Whether `Hybrid` can hold the member."""
    return is_time_invariant(member) or isinstance(member, (Sampling, *_SWITCHED))


def is_exact(member: Member) -> bool:
    """Whether `Hybrid` holds the member without approximation."""
    if isinstance(member, Delay):
        return member.delay == 0
    return is_linear(member) and not isinstance(member, VaryingDelay)


def event_count(member: Member, duration: float) -> float:
    """About how many samples or switches a member has in this time."""
    times = member.instants if isinstance(member, Sampling) else getattr(member, "times", None)
    if times is None:
        return 0.0
    period = getattr(member, "period", None)
    if period is None or period > duration:
        return float(np.searchsorted(times, duration, side="right"))
    return len(times) * duration / period


@dataclass
class _Event:
    arrivals: list[int] = field(default_factory=list)
    immediate: list[int] = field(default_factory=list)
    queued: list[tuple[int, int]] = field(default_factory=list)
    switch: bool = False


class Hybrid:
    """The network from the time ``start`` on, for ``length`` ticks of ``tick`` each.

    Event times are rounded to ticks, so that simultaneous events stay simultaneous. Delays are
    approximated, well up to ``frequency``.
    """

    def __init__(
        self,
        plant: Plant,
        behaviour: Behaviour,
        start: float,
        tick: float,
        length: int,
        frequency: float = 0.0,
    ) -> None:
        self.plant, self.start, self.tick, self.length = plant, start, tick, length
        self.frequency = frequency
        self.links = list(behaviour.by_member(plant.links))
        self.events: dict[int, _Event] = defaultdict(_Event)
        self.in_flight: dict[int, int] = {}
        for index, (member, _) in enumerate(self.links):
            if isinstance(member, Sampling):
                self._add_samples(index, member)
            elif isinstance(member, _SWITCHED):
                self._add_switches(member)
        self.switches = sum(event.switch for event in self.events.values())

    def pieces(self, marks: Iterable[int] = ()) -> Iterator[tuple[int, int, Loop]]:
        """The first tick, the length and the loop of each stretch between events and marks."""
        switches = sorted({0, self.length, *(t for t, e in self.events.items() if e.switch)})
        ends = dict(pairwise(switches))
        for first, last in pairwise(sorted({0, self.length, *self.events, *marks})):
            if first in ends:
                loop = self.loop_at(self.start + self.tick * (first + ends[first]) / 2)
            yield first, last - first, loop

    def loop_at(self, time: float) -> Loop:
        """The flow at a time."""
        models = [
            (hold_model(self.in_flight[index]), wires)
            if index in self.in_flight
            else (model_at(member, time, self.frequency), wires)
            for index, (member, wires) in enumerate(self.links)
        ]
        return close(self.plant, models)

    def jump(self, tick: int, loop: Loop, state: Matrix) -> Matrix:
        """The state, or a matrix of states, just after the events at a tick."""
        event = self.events.get(tick)
        if event is None:
            return state
        if event.arrivals:
            held = [(loop.first_state[self.links[i][1]], self.in_flight[i]) for i in event.arrivals]
            moved = np.concatenate([(h[:, None] + np.arange(n)).ravel() for h, n in held])
            emptied = np.concatenate([h + n for h, n in held])
            state = with_rows(state, moved, state[moved + 1])
            state = with_rows(state, emptied, 0 * state[emptied])
        if event.immediate:
            wires = np.concatenate([self.links[index][1] for index in event.immediate])
            rows, reading = loop.first_state[wires], loop.c[wires]
            state = with_rows(state, rows, 0 * state[rows])
            values = product(reading, state)
            if norm(each_other := reading[:, rows]):
                values = product(loop_inverse(each_other), values)
            state = with_rows(state, rows, values)
        if event.queued:
            groups = [self.links[index][1] for index, _ in event.queued]
            wires = np.concatenate(groups)
            places = np.repeat([place for _, place in event.queued], [len(g) for g in groups])
            rows = loop.first_state[wires] + 1 + places
            state = with_rows(state, rows, product(loop.c[wires], state))
        return state

    def _ticks(self, times: Floats) -> Ints:
        return np.rint(np.clip((times - self.start) / self.tick, -(2.0**61), 2.0**61)).astype(int)

    def _add_samples(self, index: int, member: Sampling) -> None:
        end = self.start + self.tick * self.length
        taken, arrive = map(self._ticks, member.events(end))
        current = np.diff(arrive, append=2**62) > 0  # rounding can make two arrive together
        taken, arrive = taken[current], arrive[current]
        ahead = np.arange(len(taken)) - np.searchsorted(arrive, taken, side="right")
        self.in_flight[index] = int(ahead.max(initial=-1)) + 1
        for take, arrival, place in zip(
            taken.tolist(), arrive.tolist(), ahead.tolist(), strict=True
        ):
            if 0 <= take < self.length:
                if arrival == take:
                    self.events[take].immediate.append(index)
                else:
                    self.events[take].queued.append((index, place))
            if 0 <= arrival < self.length and arrival > take:
                self.events[arrival].arrivals.append(index)

    def _add_switches(self, member: VaryingGain | ModulatedFilter | VaryingDelay) -> None:
        times = np.array(member.times)
        if member.period is not None:
            if isinstance(member, VaryingDelay):
                times = self._frozen_from(member)
            cycles = np.arange(int((self.start + self.tick * self.length) / member.period) + 1)
            times = (np.append(times, 0.0) + member.period * cycles[:, None]).ravel()
        for tick in self._ticks(times).tolist():
            if 0 < tick < self.length:
                self.events[tick].switch = True

    def _frozen_from(self, member: VaryingDelay) -> Floats:
        """The times from which a delay counts as constant. The error is of second order."""
        angles = self.frequency * np.sqrt(np.diff(member.times) * abs(np.diff(member.delays)))
        counts = np.ceil(angles / _FROZEN_ANGLE).clip(1, _MOST_PIECES).astype(int)
        slopes = zip(pairwise(member.times), counts.tolist(), strict=True)
        inner = [a + (b - a) * k / count for (a, b), count in slopes for k in range(1, count)]
        return np.append(member.times, inner)


def common_period(members: list[Member]) -> float | None:
    """A short period that all these linear members share, if there is one."""
    periods = {getattr(m, "period", None) or 0.0 for m in members if not is_time_invariant(m)}
    if 0.0 in periods:
        return None
    for multiple in range(1, MOST_REPEATS + 1):
        ratios = multiple * max(periods) / np.array(list(periods))
        if np.allclose(ratios, np.rint(ratios), rtol=1e-14, atol=0):
            return multiple * max(periods)
    return None


def lead_in(members: list[Member], period: float) -> int:
    """The number of periods after which the queues of samples repeat too."""
    latest = max((max(m.latencies) for m in members if isinstance(m, Sampling)), default=0.0)
    return int(np.ceil(latest / period))


def monodromy(
    plant: Plant, behaviour: Behaviour, period: float, frequency: float
) -> tuple[Matrix, float]:
    """The map of the state over one period, and a bound on its relative rounding error."""
    members = [member for member, _ in behaviour.by_member(plant.links)]
    start = period * lead_in(members, period)
    if max(event_count(m, start + period) for m in members) > _MOST_EVENTS_PER_PERIOD:
        raise TooLargeError("too many events in one period")
    tick = period / _TICKS_PER_PERIOD
    hybrid = Hybrid(plant, behaviour, start, tick, _TICKS_PER_PERIOD, frequency)
    if len(hybrid.events) > _MOST_EVENTS_PER_PERIOD:
        raise TooLargeError("too many events in one period")
    state, current, error = None, None, 0.0
    flows: dict[int, Matrix] = {}
    for first, length, loop in hybrid.pieces():
        if state is None:
            state = identity(loop.a.shape[0], is_dense(loop.a))
        if loop is not current:
            current, flows = loop, {}
        if length not in flows:  # equal gaps can round to lengths that differ by a tick
            flow = exponential(loop.a * (length * tick))
            flows |= dict.fromkeys((length - 1, length, length + 1), flow)
        state = product(flows[length], hybrid.jump(first, loop, state))
        error += 1e-13 * (1 + float(abs(loop.a.diagonal()).max()) * length * tick)
    return state, error
