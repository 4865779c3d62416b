"""Node-link JSON, as NetworkX and D3 write it."""

import itertools
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.records import counted, from_records, node_name, suggestion
from netiqc.io.text import json_fault, read_text

_Edge = tuple[int, int, dict[str, Any]]
_KEYS = ("nodes", "edges", "links", "directed", "multigraph", "id", "source", "target")


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph in a node-link file. Edges refer to nodes by id or by position."""
    notes: list[str] = []
    try:
        text = read_text(path, spec.get("encoding"), notes=notes)
        document = json.loads(text, object_pairs_hook=_without_repeats)
        graph = _graph(document, spec, notes)
        return replace(graph, notes=tuple(notes))
    except json.JSONDecodeError as error:
        raise InputError(
            f"is not valid JSON: {json_fault(error)}", f"line {error.lineno}"
        ) from error
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except InputError:
        raise
    except ValueError as error:  # an integer of thousands of digits
        raise InputError(f"is not valid JSON: {error}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        key = key.strip()
        if key.lower() in _KEYS:
            key = key.lower()
        if key in record:
            raise InputError(f"the key {key!r} occurs twice in one object")
        record[key] = value
    return record


def _graph(document: Any, spec: Mapping[str, Any], notes: list[str]) -> GraphData:
    keys = [key for key in ("edges", "links") if isinstance(document, dict) and key in document]
    if len(keys) != 1 or "nodes" not in document:
        raise InputError(
            "a node-link file is an object with 'nodes', and either 'edges' or 'links'"
        )
    directed = _flag(document, "directed", spec.get("directed", False))
    multigraph = _flag(document, "multigraph", True)
    for key in ("nodes", keys[0]):
        if not isinstance(document[key], list):
            raise InputError("must be a list", key)
    links = document[keys[0]]
    for k, link in enumerate(links):
        if not isinstance(link, dict) or "source" not in link or "target" not in link:
            raise InputError("an edge is an object with 'source' and 'target'", f"{keys[0]}[{k}]")
    records = [node if isinstance(node, dict) else {"id": node} for node in document["nodes"]]
    has_ids = any("id" in record for record in records)
    ids = [record.pop("id" if has_ids else "name", k) for k, record in enumerate(records)]
    ends = [link.pop(end) for link in links for end in ("source", "target")]
    nodes = _nodes_at(ends, ids, has_ids, keys[0], notes)
    edges = _edges(zip(nodes[::2], nodes[1::2], links, strict=True), directed, multigraph)
    if repeats := len(links) - len(edges):
        why = "they have the same key" if multigraph else "the graph is not a multigraph"
        notes.append(
            f"{counted(repeats, 'repeated link')} replaced the values of an earlier one, as in "
            f"NetworkX, because {why}."
        )
    return from_records(list(zip(map(node_name, ids), records, strict=True)), edges, directed)


def _flag(document: dict[str, Any], key: str, default: bool) -> bool:
    if (value := document.get(key, default)) not in (True, False):
        raise InputError(f"must be true or false, not {value!r:.60}", key)
    return bool(value)


def _nodes_at(
    ends: list[Any], ids: list[Any], has_ids: bool, key: str, notes: list[str]
) -> list[int]:
    """The position of each end. NetworkX gives ids, but before version 2 it gave positions."""
    names = [*map(node_name, ids)]
    ends = [int(end) if type(end) is float and end.is_integer() else end for end in ends]
    position = {name: k for k, name in enumerate(names)}
    named = [position.get(node_name(end), -1) for end in ends]
    fitting = [type(end) is int and 0 <= end < len(ids) for end in ends]
    if not has_ids:
        named = [end if fits else k for end, fits, k in zip(ends, fitting, named, strict=True)]
    elif all(fitting) and named != ends:
        # If only some ends are ids, a node may have been deleted, unless they count all nodes.
        if max(named) < 0 or (min(named) < 0 and len(set(ends)) == len(ids)):
            notes.append("The links give positions in the list of nodes, from 0, and not ids.")
            return ends
        if min(named) >= 0 and any(isinstance(ids[k], str) for k in named):
            cause = "the ends are numbers and the ids are text, so they could be ids or positions"
            raise InputError(f"{cause}; write the ends as ids, in quotes", key)
        if min(named) >= 0:
            notes.append("The ends of the links were read as ids, though they could be positions.")
    if -1 in named:
        name = node_name(ends[k := named.index(-1)])
        cause = f"there is no node {name!r}; {suggestion(name, names)}"
        raise InputError(cause, f"{key}[{k // 2}]")
    return named


def _edges(links: Iterable[_Edge], directed: bool, multigraph: bool) -> list[_Edge]:
    """The edges that NetworkX makes: a link with the ends and the key of another updates it."""
    edges: list[_Edge] = []
    between: dict[tuple[int, int], dict[object, dict[str, Any]]] = {}
    for source, target, record in links:
        pair = (source, target) if directed or source < target else (target, source)
        keyed = between.setdefault(pair, {})
        key = record.pop("key", None) if multigraph else 0
        if key is None:
            key = next(k for k in itertools.count(len(keyed)) if k not in keyed)
        earlier = keyed.setdefault(repr(key) if isinstance(key, list | dict) else key, record)
        if earlier is record:
            edges.append((source, target, record))
        else:
            earlier.update(record)
    return edges
