"""Adapts a stored partition to a network that has changed a little."""

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Ints, owners
from netiqc.model.resolved import Resolved
from netiqc.partition.admissible import agents_lacking_overlap, connected_pieces, seats
from netiqc.partition.automatic import centres
from netiqc.partition.partition import (
    NamedParts,
    Partition,
    agent_numbers,
    components,
    find_edges,
    named_ends,
    network_edges,
)


def carry_over(old_parts_by_name: NamedParts, resolved: Resolved) -> Partition:
    """An admissible partition of the network that differs little from an earlier one.

    - Edges that are gone leave their parts. If a part falls apart, its largest piece stays in
      its place and the others become parts at the end.
    - An agent that has a new edge gets all its edges into the part that has most of them.
    - New agents with several edges form parts at the end, one for each connected group.
    - A part that changed is dropped if it is empty, or if another one contains it.

    All other parts keep their edges and their order, but move up where one is dropped.

    Parameters
    ----------
    old_parts_by_name
        The earlier parts, as `Partition.to_names` gives them.
    resolved
        The network as it is now.
    """
    edges = network_edges(resolved)
    old_start, ends = named_ends(old_parts_by_name)
    pairs = agent_numbers(resolved.names, ends)
    edge, part = find_edges(edges, pairs[:, 0], pairs[:, 1]), owners(old_start)
    gone = edge < 0
    partition = Partition.from_pairs(edges, part[~gone], edge[~gone], len(old_start) - 1)

    partition, split = _split_pieces(partition)
    partition, grown = _restore_overlap(partition, len(resolved.names))
    changed = np.arange(partition.count) >= len(old_start) - 1
    changed[np.concatenate((part[gone], split, grown))] = True
    return _drop_needless(partition, changed)


def _best_of_each(group: Ints, *penalties: Ints) -> Ints:
    """For each group, the position of the first item with the least penalties, taken in turn."""
    order = np.lexsort((*reversed(penalties), group))
    return order[np.diff(group[order], prepend=-1) != 0]


def _split_pieces(partition: Partition) -> tuple[Partition, Ints]:
    """Make every part connected. Also returns the parts that lost a piece."""
    piece = connected_pieces(partition)
    sizes = np.bincount(piece)
    part = np.zeros(len(sizes), dtype=np.int64)
    part[piece] = owners(partition.part_start)
    moved = np.ones(len(sizes), dtype=bool)
    moved[_best_of_each(part, -sizes)] = False
    split = part[moved]
    part[moved] = partition.count + np.arange(len(split))
    count = partition.count + len(split)
    return Partition.from_pairs(partition.edges, part[piece], partition.members, count), split


def _restore_overlap(partition: Partition, agents: int) -> tuple[Partition, Ints]:
    """Put each faulty agent's edges into one part. Also returns the parts that took them."""
    edges = partition.edges
    faulty = np.zeros(agents, dtype=bool)
    faulty[agents_lacking_overlap(partition)] = True
    faulty &= centres(edges, agents)

    agent, part, seat = seats(partition)
    held = np.bincount(seat.ravel(), minlength=len(agent))
    open_seats = np.flatnonzero(faulty[agent])
    agent, part, held = agent[open_seats], part[open_seats], held[open_seats]
    best = _best_of_each(agent, -held, np.diff(partition.part_start)[part])
    home = np.full(agents, -1)
    home[agent[best]] = part[best]

    new = faulty & (home < 0)
    group = components(int(new.sum()), (np.cumsum(new) - 1)[edges[new[edges].all(axis=1)]])
    home[new] = partition.count + group

    edge, side = np.nonzero(faulty[edges])
    repaired = Partition.from_pairs(
        edges,
        np.concatenate((owners(partition.part_start), home[edges[edge, side]])),
        np.concatenate((partition.members, edge)),
        partition.count + int(group.max(initial=-1)) + 1,
    )
    return repaired, home[faulty]


def _drop_needless(partition: Partition, changed: Bools) -> Partition:
    """Drop empty parts and changed ones within another. Of equal ones, one stays."""
    sizes = np.diff(partition.part_start)
    holds = csr_array(
        (np.ones(len(partition.members), dtype=np.int64), partition.members, partition.part_start),
        shape=(partition.count, len(partition.edges)),
    )
    suspects = np.flatnonzero(changed)
    common = (holds[suspects] @ holds.T).tocoo()
    inner, outer = suspects[common.row], common.col
    outranked = (sizes[outer] > sizes[inner]) | ~changed[outer] | (outer < inner)
    keep = sizes > 0
    keep[inner[(common.data == sizes[inner]) & outranked]] = False

    part = owners(partition.part_start)
    stays = keep[part]
    number = np.cumsum(keep) - 1
    return Partition.from_pairs(
        partition.edges, number[part[stays]], partition.members[stays], int(keep.sum())
    )
