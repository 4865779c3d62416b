"""Signals as a sparse matrix of polynomials in s, and the two charts that cover all frequencies.

Frequencies are scaled. The low chart has s = jx and the high chart s = j/x, both for x in [0, 1].
In the high chart each column is multiplied by x to the power of its degree. That is a change of
unknowns, which leaves polynomials in x and makes infinity a point like any other.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats, Ints, expand, starts
from netiqc.forms.loop import Loop
from netiqc.forms.rows import Rows
from netiqc.linalg.packs import to_packs
from netiqc.model.exact.numbers import nearest_floats

BOTH, LOW_ONLY, HIGH_ONLY = range(3)


@dataclass(frozen=True, eq=False)
class Signals:
    """Rows in compressed form over ``size`` unknowns.

    Attributes
    ----------
    coefficients
        Of each entry, lowest power first.
    bounds
        The same sums over absolute values. The rounding error is at most ``roundings`` times the
        machine epsilon times these.
    pattern
        For each entry, ``terms * charts + degree``: the degree of its column, and the charts in
        which it counts. Modes at zero replace some columns in the low chart.
    degrees
        The degree of each column.
    """

    size: int
    start: Ints
    column: Ints
    coefficients: Floats
    bounds: Floats
    roundings: int
    pattern: Ints
    degrees: Ints

    @property
    def terms(self) -> int:
        """One more than the highest degree."""
        return self.coefficients.shape[1]

    @cached_property
    def longest(self) -> int:
        """The most entries in a row."""
        return int(np.diff(self.start).max(initial=0))

    def take(self, rows: Ints) -> "Signals":
        """Some of the rows."""
        at, start = expand(self.start, rows)[1], starts(np.diff(self.start)[rows])
        entries = ("column", "coefficients", "bounds", "pattern")
        return replace(self, start=start, **{name: getattr(self, name)[at] for name in entries})

    def table_at(self, frequencies: Floats) -> Complexes:
        """`power_table` at scaled frequencies, which may include infinity, with the factors j."""
        return _table_at(self.terms, frequencies)

    def packed_table(self, frequencies: Floats) -> Floats:
        """`table_at` as packs, which the caller must not change."""
        return _packed_table(self.terms, tuple(frequencies.tolist()))


def power_table(powers: Floats, high: Bools) -> Floats:
    """What coefficient k of an entry is multiplied by: shape (patterns, terms, lanes).

    ``powers[k]`` holds x^k in each lane, for each term. The sign of j^k is included, so even k add
    up to the real part and odd k to the imaginary part.
    """
    terms = len(powers)
    charts, degree = np.divmod(np.arange(3 * terms), terms)
    k = np.arange(terms)
    exponent = degree[:, None] - k
    table = np.where(high, powers[np.maximum(exponent, 0)], powers[k])
    absent = np.where(high, charts[:, None] == LOW_ONLY, charts[:, None] == HIGH_ONLY)
    table *= ~absent[:, None] & (high <= (exponent >= 0)[:, :, None])
    return np.ascontiguousarray(table * np.where(k % 4 < 2, 1.0, -1.0)[:, None])


def _table_at(terms: int, frequencies: Floats) -> Complexes:
    x, high = chart_points(frequencies)
    k = np.arange(terms)[:, None]
    return power_table(x**k, high) * np.where(k % 2, 1j, 1.0)


@lru_cache(maxsize=32)
def _packed_table(terms: int, frequencies: tuple[float, ...]) -> Floats:
    """A search returns to the same frequencies, and its workers would queue for the interpreter."""
    return to_packs(_table_at(terms, np.array(frequencies)).reshape(-1, len(frequencies)))


def chart_points(frequencies: Floats) -> tuple[Floats, Bools]:
    """The coordinate x of each scaled frequency, and whether that is in the high chart."""
    high = frequencies > 1
    return np.where(high, 1 / np.maximum(frequencies, 1), frequencies), high


def chart_frequencies(x: Floats, high: Bools) -> Floats:
    """The inverse of `chart_points`."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(high, 1 / x, x)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The summands of `Signals`: ``rows`` entry ``entry`` times the polynomial ``source``, with
    s to the ``power`` given here. Polynomials are numbered as in `source_polynomials`.

    The summands are sorted so that those from ``first[i]`` to ``first[i + 1]`` give entry i.
    """

    entry: Ints
    source: Ints
    power: Ints
    first: Ints
    start: Ints
    column: Ints
    charts: Ints


def expand_rows(loop: Loop, rows: Rows) -> Expansion:
    """Replace each port by its polynomials, and number the unknowns that occur from zero."""
    factors, deflation = loop.factors, loop.deflation
    ported, extra = np.flatnonzero(rows.port >= 0), np.flatnonzero(rows.port < 0)
    position, source = expand(factors.row_start, rows.port[ported])
    entry, column = ported[position], factors.column[source]
    charts, power = np.full(len(entry), BOTH), rows.power[entry]
    count = len(factors.column)
    if deflation is not None:
        charts[np.isin(column, deflation.pivots)] = HIGH_ONLY
        order = np.argsort(deflation.rows, kind="stable")
        start = starts(np.bincount(deflation.rows, minlength=len(factors.row_start) - 1))
        position, at = expand(start, rows.port[ported])
        counts = rows.drifting[ported[position]] | ~deflation.leading[order[at]]
        own, at = ported[position[counts]], order[at[counts]]
        entry, source = np.append(entry, own), np.append(source, count + at)
        column = np.append(column, deflation.columns[at])
        charts = np.append(charts, np.full(len(at), LOW_ONLY))
        power = np.append(power, rows.power[own] - deflation.leading[at])
        count += len(order)
    unknown = (rows.copy[entry] << 32) + column
    if deflation is not None:  # a mode belongs to no single agent
        unknown[charts != BOTH] = -(1 << 40) + column[charts != BOTH]
    column = np.unique(np.append(unknown, rows.port[extra]), return_inverse=True)[1]
    entry, source = np.append(entry, extra), np.append(source, np.full(len(extra), count))
    charts = np.append(charts, np.full(len(extra), BOTH))
    power = np.append(power, rows.power[extra])

    keys = (rows.row[entry] << 34) + (column << 2) + charts
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    keys = keys[first]
    start = starts(np.bincount(keys >> 34, minlength=rows.count))
    first = np.append(first, len(order))
    column, charts = (keys >> 2) & 0xFFFFFFFF, keys & 3
    return Expansion(entry[order], source[order], power[order], first, start, column, charts)


def source_polynomials(loop: Loop) -> Floats:
    """The entries of the factors, then those of the deflation, then the constant one."""
    sources = [loop.factors.coefficients, np.ones((1, 1))]
    if loop.deflation is not None:
        sources.insert(1, loop.deflation.coefficients)
    width = max(source.shape[1] for source in sources)
    return np.concatenate([np.pad(s, ((0, 0), (0, width - s.shape[1]))) for s in sources])


def polynomials(loop: Loop, rows: Rows) -> Signals:
    """The rows as polynomials in the unknowns that they involve."""
    parts = expand_rows(loop, rows)
    table = np.pad(source_polynomials(loop), ((0, 0), (0, 1)))
    width = table.shape[1]
    ratio = (nearest_floats(rows.num) / nearest_floats(rows.den))[parts.entry, None]
    summands = table[parts.source] * ratio
    # A ratio of gains that underflows has the rounding error of the smallest normal number.
    sizes = np.abs(table)[parts.source] * np.maximum(np.abs(ratio), np.finfo(float).tiny)
    present = table[parts.source] != 0
    shifted = np.flatnonzero(parts.power)
    for array in (summands, sizes, present):
        array[shifted] = np.roll(array[shifted], 1, axis=1)

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values, parts.first[:-1]) if len(values) else values

    present = summed(present) > 0
    highest = (present * np.arange(width)).max(axis=1, initial=0)
    size = int(parts.column.max(initial=-1)) + 1
    degrees = np.zeros(size, dtype=np.int64)
    np.maximum.at(degrees, parts.column, highest * (parts.charts != LOW_ONLY))
    terms = int(highest.max(initial=0)) + 1
    return Signals(
        size,
        parts.start,
        parts.column,
        np.ascontiguousarray(summed(summands)[:, :terms]),
        np.ascontiguousarray((summed(sizes) + 1e-290 * present)[:, :terms]),
        int(np.diff(parts.first).max(initial=0)) + (4 if loop.resolved.exact is None else 8),
        terms * parts.charts + degrees[parts.column],
        degrees,
    )
