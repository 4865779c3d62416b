"""The unknowns of a form, and the links' signals in terms of them.

Each agent has one unknown per input, from its coprime factors. What the wires into one input
deliver adds up to that input, so these signals are written as differences of partial sums, the last
of which is the input itself. The sum then needs no constraint, and a hub causes no clique. An input
with no wire or disturbance to take up the sum gets a *balance*: a signal that is zero in the real
network.

A form has a copy of an agent for each part that holds it. The whole network is a single part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, distinct, expand, locate, owners, starts
from netiqc.forms.loop import Loop
from netiqc.forms.rows import Rows

_LONGEST_SUM = 6
"""Ideal wires are added up directly, in runs of at most this length."""
_SHORT_SUM = 4
_SHARE_UNIT = 2.0**-40


@dataclass(frozen=True, eq=False)
class Copies:
    """The pairs (part, item) for items, such as agents or wires, that parts hold. Sorted."""

    keys: Ints

    @staticmethod
    def of(part: Ints | int, item: Ints) -> "Copies":
        """The distinct pairs."""
        return Copies(distinct((np.asarray(part, dtype=np.int64) << 32) + item))

    @cached_property
    def part(self) -> Ints:
        """The part of each pair."""
        return self.keys >> 32

    @cached_property
    def item(self) -> Ints:
        """The item of each pair."""
        return self.keys & 0xFFFFFFFF

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, part: Ints, item: Ints) -> Ints:
        """The index of each pair, or -1 if the part does not hold the item."""
        return locate(self.keys, (part << 32) + item)

    def index(self, part: Ints, item: Ints) -> Ints:
        """The index of each pair, all of which must exist."""
        found = self.find(part, item)
        if (found < 0).any():
            raise AssertionError("a part lacks an item that one of its terms needs")
        return found

    def holding(self, items: Ints) -> tuple[Ints, Ints]:
        """Every copy of these items, as (position in ``items``, index of the pair)."""
        start = starts(np.bincount(self.item, minlength=items.max(initial=0) + 1))
        position, at = expand(start, items)
        return position, self._by_item[at]

    def holding_both(self, one: Ints, other: Ints) -> tuple[Ints, Ints, Ints]:
        """Every part that holds ``one[i]`` and ``other[i]``, as (i, index of one, of other)."""
        position, left = self.holding(one)
        right = left if np.array_equal(one, other) else self.find(self.part[left], other[position])
        both = right >= 0
        if not np.bincount(position[both], minlength=len(one)).all():
            raise AssertionError("no part holds both signals of a term")
        return position[both], left[both], right[both]

    @cached_property
    def _by_item(self) -> Ints:
        return np.argsort(self.item, kind="stable")


def explicit_wires(loop: Loop, used: Bools, wanted: Bools) -> Bools:
    """The wires that get an unknown: the wanted ones, and enough others to break up long sums."""
    feed = loop.resolved.feed
    entry = np.flatnonzero((used & ~wanted & _single(loop))[feed.indices])
    row = owners(feed.indptr)[entry]
    place = np.arange(len(row)) - np.searchsorted(row, row) + 1
    explicit = used & wanted
    explicit[feed.indices[entry[place % (_LONGEST_SUM + 1) == 0]]] = True
    return explicit


def balanced_inputs(loop: Loop, agents: Bools, explicit: Bools) -> Ints:
    """The inputs of these agents that have a balance."""
    taken = abs(loop.resolved.feed) @ (explicit & _single(loop)) > 0
    taken[loop.disturbed] = True
    return np.flatnonzero(~taken & agents[owners(loop.resolved.input_start)])


def _single(loop: Loop) -> Bools:
    """The wires that feed exactly one input."""
    return np.bincount(loop.resolved.feed.indices, minlength=len(loop.ideal)) == 1


class Wiring:
    """The signals that the receiving ends of wires determine.

    Parameters
    ----------
    agents, wires
        What each part holds. A part that holds a wire holds its receiver, and its sender too
        unless the wire is explicit.
    explicit
        The wires whose delivered signal is an unknown. The others deliver what they carry.
    compliance
        For each wire, its gain squared over the weight of its error. It only chooses the unknowns.

    Attributes
    ----------
    closed
        The inputs, by part, of which the part holds every wire. The others are left free.
    delivered
        The signal w of each pair in ``wires``.
    balances, balance
        The closed inputs that have a balance, and those signals.
    disturbances, disturbance
        The disturbances, by position in the model's list, at closed inputs, and their signals.
    """

    def __init__(
        self,
        loop: Loop,
        agents: Copies,
        wires: Copies,
        explicit: Bools,
        compliance: Floats | None = None,
    ) -> None:
        self.loop, self.agents, self.wires, self._compliance = loop, agents, wires, compliance
        self.extras = 0
        resolved = loop.resolved
        by_wire = resolved.feed.tocsc()
        wire, entry = expand(by_wire.indptr, wires.item)
        fed, part = by_wire.indices[entry], wires.part[wire]
        gain = loop.gains("feed", fed, wires.item[wire], by_wire.data[entry])

        copy, port = expand(resolved.input_start, agents.item)
        inputs = Copies.of(agents.part[copy], port)
        feed = resolved.feed
        needed = np.bincount(owners(feed.indptr), loop.live[feed.indices], feed.shape[0])
        present = np.bincount(inputs.index(part, fed), minlength=len(inputs))
        self.closed = Copies(inputs.keys[present == needed[inputs.item]])
        into = self.closed.find(part, fed)

        # Pivots take up the sums. They are ordered by input, and each ends one partial sum.
        pivot = np.flatnonzero((into >= 0) & (explicit & _single(loop))[wires.item[wire]])
        pivot = pivot[np.argsort(into[pivot], kind="stable")]
        is_pivot = np.zeros(len(wires), dtype=bool)
        is_pivot[wire[pivot]] = True
        own = np.flatnonzero(explicit[wires.item] & ~is_pivot)
        folded = np.flatnonzero(~explicit[wires.item])
        plain = self._unknowns(len(own)).added_into(own, len(wires))
        plain += self.carried(wires.part[folded], wires.item[folded]).added_into(folded, len(wires))

        position, at = self.closed.holding(loop.disturbed)
        self.disturbances = Copies.of(self.closed.part[at], position)
        disturbed = self.closed.index(
            self.disturbances.part, loop.disturbed[self.disturbances.item]
        )
        # An input without a pivot has one run. Its rest is the disturbance, or else the balance.
        bare = np.flatnonzero(np.bincount(into[pivot], minlength=len(self.closed)) == 0)
        taking = np.isin(disturbed, bare)
        free = np.flatnonzero(~taking)
        self.disturbance = self._unknowns(len(free)).added_into(free, len(disturbed))
        balanced = np.flatnonzero(~np.isin(bare, disturbed))
        self.balances = Copies(self.closed.keys[bare[balanced]])
        other = np.flatnonzero((into >= 0) & ~is_pivot[wire])
        summands = Rows.stack([plain.take(wire[other]).times(gain[other]), self.disturbance])
        rests = self._rests(
            np.append(into[pivot], bare),
            np.append(wire[pivot], 0 * bare),
            summands,
            np.append(into[other], disturbed),
            np.append(wire[other], 0 * disturbed),
        )
        self.balance = rests.take(len(pivot) + balanced)
        taken = rests.take(len(pivot) + np.searchsorted(bare, disturbed[taking]))
        self.disturbance += taken.added_into(np.flatnonzero(taking), len(disturbed))
        solved = rests.take(np.arange(len(pivot))).over(gain[pivot])
        self.delivered = plain + solved.added_into(wire[pivot], len(wires))

    def ports(self, part: Ints, agent: Ints, port: Ints) -> Rows:
        """Rows of the factors, each of its agent's copy in a part."""
        return Rows.of(len(port), np.arange(len(port)), self.agents.index(part, agent), port)

    def carried(self, part: Ints, wire: Ints, sender_only: bool = False) -> Rows:
        """The signal v of wires in parts, or only its term from the sender's outputs."""
        resolved = self.loop.resolved
        row, entry = expand(resolved.carry.indptr, wire)
        output = resolved.carry.indices[entry]
        weight = self.loop.gains("carry", wire[row], output, resolved.carry.data[entry])
        agent = owners(resolved.output_start)[output]
        keep = agent == self.loop.source[wire[row]] if sender_only else slice(None)
        copy = self.agents.index(part[row[keep]], agent[keep])
        port = resolved.input_start[-1] + output[keep]
        return Rows.of(len(wire), row[keep], copy, port, weight[keep])

    def _unknowns(self, count: int) -> Rows:
        index = np.arange(count)
        self.extras += count
        return Rows.of(count, index, 0 * index, ~(self.extras - count + index))

    def _rests(self, into: Ints, wire: Ints, summands: Rows, adds_into: Ints, adds: Ints) -> Rows:
        """For each run of a sum, what is left of it after its summands: the pivot's share.

        A run belongs to the closed input ``into`` and ends at ``wire``. Runs of one input are
        adjacent. A summand joins the next run of its input, or else the last.
        """
        count, index = len(into), np.arange(len(into))
        last = np.append(into[1:] != into[:-1], True)[:count]
        port = self.closed.item[into[last]]
        agent = owners(self.loop.resolved.input_start)[port]
        totals = self.ports(self.closed.part[into[last]], agent, port)
        partial = self._unknowns(count - len(port))
        total_of = np.cumsum(last) - last
        share = self._shares(total_of, last, wire)
        rests = totals.take(total_of).times(share).only(share != 0)
        rests += partial.added_into(index[~last], count)
        rests -= partial.added_into(index[~last] + 1, count)
        keys = (into << 32) + np.where(last, 0xFFFFFFFF, wire)
        order = np.argsort(keys)
        run = order[np.searchsorted(keys[order], (adds_into << 32) + adds)]
        return rests - summands.added_into(run, count)

    def _shares(self, total_of: Ints, last: Bools, wire: Ints) -> Floats:
        """Each run's share of its input. They are dyadic, and add up to exactly 1.

        The unknowns are only the departures from the shares, so any shares give the same
        inequality. But the proof needs fewest intervals if the runs follow the agent's dynamics as
        they do in the critical modes: in proportion to their compliance. Without one, the runs of
        a long sum get equal shares, and a short sum leaves all to its last, which is sparser.
        """
        weight = np.ones(len(wire))
        if self._compliance is not None and len(self.wires):
            weight = np.clip(np.nan_to_num(self._compliance[self.wires.item[wire]]), 1e-100, 1e100)
        share = (
            np.floor(weight / np.bincount(total_of, weight)[total_of] / _SHARE_UNIT) * _SHARE_UNIT
        )
        if self._compliance is None:
            share[np.bincount(total_of)[total_of] <= _SHORT_SUM] = 0.0
        share[last] = 0.0
        share[last] = 1 - np.bincount(total_of, share)
        return share
