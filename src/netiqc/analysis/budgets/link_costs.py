"""The sampled links of a network, with the costs and the limits that a user gave them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import InputError
from netiqc.io.graphs.records import suggestion
from netiqc.model.resolved import Resolved
from netiqc.uncertainty.sampled import Sampled

Limit: TypeAlias = tuple[float | None, float | None]
Costs: TypeAlias = Mapping[Any, float]
Limits: TypeAlias = Mapping[Any, Limit] | Limit

EVERY_LINK = "*"
_RANGE = 1e-30, 1e30


@dataclass(frozen=True, eq=False)
class LinkCosts:
    """Sampled links, in channels that each have one interval.

    Attributes
    ----------
    links, channel, of_link
        The sampled links in ascending order, and the channel and the cost of each.
    lower, upper
        The limits of each channel: 0 and infinity where there are none.
    """

    links: Ints
    channel: Ints
    of_link: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def channel_costs(self) -> Floats:
        """The cost of a unit of rate on each channel."""
        return np.bincount(self.channel, self.of_link)

    def cost(self, intervals: Floats) -> float:
        """The weighted rate, for an interval on each channel."""
        return float((self.channel_costs / intervals).sum())

    def rate(self, intervals: Floats) -> float:
        """The sum of 1/interval over the links, for an interval on each channel."""
        return float((1 / intervals[self.channel]).sum())

    def intervals(self, resolved: Resolved) -> Floats:
        """The interval that each channel has in a network."""
        intervals = np.zeros(len(self.lower))
        for group in resolved.uncertain:
            if isinstance(group.kind, Sampled):
                at = np.searchsorted(self.links, group.links)
                intervals[self.channel[at]] = group.kind.interval
        return intervals

    def applied(self, resolved: Resolved, intervals: Floats) -> Resolved:
        """The network's numbers with an interval for each channel."""
        of_link = np.zeros(len(resolved.source))
        of_link[self.links] = intervals[self.channel]
        groups = (
            replace(group, kind=replace(group.kind, interval=of_link[group.links]))
            if isinstance(group.kind, Sampled)
            else group
            for group in resolved.uncertain
        )
        return replace(resolved, uncertain=tuple(groups))


def link_costs(resolved: Resolved, costs: Costs | None, limits: Limits | None) -> LinkCosts:
    """Check the costs and the limits, and find the links that they name."""
    sampled = [group.links for group in resolved.uncertain if isinstance(group.kind, Sampled)]
    if not sampled:
        raise InputError("a budget sets the intervals of sampled links, and there is none", "links")
    _refuse_shortest_intervals(resolved)
    links = np.sort(np.concatenate(sampled))
    finder = _Finder(resolved, links)
    price = np.ones(len(links))
    for at, value, place in finder.entries({} if costs is None else costs, "costs"):
        price[at] = _positive(value, "a cost", place)
    least, most = np.zeros(len(links)), np.full(len(links), np.inf)
    if isinstance(limits, tuple | list):
        limits = {EVERY_LINK: limits}
    for at, value, place in finder.entries({} if limits is None else limits, "limits"):
        if not isinstance(value, tuple | list) or len(value) != 2:
            raise InputError(f"a limit is a pair (lower, upper), not {value!r}", place)
        if value[0] is not None:
            least[at] = 0.0 if value[0] == 0 else _positive(value[0], "a lower limit", place)
        if value[1] is not None:
            endless = value[1] == np.inf
            most[at] = np.inf if endless else _positive(value[1], "an upper limit", place)

    first, channel = np.unique(resolved.channel[links], return_inverse=True)
    lower, upper = np.zeros(len(first)), np.full(len(first), np.inf)
    np.maximum.at(lower, channel, least)
    np.minimum.at(upper, channel, most)
    if (lower > upper).any():
        at = np.argmax(lower > upper)
        cause = f"the lower limit {lower[at]:g} is above the upper limit {upper[at]:g}"
        if np.count_nonzero(channel == at) > 1:
            cause += "; the links of its channel share one interval, and so their limits"
        raise InputError(cause, f"limits ({resolved.link_name(first[at])})")
    return LinkCosts(links, channel, price, lower, upper)


def _refuse_shortest_intervals(resolved: Resolved) -> None:
    """A model does not say whether ``min_interval`` stays fixed or follows a new interval."""
    for group in resolved.uncertain:
        if isinstance(group.kind, Sampled) and group.kind.min_interval is not None:
            for link in group.links[group.kind.min_interval > 0][:1]:
                raise InputError(
                    "a budget sets the intervals, and cannot keep a 'min_interval'; leave it out, "
                    "and the budget also covers every shorter time between samples",
                    f"links ({resolved.link_name(link)})",
                )


def _positive(value: Any, what: str, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{what} must be a number, not {value!r}", place)
    number: Any = value
    if not _RANGE[0] <= number <= _RANGE[1]:
        raise InputError(f"{what} must be from {_RANGE[0]:g} to {_RANGE[1]:g}, not {value}", place)
    return float(number)


def _is_position(key: Any) -> bool:
    if isinstance(key, str):
        return key.isdecimal() and len(key) < 10
    return isinstance(key, Integral) and not isinstance(key, bool)


class _Finder:
    """Finds sampled links by position or by the names of their ends."""

    def __init__(self, resolved: Resolved, links: Ints) -> None:
        self._resolved, self._links = resolved, links

    def entries(self, table: Any, name: str) -> Iterator[tuple[Any, Any, str]]:
        """For each key, from the most general: its links' places in ``links``, its value, and
        its place in a message."""
        if not isinstance(table, Mapping):
            raise InputError(f"must be a dict by link, not {type(table).__name__}", name)
        seen = set()
        for key in sorted(table, key=lambda key: (key != EVERY_LINK, _is_position(key))):
            shown = " -> ".join(map(str, key)) if isinstance(key, tuple) else key
            place = f"{name} ({shown})"
            found = self._find(key, place)
            if isinstance(found, list):
                if found[0] in seen:
                    raise InputError("names this link a second time", place)
                seen.add(found[0])
            yield found, table[key], place

    def _find(self, key: Any, place: str) -> Any:
        """A list for the ends of links, a number for a position, and a slice for all."""
        if _is_position(key):
            if int(key) not in self._by_position:
                raise InputError("no sampled link has this position, counted from 0", place)
            return self._by_position[int(key)]
        if key == EVERY_LINK:
            return slice(None)
        ends = key.split("->") if isinstance(key, str) else key
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            cause = "a link is named by 'source -> target', by its position, or by '*' for all"
            raise InputError(cause, place)
        source, target = (str(end).strip() for end in ends)
        if (source, target) not in self._by_ends:
            names = self._resolved.names
            for end in (source, target):
                if end not in names:
                    raise InputError(f"unknown agent {end!r}; {suggestion(end, names)}", place)
            raise InputError(f"no sampled link runs from {source!r} to {target!r}", place)
        return self._by_ends[source, target]

    @cached_property
    def _by_position(self) -> dict[Any, int]:
        return dict(zip(self._links.tolist(), range(len(self._links)), strict=True))

    @cached_property
    def _by_ends(self) -> dict[tuple[str, str], list[int]]:
        resolved, found = self._resolved, dict[tuple[str, str], list[int]]()
        ends = resolved.source[self._links].tolist(), resolved.target[self._links].tolist()
        for at, (source, target) in enumerate(zip(*ends, strict=True)):
            found.setdefault((resolved.names[source], resolved.names[target]), []).append(at)
        return found
