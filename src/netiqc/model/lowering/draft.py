"""A network that is being rewritten, in exact numbers. Agents and links keep their numbers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Ints, owners, starts
from netiqc.model.exact.minimal import realise
from netiqc.model.exact.numbers import Numbers, fractions, nearest_floats, whole_numbers
from netiqc.model.exact.systems import ExactSystems, blocks
from netiqc.model.ports import HIDDEN
from netiqc.model.realisation import exact_agents
from netiqc.model.resolved import (
    ExactAgents,
    ExactGains,
    Resolved,
    TransferAgents,
    UncertainLinks,
    members_of,
)
from netiqc.uncertainty.kind import Kind

Port: TypeAlias = tuple[int, int]
"""An agent, and a place among its inputs or its outputs."""
Weights: TypeAlias = dict[Port, Any]
Sets: TypeAlias = tuple[UncertainLinks, ...]


def zeros(height: int, width: int) -> Numbers:
    """A matrix of exact zeros."""
    return np.zeros((height, width), dtype=object)


def identity(size: int) -> Numbers:
    """An exact identity matrix."""
    return np.eye(size, dtype=int).astype(object)


@dataclass(eq=False)
class System:
    """One agent's matrices, and the names of its ports."""

    a: Numbers
    b: Numbers
    c: Numbers
    d: Numbers
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def add_inputs(self, b: Numbers, d: Numbers | None = None) -> range:
        """Append hidden inputs with these columns of B and D."""
        new = range(len(self.inputs), len(self.inputs) + b.shape[1])
        self.b = np.hstack([self.b, b])
        self.d = np.hstack([self.d, zeros(len(self.d), len(new)) if d is None else d])
        self.inputs += tuple(f"{HIDDEN}{place}" for place in new)
        return new

    def add_outputs(self, c: Numbers, d: Numbers | None, names: Iterable[object]) -> range:
        """Append hidden outputs. Outputs that may agree with each other should share a name."""
        new = range(len(self.outputs), len(self.outputs) + len(c))
        self.c = np.vstack([self.c, c])
        self.d = np.vstack([self.d, zeros(len(c), len(self.inputs)) if d is None else d])
        self.outputs += tuple(f"{HIDDEN}{name}" for name in names)
        return new


class Uncertainty(NamedTuple):
    """A link's set, at any sizes: one that the user wrote, or one that ``make`` makes of ``parts``.

    For the user's, ``parts`` is its group and its place in that. ``kind`` is a sample of it.
    """

    kind: Kind
    multipliers: tuple[str, ...]
    make: Callable[..., Kind] | None
    parts: tuple[Any, ...]

    @property
    def shape(self) -> Hashable:
        """What the links of one group have in common."""
        if self.make is None:
            return int(self.parts[0])
        inner = (part.shape if isinstance(part, Uncertainty) else None for part in self.parts)
        return self.make, self.multipliers, *inner


class Wire(NamedTuple):
    """What a wire reads, and what it feeds."""

    carry: Weights
    feed: Weights


@dataclass(eq=False)
class Link:
    """A link. ``origin`` is the one that stands for it in results."""

    source: int
    target: int
    wires: list[Wire]
    origin: int
    label: str | None = None
    set: Uncertainty | None = None
    channel: Hashable = field(default_factory=object)


class Lowered(NamedTuple):
    """A rewritten network, each link's origin, and its sets for other sizes of the user's."""

    resolved: Resolved
    origin: Ints
    resize: Callable[[Sets], Sets]


class Draft:
    """The network as its user wrote it, open to change."""

    def __init__(self, written: Resolved) -> None:
        self.written, self.names = written, list(written.names)
        self.changed: dict[int, System] = {}
        self._samples: dict[Hashable, Kind] = {}
        exact = written.exact or ExactGains({}, {})
        wires = [Wire({}, {}) for _ in range(written.wire_start[-1])]
        for (wire, output), port, value in _entries(written.carry, 1, written.output_start):
            wires[wire].carry[port] = exact.carry.get((wire, output), value)
        for (input, wire), port, value in _entries(written.feed, 0, written.input_start):
            wires[wire].feed[port] = exact.feed.get((input, wire), value)
        start, channel = written.wire_start.tolist(), written.channel.tolist()
        self.links = [
            Link(a, b, wires[start[n] : start[n + 1]], n, written.labels.get(n), None, channel[n])
            for n, (a, b) in enumerate(
                zip(written.source.tolist(), written.target.tolist(), strict=True)
            )
        ]
        for number, group in enumerate(written.uncertain):
            for place, link in enumerate(group.links.tolist()):
                self.links[link].set = Uncertainty(
                    group.kind, group.multipliers, None, (number, place)
                )

    def system(self, agent: int) -> System:
        """An agent's matrices, to read."""
        return self.changed.get(agent) or self._systems[agent]

    def edit(self, agent: int) -> System:
        """An agent's matrices, to change."""
        return self.changed.setdefault(agent, self.system(agent))

    def relay(self, name: str, width: int) -> int:
        """A new agent that passes its inputs on."""
        ports = tuple(f"{HIDDEN}{place}" for place in range(width))
        matrices = zeros(0, 0), zeros(0, width), zeros(width, 0), identity(width)
        self.changed[len(self.names)] = System(*matrices, ports, ports)
        self.names.append(name)
        return len(self.names) - 1

    def name_of(self, link: Link) -> str:
        """A link as users know it."""
        return link.label or f"{self.names[link.source]} -> {self.names[link.target]}"

    def made(
        self, make: Callable[..., Kind], multipliers: tuple[str, ...], *parts: Any
    ) -> Uncertainty:
        """The set that a function makes of other sets and numbers."""
        made = Uncertainty(None, multipliers, make, parts)  # type: ignore[arg-type]
        if made.shape not in self._samples:
            self._samples[made.shape] = _builder([made])(self.written.uncertain)
        return made._replace(kind=self._samples[made.shape])

    def finish(self) -> Lowered:
        """The network as it now stands."""
        written, links = self.written, self.links
        kept = ~np.isin(np.arange(len(written.names)), list(self.changed))
        old = (members_of(batch, kept[batch.agents]) for batch in written.batches)
        batches = (*(batch for batch in old if len(batch.agents)), *self._new_batches())
        counts = np.zeros((2, len(self.names)), dtype=np.int64)
        for batch in batches:
            counts[:, batch.agents] = [[len(batch.inputs)], [len(batch.outputs)]]
        input_start, output_start = map(starts, counts)
        wires = [wire for link in links for wire in link.wires]
        carry, true_carry = _matrix([wire.carry for wire in wires], output_start)
        feed, true_feed = _matrix([wire.feed for wire in wires], input_start)
        exact = ExactGains(true_carry, {(u, w): gain for (w, u), gain in true_feed.items()})
        leaders, groups = dict[Hashable, int](), defaultdict(list)
        for number, link in enumerate(links):
            if link.set is not None:
                groups[link.set.shape].append((number, link.set))
        plans = [
            (
                np.array([n for n, _ in group]),
                _builder([one for _, one in group]),
                group[0][1].multipliers,
            )
            for group in groups.values()
        ]

        resize = partial(_resized, plans)

        def column(values: Iterable[int]) -> Ints:
            return np.fromiter(values, np.int64)

        resolved = Resolved(
            names=tuple(self.names),
            batches=batches,
            input_start=input_start,
            output_start=output_start,
            source=column(link.source for link in links),
            target=column(link.target for link in links),
            wire_start=starts(column(len(link.wires) for link in links)),
            carry=carry,
            feed=csr_array(feed.T),
            channel=column(leaders.setdefault(link.channel, n) for n, link in enumerate(links)),
            uncertain=resize(written.uncertain),
            disturbances=_moved(written.disturbances, written.input_start, input_start),
            errors=_moved(written.errors, written.output_start, output_start),
            parameters=written.parameters,
            exact=exact if any(exact) or (np.abs(carry.data) != 1).any() else None,
            labels={n: link.label for n, link in enumerate(links) if link.label},
            written=written,
        )
        return Lowered(resolved, column(link.origin for link in links), resize)

    @cached_property
    def _systems(self) -> dict[int, System]:
        found = {}
        for batch in self.written.batches:
            tf = isinstance(batch, TransferAgents)
            for some in realise(batch.agents, batch.num, batch.den) if tf else exact_agents(batch):  # type: ignore[union-attr]
                assert isinstance(some, ExactSystems)
                matrix = fractions(some.matrix) / some.denominator[:, None, None]
                for agent, *own in zip(
                    some.agents.tolist(), *blocks(matrix, some.order), strict=True
                ):
                    found[agent] = System(*own, batch.inputs, batch.outputs)  # type: ignore[call-arg]
        return found

    def _new_batches(self) -> Iterable[ExactAgents]:
        alike = defaultdict(list)
        for agent, system in sorted(self.changed.items()):
            alike[len(system.a), system.inputs, system.outputs].append(agent)
        for (order, inputs, outputs), agents in alike.items():
            systems = [self.changed[agent] for agent in agents]
            matrix = np.array([np.block([[s.a, s.b], [s.c, s.d]]) for s in systems], dtype=object)
            exact = ExactSystems(np.array(agents), order, *whole_numbers(matrix))
            yield replace(ExactAgents.of(exact, outputs), inputs=inputs)


def ports(start: Ints, numbers: Ints) -> list[Port]:
    """The agent and the place of ports that are numbered through the network."""
    agent = owners(start)[numbers]
    return list(zip(agent.tolist(), (numbers - start[agent]).tolist(), strict=True))


def _entries(
    matrix: csr_array, axis: int, start: Ints
) -> Iterable[tuple[tuple[int, int], Port, float]]:
    found = matrix.tocoo()
    places = zip(found.row.tolist(), found.col.tolist(), strict=True)
    return zip(places, ports(start, (found.row, found.col)[axis]), found.data.tolist(), strict=True)


def _moved(numbers: Ints, old_start: Ints, new_start: Ints) -> Ints:
    agent = owners(old_start)[numbers]
    return numbers - old_start[agent] + new_start[agent]


def _matrix(
    rows: Sequence[Weights], start: Ints
) -> tuple[csr_array, dict[tuple[int, int], Fraction]]:
    """The nearest floats, and the entries that they miss."""
    first = start.tolist()
    entries = {
        (row, first[agent] + place): value
        for row, weights in enumerate(rows)
        for (agent, place), value in weights.items()
        if value
    }
    values = nearest_floats(np.array(list(entries.values()), dtype=object))
    at = np.array(list(entries), dtype=np.int64).reshape(-1, 2).T
    pairs = zip(entries.items(), values.tolist(), strict=True)
    missed = {place: Fraction(value) for (place, value), near in pairs if value != near}
    return csr_array((values, tuple(at)), shape=(len(rows), first[-1])), missed


def _builder(group: Sequence[Uncertainty]) -> Callable[[Sets], Kind]:
    """From the user's sets to those of some links of one shape."""
    make, columns = group[0].make, list(zip(*(one.parts for one in group), strict=True))
    if make is None:
        return partial(_taken, columns[0][0], np.array(columns[1]))
    parts = [_builder(c) if isinstance(c[0], Uncertainty) else np.array(c, float) for c in columns]
    return partial(_made, make, parts)


def _taken(group: int, places: Ints, sets: Sets) -> Kind:
    return sets[group].kind.take(places)


def _made(make: Callable[..., Kind], parts: list[Any], sets: Sets) -> Kind:
    return make(*(part(sets) if callable(part) else part for part in parts))


def _resized(plans: list[tuple[Ints, Callable[[Sets], Kind], tuple[str, ...]]], sets: Sets) -> Sets:
    return tuple(UncertainLinks(links, build(sets), names) for links, build, names in plans)
