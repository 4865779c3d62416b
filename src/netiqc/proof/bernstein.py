"""A form on frequency intervals, as Bernstein coefficients with a bound on their rounding error.

On an interval, Q is a convex combination of its Bernstein coefficients, so it is positive definite
if they all are. Polynomials are held with the binomial factors included: the coefficient i of a
polynomial of degree n multiplies (1 - t)^(n - i) t^i. A product is then a convolution.
"""

from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats
from netiqc.forms.form import Form
from netiqc.forms.signals import Signals, power_table
from netiqc.linalg.jit import contracted_kernel, inlined
from netiqc.proof.intervals import Intervals

EPSILON = 2.0**-52
UNDERFLOW = 1e-140
"""Added to each entry's error. It and its square exceed anything that underflow can lose."""


@dataclass(frozen=True, eq=False)
class PairPolynomials:
    """The coefficient of each pair of signals: ``values`` has shape (pairs, intervals, terms).

    ``sizes`` bounds its magnitude on each interval, and ``roundings * EPSILON * sizes`` its error.
    Either array may have a single interval that stands for all.
    """

    values: Complexes
    sizes: Floats
    roundings: int

    def take(self, intervals: Bools | slice) -> "PairPolynomials":
        """On some of the intervals."""
        values, sizes = (
            a if a.shape[1] == 1 else a[:, intervals] for a in (self.values, self.sizes)
        )
        return PairPolynomials(values, sizes, self.roundings)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Bernstein coefficients with shape (entries, 2, intervals, terms).

    On each interval, every coefficient of an entry is within ``radius`` of its true value.
    """

    values: Floats
    radius: Floats


def enclose(form: Form, pairs: PairPolynomials, left: Intervals, right: Intervals) -> Enclosure:
    """The form on the intervals ``right``, with each pair's left signal taken on ``left``."""
    signals = form.signals
    tables = _table(signals, left), _table(signals, right)
    terms = tables[0][0].shape[3] + tables[1][0].shape[3] + pairs.values.shape[2] - 2
    values = np.zeros((len(form.rows), 2, len(right), terms))
    radius = np.zeros((len(form.rows), len(right)))
    summands = np.bincount(form.slot, minlength=len(form.rows))
    sum_error = (summands + pairs.roundings + 2 * terms + 16) * EPSILON
    polynomials = (signals.coefficients, signals.bounds, _entry_error(signals), signals.longest)
    coefficients = np.ascontiguousarray(pairs.values), np.ascontiguousarray(pairs.sizes)
    _multiply(form.layout, polynomials, *tables, *coefficients, sum_error, values, radius)
    values /= binomials(terms)
    return Enclosure(values, radius * (1 + 2.0**-20) + UNDERFLOW**2)


def entry_polynomials(signals: Signals, interval: Intervals) -> tuple[Complexes, Floats]:
    """Each entry's Bernstein coefficients on one interval, and a bound on its error there."""
    table, largest, _ = _table(signals, interval)
    terms = signals.coefficients[:, :, None] * table[signals.pattern, :, 0]
    bound = (signals.bounds * (largest[signals.pattern, :, 0] + 1e-300)).sum(axis=1)
    values = terms[:, ::2].sum(axis=1) + 1j * terms[:, 1::2].sum(axis=1)
    return values, _entry_error(signals) * bound + UNDERFLOW


def _entry_error(signals: Signals) -> float:
    return (signals.roundings + 8 * signals.terms + 8) * EPSILON


def positive_definite(form: Form, enclosure: Enclosure, leniently: bool = False) -> Bools:
    """For each interval, whether all its coefficients are proved positive definite.

    The diagonal is scaled to about 1 by powers of two. The entries' errors then move onto it, as
    for diagonal dominance, and so does the rounding error of the Cholesky factorisation.
    ``leniently`` adds them instead, which proves nothing: it tells whether more digits could help.
    """
    entries, _, count, terms = enclosure.values.shape
    values = enclosure.values.reshape(entries, 2, count * terms)
    diagonal = values[form.diagonal, 0]
    good = ((diagonal > 0) & np.isfinite(diagonal)).all(axis=0).reshape(count, terms).all(axis=1)
    if not good.any():
        return good
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    lanes = np.flatnonzero(np.repeat(good, terms))
    scaled = np.empty((entries, 2, len(lanes)))
    shift = np.repeat(form.structure.rounding_shift[:, None] * 2 + UNDERFLOW, len(lanes), axis=1)
    _scale(form.rows, form.cols, values, enclosure.radius, scale, lanes, terms, scaled, shift)
    scaled[form.diagonal, 0] -= (shift * (1 + 2.0**-20) + 4 * EPSILON) * (-1 if leniently else 1)
    good[good] = (form.structure.factor(scaled).failed < 0).reshape(-1, terms).all(axis=1)
    return good


def binomials(terms: int) -> Floats:
    """The factors that are included in so many Bernstein coefficients."""
    return np.array([comb(terms - 1, i) for i in range(terms)], dtype=float)


def _table(signals: Signals, intervals: Intervals) -> tuple[Floats, Floats, Floats]:
    """`power_table` for the Bernstein coefficients of x^k and for its maximum; 1/binomials.

    Intervals of no width need only one coefficient.
    """
    low, high = intervals.low[:, None], intervals.high[:, None]
    largest = intervals.high ** np.arange(signals.terms)[:, None]
    if np.array_equal(low, high):
        powers: Floats = largest[:, :, None]
    else:
        powers = np.zeros((signals.terms, len(intervals), signals.terms))
        powers[:, :, 0] = 1.0
        for step in range(1, signals.terms):  # x^k gets k factors x, and the rest factors 1
            factor_x = np.arange(signals.terms)[:, None, None] >= step
            moved = np.roll(powers, 1, axis=2) * np.where(factor_x, high, 1.0)
            powers = powers * np.where(factor_x, low, 1.0) + moved
    terms = powers.shape[2]
    table = power_table(powers.reshape(signals.terms, -1), np.repeat(intervals.upper, terms))
    table = table.reshape(*table.shape[:2], len(intervals), terms)
    return table, np.abs(power_table(largest, intervals.upper)), 1 / binomials(terms)


@inlined
def _entry(entry: int, interval: int, pattern: Any, polynomials: Any, tables: Any, out: Any) -> Any:
    """Write one entry's polynomial to ``out``; return bounds on its magnitude and its error."""
    coefficients, bounds, relative_error, _ = polynomials
    table, largest, unscale = tables
    row, bound, magnitude = pattern[entry], 0.0, 0.0
    for k in range(coefficients.shape[1]):
        bound += bounds[entry, k] * (largest[row, k, interval] + 1e-300)
    for i in range(len(unscale)):
        real = imag = 0.0
        for k in range(0, coefficients.shape[1], 2):
            real += coefficients[entry, k] * table[row, k, interval, i]
        for k in range(1, coefficients.shape[1], 2):
            imag += coefficients[entry, k] * table[row, k, interval, i]
        out[i] = complex(real, imag)
        magnitude = max(magnitude, (abs(real) + abs(imag)) * unscale[i])
    error = relative_error * bound + UNDERFLOW
    return magnitude + error, error


@contracted_kernel
def _multiply(
    layout: Any,
    polynomials: Any,
    left_tables: Any,
    right_tables: Any,
    coefficient: Complexes,
    size: Floats,
    sum_error: Floats,
    values: Floats,
    radius: Floats,
) -> None:
    """Add the Hermitian part of ``coefficient * conj(left) * right`` for each pair."""
    start, column, pattern, lefts, rights, slot_start, slot = layout
    left_terms, right_terms, longest = len(left_tables[2]), len(right_tables[2]), polynomials[3]
    a, a_bounds = np.empty((longest, left_terms), np.complex128), np.empty((longest, 2))
    b = np.empty(right_terms, np.complex128)
    cb = np.empty(right_terms + coefficient.shape[2] - 1, np.complex128)
    for pair in range(len(lefts)):
        left, right = start[lefts[pair]], start[rights[pair]]
        left_count, right_count = start[lefts[pair] + 1] - left, start[rights[pair] + 1] - right
        for q in range(values.shape[2]):
            c_size = size[pair, min(q, size.shape[1] - 1)]
            if c_size == 0.0:
                continue
            for i in range(left_count):
                bounds = _entry(left + i, q, pattern, polynomials, left_tables, a[i])
                a_bounds[i, 0], a_bounds[i, 1] = bounds
            for j in range(right_count):
                b_size, b_error = _entry(right + j, q, pattern, polynomials, right_tables, b)
                for n in range(len(cb)):
                    total = 0j
                    for k in range(max(0, n - right_terms + 1), min(n + 1, coefficient.shape[2])):
                        total += coefficient[pair, min(q, coefficient.shape[1] - 1), k] * b[n - k]
                    cb[n] = total
                for i in range(left_count):
                    side = np.sign(column[left + i] - column[right + j])
                    at = slot[slot_start[pair] + i * right_count + j]
                    for n in range(values.shape[3]):
                        total = 0j
                        for k in range(max(0, n - len(cb) + 1), min(n + 1, left_terms)):
                            total += a[i, k].conjugate() * cb[n - k]
                        values[at, 0, q, n] += (0.5 if side else 1.0) * total.real
                        values[at, 1, q, n] += 0.5 * side * total.imag
                    a_size, a_error = a_bounds[i, 0], a_bounds[i, 1]
                    error = a_error * b_size + a_size * b_error + sum_error[at] * a_size * b_size
                    radius[at, q] += c_size * error


@contracted_kernel
def _scale(
    rows: Any,
    cols: Any,
    values: Floats,
    radius: Floats,
    scale: Floats,
    lanes: Any,
    terms: int,
    scaled: Floats,
    shift: Floats,
) -> None:
    """Scale the chosen lanes, and add each row's scaled radii to its ``shift``."""
    intervals = lanes // terms
    for entry in range(len(rows)):
        row, col = rows[entry], cols[entry]
        for out, lane in enumerate(lanes):
            factor = scale[row, lane] * scale[col, lane]
            scaled[entry, 0, out] = values[entry, 0, lane] * factor
            scaled[entry, 1, out] = values[entry, 1, lane] * factor
            error = radius[entry, intervals[out]] * factor
            shift[row, out] += error
            if row != col:
                shift[col, out] += error
