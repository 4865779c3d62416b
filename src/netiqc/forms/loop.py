"""A network prepared for a proof: its factors, and the links on which stability depends."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from netiqc.arrays import Bools, Floats, Ints, owners
from netiqc.forms.deflation import Deflation, deflate
from netiqc.forms.factors import Factors, factorise
from netiqc.forms.sizes import Sizes, signal_sizes
from netiqc.model.exact.numbers import Numbers
from netiqc.model.realisation import feedthrough
from netiqc.model.resolved import Resolved
from netiqc.reduction.modes import Mode
from netiqc.reduction.smoothness import ideal_wires, rough_outputs, smooth_wires


@dataclass(frozen=True, eq=False)
class Loop:
    """What every form of one network is built from.

    Attributes
    ----------
    frequency
        The power of two by which frequencies are divided.
    performance
        Whether the claim is a bound on the gain, and not stability alone.
    cyclic
        The wires that lie on a cycle. The others pass a bounded signal from one group of agents to
        the next, which cannot affect stability. With a mode at zero all wires count as cyclic.
    active
        The agents that share a cycle with an uncertain wire. Nominal stability covers the rest.
    smooth
        The wires whose signal has a derivative in the closed loop.
    exact
        Whether signals are to be built from the true gains, where floats cannot hold them.
    headroom
        The growth along a cascade that `sizes` allow for, beyond that with ideal links.
    """

    resolved: Resolved
    frequency: float
    factors: Factors
    modes: Sequence[Mode]
    deflation: Deflation | None
    direct: csr_array
    performance: bool
    ideal: Bools
    cyclic: Bools
    active: Bools
    smooth: Bools
    exact: bool = False
    headroom: float = 1.0

    @cached_property
    def link(self) -> Ints:
        """The link of each wire."""
        return owners(self.resolved.wire_start)

    @cached_property
    def source(self) -> Ints:
        """The agent that sends each wire."""
        return self.resolved.source[self.link]

    @cached_property
    def target(self) -> Ints:
        """The agent that receives each wire."""
        return self.resolved.target[self.link]

    @cached_property
    def live(self) -> Bools:
        """The wires on which the claim depends: for a gain, all of them."""
        return self.cyclic | self.performance

    @cached_property
    def used(self) -> Bools:
        """The wires that the frequency inequality involves."""
        return self.live & self.active[self.target]

    @cached_property
    def drifting(self) -> Bools:
        """The uncertain wires that may carry a constant."""
        links = [group.links for group in self.resolved.uncertain if group.drifting]
        return np.isin(self.link, np.concatenate([self.link[:0], *links]))

    @cached_property
    def reads_receiver(self) -> Bools:
        """The wires that carry an output of their receiver beside their sender's."""
        carry = self.resolved.carry
        wire, agent = owners(carry.indptr), owners(self.resolved.output_start)[carry.indices]
        return np.bincount(wire, agent != self.source[wire], len(self.link)) > 0

    def gains(self, matrix: str, rows: Ints, columns: Ints, floats: Floats) -> Numbers:
        """These entries of ``carry`` or ``feed``: the floats, or fractions if that is asked for."""
        if not self.exact or self.resolved.exact is None:
            return floats
        true, places = getattr(self.resolved.exact, matrix), zip(rows, columns, strict=True)
        values = map(true.get, places, map(Fraction, floats.tolist()))
        return np.array(list(values), dtype=object)

    @property
    def disturbed(self) -> Ints:
        """The inputs at which the claim has a disturbance."""
        return self.resolved.disturbances if self.performance else np.zeros(0, dtype=np.int64)

    @cached_property
    def sizes(self) -> Sizes:
        """Natural sizes of the signals."""
        rated = np.zeros(len(self.resolved.source), dtype=bool)
        for group in self.resolved.uncertain:
            rated[group.links] = group.kind.needs_rate or group.drifting
        return signal_sizes(
            self.resolved,
            self.factors,
            self.live,
            self.performance,
            rated[self.link],
            self.headroom,
        )


def prepare(
    resolved: Resolved,
    frequency: float,
    performance: bool = False,
    modes: Sequence[Mode] = (),
    rough: Bools | None = None,
) -> Loop:
    """Factorise the agents, take out these modes at zero, and analyse the links' structure.

    ``rough`` gives the outputs without a derivative, if this is part of a larger network.

    Raises
    ------
    InputError
        If an algebraic loop is ill-posed, or a link needs a derivative that does not exist.
    """
    rough = rough_outputs(resolved, performance) if rough is None else rough
    factors, ideal = factorise(resolved, frequency), ideal_wires(resolved)
    cyclic, active = _cycles(resolved, owners(resolved.wire_start), ideal, keep_all=bool(modes))
    return Loop(
        resolved,
        frequency,
        factors,
        modes,
        deflate(factors, modes) if modes else None,
        csr_array(feedthrough(resolved)),
        performance,
        ideal,
        cyclic,
        active | performance,
        smooth_wires(resolved, rough),
    )


def _cycles(resolved: Resolved, link: Ints, ideal: Bools, keep_all: bool) -> tuple[Bools, Bools]:
    """The cyclic wires and the active agents."""
    count = len(resolved.names)
    source, target = resolved.source[link], resolved.target[link]
    relative = np.diff(resolved.carry.indptr) > 1
    two_way = np.array_equal(np.sort(source * count + target), np.sort(target * count + source))
    if two_way and np.bincount(target[~ideal], minlength=count).all():
        return np.ones(len(link), dtype=bool), np.ones(count, dtype=bool)
    from scipy.sparse.csgraph import connected_components

    def components(tails: Ints, heads: Ints, connection: str) -> tuple[int, Ints]:
        graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
        return connected_components(graph, connection=connection)

    # A wire depends on every agent whose output it carries. Where a nominal link has been inserted
    # as an agent, a relative wire carries the output of one that is at neither of its ends.
    tails = np.append(source, owners(resolved.output_start)[resolved.carry.indices])
    heads = np.append(target, target[owners(resolved.carry.indptr)])
    groups, label = components(tails, heads, "weak" if keep_all else "strong")
    wire = np.append(np.arange(len(link)), owners(resolved.carry.indptr))

    def within(label: Ints) -> Bools:
        return np.bincount(wire, label[tails] != label[heads], len(link)) == 0

    live = within(label)
    if (relative & ~live).any():
        # A relative link closes a cycle at its receiver, which its senders' outputs then drive.
        # Such a link is kept with its senders, as if it ran both ways.
        back = relative[wire]
        ends = np.append(tails, heads[back]), np.append(heads, tails[back])
        groups, label = components(*ends, "strong")
        live = within(label)
    return live, np.bincount(label[target[live & ~ideal]], minlength=groups)[label] > 0
