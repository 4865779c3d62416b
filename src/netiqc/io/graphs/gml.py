"""GML files, through NetworkX's reader."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx

from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.records import from_networkx, node_name
from netiqc.io.text import read_text

_QUOTED = r'"[^"]*"|#.*'


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph in a GML file. Nodes are named by their labels if these differ, else by id."""
    notes: list[str] = []
    text = _tolerable(read_text(path, spec.get("encoding"), notes=notes), spec)
    try:
        graph = networkx.parse_gml(text, label=None)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except (networkx.NetworkXError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error))
        raise InputError(f"is not valid GML: {cause[:300]}") from error
    labels = [node_name(record.pop("label", "")) for _, record in graph.nodes(data=True)]
    by_label = "" not in labels and len(set(labels)) == len(labels)
    if by_label:
        notes.append("Nodes are named by their labels.")
    elif any(labels):
        notes.append("Some labels are missing or repeated, so nodes are named by their ids.")
    return replace(from_networkx(graph, labels if by_label else None), notes=tuple(notes))


def _tolerable(text: str, spec: Mapping[str, Any]) -> str:
    """The text in the form that NetworkX needs.

    It reads 1e-3 as the number 1 and a key e, and refuses parallel edges unless they are declared.
    """
    text = re.sub(
        rf"{_QUOTED}|(?<![\w.])(\d+)([eE][-+]?\d+)",
        lambda found: f"{found[1]}.0{found[2]}" if found[1] else found[0],
        text,
    )
    bare = re.sub(_QUOTED, lambda found: " " * len(found[0]), text)
    if start := re.search(r"\bgraph\s*\[", bare):
        added = " multigraph 1 "  # if the file has the key too, the two make a list, which is true
        if spec.get("directed") and not re.search(r"\bdirected\s", bare):
            added += "directed 1 "
        text = text[: start.end()] + added + text[start.end() :]
    return text
