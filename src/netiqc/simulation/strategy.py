"""Recipes for nasty link behaviour. A recipe gives a member of each link's set, at any size."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from netiqc.arrays import Floats
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.link_sets import LinkSet, LinkSets
from netiqc.simulation.matrices import TooLargeError
from netiqc.uncertainty.members import (
    Delay,
    Gain,
    LinearFilter,
    Member,
    Sampling,
    VaryingDelay,
    VaryingGain,
)

LAGS = ("sampled", "constant_delay", "varying_delay")
DISCS = ("lti", "norm_bounded")
SWITCHING = ("varying_gain", "sector", "norm_bounded", "varying_delay")
_MOST_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Strategy:
    """How all channels behave.

    Attributes
    ----------
    label
        What to tell users.
    levels
        For each channel, where it stands between its lower limit (0) and its upper limit (1). For
        a disc it is the angle at ``frequency``, in turns.
    phases
        For each channel, the offset of its sampling or switching, in periods.
    frequency
        The frequency to excite. Switching runs at twice this, which pumps such a motion.
    style
        Whether time-varying links stay constant, hold samples (delays only), or switch.
    gaps, lateness
        The repeated pattern of sampling gaps and latencies, as fractions of their limits.
    anchor
        Which of the links' gaps sets the common period, from the shortest (0) to the longest (1).
    duty
        The part of a period in which a switching link is at its upper limit, or its delay grows.
    extreme
        If given, each link takes this one of its kind's own extreme members.
    """

    label: str
    levels: Floats
    phases: Floats
    frequency: float
    style: Literal["steady", "holding", "switching"] = "steady"
    gaps: tuple[float, ...] = (1.0,)
    lateness: tuple[float, ...] = (1.0,)
    anchor: float = 1.0
    duty: float = 0.5
    extreme: int | None = None

    def behaviour(self, sets: LinkSets) -> Behaviour:
        """The members that this recipe picks from these sets."""
        gaps = sorted({self._gap(one) for one in sets.sets} - {0.0})
        anchor = gaps[round(self.anchor * (len(gaps) - 1))] if gaps else 0.0
        cycle = np.pi / self.frequency
        if base := anchor * sum(self.gaps):
            cycle = base * max(1, round(cycle / base))
        choices = zip(
            sets.set_of_channel.tolist(), self.levels.tolist(), self.phases.tolist(), strict=True
        )
        position: dict[tuple[int, float, float], int] = {}
        which = np.array([position.setdefault(choice, len(position)) for choice in choices], int)
        members = [
            self.member(sets.sets[index], level, phase, anchor, cycle)
            for index, level, phase in position
        ]
        return Behaviour.merged(members, sets.for_links(which))

    def member(
        self, one: LinkSet, level: float, phase: float, anchor: float, cycle: float
    ) -> Member:
        """One channel's member. Sampling repeats with ``anchor``, switching with ``cycle``."""
        name = one.kind.name
        if self.extreme is not None:
            return _extreme(one, self.frequency, self.extreme)
        if gap := self._gap(one):
            return self._sampling(gap, one.size("latency"), phase, anchor)
        if name == "varying_delay" and self.style == "switching":
            return self._triangle(one, cycle)
        if name in LAGS:
            least = one.size("min")
            return Delay(min(least + level * (one.lag - least), one.lag))
        if name in SWITCHING and self.style == "switching":
            return self._square(*_gain_limits(one), phase, cycle)
        if name in DISCS:
            return _on_circle(one, level, self.frequency)
        if name in ("constant_gain", "varying_gain", "sector", "slope"):
            lower, upper = _gain_limits(one)
            return Gain(np.clip(lower + level * (upper - lower), lower, upper))
        return _extreme(one, self.frequency, round(7 * (1 - level)))

    def _gap(self, one: LinkSet) -> float:
        """A hold is a delay that grows at rate one and then drops to zero."""
        if one.kind.name == "varying_delay" and self.style == "holding":
            return one.lag if getattr(one.kind, "rate", None) is None else 0.0
        return one.gap if one.kind.name == "sampled" else 0.0

    def _sampling(self, gap: float, latency: float, phase: float, anchor: float) -> Member:
        period = anchor * sum(self.gaps)
        repeats = int(np.ceil(anchor / gap * (1 - 1e-14)))
        if repeats * len(self.gaps) > _MOST_SAMPLES:
            if anchor / gap > 4 * _MOST_SAMPLES:
                raise TooLargeError("the sampling intervals are too far apart for one period")
            return Sampling((0.0,), (latency,), period / np.ceil(period / gap))
        ends = np.cumsum(np.tile(self.gaps, repeats)) * min(gap, anchor)
        instants = np.append(0.0, ends[ends < period * (1 - 1e-13)])
        latencies = latency * np.resize(self.lateness, len(instants))
        instants = (instants + phase * period) % period
        order = np.argsort(instants)
        return Sampling(instants[order], latencies[order], period)

    def _triangle(self, one: LinkSet, cycle: float) -> Member:
        swing = one.lag
        if getattr(one.kind, "rate", None) is not None:
            swing = min(swing, one.size("rate") * cycle * min(self.duty, 1 - self.duty))
        least = one.lag - swing
        return VaryingDelay((0.0, self.duty * cycle, cycle), (least, one.lag, least), cycle)

    def _square(self, lower: float, upper: float, phase: float, cycle: float) -> Member:
        up, down = phase * cycle, (phase + self.duty) % 1 * cycle
        if up < down:
            return VaryingGain((0.0, up, down), (lower, upper, lower), cycle)
        return VaryingGain((0.0, down, up), (upper, lower, upper), cycle)


def _gain_limits(one: LinkSet) -> tuple[float, float]:
    if one.kind.name in ("sector", "slope"):
        return one.size("lower"), one.size("upper")
    deviation = one.size("deviation") + one.size("bound")
    return 1 - deviation, 1 + deviation


def _on_circle(one: LinkSet, turns: float, frequency: float) -> Member:
    """One plus the weighted bound times an all-pass that lags by ``turns`` at the frequency."""
    half_turns, rest = divmod(2 * turns, 1.0)
    num, den = np.array([one.size("bound") * (-1.0) ** half_turns]), np.ones(1)
    if 1e-6 < rest < 1:
        lag = np.tan(np.pi / 2 * min(rest, 1 - 1e-6)) / frequency
        num, den = num * [1.0, -lag], np.array([1.0, lag])
    if (weight := getattr(one.kind, "weight", None)) is not None:
        top, bottom = one.polynomials(weight)
        num, den = np.convolve(num, top), np.convolve(den, bottom)
    return LinearFilter(np.polynomial.polynomial.polyadd(den, num), den)


def _extreme(one: LinkSet, frequency: float, which: int) -> Member:
    if members := one.kind.extremes(one.index, frequency):
        return members[which % len(members)]
    return one.kind.draw(np.random.default_rng(which), one.index, 1000 / frequency)
