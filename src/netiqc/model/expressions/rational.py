"""Expressions in s, evaluated to arrays of rational functions.

A polynomial is an array whose last axis holds its coefficients, lowest power first. A sum over
equal denominators keeps that denominator, and common powers of s cancel. Nothing else cancels: a
factor that the user wrote may be an unstable mode.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netiqc import limits
from netiqc.arrays import Bools, Floats, Ints
from netiqc.model.exact.numbers import nearest_floats
from netiqc.model.expressions.expression import ExpressionError, Node, Values, evaluate

_TOO_HIGH = f"the order is above the limit of {limits.ORDER}"


class Rational(NamedTuple):
    """Numerators and denominators. Their leading axes broadcast."""

    num: Floats
    den: Floats


def degree(polynomial: Floats) -> Ints:
    """The degree of each polynomial, or -1 for zero."""
    return np.max(np.where(polynomial != 0, np.arange(polynomial.shape[-1]), -1), axis=-1)


def padded(polynomial: Floats, terms: int) -> Floats:
    """The polynomials with zeros up to this many terms."""
    if polynomial.shape[-1] == terms:
        return polynomial
    result = np.zeros((*polynomial.shape[:-1], terms), polynomial.dtype)
    result[..., : polynomial.shape[-1]] = polynomial
    return result


def _one(like: Floats) -> Floats:
    """The polynomial 1, in floats or in exact numbers."""
    return np.ones(1, like.dtype)


def _alike(*polynomials: Floats) -> list[Floats]:
    terms = max(p.shape[-1] for p in polynomials)
    return [padded(p, terms) for p in polynomials]


def _choose(first: Bools | np.bool_, a: Floats, b: Floats) -> Floats:
    a, b = _alike(a, b)
    return np.where(np.expand_dims(first, -1), a, b)


def _plus(a: Floats, b: Floats) -> Floats:
    a, b = _alike(a, b)
    return a + b


def _times(a: Floats, b: Floats) -> Floats:
    if a.shape[-1] > b.shape[-1]:
        a, b = b, a
    shape = (*np.broadcast_shapes(a.shape[:-1], b.shape[:-1]), a.shape[-1] + b.shape[-1] - 1)
    if np.prod(shape) > 2 * limits.NUMBERS:
        raise ExpressionError(f"this gives more than the limit of {limits.NUMBERS:,} coefficients")
    result = np.zeros(shape, a.dtype)
    for power in range(a.shape[-1]):
        factor = a[..., power, None]
        term = factor * b
        underflow = (term == 0) & (factor != 0) & (b != 0)  # would change the order in silence
        result[..., power : power + b.shape[-1]] += np.where(underflow, np.nan, term)
    return result


def reduced(num: Floats, den: Floats) -> Rational:
    """Common powers of s cancelled, zero as 0/1, and no more terms than are needed."""
    num, den = np.broadcast_arrays(*_alike(num, den))
    broken = ~(np.isfinite(nearest_floats(num)) & np.isfinite(nearest_floats(den))).all(axis=-1)
    if broken.any():
        raise ExpressionError("a coefficient is undefined, or too large or small to hold", broken)
    if (by_zero := (den == 0).all(axis=-1)).any():
        raise ExpressionError("the denominator is zero", by_zero)
    if (zero := (num == 0).all(axis=-1)).any():
        den = _choose(zero, _one(den), den)
    common = np.argmax((num != 0) | (den != 0), axis=-1)
    if common.any():
        terms = num.shape[-1]
        rolled = (np.arange(terms) + common[..., None]) % terms
        num, den = (np.take_along_axis(p, rolled, axis=-1) for p in (num, den))
    top, bottom = degree(num), degree(den)
    if (high := np.maximum(top, bottom) > limits.ORDER).any():
        raise ExpressionError(_TOO_HIGH, high)
    return Rational(num[..., : max(top.max(), 0) + 1], den[..., : bottom.max() + 1])


def _add(a: Rational, b: Rational) -> Rational:
    equal = np.equal(*_alike(a.den, b.den)).all(axis=-1)
    if equal.all():
        return reduced(_plus(a.num, b.num), a.den)
    num = _plus(_times(a.num, b.den), _times(b.num, a.den))
    den = _times(a.den, b.den)
    return reduced(_choose(equal, _plus(a.num, b.num), num), _choose(equal, a.den, den))


def _multiply(a: Rational, b: Rational) -> Rational:
    return reduced(_times(a.num, b.num), _times(a.den, b.den))


def _power(base: Rational, exponent: Floats) -> Rational:
    if (broken := exponent != np.round(exponent)).any():
        raise ExpressionError("a power of s must be a whole number", broken)
    count = np.abs(exponent)
    if (high := count > limits.ORDER).any():
        raise ExpressionError(_TOO_HIGH, high)
    base = Rational(_choose(exponent < 0, base.den, base.num), _choose(exponent < 0, *base))
    one = _one(base.num)
    result = Rational(one, one)
    for step in range(int(count.max())):
        result = _multiply(result, Rational(*(_choose(step < count, p, one) for p in base)))
    return result


def evaluate_rational(node: Node, numbers: Sequence[Floats] | Floats, values: Values) -> Rational:
    """The value of a tree in which the name s is the Laplace variable."""
    one = _one(np.asarray(numbers))
    if "s" not in node.names:
        return reduced(np.asarray(evaluate(node, numbers, values), one.dtype)[..., None], one)
    if node.op == "name":
        return Rational(np.array([0, 1], one.dtype), one)
    if node.op == "call" or (node.op == "power" and "s" in node.parts[1].names):
        raise ExpressionError(
            "this is not a rational function of s (an agent may have a dead time, as in exp(-2*s))"
        )
    result = evaluate_rational(node.parts[0], numbers, values)
    if node.op == "negate":
        return Rational(-result.num, result.den)
    if node.op == "power":
        return _power(result, np.asarray(evaluate(node.parts[1], numbers, values), float))
    for operator, part in zip(node.text, node.parts[1:], strict=True):
        num, den = evaluate_rational(part, numbers, values)
        if operator in "+-":
            result = _add(result, Rational(num if operator == "+" else -num, den))
        elif operator == "*":
            result = _multiply(result, Rational(num, den))
        elif "s" not in part.names and (num != 0).all():  # keeps the denominator equal to its like
            quotient = result.num / num
            underflow = (quotient == 0) & (result.num != 0)  # zero would lose its poles
            result = reduced(np.where(underflow, np.nan, quotient), result.den)
        else:
            result = _multiply(result, Rational(den, num))
    return result
