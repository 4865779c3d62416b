"""Sample and hold at uneven instants, with latency and lost samples."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.filtered.shape import Lags
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.lags import centred_on_half_lag, positive_time
from netiqc.uncertainty.members import Delay, Member, Sampling
from netiqc.uncertainty.multiplier import Basis, Coefficient, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.patterns import MOST_DRAWN
from netiqc.uncertainty.sizes import (
    or_zero,
    require,
    require_finite,
    require_non_negative,
    round_up,
    size_of,
)
from netiqc.uncertainty.terms import ERROR, error_within


@dataclass(frozen=True, eq=False)
class Sampled(Kind):
    """The receiver holds the newest sample that has reached it.

    Attributes
    ----------
    interval
        The longest time between two sampling instants.
    latency
        The longest time that a sample takes to arrive. Samples may overtake each other.
    dropouts
        The most samples that are lost in a row.
    min_interval
        The shortest time between two sampling instants, whether or not their samples are lost.
        It does not keep the arrivals apart.
    """

    name: ClassVar[str] = "sampled"
    multiplier_names: ClassVar[tuple[str, ...]] = ("gain", "passivity", "filtered")
    _action: ClassVar[Action] = Action.LAG
    _times: ClassVar[tuple[str, ...]] = ("interval", "latency", "min_interval")
    needs_rate: ClassVar[bool] = True

    interval: Floats
    latency: Floats | None = None
    dropouts: Coefficient = 0.0
    min_interval: Floats | None = None

    @property
    def gap(self) -> Floats:
        """The longest time between two samples that are not lost."""
        return (self.dropouts + 1) * self.interval

    def nearest_gaps(self, link: int, wanted: Floats) -> Floats:
        """The times between two samples that are not lost, as near to ``wanted`` as a link allows.

        With k - 1 samples lost in between, such a time is k times a possible interval.
        """
        shortest, longest = size_of(self.min_interval, link), size_of(self.interval, link)
        wanted = np.clip(wanted, shortest, size_of(self.gap, link))
        if shortest == 0:
            return wanted
        count = np.minimum(np.ceil(wanted / longest), size_of(self.dropouts, link) + 1)
        below, above = (count - 1) * longest, count * shortest
        return np.where(wanted - below < above - wanted, below, np.maximum(wanted, above))

    def validate(self) -> None:
        require_finite(self)
        require_non_negative(self, "interval", "latency", "dropouts", "min_interval")
        if self.min_interval is not None:
            fits = self.min_interval <= self.interval
            require(self, "min_interval", fits, "must not be above interval")
        whole = np.floor(self.dropouts) == self.dropouts
        require(self, "dropouts", whole, "counts samples lost in a row, so must be a whole number")

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        latency, hold = or_zero(self.latency), 2 * self.gap / np.pi
        within = error_within(Signal("rate", round_up(hold + latency)))
        rate = Signal("rate", positive_time(self.gap + latency, basis))
        # -<e, dv/dt> lies between -latency and (gap + 3 latency) / 2 times the energy of dv/dt.
        in_flight = () if self.latency is None else (Signal("rate", self.latency),)
        age = Signal("rate", round_up((self.gap + 3 * latency) / 2))
        one_sided: list[tuple[Product, ...]] = [
            (Product((*in_flight, Signal("error", -1.0)), (rate,)),),
            (Product((age, ERROR), (rate,)),),
        ]
        if self.latency is not None:
            one_sided.append(centred_on_half_lag(self.latency, hold, basis))
        return [
            Multiplier("gain", within, Shape.POSITIVE, primary=True),
            *(Multiplier("passivity", products, Shape.POSITIVE) for products in one_sided),
        ]

    def _hull(self) -> Self:
        return replace(self, min_interval=None)

    def _lags(self) -> Lags:
        zero = np.zeros(len(self.interval))
        if self.latency is None:
            return Lags("hold", self.gap, zero + or_zero(self.min_interval), zero)
        return Lags("late_hold", self.gap + self.latency, zero, self.latency)

    def contains(self, other: Self) -> Bools:
        shortest = or_zero(self.min_interval)
        # Losses multiply the range of intervals, and leave holes unless the multiples overlap.
        no_holes = (self.dropouts == 0) | (2 * shortest <= self.interval)
        alike = (self.interval >= other.interval) & (self.dropouts >= other.dropouts)
        gaps = (shortest <= or_zero(other.min_interval)) & (self.gap >= other.gap)
        return gaps & (no_holes | alike) & (or_zero(self.latency) >= or_zero(other.latency))

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        gap, latency = size_of(self.gap, link), size_of(self.latency, link)
        if gap == 0:
            return Delay(latency)
        count = int(min(3 * duration / gap + 2, MOST_DRAWN))
        gaps = self.nearest_gaps(link, gap * _fractions(rng, count))
        ends = np.cumsum(gaps)
        instants = np.append(0.0, ends[:-1]) + rng.uniform() * gaps[-1]
        return Sampling(instants, latency * _fractions(rng, len(gaps)), period=ends[-1])

    def extremes(self, link: int, frequency: float) -> list[Member]:
        gap, latency = size_of(self.gap, link), size_of(self.latency, link)
        if gap == 0:
            return [Delay(latency)]
        periods = [gap]
        if np.pi / gap < frequency < np.inf:
            periods.extend(self.nearest_gaps(link, np.array([np.pi / frequency])))
        members: list[Member] = [
            Sampling((start * period,), (latency,), period)
            for period in periods
            for start in (0.0, 0.5)
        ]
        [shorter] = self.nearest_gaps(link, np.array([gap / 2]))
        return [*members, Sampling((0.0, gap), (latency,), gap + shorter)]


def _fractions(rng: np.random.Generator, count: int) -> Floats:
    """Numbers in (0, 1]: all 1, either 1 or tiny, or anywhere."""
    pattern = rng.integers(3)
    if pattern == 0:
        return np.ones(count)
    if pattern == 1:
        return np.where(rng.uniform(size=count) < 0.6, 1.0, 0.01)
    return rng.uniform(0.01, 1.0, count)
