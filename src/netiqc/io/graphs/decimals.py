"""Numbers in tables: which of the point and the comma is the decimal mark."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from netiqc.errors import InputError

_FORMS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}'’ \xa0\u202f\u2009]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+−]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}−", ".-", f"{group}'’ \xa0\u202f\u2009")
    for mark, group in (".,", ",.")
}


def looks_numeric(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or any(form.fullmatch(cell) for form in _FORMS.values())


def with_numbers(
    columns: Sequence[Sequence[Any]], separator: str, mark: str | None, notes: list[str]
) -> list[list[Any]]:
    """The columns with numbers as floats, and other text unchanged.

    A cell such as 1,234 is read by the cells that can be read in only one way: those of its
    column, or else of the table. Failing that, a point is decimal unless semicolons separate the
    cells, and a comma is decimal if they do. What is still open becomes an `InputError` in the
    cell's place, to be raised if the column is needed.
    """
    texts = [{cell for cell in column if isinstance(cell, str)} for column in columns]
    shown = [{mark} if mark else _marks_shown(cells) for cells in texts]
    in_table = set().union(*shown)
    usual = "," if separator == ";" else "."
    result: list[list[Any]] = []
    commas = False
    for column, cells, marks in zip(columns, texts, shown, strict=True):
        marks = marks or (in_table if len(in_table) == 1 else set())
        if len(marks) > 1:  # follow the majority, so that the message names the odd cell
            marks = {max(".,", key=lambda m: sum(m in cell for cell in cells))}
        own = next(iter(marks), usual)
        if (plain := _plain(column, own)) is not None:
            commas |= own == "," and any("," in cell for cell in cells)
            result.append(plain)
            continue
        values = {cell: _value(cell, own, certain=bool(marks)) for cell in cells}
        commas |= own == "," and any("," in cell and looks_numeric(cell) for cell in cells)
        result.append([values.get(cell, cell) for cell in column])
    if commas:
        notes.append("The comma was read as the decimal mark.")
    return result


def _plain(column: Sequence[Any], mark: str) -> list[float] | None:
    """The column, read at once, if it holds only numbers without a thousands separator."""
    try:
        text = "\t".join(column)
        if re.fullmatch(rf"[-+0-9eE{mark}\t]*", text) and text.count("\t") == len(column) - 1:
            return [*map(float, text.replace(mark, ".").split("\t"))]
    except (TypeError, ValueError):
        pass
    return None


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    marks: set[str] = set()
    for cell in cells:
        for mark, other in (".,", ",."):
            if (
                mark not in marks
                and (mark in cell or cell.count(other) > 1)
                and _FORMS[mark].fullmatch(cell)
                and not _FORMS[other].fullmatch(cell)
            ):
                marks.add(mark)
    return marks


def _value(cell: str, mark: str, certain: bool) -> float | str | InputError:
    other = "," if mark == "." else "."
    if _FORMS[mark].fullmatch(cell):
        if certain or other not in cell:
            return float(cell.translate(_TO_PYTHON[mark]))
        return InputError(
            f"{cell!r}, where {other!r} could be the decimal mark or set off thousands; "
            "name the decimal mark with `decimal: '.'` or `decimal: ','`"
        )
    if _FORMS[other].fullmatch(cell):
        return InputError(f"{cell!r}, but the decimal mark of this column is {mark!r}")
    return cell
