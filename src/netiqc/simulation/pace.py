"""How fast a network moves: the source of default durations, steps and frequencies."""

from dataclasses import dataclass

import numpy as np

from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.link_models import model_at
from netiqc.simulation.loop import Loop, close
from netiqc.simulation.matrices import converted
from netiqc.simulation.plant import Plant
from netiqc.uncertainty.members import Delay, Member, Sampling, VaryingDelay

_SAMPLE = 300


@dataclass(frozen=True)
class Pace:
    """The slowest decay rate, and the smallest, median and largest magnitude, of the poles.

    Poles at zero are left out. A large network is judged by its first 300 states.
    """

    decay: float
    slowest: float
    typical: float
    fastest: float


def linear_loop(plant: Plant, behaviour: Behaviour, frequency: float = 0.0) -> Loop:
    """The loop under time-invariant links, with delays approximated up to ``frequency``."""
    links = behaviour.by_member(plant.links)
    return close(plant, [(model_at(member, 0.0, frequency), wires) for member, wires in links])


def pace_of(loop: Loop, fallback: float) -> Pace:
    """The pace of a loop. ``fallback`` is the rate to take if it has no poles but at zero."""
    from scipy.linalg import matrix_balance

    a = converted(loop.a[:_SAMPLE][:, :_SAMPLE], True)
    poles = np.linalg.eigvals(a)
    if len(a) and np.linalg.matrix_rank(matrix_balance(a, permute=False)[0]) < len(a):
        poles = poles[abs(poles) > 1e-7 * abs(poles).max()]  # a double pole at zero splits
    if not len(poles):
        return Pace(fallback, fallback, fallback, fallback)
    sizes = np.sort(abs(poles))
    middle = sizes[(len(sizes) - 1) // 2]
    decay = poles.real.max() if poles.real.max() > 1e-7 * middle else abs(poles.real).min()
    return Pace(float(decay), float(sizes[0]), float(middle), float(sizes[-1]))


def lag_of(member: Member) -> float:
    """The time scale of a member's sampling or delay, or zero if it has neither."""
    if isinstance(member, Sampling):
        ends = () if member.period is None else (member.instants[0] + member.period,)
        return float(np.diff([*member.instants, *ends]).max(initial=0.0)) + max(member.latencies)
    if isinstance(member, VaryingDelay):
        return max(member.delays)
    return member.delay if isinstance(member, Delay) else 0.0
