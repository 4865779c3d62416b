"""Reading the `graph: {file: ...}` entry of a model: its settings, and the choice of a reader."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.text import locate

# Each format is the module of that name in `graphs`, with a function `read(path, spec)`.
_ENDINGS = {
    "csv": (".csv", ".tsv", ".tab", ".txt", ".dat", ".edges", ".edgelist"),
    "xlsx": (".xlsx", ".xlsm"),
    "mtx": (".mtx", ".mm"),
    "mat": (".mat",),
    "graphml": (".graphml", ".xml"),
    "gml": (".gml",),
    "json": (".json",),
    "matpower": (".m",),
}
_MODULES = {
    "csv": "tables",
    "xlsx": "tables",
    "mtx": "matrix_market",
    "mat": "matlab",
    "graphml": "graphml",
    "gml": "gml",
    "json": "node_link",
    "matpower": "matpower",
}


def _text(description: str, *choices: str) -> dict[str, Any]:
    return {"type": "string", "description": description} | (
        {"enum": [*choices]} if choices else {}
    )


GRAPH_FILE_SCHEMA: dict[str, Any] = {
    "type": "object",
    "required": ["file"],
    "additionalProperties": False,
    "properties": {
        "file": _text("The graph's file, relative to the model file."),
        "format": _text("The file's format, if its ending does not tell.", *_ENDINGS),
        "nodes": _text("A table (CSV, TSV or xlsx) with a row of attributes per node."),
        "directed": {"type": "boolean", "description": "Whether an edge is a link one way only."},
        "parallel": _text("What becomes of edges with the same ends.", "sum", "keep", "refuse"),
        "self_loops": _text("What becomes of an edge from a node to itself.", "keep", "drop"),
        "header": {"type": "boolean", "description": "Whether the edge table has a header."},
        "source": _text("The edge table's column of sources."),
        "target": _text("The edge table's column of targets."),
        "weight": _text("The column or attribute that serves as the weight."),
        "id": _text("The node table's column of names."),
        "matrix": _text("What a matrix holds.", "adjacency", "laplacian"),
        "rows": _text("What the rows of an unsymmetric matrix stand for.", "sources", "targets"),
        "variable": _text("The variable to read from a .mat file."),
        "sheet": _text("The workbook's sheet with the edges or the matrix."),
        "node_sheet": _text("The workbook's sheet with the nodes."),
        "encoding": _text("The encoding of text files that are not Unicode, such as cp1250."),
        "decimal": _text("The decimal mark in tables.", ".", ","),
    },
}

RULES = ("directed", "parallel", "self_loops", "weight")
"""The settings for a graph from any source."""
_ONLY_FOR = {
    "header": ("csv", "xlsx"),
    "source": ("csv", "xlsx"),
    "target": ("csv", "xlsx"),
    "sheet": ("xlsx",),
    "variable": ("mat",),
    "matrix": ("csv", "xlsx", "mtx", "mat"),
    "rows": ("csv", "xlsx", "mtx", "mat"),
}


def read_graph(spec: Mapping[str, Any], folder: Path) -> GraphData:
    """Read the graph that a model's ``graph:`` mapping names.

    Parameters
    ----------
    spec
        The mapping, as in `GRAPH_FILE_SCHEMA`.
    folder
        The folder from which relative paths start.
    """
    from netiqc.io.graphs.node_table import add_node_table
    from netiqc.io.graphs.rules import apply_rules

    spec = checked_settings(spec)
    if "file" not in spec:
        raise InputError("needs the key 'file'", "graph")
    path = locate(spec["file"], folder)
    spec["format"] = spec.get("format") or _format_of(path)
    for key, formats in _ONLY_FOR.items():
        if key in spec and spec["format"] not in formats:
            raise InputError(f"does not apply to a {spec['format']} file", f"graph.{key}")
    with _naming(path):
        graph = import_module(f"netiqc.io.graphs.{_MODULES[spec['format']]}").read(path, spec)
    graph = replace(graph, node_faults=_located(graph.node_faults, path))
    if "nodes" in spec or spec["format"] == "xlsx":
        table = locate(spec["nodes"], folder) if "nodes" in spec else path
        with _naming(table):
            graph = add_node_table(graph, table, spec)
    elif stray := [key for key in ("id", "node_sheet") if key in spec]:
        raise InputError("needs a node table; name one with `nodes`", f"graph.{stray[0]}")
    with _naming(path):
        graph = apply_rules(graph, path.name, **{key: spec.get(key) for key in RULES})
    files = tuple(locate(spec[key], folder).absolute() for key in ("file", "nodes") if key in spec)
    return replace(graph, edge_faults=_located(graph.edge_faults, path), files=files)


def checked_settings(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, checked against the schema."""
    known = GRAPH_FILE_SCHEMA["properties"]
    checked = {}
    for key, value in spec.items():
        place = f"graph.{key}"
        if key not in known:
            near = difflib.get_close_matches(str(key).lower(), known, 1)
            hint = f"did you mean {near[0]!r}?" if near else f"the keys are {', '.join(known)}"
            raise InputError(f"unknown key; {hint}", place)
        if known[key]["type"] == "boolean":
            if not isinstance(value, bool):
                raise InputError(f"must be true or false, not {value!r}", place)
        elif isinstance(value, bool) or not isinstance(value, str | int | Path) or value == "":
            raise InputError(f"must be a name, not {value!r:.60}", place)
        else:
            value = str(value).strip()
        if choices := known[key].get("enum"):
            value = value.lower()
            if value not in choices:
                listed = ", ".join(map(repr, choices))
                raise InputError(f"must be one of {listed}, not {value!r}", place)
        checked[key] = value
    return checked


def _format_of(path: Path) -> str:
    ending = path.suffix.lower()
    for name, endings in _ENDINGS.items():
        if ending in endings:
            return name
    if ending in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(
            "this kind of workbook is not read; save it as .xlsx or CSV", file=str(path)
        )
    cause = (
        f"the file's ending does not tell its format; set `format` to one of {', '.join(_ENDINGS)}"
    )
    raise InputError(cause, file=str(path))


def _located(faults: Mapping[str, str], path: Path) -> dict[str, str]:
    return {name: f"{path.name}: {why}" for name, why in faults.items()}


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name into errors that lack it."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.place, error.file or str(path)) from None
