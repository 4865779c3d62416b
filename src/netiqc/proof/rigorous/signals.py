"""Signals as exact polynomials in s, and as ball polynomials in the coordinate x of a chart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from flint import acb, acb_poly, ctx, fmpq, fmpq_poly

from netiqc.forms.loop import Loop
from netiqc.forms.rows import Rows
from netiqc.forms.signals import HIGH_ONLY, LOW_ONLY, expand_rows

Row: TypeAlias = list[tuple[int, acb_poly]]
"""A signal's entries, each with its column."""

_POWERS_OF_J = (1, 1j, -1, -1j)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set the working precision, and let power series keep their second derivative."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = bits, max(ctx.cap, 3)
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


def rational(value: float | Fraction) -> fmpq:
    """The exact value of a number."""
    return fmpq(*value.as_integer_ratio())


def on_axis(polynomial: fmpq_poly, degree: int, upper: bool) -> acb_poly:
    """p(jx) in the low chart, and x^degree p(j/x) in the high one."""
    terms = [acb(value) * _POWERS_OF_J[k % 4] for k, value in enumerate(polynomial.coeffs())]
    if not upper:
        return acb_poly(terms)
    if len(terms) > degree + 1:
        raise ValueError("a polynomial exceeds its degree")
    return acb_poly([acb(0)] * (degree + 1 - len(terms)) + terms[::-1])


def conjugate(polynomial: acb_poly) -> acb_poly:
    """The polynomial whose values at real points are the conjugates."""
    return acb_poly([value.conjugate() for value in polynomial.coeffs()])


@dataclass(frozen=True, eq=False)
class ExactSignals:
    """For each signal, its entries as (column, charts, polynomial); and each column's degree."""

    rows: Sequence[Sequence[tuple[int, int, fmpq_poly]]]
    degrees: Sequence[int]

    @staticmethod
    def of(loop: Loop, rows: Rows) -> ExactSignals:
        """Add up the rows' summands from the agents' exact factors."""
        parts, source = expand_rows(loop, rows), cache(lambda number: _source(loop, number))
        arrays = parts.source, rows.num[parts.entry], rows.den[parts.entry], parts.power
        summands = [
            source(number).left_shift(power) * (rational(num) / rational(den))
            for number, num, den, power in zip(*(a.tolist() for a in arrays), strict=True)
        ]
        sums = [sum(summands[a:b], fmpq_poly()) for a, b in pairwise(parts.first.tolist())]
        entries = list(zip(parts.column.tolist(), parts.charts.tolist(), sums, strict=True))
        degrees = [0] * (int(np.max(parts.column, initial=-1)) + 1)
        for column, charts, polynomial in entries:
            if charts != LOW_ONLY:
                degrees[column] = max(degrees[column], polynomial.degree())
        return ExactSignals([entries[a:b] for a, b in pairwise(parts.start.tolist())], degrees)

    @property
    def bits(self) -> int:
        """A precision that leaves room for the cancellation in polynomials of these degrees."""
        return 128 + 8 * max(self.degrees, default=0)

    def in_chart(self, upper: bool) -> list[Row]:
        """The signals in one chart, at the working precision."""
        absent = LOW_ONLY if upper else HIGH_ONLY
        return [
            [
                (column, on_axis(polynomial, self.degrees[column], upper))
                for column, charts, polynomial in row
                if charts != absent
            ]
            for row in self.rows
        ]


def _source(loop: Loop, number: int) -> fmpq_poly:
    """A polynomial by its number in an `Expansion`."""
    beyond = number - len(loop.factors.column)
    if beyond < 0:
        return fmpq_poly(list(map(rational, loop.factors.exact(number))))
    if loop.deflation is not None and beyond < len(loop.deflation.rows):
        return fmpq_poly(list(map(rational, loop.deflation.exact[beyond])))
    return fmpq_poly([1])
