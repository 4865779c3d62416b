"""Whether given sampling and delays keep to the times that their links allow."""

import numpy as np

from netiqc.arrays import Ints
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.link_sets import LinkSet, LinkSets
from netiqc.uncertainty.members import Delay, Member, Sampling, VaryingDelay
from netiqc.uncertainty.sampled import Sampled

_SLACK = 1e-9
"""Allows for rounding, relative to the link's longest lag or the member's last time."""


def first_departure(sets: LinkSets, behaviour: Behaviour) -> tuple[int, str] | None:
    """The first link whose sampling or delay lies outside its set, and how it does."""
    links: Ints = np.flatnonzero(sets.channel_of_link >= 0)
    own_set = sets.set_of_channel[sets.channel_of_link[links]]
    pairs = own_set * len(behaviour.members) + behaviour.assignment[links]
    for at in np.sort(np.unique(pairs, return_index=True)[1]):
        member = behaviour.members[behaviour.assignment[links[at]]]
        if cause := _departure(sets.sets[own_set[at]], member):
            return int(links[at]), cause
    return None


def _departure(link: LinkSet, member: Member) -> str | None:
    if isinstance(link.kind, Sampled) and isinstance(member, Sampling):
        return _of_sampling(link, link.kind, member)
    if link.kind.name in ("constant_delay", "varying_delay"):
        return _of_delay(link, member)
    return None


def _of_sampling(link: LinkSet, kind: Sampled, member: Sampling) -> str | None:
    again = () if member.period is None else (member.instants[0] + member.period,)
    gaps = np.diff([*member.instants, *again])
    slack = _SLACK * max(link.lag, member.instants[-1])
    for gap in gaps[abs(kind.nearest_gaps(link.index, gaps) - gaps) > slack][:1]:
        limits = "'interval' and 'dropouts' do" if gap > link.gap else "'min_interval' does"
        return f"two samples are {gap:.6g} apart, which its {limits} not allow"
    if max(member.latencies) > link.size("latency") + slack:
        return f"a sample is {max(member.latencies):.6g} late, which is above its 'latency'"
    return None


def _of_delay(link: LinkSet, member: Member) -> str | None:
    if isinstance(member, Delay):
        delays, speed = np.array([member.delay]), 0.0
    elif isinstance(member, VaryingDelay):
        times, delays = np.array(member.times), np.array(member.delays)
        if member.period is not None:
            times, delays = (
                np.append(times, [member.period] * 2),
                np.append(delays, delays[[-1, 0]]),
            )
        changes = np.maximum(abs(np.diff(delays)) - _SLACK * link.lag, 0.0)
        speed = np.max(changes / np.maximum(np.diff(times), 1e-300), initial=0.0)
    elif isinstance(member, Sampling):
        cycles = 0.0 if member.period is None else 3 * member.period
        taken, arrive = member.events(member.instants[-1] + cycles)
        delays, speed = np.concatenate([arrive - taken, arrive[1:] - taken[:-1]]), np.inf
    else:
        return None
    slack = _SLACK * link.lag
    for delay in delays[delays < link.size("min") - slack][:1]:
        return f"its delay falls to {delay:.6g}, which is below its 'min'"
    for delay in delays[delays > link.size("max") + slack][:1]:
        return f"its delay rises to {delay:.6g}, which is above its 'max'"
    if speed > link.size("rate") and not link.jumps:
        return "its delay changes faster than it may"
    return None
