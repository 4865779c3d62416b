"""Batches of state-space systems in exact rational arithmetic.

The numbers are Python integers in NumPy object arrays, whose first axis runs over the agents.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netiqc.arrays import Bools, Floats, Ints
from netiqc.errors import NumericalError
from netiqc.model.exact.numbers import decimals, whole_numbers

BigInts: TypeAlias = NDArray[Any]

OUT_OF_RANGE = "an agent's coefficients span more than floating-point numbers can hold"
_PRIME = 33554393  # Below 2^25, so that thousands of products add up within 64 bits.


def binary_ratio(values: Floats) -> tuple[BigInts, BigInts]:
    """Floats as integers over one denominator for each index of the first axis, exactly."""
    fraction, exponent = np.frexp(values.reshape(len(values), -1))
    mantissa = np.ldexp(fraction, 53).astype(np.int64)
    trailing = np.maximum(np.frexp(mantissa & -mantissa)[1] - 1, 0)
    exponent = np.where(mantissa == 0, 0, exponent - 53 + trailing)
    lowest = exponent.min(axis=1, initial=0)
    whole = (mantissa >> trailing).astype(object) << (exponent - lowest[:, None]).astype(object)
    return whole.reshape(values.shape), 1 << (-lowest).astype(object)


def decimal_ratio(values: Floats) -> tuple[BigInts, BigInts]:
    """As `binary_ratio`, with each float read as the shortest decimal that rounds to it."""
    return whole_numbers(decimals(values))


def rounded(above: BigInts, below: BigInts) -> Floats:
    """The floats nearest to the quotients. Only an exact zero gives zero."""
    try:
        values = (above / below).astype(float)
    except OverflowError:
        raise NumericalError(OUT_OF_RANGE) from None
    if np.any(np.broadcast_to(above, values.shape)[np.abs(values) < np.finfo(float).tiny] != 0):
        raise NumericalError(OUT_OF_RANGE)
    return values


def shifted(values: Floats, exponent: Ints) -> Floats:
    """The values times 2^exponent, exactly."""
    with np.errstate(over="ignore", under="ignore"):
        result = np.ldexp(values, exponent)
    if np.any(~np.isfinite(result) | ((values != 0) & (np.abs(result) < np.finfo(float).tiny))):
        raise NumericalError(OUT_OF_RANGE)
    return result


def blocks(matrix: Floats, order: int) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and D of a batch of system matrices [[A, B], [C, D]]."""
    top, bottom = matrix[:, :order], matrix[:, order:]
    return top[..., :order], top[..., order:], bottom[..., :order], bottom[..., order:]


def resolvent(a: BigInts, b: BigInts) -> tuple[BigInts, BigInts]:
    """det(zI - a) and adj(zI - a) b, by Berkowitz's recurrence and Horner's rule.

    Both have n + 1 coefficients on their last axis, highest power first.
    """
    count, order, _ = a.shape
    determinant = np.zeros((count, order + 1), dtype=object)
    determinant[:, 0] = 1
    for k in range(order):  # From the leading k x k block to the next.
        before, column = determinant[:, : k + 1].copy(), a[:, :k, k, None]
        determinant[:, 1 : k + 2] -= before * a[:, k, k, None]
        for power in range(k):
            column = a[:, :k, :k] @ column if power else column
            walk = (a[:, k, None, :k] @ column)[:, 0]
            determinant[:, power + 2 : k + 2] -= before[:, : k - power] * walk
    adjugate = np.zeros((*b.shape, order + 1), dtype=object)
    adjugate[..., 1:2] = b[..., None]
    for k in range(1, order):
        adjugate[..., k + 1] = a @ adjugate[..., k] + determinant[:, k, None, None] * b
    return determinant, adjugate


@dataclass(frozen=True, eq=False)
class ExactSystems:
    """Agents of one shape, with [[A, B], [C, D]] = ``matrix / denominator``."""

    agents: Ints
    order: int
    matrix: BigInts
    denominator: BigInts

    def take(self, members: Ints | Bools) -> "ExactSystems":
        """Some of the systems."""
        return ExactSystems(
            self.agents[members], self.order, self.matrix[members], self.denominator[members]
        )

    def transposed(self) -> "ExactSystems":
        """The dual systems."""
        return replace(self, matrix=self.matrix.transpose(0, 2, 1))

    def in_lowest_terms(self) -> "ExactSystems":
        """The same systems with the smallest positive denominators."""
        flat = np.column_stack([self.denominator, self.matrix.reshape(len(self.agents), -1)])
        common = np.gcd.reduce(flat, axis=1)
        common = np.where(self.denominator < 0, -common, common)
        return ExactSystems(
            self.agents, self.order, self.matrix // common[:, None, None], flat[:, 0] // common
        )

    def slowed(self, exponent: int) -> "ExactSystems":
        """The same systems in the variable s / 2^exponent."""
        matrix = self.matrix.copy()
        if exponent <= 0:
            matrix[:, : self.order] <<= -exponent
            return replace(self, matrix=matrix)
        matrix[:, self.order :] <<= exponent
        return replace(self, matrix=matrix, denominator=self.denominator << exponent)

    def characteristic(self) -> BigInts:
        """A multiple of each det(sI - A), lowest power first."""
        n = self.order
        scaled = resolvent(self.matrix[:, :n, :n], self.matrix[:, :n, :0])[0][:, ::-1]
        return scaled * self.denominator[:, None] ** np.arange(n + 1).astype(object)

    def floats(self) -> Floats:
        """The system matrices, rounded."""
        return rounded(self.matrix, self.denominator[:, None, None])

    def observable(self) -> Iterator["ExactSystems"]:
        """The systems without their unobservable states, in batches of one order."""
        n = self.order
        whole, depth = _observable_modulo_prime(self)
        if whole.any():
            yield self.take(whole)
        if whole.all():
            return
        rest = self.take(~whole)
        a, _, c, _ = blocks(rest.matrix, n)
        for powers in (depth, n):
            krylov = [c]
            for _ in range(powers - 1):
                krylov.append(krylov[-1] @ a)
            basis, pivots, rank, scale = echelon(np.concatenate(krylov, axis=1), n)
            # The rows found are all there are if A maps them into their own span.
            image = basis[:, :n] @ a
            spanned = np.take_along_axis(image, pivots[:, None, : image.shape[1]], 2) @ basis[:, :n]
            if np.array_equal(spanned, image * scale[:, None, None]):
                break
        for order in np.unique(rank).tolist():
            chosen = rank == order
            some, factor = rest.take(chosen), scale[chosen]
            # The new states are basis @ x / factor, and the basis is factor * I on the pivots.
            top = basis[chosen, :order] @ some.matrix[:, :n]
            matrix = np.concatenate([top, some.matrix[:, n:] * factor[:, None, None]], axis=1)
            kept = np.take_along_axis(matrix, pivots[chosen, None, :order], axis=2)
            matrix = np.concatenate([kept, matrix[..., n:]], axis=2)
            reduced = ExactSystems(some.agents, order, matrix, some.denominator * factor)
            yield reduced.in_lowest_terms()

    def controllable(self) -> Iterator["ExactSystems"]:
        """The systems without their uncontrollable states, in batches of one order."""
        return (part.transposed() for part in self.transposed().observable())


def _observable_modulo_prime(systems: ExactSystems) -> tuple[Bools, int]:
    """A quick sufficient test, and a guess at how many of C, CA, CA^2, .. give the rank.

    Reducing modulo a prime can only lower a rank.
    """
    n, each = systems.order, np.arange(len(systems.agents))
    residues = (systems.matrix[..., :n] % _PRIME).astype(np.int64)
    powers = [residues[:, n:]]
    for _ in range(n - 1):
        powers.append(powers[-1] @ residues[:, :n] % _PRIME)
    krylov = np.concatenate(powers, axis=1)
    full = np.ones(len(each), dtype=bool)
    last = 0
    for _ in range(n):
        first = (krylov[..., 0] != 0).argmax(axis=1)
        row = krylov[each, first, None]
        full &= row[:, 0, 0] != 0
        pivot = np.maximum(row[..., :1], 1)
        krylov = (krylov[..., 1:] * pivot - krylov[..., :1] * row[..., 1:]) % _PRIME
        last = max(last, int(first.max()))
    return full, last // powers[0].shape[1] + 1


def echelon(matrix: BigInts, width: int) -> tuple[BigInts, Ints, Ints, BigInts]:
    """Fraction-free Gauss-Jordan elimination: (rows, pivot columns, rank, value of the pivots).

    Each pivot is the largest entry left in the first ``width`` columns, so that the basis stays
    well conditioned once it is rounded. The matrices are overwritten.
    """
    count = len(matrix)
    pivots = np.zeros((count, width), dtype=np.int64)
    rank = np.zeros(count, dtype=np.int64)
    scale = np.ones(count, dtype=object)
    live = np.arange(count)
    for step in range(min(width, matrix.shape[1])):
        largest = np.abs(matrix[live, step:, :width]).reshape(len(live), -1).argmax(axis=1)
        row, column = step + largest // width, largest % width
        found = matrix[live, row, column] != 0
        live, row, column = live[found], row[found], column[found]
        if not len(live):
            break
        top, pivot = matrix[live, row], matrix[live, row, column]
        matrix[live, row] = matrix[live, step]
        cleared = matrix[live] * pivot[:, None, None]
        cleared -= matrix[live, :, column][:, :, None] * top[:, None]
        matrix[live] = cleared // scale[live, None, None]
        matrix[live, step] = top
        scale[live], pivots[live, step], rank[live] = pivot, column, step + 1
    return matrix, pivots, rank, scale
