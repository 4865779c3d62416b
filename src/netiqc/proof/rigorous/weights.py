"""The multipliers' weights on an interval, each as a line and a bound on the distance from it.

By Taylor's theorem f(c + u) lies within f(c) + f'(c) u + u^2 B, where the ball B holds f'' / 2 on
the whole interval. Power series with ball coefficients give those derivatives.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from flint import acb, acb_poly, acb_series, arb, fmpq_poly

from netiqc.forms.couplings import Couplings
from netiqc.proof.rigorous.signals import conjugate, on_axis, rational
from netiqc.uncertainty.multiplier import Filter, Phase

Ratio: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]
"""A filter's numerator and denominator, in the model's time."""


class Turn(NamedTuple):
    """One link's `Phase`."""

    shortest: float
    longest: float
    cap: float
    low: float
    high: float


class LinkWeight(NamedTuple):
    """One row of a `Weight`. Links with equal numbers have equal weights."""

    left: Ratio | None
    right: Ratio | None
    turn: Turn | None


class _Lag(NamedTuple):
    """``rate * w + offset``, for some value within the ball ``offset`` at each frequency w."""

    rate: float
    offset: arb

    def at(self, frequency: arb) -> arb:
        return self.rate * frequency + self.offset if self.rate else self.offset


def link_weights(couplings: Couplings) -> list[LinkWeight]:
    """Every row of the weights."""
    rows: list[LinkWeight] = []
    for weight in couplings.weights:
        filters = (_ratios(function, weight.count) for function in (weight.left, weight.right))
        rows += map(LinkWeight, *filters, _turns(weight.phase, weight.count))
    return rows


def enclose(
    weight: LinkWeight, frequency: float, low: float, high: float, upper: bool
) -> tuple[acb_poly, arb] | None:
    """A line in x and the weight's largest distance from it, or None on too wide an interval."""
    centre = (low + high) / 2
    reach = max((arb(centre) - low).upper(), (arb(high) - centre).upper())
    x = acb_poly([centre, 1])
    num, den = acb_poly([1]), acb_poly([1])
    if weight.left is not None:
        num, den = map(conjugate, _response(weight.left, frequency, upper))
    if weight.right is not None:
        above, below = _response(weight.right, frequency, upper)
        num, den = num * above, den * below
    num, den = num(x), den(x)
    rate, offset = arb(0), arb(0)
    if weight.turn is not None:
        rate, offset = _angle(weight.turn, frequency, low, high, upper)

    def series(u: acb) -> acb_series | None:
        angle = acb_series([offset], prec=3)
        if not rate.is_zero():
            if upper and x(u).contains(0):
                return None
            angle += (1 / _series(x, u) if upper else _series(x, u)) * (rate * frequency)
        if den(u).contains(0):
            return None
        return _series(num, u) / _series(den, u) * (angle * acb(0, 1)).exp()

    near, everywhere = series(acb(0)), series(acb(arb(0, reach)))
    if near is None or everywhere is None:
        return None
    value, slope = near[0], near[1]
    distance = value.rad() + slope.rad() * reach + everywhere[2].abs_upper() * reach * reach
    return acb_poly([value.mid() - slope.mid() * centre, slope.mid()]), distance


def _ratios(function: Filter | None, count: int) -> list[Ratio | None]:
    if function is None:
        return [None] * count
    num, den = (
        map(tuple, np.broadcast_to(part, (count, part.shape[-1])).tolist())
        for part in (function.num, function.den)
    )
    return list(zip(num, den, strict=True))


def _turns(phase: Phase | None, count: int) -> list[Turn | None]:
    if phase is None:
        return [None] * count
    rates = (np.broadcast_to(r, count).tolist() for r in (phase.arc.shortest, phase.arc.longest))
    return [Turn(a, b, phase.arc.cap, phase.low, phase.high) for a, b in zip(*rates, strict=True)]


def _response(ratio: Ratio, frequency: float, upper: bool) -> tuple[acb_poly, acb_poly]:
    s = fmpq_poly([0, rational(frequency)])
    num, den = (fmpq_poly(list(map(rational, part)))(s) for part in ratio)
    return on_axis(num, den.degree(), upper), on_axis(den, den.degree(), upper)


def _series(polynomial: acb_poly, u: acb) -> acb_series:
    slope = polynomial.derivative()
    return acb_series([polynomial(u), slope(u), slope.derivative()(u) / 2], prec=3)


def _angle(turn: Turn, frequency: float, low: float, high: float, upper: bool) -> tuple[arb, arb]:
    """The phase on an interval, as the rate and the offset of a lag."""
    if upper:
        ends = [arb(frequency) / x if x else arb.pos_inf() for x in (high, low)]
    else:
        ends = [arb(frequency) * x for x in (low, high)]
    first = _least(_Lag(turn.shortest, arb(0)), _Lag(0.0, arb(turn.cap)), ends)
    last = _least(_Lag(turn.longest, arb(0)), _Lag(first.rate, first.offset + 2 * arb.pi()), ends)
    rate = arb(turn.low) * first.rate + arb(turn.high) * last.rate
    return rate, turn.low * first.offset + turn.high * last.offset


def _least(one: _Lag, other: _Lag, ends: list[arb]) -> _Lag:
    """The minimum of two lags between two frequencies: a constant ball, if they may cross."""
    if one.rate < 0 or other.rate < 0:
        raise ValueError("a lag falls with frequency")
    for lower, higher in ((other, one), (one, other)):
        if all(lower.at(end).is_finite() and lower.at(end) <= higher.at(end) for end in ends):
            return lower
    bottom = min(lag.at(ends[0]).lower() for lag in (one, other))
    top = min(lag.at(ends[1]).upper() for lag in (one, other))
    return _Lag(0.0, bottom.union(top))
