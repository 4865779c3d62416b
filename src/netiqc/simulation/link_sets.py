"""The distinct uncertainty sets of a network, and random and nominal behaviour within them."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.model.resolved import Resolved
from netiqc.simulation.behaviour import Behaviour
from netiqc.uncertainty.kind import Kind
from netiqc.uncertainty.members import LinearFilter
from netiqc.uncertainty.multiplier import Filter

_MOST_DRAWS = 1000
_SHORT_PATTERN = 8


@dataclass(frozen=True, eq=False)
class LinkSet:
    """The uncertainty set of the link at ``index`` in the arrays of ``kind``."""

    kind: Kind
    index: int

    def size(self, field: str) -> float:
        """The number in a field, or zero if the field is absent."""
        value = getattr(self.kind, field, None)
        if value is None:
            return 0.0
        return float(value[self.index] if np.ndim(value) else value)

    def polynomials(self, filter: Filter) -> tuple[Floats, Floats]:
        """This link's numerator and denominator in a filter of the kind."""
        num, den = (p[self.index] if p.ndim > 1 else p for p in (filter.num, filter.den))
        return num, den

    @cached_property
    def gap(self) -> float:
        """The longest time between two samples that arrive, or zero without sampling."""
        return self.size("interval") * (1 + self.size("dropouts"))

    @property
    def jumps(self) -> bool:
        """Whether this is a delay that may change at any rate."""
        return self.kind.name == "varying_delay" and getattr(self.kind, "rate", None) is None

    @property
    def lag(self) -> float:
        """The greatest age of the delivered signal."""
        return self.gap + self.size("latency") + self.size("max")


@dataclass(frozen=True, eq=False)
class LinkSets:
    """The sets of a network's channels.

    Attributes
    ----------
    sets
        The distinct sets.
    set_of_channel
        The set of each channel. Channels are numbered in the order of their first links.
    channel_of_link
        The channel of each link, or -1 for an ideal one.
    """

    sets: tuple[LinkSet, ...]
    set_of_channel: Ints
    channel_of_link: Ints

    def for_links(self, of_channel: Ints) -> Ints:
        """A number per channel as a number per link, with -1 for ideal links."""
        return np.append(of_channel, -1)[self.channel_of_link]

    def of_kind(self, names: tuple[str, ...]) -> Bools:
        """For each channel, whether its kind is one of these."""
        return np.array([one.kind.name in names for one in self.sets])[self.set_of_channel]

    def sampling_rate(self, links: Ints) -> float:
        """The least number of samples that these uncertain links deliver per unit of time."""
        rates = np.array([1 / (one.gap or np.inf) for one in self.sets])
        return float(rates[self.set_of_channel[self.channel_of_link[links]]].sum())

    def nominal(self) -> Behaviour:
        """The linear links at which nominal stability is checked."""
        filters = {id(one.kind): one.kind for one in self.sets}
        nominal = {key: kind.nominal() for key, kind in filters.items()}
        members = [LinearFilter(*one.polynomials(nominal[id(one.kind)])) for one in self.sets]
        return Behaviour.merged(members, self.for_links(self.set_of_channel))

    def draw(self, rng: np.random.Generator, duration: float) -> Behaviour:
        """Random behaviour.

        Past 1,000 channels, those with equal sets share about that many draws between them, and
        sampling repeats a short pattern.
        """
        count = len(self.set_of_channel)
        variant, many = np.arange(count), count > _MOST_DRAWS
        if many:
            variant = rng.integers(max(1, _MOST_DRAWS // len(self.sets)), size=count)
        keys, draw_of_channel = np.unique(
            self.set_of_channel * count + variant, return_inverse=True
        )
        members = []
        for one in (self.sets[key // count] for key in keys):
            span = min(duration, _SHORT_PATTERN * one.gap) if many and one.gap else duration
            members.append(one.kind.draw(rng, one.index, span))
        return Behaviour(tuple(members), self.for_links(draw_of_channel))


def link_sets(resolved: Resolved) -> LinkSets:
    """Group the uncertain links of a network by their sets."""
    sets: list[LinkSet] = []
    set_of_link = np.full(len(resolved.source), -1)
    for group in resolved.uncertain:
        count = len(group.links)
        columns = [np.zeros((count, 1))]
        for value in (getattr(group.kind, field.name) for field in fields(group.kind)):
            if isinstance(value, Filter):
                columns += [p for p in (value.num, value.den) if p.ndim > 1]
            elif isinstance(value, np.ndarray) and value.ndim:
                columns.append(value.reshape(count, -1))
        table = np.hstack(columns)
        if (table == table[0]).all():
            first, which = np.zeros(1, dtype=int), np.zeros(count, dtype=int)
        else:
            _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
        set_of_link[group.links] = len(sets) + which.ravel()
        sets += [LinkSet(group.kind, int(index)) for index in first]
    uncertain = set_of_link >= 0
    heads, channels = np.unique(resolved.channel[uncertain], return_inverse=True)
    channel_of_link = np.full(len(set_of_link), -1)
    channel_of_link[uncertain] = channels
    return LinkSets(tuple(sets), set_of_link[heads], channel_of_link)
