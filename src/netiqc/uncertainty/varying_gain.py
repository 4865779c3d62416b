"""A real gain that varies in time."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty import members
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.members import Gain, Member
from netiqc.uncertainty.multiplier import Basis, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.patterns import draw_switches, draw_within, pumping_gains
from netiqc.uncertainty.sizes import require_finite, require_non_negative, size_of
from netiqc.uncertainty.terms import ERROR, VALUE, error_within


@dataclass(frozen=True, eq=False)
class VaryingGain(Kind):
    """w(t) = g(t) v(t) with g within 1 ± ``deviation``, changing at any rate."""

    name: ClassVar[str] = "varying_gain"
    multiplier_names: ClassVar[tuple[str, ...]] = ("gain", "real")
    _action: ClassVar[Action] = Action.LINEAR

    deviation: Floats

    def validate(self) -> None:
        require_finite(self)
        require_non_negative(self, "deviation")

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        within = error_within(Signal("value", self.deviation))
        return [
            Multiplier("gain", within, Shape.POSITIVE, primary=True),
            Multiplier("real", (Product((VALUE,), (ERROR,)),), Shape.SKEW, any_size=True),
        ]

    def contains(self, other: Self) -> Bools:
        return self.deviation >= other.deviation

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        deviation = size_of(self.deviation, link)
        times = draw_switches(rng, duration)
        gains = draw_within(rng, 1 - deviation, 1 + deviation, len(times))
        return members.VaryingGain(times, gains)

    def extremes(self, link: int, frequency: float) -> list[Member]:
        deviation = size_of(self.deviation, link)
        lower, upper = 1 - deviation, 1 + deviation
        return [Gain(upper), Gain(lower), *pumping_gains(lower, upper, frequency)]
