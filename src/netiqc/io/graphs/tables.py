"""Edge tables in CSV, TSV and xlsx files. A table of another shape is tried as a matrix."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netiqc.errors import InputError
from netiqc.io.graphs.cells import HEADER_SEARCH_ROWS, Cells, split_cells
from netiqc.io.graphs.columns import Columns, columns_under, header_key, names_of
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.decimals import looks_numeric
from netiqc.io.graphs.edge_list import is_edge_list, read_edge_list
from netiqc.io.graphs.records import counted, node_name, some
from netiqc.io.graphs.workbook import named_sheet, read_workbook
from netiqc.io.text import read_text

_END_HEADERS = (
    ("source", "target"),
    ("from", "to"),
    ("source", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("sourceid", "targetid"),
    ("sourcenode", "targetnode"),
    ("fromnode", "tonode"),
    ("fromnodeid", "tonodeid"),
    ("frombus", "tobus"),
    ("fbus", "tbus"),
    ("bus0", "bus1"),
    ("bus1", "bus2"),
    ("node1", "node2"),
    ("sender", "receiver"),
)
_SHORT_END_HEADERS = (("u", "v"), ("i", "j"))  # these could also label a matrix


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph in a table."""
    if spec["format"] == "xlsx":
        cells = _sheet(path, spec).usable()
    else:
        notes: list[str] = []
        text = read_text(path, spec.get("encoding"), notes=notes)
        if is_edge_list(text):
            return replace(read_edge_list(text, spec), notes=tuple(notes))
        cells = split_cells(text, notes)
    if not cells.rows:
        raise InputError("is empty")
    found = None if "matrix" in spec else _find_header(cells, spec, _END_HEADERS)
    if not spec.get("header", bool(found) or path.suffix.lower() not in (".edges", ".edgelist")):
        graph = _without_header(cells, spec)
    elif found:
        graph = _with_header(cells, *found, spec)
    else:
        graph = _other_shapes(cells, spec)
    return replace(graph, notes=(*cells.notes, *graph.notes))


def _sheet(path: Path, spec: Mapping[str, Any]) -> Cells:
    sheets = read_workbook(path)
    if not sheets:
        raise InputError("is empty")
    if "sheet" in spec:
        return named_sheet(sheets, spec["sheet"])
    likely = [cells for cells in sheets.values() if _find_header(cells, spec, _END_HEADERS)]
    likely = likely or list(sheets.values())
    if len(likely) > 1:
        titles = some([repr(cells.sheet) for cells in likely], 10)
        raise InputError(
            f"the graph could be on any of the sheets {titles}; choose one with `sheet`"
        )
    if len(sheets) > 1:
        likely[0].notes.append(f"The edges are from the sheet {likely[0].sheet!r}.")
    return likely[0]


def end_columns(header: list[str], spec: Mapping[str, Any]) -> tuple[int, int] | None:
    """The columns of the sources and the targets, if this is an edge table's header."""
    found = _find_header(Cells([header], [1]), spec, _END_HEADERS + _SHORT_END_HEADERS)
    return found[1:] if found else None


def _find_header(
    cells: Cells, spec: Mapping[str, Any], pairs: tuple[tuple[str, str], ...]
) -> tuple[int, int, int] | None:
    """The header's row, and the columns of the sources and the targets."""
    rows = [[*map(header_key, row)] for row in cells.rows[:HEADER_SEARCH_ROWS]]
    for pair in pairs:
        wanted = [
            header_key(spec.get(end, usual))
            for end, usual in zip(_END_HEADERS[0], pair, strict=True)
        ]
        hits = [k for k, keys in enumerate(rows) if wanted[0] in keys and wanted[1] in keys]
        if not hits or wanted[0] == wanted[1]:
            continue
        # A title such as 'Lines from A to B' can hold both words, but is wider than the table.
        row = next((k for k in hits if cells.separator != " " or _fits(rows, k)), hits[0])
        for key in wanted:
            if rows[row].count(key) > 1:
                raise InputError(f"two columns are named {key!r}; rename one", cells.place(row))
        return row, rows[row].index(wanted[0]), rows[row].index(wanted[1])
    return None


def _fits(rows: list[list[str]], row: int) -> bool:
    return len(rows[row]) == len(rows[-1])


def _with_header(
    cells: Cells, row: int, source: int, target: int, spec: Mapping[str, Any]
) -> GraphData:
    header = cells.rows[row]
    if cells.separator == " " and header[0] in ("#", "%"):
        header, source, target = header[1:], source - 1, target - 1
    if row:
        cells.notes.append(f"Skipped {counted(row, 'row')} above the header ({cells.place(row)}).")
    columns = columns_under(cells, header, row + 1, (source, target))
    return edges_in(columns, source, target, spec)


def _without_header(cells: Cells, spec: Mapping[str, Any]) -> GraphData:
    first = next((k for k, row in enumerate(cells.rows) if str(row[0])[:1] not in ("#", "%")), 0)
    width = len(cells.rows[first])
    if width not in (2, 3):
        cause = f"without a header, a row is source, target and perhaps weight, not {width} cells"
        raise InputError(cause, cells.place(first))
    header = ["source", "target", "weight"][:width]
    cells.notes.append(f"There is no header, so the columns are {', '.join(header)}.")
    return edges_in(columns_under(cells, header, first, (0, 1)), 0, 1, spec)


def _other_shapes(cells: Cells, spec: Mapping[str, Any]) -> GraphData:
    from netiqc.io.graphs.matrix_table import read_matrix_table

    named = "source" in spec or "target" in spec
    if not named and (graph := read_matrix_table(cells, spec)):
        return graph
    if found := _find_header(cells, spec, _SHORT_END_HEADERS):
        return _with_header(cells, *found, spec)
    head = cells.rows[:HEADER_SEARCH_ROWS]
    row = max(range(len(head)), key=lambda k: len(head[k]))
    ends = " and ".join(repr(spec.get(end, end)) for end in ("source", "target"))
    fix = "name its columns with `source` and `target`, or set `header: false` if it has no header"
    if all(map(looks_numeric, head[row])):
        fix = "set `header: false` if its columns are source, target and weight"
    raise InputError(
        f"this is neither a square matrix nor a table with the headers {ends}, as it starts with "
        f"{some([repr(node_name(cell)) for cell in head[row]], 8)}; {fix}",
        cells.place(row),
    )


def edges_in(columns: Columns, source: int, target: int, spec: Mapping[str, Any]) -> GraphData:
    """The graph of an edge table, given its columns of ends."""
    if not columns.rows:
        raise InputError("has a header but no edges")
    hint = "; a node without edges belongs in a node table"
    pairs = zip(columns.filled(source, hint), columns.filled(target, hint), strict=True)
    position: dict[str, int] = {}
    names = names_of([cell for pair in pairs for cell in pair])
    ends = np.array([position.setdefault(name, len(position)) for name in names], np.int64)
    attributes, faults = columns.attributes((source, target), spec.get("decimal"))
    directed = spec.get("directed") or _marked_directed(columns, spec)
    return GraphData(
        list(position), ends[::2], ends[1::2], {}, attributes, directed, edge_faults=faults
    )


def _marked_directed(columns: Columns, spec: Mapping[str, Any]) -> bool:
    """Whether a column such as Gephi's `Type` marks the edges as directed."""
    words = {
        "type": {"directed": True, "undirected": False},
        "directed": {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False},
    }
    for header, cells in zip(columns.header, columns.values, strict=True):
        if meaning := words.get(header_key(header)):
            marks = {meaning.get(header_key(cell)) for cell in set(cells)}
            if True in marks and len(marks) > 1 and "directed" not in spec:
                raise InputError(
                    f"the column {header!r} marks only some edges as directed; list the others "
                    "in both directions and set `directed: true`"
                )
            if True in marks:
                return True
    return False
