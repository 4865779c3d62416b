"""The ``graph`` of a model: generators, graphs written in the file, and what expressions see."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from netiqc import limits
from netiqc.arrays import Floats, Ints
from netiqc.io.graphs.data import GraphData
from netiqc.model.exact.numbers import decimals
from netiqc.model.expressions.expression import AsWritten, Values
from netiqc.model.expressions.parameters import single_cell
from netiqc.places import (
    KeyPath,
    ModelError,
    counted,
    flag,
    mapping,
    name_of,
    names_of,
    required,
    shown,
    unknown,
)

GENERATORS = ("path", "ring", "grid")
GRAPH_KEYS = ("file", *GENERATORS, "inline", "directed")
INLINE_KEYS = ("nodes", "source", "target", "node_attributes", "edge_attributes")


class Topology:
    """A graph, with an *arc* for each direction in which an edge gives links.

    Attributes
    ----------
    nodes
        The nodes' names.
    source, target, edge
        For each arc, its ends and its edge. An edge's reverse arc follows its forward one.
    node_attributes, edge_attributes
        What expressions may use.
    parameters
        Those that set a generator's size.
    """

    def __init__(self, spec: Any, values: Values) -> None:
        self.parameters: frozenset[str] = frozenset()
        graph = self._read(spec, values)
        self.nodes = graph.nodes
        count, edges = len(graph.nodes), len(graph.source)
        if count > limits.AGENTS:
            raise ModelError(f"more than the limit of {limits.AGENTS:,} agents", ("graph",))
        both = np.zeros(edges, bool) if graph.directed else graph.source != graph.target
        keep = np.column_stack([np.ones(edges, bool), both]).ravel()
        ends = np.column_stack([graph.source, graph.target]).astype(np.int64)
        self.source, self.target = ends.ravel()[keep], ends[:, ::-1].ravel()[keep]
        self.edge = np.flatnonzero(keep) // 2
        defaults = {"index": np.arange(1.0, edges + 1)}
        if "weight" not in values:
            defaults["weight"] = np.ones(edges)
        self.edge_attributes = defaults | graph.edge_attributes
        given = {
            "degree": np.bincount(self.target, minlength=count).astype(float),
            "index": np.arange(1.0, count + 1),
        }
        if "weight" in self.edge_attributes:
            weights = self.edge_attributes["weight"][self.edge]
            weights = decimals(weights) if isinstance(values, AsWritten) else weights
            given["weighted_degree"] = np.zeros(count, weights.dtype)
            np.add.at(given["weighted_degree"], self.target, weights)
        self.node_attributes = given | graph.node_attributes
        self.notes = [
            f"In expressions, '{name}' is the graph's own attribute of that name."
            for name in given
            if name in graph.node_attributes
        ]

    def of_nodes(self, nodes: Ints) -> dict[str, tuple[Floats, Ints]]:
        """The attributes of the agents at these nodes."""
        return {name: (column, nodes) for name, column in self.node_attributes.items()}

    def of_arcs(self, arcs: Ints) -> dict[str, tuple[Floats, Ints]]:
        """The attributes of the links on these arcs."""
        source, target, edge = self.source[arcs], self.target[arcs], self.edge[arcs]
        attributes = {name: (column, edge) for name, column in self.edge_attributes.items()}
        for name, column in self.node_attributes.items():
            attributes.setdefault(f"source_{name}", (column, source))
            attributes.setdefault(f"target_{name}", (column, target))
            if name in ("degree", "weighted_degree"):
                attributes.setdefault(name, (column, target))
        return attributes

    def _read(self, spec: Any, values: Values) -> GraphData:
        mapping(spec, ("graph",), GRAPH_KEYS)
        directed = flag(spec.get("directed", False), ("graph", "directed"))
        chosen = [key for key in spec if key != "directed"]
        if len(chosen) != 1:
            raise ModelError("give exactly one of file, path, ring, grid and inline", ("graph",))
        [kind] = chosen
        path = ("graph", kind)
        if kind == "inline":
            return replace(_read_inline(spec[kind], path), directed=directed)
        if kind == "file":
            raise ModelError("the model must hold its graph here, not name a file", path)
        if kind != "grid":
            rows, columns = 1, self._size(spec[kind], path, values, 2 if kind == "ring" else 1)
        elif type(spec[kind]) is list and len(spec[kind]) == 2:
            rows, columns = (self._size(spec[kind][i], (*path, i), values, 1) for i in (0, 1))
        else:
            raise ModelError(f"expected [rows, columns], found {shown(spec[kind])}", path)
        if kind == "ring" and columns == 2 and not directed:
            raise ModelError("a ring needs at least 3 nodes, unless it is directed", path)
        return replace(_generate(kind, rows, columns), directed=directed)

    def _size(self, value: Any, path: KeyPath, values: Values, least: int) -> int:
        cell = single_cell(value, path, values)
        self.parameters |= cell.parameters
        size = float(cell.numbers(values)[0, 0])
        if size != round(size) or size < least:
            raise ModelError(f"expected a whole number of at least {least}, found {size:g}", path)
        return round(size)


def _generate(kind: str, rows: int, columns: int) -> GraphData:
    count = rows * columns
    if count > limits.AGENTS:
        raise ModelError(f"more than the limit of {limits.AGENTS:,} agents", ("graph", kind))
    node = np.arange(count).reshape(rows, columns)
    source = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    target = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    if kind == "ring":
        source, target = np.append(source, count - 1), np.append(target, 0)
    row, column = np.divmod(node.ravel(), columns)
    attributes = {"row": row + 1.0, "column": column + 1.0} if kind == "grid" else {}
    return GraphData(list(map(str, range(1, count + 1))), source, target, attributes, {}, False, ())


def _read_inline(spec: Any, path: KeyPath) -> GraphData:
    mapping(spec, path, INLINE_KEYS)
    ends = []
    for key in ("source", "target"):
        if type(column := required(spec, key, path)) is not list:
            raise ModelError(f"expected a list of nodes, found {shown(column)}", (*path, key))
        ends.append(
            [
                v if type(v) is str and v else name_of(v, (*path, key, i))
                for i, v in enumerate(column)
            ]
        )
    if len(ends[0]) != len(ends[1]):
        cause = f"there are {counted(len(ends[0]), 'source')} but {counted(len(ends[1]), 'target')}"
        raise ModelError(cause, path)
    if "nodes" in spec:
        nodes = list(names_of(spec["nodes"], (*path, "nodes")))
    else:
        nodes = list(dict.fromkeys(name for edge in zip(*ends, strict=True) for name in edge))
    number = {name: position for position, name in enumerate(nodes)}
    source, target = (np.array([number.get(name, -1) for name in end], np.int64) for end in ends)
    for key, names, found in (("source", ends[0], source), ("target", ends[1], target)):
        for edge in np.flatnonzero(found < 0)[:1]:
            raise ModelError(unknown("node", names[edge], nodes), (*path, key, int(edge)))
    of_nodes, of_edges = (
        {
            name: _read_column(column, count, (*path, key, name))
            for name, column in mapping(spec.get(key, {}), (*path, key)).items()
        }
        for key, count in (("node_attributes", len(nodes)), ("edge_attributes", len(source)))
    )
    return GraphData(nodes, source, target, of_nodes, of_edges, False, ())


def _read_column(column: Any, count: int, path: KeyPath) -> Floats:
    if type(column) is not list or len(column) != count:
        raise ModelError(f"expected a list of {counted(count, 'number')}", path)
    for position, value in enumerate(column):
        if value is not None and not (type(value) in (int, float) and abs(value) <= 1e308):
            cause = f"expected a finite number or null, found {shown(value)}"
            raise ModelError(cause, (*path, position))
    return np.array(column, dtype=float)


def inline_spec(graph: GraphData) -> dict[str, Any]:
    """A graph as the value of ``graph`` that holds all its data."""
    nodes = np.array(graph.nodes, dtype=object)
    spec: dict[str, Any] = {
        "nodes": nodes.tolist(),
        "source": nodes[graph.source].tolist(),
        "target": nodes[graph.target].tolist(),
    }
    for key in ("node_attributes", "edge_attributes"):
        if attributes := getattr(graph, key):
            spec[key] = {
                name: [value if math.isfinite(value) else None for value in column.tolist()]
                for name, column in attributes.items()
            }
    return {"inline": spec, "directed": bool(graph.directed)}
