"""Recipes for nasty link behaviour. A recipe gives a member of each link's set, at any size."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.delay_waves import Wave
from netiqc.simulation.link_sets import LinkSet, LinkSets
from netiqc.simulation.sampling_patterns import Sampler, Stretch
from netiqc.uncertainty.members import Delay, Gain, LinearFilter, Member, VaryingGain

LAGS = ("sampled", "constant_delay", "varying_delay")
DISCS = ("lti", "norm_bounded")
SWITCHING = ("varying_gain", "sector", "norm_bounded", "varying_delay")
PHASE_SLOTS = 64
"""Phases keep to this grid, so that jumps fall on the steps of a confirming simulation."""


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
    pattern
        The stretches of sampling that repeat.
    anchor
        Which of the links' gaps sets the common period, from the shortest (0) to the longest (1).
    duty
        The part of a period in which a switching gain is at its upper limit.
    wave
        The shape of a switching delay.
    extreme
        If given, each link takes this one of its kind's own extreme members.
    """

    label: str
    levels: Floats
    phases: Floats
    frequency: float
    style: Literal["steady", "holding", "switching"] = "steady"
    pattern: tuple[Stretch, ...] = (Stretch(),)
    anchor: float = 1.0
    duty: float = 0.5
    wave: Wave = field(default_factory=Wave)
    extreme: int | None = None

    @property
    def resonant(self) -> bool:
        """Whether the links change in step with ``frequency``."""
        return self.style == "switching" or any(part.unit == "cycle" for part in self.pattern)

    def holds(self, sets: LinkSets) -> Bools:
        """For each channel, whether it holds samples."""
        return np.array(list(map(self._holds, sets.sets)))[sets.set_of_channel]

    def behaviour(self, sets: LinkSets) -> Behaviour:
        """The members that this recipe picks from these sets."""
        samplers = {each.gap: each for each in map(Sampler, filter(self._holds, sets.sets))}
        cycle, lengths = np.pi / self.frequency, []
        if samplers:
            anchor = samplers[sorted(samplers)[round(self.anchor * (len(samplers) - 1))]]
            lengths = anchor.lengths(self.pattern, cycle)
            cycle = sum(lengths) * max(1, round(cycle / sum(lengths)))
        choices = zip(
            sets.set_of_channel.tolist(), self.levels.tolist(), self.phases.tolist(), strict=True
        )
        position: dict[tuple[int, float, float], int] = {}
        which = np.array([position.setdefault(choice, len(position)) for choice in choices], int)
        members = [
            self.member(sets.sets[index], level, phase, lengths, cycle)
            for index, level, phase in position
        ]
        return Behaviour.merged(members, sets.for_links(which))

    def member(
        self, one: LinkSet, level: float, phase: float, lengths: list[float], cycle: float
    ) -> Member:
        """A channel's member, for stretches of these ``lengths`` and switching with ``cycle``."""
        name = one.kind.name
        if self.extreme is not None:
            return _extreme(one, self.frequency, self.extreme)
        if self._holds(one):
            return Sampler(one).sampling(self.pattern, lengths, level, phase)
        if name == "varying_delay" and self.style == "switching":
            return self.wave.delay(one, level, phase, cycle)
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

    def _holds(self, one: LinkSet) -> bool:
        able = one.kind.name == "sampled" or (one.jumps and self.style == "holding")
        return able and Sampler(one).gap > 0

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
