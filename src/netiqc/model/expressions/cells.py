"""Tables of numbers and expressions, with a row for each agent or link, evaluated as arrays."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from netiqc import limits
from netiqc.arrays import Floats, Ints
from netiqc.model.exact.numbers import decimals, nearest_floats
from netiqc.model.expressions.expression import (
    AsWritten,
    ExpressionError,
    Node,
    Values,
    evaluate,
    parse,
    split_numbers,
)
from netiqc.model.expressions.rational import Rational, evaluate_rational, padded
from netiqc.places import KeyPath, ModelError, shown, unknown


@dataclass(frozen=True, eq=False)
class Rows:
    """The agents or links of a table: where they are written, and what their expressions may use.

    Attributes
    ----------
    count
        How many there are.
    path, keys
        Row i is written at ``(*path, keys[i])``. Without keys, all share the template at ``path``.
    attributes
        For each name, an array and the element of it that belongs to each row.
    names, ends
        For messages about a template: the agents' names, and each row's agent or two ends.
    relocate
        Where the user wrote what is at a place within a row that has been rewritten.
    """

    count: int
    path: KeyPath
    keys: Sequence[str | int] | None
    attributes: Mapping[str, tuple[Floats, Ints]]
    names: Sequence[str] = ()
    ends: tuple[Ints, ...] = ()
    relocate: Callable[[KeyPath], KeyPath] = tuple

    def error(self, cause: str, row: int | None, suffix: KeyPath = ()) -> ModelError:
        """An error in one row, or with None in all rows of a template."""
        suffix = self.relocate(suffix)
        if self.keys is not None:
            return ModelError(cause, (*self.path, self.keys[row or 0], *suffix))
        if row is not None and self.ends:
            subject = " -> ".join(self.names[end[row]] for end in self.ends)
            cause = f"for {'agent' if len(self.ends) == 1 else 'the link'} {subject}: {cause}"
        return ModelError(cause, (*self.path, *suffix))

    def attribute(self, name: str) -> Floats:
        """One attribute of every row."""
        column, index = self.attributes[name]
        return column[index]

    def subset(self, rows: Sequence[int]) -> "Rows":
        """Some rows that have keys."""
        assert self.keys is not None
        attributes = {
            name: (values, at[list(rows)]) for name, (values, at) in self.attributes.items()
        }
        return replace(
            self, count=len(rows), keys=[self.keys[i] for i in rows], attributes=attributes
        )


class Formula(NamedTuple):
    """The cells whose expressions have one shape, with their numbers (by slot) and attributes."""

    tree: Node
    cells: Ints
    numbers: Floats
    attributes: dict[str, Floats]


class Cells:
    """A table whose cells are numbers or expressions.

    Parameters
    ----------
    cells
        Row after row, or only one row for a template.
    columns
        Where each column is written within its row.
    rows
        The rows.
    parameters
        The names that expressions may use besides the rows' attributes.
    laplace
        Whether they may use s too.
    """

    def __init__(
        self,
        cells: list[Any],
        columns: Sequence[KeyPath],
        rows: Rows,
        parameters: Collection[str],
        laplace: bool = False,
    ) -> None:
        self.columns, self.rows = columns, rows
        self.template = rows.keys is None
        if rows.count * len(columns) > limits.NUMBERS:
            raise rows.error(f"this gives more than the limit of {limits.NUMBERS:,} numbers", None)
        self.formulas: list[Formula] = []
        self.parameters: set[str] = set()
        types = set(map(type, cells))
        if not types <= {int, float, str}:
            cell = next(i for i, v in enumerate(cells) if type(v) not in (int, float, str))
            raise self._error(
                f"expected a number or an expression, found {shown(cells[cell])}", cell
            )
        if str in types:
            for shape, (members, numbers) in self._by_shape(cells).items():
                self._add(shape, members, numbers, cells[members[0]], parameters, laplace)
            cells = [0.0 if type(value) is str else value for value in cells]
        if int in types:
            cells = [np.inf if abs(value) > 1e308 else value for value in cells]
        self.constants = np.array(cells, dtype=float)
        for cell in np.flatnonzero(~np.isfinite(self.constants))[:1]:
            found = "NaN" if np.isnan(self.constants[cell]) else "an infinite one"
            raise self._error(f"expected a finite number, found {found}", cell)

    def _by_shape(self, cells: list[Any]) -> dict[tuple[str, ...], tuple[list[int], list[str]]]:
        shapes: dict[tuple[str, ...], tuple[list[int], list[str]]] = {}
        previous = None
        for cell, text in enumerate(cells):
            if type(text) is not str:
                continue
            if text != previous:
                if len(text) > limits.EXPRESSION_LENGTH:
                    limit = f"{limits.EXPRESSION_LENGTH:,} characters"
                    raise self._error(f"the expression is longer than the limit of {limit}", cell)
                previous, pieces = text, split_numbers(text)
                members, numbers = shapes.setdefault(tuple(pieces[::2]), ([], []))
            members.append(cell)
            numbers += pieces[1::2]
        return shapes

    def _add(
        self,
        shape: tuple[str, ...],
        members: list[int],
        numbers: list[str],
        text: str,
        parameters: Collection[str],
        laplace: bool,
    ) -> None:
        try:
            tree = parse(shape)
        except ExpressionError as error:
            raise self._error(f"in {shown(text)}: {error}", members[0]) from None
        cells = np.array(members)
        attributes = {}
        for name in sorted(tree.names - {"s"} if laplace else tree.names):
            if name in self.rows.attributes:
                if name in parameters:
                    cause = f"'{name}' is both a parameter and an attribute; rename the parameter"
                    raise self._error(cause, members[0])
                attributes[name] = self._attribute(name, cells)
            elif name in parameters:
                self.parameters.add(name)
            elif name != "pi":
                # Headers come in any letter case, but single letters such as h and H differ.
                alike = [a for a in self.rows.attributes if a.casefold() == name.casefold()]
                if len(alike) == 1 and len(name) > 1:
                    attributes[name] = self._attribute(alike[0], cells)
                    continue
                unknown_name = self._error(self._unknown(name, parameters), members[0])
                unknown_name.lacking = name
                raise unknown_name
        table = np.array(list(map(float, numbers))).reshape(len(members), len(shape) - 1)
        for member in np.flatnonzero(np.isinf(table).any(axis=1))[:1]:
            raise self._error("a number is too large to hold", members[member])
        self.formulas.append(Formula(tree, cells, table.T.copy(), attributes))

    def _unknown(self, name: str, parameters: Collection[str]) -> str:
        if name.lower() in ("nan", "inf", "infinity"):
            return f"expected a finite number, found {name}"
        if name == "s":
            return "s may stand only in a transfer function"
        if name == "z":
            return (
                "unknown parameter 'z'; a transfer function in z needs the agent's period, as 'dt'"
            )
        what = "parameter or attribute" if self.rows.attributes else "parameter"
        return unknown(what, name, [*parameters, *self.rows.attributes])

    def _attribute(self, name: str, cells: Ints) -> Floats:
        column = self.rows.attribute(name)
        column = column[:, None] if self.template else column[cells // len(self.columns)]
        if (missing := ~np.isfinite(nearest_floats(column))).any():
            error = self._error_among(f"the graph gives no number for '{name}'", cells, missing)
            error.lacking = name
            raise error
        return column

    def _error(self, cause: str, cell: int) -> ModelError:
        row, column = divmod(int(cell), len(self.columns))
        return self.rows.error(cause, None if self.template else row, self.columns[column])

    def _error_among(self, cause: str, cells: Ints, where: Any) -> ModelError:
        if not self.template:
            return self._error(cause, cells[np.argmax(np.broadcast_to(where, cells.shape))])
        everywhere = np.broadcast_to(where, (self.rows.count, len(cells)))
        row, member = divmod(int(np.argmax(everywhere)), len(cells))
        return self.rows.error(
            cause, None if everywhere.all() else row, self.columns[cells[member]]
        )

    def scopes(self, values: Values) -> Iterator[tuple[Formula, Values]]:
        """Each formula, with the values of the names in it."""
        for formula in self.formulas if self.rows.count else ():
            used = {name: values[name] for name in formula.tree.names if name in values}
            scope = {"pi": np.pi, **used, **formula.attributes}
            if isinstance(values, AsWritten):
                scope = {name: decimals(value) for name, value in scope.items()}
                yield formula._replace(numbers=decimals(formula.numbers)), scope
            else:
                yield formula, scope

    def _filled(self, values: Values) -> Floats:
        constants = decimals(self.constants) if isinstance(values, AsWritten) else self.constants
        return np.tile(constants, (self.rows.count if self.template else 1, 1))

    def numbers(self, values: Values) -> Floats:
        """The table at these parameter values, with shape (rows, columns)."""
        table = self._filled(values)
        for formula, scope in self.scopes(values):
            with np.errstate(all="ignore"):
                result = evaluate(formula.tree, formula.numbers, scope)
            if not (finite := np.isfinite(nearest_floats(np.asarray(result)))).all():
                cause = "the expression has no finite value (it divides by zero, for example)"
                raise self._error_among(cause, formula.cells, ~finite)
            table[:, formula.cells] = result
        return table.reshape(self.rows.count, len(self.columns))

    def rationals(self, values: Values) -> Rational:
        """The table as functions of s. Both arrays have the shape (rows, columns, terms)."""
        results = []
        for formula, scope in self.scopes(values):
            try:
                with np.errstate(all="ignore"):
                    results.append(evaluate_rational(formula.tree, formula.numbers, scope))
            except ExpressionError as error:
                raise self._error_among(str(error), formula.cells, error.where) from None
        terms = max((p.shape[-1] for result in results for p in result), default=1)
        shape = (self.rows.count, len(self.columns), terms)
        if np.prod(shape) > limits.NUMBERS:
            cause = f"this gives more than the limit of {limits.NUMBERS:,} coefficients"
            raise self.rows.error(cause, None)
        num = padded(self._filled(values)[..., None], terms)
        den = padded(np.ones_like(num[..., :1]), terms)
        for formula, result in zip(self.formulas, results, strict=False):
            num[:, formula.cells] = padded(result.num, terms)
            den[:, formula.cells] = padded(result.den, terms)
        return Rational(num.reshape(shape), den.reshape(shape))


def matrix_cells(value: Any, path: KeyPath) -> tuple[tuple[int, ...], list[Any]]:
    """The shape and the cells of a single value, a list, or a list of rows."""
    if type(value) is not list:
        return (), [value]
    if not value or type(value[0]) is not list:
        return (len(value),), value
    width = len(value[0])
    cells = []
    for position, row in enumerate(value):
        if type(row) is not list or len(row) != width:
            found = f"one of {len(row)}" if type(row) is list else shown(row)
            cause = f"expected a row of length {width} like the first, found {found}"
            raise ModelError(cause, (*path, position))
        cells += row
    return (len(value), width), cells


def matrix_columns(path: KeyPath, shape: tuple[int, ...]) -> list[KeyPath]:
    """Where each cell of `matrix_cells` is written."""
    return [(*path, *index) for index in np.ndindex(shape)]
