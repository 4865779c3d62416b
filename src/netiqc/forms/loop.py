"""A network prepared for a proof: its factors, and the links on which stability depends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from netiqc.arrays import Bools, Floats, Ints, owners
from netiqc.errors import InputError
from netiqc.forms.agreement import Agreement, find_agreement
from netiqc.forms.factors import Factors, factorise
from netiqc.forms.sizes import Sizes, signal_sizes
from netiqc.forms.smoothness import require_well_posed, smooth_wires
from netiqc.model.realisation import feedthrough
from netiqc.model.resolved import Resolved


class RoughSignal(InputError):
    """A link needs the derivative of a signal that has none."""

    link: int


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
        the next, which cannot affect stability. With a common mode all wires count as cyclic.
    active
        The agents that share a cycle with an uncertain wire. Nominal stability covers the rest.
    smooth
        The wires whose signal has a derivative in the closed loop.
    """

    resolved: Resolved
    frequency: float
    factors: Factors
    agreement: Agreement | None
    direct: csr_array
    performance: bool
    ideal: Bools
    cyclic: Bools
    active: Bools
    smooth: Bools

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

    @property
    def disturbed(self) -> Ints:
        """The inputs at which the claim has a disturbance."""
        return self.resolved.disturbances if self.performance else np.zeros(0, dtype=np.int64)

    @cached_property
    def sizes(self) -> Sizes:
        """Natural sizes of the signals."""
        rated = np.zeros(len(self.resolved.source), dtype=bool)
        for group in self.resolved.uncertain:
            rated[group.links] = group.kind.needs_rate
        return signal_sizes(
            self.resolved, self.factors, self.live, self.performance, rated[self.link]
        )


def prepare(resolved: Resolved, frequency: float, performance: bool = False) -> Loop:
    """Factorise the agents and analyse the links' structure.

    Raises
    ------
    InputError
        If an algebraic loop is ill-posed, or a link needs a derivative that does not exist.
    """
    link = owners(resolved.wire_start)
    uncertain = np.zeros(len(resolved.source), dtype=bool)
    for group in resolved.uncertain:
        uncertain[group.links] = True
    ideal, direct = ~uncertain[link], csr_array(feedthrough(resolved))
    smooth = np.ones(len(link), dtype=bool)
    if direct.nnz:
        require_well_posed(resolved, direct, _instant_gains(resolved)[link])
        disturbed = resolved.disturbances if performance else resolved.disturbances[:0]
        smooth = smooth_wires(resolved, direct, ideal, disturbed)
        _require_rates(resolved, link[~smooth])

    factors = factorise(resolved, frequency)
    agreement = find_agreement(resolved, factors)
    cyclic, active = _cycles(resolved, link, ideal, keep_all=agreement is not None)
    active |= performance
    return Loop(
        resolved, frequency, factors, agreement, direct, performance, ideal, cyclic, active, smooth
    )


def _instant_gains(resolved: Resolved) -> Floats:
    gains = np.ones(len(resolved.source))
    for group in resolved.uncertain:
        nominal = group.kind.nominal()
        if nominal.num.shape[-1] == nominal.den.shape[-1] == 1:
            gains[group.links] = nominal.num[..., 0] / nominal.den[..., 0]
    return gains


def _require_rates(resolved: Resolved, rough_links: Ints) -> None:
    for group in resolved.uncertain:
        rough = np.intersect1d(group.links, rough_links)
        if group.kind.needs_rate and len(rough):
            error = RoughSignal(
                f"the {group.kind.name} link {resolved.link_name(rough[0])} carries a signal that "
                "is not smooth enough: an uncertain link or a disturbance reaches it with no "
                "dynamics between; put a low-pass filter in front of this link"
            )
            error.link = int(rough[0])
            raise error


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
    live = label[source] == label[target]
    if (relative & ~live).any():
        # A relative link closes a cycle at its receiver, which its source's output then drives.
        # Such a link is kept with its source, as if it ran both ways.
        ends = np.append(tails, target[relative]), np.append(heads, source[relative])
        groups, label = components(*ends, "strong")
        live = label[source] == label[target]
    return live, np.bincount(label[target[live & ~ideal]], minlength=groups)[label] > 0
