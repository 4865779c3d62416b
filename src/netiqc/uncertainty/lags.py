"""Rational bounds on a delay, shared by the kinds that lag. See docs/multipliers.md for proofs."""

import numpy as np

from netiqc.arrays import Floats
from netiqc.uncertainty.multiplier import Basis, Coefficient, Filter, Product, Signal
from netiqc.uncertainty.sizes import round_up
from netiqc.uncertainty.terms import ERROR, square

SHORTEST_TIME = 1e-30
"""The powers of a shorter time could underflow in the coefficients of a filter."""

_REMAINDER_SHARE = 0.1
"""The parameter of Young's inequality that parts the spread of a delay from a Pade remainder."""
_REMAINDER_PEAK = 0.31
"""A bound on the spherical Bessel function of order 2, whose peak is 0.3068."""


def usable_time(time: Coefficient) -> Floats:
    """An upper bound on ``time`` that is zero or large enough to build filters from."""
    return np.where(time > 0, np.maximum(round_up(time), SHORTEST_TIME), 0.0)


def positive_time(time: Coefficient, basis: Basis) -> Floats:
    """``time``, or the network's shortest time scale where it is zero."""
    return np.where(time > 0, time, 1 / basis.poles[-1])


def stretched(num: tuple[float, ...], den: tuple[float, ...], time: Floats) -> Filter:
    """The filter num(time * s) / den(time * s), for a positive time per link."""
    powers = time[..., None] ** np.arange(len(den))
    return Filter(powers[..., : len(num)] * num, powers * den)


def centred_on_half_lag(delay: Floats, spread: Coefficient, basis: Basis) -> tuple[Product, ...]:
    """The products which state that w stays near the mean of v(t) and v(t - delay).

    They hold for an error that is the sum of that of any delay varying within [0, ``delay``] and
    one of gain at most ``spread`` from dv/dt. A second-order Pade filter stands in for the fixed
    delay, and the last product covers its remainder.
    """
    delay = usable_time(delay)
    time = positive_time(delay, basis)
    pade = (1.0, 1 / 2, 1 / 12)
    centre = Signal("rate", delay / 2, stretched((1.0,), pade, time))
    radius = Signal("rate", round_up(delay / 2 + spread))
    remainder = Signal("rate", delay * _REMAINDER_PEAK / 2, stretched((0, 0, 1 / 12), pade, time))
    return (
        square(ERROR, centre, factor=-1.0),
        square(radius, factor=round_up(1 + _REMAINDER_SHARE)),
        square(remainder, factor=round_up(1 + 1 / _REMAINDER_SHARE)),
    )
