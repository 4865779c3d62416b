"""A fixed nonlinearity with bounded slopes, such as saturation or a dead zone."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.gain_range import GainRange, draw_corners
from netiqc.uncertainty.kind import Action
from netiqc.uncertainty.members import Gain, Member, Nonlinearity
from netiqc.uncertainty.multiplier import Basis, Filter, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.terms import ERROR, middle_pole


@dataclass(frozen=True, eq=False)
class Slope(GainRange):
    """w = f(v) on each component, with f(0) = 0 and all slopes between ``lower`` and ``upper``.

    With ``odd``, also f(-x) = -f(x).
    """

    name: ClassVar[str] = "slope"
    multiplier_names: ClassVar[tuple[str, ...]] = ("circle", "repeated", "popov", "zames_falb")
    _action: ClassVar[Action] = Action.COMPONENTWISE
    flags: ClassVar[tuple[str, ...]] = ("odd",)

    odd: bool = False

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        popov = Product((ERROR,), (Signal("rate", 1 / middle_pole(basis)),))
        families = [
            Multiplier("circle", (self.between(),), Shape.DIAGONAL, primary=True),
            Multiplier("repeated", (self.between(),), Shape.DIFFERENCES),
            Multiplier("popov", (popov,), Shape.SIGNED_DIAGONAL, any_size=True),
        ]
        for pole in basis.poles[:: 2 if len(basis.poles) > 4 else 1]:
            for constant in (0.0, 2 * pole) if self.odd else (0.0,):
                # 1 - pole / (s + pole) and, for an odd curve, 1 + pole / (s + pole)
                weight = Filter(np.array([constant, 1.0]), np.array([pole, 1.0]))
                families += [
                    Multiplier("zames_falb", (self.between(right=weight),), Shape.DIAGONAL),
                    Multiplier("zames_falb", (self.between(left=weight),), Shape.DIAGONAL),
                ]
        return families

    def contains(self, other: Self) -> Bools:
        return (
            (self.lower <= other.lower) & (self.upper >= other.upper) & (other.odd or not self.odd)
        )

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        def half() -> tuple[Floats, Floats]:
            inputs = draw_corners(rng)
            slopes = self.draw_gains(rng, link, len(inputs))
            return inputs, np.cumsum(slopes * np.diff(inputs, prepend=0.0))

        positive = half()
        negative = positive if self.odd else half()
        inputs, outputs = (
            np.concatenate((-left[::-1], [0.0], right))
            for left, right in zip(negative, positive, strict=True)
        )
        return Nonlinearity(inputs, outputs)

    def extremes(self, link: int, frequency: float) -> list[Member]:
        lower, upper = self.range_of(link)
        edges: list[Member] = [Gain(upper), Gain(lower)]
        for one, other in ((upper, lower), (lower, upper)):
            edges.append(Nonlinearity((-2, -1, 1, 2), (-one - other, -one, one, one + other)))
            if not self.odd:
                edges.append(Nonlinearity((-1, 0, 1), (-one, 0, other)))
        return edges
