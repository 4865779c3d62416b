"""Sparse matrices of balls: definiteness, and the arguments of pivots.

A matrix is a dict from (row, column) to its entry. ``order`` lists the unknowns in the order of
their elimination, which affects only the cost.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import comb
from typing import Any, TypeAlias

from flint import acb, acb_mat, acb_poly, arb

Matrix: TypeAlias = Mapping[tuple[int, int], Any]


def sum_of_products(products: Iterable[tuple[Any, Any, Any]]) -> Matrix:
    """The sum of ``left' * factor * right`` over these triples of a row, a scalar and a row."""
    total: dict[tuple[int, int], Any] = {}
    for left, factor, right in products:
        for j, b in right:
            scaled = factor * b
            for i, a in left:
                key = i, j
                total[key] = total[key] + a * scaled if key in total else a * scaled
    return total


def accretive_between(matrix: Matrix, low: float, high: float, order: Sequence[int]) -> bool:
    """Whether a matrix of polynomials is proved `accretive` for all x from low to high."""
    return all(accretive(each, order) for each in bernstein_coefficients(matrix, low, high))


def bernstein_coefficients(matrix: Matrix, low: float, high: float) -> Iterator[Matrix]:
    """Matrices of whose convex hull every value between low and high is a member."""
    terms = max(map(len, matrix.values()), default=0)
    if low == high or terms < 2:
        yield {key: polynomial(acb(low)) for key, polynomial in matrix.items()}
        return
    # With x = (low + high z) / (1 + z), x^k (1 + z)^n has them as coefficients, times binomials.
    x, one, n = acb_poly([low, high]), acb_poly([1, 1]), terms - 1
    powers = [x**k * one ** (n - k) for k in range(terms)]
    change = acb_mat([[power[i] / comb(n, i) for i in range(terms)] for power in powers])
    padded = [p.coeffs() + [0] * (terms - len(p)) for p in matrix.values()]
    values = (acb_mat(padded) * change).entries()
    for i in range(terms):
        yield dict(zip(matrix, values[i::terms], strict=True))


def accretive(matrix: Matrix, order: Sequence[int]) -> bool:
    """Whether A + A* is proved positive definite for every A within these balls.

    Elimination on balls would multiply their radii at each step. So each pivot's column is first
    replaced by its midpoints. An entry's distance r from its midpoint costs its two diagonal
    entries r t and r / t, for any t > 0, because [[r t, e*], [e, r / t]] is semidefinite whenever
    |e| <= r. Radii then only add up.
    """
    diagonal, columns = _hermitian_part(matrix, order)
    if not all(value > 0 for value in diagonal):
        return False
    size = [value.sqrt().mid() for value in diagonal]
    for k, column in enumerate(columns):
        middles = []
        for i in sorted(column):
            radius, ratio = column[i].rad(), size[k] / size[i]
            diagonal[k] -= radius * ratio
            diagonal[i] -= radius / ratio
            middles.append((i, column[i].mid()))
        pivot = diagonal[k].lower()
        if not pivot > 0:
            return False
        for at, (j, value) in enumerate(middles):
            factor, later = value.conjugate() / pivot, columns[j]
            diagonal[j] -= (value * factor).real
            for i, other in middles[at + 1 :]:
                later[i] -= other * factor
        column.clear()
    return True


def pivot_arguments(matrix: Matrix, order: Sequence[int]) -> arb | None:
    """The sum of the pivots' arguments, or None unless each is proved to lie right of the axis."""
    place = _places(order)
    rows: list[dict[int, acb]] = [defaultdict(acb) for _ in order]
    for (i, j), value in matrix.items():
        rows[place[i]][place[j]] += value
        rows[place[j]][place[i]] += 0  # a symmetric pattern: row k then lists the rows to update
    total = arb(0)
    for k, row in enumerate(rows):
        pivot = row.pop(k, acb(0))
        if not pivot.real > 0:
            return None
        total += pivot.arg()
        for i in row:
            later = rows[i]
            factor = later.pop(k) / pivot
            for j, value in row.items():
                later[j] -= factor * value
        row.clear()
    return total


def _hermitian_part(matrix: Matrix, order: Sequence[int]) -> tuple[list[arb], list[dict[int, acb]]]:
    """The diagonal of A + A*, and its columns below the diagonal, in the order of elimination."""
    place = _places(order)
    diagonal = [arb(0)] * len(order)
    columns: list[dict[int, acb]] = [defaultdict(acb) for _ in order]
    for (row, col), value in matrix.items():
        i, j = place[row], place[col]
        if i == j:
            diagonal[i] = 2 * value.real
        elif i > j:
            columns[j][i] += value
        else:
            columns[i][j] += value.conjugate()
    return diagonal, columns


def _places(order: Sequence[int]) -> dict[int, int]:
    """Each unknown's position. One that is missing fails a look-up, and a repeat leaves a zero."""
    return {unknown: position for position, unknown in enumerate(order)}
