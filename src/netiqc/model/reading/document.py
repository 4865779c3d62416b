"""Model documents: plain dicts, lists, text and numbers that refer to nothing outside."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from netiqc import limits
from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData, graph_kind
from netiqc.model.reading.interop import agent_spec
from netiqc.model.reading.topology import inline_spec
from netiqc.places import KeyPath, ModelError, flag, mapping, name_of, shown

VERSION = 1
KEYS = (
    "netiqc",
    "agents",
    "links",
    "parameters",
    "graph",
    "directed",
    "each_agent",
    "each_link",
    "disturbances",
    "errors",
    "name",
    "description",
)
_SCALARS = frozenset([str, float, int, bool, type(None)])


def plain(value: Any, path: KeyPath = ()) -> Any:
    """A deep copy made of plain types, with text for keys."""
    if type(value) in _SCALARS:
        return value
    if len(path) >= limits.NESTING:
        raise ModelError(f"nested more deeply than the limit of {limits.NESTING}", path[:3])
    if isinstance(value, list | tuple | range):
        return [v if type(v) in _SCALARS else plain(v, (*path, i)) for i, v in enumerate(value)]
    if isinstance(value, dict | Mapping):
        result = {}
        for key, item in value.items():
            name = key if type(key) is str else name_of(plain(key, path), path)
            if name in result:
                raise ModelError(f"duplicate key {shown(name)}", path)
            result[name] = item if type(item) in _SCALARS else plain(item, (*path, name))
        return result
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
        listed = (value.astype(float) if value.dtype.kind == "f" else value).tolist()
        return plain(listed, path) if value.dtype.kind == "O" else listed
    if isinstance(value, str):
        return str.__str__(value)[:]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    raise ModelError(f"a model cannot hold a value of type {type(value).__name__}", path)


def _is_system(value: Any) -> bool:
    modules = (cls.__module__ for cls in type(value).__mro__)
    return any(module.startswith(("control.", "scipy.signal")) for module in modules)


def _agent(value: Any, path: KeyPath) -> Any:
    """An agent, with a system of another library written out."""
    if type(value) is dict:
        for key in ("tf", "ss"):
            if type(value.get(key)) not in (str, list, dict, type(None)) and _is_system(value[key]):
                return _agent(value[key], path) | {k: v for k, v in value.items() if k != key}
        return value
    if type(value) in _SCALARS or isinstance(value, Mapping | list | tuple):
        return value
    try:
        return agent_spec(value)
    except InputError as error:
        raise ModelError(error.cause, path) from None


def from_python(given: dict[str, Any]) -> tuple[dict[str, Any], GraphData | None]:
    """The document for the arguments of `Network`, and the graph that it took in."""
    document = {"netiqc": VERSION} | {k: v for k, v in given.items() if v is not None}
    data = None
    if isinstance(agents := given["agents"], Mapping):
        document["agents"] = {k: _agent(v, ("agents", str(k))) for k, v in agents.items()}
    if "each_agent" in document:
        document["each_agent"] = _agent(document["each_agent"], ("each_agent",))
    graph = given["graph"]
    graph = {"data": graph} if graph_kind(graph) else graph
    if isinstance(graph, Mapping) and "data" in graph:
        from netiqc.io.graph_object import convert_graph

        settings = plain({key: value for key, value in graph.items() if key != "data"}, ("graph",))
        _move_directed(document, settings)
        data = convert_graph(graph["data"], **settings)
        document["graph"] = inline_spec(data)
    return plain(document), data


def normalised(document: Any, folder: Path | None) -> tuple[dict[str, Any], GraphData | None]:
    """A checked top level, without empty keys, and the graph that it took in.

    ``directed`` moves into ``graph``. A graph file is read from ``folder``, if there is one.
    """
    if type(document) is not dict:
        cause = "a model is a mapping with keys such as netiqc, agents and links"
        raise ModelError(f"{cause}; found {shown(document)}")
    version = document.get("netiqc")
    if version is not None and (type(version) is bool or version not in (VERSION, str(VERSION))):
        cause = f"this release reads models of format {VERSION}, not {shown(version)}"
        raise ModelError(cause, ("netiqc",))
    document = {k: v for k, v in document.items() if k != "$schema" and not k.startswith("x-")}
    document = {k: v for k, v in mapping(document, (), KEYS).items() if v is not None}
    if version is None:
        raise ModelError(f"the format version is missing; start the model with 'netiqc: {VERSION}'")
    for key in ("name", "description"):
        if type(document.get(key, "")) is not str:
            raise ModelError(f"expected text, found {shown(document[key])}", (key,))
    if "graph" not in document:
        for key in ("each_agent", "each_link", "directed"):
            if key in document:
                raise ModelError(f"'{key}' needs a 'graph'", (key,))
        return document, None
    graph = document["graph"] = dict(mapping(document["graph"], ("graph",)))
    _move_directed(document, graph)
    data = None
    if "file" in graph and folder is not None:
        from netiqc.io.graph_file import read_graph

        try:
            data = read_graph(graph, folder)
        except InputError as error:
            if error.file or not (error.place or "").startswith("graph"):
                raise
            raise ModelError(error.cause, tuple(str(error.place).split(".", 1))) from None
        taken = mapping(document.get("parameters", {}), ("parameters",)).keys() & data.yielding
        kept = {name: values for name, values in data.edge_attributes.items() if name not in taken}
        data = replace(data, edge_attributes=kept)
        document["graph"] = inline_spec(data)
    return document, data


def _move_directed(document: dict[str, Any], graph: dict[str, Any]) -> None:
    if "directed" in graph:
        graph["directed"] = flag(graph["directed"], ("graph", "directed"))
    if "directed" in document:
        directed = flag(plain(document.pop("directed"), ("directed",)), ("directed",))
        if graph.setdefault("directed", directed) != directed:
            raise ModelError("this contradicts 'directed' inside 'graph'", ("directed",))


def with_fault(error: ModelError, graph: GraphData | None) -> ModelError:
    """The error, with the reason why the graph lacks the attribute that it is about."""
    if graph is None or error.lacking is None:
        return error
    of_node = error.lacking.removeprefix("source_").removeprefix("target_")
    fault = graph.node_faults.get(of_node)
    if error.path[0] == "each_link":
        fault = graph.edge_faults.get(error.lacking.replace("weighted_degree", "weight"), fault)
    if fault is None:
        return error
    return ModelError(f"the graph gives no number for '{error.lacking}': {fault}", error.path)
