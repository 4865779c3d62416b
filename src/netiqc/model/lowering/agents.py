"""An agent's mapping, rewritten without ``uncertain``, ``input_delay``, dead times and z."""

from contextlib import suppress
from typing import Any, NamedTuple

from netiqc.model.expressions.cells import matrix_cells, matrix_columns
from netiqc.model.expressions.expression import NAME, USED_NAME, ExpressionError, Node
from netiqc.model.lowering.pulling import Pulled
from netiqc.model.lowering.symbolic import Symbolic
from netiqc.model.ports import HIDDEN
from netiqc.places import KeyPath, ModelError, counted, mapping, shown


class Inner(NamedTuple):
    """A link between two ports of one agent: the constant ``name``, a delay, or an ideal one."""

    output: int
    input: int
    name: str | None
    is_delay: bool


class Rewritten(NamedTuple):
    """The rows of the new transfer or system matrix, its inner links and the delays' lengths."""

    matrix: list[list[str]]
    links: tuple[Inner, ...]
    delays: list[str]
    hidden_inputs: int


def needs_rewriting(spec: dict[str, Any]) -> bool:
    """Whether an agent may have an uncertain constant or a dead time."""
    return "uncertain" in spec or "input_delay" in spec or _calls_on_s(spec.get("tf"))


def _calls_on_s(value: Any) -> bool:
    if type(value) is list:
        return any(map(_calls_on_s, value))
    if type(value) is Node:
        return "s" in value.names and (value.op == "call" or _calls_on_s(list(value.parts)))
    if type(value) is str and "exp" in value:
        with suppress(ExpressionError):  # which the reader of expressions reports
            return _calls_on_s(Symbolic(value, {}).tree)
    return False


def hidden_ports(count: int) -> tuple[str, ...]:
    """Names for ports that the user does not see."""
    return tuple(f"{HIDDEN}{number + 1}" for number in range(count))


def in_terms_of_s(tf: Any, path: KeyPath) -> Any:
    """A digital agent's transfer matrix with s for z, as expressions know only that variable."""
    if type(tf) is list:
        return [in_terms_of_s(item, (*path, position)) for position, item in enumerate(tf)]
    if type(tf) is not str:
        return tf
    if "s" in USED_NAME.findall(tf):
        raise ModelError(
            "an agent with 'dt' is written in z, with z^-3 for a delay of 3 ticks", path
        )
    return USED_NAME.sub(lambda name: "s" if name[0] == "z" else name[0], tf)


def ranges_of(spec: dict[str, Any], path: KeyPath) -> dict[str, tuple[str, str]]:
    """The ends of each uncertain constant's range."""
    ranges = {}
    for name, ends in mapping(spec.get("uncertain", {}), (*path, "uncertain")).items():
        place = (*path, "uncertain", name)
        if not NAME.fullmatch(name) or name == "s" or (name == "z" and "dt" in spec):
            raise ModelError(f"{shown(name)} cannot be the name of a constant", place)
        if type(ends) is not list or len(ends) != 2:
            raise ModelError(f"expected a range, as in [1, 2], found {shown(ends)}", place)
        ranges[name] = _text(ends[0], (*place, 0)), _text(ends[1], (*place, 1))
    return ranges


def rewritten(
    spec: dict[str, Any], path: KeyPath, order: int, height: int, width: int
) -> Rewritten:
    """The agent with its atoms on inner links. ``order`` is 0 for a transfer matrix."""
    ranges, used = ranges_of(spec, path), set[str]()
    pulled = Pulled(order + height, order + width, lone=order + height * width == 1)
    columns, stages = list(range(order + width)), {}
    for port, delay in enumerate(_input_delays(spec, path, width)):
        if delay is not None:
            columns[order + port] = pulled.delayed(order + port, delay)
    for (row, column), (text, place) in _entries(spec, path, order, height, width).items():
        try:
            expression = Symbolic(text, ranges)
            if "ss" in spec and "s" in expression.tree.names:
                raise ExpressionError("s may stand only in a transfer function; use 'input_delay'")
            if "dt" in spec and _calls_on_s(expression.tree):
                raise ModelError("z cannot stand in a function; write z^-3 for 3 ticks", place)
            stages[row, columns[column]] = expression.stages()
        except ExpressionError as error:
            raise ModelError(f"in {shown(text)}: {error}", place) from None
        used |= expression.tree.names
    for name in sorted(ranges.keys() - used)[:1]:
        raise ModelError("the agent does not use this constant", (*path, "uncertain", name))
    pulled.add(stages)
    rows = (pulled.entries[row] for row in range(pulled.height))
    links = (
        Inner(
            row - order,
            column - order,
            None if not atom or atom.is_delay else atom.text,
            bool(atom and atom.is_delay),
        )
        for row, column, atom in pulled.links
    )
    return Rewritten(
        [[row.get(column, "0") for column in range(pulled.width)] for row in rows],
        tuple(links),
        [atom.text for *_, atom in pulled.links if atom and atom.is_delay],
        pulled.width - order - width,
    )


def _input_delays(spec: dict[str, Any], path: KeyPath, width: int) -> list[str | None]:
    path, given = (*path, "input_delay"), spec.get("input_delay", 0)
    if "dt" in spec and "input_delay" in spec:
        raise ModelError("write a digital agent's delay in its transfer function, as z^-3", path)
    if type(given) is list and len(given) != width:
        raise ModelError(f"{counted(len(given), 'delay')} for {counted(width, 'input')}", path)
    delays = given if type(given) is list else [given] * width
    return [
        None if type(delay) in (int, float) and delay == 0 else _text(delay, path)
        for delay in delays
    ]


def _entries(
    spec: dict[str, Any], path: KeyPath, order: int, height: int, width: int
) -> dict[tuple[int, int], tuple[str, KeyPath]]:
    """The text and the place of each entry that is not written as zero."""
    blocks: list[tuple[Any, KeyPath, int, int, int]] = [(spec.get("tf"), ("tf",), 0, 0, width)]
    if "ss" in spec:
        corners = (0, 0, order), (0, order, width), (order, 0, order), (order, order, width)
        blocks = [
            (spec["ss"].get(k, []), ("ss", k), *at) for k, at in zip("ABCD", corners, strict=True)
        ]
    entries = {}
    for value, keys, top, left, wide in blocks:
        shape, cells = matrix_cells(value, (*path, *keys))
        for number, (cell, place) in enumerate(
            zip(cells, matrix_columns((*path, *keys), shape), strict=True)
        ):
            if type(cell) in (int, float) and cell == 0:
                continue
            if keys[-1] == "D" and len(cells) != height * width:
                raise ModelError(f"D must be {height} x {width}, or the number 0", place)
            text = (
                _quotient(cell, place)
                if type(cell) is dict and "tf" in spec
                else _text(cell, place)
            )
            entries[top + number // wide, left + number % wide] = text, place
    return entries


def _quotient(entry: dict[str, Any], path: KeyPath) -> str:
    """Lists of coefficients as an expression."""
    sides = []
    for key in ("num", "den"):
        cells = entry[key] if type(entry[key]) is list else [entry[key]]
        terms = (f"({_text(c, (*path, key))})*s^{k}" for k, c in enumerate(reversed(cells)))
        sides.append("+".join(terms))
    return "({})/({})".format(*sides)


def _text(value: Any, path: KeyPath) -> str:
    if type(value) is str:
        return value
    if type(value) not in (int, float) or not abs(value) <= 1e308:
        raise ModelError(f"expected a finite number or an expression, found {shown(value)}", path)
    return repr(float(value))
