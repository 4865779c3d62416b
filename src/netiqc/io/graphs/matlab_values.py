"""The value of a MATLAB expression: arithmetic on numbers, tables and parts of tables."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from netiqc import limits
from netiqc.arrays import Floats, Ints
from netiqc.errors import InputError

Variables = Mapping[str, Floats | InputError]
"""Matrices by name, such as ``mpc.bus``. An error says why a variable's value is not known."""

_TOKEN = re.compile(
    r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|\w+(?:\.\w+)*|\[[^\[\]]*\]|\.[*/^]|\S"
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class UnknownValueError(Exception):
    """The expression is not such arithmetic."""


def value_of(text: str, variables: Variables, line: int) -> Floats:
    """The matrix that an expression stands for. It starts on ``line``."""
    parser = _Parser(text, variables, line)
    with np.errstate(all="ignore"):
        value = parser.sum()
    parser.expect("")
    return value


def selection_of(text: str, table: Floats, variables: Variables, line: int) -> tuple[Ints, ...]:
    """The NumPy index for a subscript such as ``(:, [3 4])``."""
    parser = _Parser(text, variables, line)
    selection = parser.selection(table)
    parser.expect("")
    return selection


def known(variables: Variables, name: str) -> Floats:
    """A variable's value, or the reason why it has none."""
    if name not in variables:
        raise UnknownValueError
    if isinstance(value := variables[name], InputError):
        raise value.with_traceback(None)
    return value


class _Parser:
    def __init__(self, text: str, variables: Variables, line: int) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self.variables, self.line, self.depth = variables, line, 0

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def expect(self, token: str) -> None:
        if self.take(token) is None:
            raise UnknownValueError

    def sum(self) -> Floats:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise UnknownValueError
        value = self.product()
        while operator := self.take("+", "-"):
            value = _apply(operator, value, self.product())
        self.depth -= 1
        return value

    def product(self) -> Floats:
        value = self.sign() * self.power()
        while operator := self.take("*", "/", ".*", "./"):
            value = _apply(operator, value, self.sign() * self.power())
        return value

    def sign(self) -> int:
        return -1 if self.take("+", "-") == "-" else 1

    def power(self) -> Floats:
        value = self.operand()
        if operator := self.take("^", ".^"):
            return _apply(operator, value, self.sign() * self.operand())
        return value

    def operand(self) -> Floats:
        token = self.tokens.pop()
        if token in self.variables:
            value = known(self.variables, token)
            return value[self.selection(value)] if self.tokens[-1] == "(" else value
        if token == "(" or (token in _FUNCTIONS and self.take("(")):
            inner = self.sum()
            self.expect(")")
            return inner if token == "(" else _real(_FUNCTIONS[token](inner), inner)
        if token.startswith("[") and token.endswith("]"):
            return _table(token[1:-1], self.variables, self.line)
        try:
            return np.array([[_CONSTANTS[token] if token in _CONSTANTS else float(token)]])
        except ValueError:
            raise UnknownValueError from None

    def selection(self, table: Floats) -> tuple[Ints, ...]:
        self.expect("(")
        rows = self.positions(table.shape[0])
        self.expect(",")
        columns = self.positions(table.shape[1])
        self.expect(")")
        if len(rows) * len(columns) > table.size:
            raise UnknownValueError
        return np.ix_(rows, columns)

    def positions(self, size: int) -> Ints:
        if self.take(":"):
            return np.arange(size)
        first = self.position(size)
        if not self.take(":"):
            return first
        last = self.position(size)
        if first.size != 1 or last.size != 1:
            raise UnknownValueError
        return np.arange(first[0], last[0] + 1)

    def position(self, size: int) -> Ints:
        numbers = np.array([size]) if self.take("end") else self.sum().ravel(order="F")
        if not ((numbers >= 1) & (numbers <= size) & (numbers == np.round(numbers))).all():
            raise UnknownValueError
        return numbers.astype(np.int64) - 1


def _apply(operator: str, left: Floats, right: Floats) -> Floats:
    """Only what works entry by entry: a product of two matrices does not."""
    one_left, one_right = left.size == 1, right.size == 1
    entrywise = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
    if not entrywise.get(operator, one_left or one_right or left.shape == right.shape):
        raise UnknownValueError
    return _real(_OPERATIONS[operator[-1]](left, right), left, right)


def _real(result: Any, *operands: Floats) -> Floats:
    """A new NaN may be a complex number in MATLAB."""
    if np.isnan(result).any() and not any(np.isnan(operand).any() for operand in operands):
        raise UnknownValueError
    return result


def _table(text: str, variables: Variables, first_line: int) -> Floats:
    """The rows between two brackets. A carriage return stands for a continued line."""
    rows: list[list[float]] = []
    number = first_line
    for line in text.split("\n"):
        for row in line.split(";"):
            values = [_entry(cell, variables, number) for cell in row.replace(",", " ").split()]
            if values and rows and len(values) != len(rows[0]):
                cause = f"the row has {len(values)} numbers, but the first has {len(rows[0])}"
                raise InputError(cause, f"line {number}")
            if values:
                rows.append(values)
        number += 1 + line.count("\r")
    return np.array(rows, ndmin=2)


def _entry(cell: str, variables: Variables, line: int) -> float:
    try:
        return float(cell)
    except ValueError:
        pass
    try:
        return float(value_of(cell, variables, line).item())
    except (UnknownValueError, ValueError):
        raise InputError(f"{cell[:60]!r} in the table is not a number", f"line {line}") from None
