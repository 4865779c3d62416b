"""Simulation from event to event with the matrix exponential."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from netiqc.arrays import Floats
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.drive import Drive
from netiqc.simulation.hybrid import Hybrid, common_period, event_count, is_exact, lead_in
from netiqc.simulation.matrices import Matrix, exponential, is_dense, norm
from netiqc.simulation.plant import Plant
from netiqc.uncertainty.members import Member

_BITS = 40
_MOST_EVENTS = 40_000
_MOST_WORK = 4e9
"""In multiplications, with a call from Python counted as `_CALL` of them."""
_CALL = 1e4
_MOST_STORED = 2e7
_MOST_PERIODS = 1e6


def run_exactly(
    plant: Plant,
    behaviour: Behaviour,
    initial: Floats,
    step: float,
    steps: int,
    drive: Drive | None = None,
) -> Iterator[Floats] | None:
    """The outputs at each of ``steps + 1`` times, or None if that is impossible or slow."""
    members = [member for member, _ in behaviour.by_member(plant.links)]
    if not all(map(is_exact, members)) or steps >= 2 ** (61 - _BITS):
        return None
    breaks = drive.break_count() if drive else 0
    if breaks + sum(event_count(member, step * steps) for member in members) > _MOST_EVENTS:
        return None if drive else _run_by_periods(plant, behaviour, members, initial, step, steps)
    hybrid = Hybrid(plant, behaviour, 0.0, step / 2**_BITS, (steps << _BITS) + 1)
    a = hybrid.loop_at(0.0).a
    stretches = steps + len(hybrid.events) + breaks
    if is_dense(a):
        work = 20 * stretches * (_CALL / 4 + a.size / 4)
        work += hybrid.switches * (50 * _CALL + 10 * _CALL * len(members) + 3 * len(a) ** 3)
    else:
        work = (12 * stretches + 20 * norm(a) * step * steps) * (_CALL + a.nnz + 3 * a.shape[0])
        work += hybrid.switches * (1000 * _CALL + 100 * a.nnz)
    return _outputs(hybrid, initial, drive) if work <= _MOST_WORK else None


def _run_by_periods(
    plant: Plant,
    behaviour: Behaviour,
    members: list[Member],
    initial: Floats,
    step: float,
    steps: int,
) -> Iterator[Floats] | None:
    """The same for links that repeat, whose events need to be followed through one period only."""
    period = common_period(members)
    if period is None or step * steps > _MOST_PERIODS * period:
        return None
    first = lead_in(members, period)
    if sum(event_count(member, (first + 1) * period) for member in members) > _MOST_EVENTS:
        return None
    hybrid = Hybrid(plant, behaviour, 0.0, period / 2**_BITS, (first + 1) << _BITS)
    a = hybrid.loop_at(0.0).a
    if not is_dense(a) or len(hybrid.events) * a.size > _MOST_STORED:
        return None
    ticks = (round(k * step / hybrid.tick) for k in range(steps + 1))
    return _periodic_outputs(hybrid, np.append(initial, np.zeros(len(a) - len(initial))), ticks)


def _periodic_outputs(hybrid: Hybrid, state: Floats, ticks: Iterable[int]) -> Iterator[Floats]:
    """The outputs at ascending ticks, if the last 2**_BITS ticks of the hybrid repeat for ever."""
    start, starts, stretches = hybrid.length - 2**_BITS, [], []
    moved, flow = state[:, None].copy(), None
    for first, length, loop in hybrid.pieces(range(start, start + 1)):
        if first == start:
            state, moved = moved[:, 0], np.eye(len(state))
        if flow is None or flow.a is not loop.a:
            flow = _Flow(loop.a, hybrid.tick, long_lived=True)
        moved = hybrid.jump(first, loop, moved)
        starts.append(first)
        stretches.append((moved, flow, loop.c_out))
        moved = flow.advance(moved, length)
    done = 0
    for tick in ticks:
        periods = max((tick - start) >> _BITS, 0)
        state, done = np.linalg.matrix_power(moved, periods - done) @ state, periods
        within = tick - (periods << _BITS)
        at = bisect_right(starts, within) - 1
        reached, flow, c_out = stretches[at]
        now = reached[:, 0] if tick < start else reached @ state
        yield c_out @ flow.advance(now, within - starts[at])


def _outputs(hybrid: Hybrid, initial: Floats, drive: Drive | None) -> Iterator[Floats]:
    marks = range(0, hybrid.length, 2**_BITS)
    resets = drive.resets(hybrid.tick, hybrid.length) if drive else {}
    flow = None
    for first, length, loop in hybrid.pieces([*marks, *resets]):
        if flow is None:
            state = np.append(initial, np.zeros(loop.a.shape[0] - len(initial)))
        if flow is None or flow.a is not loop.a:
            flow = _Flow(loop.a, hybrid.tick, long_lived=not hybrid.switches)
        for rows, values in resets.get(first, ()):
            state[rows] = values
        state = hybrid.jump(first, loop, state)
        if first in marks:
            yield loop.c_out @ state
        state = flow.advance(state, length)


class _Flow:
    """The solution of ``z' = a z`` over any whole number of ticks."""

    def __init__(self, a: Matrix, tick: float, long_lived: bool) -> None:
        self.a, self.tick, self.long_lived = a, tick, long_lived
        self.speed = norm(a)
        self.known: dict[int, Matrix] = {}

    def advance(self, state: Floats, ticks: int) -> Floats:
        if not len(state):
            return state
        if not is_dense(self.a):
            return self._series(state, ticks * self.tick)
        while ticks * self.tick * self.speed > 0.02:
            part = 1 << (ticks.bit_length() - 1) if self.long_lived else ticks
            if part not in self.known:
                self.known[part] = exponential(self.a * (part * self.tick))
            state, ticks = self.known[part] @ state, ticks - part
        return self._series(state, ticks * self.tick)

    def _series(self, state: Floats, time: float) -> Floats:
        parts = int(np.ceil(self.speed * time))
        for _ in range(parts):
            term, bound, power = state, 1.0, 0
            while bound > 1e-16:
                power += 1
                term = (self.a @ term) * (time / parts / power)
                state = state + term
                bound *= self.speed * time / parts / (power + 1)
        return state
