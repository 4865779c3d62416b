"""Expressions as quotients of polynomials in their uncertain constants and dead times.

Each of those is an *atom*: the operator of a link. A polynomial maps a product of atoms to the text
of its coefficient, so that coefficients keep their parameters and are evaluated like any others.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple, TypeAlias

from netiqc import limits
from netiqc.model.expressions.expression import (
    USED_NAME,
    ExpressionError,
    Node,
    parse,
    split_numbers,
)

_MOST_TERMS = 64


class Atom(NamedTuple):
    """The gain from 0 to 2 that stands for the constant ``text``, or a delay of that length."""

    is_delay: bool
    text: str


Polynomial: TypeAlias = dict[tuple[Atom, ...], str]
ONE: Polynomial = {(): "1"}


class Quotient(NamedTuple):
    """A numerator and a denominator."""

    num: Polynomial
    den: Polynomial

    @property
    def is_plain(self) -> bool:
        """Whether it has no atoms."""
        return not any((*self.num, *self.den))

    @property
    def has_poles(self) -> bool:
        """Whether its denominator depends on s."""
        return any("s" in USED_NAME.findall(text) for text in self.den.values())


def times(a: str, b: str) -> str:
    """The text of a product."""
    return b if a == "1" else a if b == "1" else f"({a})*({b})"


def over(a: str, b: str) -> str:
    """The text of a quotient."""
    return a if b == "1" else f"({a})/({b})"


class Symbolic:
    """One expression, in which each name in ``ranges`` lies between two other expressions."""

    def __init__(self, text: str, ranges: Mapping[str, tuple[str, str]]) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise _too_long()
        pieces = split_numbers(text)
        self.tree, self._numbers, self._ranges = parse(tuple(pieces[::2])), pieces[1::2], ranges

    def stages(self) -> tuple[Quotient, Quotient]:
        """The factors that are only constants or dead times, and the rest.

        The first can act on the input, where it hides no derivative and sees no mode at zero.
        """
        stages = [Quotient(ONE, ONE)] * 2
        for node, inverse in _factors(self.tree, False):
            factor = Quotient({(): "-1"}, ONE) if node is None else self._quotient(node)
            in_front = node is not None and ("s" not in node.names or node.op == "call")
            place = int(not in_front or factor.is_plain)
            stages[place] = multiplied(stages[place], _inverse(factor) if inverse else factor)
        if any(() not in stage.den for stage in stages):
            raise ExpressionError("a dead time in a denominator needs a term without one beside it")
        return stages[0], stages[1]

    def _quotient(self, node: Node) -> Quotient:
        if node.names.isdisjoint(("s", *self._ranges)):
            return Quotient({(): self._text(node)}, ONE)
        if node.op == "name":
            if node.text == "s":
                return Quotient({(): "s"}, ONE)
            # From the upper end, so that a lag from 0 up keeps its order.
            lower, upper = self._ranges[node.text]
            return Quotient({(): upper, (Atom(False, node.text),): f"(({lower})-({upper}))/2"}, ONE)
        if node.op == "call":
            return Quotient({(Atom(True, self._delay(node)),): "1"}, ONE)
        result = self._quotient(node.parts[0])
        if node.op == "negate":
            return _negated(result)
        if node.op == "power":
            return self._power(result, node.parts[1])
        for operator, other in zip(node.text, map(self._quotient, node.parts[1:]), strict=True):
            if operator in "+-":
                result = _sum(result, other if operator == "+" else _negated(other))
            else:
                result = multiplied(result, other if operator == "*" else _inverse(other))
        return result

    def _power(self, base: Quotient, exponent: Node) -> Quotient:
        self._require_certain(exponent, "in an exponent")
        if base.is_plain and exponent.op != "negate":
            power = self._text(exponent)
            num, den = (p if p == ONE else ONE | {(): f"({p[()]})^({power})"} for p in base)
            return Quotient(num, den)
        if exponent.op == "negate":
            return self._power(_inverse(base), exponent.parts[0])
        count = float(self._numbers[exponent.slot]) if exponent.op == "number" else 0.5
        if count % 1 or not count <= limits.ORDER:
            raise ExpressionError(
                "a power of an uncertain constant or a dead time must be written as a whole number "
                f"up to {limits.ORDER}, so that the agent depends on it rationally"
            )
        result = Quotient(ONE, ONE)
        for _ in range(int(count)):
            result = multiplied(result, base)
        return result

    def _delay(self, call: Node) -> str:
        """The text of T in exp(-T*s)."""
        if call.text == "exp" and "s" in call.names:
            self._require_certain(call, "in a dead time; put that on a link, as a constant_delay")
        self._require_certain(call, f"inside {call.text}(); make that whole value the constant")
        delay, powers = "-1", []
        for node, inverse in _factors(call.parts[0], False):
            if node is not None and "s" in node.names:
                powers.append(node.op == "name" and not inverse)
            else:
                delay = (over if inverse else times)(delay, self._text(node) if node else "-1")
        if call.text != "exp" or powers != [True]:
            raise ExpressionError("s may stand in a function only as a dead time, as in exp(-2*s)")
        return delay

    def _require_certain(self, node: Node, where: str) -> None:
        for name in sorted(node.names & self._ranges.keys())[:1]:
            raise ExpressionError(
                f"the uncertain constant '{name}' must enter rationally, not {where}"
            )

    def _text(self, node: Node) -> str:
        if node.op in ("number", "name"):
            return node.text or self._numbers[node.slot]
        parts = [f"({self._text(p)})" if p.parts else self._text(p) for p in node.parts]
        if node.op == "call":
            return f"{node.text}({','.join(parts)})"
        operators = {"negate": "-", "power": " ^"}.get(node.op, f" {node.text}")
        return "".join(map("".join, zip(operators, parts, strict=True))).strip()


def _factors(node: Node, inverse: bool) -> Iterator[tuple[Node | None, bool]]:
    """The factors of a product, with None for -1, and whether each divides."""
    if node.op == "negate":
        yield None, False
        yield from _factors(node.parts[0], inverse)
    elif node.op == "chain" and node.text[0] in "*/":
        for operator, part in zip(f"*{node.text}", node.parts, strict=True):
            yield from _factors(part, inverse != (operator == "/"))
    else:
        yield node, inverse


def _too_long() -> ExpressionError:
    return ExpressionError(
        f"multiplied out in its uncertain constants and dead times, the expression has more than "
        f"{_MOST_TERMS} terms or {limits.EXPRESSION_LENGTH:,} characters; split it into agents"
    )


def _collected(terms: list[tuple[tuple[Atom, ...], str]]) -> Polynomial:
    result: Polynomial = {}
    for atoms, text in terms:
        result[atoms] = f"{result[atoms]}+({text})" if atoms in result else text
    if len(result) > _MOST_TERMS or max(map(len, result.values())) > limits.EXPRESSION_LENGTH:
        raise _too_long()
    return result


def _expanded(a: Polynomial, b: Polynomial) -> Polynomial:
    pairs = product(a.items(), b.items())
    return _collected([(tuple(sorted(p + q)), times(x, y)) for (p, x), (q, y) in pairs])


def multiplied(a: Quotient, b: Quotient) -> Quotient:
    """The product of two quotients."""
    return Quotient(_expanded(a.num, b.num), _expanded(a.den, b.den))


def _inverse(a: Quotient) -> Quotient:
    return Quotient(a.den, a.num)


def _negated(a: Quotient) -> Quotient:
    return Quotient(_expanded({(): "-1"}, a.num), a.den)


def _sum(a: Quotient, b: Quotient) -> Quotient:
    if a.den == b.den:
        return Quotient(_collected([*a.num.items(), *b.num.items()]), a.den)
    terms = [*_expanded(a.num, b.den).items(), *_expanded(b.num, a.den).items()]
    return Quotient(_collected(terms), _expanded(a.den, b.den))
