"""Node-link JSON, as NetworkX and D3 write it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from netiqc.errors import InputError
from netiqc.io.text import json_fault, read_text
from netiqc.model.graph import GraphData
from netiqc.model.graph_records import from_records, node_name, suggestion


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph in a node-link file. Edges refer to nodes by id or, without ids, by position."""
    notes: list[str] = []
    try:
        text = read_text(path, spec.get("encoding"), notes=notes)
        document = json.loads(text, object_pairs_hook=_without_repeats)
        return replace(_graph(document, spec), notes=tuple(notes))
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
        if key.lower() in ("nodes", "edges", "links", "directed", "id", "source", "target"):
            key = key.lower()
        if key in record:
            raise InputError(f"the key {key!r} occurs twice in one object")
        record[key] = value
    return record


def _graph(document: Any, spec: Mapping[str, Any]) -> GraphData:
    keys = [key for key in ("edges", "links") if isinstance(document, dict) and key in document]
    if len(keys) != 1 or "nodes" not in document:
        raise InputError(
            "a node-link file is an object with 'nodes', and either 'edges' or 'links'"
        )
    directed = document.get("directed", spec.get("directed", False))
    if directed not in (True, False):
        raise InputError(f"must be true or false, not {directed!r:.60}", "directed")
    for key in ("nodes", keys[0]):
        if not isinstance(document[key], list):
            raise InputError("must be a list", key)
    records = [node if isinstance(node, dict) else {"id": node} for node in document["nodes"]]
    has_ids = any("id" in record for record in records)
    names = [
        node_name(record.pop("id", "") if has_ids else record.pop("name", k))
        for k, record in enumerate(records)
    ]
    position = {name: k for k, name in enumerate(names)}
    edges = []
    for k, edge in enumerate(document[keys[0]]):
        place = f"{keys[0]}[{k}]"
        if not isinstance(edge, dict) or "source" not in edge or "target" not in edge:
            raise InputError("an edge is an object with 'source' and 'target'", place)
        ends = []
        for end in (edge.pop("source"), edge.pop("target")):
            if not has_ids and type(end) is int and 0 <= end < len(names):
                ends.append(end)
            elif (name := node_name(end)) in position:
                ends.append(position[name])
            else:
                raise InputError(f"there is no node {name!r}; {suggestion(name, names)}", place)
        edge.pop("key", None)  # NetworkX's counter of parallel edges
        edges.append((ends[0], ends[1], edge))
    return from_records(list(zip(names, records, strict=True)), edges, bool(directed))
