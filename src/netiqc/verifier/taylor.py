"""Matrix functions of t in [-1, 1], enclosed by polynomials.

For each t, the function's value is the sum of ``C[k] t^k`` for some members C[k] of the balls. The
ball of the highest power thus holds the remainder.
"""

from collections.abc import Iterable
from typing import TypeAlias

from flint import acb, acb_mat, arb

DEGREE = 5

Taylor: TypeAlias = dict[int, acb_mat]
"""The coefficients that are not zero, by power."""


def every_t() -> acb:
    """The ball of all t."""
    return acb(arb(0, 1))


def added(terms: Iterable[tuple[int, acb_mat]]) -> Taylor:
    """The sum of terms, each a power and its coefficient."""
    total: Taylor = {}
    for power, matrix in terms:
        total[power] = total[power] + matrix if power in total else matrix
    return total


def adjoint(function: Taylor) -> Taylor:
    """The conjugate transpose."""
    return {power: matrix.conjugate().transpose() for power, matrix in function.items()}


def times(left: Taylor, right: Taylor) -> Taylor:
    """The product. Powers above the degree go into the remainder."""
    terms = [(i + j, a * b) for i, a in left.items() for j, b in right.items() if i + j < DEGREE]
    tail = None  # the terms of ``right`` from the power j on, over t^j
    for j in range(DEGREE, -1, -1):
        tail = None if tail is None else tail * every_t()
        if j in right:
            tail = right[j] if tail is None else tail + right[j]
        if tail is not None and DEGREE - j in left:
            terms.append((DEGREE, left[DEGREE - j] * tail))
    return added(terms)


def solution(matrix: tuple[acb_mat, acb_mat], right: tuple[acb_mat, acb_mat]) -> Taylor:
    """X with (P0 + t P1) X = B0 + t B1.

    Raises
    ------
    ZeroDivisionError
        If the balls cannot show that P0 + t P1 is invertible.
    """
    inverse, size = matrix[0].inv(), matrix[0].nrows()
    step = -(inverse * matrix[1])
    x = {0: inverse * right[0]}
    x[1] = step * x[0] + inverse * right[1]
    for power in range(2, DEGREE + 1):
        x[power] = step * x[power - 1]
    # The lower powers leave t^DEGREE z, with z = x[DEGREE] + t step z. That equation is put into
    # itself three times, because balls overrate step far more than its fourth power.
    term = known = x[DEGREE]
    for _ in range(3):
        term = step * term
        known = known + term * every_t()
    square = step * step
    rest = square * square * every_t()
    for i in range(size):
        rest[i, i] += 1
    x[DEGREE] = rest.solve(known, algorithm="lu")
    return x
