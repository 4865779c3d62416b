"""What the memoryless kinds share: a range of gains from ``lower`` to ``upper``."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Floats
from netiqc.uncertainty.kind import Kind
from netiqc.uncertainty.multiplier import Filter, Product, Signal
from netiqc.uncertainty.patterns import draw_within
from netiqc.uncertainty.sizes import require, require_finite, round_up, size_of


@dataclass(frozen=True, eq=False)
class GainRange(Kind):
    """A kind whose members act like a gain between ``lower`` and ``upper``."""

    lower: Floats
    upper: Floats

    def validate(self) -> None:
        require_finite(self)
        require(self, "lower", self.lower <= self.upper, "must not be above upper")

    def nominal(self) -> Filter:
        """The gain in the range that is nearest to 1."""
        gain = np.clip(1.0, self.lower, self.upper)[:, None]
        return Filter(gain, np.ones_like(gain))

    def range_of(self, link: int) -> tuple[float, float]:
        """The least and the greatest gain of one link."""
        return size_of(self.lower, link), size_of(self.upper, link)

    def between(self, left: Filter | None = None, right: Filter | None = None) -> Product:
        """The product of w - lower v and upper v - w, each through a filter."""
        above = Signal("error", 1.0, left), Signal("value", round_up(1 - self.lower), left)
        below = Signal("error", -1.0, right), Signal("value", round_up(self.upper - 1), right)
        return Product(above, below)

    def draw_gains(self, rng: np.random.Generator, link: int, count: int) -> Floats:
        """Random gains in one link's range, often at its ends."""
        return draw_within(rng, *self.range_of(link), count)


def draw_corners(rng: np.random.Generator) -> Floats:
    """Ascending positive inputs, spread over three decades, at which a curve may bend."""
    return np.sort(10 ** rng.uniform(-2, 1, rng.integers(2, 9)))
