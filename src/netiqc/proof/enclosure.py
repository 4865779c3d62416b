"""The multipliers' weights on an interval, each as a line and a bound on the distance from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats
from netiqc.forms.couplings import Couplings, arc_ends, arc_lags, scaled_polynomials
from netiqc.proof.intervals import Intervals
from netiqc.uncertainty.multiplier import Filter, Phase

_ROUNDING = 2.0**-48
"""Bounds the relative rounding error of any one operation below, with room to spare."""
UNDERFLOW = 1e-300
"""Exceeds what a product loses by underflow, which a huge factor may later make large."""

_Numbers: TypeAlias = complex | Complexes


@dataclass(frozen=True, eq=False)
class Line:
    """A function within ``radius`` of ``centre + slope * t`` for all t in [-1, 1]."""

    centre: Complexes
    slope: Complexes
    radius: Floats

    @staticmethod
    def exactly(value: _Numbers) -> Line:
        """A constant."""
        return Line(np.asarray(value), np.zeros(1), np.zeros(1))

    @staticmethod
    def around(low: Floats, high: Floats) -> Line:
        """Any function with values between two bounds that were computed with a few roundings."""
        radius = abs(high - low) / 2 + _ROUNDING * (abs(low) + abs(high))
        return Line((low + high) / 2, np.zeros(1), radius)

    @property
    def spread(self) -> Floats:
        """The largest distance from the centre."""
        return abs(self.slope) + self.radius

    @property
    def size(self) -> Floats:
        """The largest magnitude."""
        return abs(self.centre) + self.spread

    def __add__(self, other: Line) -> Line:
        radius = self.radius + other.radius + _ROUNDING * (self.size + other.size)
        return Line(self.centre + other.centre, self.slope + other.slope, radius)

    def __mul__(self, other: Line) -> Line:
        radius = abs(self.centre) * other.radius + abs(other.centre) * self.radius
        radius = radius + self.spread * other.spread + _ROUNDING * self.size * other.size
        slope = self.centre * other.slope + self.slope * other.centre
        return Line(self.centre * other.centre, slope, radius + UNDERFLOW)

    def conj(self) -> Line:
        """The complex conjugate."""
        return Line(self.centre.conj(), self.slope.conj(), self.radius)

    def reciprocal(self) -> Line:
        """From 1/(c + d) = 1/c - d/c^2 + d^2/(c^2 (c + d)). Infinite unless |d| < |c|/2."""
        scale = 1 / abs(self.centre)
        ratio = self.spread * scale
        rest = np.where(ratio < 0.5, ratio**2 / (1 - ratio), np.inf)
        radius = scale * (self.radius * scale + rest + 4 * _ROUNDING)
        return Line(1 / self.centre, -self.slope / self.centre / self.centre, radius)

    def turn(self) -> Line:
        """exp(j f) of a real function f, from |exp(jd) - 1 - jd| <= d^2 / 2."""
        unit = np.exp(1j * self.centre)
        radius = self.radius + self.spread**2 / 2 + _ROUNDING * (1 + self.spread) ** 2
        return Line(unit, 1j * unit * self.slope, radius)

    def where(self, chosen: Bools, other: Line) -> Line:
        """This line where ``chosen``, and the other elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Line(*(np.where(chosen, mine, theirs) for mine, theirs in pairs))


def enclose_weights(couplings: Couplings, intervals: Intervals) -> Line:
    """All weights, with shape (rows, intervals). t = -1 is each interval's ``low`` end."""
    shape = (couplings.weight_count, len(intervals))
    lines = Line(np.empty(shape, complex), np.empty(shape, complex), np.empty(shape))
    low, high = intervals.low, intervals.high
    x = Line((low + high) / 2, (high - low) / 2, _ROUNDING * high)
    response = cache(lambda function: _response(function, couplings.frequency, x, intervals.upper))
    with np.errstate(all="ignore"):
        for weight in couplings.weights:
            line = Line.exactly(1.0)
            if weight.left is not None:
                line *= response(weight.left).conj()
            if weight.right is not None:
                line *= response(weight.right)
            if weight.phase is not None:
                line *= _angle(weight.phase, couplings.frequency, x, intervals).turn()
            for whole, part in zip(vars(lines).values(), vars(line).values(), strict=True):
                whole[weight.first : weight.first + weight.count] = part
    return lines


def _response(function: Filter, frequency: float, x: Line, upper: Bools) -> Line:
    """Horner's rule in s = jx, or on the reversed polynomials in 1/s = -jx."""
    variable = x * Line.exactly(np.where(upper, -1j, 1j))

    def horner(coefficients: Floats) -> Line:
        total = Line.exactly(0.0)
        for first, last in zip(coefficients.T, coefficients.T[::-1], strict=True):
            total = total * variable + Line.exactly(np.where(upper, first[:, None], last[:, None]))
        return total

    num, den = scaled_polynomials(function, frequency)
    return horner(num) * horner(den).reciprocal()


def _angle(phase: Phase, frequency: float, x: Line, intervals: Intervals) -> Line:
    """Both lags rise with frequency. Each is a line where it stays on one branch of its minimum."""
    ends = [frequency * intervals.frequencies(end) for end in (intervals.low, intervals.high)]
    slowest, fastest = np.minimum(*ends) * (1 - _ROUNDING), np.maximum(*ends) * (1 + _ROUNDING)
    (low_from, high_from), (low_to, high_to) = arc_lags(phase, slowest), arc_lags(phase, fastest)
    omega = x.reciprocal().where(intervals.upper, x) * Line.exactly(frequency)
    shortest, longest = arc_ends(phase)
    finite, sure = np.isfinite(omega.radius), 1 + _ROUNDING

    rising = finite & (sure * shortest * fastest < phase.arc.cap)
    low = (omega * Line.exactly(shortest)).where(rising, Line.around(low_from, low_to))
    rising = finite & (sure * longest * fastest < low_to + 2 * np.pi)
    high = (omega * Line.exactly(longest)).where(rising, Line.around(high_from, high_to))
    full = longest * slowest > sure * (low_from + 2 * np.pi)
    high = (low + Line.exactly(2 * np.pi)).where(full, high)
    return low * Line.exactly(phase.low) + high * Line.exactly(phase.high)
