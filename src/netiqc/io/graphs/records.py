"""From loosely typed names and values to the arrays of a `GraphData`."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData

MAX_ATTRIBUTES = 200

_MISSING = dict.fromkeys(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"), np.nan)
_WORDS = _MISSING | {"true": 1.0, "false": 0.0}

Record = Mapping[Any, Any]


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest name, or the first few."""
    by_key = {other.casefold(): other for other in known}
    if len(by_key) < 5000 and (near := difflib.get_close_matches(name.casefold(), by_key, 1)):
        return f"did you mean {by_key[near[0]]!r}?"
    return f"there are {some(list(by_key.values()), 12)}" if by_key else "there are none"


def some(names: Sequence[str], most: int = 3) -> str:
    """The first few names, for a message."""
    return ", ".join(name[:60] for name in names[:most]) + (", ..." if len(names) > most else "")


def counted(number: int, noun: str) -> str:
    """A number and its noun: '1 edge', '2 edges'."""
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("ch") else "s")


def attribute_name(header: object) -> str:
    """A header as a name that expressions can use: 'Delay (ms)' becomes 'Delay_ms'."""
    text = unicodedata.normalize("NFKC", str(header)).strip().strip("'")
    name = "_".join(re.findall(r"\w+", re.sub("[′']", "p", text)))
    return f"_{name}" if name[:1].isdigit() else name


def node_name(node: object) -> str:
    """The agent's name for a node of any type."""
    if isinstance(node, tuple | list):
        return "_".join(map(node_name, node))
    if isinstance(node, float) and node.is_integer():
        return str(int(node))
    return " ".join(unicodedata.normalize("NFC", str(node)).split())


def numeric_columns(
    columns: Iterable[tuple[object, Sequence[Any]]], place: Callable[[int], str]
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The columns that hold numbers, and the first fault of each column that has one.

    An empty cell is NaN. A column with any text in it is left out.
    """
    attributes: dict[str, Floats] = {}
    faults: dict[str, str] = {}
    for count, (header, cells) in enumerate(columns):
        if count == MAX_ATTRIBUTES:
            raise InputError(f"has more than the limit of {MAX_ATTRIBUTES} attributes")
        name = attribute_name(header)
        if name in attributes or name in faults:
            attributes.pop(name, None)
            faults[name] = f"two columns are named {name!r}; rename one"
            continue
        values: list[float] = []
        try:
            values.extend(map(_number, cells))
        except (ValueError, TypeError, OverflowError):
            cell = cells[len(values)]
            why = cell if isinstance(cell, InputError) else f"{cell!r:.60}, which is not a number"
            faults[name] = f"{place(len(values))}: {name} is {why}"
            continue
        attributes[name] = np.array(values, float)
        if (gaps := np.flatnonzero(np.isnan(attributes[name]))).size:
            faults[name] = f"{place(gaps[0])}: {name} has no value"
    return attributes, faults


def _number(cell: Any) -> float:
    if cell is None:
        return np.nan
    if isinstance(cell, str):
        if (word := _WORDS.get(cell.strip().lower())) is not None:
            return word
        if "_" in cell:  # which `float` would skip
            raise ValueError(cell)
    elif isinstance(cell, complex | np.complexfloating):
        raise TypeError(cell)
    return float(cell)


def from_records(
    nodes: Sequence[tuple[str, Record]], edges: Sequence[tuple[int, int, Record]], directed: bool
) -> GraphData:
    """A graph from (name, attributes) and (source, target, attributes), with ends as positions."""
    names = [name for name, _ in nodes]
    seen: set[str] = set()
    for name in names:
        if name in seen or not name:
            raise InputError(f"two nodes are named {name!r}" if name else "a node has no name")
        seen.add(name)
    source, target = (np.array([edge[end] for edge in edges], np.int64) for end in (0, 1))
    node_attributes, node_faults = numeric_columns(
        _columns([record for _, record in nodes]), lambda k: f"node {names[k]!r}"
    )
    edge_attributes, edge_faults = numeric_columns(
        _columns([record for _, _, record in edges]),
        lambda k: f"the edge from {names[source[k]]!r} to {names[target[k]]!r}",
    )
    return GraphData(
        names, source, target, node_attributes, edge_attributes, directed, (),
        node_faults, edge_faults,
    )  # fmt: skip


def _columns(records: Sequence[Record]) -> Iterable[tuple[object, list[Any]]]:
    for key in dict.fromkeys(key for record in records for key in record):
        yield key, [record.get(key) for record in records]


def from_networkx(graph: Any, names: Sequence[str] | None = None) -> GraphData:
    """The nodes and edges of a NetworkX graph as it lists them, optionally under other names."""
    position = {node: k for k, node in enumerate(graph)}
    node_default, edge_default = (graph.graph.get(f"{of}_default") for of in ("node", "edge"))

    def filled(record: Record, default: object) -> Record:  # GraphML's defaults are kept apart
        return {**default, **record} if default and isinstance(default, dict) else record

    nodes = [
        (names[k] if names else node_name(node), filled(record, node_default))
        for k, (node, record) in enumerate(graph.nodes(data=True))
    ]
    edges = [
        (position[source], position[target], filled(record, edge_default))
        for source, target, record in graph.edges(data=True)
    ]
    return from_records(nodes, edges, graph.is_directed())
