"""A network wire by wire, in exact numbers: what each reduction takes and returns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from netiqc.arrays import Bools, Ints, expand, owners, starts
from netiqc.model.resolved import Batch, ExactAgents, Resolved, members_of
from netiqc.partition.partition import components
from netiqc.reduction.entries import Entries, renumbering
from netiqc.uncertainty.kind import Action


@dataclass(frozen=True, eq=False)
class Circuit:
    """Agents, and wires that each feed one of them. Most fields are as in `Resolved`.

    Attributes
    ----------
    model
        The network before any reduction.
    is_model
        Whether these are still its agents and links, in floats.
    agent, copies
        For each agent, the user's agent that it comes from, and how many it stands for.
    dropped_zeros
        The number of poles at zero that were divided out of agents' hidden modes.
    carry, feed
        Both have a row for each wire, and a column for each output or input.
    link, channel
        For each wire, the user's link whose uncertainty it has, and a label that it shares with
        the wires on which the same member of that set acts.
    origin
        Wires by the user's wires: roughly how much of each it carries. No proof depends on it.
    rough
        The outputs that are known to have no derivative.
    """

    model: Resolved
    is_model: bool
    names: Sequence[str]
    batches: tuple[Batch, ...]
    input_start: Ints
    output_start: Ints
    agent: Ints
    copies: Ints
    dropped_zeros: int
    carry: Entries
    feed: Entries
    link: Ints
    channel: Ints
    origin: csr_array
    rough: Bools
    disturbances: Ints
    errors: Ints

    @staticmethod
    def of(model: Resolved) -> Circuit:
        """A network as it is, with its true gains."""
        link, count = owners(model.wire_start), len(model.names)
        carry, feed = model.exact or ({}, {})
        return Circuit(
            model=model,
            is_model=model.exact is None and model.written is None,
            names=model.names,
            batches=model.batches,
            input_start=model.input_start,
            output_start=model.output_start,
            agent=np.arange(count),
            copies=np.ones(count, dtype=np.int64),
            dropped_zeros=0,
            carry=Entries.of(model.carry, carry),
            feed=Entries.of(model.feed, feed).transposed,
            link=link,
            channel=model.channel[link],
            origin=eye_array(len(link), format="csr"),
            rough=np.zeros(model.output_start[-1], dtype=bool),
            disturbances=model.disturbances,
            errors=model.errors,
        )

    @cached_property
    def group(self) -> Ints:
        """For each wire, its link's place in the model's ``uncertain``, or -1 if it is ideal."""
        group = np.full(len(self.model.source), -1)
        for number, each in enumerate(self.model.uncertain):
            group[each.links] = number
        return group[self.link]

    @cached_property
    def action(self) -> Ints:
        """Each wire's `Action`. An ideal wire has them all."""
        actions = [each.kind._action for each in self.model.uncertain]
        return np.array([*actions, Action.LAG], dtype=np.int64)[self.group]

    @cached_property
    def bundle(self) -> Ints:
        """Numbers that ascend, and are equal for wires that may affect each other."""
        tied = (self.action[1:] == Action.MIXING) & (self.link[1:] == self.link[:-1])
        return np.cumsum(np.append(False, ~tied))[: len(self.link)]

    @cached_property
    def target(self) -> Ints:
        """The agent that each wire's bundle feeds, or would feed if it had a gain."""
        target = np.zeros(len(self.link), dtype=np.int64)
        target[self.bundle] = self.model.target[self.link]
        target[self.bundle[self.feed.row]] = owners(self.input_start)[self.feed.column]
        return target[self.bundle]

    @cached_property
    def source(self) -> Ints:
        """An agent that each wire's bundle reads: another than its target, if there is one."""
        reader, sender = self.carry.row, owners(self.output_start)[self.carry.column]
        foreign, source = sender != self.target[reader], np.full(len(self.link), -1)
        np.maximum.at(source, self.bundle[reader[foreign]], sender[foreign])
        return np.where(source[self.bundle] < 0, self.target, source[self.bundle])

    @cached_property
    def component(self) -> Ints:
        """For each agent, a label that it shares with all that wires join it to."""
        senders = owners(self.output_start)[self.carry.column]
        return components(len(self.names), np.column_stack([senders, self.target[self.carry.row]]))

    @cached_property
    def on_cycle(self) -> Bools:
        """For each entry of ``carry``, whether its sender also hears its receiver, by any path."""
        from scipy.sparse.csgraph import connected_components

        ends = owners(self.output_start)[self.carry.column], self.target[self.carry.row]
        graph = csr_array((np.ones(len(ends[0])), ends), shape=(len(self.names),) * 2)
        label = connected_components(graph, connection="strong")[1]
        return np.asarray(label[ends[0]] == label[ends[1]])

    def same_as(self, other: Circuit) -> bool:
        """Whether the two have the very same agents and wires."""
        names = ("batches", "carry", "feed", "link")
        return all(getattr(self, name) is getattr(other, name) for name in names)

    def rewired(self, **changes: Any) -> Circuit:
        """With other agents or wires."""
        return replace(self, is_model=False, **changes)

    def with_wires(self, kept: Bools) -> Circuit:
        """Only some of the wires."""
        if kept.all():
            return self
        number = renumbering(kept)
        return self.rewired(
            carry=self.carry.renumbered(rows=number),
            feed=self.feed.renumbered(rows=number),
            link=self.link[kept],
            channel=self.channel[kept],
            origin=self.origin[np.flatnonzero(kept)],
        )

    def without_idle_wires(self) -> Circuit:
        """Without the bundles that read nothing or feed nothing, and so deliver nothing."""
        reads, feeds = np.zeros((2, len(self.link)), dtype=bool)
        reads[self.bundle[self.carry.row]] = feeds[self.bundle[self.feed.row]] = True
        touched = np.zeros(len(self.link), dtype=bool)
        touched[self.carry.row] = touched[self.feed.row] = True
        return self.with_wires((reads & feeds)[self.bundle] & touched)

    def with_agents(self, kept: Bools) -> Circuit:
        """Only some of the agents, to which no wire joins the others."""
        number, some = renumbering(kept), self.with_wires(kept[self.target])
        inputs, outputs = (kept[owners(start)] for start in (self.input_start, self.output_start))
        batches = (members_of(batch, kept[batch.agents], number) for batch in self.batches)
        return some.rewired(
            names=[self.names[agent] for agent in np.flatnonzero(kept).tolist()],
            batches=tuple(batch for batch in batches if len(batch.agents)),
            input_start=starts(np.diff(self.input_start)[kept]),
            output_start=starts(np.diff(self.output_start)[kept]),
            agent=self.agent[kept],
            copies=self.copies[kept],
            carry=some.carry.renumbered(columns=renumbering(outputs)),
            feed=some.feed.renumbered(columns=renumbering(inputs)),
            rough=self.rough[outputs],
            disturbances=renumbering(inputs)[self.disturbances],
            errors=renumbering(outputs)[self.errors],
        )

    def batches_with(self, new: Iterable[ExactAgents]) -> tuple[Batch, ...]:
        """The batches, with these agents in place of those of the same numbers."""
        new, stays = tuple(new), np.ones(len(self.names), dtype=bool)
        for batch in new:
            stays[batch.agents[batch.agents < len(stays)]] = False
        old = (members_of(batch, stays[batch.agents]) for batch in self.batches)
        return tuple(batch for batch in (*old, *new) if len(batch.agents))

    def ports_of(self, agents: Ints, outputs: bool) -> Ints:
        """The outputs or inputs of agents of one shape, with a row for each agent."""
        ports = expand(self.output_start if outputs else self.input_start, agents)[1]
        return ports.reshape(len(agents), -1)
