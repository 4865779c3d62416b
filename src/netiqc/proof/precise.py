"""The Bernstein test in double-double arithmetic, for intervals that fail by rounding alone.

A form is a sum of products of signals, so it has the square of their condition number. Only the
products and the factorisation need more digits. The rounding errors of the signals and of their
coefficients are charged to the signals' own squares, where they are harmless. With a and b off by
da and db, a coefficient of size at most c that is off by r, and any t > 0,

    |error of the term| <= (r + c SHARE) (t |a|^2 + |b|^2 / t) / 2
                           + c (1 + 1 / SHARE) (t |da|^2 + |db|^2 / t) / 2.
"""

from collections.abc import Callable
from math import comb
from typing import Any

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats, owners
from netiqc.forms.form import Form
from netiqc.linalg.double_double import UNIT_ROUNDOFF, add, add_to, eliminate, times
from netiqc.linalg.jit import kernel
from netiqc.proof.bernstein import (
    EPSILON,
    UNDERFLOW,
    PairPolynomials,
    binomials,
    enclose,
    entry_polynomials,
    positive_definite,
)
from netiqc.proof.intervals import Cover, Intervals

_SHARE = 2.0**-16
_MOST_FLOPS = 2e9
_DIAGONAL = 2.0**-400, 2.0**400


def _suits(form: Form) -> bool:
    """Whether each signal is paired with itself, and a slow factorisation is bearable."""
    squares = np.count_nonzero(form.left == form.right)
    return squares == len(form.signals.start) - 1 and form.structure.flops < _MOST_FLOPS


def definite(
    form: Form, pairs: PairPolynomials, left: Intervals, right: Intervals, precisely: bool
) -> Bools:
    """For each interval, whether the form is proved positive definite: in floats, or if that fails
    by rounding and ``precisely`` is set, in double-double."""
    enclosure = enclose(form, pairs, left, right)
    good = positive_definite(form, enclosure)
    if precisely and not good.all() and _suits(form):
        doubt = ~good & positive_definite(form, enclosure, leniently=True)
        good[doubt] = _definite_precisely(form, pairs.take(doubt), left[doubt], right[doubt])
    return good


def cover_precisely(attempt: Callable[[bool], Cover], holds: Callable[[Intervals], Bools]) -> Cover:
    """The cover in floats, or else the precise one if all its failures ``holds`` precisely."""
    covered = attempt(False)
    if not len(covered.failed):
        return covered
    truly = ~holds(covered.failed.points(covered.failed.middle))
    return Cover(covered.proved, covered.failed[truly]) if truly.any() else attempt(True)


def _definite_precisely(
    form: Form, pairs: PairPolynomials, left: Intervals, right: Intervals
) -> Bools:
    good = np.zeros(len(right), dtype=bool)
    for q in range(len(right)):
        own = pairs.take(slice(q, q + 1))
        values, charge = _lower_bound(form, own, left[q : q + 1], right[q : q + 1])
        terms = len(values)
        good[q] = all(_definite(form, values[k], comb(terms - 1, k) * charge) for k in range(terms))
    return good


def pivot_phase(form: Form, weights: Floats, left: Intervals, right: Intervals) -> Floats:
    """The sum of the arguments of the pivots of L* W M, with L and M at these single points."""
    phases = np.zeros(len(right))
    for q in range(len(right)):
        one, other = (entry_polynomials(form.signals, at[q : q + 1])[0] for at in (left, right))
        h, s = np.zeros((2, 1, len(form.rows), 4))
        for values, unit in ((h, 1 + 0j), (s, -1j)):
            _accumulate(
                form.layout, one, other, unit * weights[:, None], 0 * weights[:, None], values
            )
        # A = H + jS below the diagonal, and its transpose is conj(H) + j conj(S).
        turned = s[0][:, [2, 3, 0, 1]]
        lower, upper = h[0].copy(), h[0] * [1, 1, -1, -1]
        _add_rows(lower, turned * [-1, -1, 1, 1])
        _add_rows(upper, turned)
        phases[q] = _eliminated(form, lower, upper, _scales(h[0, form.diagonal, 0]))
    return phases


def _lower_bound(
    form: Form, pairs: PairPolynomials, left: Intervals, right: Intervals
) -> tuple[Floats, Floats]:
    """Bernstein coefficients, with their binomials, and a diagonal. The form is at least their
    difference."""
    signals = form.signals
    count, signal = len(signals.start) - 1, owners(signals.start)
    (a, a_error), (b, b_error) = (entry_polynomials(signals, at) for at in (left, right))
    if a.shape[1] < b.shape[1]:
        a = a * binomials(b.shape[1])  # its error bound has room for this rounding
    size, coefficient = pairs.sizes[:, 0] * (1 + 2.0**-20), pairs.values[:, 0]
    rounding = pairs.roundings * EPSILON * size
    # Where its monomials cancel, a coefficient is far smaller than the sum of their sizes.
    computed = np.abs(coefficient / binomials(coefficient.shape[1])).max(axis=1) * (1 + 2.0**-20)
    size = np.minimum(size, computed + rounding / _SHARE)
    norms = [np.bincount(signal, np.abs(each).max(axis=1), count) for each in (a, b)]
    ratio = _ratios(form, size, *norms)

    values = np.zeros((2 * b.shape[1] + coefficient.shape[1] - 2, len(form.rows), 4))
    charge, squares = np.zeros(signals.size), np.flatnonzero(form.left == form.right)
    sides = (form.left, ratio, a, a_error), (form.right, 1 / ratio, b, b_error)
    # Where both sides are the same polynomials, one pass adds the squares with the products.
    same, (none, extra) = np.array_equal(a, b), np.zeros((2, *coefficient.shape))
    for side, t, polynomials, error in sides:
        weight, off = (np.bincount(side, each * t / 2, count) for each in (size, rounding))
        given, share = none.copy(), -(off + _SHARE * weight)[form.left[squares]]
        given[squares] = share[:, None] * binomials(coefficient.shape[1])
        if same:
            extra += given * (1 + 2.0**-40)
        else:
            _accumulate(form.layout, polynomials, polynomials, none + 0j, given, values)
        # |da|^2 is at most the number of its entries times the sum of their squares.
        spread = weight * np.diff(signals.start) * (1 + 1 / _SHARE)
        charge += np.bincount(signals.column, spread[signal] * error**2, signals.size)
    _accumulate(form.layout, a, b, np.ascontiguousarray(coefficient), extra, values)
    # Each error is at least 16 EPSILON of its entry, which makes the charge 2^-80 of the products.
    summands = 3 * int(np.bincount(form.slot).max()) * len(values) ** 2 + 16
    return values, charge * (1 + 2.0**-10 + summands * UNIT_ROUNDOFF * 2.0**83) + UNDERFLOW**2


def _ratios(form: Form, size: Floats, left: Floats, right: Floats) -> Floats:
    """Each pair's t, from its signals' norms. It charges the one whose square weighs more."""
    weight = size * left[form.left] * right[form.right]
    own = np.bincount(form.left, weight * (form.left == form.right), len(left))
    lean = np.clip(np.fmax(np.maximum(own[form.left], own[form.right]) / weight, 1), 1, 1 / _SHARE)
    ratio = right[form.right] / left[form.left] * lean ** np.sign(own[form.left] - own[form.right])
    return np.clip(np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0), 1e-50, 1e50)


def _definite(form: Form, values: Floats, charge: Floats) -> bool:
    diagonal = values[form.diagonal, 0]
    if not ((_DIAGONAL[0] < diagonal) & (diagonal < _DIAGONAL[1])).all():
        return False
    # The factorisation in floats has the same analysis, and a few more operations to a step.
    shift = form.structure.rounding_shift * (32 * UNIT_ROUNDOFF / EPSILON)
    less = np.zeros_like(values)
    less[form.diagonal, 0] = -(charge + shift * diagonal) * (1 + 2.0**-20)
    _add_rows(less, values)
    return bool(np.isfinite(_eliminated(form, less, None, _scales(diagonal))))


def _scales(diagonal: Floats) -> Floats:
    return np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))


def _eliminated(form: Form, lower: Floats, upper: Floats | None, scale: Floats) -> float:
    """Scale a matrix, put it in the order of elimination, and factorise it."""
    start, row, slot, mirrored = form.structure.whole_pattern
    scale = (scale[form.rows] * scale[form.cols])[:, None]
    transposed = lower * [1, 1, -1, -1] if upper is None else upper
    left, right = np.zeros((2, len(row), 4))
    left[slot] = np.where(mirrored[:, None], transposed, lower) * scale
    right[slot] = np.where(mirrored[:, None], lower, transposed) * scale
    return float(eliminate(start, row, left, right, upper is None))


@kernel
def _add_rows(out: Floats, values: Floats) -> None:
    for i in range(len(out)):
        add_to(out[i], (values[i, 0], values[i, 1], values[i, 2], values[i, 3]), 1.0, 1.0)


@kernel
def _accumulate(
    layout: Any, a: Complexes, b: Complexes, coefficient: Complexes, extra: Floats, values: Floats
) -> None:
    """Add the Hermitian part of ``(coefficient + extra) * conj(a) * b`` for each pair."""
    start, column, _, lefts, rights, slot_start, slot = layout
    for pair in range(len(lefts)):
        left, right = start[lefts[pair]], start[rights[pair]]
        left_count, right_count = start[lefts[pair] + 1] - left, start[rights[pair] + 1] - right
        for k in range(coefficient.shape[1]):
            c, more = coefficient[pair, k], extra[pair, k]
            if c == 0 and more == 0:
                continue
            high, low = add(c.real, 0.0, more, 0.0)
            for j in range(right_count):
                for n in range(b.shape[1]):
                    y = b[right + j, n]
                    cb = times((high, low, c.imag, 0.0), (y.real, 0.0, y.imag, 0.0))
                    for i in range(left_count):
                        side = np.sign(column[left + i] - column[right + j])
                        at = slot[slot_start[pair] + i * right_count + j]
                        for m in range(a.shape[1]):
                            x = a[left + i, m]
                            term = times((x.real, 0.0, -x.imag, 0.0), cb)
                            add_to(values[k + n + m, at], term, 0.5 if side else 1.0, 0.5 * side)
