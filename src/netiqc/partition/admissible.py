"""Whether a partition is a localized edge-partition that satisfies the paper's Assumption 4.

The assumption asks that the parts which hold an edge together hold every edge next to it. Put
otherwise: any two edges that meet at an agent lie in a common part.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Ints, distinct, owners, starts
from netiqc.errors import InputError
from netiqc.partition.partition import Partition, components

_EDGES_NAMED = 5
_PAIRS_AT_ONCE = 2_000_000


def require_admissible(partition: Partition, names: Sequence[str]) -> None:
    """Refuse a partition on which the paper's decomposition does not hold.

    Parameters
    ----------
    partition
        Its parts must be non-empty and connected, cover every edge, and satisfy Assumption 4.
    names
        The agents' names, for the message.

    Raises
    ------
    InputError
        Naming the part or the edges at fault.
    """

    def named(edge: int) -> str:
        return "[{}, {}]".format(*(names[agent] for agent in partition.edges[edge]))

    _require_well_formed(partition)
    empty = np.flatnonzero(np.diff(partition.part_start) == 0)
    if len(empty):
        raise InputError("the part is empty", f"part {empty[0] + 1}")

    missing = np.flatnonzero(np.bincount(partition.members, minlength=len(partition.edges)) == 0)
    if len(missing):
        listed = ", ".join(map(named, missing[:_EDGES_NAMED]))
        if len(missing) > _EDGES_NAMED:
            listed += f" and {len(missing) - _EDGES_NAMED} more"
        raise InputError(f"every edge must be in a part, but no part holds {listed}")

    part = owners(partition.part_start)
    piece = connected_pieces(partition)
    first = partition.part_start[part]
    stray = np.flatnonzero(piece != piece[first])
    if len(stray):
        k = stray[0]
        raise InputError(
            "the part is not connected: none of its paths leads from "
            f"{named(partition.members[first[k]])} to {named(partition.members[k])}",
            f"part {part[k] + 1}",
        )

    for agent, edge in _separated_edges(partition):
        at_agent = np.flatnonzero((partition.edges == agent[0]).any(axis=1))
        holds_edge = np.isin(part, part[partition.members == edge[0]])
        apart = np.setdiff1d(at_agent, partition.members[holds_edge])
        more = f" (nor with {len(apart) - 1} more edges there)" if len(apart) > 1 else ""
        raise InputError(
            f"the edges {named(edge[0])} and {named(apart[0])} meet at agent "
            f"{names[agent[0]]!r}, but the first shares no part with the second{more}. Parts "
            "must overlap so that any two edges that meet lie in a common part (Assumption 4)"
        )


def agents_lacking_overlap(partition: Partition) -> Ints:
    """The agents, ascending, with an edge in no part or with two edges in no common part."""
    found = [agent for agent, _ in _separated_edges(partition)]
    return distinct(np.concatenate([np.zeros(0, dtype=np.int64), *found]))


def connected_pieces(partition: Partition) -> Ints:
    """For each entry of ``members``, a number for the connected piece of its part that has it."""
    agent, _, seat = seats(partition)
    return components(len(agent), seat)[seat[:, 0]]


def seats(partition: Partition) -> tuple[Ints, Ints, Ints]:
    """The pairs of an agent and a part that has it, sorted by agent and then by part.

    Returns
    -------
    agent, part
        For each seat.
    seat
        For each entry of ``members``, the seats of its two ends.
    """
    ends = partition.edges[partition.members].astype(np.int64)
    keys = (ends << 32) + owners(partition.part_start)[:, None]
    taken = distinct(keys.ravel())
    return taken >> 32, taken & 0xFFFFFFFF, np.searchsorted(taken, keys)


def _require_well_formed(partition: Partition) -> None:
    start, members = partition.part_start, partition.members
    if len(start) == 0 or start[0] != 0 or start[-1] != len(members) or (np.diff(start) < 0).any():
        raise InputError("the parts' offsets do not match their edges")
    if ((members < 0) | (members >= len(partition.edges))).any():
        raise InputError("a part holds an edge that the network does not have")
    if ((np.diff(members) <= 0) & (np.diff(owners(start)) == 0)).any():
        raise InputError("a part must list its edges in ascending order, each once")


def _separated_edges(partition: Partition) -> Iterator[tuple[Ints, Ints]]:
    """Batches of (agent, edge) where the edge shares no part with some edge at that agent.

    Every agent at fault appears at least once.
    """
    agent_of_end = partition.edges.ravel()  # edge k has the ends 2k and 2k + 1
    degree = np.bincount(agent_of_end)
    agent, _, seat = seats(partition)

    # An agent all of whose edges lie in one part needs no comparison of pairs.
    settled = np.zeros(len(degree), dtype=bool)
    settled[agent[np.bincount(seat.ravel(), minlength=len(agent)) == degree[agent]]] = True
    ends = np.flatnonzero(~settled[agent_of_end])
    if len(ends) == 0:
        return
    end = (2 * partition.members[:, None] + np.arange(2)).ravel()
    seats_of_end = csr_array(
        (np.ones(len(end), dtype=bool), (end, seat.ravel())), shape=(len(agent_of_end), len(agent))
    )[ends]

    uncovered = np.diff(seats_of_end.indptr) == 0
    if uncovered.any():
        yield agent_of_end[ends[uncovered]], ends[uncovered] // 2

    # Edges that lie in the same parts are alike: compare one of each sort.
    sorts = _distinct_rows(seats_of_end)
    ends, seats_of_end = ends[sorts], seats_of_end[sorts]
    needed = np.bincount(agent_of_end[ends])[agent_of_end[ends]]
    ends_of_seat = seats_of_end.T.tocsr()
    batch = starts(needed)[:-1] // _PAIRS_AT_ONCE
    for first, last in pairwise([*np.flatnonzero(np.diff(batch, prepend=-1)), len(ends)]):
        met = np.diff((seats_of_end[first:last] @ ends_of_seat).indptr)
        short = ends[first:last][met < needed[first:last]]
        if len(short):
            yield agent_of_end[short], short // 2


def _distinct_rows(pattern: csr_array) -> Ints:
    """The first of each set of equal, non-empty rows."""
    pattern.sort_indices()
    lengths = np.diff(pattern.indptr)
    kept = [np.zeros(0, dtype=np.int64)]
    for length in distinct(lengths[lengths > 0]):
        rows = np.flatnonzero(lengths == length)
        table = pattern.indices[pattern.indptr[rows, None] + np.arange(length)]
        kept.append(rows[np.unique(table, axis=0, return_index=True)[1]])
    return np.sort(np.concatenate(kept))
