"""Transfer functions as written: expressions in s, or lists of coefficients."""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np

from netiqc import limits
from netiqc.model.expressions.cells import Cells, Rows
from netiqc.model.expressions.expression import ExpressionError, Values
from netiqc.model.expressions.rational import Rational, degree, padded, reduced
from netiqc.places import KeyPath, ModelError, mapping, required

Form: TypeAlias = tuple[int, int] | None
"""The lengths of ``num`` and ``den``, or None for an expression."""


def read_entry(entry: Any, path: KeyPath, expressions: list[Any], coefficients: list[Any]) -> Form:
    """Append one transfer function's cells to the list where they belong."""
    if type(entry) is not dict:
        expressions.append(entry)
        return None
    mapping(entry, path, ("num", "den"))
    before = len(coefficients)
    for key in ("num", "den"):
        value = required(entry, key, path)
        value = value if type(value) is list else [value]
        if not value:
            raise ModelError("the list of coefficients is empty", (*path, key))
        if len(value) > limits.ORDER + 1:
            raise ModelError(f"the order is above the limit of {limits.ORDER}", (*path, key))
        coefficients += value
    return len(coefficients) - before - len(value), len(value)


def _improper(top: int, bottom: int, digital: bool) -> str:
    """The message for these degrees of numerator and denominator."""
    if digital:
        return f"the output depends on future inputs; divide it by z^{top - bottom}"
    fix = f"divide it by a fast filter such as (0.01*s + 1)^{top - bottom}"
    if top - bottom == 1:
        fix = "give the derivative a fast filter: for kd*s, write kd*s/(0.01*s + 1)"
    return (
        f"the transfer function is improper: its numerator has degree {top} and its denominator "
        f"{bottom}; {fix}, with the filter's time constant in place of 0.01"
    )


class Transfers:
    """A table of proper transfer functions, whose columns have these forms and places."""

    def __init__(
        self,
        forms: Sequence[Form],
        columns: Sequence[KeyPath],
        expressions: list[Any],
        coefficients: list[Any],
        rows: Rows,
        parameters: Collection[str],
        digital: bool = False,
    ) -> None:
        self.digital = digital
        self.forms, self.columns, self.rows = forms, columns, rows
        self.written = [column for column, form in enumerate(forms) if form is None]
        places = [columns[column] for column in self.written]
        self.expressions = Cells(expressions, places, rows, parameters, laplace=True)
        places = [
            (*place, key, position)
            for place, form in zip(columns, forms, strict=True)
            if form
            for key, length in zip(("num", "den"), form, strict=True)
            for position in range(length)
        ]
        self.coefficients = Cells(coefficients, places, rows, parameters)
        self.parameters = self.expressions.parameters | self.coefficients.parameters

    def rationals(self, values: Values) -> Rational:
        """The table at these parameter values. Both arrays are (rows, columns, terms)."""
        written = self.expressions.rationals(values)
        table = self.coefficients.numbers(values)
        terms = max([written.num.shape[-1], *(max(form) for form in self.forms if form)])
        num, den = np.zeros((2, self.rows.count, len(self.forms), terms), table.dtype)
        num[:, self.written], den[:, self.written] = (padded(p, terms) for p in written)
        start = 0
        for column, form in enumerate(self.forms):
            for target, length in zip((num, den), form or (), strict=False):
                target[:, column, :length] = table[:, start : start + length][:, ::-1]
                start += length
        try:
            num, den = reduced(num, den)
            top, bottom = degree(num), degree(den)
            if (improper := top > bottom).any():
                raise ExpressionError(
                    _improper(top[improper][0], bottom[improper][0], self.digital), improper
                )
        except ExpressionError as error:
            row, column = np.argwhere(error.where)[0]
            raise self.rows.error(str(error), row, self.columns[column]) from None
        return Rational(padded(num, den.shape[-1]) + 0, den + 0)  # copies, without -0.0
