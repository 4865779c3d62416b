"""Rational matrices and polynomials, and the two tests on them."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly

_ROUTH_BITS = (128, 1024, 8192, 65536)


def rational(number: float | Fraction) -> fmpq:
    """The very same number."""
    return fmpq(*number.as_integer_ratio())


def polynomial(coefficients: Iterable[float]) -> fmpq_poly:
    """From floats, lowest power first."""
    return fmpq_poly([rational(float(each)) for each in coefficients])


def sparse(rows: int, columns: int, entries: Mapping[tuple[int, int], fmpq | int]) -> fmpq_mat:
    """The matrix with these entries, and zeros elsewhere."""
    matrix = fmpq_mat(rows, columns)
    for place, value in entries.items():
        matrix[place] = value
    return matrix


def picking(positions: Sequence[int], size: int) -> fmpq_mat:
    """These rows of the identity."""
    return sparse(len(positions), size, dict.fromkeys(enumerate(positions), 1))


def identity(size: int) -> fmpq_mat:
    """The identity matrix."""
    return picking(range(size), size)


def diagonal(blocks: Sequence[fmpq_mat]) -> fmpq_mat:
    """The block-diagonal matrix."""
    entries: dict[tuple[int, int], fmpq] = {}
    top = left = 0
    for block in blocks:
        entries |= {(top + i, left + j): block[i, j] for i, j in places(block)}
        top, left = top + block.nrows(), left + block.ncols()
    return sparse(top, left, entries)


def places(matrix: fmpq_mat) -> list[tuple[int, int]]:
    """Where the entries are not zero."""
    return [divmod(at, matrix.ncols()) for at, value in enumerate(matrix.entries()) if value != 0]


def nonzero_rows(matrix: fmpq_mat) -> set[int]:
    """The rows that are not zero."""
    return {row for row, _ in places(matrix)}


class System(NamedTuple):
    """dx/dt = a x + b u and y = c x + d u."""

    a: fmpq_mat
    b: fmpq_mat
    c: fmpq_mat
    d: fmpq_mat


def companion(numerators: Sequence[fmpq_poly], den: fmpq_poly) -> System:
    """A system with one input, and an output for each proper fraction."""
    n, rows = den.degree(), len(numerators)
    a = {(i, i + 1): fmpq(1) for i in range(n - 1)}
    a |= {(n - 1, i): -den[i] / den[n] for i in range(n)}
    b = {(n - 1, 0): 1 / den[n]} if n else {}
    c = [(num % den)[i] for num in numerators for i in range(n)]
    d = [num[n] / den[n] for num in numerators]
    return System(sparse(n, n, a), sparse(n, 1, b), fmpq_mat(rows, n, c), fmpq_mat(rows, 1, d))


def in_series(first: System, second: System) -> System:
    """The output of the first is the input of the second."""
    own, size = first.a.nrows(), first.a.nrows() + second.a.nrows()
    x, z = picking(range(own), size), picking(range(own, size), size)
    return System(
        x.transpose() * first.a * x + z.transpose() * (second.a * z + second.b * first.c * x),
        x.transpose() * first.b + z.transpose() * second.b * first.d,
        second.c * z + second.d * first.c * x,
        second.d * first.d,
    )


def is_hurwitz(poly: fmpq_poly) -> bool:
    """Whether Routh's test, in ever smaller balls, shows all roots to have negative real parts."""
    coefficients = (poly / poly[poly.degree()]).coeffs()[::-1]
    for bits in _ROUTH_BITS:
        with ctx.workprec(bits):
            above, below = ([arb(each) for each in coefficients[k::2]] for k in (0, 1))
            while below and below[0] > 0:
                ratio, rest = above[0] / below[0], [*below[1:], arb(0)]
                above, below = below, [x - ratio * y for x, y in zip(above[1:], rest, strict=False)]
            if not below or below[0] <= 0:
                return not below
    return False


def is_semidefinite(matrix: fmpq_mat) -> bool:
    """Whether M is symmetric and det(s + M) has no negative coefficient, so no positive root."""
    return matrix == matrix.transpose() and all(c >= 0 for c in (-matrix).charpoly().coeffs())
