"""Sparse elimination in double-double arithmetic, for matrices that floats see as singular.

A real number is the sum of two floats, and a complex one four: real high and low, imaginary high
and low. The sums are Knuth's, and a fused operation gives each product's rounding error. Barring
underflow, each result is exact for operands that are off by at most `UNIT_ROUNDOFF`, relatively.
"""

from typing import Any

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.linalg.jit import kernel
from netiqc.linalg.packs import fused

UNIT_ROUNDOFF = 2.0**-100

Real = tuple[float, float]
Complex = tuple[float, float, float, float]


@kernel
def add(a: float, a_low: float, b: float, b_low: float) -> Real:
    """The sum of two real numbers."""
    high = a + b
    virtual = high - a
    low = ((a - (high - virtual)) + (b - virtual)) + (a_low + b_low)
    total = high + low
    virtual = total - high
    return total, (high - (total - virtual)) + (low - virtual)


@kernel
def _multiply(a: float, a_low: float, b: float, b_low: float) -> Real:
    high = a * b
    low = fused(a, b, -high)
    low += a * b_low + a_low * b
    total = high + low
    return total, low - (total - high)


@kernel
def times(a: Complex, b: Complex) -> Complex:
    """The product of two complex numbers."""
    one, other = _multiply(a[0], a[1], b[0], b[1]), _multiply(-a[2], -a[3], b[2], b[3])
    real = add(one[0], one[1], other[0], other[1])
    one, other = _multiply(a[0], a[1], b[2], b[3]), _multiply(a[2], a[3], b[0], b[1])
    imag = add(one[0], one[1], other[0], other[1])
    return real[0], real[1], imag[0], imag[1]


@kernel
def add_to(out: Floats, value: Complex, real_unit: float, imag_unit: float) -> None:
    """Add a number to ``out``, with its two parts times powers of two of either sign, or zero."""
    out[0], out[1] = add(out[0], out[1], real_unit * value[0], real_unit * value[1])
    out[2], out[3] = add(out[2], out[3], imag_unit * value[2], imag_unit * value[3])


@kernel
def _reciprocal(a: Complex) -> Complex:
    """By two Newton steps from the reciprocal in floats."""
    first = 1 / complex(a[0], a[2])
    x = first.real, 0.0, first.imag, 0.0
    for _ in range(2):
        product = times(a, x)
        rest = add(2.0, 0.0, -product[0], -product[1])
        x = times(x, (rest[0], rest[1], -product[2], -product[3]))
    return x


@kernel
def eliminate(start: Ints, row: Ints, lower: Floats, upper: Any, hermitian: bool) -> float:
    """The sum of the arguments of the pivots of L D U, or NaN unless all have positive real parts.

    ``start`` and ``row`` are the pattern of L by columns, with rising rows. ``lower`` and ``upper``
    hold A and its transpose on it, four floats to an entry, and are overwritten. If A is
    ``hermitian``, ``upper`` is not used and the pivots are real.
    """
    total = 0.0
    for column in range(len(start) - 1):
        first, end = start[column], start[column + 1]
        d = lower[first]
        pivot = (d[0], d[1], 0.0, 0.0) if hermitian else (d[0], d[1], d[2], d[3])
        if not (0 < pivot[0] < np.inf):
            return np.nan
        total += np.arctan2(pivot[2], pivot[0])
        scale = _reciprocal(pivot)
        for b in range(first + 1, end):
            p, q = lower[b], upper[b]
            left = times((p[0], p[1], p[2], p[3]), scale)
            right = (p[0], p[1], -p[2], -p[3]) if hermitian else (q[0], q[1], q[2], q[3])
            right, target = times(right, scale), start[row[b]]
            for a in range(b, end):
                while row[target] != row[a]:
                    target += 1
                p, q = lower[a], upper[a]
                add_to(lower[target], times((p[0], p[1], p[2], p[3]), right), -1.0, -1.0)
                if not hermitian:
                    add_to(upper[target], times(left, (q[0], q[1], q[2], q[3])), -1.0, -1.0)
    return total
