"""Nominal stability by the argument of `netiqc.proof.nominal`, with every step in balls."""

from collections.abc import Callable
from functools import cache

import numpy as np
from flint import acb, acb_poly, arb

from netiqc.errors import NumericalError
from netiqc.forms.nominal import Characteristic
from netiqc.proof.rigorous.cover import cover_with, elimination_order
from netiqc.proof.rigorous.matrices import (
    Matrix,
    accretive_between,
    pivot_arguments,
    sum_of_products,
)
from netiqc.proof.rigorous.signals import ExactSignals, Row, precision

_MOST_BITS = 2**16


def unstable_poles(
    matrix: Characteristic, report: Callable[[float], None] = lambda fraction: None
) -> int | None:
    """The number of roots of det M in the right half-plane, or None if one may lie on the axis."""
    determinant = _Determinant(matrix)
    covered = cover_with(np.array([0.0, 1.0, np.inf]), determinant.holds, report)
    if len(covered.failed):
        return None
    proved = covered.proved
    ends = zip(proved.low.tolist(), proved.high.tolist(), proved.upper.tolist(), strict=True)
    rises = [determinant.rise(*interval) for interval in ends]
    with precision(128):
        degree = sum(determinant.signals.degrees) - matrix.modes
        count = (degree / arb(2) - sum(rises, arb(0)) / arb.pi()).unique_fmpz()
    if count is None:
        raise NumericalError("the count of the nominal network's poles is not a whole number")
    return int(count)


class _Determinant:
    """det M, followed through A(x) = M(c)* W M(x). The argument holds for any weights W."""

    def __init__(self, matrix: Characteristic) -> None:
        self.signals = ExactSignals.of(matrix.loop, matrix.rows)
        if len(self.signals.rows) != len(self.signals.degrees):
            raise ValueError("the characteristic matrix is not square")
        self._order, self._weights = elimination_order(matrix.form), matrix.weights.tolist()
        self._bits = self.signals.bits
        self._chart = cache(self._rows)

    def holds(self, low: float, high: float, upper: bool, span: int) -> bool:
        """Whether the Hermitian part of A is positive definite on an interval."""
        bits = self.signals.bits
        with precision(bits):
            return accretive_between(self._product(low, high, upper, bits), low, high, self._order)

    def rise(self, low: float, high: float, upper: bool) -> arb:
        """How far the argument of det M rises with frequency, on an interval that `holds`.

        The radii grow along the elimination, so the precision is doubled until they are small.
        """
        while self._bits <= _MOST_BITS:
            with precision(self._bits):
                product = self._product(low, high, upper, self._bits)
                start, end = (
                    pivot_arguments({key: p(x) for key, p in product.items()}, self._order)
                    for x in (acb(low), acb(high))
                )
                if start is not None and end is not None and (end - start).rad() < 1e-6:
                    return start - end if upper else end - start
            self._bits *= 2
        raise NumericalError(f"the nominal pivots need more than {_MOST_BITS:,} bits")

    def _rows(self, upper: bool, bits: int) -> list[Row]:
        with precision(bits):
            return self.signals.in_chart(upper)

    def _product(self, low: float, high: float, upper: bool, bits: int) -> Matrix:
        centre = acb((low + high) / 2)
        return sum_of_products(
            (
                [(column, entry(centre).conjugate()) for column, entry in row],
                acb_poly([weight]),
                row,
            )
            for row, weight in zip(self._chart(upper, bits), self._weights, strict=True)
        )
