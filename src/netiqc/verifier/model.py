"""The model's own numbers, as rational agents and wires."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from math import inf

import numpy as np
from flint import fmpq_mat

from netiqc.model.as_written import as_written
from netiqc.model.exact.systems import ExactSystems, blocks
from netiqc.model.lowering.views import separated_view, view_of
from netiqc.model.network import resolve
from netiqc.model.realisation import exact_agents
from netiqc.model.resolved import Resolved, UncertainLinks
from netiqc.uncertainty.kind import Action
from netiqc.verifier import limits
from netiqc.verifier.evidence import Claim, Hints, Refused, Wire
from netiqc.verifier.exact import System, companion, in_series, polynomial

IDEAL = -1
"""The channel of all ideal links."""


@dataclass(frozen=True, eq=False)
class Link:
    """What happens to the wires of one link: that of row ``place`` of ``group``, or nothing."""

    number: int
    channel: int = IDEAL
    group: UncertainLinks | None = None
    place: int = 0

    @property
    def action(self) -> Action:
        """What holds for every member of the link's set."""
        return Action.LAG if self.group is None else self.group.kind._action


@dataclass(frozen=True, eq=False)
class Model:
    """A network after its lowerings, and before any reduction."""

    resolved: Resolved

    @staticmethod
    def of(claim: Claim, hints: Hints) -> "Model":
        """Read and lower the claim's network."""
        real = resolve(claim.network)
        limits.require_small_model(real)
        written = as_written(claim.network) if claim.as_written else real.unlowered
        if written is None:
            raise Refused("the model's expressions have no exact values")
        if (
            hints.sections.bit_count() != 1
            or hints.sections < 1
            or not all(0 < p < inf for p in hints.basis.poles)
        ):
            raise Refused("the poles of the filters, or the sections of the delays, make no sense")
        performance = claim.gain is not None
        view = separated_view(written, performance) if hints.separated else view_of(written)
        return Model(replace(view, sections=hints.sections).at(real))

    @cached_property
    def agents(self) -> dict[int, System]:
        """By number."""
        return dict(_systems(self.resolved))

    @cached_property
    def wires(self) -> list[Wire]:
        """One for each component of each link."""
        resolved = self.resolved
        count = resolved.carry.shape[0]
        carry, feed = (
            {(int(i), int(j)): Fraction(value) for (i, j), value in matrix.todok().items()}
            for matrix in (resolved.carry, resolved.feed)
        )
        if resolved.exact is not None:
            carry, feed = carry | dict(resolved.exact.carry), feed | dict(resolved.exact.feed)
        reads: list[dict[int, Fraction]] = [{} for _ in range(count)]
        feeds: list[dict[int, Fraction]] = [{} for _ in range(count)]
        for (wire, output), value in carry.items():
            reads[wire][output] = value
        for (port, wire), value in feed.items():
            feeds[wire][port] = value
        return [Wire(wire, reads[wire], feeds[wire]) for wire in range(count)]

    def link(self, wire: Wire) -> Link:
        """The link whose distortion a wire suffers."""
        return self._links[wire.like]

    def inputs(self, agent: int) -> range:
        """The numbers of an agent's inputs."""
        return range(*self.resolved.input_start[agent : agent + 2])

    def outputs(self, agent: int) -> range:
        """The numbers of an agent's outputs."""
        return range(*self.resolved.output_start[agent : agent + 2])

    def ends(self, wire: Wire) -> list[int]:
        """The agents that a wire reads or feeds."""
        senders = np.searchsorted(self.resolved.output_start, list(wire.carry), "right")
        receivers = np.searchsorted(self.resolved.input_start, list(wire.feed), "right")
        return [int(agent) - 1 for agent in (*senders, *receivers)]

    def nominal(self, wire: Wire) -> System:
        """The linear link from which the kind's path to each member starts."""
        link = self.link(wire)
        if link.group is None:
            return companion([polynomial([1])], polynomial([1]))
        kind = link.group.kind.take(np.array([link.place]))
        section, count = kind.nominal(), getattr(kind, "_sections", 1)
        one = companion([polynomial(section.num.ravel())], polynomial(section.den.ravel()))
        limits.require_at_most(limits.STATES, count * one.a.nrows(), "states in one loop")
        return reduce(in_series, [one] * count)

    @cached_property
    def _links(self) -> dict[int, Link]:
        resolved = self.resolved
        links = [Link(number) for number in range(len(resolved.source))]
        for group in resolved.uncertain:
            for place, number in enumerate(group.links.tolist()):
                links[number] = Link(number, int(resolved.channel[number]), group, place)
        start = resolved.wire_start
        return {w: link for link in links for w in range(*start[link.number : link.number + 2])}


def _systems(resolved: Resolved) -> Iterator[tuple[int, System]]:
    for group in (group for batch in resolved.batches for group in exact_agents(batch)):
        for k, agent in enumerate(group.agents.tolist()):
            if isinstance(group, ExactSystems):
                parts = (part[k] for part in blocks(group.matrix, group.order))
                whole = (fmpq_mat(len(p), p.shape[1], [int(x) for x in p.flat]) for p in parts)
                yield agent, System(*(part / int(group.denominator[k]) for part in whole))
            else:
                numerators = [polynomial(num) for num in group.num[k]]
                yield agent, companion(numerators, polynomial(group.den[k]))
