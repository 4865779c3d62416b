"""Reading the costs and the limits of a budget from a table or a YAML file."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from netiqc.errors import InputError
from netiqc.io.graphs.cells import HEADER_SEARCH_ROWS, read_delimited
from netiqc.io.graphs.columns import columns_under, header_key
from netiqc.io.graphs.decimals import with_numbers
from netiqc.io.graphs.records import suggestion
from netiqc.io.text import read_text
from netiqc.io.yaml_data import parse_data

_NAMES = ("source", "target", "link")
_NUMBERS = ("cost", "lower", "upper")
_FIELDS = {name: name for name in _NAMES + _NUMBERS} | {
    "from": "source",
    "to": "target",
    "min": "lower",
    "max": "upper",
}
_REMARKS = re.compile("remark|comment|note|description")
_Row = tuple[str, dict[str, Any]]


class BudgetTerms(NamedTuple):
    """The arguments ``costs`` and ``limits`` of `netiqc.budget`."""

    costs: dict[Any, float]
    limits: dict[Any, tuple[float | None, float | None]]


def read_budget(path: str | os.PathLike[str]) -> BudgetTerms:
    """Read the costs and the limits of links, as in ``budget(network, *read_budget(path))``.

    Parameters
    ----------
    path
        A CSV table, or a YAML or JSON list of mappings. Each row names a link by ``source`` and
        ``target`` or by ``link``, and may give its ``cost`` and its ``lower`` and ``upper`` limit.

    Returns
    -------
    costs, limits : dict
        By link.

    Raises
    ------
    InputError
        If the file cannot be read, or is not such a table.
    """
    suffix = Path(path).suffix.lower()
    try:
        structured = suffix in (".yaml", ".yml", ".json")
        terms = _terms(_listed(path, suffix == ".json") if structured else _tabled(Path(path)))
    except InputError as error:
        raise InputError(error.cause, error.place, os.fspath(path)) from None
    if not (terms.costs or terms.limits):
        warnings.warn(f"{os.fspath(path)} has no row with a cost or a limit", stacklevel=2)
    return terms


def link_key(text: str) -> int | str | tuple[str, ...]:
    """The key in `BudgetTerms` for a position, for ``a -> b`` or for ``*``."""
    if re.fullmatch("[0-9]{1,9}", text):
        return int(text)
    return text if text == "*" else tuple(end.strip() for end in text.split("->"))


def _listed(path: str | os.PathLike[str], is_json: bool) -> list[_Row]:
    def is_name(keys: Any) -> bool:
        return len(keys) == 2 and _FIELDS.get(header_key(keys[1])) in _NAMES

    data = parse_data(read_text(path), is_json, is_name)
    if not isinstance(data, list) or not all(isinstance(item, dict) for item in data):
        raise InputError("expected a list of links, such as '- {source: a, target: b, cost: 2}'")
    rows = []
    for number, item in enumerate(data, 1):
        place = f"item {number}"
        fields = _fields(((key, [value]) for key, value in item.items()), place)
        rows.append((place, {field: column[0] for field, column in fields.items()}))
    return rows


def _is_header(row: list[Any]) -> bool:
    fields = {_FIELDS.get(header_key(cell)) for cell in row}
    return len(fields) > 1 and not fields.isdisjoint(_NAMES)


def _tabled(path: Path) -> list[_Row]:
    cells = read_delimited(path, {})
    first = next(
        (k for k, row in enumerate(cells.rows[:HEADER_SEARCH_ROWS]) if _is_header(row)), -1
    )
    if first < 0:
        raise InputError("no row is a header such as 'source,target,cost,lower,upper'")
    header = cells.rows[first]
    names = [k for k, cell in enumerate(header) if _FIELDS.get(header_key(cell)) in _NAMES]
    columns = columns_under(cells, header, first + 1, names)
    values = _fields(zip(header, columns.values, strict=True), cells.place(first))
    numeric = [field for field in values if field in _NUMBERS]
    numbers = with_numbers([values[field] for field in numeric], cells.separator, None, [])
    values.update(zip(numeric, numbers, strict=True))
    return [
        (columns.place(entry), {field: column[entry] for field, column in values.items()})
        for entry in range(len(columns.rows))
    ]


def _fields(columns: Iterable[tuple[Any, Sequence[Any]]], place: str) -> dict[str, Sequence[Any]]:
    """The columns by field. Others are remarks, unless they could be a misspelt cost or limit."""
    fields: dict[str, Sequence[Any]] = {}
    for position, (key, column) in enumerate(columns):
        field = _FIELDS.get(header_key(key))
        if field in fields:
            raise InputError(f"{field!r} is given twice", place)
        if field is not None:
            fields[field] = column
        elif _REMARKS.search(header_key(key)) or (key == "" and position == 0):  # a row's number
            continue
        elif any(map(_starts_with_number, column)):
            hint = suggestion(str(key), (*_NAMES, *_NUMBERS, "remark"))
            raise InputError(f"unknown field {key!r}; {hint}", place)
    return fields


def _starts_with_number(cell: Any) -> bool:
    return cell is not None and bool(re.match(r"[-+−]?[.,]?\d|\[", str(cell)))


def _terms(rows: list[_Row]) -> BudgetTerms:
    terms, seen = BudgetTerms({}, {}), dict[Any, str]()
    for place, row in rows:
        given = {field: value for field, value in row.items() if value not in (None, "")}
        link = _link(given, place)
        if seen.setdefault(link, place) != place:
            raise InputError(f"names the same link as {seen[link]}", place)
        cost, lower, upper = (_number(given.get(field), field, place) for field in _NUMBERS)
        if lower is not None and upper is not None and lower > upper:
            raise InputError(f"the lower limit {lower:g} is above the upper limit {upper:g}", place)
        if cost is not None:
            terms.costs[link] = cost
        if lower is not None or upper is not None:
            terms.limits[link] = lower, upper
    return terms


def _link(row: dict[str, Any], place: str) -> Any:
    ends = tuple(str(row[field]) for field in ("source", "target") if field in row)
    key = link_key(str(row["link"])) if "link" in row else ends
    if ("link" in row and ends) or (isinstance(key, tuple) and len(key) != 2):
        cause = (
            "name a link either by 'source' and 'target', or by 'link': its position or 'a -> b'"
        )
        raise InputError(cause, place)
    return "*" if key == ("*", "*") else key


def _number(value: Any, field: str, place: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, InputError):  # an unclear decimal mark
        cause = value.cause.partition("; name")[0]
        raise InputError(f"{field!r} is {cause}", place)
    if type(value) not in (int, float) or not (
        1e-30 <= value <= 1e30 or (field, value) == ("lower", 0)
    ):
        raise InputError(f"{field!r} must be a number from 1e-30 to 1e30, not {value!r}", place)
    return float(value)
