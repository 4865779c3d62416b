"""The rules for weights, direction, parallel edges and self-loops, the same for every format."""

from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np

from netiqc import limits
from netiqc.arrays import Bools, Floats, Ints
from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.records import attribute_name, counted, some, suggestion


def apply_rules(
    graph: GraphData,
    origin: str,
    *,
    directed: bool | None = None,
    parallel: str | None = None,
    self_loops: str | None = None,
    weight: str | None = None,
) -> GraphData:
    """The graph that a listing of edges stands for, with notes on every rule that applied.

    Parameters
    ----------
    graph
        The edges as they were listed.
    origin
        Where they came from, for the notes.
    directed, parallel, self_loops, weight
        The user's settings, or None for the default.
    """
    if parallel not in (None, "sum", "keep", "refuse"):
        raise InputError(f"must be 'sum', 'keep' or 'refuse', not {parallel!r}", "parallel")
    if self_loops not in (None, "keep", "drop"):
        raise InputError(f"must be 'keep' or 'drop', not {self_loops!r}", "self_loops")
    if not graph.nodes:
        raise InputError("the graph has no nodes")
    check_size(len(graph.nodes), len(graph.source))
    graph, weight = _weights(graph, weight)
    graph = _self_loops(_direction(graph, directed), self_loops == "drop")
    if parallel is None and not graph.additive:
        graph = _without_mirror(graph)
    graph = _parallel(graph, parallel, weight)
    return _described(_without_infinities(graph), origin)


def check_size(nodes: int, edges: int) -> None:
    """Refuse a graph past the limits."""
    for size, limit, what in ((nodes, limits.AGENTS, "nodes"), (edges, limits.LINKS, "edges")):
        if size > limit:
            raise InputError(f"the graph has {size:,} {what}, and the limit is {limit:,}")


def _noted(graph: GraphData, note: str) -> GraphData:
    return replace(graph, notes=(*graph.notes, note))


def _with_edges(graph: GraphData, kept: Bools | Ints) -> GraphData:
    attributes = {name: values[kept] for name, values in graph.edge_attributes.items()}
    return replace(
        graph, source=graph.source[kept], target=graph.target[kept], edge_attributes=attributes
    )


def _weights(graph: GraphData, chosen: str | None) -> tuple[GraphData, str]:
    """The graph with the attribute `weight`, and the name under which it was found."""
    names = [*dict.fromkeys([*graph.edge_attributes, *graph.edge_faults])]
    if chosen is None:
        found = [name for name in names if name.casefold() in ("weight", "weights")]
        found = found or [name for name in names if name.casefold().startswith("weight_")]
    else:
        wanted = attribute_name(chosen)
        found = [name for name in names if name.casefold() == wanted.casefold()]
        found = [wanted] if wanted in found else found
        if not found:
            raise InputError(f"the edges have no attribute {chosen!r}; {suggestion(wanted, names)}")
    if len(found) > 1:
        raise InputError(f"the weight could be any of {some(found)}; choose one with `weight`")
    attributes = dict(graph.edge_attributes)
    faults = {name: why for name, why in graph.edge_faults.items() if name != "weight"}
    if not found:
        attributes["weight"] = np.ones(len(graph.source))
        hint = " Choose an attribute with `weight`." if graph.edge_attributes else ""
        graph = _noted(graph, f"No weights are given, so each edge has weight 1.{hint}")
    elif (name := found[0]) not in attributes:
        raise InputError(graph.edge_faults[name])
    else:
        attributes["weight"] = attributes[name]
        if name in graph.edge_faults:
            faults["weight"] = graph.edge_faults[name]
        if name.casefold() != "weight":
            graph = _noted(graph, f"The weight is the attribute {name}.")
        elif name != "weight":
            del attributes[name]
    graph = replace(graph, edge_attributes=attributes, edge_faults=faults)
    return graph, found[0] if found else "weight"


def _direction(graph: GraphData, directed: bool | None) -> GraphData:
    if directed and not graph.directed:
        raise InputError("its edges are undirected, so `directed: true` cannot apply")
    if directed is False and graph.directed:
        note = "The edges are directed, but `directed: false` makes each a link both ways."
        return _noted(replace(graph, directed=False), note)
    if directed is None and graph.directed:
        return _noted(graph, "The edges are directed, so each is one link, from source to target.")
    return graph


def _self_loops(graph: GraphData, drop: bool) -> GraphData:
    loops = graph.source == graph.target
    if not loops.any():
        return graph
    where = some([graph.nodes[node] for node in graph.source[loops][:4]])
    what = f"{counted(int(loops.sum()), 'self-loop')} (at {where})"
    if drop:
        return _noted(_with_edges(graph, ~loops), f"Dropped {what}.")
    return _noted(graph, f"Kept {what}, each as one link. `self_loops: drop` leaves them out.")


def _ends(graph: GraphData) -> Ints:
    """A number for each edge, equal for parallel ones."""
    first, second = graph.source, graph.target
    if not graph.directed:
        first, second = np.minimum(first, second), np.maximum(first, second)
    return first.astype(np.int64) * len(graph.nodes) + second


def _without_mirror(graph: GraphData) -> GraphData:
    """Count each edge once, if every edge of an undirected graph is listed once each way."""
    forward = np.flatnonzero(graph.source < graph.target)
    backward = np.flatnonzero(graph.source > graph.target)
    if graph.directed or len(forward) != len(backward) or not len(forward):
        return graph
    ends, weight = _ends(graph), graph.edge_attributes["weight"]
    forward, backward = (e[np.lexsort((weight[e], ends[e]))] for e in (forward, backward))
    if not np.array_equal(ends[forward], ends[backward]):
        return graph
    if (unequal := np.flatnonzero(~_same(weight[forward], weight[backward]))).size:
        raise InputError(
            f"every edge is listed both ways, but {graph.edge_name(forward[unequal[0]])} has "
            "another weight in each direction; set `directed: true` if each is a link one way, "
            "or `parallel: sum` to add them"
        )
    attributes, faults = dict(graph.edge_attributes), dict(graph.edge_faults)
    for name, values in graph.edge_attributes.items():
        if (unequal := np.flatnonzero(~_same(values[forward], values[backward]))).size:
            attributes[name] = values.copy()
            attributes[name][forward[unequal]] = attributes[name][backward[unequal]] = np.nan
            edge = graph.edge_name(forward[unequal[0]])
            faults[name] = f"{edge} has another {name} in each direction; set `directed: true`"
    kept = np.ones(len(ends), bool)
    kept[np.maximum(forward, backward)] = False
    graph = _with_edges(replace(graph, edge_attributes=attributes, edge_faults=faults), kept)
    note = "Every edge is listed both ways, and counts once. `parallel: sum` would add the two."
    return _noted(graph, note)


def _same(first: Floats, second: Floats) -> Bools:
    return (first == second) | (np.isnan(first) & np.isnan(second))


def _parallel(graph: GraphData, rule: str | None, weight: str) -> GraphData:
    _, first, group = np.unique(_ends(graph), return_index=True, return_inverse=True)
    leader = first[group]
    repeats = leader != np.arange(len(leader))
    if not repeats.any():
        return graph
    where = some([graph.edge_name(edge) for edge in np.unique(leader[repeats])[:4]])
    what = f"{counted(int(repeats.sum()), 'parallel edge')} ({where})"
    if rule == "refuse":
        raise InputError(f"has {what}, and `parallel` is 'refuse'")
    if rule == "keep":
        return _noted(graph, f"Kept {what} as separate links.")
    attributes, faults = {}, dict(graph.edge_faults)
    for name, values in graph.edge_attributes.items():
        if name in ("weight", weight, *graph.additive):
            attributes[name] = np.bincount(leader, values, len(leader))
            continue
        # Even a common value is in doubt: two equal delays make one, but two equal gains add up.
        doubtful = leader[~_same(values, values[leader]) if rule == "sum" else repeats]
        attributes[name] = values.copy()
        attributes[name][doubtful] = np.nan
        if doubtful.size:
            faults[name] = (
                f"the parallel edges {graph.edge_name(doubtful[0])} were merged, so they have no "
                f"single {name}; set `parallel: keep` for a link each"
                + ("" if rule else ", or `parallel: sum` to use a value that they share")
            )
    note = f"Merged {what} and added up their weights. `parallel: keep` keeps them apart."
    if (graph.source != graph.source[leader]).any():
        note += " Some run in opposite directions; if each is one way, set `directed: true`."
    graph = replace(graph, edge_attributes=attributes, edge_faults=faults)
    return _noted(_with_edges(graph, ~repeats), note)


def _without_infinities(graph: GraphData) -> GraphData:
    """Make infinite values missing, so that they matter only to an expression that uses them."""
    changes: dict[str, Any] = {}
    for of, name_of in (("node", graph.nodes.__getitem__), ("edge", graph.edge_name)):
        attributes = changes[f"{of}_attributes"] = dict(getattr(graph, f"{of}_attributes"))
        faults = changes[f"{of}_faults"] = dict(getattr(graph, f"{of}_faults"))
        for name, values in attributes.items():
            if (infinite := np.isinf(values)).any():
                attributes[name] = np.where(infinite, np.nan, values)
                faults[name] = f"{name} is infinite at the {of} {name_of(int(infinite.argmax()))}"
    return replace(graph, **changes)


def _described(graph: GraphData, origin: str) -> GraphData:
    """Put a summary before the notes, and what looks like a slip after them."""
    edges = counted(len(graph.source), "directed edge" if graph.directed else "undirected edge")
    summary = f"Read {counted(len(graph.nodes), 'node')} and {edges} from {origin}."
    for what, attributes in (("Node", graph.node_attributes), ("Edge", graph.edge_attributes)):
        if attributes:
            summary += f" {what} attributes: {some([*attributes], 40)}."
    graph = replace(graph, notes=(summary, *graph.notes))
    alone = np.ones(len(graph.nodes), bool)
    alone[graph.source] = alone[graph.target] = False
    if alone.any():
        where = some([graph.nodes[node] for node in np.flatnonzero(alone)[:4]])
        graph = _noted(graph, f"Kept {counted(int(alone.sum()), 'isolated node')} ({where}).")
    by_key: dict[str, str] = {}
    for name in graph.nodes:
        key = normalize("NFKC", name).casefold().lstrip("0").rstrip(".,;")
        if (other := by_key.setdefault(key, name)) != name:
            return _noted(graph, f"{other!r} and {name!r} are two different nodes.")
    return graph
