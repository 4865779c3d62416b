"""Arithmetic expressions: parsed once for each shape, and evaluated on arrays.

The *shape* of an expression is its text with the numbers taken out, so the transfer functions of
100,000 unlike agents usually need one parse and one evaluation.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np

from netiqc import limits
from netiqc.arrays import Floats
from netiqc.model.exact.numbers import Numbers, decimals
from netiqc.places import shown, unknown

Values: TypeAlias = Mapping[str, Any]


class AsWritten(dict[str, Any]):
    """Values with which expressions are evaluated in fractions, each number being its decimal."""


_LONGEST_POWER = 4096
"""A power with more bits than this is rounded, as a root or a function is."""

split_numbers = re.compile(r"(?<![\w.])((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)").split
"""Cuts a text into pieces: those at even positions are its shape, the others its numbers."""

NAME = re.compile(r"[^\W\d]\w*")
USED_NAME = re.compile(rf"(?<![\w.]){NAME.pattern}(?!\w|\s*\()")
"""A name in an expression that is not that of a function."""
_TOKEN = re.compile(rf"{NAME.pattern}|\*\*|\S")
_SPELLINGS = {"**": "^", "−": "-", "×": "*", "·": "*"}
_NUMBER, _END = "a number", "the end"

FUNCTIONS: dict[str, Callable[..., Floats]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}


class ExpressionError(ValueError):
    """An expression is wrong. ``where`` marks the elements at fault, if only some are."""

    def __init__(self, cause: str, where: Any = True) -> None:
        super().__init__(cause)
        self.where = where


@dataclass(frozen=True)
class Node:
    """A node of a parsed expression.

    ``op`` is ``number`` (the one at ``slot``), ``name`` or ``call`` (of ``text``), ``negate``,
    ``power``, or ``chain``: the parts joined from left to right by the operators in ``text``.
    """

    op: str
    parts: tuple["Node", ...] = ()
    text: str = ""
    slot: int = 0
    names: frozenset[str] = frozenset()


def _join(op: str, parts: Sequence[Node], text: str = "") -> Node:
    return Node(op, tuple(parts), text, names=frozenset().union(*(p.names for p in parts)))


class _Parser:
    def __init__(self, shape: tuple[str, ...]) -> None:
        tokens = [t for piece in shape for t in (*_TOKEN.findall(piece), _NUMBER)]
        tokens[-1] = _END
        self.tokens = [_SPELLINGS.get(token, token) for token in reversed(tokens)]
        self.numbers = 0
        self.depth = 0

    def chain(self, operators: tuple[str, ...] = ("+", "-")) -> Node:
        parts, text = [], ""
        while True:
            parts.append(self.chain(("*", "/")) if "+" in operators else self.factor())
            if self.tokens[-1] not in operators:
                return _join("chain", parts, text) if text else parts[0]
            text += self.tokens.pop()

    def factor(self) -> Node:
        if self.depth > limits.NESTING:
            raise ExpressionError(f"nested more deeply than the limit of {limits.NESTING}")
        self.depth += 1
        if self.tokens[-1] in ("+", "-"):
            node = self.factor() if self.tokens.pop() == "+" else _join("negate", [self.factor()])
        else:
            node = self.atom()
            if self.tokens[-1] == "^":
                self.tokens.pop()
                node = _join("power", [node, self.factor()])
        self.depth -= 1
        return node

    def atom(self) -> Node:
        token = self.tokens.pop()
        if token == _NUMBER:
            self.numbers += 1
            return Node("number", slot=self.numbers - 1)
        if token == "(":
            node = self.chain()
            self.expect(")")
            return node
        if not NAME.fullmatch(token):
            raise ExpressionError(f"expected a number, a name or '(', found {_quoted(token)}")
        if self.tokens[-1] != "(":
            return Node("name", text=token, names=frozenset([token]))
        if token not in FUNCTIONS:
            product = f"write '{token}*(' for a product"
            raise ExpressionError(f"{product}, or else: {unknown('function', token, FUNCTIONS)}")
        parts: list[Node] = []
        while self.tokens[-1] == ("," if parts else "("):
            self.tokens.pop()
            parts.append(self.chain())
        self.expect(")")
        if (len(parts) > 1) != (token in ("min", "max")):
            wanted = "one argument" if len(parts) > 1 else "at least two arguments"
            raise ExpressionError(f"{token} takes {wanted}")
        return _join("call", parts, token)

    def expect(self, wanted: str) -> None:
        token = self.tokens.pop()
        if token == wanted:
            return
        hint = ""
        if token == ",":
            hint = " (write decimals with a point)"
        elif token in (_NUMBER, "(") or NAME.fullmatch(token):
            hint = " (write products with '*', as in 2*s)"
        raise ExpressionError(
            f"expected an operator or {_quoted(wanted)}, found {_quoted(token)}{hint}"
        )


def _quoted(token: str) -> str:
    return token if token in (_NUMBER, _END) else shown(token)


@lru_cache(maxsize=1024)
def parse(shape: tuple[str, ...]) -> Node:
    """The tree of a shape. Its numbers have slots from 0, in the order of the text."""
    parser = _Parser(shape)
    node = parser.chain()
    parser.expect(_END)
    return node


def evaluate(node: Node, numbers: Sequence[Floats] | Floats, values: Values) -> Floats:
    """The value of a tree, by broadcasting. It is NaN or infinite where it is undefined.

    It is exact if ``numbers`` and the values hold fractions. The caller silences NumPy's
    floating-point warnings.
    """
    if node.op == "number":
        return numbers[node.slot]
    if node.op == "name":
        return values[node.text]
    first, *others = (evaluate(part, numbers, values) for part in node.parts)
    if node.op == "negate":
        return np.negative(first)
    if np.asarray(numbers).dtype == object and node.op != "chain":
        return _in_fractions(node, first, *others)
    if node.op == "call":
        return _defined(FUNCTIONS[node.text](first, *others))
    if node.op == "power":
        return _defined(np.power(first, others[0]) + 0 * first * others[0])  # NaN^0 stays NaN
    for operator, other in zip(node.text, others, strict=True):
        first = _OPERATORS[operator](first, other)
    return first


def _in_fractions(node: Node, *parts: Numbers) -> Numbers:
    """A power or a function. What has no rational value is the decimal of its float."""
    if node.op == "power":
        return np.frompyfunc(_exact_power, 2, 1)(*parts)
    if node.text in ("abs", "min", "max"):
        return FUNCTIONS[node.text](*parts)
    return decimals(FUNCTIONS[node.text](np.asarray(parts[0], float)))


def _exact_power(base: Fraction, exponent: Fraction) -> Any:
    bits = max(base.numerator.bit_length(), base.denominator.bit_length())
    if exponent.denominator == 1 and bits * abs(exponent) <= _LONGEST_POWER:
        return base**exponent
    return decimals(np.power(float(base), float(exponent))).item()


def _defined(value: Floats) -> Floats:
    """Infinities as NaN, so that no later step turns one back into a number."""
    if np.asarray(value).dtype == object:
        return value
    return np.where(np.isfinite(value), value, np.nan)


_OPERATORS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda top, bottom: _defined(np.divide(top, _defined(bottom))),
}
