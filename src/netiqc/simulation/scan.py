"""The search for the smallest value of a parameter at which some strategy destabilises.

Instability comes in windows, so each strategy is scanned upwards and never only bisected. All
scans use one geometric grid, and so share the networks at its points.
"""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from netiqc.errors import NumericalError
from netiqc.progress import Progress
from netiqc.simulation.growth import method_for
from netiqc.simulation.strategy import Strategy
from netiqc.simulation.trials import Find, Trials

_RATIO = 1.0125
_COARSE = 32
"""Grid points between the trials of the first pass."""
_FINE_SPAN = 240
"""Grid points that the fine scans cover: a factor of 20."""
_TOLERANCE = 5e-4
_DIGITS = 4
_CLEARANCES = (1.003, 1.01, 1.025, 1.06, 1.15)
"""Steps beyond a boundary, until the growth is fast enough to be confirmed."""
_WORTH_A_SIMULATION = 0.97
"""A scan only has an estimate simulated if it is below this fraction of the best find."""
_SECOND_CHANCE = 2
"""After a simulation has refuted an estimate, the next must promise this much more growth."""


class Scan:
    """A search of the values from ``low`` to ``high``, with the best find so far in ``best``.

    Its fine scans end at the best find. While there is none they start at ``focus``, which is
    chosen here if it is None.
    """

    def __init__(self, trials: Trials, low: float, high: float, focus: float | None) -> None:
        self.trials, self.low, self.high = trials, low, high
        if focus is None:
            middle = max(low, min(np.sqrt(low * high), high / _RATIO**_FINE_SPAN))
            options = [middle, *np.geomspace(high, low, 40).tolist()]
            focus = next((value for value in options if trials.network(value)), low)
        self.focus = float(focus)
        self.low, self.high = self._last_valid(low), self._last_valid(high)
        self.best: Find | None = None
        self.tried: list[str] = []

    def coarsely(self, strategies: Iterable[Strategy], report: Progress) -> list[Strategy]:
        """Scan the whole range, the first strategy finely. Returns those quick to measure."""
        network = self.trials.network(self.focus)
        assert network is not None
        fast, slow = [], []
        seen = set()
        for strategy in strategies:
            with suppress(NumericalError):
                behaviour = strategy.behaviour(network[1])
                if behaviour.key() in seen:
                    continue
                seen.add(behaviour.key())
                if method_for(list(behaviour.members)) == "simulation":
                    slow.append(strategy)
                    continue
                fast.append(strategy)
                report("scanning", None)
                self._scan(strategy, 0, self._end(), _COARSE)
                if len(fast) == 1:
                    self._scan_finely(strategy, 1 if network[0].dense else 2)
        for index, strategy in enumerate(slow[: 0 if fast else 3]):
            report("simulating", index / 3)
            self._scan(strategy, 0, self._end(), _COARSE)
        return fast

    def finely(self, strategies: list[Strategy], report: Progress) -> None:
        """Look for narrow windows of instability below the best find."""
        network = self.trials.network(self.focus)
        assert network is not None
        for index, strategy in enumerate(strategies):
            report("scanning finely", index / len(strategies))
            self._scan_finely(strategy, 4 if network[0].small else 8)

    def rounded(self, value: float) -> float:
        """The nearest short decimal number within the range, or an end. Only these are tried."""
        if self.low < value < self.high:
            value = float(f"{value:.{_DIGITS}g}")
        return float(min(max(value, self.low), self.high))

    def _last_valid(self, end: float) -> float:
        """The furthest value from the focus towards ``end`` at which the model makes sense."""
        if self.trials.network(end) or not self.trials.network(self.focus):
            return end
        valid = self.focus
        for _ in range(14):
            middle = float(np.sqrt(valid * end))
            valid, end = (middle, end) if self.trials.network(middle) else (valid, middle)
        return valid

    def _value(self, point: float) -> float:
        return self.rounded(self.low * _RATIO**point)

    def _point(self, value: float) -> int:
        return int(np.ceil(np.log(value / self.low) / np.log(_RATIO)))

    def _end(self) -> float:
        return self.high if self.best is None else self.best.value * (1 - 4 * _TOLERANCE)

    def _scan_finely(self, strategy: Strategy, stride: int) -> None:
        first, end = self._point(self.focus), self._end()
        if self.best is None:
            end = self._value(first + _FINE_SPAN)
        else:
            first = max(0, self._point(max(end, self.low)) - _FINE_SPAN)
        self._scan(strategy, first - first % stride, end, stride)

    def _scan(self, strategy: Strategy, first: int, end: float, stride: int) -> None:
        """Go upwards to the first instability, with a closer look at each peak of the growth."""
        if end < self.low:
            return
        if strategy.label not in self.tried:
            self.tried.append(strategy.label)
        values = [*map(self._value, range(first, self._point(end), stride)), end]
        rates: list[float] = []
        refuted, peaks = 0, 3
        for index, value in enumerate(values):
            rates.append(self._rate(strategy, value))
            unstable, stable = None, values[max(index - 1, 0)]
            if rates[-1] > 0:
                unstable = value
            elif index > 1 and peaks and _is_peak(*rates[-3:]):
                stable, peaks = values[index - 2], peaks - 1
                unstable = self._climb(strategy, stable, value)
            if unstable is not None:
                if self.settle(strategy, stable, unstable, _WORTH_A_SIMULATION) or refuted:
                    return
                refuted += 1

    def _climb(self, strategy: Strategy, left: float, right: float) -> float | None:
        """An unstable value near a peak of the growth, by golden sections."""
        golden = (np.sqrt(5) - 1) / 2
        one, two = right - golden * (right - left), left + golden * (right - left)
        rate_one, rate_two = (self._rate(strategy, value) for value in (one, two))
        for _ in range(4):
            if max(rate_one, rate_two) > 0:
                break
            if rate_one > rate_two:
                right, two, rate_two = two, one, rate_one
                one = right - golden * (right - left)
                rate_one = self._rate(strategy, one)
            else:
                left, one, rate_one = one, two, rate_two
                two = left + golden * (right - left)
                rate_two = self._rate(strategy, two)
        return one if rate_one > 0 else two if rate_two > 0 else None

    def onset(self, strategy: Strategy, stable: float, unstable: float, tolerance: float) -> float:
        """An unstable value just past the boundary below ``unstable``. ``stable`` is a guess."""
        start = unstable = self.rounded(unstable)
        self._keep_if_exact(strategy, unstable)
        while self._rate(strategy, stable) > 0:
            unstable = self.rounded(stable)
            if unstable <= self.low:
                break
            stable = max(self.low, stable * min(1 - 8 * tolerance, (stable / start) ** 2))
        while unstable > stable * (1 + tolerance):
            middle = self.rounded(np.sqrt(stable * unstable))
            if not stable < middle < unstable:
                break
            if self._rate(strategy, middle) > 0:
                unstable = middle
            else:
                stable = middle
        return unstable

    def settle(self, strategy: Strategy, stable: float, unstable: float, worthwhile: float) -> bool:
        """Confirm a value just past the boundary. False if none is confirmed.

        An estimate is only simulated below the fraction ``worthwhile`` of the best find.
        """
        start, known = self.rounded(unstable), self.best
        exact = self.trials.growth(strategy, start).evidence is not None
        unstable = self.onset(strategy, stable, start, _TOLERANCE * (1 if exact else 4))
        clearances = (1 + _TOLERANCE,) if exact else _CLEARANCES
        values = [self.rounded(unstable * clearance) for clearance in clearances]
        values = [unstable, *values] if unstable <= self.low else [*values, unstable]
        limit = self.high
        if self.best is not None:
            limit = self.best.value * (1 - 1e-9 if exact else worthwhile)
        refuted = 0.0
        for value in dict.fromkeys([*values, start]):
            if value <= limit and (rate := self._rate(strategy, value)) > _SECOND_CHANCE * refuted:
                if find := self.trials.find(strategy, value):
                    self.best = find
                    return True
                refuted = rate
        return self.best is not known or (known is not None and known.value * worthwhile <= start)

    def _rate(self, strategy: Strategy, value: float) -> float:
        return self.trials.growth(strategy, self.rounded(value)).rate

    def _keep_if_exact(self, strategy: Strategy, value: float) -> None:
        """Record a find before refining it, in case the time runs out."""
        better = self.best is None or value < self.best.value
        if better and self.trials.growth(strategy, value).evidence is not None:
            self.best = self.trials.find(strategy, value) or self.best


def _is_peak(before: float, middle: float, after: float) -> bool:
    """Whether the growth peaks here, sharply enough that it could pass zero nearby."""
    rise, fall = middle - before, middle - after
    return rise > 0 and fall > 0 and middle + 3 * max(rise, fall) > 0
