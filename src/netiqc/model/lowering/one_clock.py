"""A network on one clock, carried to continuous time by z = (1 + a s)/(1 - a s)."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from netiqc.errors import InputError
from netiqc.model.exact.inverse import inverse
from netiqc.model.lowering.draft import Draft, Link, Port, System, Wire, identity, zeros
from netiqc.uncertainty.constant_delay import ConstantDelay
from netiqc.uncertainty.constant_gain import ConstantGain
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.lti import Lti
from netiqc.uncertainty.norm_bounded import NormBounded
from netiqc.uncertainty.quantizer import Quantizer
from netiqc.uncertainty.sampled import Sampled
from netiqc.uncertainty.sector import Sector
from netiqc.uncertainty.slope import Slope
from netiqc.uncertainty.ticks import TickDelay, TickLag, TickLti, TickNorm, TickSlope, half_tick
from netiqc.uncertainty.varying_delay import VaryingDelay
from netiqc.uncertainty.varying_gain import VaryingGain

_AT_TICKS: dict[type[Kind], Callable[..., Kind]] = {
    ConstantDelay: TickDelay.of,
    Sampled: TickLag.of,
    VaryingDelay: TickLag.of,
    Slope: TickSlope.of,
    Lti: TickLti.of,
    NormBounded: TickNorm.of,
}
_UNCHANGED = (ConstantGain, VaryingGain, Sector, Quantizer)


def act_at_ticks(draft: Draft, period: float) -> None:
    """Give each link the set that it has in discrete time."""
    for link in draft.links:
        if link.set is None or (kind := type(link.set.kind)) in _UNCHANGED:
            continue
        if kind not in _AT_TICKS or getattr(link.set.kind, "weight", None) is not None:
            what = "a weight in s" if kind is Lti else f"the kind '{kind.name}'"
            raise InputError(
                f"all agents tick together, so the link {draft.name_of(link)} acts at the ticks, "
                f"where {what} has no meaning",
                "links",
            )
        link.set = draft.made(_AT_TICKS[kind], link.set.multipliers, link.set, period)


def to_continuous(draft: Draft, period: float) -> None:
    """Map all agents, which are digital, once the links act at the ticks."""
    scale, known = Fraction(half_tick(period)), dict[tuple, Any]()

    def resolvent(system: System) -> Any:
        if (key := tuple(system.a.flat)) not in known:
            known[key] = inverse(identity(len(system.a)) + system.a)
        return known[key]

    for agent in range(len(draft.names)):
        if resolvent(draft.edit(agent)) is None:
            _feed_states_back(draft, agent)
    _average_what_lags(draft)
    for system in draft.changed.values():
        r, one = resolvent(system), identity(len(system.a))
        system.a, system.d = r @ (system.a - one) / scale, system.d - system.c @ r @ system.b
        system.b, system.c = 2 * r @ system.b / scale, system.c @ r


def _average_what_lags(draft: Draft) -> None:
    """Let each lag carry the mean of its last two values, and an ideal wire beside it the rest."""
    means: dict[Port, Port] = {}
    for link in [one for one in draft.links if one.set and one.set.kind._action is Action.LAG]:
        for port in {port: None for wire in link.wires for port in wire.carry if port not in means}:
            means[port] = port[0], _add_mean(draft, *port)
        whole = link.wires
        link.wires = [Wire({means[y]: g for y, g in w.carry.items()}, w.feed) for w in whole]
        rest = [Wire(w.carry | {means[y]: -g for y, g in w.carry.items()}, w.feed) for w in whole]
        draft.links.append(Link(link.source, link.target, rest, link.origin, link.label))


def _add_mean(draft: Draft, agent: int, output: int) -> int:
    """A new state keeps an output's last value."""
    system = draft.edit(agent)
    order, half = len(system.a), Fraction(1, 2)
    system.c = np.hstack([system.c, zeros(len(system.c), 1)])
    c, d = system.c[[output]], system.d[[output]]
    system.a = np.vstack([np.hstack([system.a, zeros(order, 1)]), c])
    system.b = np.vstack([system.b, d])
    mean = half * (c + identity(order + 1)[[order]]), half * d
    return system.add_outputs(*mean, [f"mean {system.outputs[output]}"])[0]


def _feed_states_back(draft: Draft, agent: int) -> None:
    """Move A to an ideal link. A pole at z = -1 would map to infinity."""
    system = draft.edit(agent)
    order = len(system.a)
    states = system.add_outputs(identity(order), None, (f"x{k}" for k in range(order)))
    inputs, system.a = system.add_inputs(system.a), zeros(order, order)
    wires = [Wire({(agent, y): 1}, {(agent, u): 1}) for y, u in zip(states, inputs, strict=True)]
    draft.links.append(Link(agent, agent, wires, 0))
