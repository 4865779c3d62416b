"""A logarithmic quantizer."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty import members
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.members import Member
from netiqc.uncertainty.multiplier import Basis, Multiplier, Shape, Signal
from netiqc.uncertainty.sizes import require, require_finite, round_up, size_of
from netiqc.uncertainty.terms import error_within


@dataclass(frozen=True, eq=False)
class Quantizer(Kind):
    """Each component is rounded to the nearest of the levels ±c r**k, for all integers k.

    The ratio r is at least ``density``, and c is any positive number. A density of 1 is exact.
    """

    name: ClassVar[str] = "quantizer"
    multiplier_names: ClassVar[tuple[str, ...]] = ("circle",)
    _action: ClassVar[Action] = Action.COMPONENTWISE

    density: Floats

    def validate(self) -> None:
        require_finite(self)
        sensible = (self.density > 0) & (self.density <= 1)
        require(self, "density", sensible, "must be above 0 and at most 1")

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        bound = Signal("value", round_up((1 - self.density) / (1 + self.density)))
        return [Multiplier("circle", error_within(bound), Shape.DIAGONAL, primary=True)]

    def contains(self, other: Self) -> Bools:
        return self.density <= other.density

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        density = size_of(self.density, link)
        return members.Quantizer(density, density ** rng.uniform())

    def extremes(self, link: int, frequency: float) -> list[Member]:
        return [members.Quantizer(size_of(self.density, link))]
