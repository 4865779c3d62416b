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
from netiqc.linalg.jit import inlined, lean_kernel
from netiqc.linalg.packs import (
    WIDTH,
    absolute,
    conjugate,
    larger,
    load,
    load_parts,
    plus,
    plus_parts,
    product,
    repeated,
    scaled,
    store,
    store_parts,
    to_packs,
    zero,
    zero_packs,
)
from netiqc.proof.intervals import Intervals

EPSILON = 2.0**-52
UNDERFLOW = 1e-140
"""Added to each entry's error. It and its square exceed anything that underflow can lose."""
_FACTOR_BYTES = 2**23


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
    """Bernstein coefficients with shape (entries, 2, terms, intervals).

    On each interval, every coefficient of an entry is within ``radius`` of its true value.
    """

    values: Floats
    radius: Floats


def enclose(form: Form, pairs: PairPolynomials, left: Intervals, right: Intervals) -> Enclosure:
    """The form on the intervals ``right``, with each pair's left signal taken on ``left``."""
    signals = form.signals
    tables = _packed_table(signals, left), _packed_table(signals, right)
    terms = len(tables[0][2]) + len(tables[1][2]) + pairs.values.shape[2] - 2
    count = len(right)
    values = np.zeros((len(form.rows), 2, terms + 1, count + -count % WIDTH))
    summands = np.bincount(form.slot, minlength=len(form.rows))
    sum_error = (summands + pairs.roundings + 2 * terms + 16) * EPSILON
    polynomials = signals.coefficients, signals.bounds, _entry_error(signals)
    coefficients = np.ascontiguousarray(pairs.values), np.ascontiguousarray(pairs.sizes)
    scratch = zero_packs(signals.longest + 4, terms + 2)
    _multiply(form.layout, polynomials, *tables, *coefficients, sum_error, scratch, values)
    radius = values[:, 0, terms, :count] * (1 + 2.0**-20) + UNDERFLOW**2
    _divide(values, binomials(terms))
    return Enclosure(values[:, :, :terms, :count], radius)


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
    The middle coefficients go first, as they are the likeliest to fail.
    """
    values, structure = enclosure.values, form.structure
    entries, _, terms, count = values.shape
    diagonal = values[form.diagonal, 0]
    good = ((diagonal > 0) & np.isfinite(diagonal)).all(axis=(0, 1))
    order = np.argsort(np.abs(2 * np.arange(terms) - terms + 1), kind="stable")
    pending = np.array([np.repeat(order, count), np.tile(np.arange(count), terms)])
    step = max(structure.lanes, _FACTOR_BYTES // structure.bytes_per_lane // WIDTH * WIDTH)
    rounding = structure.rounding_shift[:, None] * 2 + UNDERFLOW
    while (pending := pending[:, good[pending[1]]]).size:
        (term, interval), pending = np.ascontiguousarray(pending[:, :step]), pending[:, step:]
        scale = np.ldexp(1.0, -(np.frexp(diagonal[:, term, interval])[1] // 2), order="C")
        out, shift = np.empty((entries, 2, len(term))), np.repeat(rounding, len(term), axis=1)
        _scale(form.rows, form.cols, values, enclosure.radius, scale, term, interval, out, shift)
        out[form.diagonal, 0] -= (shift * (1 + 2.0**-20) + 4 * EPSILON) * (-1 if leniently else 1)
        good[interval[structure.factor(out).failed >= 0]] = False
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


def _packed_table(signals: Signals, intervals: Intervals) -> tuple[Floats, Floats, Floats]:
    """`_table` with an interval in each lane, and the odd powers made imaginary."""
    table, largest, unscale = _table(signals, intervals)
    turned = table.swapaxes(2, 3) * np.resize([1, 1j], table.shape[1])[:, None, None]
    rows = (each.reshape(-1, len(intervals)) for each in (turned, largest + 1e-300))
    return to_packs(next(rows)), to_packs(next(rows)), unscale


@inlined
def _entry(entry: int, block: int, pattern: Any, polynomials: Any, tables: Any, out: Any) -> Any:
    """Write one entry's polynomial to ``out``; return bounds on its magnitude and its error."""
    coefficients, bounds, relative_error = polynomials
    table, largest, unscale = tables
    row = block * largest.shape[1] + pattern[entry] * coefficients.shape[1]
    bound = magnitude = zero()
    for k in range(coefficients.shape[1]):
        bound = plus(bound, scaled(load(largest, row + k), repeated(bounds[entry, k], 0.0)))
    for i in range(len(unscale)):
        z = zero()
        for k in range(coefficients.shape[1]):
            power = load(table, (row + k) * len(unscale) + i)
            z = plus(z, scaled(power, repeated(coefficients[entry, k], 0.0)))
        store(out, i, z)
        magnitude = larger(magnitude, scaled(absolute(z), repeated(unscale[i], 0.0)))
    error = plus(scaled(bound, repeated(relative_error, 0.0)), repeated(UNDERFLOW, 0.0))
    return plus(magnitude, error), error


@inlined
def _convolve(one: Any, one_terms: int, other: Any, other_terms: int, out: Any) -> None:
    for n in range(one_terms + other_terms - 1):
        total = zero()
        for k in range(max(0, n - other_terms + 1), min(n + 1, one_terms)):
            total = plus(total, product(load(one, k), load(other, n - k)))
        store(out, n, total)


@lean_kernel
def _multiply(
    layout: Any,
    polynomials: Any,
    left_tables: Any,
    right_tables: Any,
    coefficient: Complexes,
    size: Floats,
    sum_error: Floats,
    scratch: Floats,
    values: Floats,
) -> None:
    """Add the Hermitian part of ``coefficient * conj(left) * right`` for each pair.

    After its coefficients, each entry's real part has its radius. Each row of ``scratch`` holds the
    packs of one polynomial, and two more for its bounds.
    """
    start, column, pattern, lefts, rights, slot_start, slot = layout
    a_terms, b_terms, c_terms = len(left_tables[2]), len(right_tables[2]), coefficient.shape[2]
    b, c, cb, term = scratch[0], scratch[1], scratch[2], scratch[3]
    last, width = values.shape[2] - 1, values.shape[3]
    for pair in range(len(lefts)):
        left, right = start[lefts[pair]], start[rights[pair]]
        left_count, right_count = start[lefts[pair] + 1] - left, start[rights[pair] + 1] - right
        for block in range(len(right_tables[0])):
            first, needed = block * WIDTH, False
            for lane in range(WIDTH):
                c[last, 0, lane] = size[pair, min(first + lane, size.shape[1] - 1)]
                needed |= c[last, 0, lane] != 0.0
                for k in range(c_terms):
                    own = coefficient[pair, min(first + lane, coefficient.shape[1] - 1), k]
                    c[k, 0, lane], c[k, 1, lane] = own.real, own.imag
            if not needed:
                continue
            for i in range(left_count):
                a = scratch[4 + i]
                a_size, a_error = _entry(left + i, block, pattern, polynomials, left_tables, a)
                for k in range(a_terms):
                    store(a, k, conjugate(load(a, k)))
                store(a, last, a_size)
                store(a, last + 1, a_error)
            for j in range(right_count):
                b_size, b_error = _entry(right + j, block, pattern, polynomials, right_tables, b)
                _convolve(c, c_terms, b, b_terms, cb)
                for i in range(left_count):
                    a, at = scratch[4 + i], slot[slot_start[pair] + i * right_count + j]
                    _convolve(a, a_terms, cb, c_terms + b_terms - 1, term)
                    a_size, a_error = load(a, last), load(a, last + 1)
                    error = plus(scaled(a_error, b_size), scaled(a_size, b_error))
                    summing = scaled(scaled(a_size, repeated(sum_error[at], 0.0)), b_size)
                    store(term, last, scaled(plus(error, summing), load(c, last)))
                    side = np.sign(column[left + i] - column[right + j])
                    shares = repeated(0.5 if side else 1.0, 0.5 * side)
                    for n in range(last + 1):
                        real_at = (2 * at * (last + 1) + n) * width + first
                        imag_at = real_at + (last + 1) * width
                        z = load_parts(values, real_at, imag_at)
                        z = plus_parts(z, load(term, n), shares if n < last else repeated(1.0, 0.0))
                        store_parts(values, real_at, imag_at, z)


@lean_kernel
def _divide(values: Floats, divisors: Floats) -> None:
    """Take the binomial factors out of the coefficients."""
    for entry in range(len(values)):
        for part in range(2):
            for term in range(1, len(divisors) - 1):
                for lane in range(values.shape[3]):
                    values[entry, part, term, lane] /= divisors[term]


@lean_kernel
def _scale(
    rows: Any,
    cols: Any,
    values: Floats,
    radius: Floats,
    scale: Floats,
    terms: Any,
    intervals: Any,
    out: Floats,
    shift: Floats,
) -> None:
    """Scale one term of one interval into each lane, and add each row's radii to its ``shift``."""
    for entry in range(len(rows)):
        row, col = np.uint64(rows[entry]), np.uint64(cols[entry])
        for lane in range(len(terms)):
            term, interval = np.uint64(terms[lane]), np.uint64(intervals[lane])
            factor = scale[row, lane] * scale[col, lane]
            out[entry, 0, lane] = values[entry, 0, term, interval] * factor
            out[entry, 1, lane] = values[entry, 1, term, interval] * factor
            error = radius[entry, interval] * factor
            shift[row, lane] += error
            if row != col:
                shift[col, lane] += error
