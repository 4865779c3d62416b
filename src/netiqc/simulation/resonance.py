"""Phases at which periodic links feed one oscillation together.

A link that repeats every half oscillation turns the amplitude V of its signal into a V + b V*, up
to harmonics, and a shift in time turns b. So its gain can lie anywhere on a circle about a, and the
best shifts come from the power iteration for a complex structured singular value.
"""

from dataclasses import replace

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.simulation.link_models import is_time_invariant, transfer
from netiqc.simulation.link_sets import LinkSets
from netiqc.simulation.matrices import diagonal, factorised, identity, joined
from netiqc.simulation.pace import lag_of
from netiqc.simulation.plant import Plant
from netiqc.simulation.strategy import PHASE_SLOTS, Strategy
from netiqc.uncertainty.members import Member

_POINTS, _SWEEPS = 128, 12
_MOST_CYCLES = 50
_NO_EFFECT = 1e-3
"""A channel with a smaller b keeps its phase."""


def in_resonance(strategy: Strategy, plant: Plant, sets: LinkSets) -> tuple[float, Strategy]:
    """The loop gain at the best phases, and the strategy with those. Above 1 it tends to grow."""
    count, channel = len(strategy.phases), sets.channel_of_link[plant.links]
    links = list(replace(strategy, phases=np.zeros(count)).behaviour(sets).by_member(plant.links))
    period = max(getattr(member, "period", None) or 0.0 for member, _ in links)
    halves = max(1, round(period * strategy.frequency / np.pi))
    frequency = halves * np.pi / period if period else strategy.frequency
    a, b = np.zeros((2, len(channel)), dtype=complex)
    for member, wires in links:
        a[wires], b[wires] = _describing_function(member, frequency)

    order, mean = plant.order, diagonal(a, plant.dense)
    states, signals = identity(order, plant.dense), identity(len(a), plant.dense)
    top = [1j * frequency * states - plant.a, -plant.b @ mean]
    solve = factorised(joined([top, [-plant.c, signals - plant.d @ mean]]))
    carried = dual = np.random.default_rng(0).standard_normal(len(a)) + 0j
    for _ in range(_SWEEPS):
        back = solve(np.append(np.zeros(order), dual), trans="H")
        effect = plant.b.T @ back[:order] + plant.d.T @ back[order:]
        turned = abs(b) * np.exp(-1j * _angles(effect.conj() * carried, channel, count))[channel]
        error = turned * carried
        carried = solve(np.append(plant.b @ error, plant.d @ error))[order:]
        dual, gain = turned.conj() * effect, float(np.linalg.norm(carried))
        carried, dual = carried / (gain or 1.0), dual / (np.linalg.norm(dual) or 1.0)
    if not np.isfinite(gain):
        return 0.0, strategy
    turns = _angles(b * (turned * carried**2).conj(), channel, count) / (2 * np.pi * halves)
    moved = np.bincount(channel, abs(b), count) > _NO_EFFECT
    phases = np.rint(PHASE_SLOTS * (turns - turns[np.argmax(moved)])) / PHASE_SLOTS % 1
    return gain, replace(strategy, phases=np.where(moved, phases, strategy.phases))


def _describing_function(member: Member, frequency: float) -> tuple[complex, complex]:
    """The numbers a and b, from the last whole oscillation of two responses."""
    if is_time_invariant(member):
        return transfer(member, 1j * frequency), 0j
    cycles = 2 + min(int(lag_of(member) * frequency / (2 * np.pi)), _MOST_CYCLES)
    angles = 2 * np.pi / _POINTS * np.arange(cycles * _POINTS)
    delivered = member.apply(angles / frequency, np.column_stack([np.cos(angles), np.sin(angles)]))
    cosine, sine = np.exp(-1j * angles[-_POINTS:]) @ delivered[-_POINTS:] / _POINTS
    return cosine + 1j * sine, cosine - 1j * sine


def _angles(values: Complexes, channel: Ints, count: int) -> Floats:
    """The angle of each channel's sum."""
    real, imaginary = (np.bincount(channel, part, count) for part in (values.real, values.imag))
    return np.arctan2(imaginary, real)
