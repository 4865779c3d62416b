"""GraphML files, through NetworkX's reader."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import networkx
from networkx.readwrite.graphml import GraphMLReader

from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.records import from_networkx, node_name, suggestion
from netiqc.io.text import read_text

_NS = f"{{{GraphMLReader.NS_GRAPHML}}}"


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph in a GraphML file. Nodes are named by their ids."""
    notes: list[str] = []
    root = _parse(read_text(path, spec.get("encoding"), notes=notes))
    graphs = list(root.iter(f"{_NS}graph"))
    if len(graphs) != 1:
        cause = f"must hold one GraphML graph, with none nested in it, but holds {len(graphs)}"
        raise InputError(cause)
    _check_ends(graphs[0])
    _settle_direction(graphs[0], spec)
    reader = GraphMLReader(force_multigraph=True)
    reader.python_type = defaultdict(lambda: str)  # values are converted later, with their place
    reader.xml = ElementTree.ElementTree(root)
    for key in root.iter(f"{_NS}key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            keys, defaults = reader.find_graphml_keys(reader.xml)
            graph = reader.make_graph(graphs[0], keys, defaults)
    except (networkx.NetworkXError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"is not valid GraphML: {error}") from error
    for key, value in defaults.items():  # NetworkX leaves out defaults that are for both
        if keys[key]["for"] in (None, "all"):
            graph.graph["node_default"][keys[key]["name"]] = value
            graph.graph["edge_default"][keys[key]["name"]] = value
    return replace(from_networkx(graph), notes=tuple(notes))


def _parse(text: str) -> ElementTree.Element:
    """The document, with every element in GraphML's namespace unless it names another."""
    if "<!ENTITY" in text:
        raise InputError("defines XML entities, which are not read")
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        cause = str(error).rsplit(": line", 1)[0]
        raise InputError(f"is not valid XML: {cause}", f"line {error.position[0]}") from error
    own = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        if element.tag.startswith(own) and "}" not in element.tag[len(own) :]:
            element.tag = _NS + element.tag[len(own) :]
    for element in root.iter(f"{_NS}default"):
        element.text = element.text or ""
    return root


def _check_ends(graph: ElementTree.Element) -> None:
    """Refuse what NetworkX would let pass: a repeated node, or an edge to an undeclared one."""
    nodes = set()
    for node in graph.iter(f"{_NS}node"):
        name = node.attrib["id"] = node_name(node.get("id", ""))
        if name in nodes:
            raise InputError(f"two nodes have the id {name!r}")
        nodes.add(name)
    for number, edge in enumerate(graph.iter(f"{_NS}edge"), 1):
        edge.set("id", str(number))  # edges with the same ends and id would overwrite each other
        for end in ("source", "target"):
            name = edge.attrib[end] = node_name(edge.get(end, ""))
            if name not in nodes:
                cause = f"its {end} {name!r} is not a node; {suggestion(name, sorted(nodes))}"
                raise InputError(cause, f"edge {number}")


def _settle_direction(graph: ElementTree.Element, spec: Mapping[str, Any]) -> None:
    """Move the edges' own marks of direction to the graph, if they agree."""
    usual = "directed" if spec.get("directed") else "undirected"
    default = graph.get("edgedefault", usual).strip().lower()
    if default not in ("directed", "undirected"):
        raise InputError(f"edgedefault must be 'directed' or 'undirected', not {default!r}")
    marks = {
        edge.attrib.pop("directed", str(default == "directed")).strip().lower() in ("true", "1")
        for edge in graph.iter(f"{_NS}edge")
    }
    if len(marks) > 1:
        raise InputError("mixes directed and undirected edges; give each as directed edges")
    graph.set("edgedefault", "directed" if True in marks else "undirected")
