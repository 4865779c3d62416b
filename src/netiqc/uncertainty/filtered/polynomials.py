"""Matrices of polynomials in three variables, in exact arithmetic or as batches of floats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import comb, lcm
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Range: TypeAlias = tuple[Fraction | int, Fraction | int]


@dataclass(frozen=True, eq=False)
class Matrix:
    """The sum of ``values[i, j, k] x^i y^j z^k / unit``, of shape (batch, rows, columns).

    ``values`` holds Python's integers, or floats. Only a batch of floats has several members.
    """

    values: Array
    unit: int = 1

    @staticmethod
    def exact(values: Any, powers: tuple[int, int, int] = (0, 0, 0)) -> Matrix:
        """A matrix of rational numbers or floats, times powers of the variables."""
        numbers = np.frompyfunc(Fraction, 1, 1)(np.atleast_2d(np.array(values, dtype=object)))
        unit = lcm(*(number.denominator for number in numbers.flat))
        whole = np.zeros((*np.add(powers, 1), 1, *numbers.shape), dtype=object)
        whole[(*powers, 0)] = np.frompyfunc(int, 1, 1)(numbers * unit)
        return Matrix(whole, unit)

    @staticmethod
    def stack(rows: Sequence[Matrix]) -> Matrix:
        """The rows of all these, one below another."""
        parts, unit = _alike(rows)
        return Matrix(np.concatenate(parts, axis=-2), unit)

    @property
    def T(self) -> Matrix:
        """The transpose."""
        return Matrix(self.values.swapaxes(-1, -2), self.unit)

    def __len__(self) -> int:
        return self.values.shape[-2]

    def __getitem__(self, rows: slice) -> Matrix:
        return Matrix(self.values[..., rows, :], self.unit)

    def __add__(self, other: Matrix) -> Matrix:
        (one, two), unit = _alike([self, other])
        return Matrix(one + two, unit)

    def __neg__(self) -> Matrix:
        return Matrix(-self.values, self.unit)

    def __sub__(self, other: Matrix) -> Matrix:
        return self + -other

    def __matmul__(self, other: Matrix) -> Matrix:
        return self._product(other, np.matmul)

    def __mul__(self, other: Matrix | Fraction | int) -> Matrix:
        """Times a number, or times a polynomial with one row and one column."""
        factor = other if isinstance(other, Matrix) else Matrix.exact(other)
        return factor._product(self, np.multiply)

    def __pow__(self, exponent: int) -> Matrix:
        return self * self ** (exponent - 1) if exponent else Matrix.exact(1)

    def derivative(self) -> Matrix:
        """With respect to x."""
        terms = len(self.values)
        return self._mapped(0, np.diag(range(terms))[min(1, terms - 1) :].tolist())

    def mean(self, variable: int) -> Matrix:
        """The integral over one variable, from 0 to 1."""
        terms = self.values.shape[variable]
        return self._mapped(variable, [[Fraction(1, k + 1) for k in range(terms)]])

    def bernstein(self, x: Range = (0, 1), y: Range = (0, 1), pieces: int = 1) -> Array:
        """Positive multiples of matrices whose convex hull holds all values, for z from 0 to 1.

        The range of x is cut into ``pieces``. The shape is (matrices, batch, rows, columns).
        """
        matrix = self
        for variable, (ends, count) in enumerate(((x, pieces), (y, 1), ((0, 1), 1))):
            terms = matrix.values.shape[variable]
            matrix = matrix._mapped(variable, _to_bernstein(terms, *ends, count))
        return matrix.values.reshape(-1, *matrix.values.shape[3:])

    def _mapped(self, variable: int, table: Sequence[Sequence[Any]]) -> Matrix:
        """With the coefficients of one variable multiplied by a matrix."""
        change, own = _of_one_type([Matrix.exact(table), self])
        values = np.tensordot(change.values[0, 0, 0, 0], own.values, (1, variable))
        return Matrix(np.moveaxis(values, 0, variable), change.unit * own.unit)

    def _product(self, other: Matrix, multiply: Any) -> Matrix:
        one, two = _of_one_type([self, other])
        sample = multiply(one.values[0, 0, 0], two.values[0, 0, 0])
        size = np.add(one.values.shape[:3], two.values.shape[:3]) - 1
        total = np.zeros((*size, *sample.shape), sample.dtype)
        for powers in np.argwhere((one.values != 0).any(axis=(3, 4, 5))).tolist():
            place = tuple(slice(k, k + n) for k, n in zip(powers, two.values.shape, strict=False))
            total[place] += multiply(one.values[tuple(powers)], two.values)
        return Matrix(total, one.unit * two.unit)


def _of_one_type(matrices: Sequence[Matrix]) -> Sequence[Matrix]:
    if all(matrix.values.dtype == object for matrix in matrices):
        return matrices
    return [
        Matrix((m.values / m.unit).astype(float)) if m.values.dtype == object else m
        for m in matrices
    ]


def _alike(matrices: Sequence[Matrix]) -> tuple[list[Array], int]:
    """The values over one unit, with equally many terms."""
    matrices = _of_one_type(matrices)
    unit = lcm(*(matrix.unit for matrix in matrices))
    size = np.max([matrix.values.shape[:4] for matrix in matrices], axis=0)
    parts = []
    for matrix in matrices:
        values = matrix.values
        parts.append(np.zeros((*size, *values.shape[4:]), values.dtype))
        parts[-1][tuple(map(slice, values.shape[:3]))] = values * (unit // matrix.unit)
    return parts, unit


@cache
def _to_bernstein(terms: int, low: Fraction, high: Fraction, pieces: int) -> list[tuple[Any, ...]]:
    """Each row has one Bernstein coefficient of each power, which is a value of its blossom."""
    n, ends = terms - 1, [low + Fraction(k, pieces) * (high - low) for k in range(pieces + 1)]

    def blossom(a: Fraction, b: Fraction, i: int, k: int) -> Fraction:
        ways = (comb(i, j) * comb(n - i, k - j) * b**j * a ** (k - j) for j in range(k + 1))
        return sum(ways, Fraction(0)) / comb(n, k)

    rows = (
        tuple(blossom(a, b, i, k) for k in range(terms))
        for a, b in pairwise(ends)
        for i in range(terms)
    )
    return list(dict.fromkeys(rows))
