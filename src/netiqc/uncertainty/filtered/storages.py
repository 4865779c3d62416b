"""The storages V, and the matrices that must be positive semidefinite for form >= dV/dt.

Each matrix is a polynomial in the age or delay a and, for some, in two more variables. It is given
by its Bernstein coefficients, which are linear in a shape's numbers. Between samples e' = -u. The
filters' states are p, and m = e / a. The order in which numbers are drawn is part of the format of
certificates.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import accumulate, pairwise
from math import comb
from operator import add
from typing import TypeAlias

import numpy as np

from netiqc.arrays import Bools, Ints
from netiqc.uncertainty.filtered.polynomials import Array, Matrix, Range
from netiqc.uncertainty.filtered.shape import ORDERS, POLE, Scope

Lookup: TypeAlias = Callable[[Ints], Matrix]
"""Gives the numbers at these positions, and zero at -1."""

ONE = Matrix.exact(1)
X, Y, Z = (Matrix.exact(1, powers) for powers in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
_HISTORY = 3
"""The Legendre terms of u's past that a delay's storage knows, on each side of the delay."""


class Numbers:
    """Hands out a shape's numbers in their order, as matrices."""

    def __init__(self, lookup: Lookup) -> None:
        self._lookup, self.used = lookup, 0

    def matrix(self, rows: int, columns: int) -> Matrix:
        """Row by row."""
        self.used += rows * columns
        return self._lookup(np.arange(self.used - rows * columns, self.used).reshape(rows, columns))

    def symmetric(self, size: int, zero: Bools | bool = False) -> Matrix:
        """The lower triangle row by row, without the entries that are ``zero``."""
        free, place = np.tri(size, dtype=bool) & ~np.asarray(zero), np.full((size, size), -1)
        place[free] = self.used + np.arange(np.count_nonzero(free))
        self.used += int(np.count_nonzero(free))
        return self._lookup(np.maximum(place, place.T))

    def scalar(self, *degrees: int) -> Matrix:
        """A polynomial of these degrees in x, y and z."""
        powers = np.ndindex(*(degree + 1 for degree in (*degrees, 0, 0, 0)[:3]))
        return _sum(self.matrix(1, 1) * (X**i * Y**j * Z**k) for i, j, k in powers)


def conditions(scope: Scope, numbers: Numbers) -> Iterator[Array]:
    """Stacks of matrices. If all are positive semidefinite, the shape holds in its scope."""
    form = _Form(scope, numbers)
    low, high = Fraction(scope.low), Fraction(scope.high)
    if scope.storage == "hold":
        yield from _hold(form, numbers, low)
    elif scope.storage == "late_hold":
        yield from _late_hold(form, numbers, high)
    elif scope.storage == "jumping_delay":
        yield from _jumping_delay(form, numbers, (low, 1))
    else:
        yield from _slow_delay(form, numbers, (low, 1), high, pieces=4)
    if scope.storage.endswith("delay") and low:  # the constant delays on the way from an ideal link
        yield from _slow_delay(form, numbers, (0, low), Fraction(0), pieces=2)


@lru_cache(maxsize=64)
def numbers_needed(scope: Scope) -> int:
    """How many numbers a shape of this scope has."""
    numbers = Numbers(lambda places: Matrix(np.zeros((1, 1, 1, 1, *places.shape))))
    deque(conditions(scope, numbers), maxlen=0)
    return numbers.used


class _Form:
    """The shape's quadratic form, and its filters."""

    def __init__(self, scope: Scope, numbers: Numbers) -> None:
        self.order, self.values = ORDERS[scope.storage], int(scope.sees_value)
        self.states = 2 * self.order
        self._weights = numbers.matrix(2 + self.values, 2 * self.order + 2)
        self._of_value = numbers.symmetric(self.values)

    def rates(self, p: Matrix, u: Matrix, e: Matrix) -> Matrix:
        """dp/dt, where p holds F^j u and then F^j e."""
        k = self.order
        return (Matrix.stack([u, p[: k - 1], e, p[k : 2 * k - 1]]) - p) * POLE

    def at(self, p: Matrix, u: Matrix, e: Matrix, v: Matrix | None = None) -> Matrix:
        """Its matrix, in the coordinates that these signals are given in."""
        v, k = u[:0] if v is None else v, self.order
        product = Matrix.stack([u, e, v]).T @ self._weights @ Matrix.stack([u, p[:k], e, p[k:]])
        return _twice(product) * Fraction(1, 2) + _square(v, self._of_value)


def _hold(form: _Form, numbers: Numbers, shortest: Fraction) -> Iterator[Array]:
    """V = p' S(a) p + 2 p' B(a) e + c(a) e^2 / a."""
    n, degree, pieces = form.states, 4, 4
    terms = [numbers.symmetric(n) for _ in range(degree + 1)]
    s, b = _horner(terms, X), _horner([numbers.matrix(n, 1) for _ in range(degree + 1)], X)
    c = numbers.scalar(degree)
    p, m, u = _coordinates(n, 1, 1)
    e = m * X
    dp = form.rates(p, u, e)
    crossed = p.T @ s @ dp + dp.T @ b @ e + p.T @ b.derivative() @ e - p.T @ b @ u - m.T @ c @ u
    rise = _twice(crossed) + _square(p, s.derivative()) + _square(m, c.derivative() * X - c)
    yield (form.at(p, u, e) - rise).bernstein(pieces=pieces)
    # What V loses at a sample, over a.
    p, m = _coordinates(n, 1)
    loss = _square(p, _horner(terms[1:], X)) + _twice(p.T @ b @ m) + _square(m, c)
    yield loss.bernstein((shortest, 1), pieces=pieces)
    yield from _turning_ideal(form, numbers, terms[0])


def _late_hold(form: _Form, numbers: Numbers, latency: Fraction) -> Iterator[Array]:
    """V = x' S(a) x + the integral of r(a, t) u(now - t)^2 over the age, with x = (p, e)."""
    n, degree = form.states, 3
    terms = [numbers.symmetric(n + 1) for _ in range(degree + 1)]
    table = [[numbers.matrix(1, 1) for _ in range(degree + 1 - i)] for i in range(degree + 1)]

    def r(t: Matrix) -> list[Matrix]:
        return [_horner(row, t) for row in table]

    # The weight on u at a fixed instant falls at the rate -(dr/da + dr/dt), taken at t = a z.
    slope = _chord(r(X * Z), X, X) + _horner([_chord(row, X * Z, X * Z) for row in table[:-1]], X)
    fall, bound = _harmonic_mean(numbers, -slope, 2, 0)
    p, m, u = _coordinates(n, 1, 1)
    x, s = Matrix.stack([p, m * X]), _horner(terms, X)
    rise = _twice(x.T @ s @ Matrix.stack([form.rates(p, u, m * X), -u])) + _square(
        x, s.derivative()
    )
    rise += _square(u, _horner(r(ONE * 0), X)) - _square(m, fall * X)
    yield from ((form.at(p, u, m * X) - rise).bernstein(pieces=2), bound.bernstein())

    # An arrival lowers the age from a to b = y. The new error is b k, and the old b k + (a - b) m.
    a = Y + (ONE - Y) * X
    kept, kept_bound = _harmonic_mean(numbers, _chord(r(Y * Z), a, Y), 1, 1)
    shed, shed_bound = _harmonic_mean(numbers, _horner(r(Y + (a - Y) * Z), a), 2, 1)
    p, k, m = _coordinates(n, 1, 1)
    x, step, s = Matrix.stack([p, k * Y]), Matrix.stack([p * 0, m]), _horner(terms, a)
    loss = _square(x, _chord(terms, a, Y)) + _twice(x.T @ s @ step) + _square(step, s * (a - Y))
    loss += _square(k, kept * Y) + _square(m, shed)
    yield from (each.bernstein(y=(0, latency)) for each in (loss, kept_bound, shed_bound))
    yield from _turning_ideal(form, numbers, terms[0][:n].T[:n])


def _turning_ideal(form: _Form, numbers: Numbers, at_age_zero: Matrix) -> Iterator[Array]:
    """A storage p' I p for the ideal link, to which V may fall at any sample."""
    ideal, (p, u) = numbers.symmetric(form.states), _coordinates(form.states, 1)
    yield (form.at(p, u, u * 0) - _twice(p.T @ ideal @ form.rates(p, u, u * 0))).bernstein()
    yield (at_age_zero - ideal).bernstein()


def _harmonic_mean(numbers: Numbers, weight: Matrix, *degrees: int) -> tuple[Matrix, Matrix]:
    """A number h, and a matrix that shows mean(weight f^2) >= h mean(f)^2 for all f(z).

    If [[weight, g], [g, k(z)]] is semidefinite, then weight f^2 >= 2 g f mean(f) - k mean(f)^2.
    """
    g, k, (one, two) = numbers.scalar(*degrees), numbers.scalar(*degrees, 2), _coordinates(1, 1)
    return g * 2 - k.mean(2), _square(one, weight) + _twice(one.T @ g @ two) + _square(two, k)


class _History:
    """The coordinates of a delay: p, v, u now, at the delay and at 1, and u's Legendre terms in
    between. What the terms leave of u only adds to its energy, which V's derivative loses."""

    def __init__(self, form: _Form) -> None:
        sizes = form.states, form.values, 1, 1, 1, _HISTORY, _HISTORY
        self.p, self.v, self.u, self.middle, self.end, self.near, self.far = _coordinates(*sizes)
        self.e = -self.near[:1] * X
        self.supply = form.at(self.p, self.u, self.e, self.v)
        self.rates = [form.rates(self.p, self.u, self.e), self.u[: form.values]]

    def integral(self, f: Sequence[int]) -> Matrix:
        """That of f(t) u(now - t) over [0, 1], for a polynomial of fewer terms than the history."""
        return _integral(f, ONE * 0, X, self.near) + _integral(f, X, ONE - X, self.far)

    def integrals(self, numbers: Numbers, split: bool) -> tuple[Matrix, Matrix]:
        """The rise of the integrals of (v, u)' Q (v, u) and of r (1 - t) u^2 over [0, 1], and r.

        With ``split``, Q changes at the delay, whose rate is y.
        """
        size, r = len(self.v) + 1, numbers.matrix(1, 1)
        near = numbers.symmetric(size)
        far = numbers.symmetric(size) if split else near
        now, middle, end = (
            Matrix.stack([self.v - drop, u])
            for drop, u in (
                (self.u * 0, self.u),
                (-self.e, self.middle),
                (self.integral([1]), self.end),
            )
        )
        norm = Matrix.exact(np.diag([Fraction(1, 2 * j + 1) for j in range(_HISTORY)]))
        energy = _square(self.near, norm * X) + _square(self.far, norm * (ONE - X))
        rise = _square(now, near) - _square(end, far) + (self.u.T @ self.u - energy) * r
        return (rise + _square(middle, (far - near) * (ONE - Y)) if split else rise), r


def _jumping_delay(form: _Form, numbers: Numbers, delays: Range) -> Iterator[Array]:
    """V = x' S x + integrals, with x = (p, v, the Legendre moments of u over [0, 1])."""
    past, basis = _History(form), [_legendre(j) for j in range(_HISTORY)]
    x = Matrix.stack([past.p, past.v, *map(past.integral, basis)])
    moments = [past.u * f[0] - past.end + past.integral(_slope(f)) for f in basis]
    rise = _twice(x.T @ numbers.symmetric(len(x)) @ Matrix.stack(past.rates + moments))
    integrals, r = past.integrals(numbers, split=False)
    yield from ((past.supply - rise - integrals).bernstein(delays), r.bernstein())


def _slow_delay(
    form: _Form, numbers: Numbers, delays: Range, rate: Fraction, pieces: int
) -> Iterator[Array]:
    """V = x' S(a) x + integrals, with x = (p, v, the moments of u over [0, a] and over [a, 1])."""
    past, lag = _History(form), ONE - Y
    x = Matrix.stack([past.p, past.v, past.near * X, past.far * (ONE - X)])
    near, far = [], []
    for j in range(_HISTORY):
        f, zero = _legendre(j), ONE * 0
        (plain, tilted), (plain_far, tilted_far) = (
            [_integral(g, zero, ONE, terms) for g in (_slope(f), [0, *_slope(f)])]
            for terms in (past.near, past.far)
        )
        near.append((past.u * f[0] - past.middle * lag + plain - tilted * Y) * (2 * j + 1))
        far.append(
            (past.middle * lag * f[0] - past.end + plain_far * lag + tilted_far * Y) * (2 * j + 1)
        )
    # A side's higher moments change fast as it shrinks, so S must then part them from the rest.
    side = np.repeat([0, 1, 2], [len(x) - 2 * _HISTORY, _HISTORY, _HISTORY])
    higher = np.append(False, np.diff(side) == 0)
    parted = [(higher & (side == k))[:, None] & (side != k) for k in (1, 2)]
    first, last = (numbers.symmetric(len(x), zero | zero.T) for zero in parted)
    s = first * (ONE - X) ** 2 + numbers.symmetric(len(x)) * (X * (ONE - X)) + last * X**2
    rise = _twice(x.T @ s @ Matrix.stack(past.rates + near + far)) + _square(x, s.derivative() * Y)
    integrals, r = past.integrals(numbers, split=True)
    yield (past.supply - rise - integrals).bernstein(delays, (-rate, rate), pieces)
    yield r.bernstein()


def _legendre(j: int) -> list[int]:
    """On [0, 1], lowest power first. Its value at 1 is 1."""
    return [(-1) ** (j + i) * comb(j, i) * comb(j + i, i) for i in range(j + 1)]


def _slope(f: Sequence[int]) -> list[int]:
    return [i * value for i, value in enumerate(f)][1:]


def _integral(f: Sequence[int], start: Matrix, length: Matrix, terms: Matrix) -> Matrix:
    """That of f(t) u over a stretch on which u has these Legendre ``terms``."""
    total = terms[:1] * 0
    for i, value in enumerate(f):
        for k in range(i + 1):
            means = [
                sum(Fraction(c, k + power + 1) for power, c in enumerate(_legendre(j)))
                for j in range(_HISTORY)
            ]
            factor = start ** (i - k) * length ** (k + 1) * (value * comb(i, k))
            total += Matrix.exact([means]) @ terms * factor
    return total


def _coordinates(*sizes: int) -> list[Matrix]:
    """The rows of the identity, in groups."""
    identity = Matrix.exact(np.eye(sum(sizes), dtype=int))
    return [identity[begin:end] for begin, end in pairwise(accumulate((0, *sizes)))]


def _sum(terms: Iterable[Matrix]) -> Matrix:
    return reduce(add, terms)


def _twice(product: Matrix) -> Matrix:
    return product + product.T


def _square(signals: Matrix, weight: Matrix) -> Matrix:
    return signals.T @ weight @ signals


def _horner(terms: Sequence[Matrix], at: Matrix) -> Matrix:
    return reduce(lambda total, term: total * at + term, reversed(terms))


def _chord(terms: Sequence[Matrix], a: Matrix, b: Matrix) -> Matrix:
    """(f(a) - f(b)) / (a - b), for the polynomial f with these terms. For a = b it is f'(a)."""
    return _horner([_horner(terms[i:], a) for i in range(1, len(terms))], b)
