"""A fixed nonlinearity with bounded slopes, such as saturation or a dead zone."""

from dataclasses import dataclass
from math import comb, frexp, ldexp
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.gain_range import GainRange, draw_corners
from netiqc.uncertainty.members import Gain, Member, Nonlinearity
from netiqc.uncertainty.multiplier import Basis, Filter, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.terms import ERROR, middle_pole

_TIME_BITS = 8
"""Time constants keep so few bits that the coefficients of a kernel's filter are exact."""


@dataclass(frozen=True, eq=False)
class Slope(GainRange):
    """w = f(v) on each component, with f(0) = 0 and all slopes between ``lower`` and ``upper``.

    With ``odd``, also f(-x) = -f(x).
    """

    name: ClassVar[str] = "slope"
    multiplier_names: ClassVar[tuple[str, ...]] = ("circle", "repeated", "popov", "zames_falb")
    flags: ClassVar[tuple[str, ...]] = ("odd",)

    odd: bool = False

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        popov = Product((ERROR,), (Signal("rate", 1 / middle_pole(basis)),))
        families = [
            Multiplier("circle", (self.between(),), Shape.DIAGONAL, primary=True),
            Multiplier("repeated", (self.between(),), Shape.DIFFERENCES),
            Multiplier("popov", (popov,), Shape.SIGNED_DIAGONAL, any_size=True),
        ]
        for pole, order in _kernels(basis):
            for sign in (1.0, -1.0) if self.odd else (1.0,):
                weight = _one_minus_kernel(pole, order, sign)
                causal, anticausal = self.between(right=weight), self.between(left=weight)
                families += [
                    Multiplier("zames_falb", (product,), Shape.DIAGONAL)
                    for product in (causal, anticausal)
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


def _kernels(basis: Basis) -> list[tuple[float, int]]:
    """The pole and the order of each Erlang kernel."""
    return [(pole, 1) for pole in basis.poles]


def _one_minus_kernel(pole: float, order: int, sign: float) -> Filter:
    """1 - sign / (1 + s / pole)**order, with the pole rounded for exact coefficients."""
    mantissa, exponent = frexp(1 / pole)
    time = ldexp(round(ldexp(mantissa, _TIME_BITS)), exponent - _TIME_BITS)
    den = np.array([comb(order, k) * time**k for k in range(order + 1)])
    return Filter(np.append(1 - sign, den[1:]), den)
