"""A delay that varies in time."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty import members
from netiqc.uncertainty.filtered.shape import Lags, Storage
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.lags import centred_on_half_lag, positive_time, stretched, usable_time
from netiqc.uncertainty.members import Delay, Member
from netiqc.uncertainty.multiplier import Basis, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.patterns import draw_switches, draw_within
from netiqc.uncertainty.sizes import (
    or_zero,
    require,
    require_finite,
    require_non_negative,
    round_up,
    size_of,
)
from netiqc.uncertainty.terms import VALUE, energy_gained, error_within, high_pass, square


@dataclass(frozen=True, eq=False)
class VaryingDelay(Kind):
    """w(t) = v(t - d(t)) with d between ``min`` (zero if left out) and ``max``.

    With ``rate``, which is below 1, d changes at most that fast. Without it, d may jump.
    """

    name: ClassVar[str] = "varying_delay"
    multiplier_names: ClassVar[tuple[str, ...]] = ("gain", "centred", "rate", "filtered")
    _action: ClassVar[Action] = Action.LAG
    _times: ClassVar[tuple[str, ...]] = ("max", "min")

    max: Floats
    rate: Floats | None = None
    min: Floats | None = None

    @property
    def needs_rate(self) -> bool:  # type: ignore[override]
        """A delay that changes slowly enough is bounded on signals without a derivative too."""
        return self.rate is None

    def validate(self) -> None:
        require_finite(self)
        require_non_negative(self, "max", "rate", "min")
        if self.min is not None:
            require(self, "min", self.min <= self.max, "must not be above max")
        if self.rate is not None:
            cause = "must be below 1 (leave it out for a delay that may change at any rate)"
            require(self, "rate", self.rate < 1, cause)

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        within = error_within(Signal("rate", self.max))
        families = [
            Multiplier("gain", within, Shape.POSITIVE, primary=True),
            Multiplier("centred", centred_on_half_lag(self.max, 0.0, basis), Shape.POSITIVE),
        ]
        if self.rate is None:
            return families
        growth = self.rate / (1 - self.rate)
        energy = [(energy_gained(None, -1.0), square(VALUE, factor=round_up(growth)))]
        for through in map(high_pass, basis.poles[::2]):
            fast, excess = Signal("value", filter=through), round_up((3 + self.rate) * growth)
            energy.append((energy_gained(through, -1.0), square(fast, factor=excess)))
        return [
            *families,
            Multiplier("rate", self._levelled(self.rate, basis), Shape.POSITIVE, primary=True),
            *(Multiplier("rate", products, Shape.POSITIVE) for products in energy),
        ]

    def _hull(self) -> Self:
        return replace(self, min=None)

    def _lags(self) -> Lags:
        storage: Storage = "jumping_delay" if self.rate is None else "slow_delay"
        zero = np.zeros(len(self.max))
        return Lags(storage, self.max, zero + or_zero(self.min), zero + or_zero(self.rate))

    def contains(self, other: Self) -> Bools:
        own, others = (np.inf if kind.rate is None else kind.rate for kind in (self, other))
        spans = (self.max >= other.max) & (or_zero(self.min) <= or_zero(other.min))
        return spans & (own >= others)

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        longest = size_of(self.max, link)
        if rng.integers(3) == 0:
            edges = self.extremes(link, np.pi * rng.uniform(0.1, 2) / longest if longest else 0.0)
            return edges[rng.integers(len(edges))]
        times = draw_switches(rng, duration)
        delays = draw_within(rng, size_of(self.min, link), longest, len(times))
        if self.rate is None:
            return members.VaryingDelay(np.repeat(times, 2)[1:], np.repeat(delays, 2)[:-1])
        for k, reach in enumerate(size_of(self.rate, link) * np.diff(times)):
            delays[k + 1] = np.clip(delays[k + 1], delays[k] - reach, delays[k] + reach)
        return members.VaryingDelay(times, delays)

    def extremes(self, link: int, frequency: float) -> list[Member]:
        shortest, longest = size_of(self.min, link), size_of(self.max, link)
        edges: list[Member] = [Delay(longest)]
        if longest == shortest or not 0 < frequency < np.inf:
            return edges
        period = np.pi / frequency
        if self.rate is None:
            # The delay rises at slope 1, which holds one value, then stays long, then drops.
            rise = longest - shortest
            edges.append(members.VaryingDelay((0.0, rise), (shortest, longest), rise + period / 2))
            times = (0.0, period / 2, period / 2)
            return [*edges, members.VaryingDelay(times, (shortest, shortest, longest), period)]
        least = max(shortest, longest - size_of(self.rate, link) * period / 2)
        times = (0.0, period / 2, period)
        return [*edges, members.VaryingDelay(times, (least, longest, least), period)]

    def _levelled(self, rate: Floats, basis: Basis) -> tuple[Product, ...]:
        """The gain bound with a weight that levels off, so that v needs no derivative."""
        longest = usable_time(self.max)
        ceiling = round_up(1 + 1 / np.sqrt(1 - rate))
        weight = stretched((0.0, 1.0), (0.96, 0.28), positive_time(longest, basis) / ceiling)
        return error_within(Signal("value", round_up(ceiling) * np.sign(longest), weight))
