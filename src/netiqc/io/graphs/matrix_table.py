"""A matrix in a table, with or without the nodes' names along its sides."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netiqc.errors import InputError
from netiqc.io.graphs.cells import HEADER_SEARCH_ROWS, Cells
from netiqc.io.graphs.columns import names_of
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.decimals import looks_numeric, with_numbers
from netiqc.io.graphs.matrix import from_matrix
from netiqc.io.graphs.records import counted, suggestion


def read_matrix_table(cells: Cells, spec: Mapping[str, Any]) -> GraphData | None:
    """The graph of the matrix in these cells, or None if they do not have a matrix's shape."""
    margin = min(next(k for k, cell in enumerate(row) if cell != "") for row in cells.rows)
    rows = [row[margin:] for row in cells.rows]
    for top in range(min(len(rows), HEADER_SEARCH_ROWS)):
        if layout := _layout(rows[top:], "matrix" in spec):
            break
        if not _is_title(rows[top], len(rows[-1])):
            break
    if not layout:
        if "matrix" in spec:
            shape = f"{counted(len(rows), 'row')} of up to {counted(max(map(len, rows)), 'cell')}"
            raise InputError(f"is not a square matrix: it has {shape}")
        return None
    if top:
        cells.notes.append(f"Skipped {counted(top, 'row')} above the matrix ({cells.place(top)}).")
    labels, side = layout
    first = top + bool(labels)
    size = len(rows) - first
    body = [row[side:] for row in rows[first:]]
    for k, row in enumerate(body):
        if len(row) > size or (len(row) < size and not (labels and side)):
            cause = f"the row has {counted(len(row), 'cell')}, but the matrix has {size} rows"
            raise InputError(cause, cells.place(first + k))
    widths = cells.widths[first:]
    if widths and len(body[-1]) < size and widths[-1] < min(widths[:-1], default=0):
        cause = "is cut short: the last row of the matrix has fewer cells than all the others"
        raise InputError(cause, cells.place(-1))
    flat = [cell for row in body for cell in row + [""] * (size - len(row))]
    if "" in flat:
        cells.notes.append("An empty cell of the matrix is no edge.")
    (values,) = with_numbers([flat], cells.separator, spec.get("decimal"), cells.notes)
    for k, value in enumerate(values):
        if not isinstance(value, float) and value != "":
            why = (
                value if isinstance(value, InputError) else f"{value!r:.60}, which is not a number"
            )
            raise InputError(f"entry {k % size + 1} is {why}", cells.place(first + k // size))
    matrix = np.array([value or 0.0 for value in values]).reshape(size, size)
    if not (labels or side or "matrix" in spec) and _could_be_edges(matrix):
        raise InputError(
            "this could be a matrix or a list of edges; add a header such as source,target,weight "
            "or set `header: false` for edges, or set `matrix: adjacency`"
        )
    names = names_of([row[0] for row in rows[first:]]) if side else labels
    if names and (len(set(names)) < size or "" in names):
        raise InputError("the names along the matrix must all differ, and none may be empty")
    if labels and names != labels:
        fold = str.casefold if len(set(map(str.casefold, names))) == size else str
        column = {fold(name): k for k, name in enumerate(labels)}
        for k, name in enumerate(names):
            if fold(name) not in column:
                cause = f"the row {name!r} has no column of that name; {suggestion(name, labels)}"
                raise InputError(cause, cells.place(first + k))
        matrix = matrix[:, [column[fold(name)] for name in names]]
    return from_matrix(matrix, names, spec)


def _is_title(row: list[Any], width: int) -> bool:
    """Whether a row is a comment, or mostly words and not as wide as the table."""
    words = 2 * sum(map(looks_numeric, row)) < len(row)
    return str(row[0]).startswith(("#", "%")) or (words and len(row) != width)


def _layout(rows: list[list[Any]], declared: bool) -> tuple[list[str], int] | None:
    """The names above the matrix, if any, and the number of columns of names beside it."""
    head, count = rows[0], len(rows)
    numeric = [looks_numeric(cell) for cell in head]
    if count < 2:
        return None
    if len(head) == count and all(numeric):
        return [], 0
    beside = names_of([row[0] for row in rows[1:]])
    if len(head) == count and not numeric[0]:
        labels = names_of(head[1:])
        if head[0] == "" or declared or 2 * len(set(labels) & set(beside)) > len(labels):
            return labels, 1
    if len(head) == count - 1:
        labels = names_of(head)
        if len(rows[1]) == count and set(labels) == set(beside):  # no corner cell, as R writes
            return labels, 1
        counting = labels in ([str(k + start) for k in range(count - 1)] for start in (0, 1))
        wide = declared or len(head) > 3  # a narrow table of numbers is more likely edges
        if wide and (counting or not any(numeric)) and len(rows[1]) == len(head):
            return labels, 0
        if not any(numeric) and _unlike_edges(rows[1:]):
            return labels, 0
    if len(head) == count + 1 and not numeric[0] and _unlike_edges([r[1:] for r in rows]):
        if set(beside) <= set(names_of(head[1:])):  # the first row is a header after all
            raise InputError(f"is cut short: the matrix names {count} nodes and lacks a row")
        return [], 1
    return None


def _unlike_edges(rows: list[list[Any]]) -> bool:
    """Whether these are a square of numbers with a zero diagonal, or a node's name would be < 0."""
    if not all(len(row) == len(rows) and all(map(looks_numeric, row)) for row in rows):
        return False
    hollow = all(not str(row[k]).strip("0.,") for k, row in enumerate(rows))
    return hollow or any(str(cell).startswith("-") for row in rows for cell in row[:2])


def _could_be_edges(matrix: Any) -> bool:
    ends = matrix[:, :2]
    whole = (ends >= 0).all() and (ends == np.round(ends)).all()
    return len(matrix) in (2, 3) and bool(whole and matrix.diagonal().any())
