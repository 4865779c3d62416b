"""Graphs that are given as Python objects: NetworkX graphs, matrices and pandas tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netiqc.errors import InputError
from netiqc.io.graph_file import RULES, checked_settings
from netiqc.io.graphs.cells import MAX_CELLS, Cells, cell_of
from netiqc.io.graphs.columns import Columns, names_of
from netiqc.io.graphs.data import GraphData, graph_kind
from netiqc.io.graphs.matrix import from_matrix
from netiqc.io.graphs.records import from_networkx, node_name, some
from netiqc.io.graphs.rules import apply_rules
from netiqc.io.graphs.tables import edges_in, end_columns

_SETTINGS = {
    "NetworkX graph": RULES,
    "matrix": (*RULES, "matrix", "rows"),
    "table": (*RULES, "matrix", "rows", "source", "target"),
}


def convert_graph(data: Any, **settings: Any) -> GraphData:
    """The graph of an object, under the same rules and ``settings`` as a graph file."""
    kind = graph_kind(data)
    if kind is None:
        wanted = "a NetworkX graph, a NumPy or SciPy matrix or a pandas table"
        raise InputError(f"expected {wanted}, not {type(data).__name__}", "graph.data")
    spec = checked_settings(settings)
    if stray := [key for key in spec if key not in _SETTINGS[kind]]:
        raise InputError(f"does not apply to a {kind}", f"graph.{stray[0]}")
    try:
        if kind == "NetworkX graph":
            graph = from_networkx(data)
        else:
            graph = _from_table(data, spec) if kind == "table" else _from_array(data, None, spec)
        return apply_rules(graph, f"the {kind}", **{key: spec.get(key) for key in RULES})
    except InputError as error:
        raise InputError(error.cause, ", ".join(filter(None, ("graph", error.place)))) from None


def _from_array(matrix: Any, names: list[str] | None, spec: Mapping[str, Any]) -> GraphData:
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
        found = f"{matrix.ndim} dimensions of {matrix.dtype}"
        raise InputError(f"expected a square matrix of numbers, not {found}")
    if isinstance(matrix, np.ndarray):
        _require_size(matrix.size)
        if np.ma.is_masked(matrix):
            raise InputError("the matrix has masked entries; write 0 where there is no edge")
        matrix = np.asarray(matrix)
    return from_matrix(matrix, names, spec)


def _from_table(frame: Any, spec: Mapping[str, Any]) -> GraphData:
    """An edge table if it has columns of ends, and otherwise a matrix with names on its sides."""
    _require_size(frame.size)
    above, beside = names_of(frame.columns.tolist()), names_of(frame.index.tolist())
    labelled = len(set(above)) == len(above) and sorted(above) == sorted(beside)
    if not labelled and "matrix" not in spec and (graph := _edge_table(frame, spec)):
        return graph
    numbered = beside == [str(k) for k in range(len(above))] and len(set(above)) == len(above)
    if not (labelled or (numbered and "matrix" in spec)) or "source" in spec or "target" in spec:
        raise InputError(
            "the table is neither a matrix with the same names on both sides nor a list of edges, "
            f"as its columns are {some(above, 8)}; name the ends' columns with `source` and "
            "`target`"
        )
    try:
        values = frame.to_numpy(complex, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("the matrix has an entry that is not a number") from None
    column = {name: k for k, name in enumerate(above)}
    values = values[:, [column[name] for name in beside]] if labelled else values
    matrix = values if values.imag.any() else values.real
    return _from_array(matrix, beside if labelled else above, spec)


def _edge_table(frame: Any, spec: Mapping[str, Any]) -> GraphData | None:
    lines = frame.index.tolist()
    if all(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    header = [node_name(name) for name in frame.columns]
    if (ends := end_columns(header, spec)) is None:
        return None
    entries = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    cells = Cells([[*map(cell_of, row)] for row in entries], lines, unit="row")
    columns = Columns(cells, header, [*range(len(lines))], [*zip(*cells.rows, strict=True)])
    return edges_in(columns, *ends, spec)


def _require_size(entries: int) -> None:
    if entries > MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells; use a sparse matrix")
