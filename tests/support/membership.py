"""Whether a member lies in a link's set, from the definitions of the sets alone."""

import numpy as np

from netiqc.uncertainty import members

SLACK = 1 + 1e-9


def in_set(kind, index, member):
    def field(name):
        value = getattr(kind, name)
        return None if value is None else float(value[index] if np.ndim(value) else value)

    if kind.name == "sampled":
        gaps = np.diff(member.instants, append=member.instants[0] + member.period)
        steps = np.arange(1, field("dropouts") + 2)[:, None]
        shortest, longest = steps * (field("min_interval") or 0), steps * field("interval")
        return (
            ((shortest <= gaps * SLACK) & (gaps <= longest * SLACK)).any(axis=0).all()
            and member.instants[0] <= longest.max() * SLACK
            and max(member.latencies) <= (field("latency") or 0)
        )
    if kind.name == "constant_delay":
        return (field("min") or 0) <= member.delay <= field("max")
    if kind.name == "varying_delay":
        return _is_varying_delay(member, field("min") or 0, field("max"), field("rate"))
    if kind.name == "quantizer":
        return member.density == field("density")
    if kind.name in ("sector", "slope"):
        lower, upper = field("lower"), field("upper")
    else:
        size = field("bound" if kind.name in ("lti", "norm_bounded") else "deviation")
        lower, upper = 1 - size, 1 + size
    if isinstance(member, members.LinearFilter) and kind.name in ("lti", "norm_bounded"):
        s = 1j * np.logspace(-4, 4, 400)
        error, weight = _ratio(member.num, member.den, s) - 1, 1.0
        if getattr(kind, "weight", None) is not None:
            weight = _ratio(kind.weight.num[index], kind.weight.den[index], s)
        stable = (np.roots(member.den[::-1]).real < 0).all()
        return stable and (abs(error) <= size * abs(weight) * SLACK + 1e-14).all()
    if isinstance(member, members.Nonlinearity) and kind.name in ("sector", "slope"):
        gains = np.diff(member.outputs) / np.diff(member.inputs)
    elif kind.name in ("varying_gain", "sector", "norm_bounded"):
        gains = member.gains if isinstance(member, members.VaryingGain) else member.gain
    else:
        gains = member.gain
    return lower - 1e-12 <= np.min(gains) and np.max(gains) <= upper + 1e-12


def all_in_their_sets(resolved, member_of_link):
    return all(
        in_set(group.kind, index, member_of_link(link))
        and member_of_link(link) == member_of_link(resolved.channel[link])
        for group in resolved.uncertain
        for index, link in enumerate(group.links)
    )


def _ratio(num, den, s):
    return np.polyval(num[::-1], s) / np.polyval(den[::-1], s)


def _is_varying_delay(member, shortest, longest, rate):
    if isinstance(member, members.Delay):
        return shortest <= member.delay <= longest
    if isinstance(member, members.Sampling):
        taken, arrive = member.events(20 * member.period)
        oldest = max(arrive[0], *(arrive[1:] - taken[:-1]))
        return rate is None and oldest <= longest * SLACK and min(member.latencies) >= shortest
    if max(member.delays) > longest or min(member.delays) < shortest:
        return False
    changes = abs(np.diff(member.delays))
    return rate is None or (
        (changes <= rate * np.diff(member.times) * SLACK).all()
        and member.delays[0] == member.delays[-1]
    )
