"""A sampler or a jumping delay that reads another link through direct terms alone.

Its signal has no derivative. But it is linear, so it can act on each term of that signal alone:

- behind another lag, the two are one lag with an older sample;
- a gain or a curve without memory can act after it instead;
- two samplers on one clock are one.

The result has every behaviour of the network and more, so it serves a proof but no simulation.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.model.lowering.clocks import periodic
from netiqc.model.lowering.draft import Draft, Link, Port, Uncertainty, Weights, Wire, ports
from netiqc.model.lowering.memoryless import FIXED, VARYING
from netiqc.uncertainty.constant_delay import ConstantDelay
from netiqc.uncertainty.sampled import Sampled
from netiqc.uncertainty.sizes import or_zero, round_up
from netiqc.uncertainty.varying_delay import VaryingDelay

Lag = Sampled | ConstantDelay | VaryingDelay
_LAGS = (Sampled, ConstantDelay, VaryingDelay)
_DEEPEST = 32
_MOST_GROWTH = 200
"""The most terms that are followed, for each wire of the network."""


class Inseparable(Exception):
    """Direct terms form a loop, or pass a disturbance or a link that mixes or has memory."""


def _age(lag: Lag) -> Floats:
    return lag.gap + or_zero(lag.latency) if isinstance(lag, Sampled) else lag.max


def in_series(first: Lag, second: Lag) -> Lag:
    """A set that holds every member of the first followed by every member of the second."""
    for sampler, other in ((first, second), (second, first)):
        if isinstance(sampler, Sampled) and not isinstance(other, VaryingDelay):
            latency = round_up(or_zero(sampler.latency) + _age(other))
            return Sampled(round_up(sampler.gap), latency)
    return VaryingDelay(round_up(_age(first) + _age(second)))


def separate_samplers(draft: Draft, performance: bool) -> None:
    """Rewrite each built-in link that needs a derivative and lacks one.

    Raises
    ------
    Inseparable
        If that cannot be done.
    """
    _Separation(draft, performance).run()


class _Separation:
    def __init__(self, draft: Draft, performance: bool) -> None:
        self.draft, written = draft, draft.written
        self.disturbed = set(
            ports(written.input_start, written.disturbances) if performance else ()
        )
        self.feeding: dict[Port, list[tuple[Link, Wire]]] = defaultdict(list)
        for link in draft.links:
            for wire in link.wires:
                for port in wire.feed:
                    self.feeding[port].append((link, wire))
        self.work = _MOST_GROWTH * sum(len(link.wires) for link in draft.links)
        self.rough, self.smoothed = self._rough_outputs(), dict[Port, Port]()

    def run(self) -> None:
        new = {
            link: [part for wire in link.wires for part in self._links(link, wire, ())]
            for link in self.draft.links
            if link.set and type(link.set.kind) in _LAGS and link.set.kind.needs_rate
            if any(self.rough.intersection(wire.carry) for wire in link.wires)
        }
        for link, parts in new.items():
            link.wires, link.set, link.channel = [Wire({}, {})], None, object()
            self.draft.links += parts

    def _rough_outputs(self) -> set[Port]:
        readers = defaultdict[Port, list[Port]](list)
        front = list(self.disturbed)
        for link in self.draft.links:
            for wire in link.wires:
                front += wire.feed if link.set else ()
                for port in wire.carry:
                    readers[port] += wire.feed
        rough = set[Port]()
        while front:
            agent, place = front.pop()
            for output in np.flatnonzero(self.draft.system(agent).d[:, place]).tolist():
                if (agent, output) not in rough:
                    rough.add((agent, output))
                    front += readers[agent, output]
        return rough

    def _links(self, lag: Link, wire: Wire, behind: tuple[int, ...]) -> Iterator[Link]:
        """Links on smooth signals that together deliver what a lag makes of a wire."""

        def link(
            wire: Wire, set: Uncertainty | None, channel: object, target: int = lag.target
        ) -> Link:
            source = next((agent for agent, _ in wire.carry), target)
            return Link(source, target, [wire], lag.origin, self.draft.name_of(lag), set, channel)

        smooth, terms = defaultdict[Port, Any](Fraction), defaultdict[Any, Any](Fraction)
        self._expand(wire.carry, Fraction(1), smooth, terms, ())
        if any(smooth.values()):
            yield link(Wire(dict(smooth), wire.feed), lag.set, lag.channel)
        for (first, place), weight in terms.items():
            carry = first.wires[place].carry
            if (key := id(first.wires[place])) in behind or len(behind) > _DEEPEST:
                raise Inseparable
            feed = {port: weight * Fraction(gain) for port, gain in wire.feed.items()}
            kind, both = type(first.set.kind), (first.channel, lag.channel)
            assert lag.set is not None
            if kind in FIXED + VARYING:
                relay = self.draft.relay(f"{self.draft.name_of(lag)}, passed on", 1)
                channel = first.channel if kind in FIXED else both
                yield link(Wire({(relay, 0): 1}, feed), first.set, channel)
                feed = {(relay, 0): 1}
                whole = link(wire, lag.set, lag.channel, relay)
            elif kind not in _LAGS:
                raise Inseparable
            elif first.channel == lag.channel and lag.set.make is periodic:
                whole = lag
            else:
                whole = link(wire, self._composed(first.set, lag.set), both)
            yield from self._links(whole, Wire(carry, feed), (*behind, key))

    def _composed(self, first: Uncertainty, second: Uncertainty) -> Uncertainty:
        made = self.draft.made(in_series, (), first, second)
        plain = "filtered" not in second.multipliers
        names = tuple(n for n in made.kind.multiplier_names if not (plain and n == "filtered"))
        return made._replace(multipliers=names)

    def _expand(
        self, carry: Weights, factor: Fraction, smooth: Weights, terms: dict, path: tuple[Port, ...]
    ) -> None:
        """Add a signal's smooth outputs to ``smooth``, and its uncertain wires to ``terms``."""
        for port, gain in carry.items():
            weight, self.work = factor * Fraction(gain), self.work - 1
            if port not in self.rough:
                smooth[port] += weight
                continue
            if port in path or len(path) > _DEEPEST or self.work < 0:
                raise Inseparable
            (agent, output), system = port, self.draft.system(port[0])
            if system.c[output].any():
                smooth[self._without_direct_term(port)] += weight
            for place in np.flatnonzero(system.d[output]).tolist():
                if (agent, place) in self.disturbed:
                    raise Inseparable
                for link, wire in self.feeding[agent, place]:
                    share = weight * system.d[output, place] * Fraction(wire.feed[agent, place])
                    if link.set is None:
                        self._expand(wire.carry, share, smooth, terms, (*path, port))
                    else:
                        terms[link, [id(w) for w in link.wires].index(id(wire))] += share

    def _without_direct_term(self, port: Port) -> Port:
        if port not in self.smoothed:
            (agent, output), system = port, self.draft.edit(port[0])
            [new] = system.add_outputs(
                system.c[[output]], None, [f"smooth {system.outputs[output]}"]
            )
            self.smoothed[port] = agent, new
        return self.smoothed[port]
