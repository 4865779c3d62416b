"""An error of bounded gain, and otherwise unknown."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.kind import Kind
from netiqc.uncertainty.members import Member, ModulatedFilter
from netiqc.uncertainty.multiplier import Basis, Multiplier, Shape, Signal
from netiqc.uncertainty.patterns import (
    draw_frequency,
    draw_switches,
    draw_within,
    pumping_gains,
    unit_filter,
    unit_filters,
    with_error,
)
from netiqc.uncertainty.sizes import require_finite, require_non_negative, size_of
from netiqc.uncertainty.terms import error_within


@dataclass(frozen=True, eq=False)
class NormBounded(Kind):
    """w = v + Δ(v), with Δ any causal operator on the whole signal, of gain at most ``bound``."""

    name: ClassVar[str] = "norm_bounded"
    multiplier_names: ClassVar[tuple[str, ...]] = ("gain",)

    bound: Floats

    def validate(self) -> None:
        require_finite(self)
        require_non_negative(self, "bound")

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        within = error_within(Signal("value", self.bound))
        return [Multiplier("gain", within, Shape.SCALAR, primary=True)]

    def contains(self, other: Self) -> Bools:
        return self.bound >= other.bound

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        bound = size_of(self.bound, link)
        num, den = unit_filter(rng.uniform(0, 2 * np.pi), draw_frequency(rng, duration))
        times = draw_switches(rng, duration)
        return ModulatedFilter(num, den, times, draw_within(rng, -bound, bound, len(times)))

    def extremes(self, link: int, frequency: float) -> list[Member]:
        bound = size_of(self.bound, link)
        linear = [with_error(bound * num, den) for num, den in unit_filters(frequency)]
        return [*linear, *pumping_gains(1 - bound, 1 + bound, frequency)]
