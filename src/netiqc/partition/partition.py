"""The simple graph of a network, and partitions of its edges into overlapping parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from heapq import nsmallest
from itertools import chain, pairwise
from numbers import Integral
from typing import Self, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Ints, distinct, locate, owners, starts
from netiqc.errors import InputError
from netiqc.model.resolved import Resolved

NamedParts: TypeAlias = Sequence[Sequence[Sequence[str | int]]]

_SUGGESTIONS = 5
_NAMES_COMPARED = 5000


def components(size: int, pairs: Ints) -> Ints:
    """The connected component of each of ``size`` nodes, which the rows of ``pairs`` join."""
    from scipy.sparse.csgraph import connected_components

    if size == 0:
        return np.zeros(0, dtype=np.int64)
    graph = csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _edge_keys(one: Ints, other: Ints) -> Ints:
    return (np.minimum(one, other).astype(np.int64) << 32) + np.maximum(one, other)


def network_edges(resolved: Resolved) -> Ints:
    """The edges of the simple graph: {i, j} wherever some link joins two different agents.

    Returns
    -------
    ndarray
        Of shape (edges, 2), with i < j in each row and the rows sorted.
    """
    apart = resolved.source != resolved.target
    keys = distinct(_edge_keys(resolved.source[apart], resolved.target[apart]))
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF))


def find_edges(edges: Ints, one: Ints, other: Ints) -> Ints:
    """The index in ``edges`` of each pair of agents, in either order, or -1 if it is no edge."""
    return locate(_edge_keys(edges[:, 0], edges[:, 1]), _edge_keys(one, other))


@dataclass(frozen=True, eq=False)
class Partition:
    """Sets of edges, which may overlap: the paper's F_1, ..., F_c.

    An agent that has no edge is in no part, and a network without edges has no parts.

    Attributes
    ----------
    edges
        The simple graph, as `network_edges` gives it.
    part_start, members
        Part p holds the edge indices ``members[part_start[p]:part_start[p + 1]]``, ascending.
    """

    edges: Ints
    part_start: Ints
    members: Ints

    @property
    def count(self) -> int:
        """The number of parts."""
        return len(self.part_start) - 1

    @classmethod
    def from_pairs(cls, edges: Ints, part: Ints, edge: Ints, count: int) -> Self:
        """The ``count`` parts in which ``part[k]`` holds ``edge[k]``. Repeats count once."""
        keys = distinct((part.astype(np.int64) << 32) + edge)
        return cls(edges, starts(np.bincount(keys >> 32, minlength=count)), keys & 0xFFFFFFFF)

    @classmethod
    def from_names(cls, resolved: Resolved, parts: NamedParts) -> Self:
        """Read parts that name their edges. This does not check that they are admissible.

        Parameters
        ----------
        resolved
            The network.
        parts
            A list of parts, each a list of ``[agent, agent]``. A name may be an integer.

        Raises
        ------
        InputError
            If the lists are malformed, an agent is unknown, or no link joins a pair.
        """
        edges = network_edges(resolved)
        part_start, ends = named_ends(parts)
        pairs = agent_numbers(resolved.names, ends)
        edge = find_edges(edges, pairs[:, 0], pairs[:, 1])
        part = owners(part_start)
        if (edge < 0).any():
            k = int(np.argmax(edge < 0))
            raise InputError(
                _why_no_edge(resolved.names, edges, ends[2 * k : 2 * k + 2], pairs[k]),
                f"part {part[k] + 1}, edge {k - part_start[part[k]] + 1}",
            )
        return cls.from_pairs(edges, part, edge, len(parts))

    def to_names(self, names: Sequence[str]) -> list[list[list[str]]]:
        """The parts, each as a list of ``[agent, agent]``."""
        pairs = np.array(list(names), dtype=object)[self.edges[self.members]].tolist()
        return [pairs[first:last] for first, last in pairwise(self.part_start.tolist())]


def named_ends(parts: NamedParts) -> tuple[Ints, list[str]]:
    """Check the shape of named parts, and flatten them.

    Returns
    -------
    part_start, ends
        Where each part's edges start, and the two names of one edge after another.
    """
    if not isinstance(parts, list | tuple):
        raise InputError("a partition is a list of parts, each a list of [agent, agent] edges")
    if not _plainly_shaped(parts):
        for p, part in enumerate(parts, 1):
            _require_shape(part, p)
    ends = list(map(str, chain.from_iterable(chain.from_iterable(parts))))
    return starts(np.fromiter(map(len, parts), np.int64, len(parts))), ends


def agent_numbers(names: Sequence[str], ends: list[str]) -> Ints:
    """The agents at the ends of named edges, a row for each edge, with -1 for unknown names."""
    number = dict(zip(names, range(len(names)), strict=True))
    found = map(number.get, ends, [-1] * len(ends))
    return np.fromiter(found, np.int64, len(ends)).reshape(-1, 2)


def _plainly_shaped(parts: NamedParts) -> bool:
    """Whether the parts are right and made of built-in types, found without a Python loop."""
    if not set(map(type, parts)) <= {list, tuple}:
        return False
    pairs = list(chain.from_iterable(parts))
    return (
        set(map(type, pairs)) <= {list, tuple}
        and set(map(len, pairs)) <= {2}
        and set(map(type, chain.from_iterable(pairs))) <= {str, int}
    )


def _require_shape(part: object, number: int) -> None:
    if not isinstance(part, list | tuple):
        raise InputError("a part is a list of [agent, agent] edges", f"part {number}")
    for k, pair in enumerate(part, 1):
        place = f"part {number}, edge {k}"
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(
                "an edge is a pair [agent, agent], and a part a list of them, "
                "as in [[a, b], [b, c]]",
                place,
            )
        if any(isinstance(name, bool) or not isinstance(name, str | Integral) for name in pair):
            raise InputError("an agent's name is text or a whole number; put it in quotes", place)


def _why_no_edge(names: Sequence[str], edges: Ints, given: list[str], pair: Ints) -> str:
    for name, agent in zip(given, pair, strict=True):
        if agent < 0:
            return f"unknown agent {name[:80]!r}{_suggestion(name[:80], names)}"
    if pair[0] == pair[1]:
        return f"[{given[0]}, {given[1]}] is not an edge: leave out links from an agent to itself"
    others = edges[:, ::-1][edges == pair[0]]
    listed = ", ".join(repr(names[other]) for other in others[:_SUGGESTIONS])
    if len(others) > _SUGGESTIONS:
        listed += f" and {len(others) - _SUGGESTIONS} more"
    return (
        f"no link joins {given[0]!r} and {given[1]!r}; "
        f"{given[0]!r} is linked to {listed or 'no other agent'}"
    )


def _suggestion(name: str, names: Sequence[str]) -> str:
    letters = set(name.casefold())
    likely = nsmallest(_NAMES_COMPARED, names, key=lambda n: len(letters ^ set(n.casefold())))
    by_folded = {candidate.casefold(): candidate for candidate in likely}
    close = get_close_matches(name.casefold(), list(by_folded), n=1, cutoff=0.5)
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""
