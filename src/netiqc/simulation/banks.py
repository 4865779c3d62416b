"""The links that a fixed-step simulation cannot fold into its linear part.

A bank serves all the wires whose members are of one type. For step k it gives the mean of e (see
`LinkModel`) from the signal q at the step's two ends. It may be asked again until `commit`.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from netiqc.arrays import Floats, Ints, expand, starts
from netiqc.simulation.hybrid import event_count
from netiqc.simulation.link_models import LinkModel, filter_model
from netiqc.simulation.matrices import TooLargeError
from netiqc.uncertainty.members import (
    Delay,
    Member,
    ModulatedFilter,
    Nonlinearity,
    Quantizer,
    Sampling,
    VaryingDelay,
    VaryingGain,
    quantize,
)

MOST_STORED = 5e7
"""The most samples, or past values, that a bank keeps."""


class Bank(ABC):
    """Wires with their members, for ``steps`` steps. ``models`` is the part that is linear."""

    models: list[LinkModel]

    def __init__(self, links: list[tuple[Any, Ints]], step: float, steps: int) -> None:
        self.members = [member for member, _ in links]
        self.groups = [wires for _, wires in links]
        self.wires = np.concatenate(self.groups)
        self.member_of = np.repeat(np.arange(len(links)), [len(wires) for wires in self.groups])
        self.step, self.steps = step, steps
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Set ``models`` and whatever the steps need."""

    @abstractmethod
    def error(self, k: int, start: Floats, end: Floats) -> Floats:
        """The mean of e over step k."""

    def commit(self) -> None:
        """Accept the last call of `error`."""
        return

    def middles(self, columns: int) -> Floats:
        """The middle of each step, for a table with this many columns."""
        _limit(self.steps * columns)
        return (np.arange(self.steps) + 0.5) * self.step


class _Samplers(Bank):
    """Samples are read, and arrive, at their true times within a step."""

    def prepare(self) -> None:
        self.models = [LinkModel(weight=0.0)] * len(self.members)
        duration = self.step * self.steps
        counts = np.array([event_count(member, duration) for member in self.members])
        _limit(2 * counts[self.member_of].sum())
        events = [member.events(duration) for member in self.members]
        counts = np.array([len(taken) for taken, _ in events])
        self.event_start = starts(counts)
        self.event_member = np.repeat(np.arange(len(events)), counts)
        self.wire_start = starts(np.bincount(self.member_of))
        self.first_value = starts(counts[self.member_of] + 1)[:-1] + 1  # after a zero
        self.values = np.zeros(counts[self.member_of].sum() + len(self.wires))
        self.schedules = []
        for times in zip(*events, strict=True):
            at = np.concatenate(times) / self.step
            order = np.argsort(at, kind="stable")
            bounds = np.searchsorted(at[order], np.arange(self.steps + 1) - 1e-9)
            self.schedules.append((at, order, bounds))
        self.held = np.zeros(len(self.wires))
        self.prepared = -1

    def _due(self, k: int, at: Floats, order: Ints, bounds: Ints) -> tuple[Ints, Ints, Floats]:
        events = order[bounds[k] : bounds[k + 1]]
        if not len(events):
            return events, events, events
        members = self.event_member[events]
        which, wires = expand(self.wire_start, members)
        places = self.first_value[wires] + (events - self.event_start[members])[which]
        return wires, places, at[events][which] - k

    def error(self, k: int, start: Floats, end: Floats) -> Floats:
        if k != self.prepared:
            self.prepared = k
            self.taken, self.arriving = (self._due(k, *each) for each in self.schedules)
        wires, places, into = self.taken
        if len(wires):
            self.values[places] = start[wires] + into * (end[wires] - start[wires])
        wires, places, into = self.arriving
        if not len(wires):
            return self.held
        change = self.values[places] - self.values[places - 1]
        return self.held + np.bincount(wires, (1 - into) * change, len(self.held))

    def commit(self) -> None:
        wires, places, _ = self.arriving
        self.held[wires] = self.values[places]  # in order of arrival, so the last one stays


class _Delays(Bank):
    """Past means of v, interpolated. A delay shorter than a step is closed as an ideal link."""

    def prepare(self) -> None:
        varying = any(isinstance(member, VaryingDelay) for member in self.members)
        times = self.middles(len(self.members)) if varying else np.zeros(1)
        table = [
            m.at(times) if isinstance(m, VaryingDelay) else np.full(len(times), m.delay)
            for m in self.members
        ]
        self.lags = np.minimum(np.array(table).T / self.step, self.steps)
        closed = 1.0 * (self.lags.min(axis=0) < 1)
        self.models = [LinkModel(weight=weight) for weight in closed]
        self.closed = closed[self.member_of]
        depth = int(self.lags.max()) + 2
        _limit(depth * len(self.wires))
        self.past = np.zeros((depth, len(self.wires)))
        self.columns = np.arange(len(self.wires))

    def error(self, k: int, start: Floats, end: Floats) -> Floats:
        depth = len(self.past)
        self.past[k % depth] = now = (start + end) / 2
        lag = self.lags[k % len(self.lags)][self.member_of]
        whole = lag.astype(int)
        newer = self.past[(k - whole) % depth, self.columns]
        older = self.past[(k - whole - 1) % depth, self.columns]
        return newer + (lag - whole) * (older - newer) - self.closed * now


class _Gains(Bank):
    def prepare(self) -> None:
        times = self.middles(len(self.members))
        self.models, table = [], []
        for member in self.members:
            model, gain = LinkModel(), member
            if isinstance(member, ModulatedFilter):
                model = replace(filter_model(member.num, member.den), direct=1.0)
                gain = member.modulation()
            centre = (min(gain.gains) + max(gain.gains)) / 2
            mean = sum(gain.at(times + self.step * k / 8) for k in (-3, -1, 1, 3)) / 4
            table.append(model.weight * (mean - centre))
            self.models.append(replace(model, weight=model.weight * centre))
        self.table = np.array(table).T

    def error(self, k: int, start: Floats, end: Floats) -> Floats:
        return self.table[k][self.member_of] * (start + end) / 2


class _Curves(Bank):
    def prepare(self) -> None:
        pieces = max(len(member.inputs) for member in self.members) - 1
        varying = any(member.times is not None for member in self.members)
        times = self.middles(len(self.members)) if varying else np.zeros(1)
        breaks = np.full((len(self.members), pieces - 1), np.inf)
        self.models, lines, table, first = [], [], [], 0
        for index, member in enumerate(self.members):
            inputs, outputs = np.array(member.inputs), np.atleast_2d(member.outputs)
            breaks[index, : len(inputs) - 2] = inputs[1:-1]
            slopes = np.diff(outputs) / np.diff(inputs)
            near = np.arange(len(inputs) - 1) + (abs(inputs[1:]) < abs(inputs[:-1]))
            centre = (slopes.min() + slopes.max()) / 2
            line = np.zeros((len(outputs), pieces, 2))
            line[:, : len(near), 0] = slopes - centre
            line[:, : len(near), 1] = outputs[:, near] - slopes * inputs[near]
            lines.append(line)
            table.append(first + member.curve_at(times))
            first += len(outputs)
            self.models.append(LinkModel(weight=centre))
        self.breaks = breaks[self.member_of]
        self.lines, self.table = np.concatenate(lines), np.array(table).T

    def error(self, k: int, start: Floats, end: Floats) -> Floats:
        now = (start + end) / 2
        piece = (now[:, None] > self.breaks).sum(axis=1)
        slope, offset = self.lines[self.table[k % len(self.table)][self.member_of], piece].T
        return offset + slope * now


class _Quantizers(Bank):
    def prepare(self) -> None:
        self.models = [LinkModel()] * len(self.members)
        fields = np.array([(member.density, member.level) for member in self.members])
        self.density, self.level = fields[self.member_of].T

    def error(self, k: int, start: Floats, end: Floats) -> Floats:
        now = (start + end) / 2
        return quantize(now, self.density, self.level) - now


class _Others(Bank):
    """Members of the user's own types, applied to the whole past at each step."""

    def prepare(self) -> None:
        self.models = [LinkModel()] * len(self.members)
        _limit(self.steps * len(self.wires))
        self.times = np.arange(self.steps + 1) * self.step
        self.past = np.zeros((self.steps + 1, len(self.wires)))

    def error(self, k: int, start: Floats, end: Floats) -> Floats:
        self.past[k : k + 2] = now = (start + end) / 2
        delivered = [
            member.apply(self.times[: k + 2], self.past[: k + 2, self.member_of == index])[k]
            for index, member in enumerate(self.members)
        ]
        return np.concatenate(delivered) - now


_BANKS: dict[type[Member], type[Bank]] = {
    Sampling: _Samplers,
    Delay: _Delays,
    VaryingDelay: _Delays,
    VaryingGain: _Gains,
    ModulatedFilter: _Gains,
    Nonlinearity: _Curves,
    Quantizer: _Quantizers,
}


def make_banks(links: list[tuple[Member, Ints]], step: float, steps: int) -> list[Bank]:
    """Sort members, each with its wires, into banks."""
    sorted_links: dict[type[Bank], list[tuple[Member, Ints]]] = {}
    for member, wires in links:
        sorted_links.setdefault(_BANKS.get(type(member), _Others), []).append((member, wires))
    return [bank(served, step, steps) for bank, served in sorted_links.items()]


def _limit(count: float) -> None:
    if count > MOST_STORED:
        raise TooLargeError(
            f"the links would store {count:.2g} values, and the limit is {MOST_STORED:.0g}"
        )
