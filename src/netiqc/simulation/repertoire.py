"""The strategies that a search starts from."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from netiqc.errors import NumericalError
from netiqc.simulation.delay_waves import Wave
from netiqc.simulation.guidance import Guide, aligned_levels
from netiqc.simulation.link_sets import LinkSets
from netiqc.simulation.loop import Loop
from netiqc.simulation.pace import Pace
from netiqc.simulation.plant import Plant
from netiqc.simulation.sampling_patterns import Stretch
from netiqc.simulation.strategy import DISCS, LAGS, SWITCHING, Strategy


def opening_strategies(
    plant: Plant, nominal: Loop, sets: LinkSets, guide: Guide, pace: Pace, frequency: float
) -> Iterator[Strategy]:
    """Strategies for these sets, the most promising first. Some may give the same behaviour."""
    count = len(sets.set_of_channel)
    lags = sets.of_kind(LAGS)
    sampled = any(one.gap for one in sets.sets)
    plain = Strategy("all links at their upper limits", np.ones(count), np.zeros(count), frequency)
    yield plain
    guided = plain
    if count > 1 or not sampled:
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
        lowest = np.where(lags, 1.0, np.where(sets.of_kind(DISCS), 0.5, 0.0))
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
    yield from _uneven_sampling(holding, sets)
    switching = replace(guided, label="links that switch between limits", style="switching")
    delays = sets.of_kind(("varying_delay",))
    if delays.any():
        yield from _swinging_delays(switching, sets)
    if (sets.of_kind(SWITCHING) & ~delays).any():
        for factor in (1.0, 0.5):
            yield replace(switching, frequency=factor * frequency)
        yield replace(switching, phases=np.where(guided.levels < 0.5, 0.5, 0.0))
    for extreme in range(4):
        yield replace(plain, label="each kind's own extremes", extreme=extreme)


def _uneven_sampling(holding: Strategy, sets: LinkSets) -> Iterator[Strategy]:
    """Patterns of gaps and latencies. A sample is overtaken if the next arrives no later."""
    full, prompt, overtaken = Stretch(), Stretch(lateness=0.0), Stretch(unit="latency")
    dense = Stretch(unit="cycle", samples=8, lateness=0.0)
    patterns: list[tuple[str, tuple[Stretch, ...]]] = []
    if any(one.size("latency") for one in sets.sets):
        patterns += [
            ("samples that overtake", (prompt, overtaken)),
            ("sampling without latency", (prompt,)),
            ("uneven latency", (full, prompt)),
            ("uneven latency", (prompt, Stretch(unit="cycle", samples=8))),
            ("samples that overtake", (prompt, overtaken, dense)),
        ]
    patterns += [("uneven sampling", (Stretch(length),)) for length in (1.5, 1.125, 2.5)]
    for gaps in (full, Stretch(0.6, "cycle")):
        patterns.append(("long gaps and dense sampling in turn", (gaps, dense)))
    for label, pattern in patterns:
        yield replace(holding, label=label, pattern=pattern)


def _swinging_delays(switching: Strategy, sets: LinkSets) -> Iterator[Strategy]:
    """Waves that stay long, that stay short, that are low, and that are square."""
    waves = [Wave(), Wave(dwell=0.0), Wave(swing=0.6)]
    waves += [Wave(dwell=0.5, ramp=0.0)] * any(one.jumps for one in sets.sets)
    for wave in waves:
        yield replace(switching, label="delays that swing with the critical mode", wave=wave)
