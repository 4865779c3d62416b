"""Tests on the weights that users give, as rows of coefficients with the lowest power first."""

from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from netiqc.arrays import Bools, Floats, Ints

Weights: TypeAlias = tuple[Floats, Floats, Floats]
"""A scale, a numerator and a denominator for each link."""


def degrees(rows: Floats) -> Ints:
    """The degree of each polynomial, and -1 for the zero polynomial."""
    return np.where(rows != 0, np.arange(rows.shape[1]), -1).max(axis=1)


def is_stable(rows: Floats) -> Bools:
    """Whether all roots of each non-zero polynomial have negative real parts. The test is exact."""
    degree = degrees(rows)
    rows = rows * np.sign(rows[:, :1])
    stable = ((rows > 0) | (np.arange(rows.shape[1]) > degree[:, None])).all(axis=1) & (degree >= 0)
    for order in np.unique(degree[stable & (degree > 2)]):  # up to order 2 the signs decide
        chosen = stable & (degree == order)
        cases, case_of = np.unique(rows[chosen, : order + 1], axis=0, return_inverse=True)
        stable[chosen] = _routh(cases)[case_of.ravel()]
    return stable


def _routh(rows: Floats) -> Bools:
    """Routh's test in integers, for positive coefficients. Their order does not matter to it."""
    fraction, exponent = np.frexp(rows)
    mantissa = np.ldexp(fraction, 53).astype(np.int64).astype(object)
    whole = mantissa << (exponent - exponent.min(axis=1, keepdims=True)).astype(object)
    table = np.zeros((len(rows), rows.shape[1] // 2 * 2 + 2), dtype=object)
    table[:, : rows.shape[1]] = whole
    above, below = table[:, ::2], table[:, 1::2]
    stable = np.ones(len(rows), dtype=bool)
    for _ in range(rows.shape[1] - 2):
        following = np.roll(above * below[:, :1] - below * above[:, :1], -1, axis=1)
        stable &= following[:, 0] > 0
        common = np.maximum(np.gcd.reduce(following, axis=1), 1)
        above, below = below, following // common[:, None]
    return stable


def dominates(larger: Weights, smaller: Weights) -> Bools:
    """For each link, whether one weight is at least as large as the other at every frequency.

    The test is exact, except that it answers False for two different weights whose magnitudes
    touch at a positive frequency.
    """
    answer = larger[0] >= smaller[0]
    same = np.ones(len(answer), dtype=bool)
    for one, other in zip(larger[1:], smaller[1:], strict=True):
        same &= (one == other).all(axis=1) if one.shape == other.shape else False
    if not same.all():
        parts = [part[~same].reshape(np.sum(~same), -1) for part in (*larger, *smaller)]
        cuts = np.cumsum([part.shape[1] for part in parts[:-1]])
        cases, case_of = np.unique(np.hstack(parts), axis=0, return_inverse=True)
        verdicts = np.array([_dominates(np.split(case, cuts)) for case in cases])
        answer[~same] = verdicts[case_of.ravel()]
    return answer


def _dominates(parts: list[Floats]) -> bool:
    scale, num, den, other_scale, other_num, other_den = map(_squared_magnitude, parts)
    poly = np.polynomial.polynomial
    excess = poly.polysub(
        scale * np.convolve(num, other_den), other_scale * np.convolve(other_num, den)
    )
    excess = np.trim_zeros(excess)
    return len(excess) == 0 or (excess[0] > 0 and _positive_roots(excess) == 0)


def _squared_magnitude(row: Floats) -> Floats:
    """|p(jw)|**2 as an exact polynomial in w**2."""
    exact = np.array([Fraction(value) for value in row])
    signs = np.array([(-1) ** k for k in range(len(row))], dtype=object)
    return np.convolve(exact, exact * signs)[::2] * signs


def _positive_roots(exact: Floats) -> int:
    """The number of distinct positive roots of a polynomial that is not zero at 0 (Sturm)."""
    chain = [exact]
    following = exact[1:] * np.arange(1, len(exact), dtype=object)
    while any(following):
        chain.append(following)
        following = -np.polynomial.polynomial.polydiv(chain[-2], chain[-1])[1]

    def sign_changes(end: int) -> int:
        return sum(a != b for a, b in pairwise(p[end] > 0 for p in chain if p[end]))

    return sign_changes(0) - sign_changes(-1)
