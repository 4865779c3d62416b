"""A memoryless nonlinearity in a sector, which may vary in time."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools
from netiqc.uncertainty.gain_range import GainRange, draw_corners
from netiqc.uncertainty.kind import Action
from netiqc.uncertainty.members import Gain, Member, Nonlinearity
from netiqc.uncertainty.multiplier import Basis, Multiplier, Shape
from netiqc.uncertainty.patterns import draw_switches, pumping_gains


@dataclass(frozen=True, eq=False)
class Sector(GainRange):
    """w(t) = f(t, v(t)) on each component, with f(t, x) / x between ``lower`` and ``upper``."""

    name: ClassVar[str] = "sector"
    multiplier_names: ClassVar[tuple[str, ...]] = ("circle",)
    _action: ClassVar[Action] = Action.COMPONENTWISE

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        return [Multiplier("circle", (self.between(),), Shape.DIAGONAL, primary=True)]

    def contains(self, other: Self) -> Bools:
        return (self.lower <= other.lower) & (self.upper >= other.upper)

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        inputs = np.concatenate((-draw_corners(rng)[::-1], [0.0], draw_corners(rng)))
        times = draw_switches(rng, duration) if rng.integers(2) else np.zeros(1)
        gains = self.draw_gains(rng, link, len(times) * len(inputs)).reshape(len(times), -1)
        # The end pieces go on for ever, so they must point at the origin.
        gains[:, 0], gains[:, -1] = gains[:, 1], gains[:, -2]
        return Nonlinearity(inputs, gains * inputs, times)

    def extremes(self, link: int, frequency: float) -> list[Member]:
        lower, upper = self.range_of(link)
        return [Gain(upper), Gain(lower), *pumping_gains(lower, upper, frequency)]
