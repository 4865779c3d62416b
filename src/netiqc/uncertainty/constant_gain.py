"""An unknown constant real gain."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.members import Gain, Member
from netiqc.uncertainty.multiplier import Basis, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.patterns import draw_within
from netiqc.uncertainty.sizes import require_finite, require_non_negative, size_of
from netiqc.uncertainty.terms import ERROR, VALUE, error_within, high_pass, low_pass, middle_pole


@dataclass(frozen=True, eq=False)
class ConstantGain(Kind):
    """w = g v for one real g within 1 ± ``deviation``."""

    name: ClassVar[str] = "constant_gain"
    multiplier_names: ClassVar[tuple[str, ...]] = ("gain", "real")
    _action: ClassVar[Action] = Action.LINEAR

    deviation: Floats

    def validate(self) -> None:
        require_finite(self)
        require_non_negative(self, "deviation")

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        within = error_within(Signal("value", self.deviation))
        gain = Multiplier("gain", within, Shape.POSITIVE, dynamic=True, primary=True)
        if not basis.rational:
            in_phase = Product((VALUE,), (ERROR,), 1j)
            return [
                gain,
                Multiplier("real", (in_phase,), Shape.SYMMETRIC, dynamic=True, any_size=True),
            ]
        # The two filters are a quarter turn apart, except at zero and infinity, which the
        # constant skew family covers.
        pole = middle_pole(basis)
        in_phase = Product(
            (Signal("value", filter=low_pass(pole)),), (Signal("error", filter=high_pass(pole)),)
        )
        return [
            gain,
            Multiplier("real", (in_phase,), Shape.SYMMETRIC, dynamic=True, any_size=True),
            Multiplier("real", (Product((VALUE,), (ERROR,)),), Shape.SKEW, any_size=True),
        ]

    def contains(self, other: Self) -> Bools:
        return self.deviation >= other.deviation

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        deviation = size_of(self.deviation, link)
        return Gain(draw_within(rng, 1 - deviation, 1 + deviation, 1)[0])

    def extremes(self, link: int, frequency: float) -> list[Member]:
        deviation = size_of(self.deviation, link)
        return [Gain(1 + deviation), Gain(1 - deviation)]
