"""Arrays of fractions, and the two ways to read a float as one."""

from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netiqc.arrays import Floats

Numbers: TypeAlias = NDArray[Any]
"""Floats that count as exact, or objects: fractions, whole numbers and such floats."""


def fractions(values: Numbers) -> Numbers:
    """The exact values, on which arithmetic rounds nothing."""
    if values.dtype == object:
        return np.frompyfunc(_fraction, 1, 1)(values)
    distinct, index = np.unique(values, return_inverse=True)
    return np.frompyfunc(Fraction, 1, 1)(distinct)[index].reshape(values.shape)


def decimals(values: Numbers | float) -> Numbers:
    """Each float as the shortest decimal that rounds to it. Fractions stay as they are."""
    values = np.asarray(values)
    if values.dtype == object:
        return values
    distinct, index = np.unique(values.astype(float), return_inverse=True)
    read = [Fraction(Decimal(repr(v))) if np.isfinite(v) else v for v in distinct.tolist()]
    return np.array(read, dtype=object)[index.ravel()].reshape(values.shape)


def ratios(values: Numbers) -> tuple[Numbers, Numbers]:
    """The numerator and the denominator of each value."""
    above, below, *_ = np.frompyfunc(Fraction.as_integer_ratio, 1, 2)(fractions(values))
    return np.asarray(above), np.asarray(below)


def whole_numbers(values: Numbers) -> tuple[Numbers, Numbers]:
    """Integers over one denominator for each index of the first axis, exactly."""
    above, below = ratios(values.reshape(len(values), -1))
    common = np.lcm.reduce(below, axis=1, initial=1)
    return (above * (common[:, None] // below)).reshape(values.shape), common


def nearest_floats(values: Numbers) -> Floats:
    """The floats nearest to the values, with infinity for those that are too large."""
    if values.dtype != object:
        return values
    return np.where(np.abs(values) < 1e308, values, np.inf).astype(float)


def _fraction(value: Any) -> Fraction:
    return value if type(value) is Fraction else Fraction(value)
