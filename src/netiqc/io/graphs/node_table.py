"""Node tables: a row of attributes for each node of a graph that was read before."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netiqc.errors import InputError
from netiqc.io.graphs.cells import HEADER_SEARCH_ROWS, Cells, read_delimited
from netiqc.io.graphs.columns import columns_under, header_key, names_of
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.records import counted, node_name, some, suggestion
from netiqc.io.graphs.workbook import named_sheet, read_workbook

_NAME_HEADERS = ("id", "node", "nodeid", "agent", "bus", "busi", "busid", "name", "label")


def add_node_table(graph: GraphData, path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph with the attributes in a node table.

    An edge table cannot list isolated nodes, so there the node table may add them.
    """
    cells = _cells(path, spec)
    if cells is None:
        return graph
    row, column = _find_header(cells.usable(), spec, set(graph.nodes))
    columns = columns_under(cells, cells.rows[row], row + 1, (column,))
    if not columns.rows:
        raise InputError("has a header but no nodes")
    names = names_of(columns.filled(column))
    entries: dict[str, int] = {}
    for entry, name in enumerate(names):
        if (first := entries.setdefault(name, entry)) != entry:
            cause = f"the node {name!r} already has a row ({columns.place(first)})"
            raise InputError(cause, columns.place(entry))
    known = set(graph.nodes)
    added = [name for name in names if name not in known]
    absent = [name for name in graph.nodes if name not in entries]
    spellings = {name.casefold().lstrip("0") for name in absent}
    may_add = spec["format"] in ("csv", "xlsx") and len(added) < len(names)
    for name in added:
        if header_key(name) in ("", "total", "totals", "sum", "mean", "average"):
            cause = f"{name!r} is in no edge and does not look like a node; delete this row"
            raise InputError(cause, columns.place(entries[name]))
        if not may_add or name.casefold().lstrip("0") in spellings:
            cause = f"the graph has no node {name!r}; {suggestion(name, absent or graph.nodes)}"
            raise InputError(cause, columns.place(entries[name]))

    nodes = graph.nodes + added
    order = np.array([entries.get(name, -1) for name in nodes])
    numbers, faults = columns.attributes((column,), spec.get("decimal"))
    gaps = np.full(len(added), np.nan)
    attributes = {name: np.append(old, gaps) for name, old in graph.node_attributes.items()}
    replaced = [name for name in (numbers | faults) if attributes.pop(name, None) is not None]
    attributes |= {name: np.append(new, np.nan)[order] for name, new in numbers.items()}

    where = path.name if cells.sheet is None else f"the sheet {cells.sheet!r} of {path.name}"
    key = columns.header[column]
    note = f"Read {counted(len(names), 'node')} from {where}, by the column {key!r}."
    if absent:
        note += f" It has no row for {counted(len(absent), 'node')} ({some(absent)})."
        faults = dict.fromkeys(numbers, f"the node {absent[0]!r} has no row") | faults
    if replaced:
        note += f" Its values replace the graph's own for {some(replaced, 10)}."
    kept_faults = {name: why for name, why in graph.node_faults.items() if name not in numbers}
    return replace(
        graph,
        nodes=nodes,
        node_attributes=attributes,
        node_faults=kept_faults | {name: f"{path.name}: {why}" for name, why in faults.items()},
        notes=(*graph.notes, note, *(n for n in cells.notes if n not in graph.notes)),
    )


def _cells(path: Path, spec: Mapping[str, Any]) -> Cells | None:
    """The table, or None if the graph's own workbook has no sheet of nodes."""
    if "nodes" in spec and path.suffix.lower() not in (".xlsx", ".xlsm"):
        return read_delimited(path, spec)
    sheets = read_workbook(path)
    if "node_sheet" in spec:
        return named_sheet(sheets, spec["node_sheet"])
    if "nodes" in spec and len(sheets) == 1:
        return next(iter(sheets.values()))
    if len(sheets) > 1 and any(title.strip().casefold() == "nodes" for title in sheets):
        return named_sheet(sheets, "nodes")
    if "nodes" in spec:
        raise InputError(f"choose its sheet with `node_sheet`; {suggestion('nodes', sheets)}")
    return None


def _find_header(cells: Cells, spec: Mapping[str, Any], nodes: set[str]) -> tuple[int, int]:
    """The header's row, and of the columns that could name the nodes the one that names most."""
    if not cells.rows:
        raise InputError("is empty")
    wanted = (header_key(spec["id"]),) if "id" in spec else _NAME_HEADERS
    head = cells.rows[:HEADER_SEARCH_ROWS]
    for row, header in enumerate(head):
        keys = [header_key(cell) for cell in header]
        matches = {}
        for column in (keys.index(key) for key in wanted if key in keys):
            below = [other[column] for other in cells.rows[row + 1 :] if len(other) > column]
            matches[column] = len(nodes.intersection(names_of(below)))
        if matches:
            return row, max(matches, key=matches.__getitem__)
    widest = [repr(node_name(cell)) for cell in max(head, key=len)]
    raise InputError(
        f"has no column {spec.get('id', 'id')!r} that names the nodes; choose one of "
        f"{some(widest, 12)} with `id`"
    )
