"""Optimising strategies: raise the growth just below the best value, then lower that value."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from netiqc.errors import NumericalError
from netiqc.progress import Progress
from netiqc.simulation.moves import Knob, denser, knobs, mutated
from netiqc.simulation.resonance import in_resonance
from netiqc.simulation.scan import Scan
from netiqc.simulation.strategy import Strategy

_BELOW = 0.998
"""Strategies are compared at this fraction of the value to beat."""
_TUNING_RATIO, _TUNING_REACH = 1.06, 7
"""A resonant strategy tries this many such steps to each side of an expected frequency."""
_MEASURED = 4
"""With several channels, only the frequencies with the highest loop gains are measured."""
_STEPS = (0.2, 0.08, 0.03, 0.01)
"""How far the knobs are turned, in turn. The last two are for a strategy that leads or gains."""
_SWEEPS_PER_STEP = 4
_GAINING = 0.8
"""A strategy gains if one size of step brings its decay rate below this fraction."""
_NOTICEABLE = 1e-6
"""A smaller rise of the growth rate, relative to the frequency, is no progress."""


@dataclass(frozen=True)
class Effort:
    """The number of families to optimise, of random walks after that, and of steps in a walk."""

    families: int
    walks: int
    mutations: int


@dataclass(eq=False)
class Refinement:
    """Improves on the best find of a ``scan``, or looks for a first one."""

    scan: Scan
    rng: np.random.Generator

    def run(self, openings: list[Strategy], effort: Effort, report: Progress) -> None:
        """Optimise the most dangerous openings, scan the rest finely, and vary the leader."""
        scan, tuned_at = self.scan, np.inf
        waiting = [strategy for strategy in openings if strategy.extreme is None]
        rounds = min(effort.families, len(set(map(_family, waiting))))
        for done in range(rounds):
            report("refining", done / rounds)
            if self._target() < scan.low:
                return
            if self._target() < tuned_at / _TUNING_RATIO**2:
                waiting, tuned_at = list(map(self._tuned, waiting)), self._target()
            first = max(waiting, key=self._rate)
            waiting = [strategy for strategy in waiting if _family(strategy) != _family(first)]
            self._descend(first)
        refined = scan.best
        scan.finely(openings[1:], report)
        if scan.best is not None and scan.best is not refined:
            self._descend(scan.best.strategy)
        for done in range(effort.walks):
            report("varying", done / effort.walks)
            if self._target() < scan.low:
                return
            start = openings[self.rng.integers(len(openings))]
            if scan.best is not None and done % 2 == 0:
                start = scan.best.strategy
            if (walked := self._walked(start, effort.mutations)) is not start:
                self._descend(walked)
        if scan.best is not None:
            leader = denser(scan.best.strategy)
            if leader.pattern != scan.best.strategy.pattern:
                self._descend(leader, _STEPS[-2:])

    def _target(self) -> float:
        scan = self.scan
        return min(3 * scan.focus, scan.high) if scan.best is None else scan.best.value * _BELOW

    def _rate(self, strategy: Strategy, value: float | None = None) -> float:
        return self.scan.trials.growth(strategy, self.scan.rounded(value or self._target())).rate

    def _tuned(self, strategy: Strategy) -> Strategy:
        """A resonant strategy at its best frequency and phases. Elsewhere its growth is flat."""
        if not strategy.resonant:
            return strategy
        best, own = self.scan.best, strategy.frequency
        steady, value = replace(strategy, style="steady"), self.scan.rounded(self._target())
        leading = self.scan.trials.growth(steady, value) if best is None else best.growth
        expected = [own, leading.frequency or own]
        centres = np.rint(np.log(np.array(expected) / own) / np.log(_TUNING_RATIO))
        powers = np.unique(centres[:, None] + np.arange(-_TUNING_REACH, _TUNING_REACH + 1))
        tunings = [replace(strategy, frequency=own * _TUNING_RATIO**power) for power in powers]
        network = self.scan.trials.network(value)
        if network is None or len(strategy.phases) == 1:
            return max(tunings, key=self._rate)
        aligned = []
        for tuning in tunings:
            self.scan.trials.keep_going()
            with suppress(NumericalError):
                aligned.append(in_resonance(tuning, *network))
        likeliest = [each for _, each in sorted(aligned, key=lambda pair: -pair[0])[:_MEASURED]]
        # A slow mode can hide the decay of the fed one, so only growth overrules the loop gain.
        return max([*likeliest, strategy], key=lambda each: max(self._rate(each), 0.0))

    def _walked(self, strategy: Strategy, mutations: int) -> Strategy:
        """The strategy after those of some random changes that raise its growth."""
        network = self.scan.trials.network(self.scan.rounded(self._target()))
        if network is None:
            return strategy
        rate = self._rate(strategy)
        for _ in range(mutations):
            neighbour = mutated(strategy, network[1], self.rng)
            if self._beats(other := self._rate(neighbour), rate):
                strategy, rate = neighbour, other
        return strategy

    def _descend(self, strategy: Strategy, steps: tuple[float, ...] = _STEPS) -> None:
        """A compass search that follows the onset downwards, and confirms where it ends."""
        scan, value, trail = self.scan, self._target(), []
        network = scan.trials.network(scan.rounded(value))
        if strategy.extreme is not None or network is None or value < scan.low:
            return
        turning = knobs(strategy, network[1])
        leads = scan.best is not None and scan.best.strategy is strategy
        for index, step in enumerate(steps):
            before = self._rate(strategy, value)
            for _ in range(_SWEEPS_PER_STEP):
                start = strategy
                for knob in turning:
                    strategy = self._turned(strategy, knob, step, value)
                if self._rate(strategy, value) > 0:
                    trail.append((strategy, value))
                    value = scan.onset(strategy, value, value, step / 20) * _BELOW
                if strategy is start or value < scan.low:
                    break
            gains = leads or bool(trail) or self._rate(strategy, value) > _GAINING * before
            if value < scan.low or (index and not gains):
                break
        back = 1
        while back <= len(trail):  # the last may grow too slowly to be confirmed
            strategy, value = trail[-back]
            if scan.settle(strategy, value, value, _BELOW):
                return
            back *= 3

    def _turned(self, strategy: Strategy, knob: Knob, step: float, value: float) -> Strategy:
        """The strategy with one knob turned, in growing steps, as long as that helps."""
        start, rate = strategy, self._rate(strategy, value)
        for sign in (1, -1):
            for size in (1, 2, 4):
                turned = knob(strategy, sign * size * step)
                if not self._beats(other := self._rate(turned, value), rate):
                    break
                strategy, rate = turned, other
            if strategy is not start:
                refined = "refined" in start.label
                return strategy if refined else replace(strategy, label=f"{start.label}, refined")
        return start

    def _beats(self, rate: float, other: float) -> bool:
        return rate > other + _NOTICEABLE * self.scan.trials.frequency


def _family(strategy: Strategy) -> Hashable:
    """Only the best of a family is optimised, or variants of the leader would take every turn."""
    return strategy.style, strategy.wave, tuple(stretch.unit for stretch in strategy.pattern)
