"""The strategies that a search starts from, and random changes to one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from netiqc.arrays import Bools
from netiqc.errors import NumericalError
from netiqc.simulation.guidance import Guide, aligned_levels
from netiqc.simulation.link_sets import LinkSets
from netiqc.simulation.loop import Loop
from netiqc.simulation.pace import Pace
from netiqc.simulation.plant import Plant
from netiqc.simulation.strategy import DISCS, LAGS, SWITCHING, Strategy


def opening_strategies(
    plant: Plant, nominal: Loop, sets: LinkSets, guide: Guide, pace: Pace, frequency: float
) -> Iterator[Strategy]:
    """Strategies for these sets, the most promising first. Some may give the same behaviour."""
    count = len(sets.set_of_channel)
    lags = _of_kind(sets, LAGS)
    sampled = any(one.gap for one in sets.sets)
    plain = Strategy("all links at their upper limits", np.ones(count), np.zeros(count), frequency)
    yield plain
    guided = plain
    if not all(one.gap for one in sets.sets):
        trials = [frequency, 0.7 * frequency, 1.4 * frequency, 0.01 * pace.slowest]
        if plant.dense and len(sets.sets) < 20:
            poles = np.linalg.eigvals(nominal.a)
            poles = poles[poles.imag > 1e-6 * frequency]
            trials += list(poles[np.argsort(-poles.real / abs(poles))[:3]].imag)
            trials += list(np.geomspace(pace.slowest / 2, 2 * pace.fastest, 8))
        found = []
        for trial in trials if plant.dense else trials[:1]:
            with suppress(NumericalError):
                found.append((*aligned_levels(plant, nominal, sets, trial, guide.mode), trial))
        ranked = found[:1] + sorted(found[1:], key=lambda item: -item[0])[:2]
        label = "links aligned with the critical mode"
        aligned = [replace(plain, label=label, levels=x, frequency=w) for _, x, w in ranked]
        yield from aligned
        guided = aligned[0] if aligned else plain
        lowest = np.where(lags, 1.0, np.where(_of_kind(sets, DISCS), 0.5, 0.0))
        yield replace(plain, label="gains at their lower limits", levels=lowest)
        guided = replace(guided, levels=np.where(lags, 1.0, guided.levels))
        yield guided
    holding = replace(guided, label="delays that act as holds", style="holding")
    yield holding
    staggers = [np.arange(count) % 2 / 2, np.random.default_rng(0).integers(4, size=count) / 4]
    if guide.mode is not None:
        phases = np.zeros(count)
        angles = np.angle(guide.mode[plant.wires])
        phases[sets.channel_of_link[plant.links]] = np.rint(2 * angles / np.pi) % 4 / 4
        staggers.insert(0, phases)
    if sampled:
        yield replace(holding, label="sampling at the shortest interval", anchor=0.0)
        if guide.links and (channel := sets.channel_of_link[guide.links[0]]) >= 0:
            gaps = sorted({one.gap for one in sets.sets} - {0.0})
            place = np.searchsorted(gaps, sets.sets[sets.set_of_channel[channel]].gap)
            anchor = place / max(len(gaps) - 1, 1)
            yield replace(guided, label="sampling at the weakest link's interval", anchor=anchor)
    for phases in staggers:
        yield replace(holding, label="staggered sampling", phases=phases)
    for pattern in ((1.0, 0.5), (1.0, 0.125), (1.0, 1.0, 0.5)):
        yield replace(holding, label="uneven sampling", gaps=pattern)
    if any(one.size("latency") for one in sets.sets):
        yield replace(guided, label="uneven latency", gaps=(1.0, 1.0), lateness=(1.0, 0.0))
        yield replace(guided, label="sampling without latency", lateness=(0.0,))
    if _of_kind(sets, SWITCHING).any():
        switching = replace(guided, label="links that switch between limits", style="switching")
        for factor in (1.0, 0.8, 1.25, 0.5):
            yield replace(switching, frequency=factor * frequency)
        yield replace(switching, phases=np.where(guided.levels < 0.5, 0.5, 0.0))
    for extreme in range(4):
        yield replace(plain, label="each kind's own extremes", extreme=extreme)


def mutated(strategy: Strategy, sets: LinkSets, rng: np.random.Generator) -> Strategy:
    """A neighbour of a strategy, in one of the ways that matter for these sets."""
    count = len(sets.set_of_channel)
    sampled = np.array([one.gap > 0 for one in sets.sets])[sets.set_of_channel]
    moves = ["frequency"] * bool(_of_kind(sets, DISCS).any())
    moves += ["limit", "level"] * bool(not sampled.all())
    if sampled.any() or strategy.style == "holding":
        moves += ["gaps", "anchor"] + ["phase", "phase"] * (count > 1)
    if any(one.size("latency") for one in sets.sets):
        moves.append("lateness")
    if _of_kind(sets, SWITCHING).any():
        moves.append("style")
    if strategy.style == "switching":
        moves += ["frequency", "frequency", "duty"] + ["phase"] * (count > 1)
    move, reach = rng.choice(moves), 10 ** rng.uniform(-1.7, -0.3)
    chosen = rng.random(count) < rng.choice([0.0, 0.1, 0.3])
    chosen[rng.integers(count)] = True
    label = "a refined pattern"
    strategy = replace(strategy, label=label, extreme=None)
    if move == "frequency":
        return replace(strategy, frequency=strategy.frequency * np.exp(reach * rng.normal()))
    if move in ("limit", "level"):
        discs = _of_kind(sets, DISCS)
        moved = strategy.levels + reach * rng.normal()
        if move == "limit":
            moved = np.where(discs, strategy.levels + 0.5, strategy.levels < 0.5)
        moved = np.where(discs, moved % 1, np.clip(moved, 0, 1))
        return replace(strategy, levels=np.where(chosen & ~sampled, moved, strategy.levels))
    if move == "phase":
        slots = 16 if count <= 8 else 4
        phases = np.where(chosen, rng.integers(slots) / slots, strategy.phases)
        return replace(strategy, phases=phases)
    if move == "gaps":
        gaps = np.resize(strategy.gaps, rng.integers(1, 5))
        gaps[rng.integers(len(gaps))] = rng.choice([1.0, rng.uniform(0.05, 1.0)])
        return replace(strategy, gaps=tuple(gaps))
    if move == "lateness":
        return replace(strategy, lateness=tuple(rng.choice([0.0, 0.5, 1.0], len(strategy.gaps))))
    if move == "anchor":
        return replace(strategy, anchor=rng.random())
    if move == "duty":
        return replace(strategy, duty=np.clip(strategy.duty + reach * rng.normal(), 0.05, 0.95))
    return replace(strategy, style=rng.choice(["steady", "holding", "switching"]))


def _of_kind(sets: LinkSets, names: tuple[str, ...]) -> Bools:
    return np.array([one.kind.name in names for one in sets.sets])[sets.set_of_channel]
