"""What a certificate says about where to look, and link values that reinforce a motion there."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.simulation.link_models import is_time_invariant, transfer
from netiqc.simulation.link_sets import LinkSet, LinkSets
from netiqc.simulation.loop import Loop
from netiqc.simulation.matrices import factorised, identity, is_dense
from netiqc.simulation.plant import Plant
from netiqc.simulation.strategy import DISCS, LAGS, Strategy


@dataclass(frozen=True, eq=False)
class Guide:
    """Hints for the search. None of them is trusted.

    Attributes
    ----------
    margin
        The search starts at this value of the parameter.
    frequency
        The critical frequency.
    links
        The weakest links, the weakest first.
    mode
        The signals on the network's wires in the critical mode.
    """

    margin: float | None = None
    frequency: float | None = None
    links: tuple[int, ...] = ()
    mode: Complexes | None = None


def aligned_levels(
    plant: Plant, nominal: Loop, sets: LinkSets, frequency: float, mode: Complexes | None
) -> tuple[float, Floats]:
    """The levels that give the loop through the links its largest real gain, and that gain.

    This is the power iteration for a lower bound on the structured singular value, with each
    channel confined to a list of its members. The network oscillates if the gain reaches one.
    """
    choices = [_choices(one, frequency) for one in sets.sets]
    levels, errors = (np.array(table) for table in zip(*choices, strict=True))
    channel = sets.channel_of_link[plant.links]
    count, own = len(sets.set_of_channel), sets.set_of_channel
    shift = (1e-6 + 1j) * frequency * identity(nominal.a.shape[0], is_dense(nominal.a))
    solve = factorised(shift - nominal.a)
    noise = np.random.default_rng(0).standard_normal(len(channel)).astype(complex)
    carried = noise if mode is None else _unit(mode[plant.wires]) + 1e-3 * _unit(noise)
    dual, pick, best = carried, np.zeros(count, dtype=int), (-np.inf, np.ones(count))
    for sweep in range(40):
        error = errors[own, pick][channel]
        carried, dual = _unit(carried), _unit(dual)
        forward = nominal.c @ solve(nominal.b @ (error * carried)) + nominal.d @ (error * carried)
        backward = nominal.b.T @ solve(nominal.c.T @ dual, trans="H") + nominal.d.T @ dual
        if sweep >= 20 and (gain := np.vdot(carried, forward).real) > best[0]:
            best = (gain, levels[own, pick])
        effect = backward.conj() * carried * np.vdot(carried, dual)
        total = np.bincount(channel, effect.real, count) + 1j * np.bincount(
            channel, effect.imag, count
        )
        pick = np.argmax((errors[own] * total[:, None]).real, axis=1)
        carried = carried + _unit(forward)
        dual = dual + _unit(error.conj() * backward)
    return best


def _choices(one: LinkSet, frequency: float) -> tuple[Floats, Complexes]:
    """Levels, and how far the link is from its nominal value at each."""
    count = 16
    levels = np.array([1.0, 0.0])
    if one.kind.name in DISCS:
        levels = np.linspace(1, 0, count, endpoint=False)
    elif one.gap:
        lags = levels * (one.lag - one.gap / 2)
        return np.resize(levels, count), np.resize(np.exp(-1j * frequency * lags) - 1, count)
    elif one.kind.name in LAGS:
        levels = np.linspace(1, 0, 4 if one.lag * frequency < 2 else count)
    steady = Strategy("", levels, levels, frequency)
    members = [steady.member(one, level, 0.0, [], 0.0) for level in levels]
    s = 1j * frequency
    num, den = one.polynomials(one.kind.nominal())
    centre = np.polyval(num[::-1], s) / np.polyval(den[::-1], s)
    errors = [transfer(m, s) - centre if is_time_invariant(m) else 0j for m in members]
    return np.resize(levels, count), np.resize(np.array(errors), count)


def _unit(vector: Complexes) -> Complexes:
    return vector / (np.linalg.norm(vector) or 1.0)
