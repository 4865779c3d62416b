"""Which agents and wires each part of an edge-partition holds."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Ints, expand, owners, starts
from netiqc.forms.loop import Loop
from netiqc.forms.wiring import Copies
from netiqc.partition.partition import Partition, find_edges


@dataclass(frozen=True, eq=False)
class Holdings:
    """The edges that have a used wire, those wires, and their agents, by part.

    Active agents without such an edge make up one more part, after the partition's own.
    ``edge_of`` gives each wire's edge, or -1 for a self link.
    """

    edges: Copies
    wires: Copies
    agents: Copies
    edge_of: Ints


def holdings_of(loop: Loop, partition: Partition) -> Holdings:
    """What the parts hold."""
    edge_of = find_edges(partition.edges, loop.source, loop.target)
    crossing = np.flatnonzero(loop.used & (edge_of >= 0))
    in_use = np.bincount(edge_of[crossing], minlength=len(partition.edges))[partition.members] > 0
    edges = Copies.of(owners(partition.part_start)[in_use], partition.members[in_use])
    ends = partition.edges[edges.item]
    alone = loop.active.copy()
    alone[ends] = False
    lone = np.flatnonzero(alone)
    part = np.append(np.repeat(edges.part, 2), np.full(len(lone), partition.count))
    agents = Copies.of(part, np.append(ends.ravel(), lone))
    return Holdings(edges, spread(edges, crossing, edge_of[crossing]), agents, edge_of)


def spread(holders: Copies, items: Ints, holder: Ints) -> Copies:
    """Each item in every part that has its holder."""
    position, at = holders.holding(holder)
    return Copies.of(holders.part[at], items[position])


def union(*lists: Copies) -> Copies:
    """The pairs of all the lists."""
    return Copies.of(0, np.concatenate([copies.keys for copies in lists]))


def members_of(groups: Ints, group_of: Ints, items: Ints) -> tuple[Ints, Ints]:
    """All items in the given groups, as (position in ``groups``, item)."""
    start = starts(np.bincount(group_of, minlength=groups.max(initial=0) + 1))
    position, at = expand(start, groups)
    return position, items[np.argsort(group_of, kind="stable")[at]]
