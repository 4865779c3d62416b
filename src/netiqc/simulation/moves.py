"""The ways to change a strategy: knobs that turn smoothly, and random changes of its form."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from netiqc.arrays import Bools
from netiqc.simulation.link_sets import LinkSets
from netiqc.simulation.sampling_patterns import DENSEST, Stretch
from netiqc.simulation.strategy import DISCS, PHASE_SLOTS, SWITCHING, Strategy

Knob: TypeAlias = Callable[[Strategy, float], Strategy]
"""Changes a strategy by an amount of either sign, of which 1 is about the knob's whole range."""

_FEW_CHANNELS = 8
"""Up to this many, each channel has knobs of its own."""
_MOST_STRETCHES = 6
_LEAST_SWING = 0.25
"""A wave that may flatten ends as the best constant delay, where no other knob has any effect."""


def knobs(strategy: Strategy, sets: LinkSets) -> list[Knob]:
    """The knobs that can change this strategy's behaviour."""
    count, holds = len(sets.set_of_channel), strategy.holds(sets)
    switching, discs = strategy.style == "switching", sets.of_kind(DISCS)
    found: list[Knob] = [_frequency] * bool(strategy.resonant or discs.any())
    for index, stretch in enumerate(strategy.pattern if holds.any() else ()):
        closes_cycle = stretch.unit == "cycle" and index == len(strategy.pattern) - 1
        found += [partial(_length, index)] * (not closes_cycle)
        found += [partial(_lateness, index)] * any(one.size("latency") for one in sets.sets)
    if switching and sets.of_kind(("varying_delay",)).any():
        jumps = any(one.jumps for one in sets.sets)
        found += [partial(_shape, name) for name in ("swing", "dwell", "ramp")[: 2 + jumps]]
    if switching and (sets.of_kind(SWITCHING) & ~sets.of_kind(("varying_delay",))).any():
        found.append(_duty)
    if count <= _FEW_CHANNELS:
        alone = np.eye(count, dtype=bool)
        timed = holds | (switching & sets.of_kind(SWITCHING))
        found += [partial(_phases, chosen) for chosen in alone[timed][1:]]
        found += [partial(_levels, chosen, discs) for chosen in alone[~holds | (count > 1)]]
    return found


def denser(strategy: Strategy) -> Strategy:
    """The strategy with its stretches of dense sampling as dense as they can be."""
    pattern = (s._replace(samples=DENSEST) if s.samples > 1 else s for s in strategy.pattern)
    return replace(strategy, pattern=tuple(pattern))


def mutated(strategy: Strategy, sets: LinkSets, rng: np.random.Generator) -> Strategy:
    """A random neighbour of a strategy, in one of the ways that matter for these sets."""
    count, holds, discs = len(sets.set_of_channel), strategy.holds(sets), sets.of_kind(DISCS)
    turning = knobs(strategy, sets)
    moves = ["knob"] * bool(turning) + ["limit", "level"] * bool(count > 1 or not holds.any())
    moves += ["pattern", "pattern"] * bool(holds.any())
    moves += ["anchor"] * bool(holds.any() and len(sets.sets) > 1)
    moves += ["phase", "phase"] * bool(count > 1 and (holds.any() or strategy.resonant))
    moves += ["style"] * bool(sets.of_kind(SWITCHING).any())
    move, amount = rng.choice(moves), 10 ** rng.uniform(-1.3, -0.3) * rng.normal()
    chosen = rng.random(count) < rng.choice([0.0, 0.1, 0.3])
    chosen[rng.integers(count)] = True
    strategy = replace(strategy, label="a refined pattern", extreme=None)
    if move == "knob":
        return turning[rng.integers(len(turning))](strategy, amount)
    if move == "level":
        return _levels(chosen, discs, strategy, amount)
    if move == "limit":
        opposite = np.where(discs, (strategy.levels + 0.5) % 1, strategy.levels < 0.5)
        return replace(strategy, levels=np.where(chosen, opposite, strategy.levels))
    if move == "phase":
        slots = 16 if count <= _FEW_CHANNELS else 4
        phases = np.where(chosen, rng.integers(slots) / slots, strategy.phases)
        return replace(strategy, phases=phases)
    if move == "pattern":
        return replace(strategy, pattern=_other_pattern(strategy.pattern, rng))
    if move == "anchor":
        return replace(strategy, anchor=rng.random())
    return replace(strategy, style=rng.choice(["steady", "holding", "switching"]))


def _other_pattern(pattern: tuple[Stretch, ...], rng: np.random.Generator) -> tuple[Stretch, ...]:
    """One stretch fewer, one more, or another in the place of one."""
    place, lateness = int(rng.integers(len(pattern))), float(rng.integers(2))
    before, after = pattern[:place], pattern[place + 1 :]
    if len(pattern) > 1 and rng.random() < 0.2:
        return before + after
    new = [
        Stretch(1.0, lateness=lateness),
        Stretch(rng.uniform(0.05, 1.0), lateness=lateness),
        Stretch(rng.uniform(0.05, 1.5), samples=8, lateness=lateness),
        Stretch(1.0, "latency"),
    ][rng.integers(4)]
    keep = len(pattern) < _MOST_STRETCHES and rng.random() < 0.8
    return (*before, *pattern[place : place + keep], new, *after)


def _frequency(strategy: Strategy, amount: float) -> Strategy:
    """The growth has a narrow peak at a resonance."""
    exponent = amount / 6 if strategy.resonant else amount
    return replace(strategy, frequency=strategy.frequency * np.exp(exponent))


def _length(index: int, strategy: Strategy, amount: float) -> Strategy:
    """A stretch stops at each whole number of gaps, where the growth often peaks."""
    length = strategy.pattern[index].length
    moved = np.clip(length + amount, max(np.ceil(length) - 1, 0), np.floor(length) + 1)
    return _with_stretch(strategy, index, length=float(moved))


def _lateness(index: int, strategy: Strategy, amount: float) -> Strategy:
    lateness = _fraction(strategy.pattern[index].lateness + 2 * amount)
    return _with_stretch(strategy, index, lateness=lateness)


def _with_stretch(strategy: Strategy, index: int, **changes: Any) -> Strategy:
    pattern = list(strategy.pattern)
    pattern[index] = pattern[index]._replace(**changes)
    return replace(strategy, pattern=tuple(pattern))


def _shape(name: str, strategy: Strategy, amount: float) -> Strategy:
    wave = strategy.wave._replace(**{name: _fraction(getattr(strategy.wave, name) + amount)})
    return replace(strategy, wave=wave._replace(swing=max(wave.swing, _LEAST_SWING)))


def _duty(strategy: Strategy, amount: float) -> Strategy:
    return replace(strategy, duty=float(np.clip(strategy.duty + amount / 2, 0.05, 0.95)))


def _phases(chosen: Bools, strategy: Strategy, amount: float) -> Strategy:
    shift = round(PHASE_SLOTS * amount) / PHASE_SLOTS
    return replace(strategy, phases=(strategy.phases + chosen * shift) % 1)


def _levels(chosen: Bools, discs: Bools, strategy: Strategy, amount: float) -> Strategy:
    moved = np.where(
        discs, (strategy.levels + amount / 2) % 1, (strategy.levels + amount).clip(0, 1)
    )
    return replace(strategy, levels=np.where(chosen, moved, strategy.levels))


def _fraction(number: float) -> float:
    return float(min(max(number, 0.0), 1.0))
