"""A graph with numbers on its nodes and edges: what `each_agent` and `each_link` range over."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from netiqc.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class GraphData:
    """Nodes, edges and their numeric attributes.

    Attributes
    ----------
    nodes
        The nodes' names, all different.
    source, target
        The ends of each edge, as positions in ``nodes``. An undirected edge is listed once, and a
        self-loop stands for one link.
    node_attributes, edge_attributes
        One number per node or edge, NaN where it is missing. Graphs that were read or converted
        always have the edge attribute ``weight``.
    directed
        Whether an edge is a link from source to target only.
    notes
        What was read and which rules applied, to be shown to the user.
    node_faults, edge_faults
        For an attribute that has NaNs or was left out for a known reason, such as text in a
        column: the place and the value, to be shown if an expression needs that attribute.
    yielding
        The edge attributes that give way to a parameter of the same name, as older models may have.
    additive
        Attributes that add up over parallel edges, as the weight does. A graph that has any is one
        of physical lines, each listed once.
    files
        The files that it was read from.
    """

    nodes: list[str]
    source: Ints
    target: Ints
    node_attributes: dict[str, Floats] = field(default_factory=dict)
    edge_attributes: dict[str, Floats] = field(default_factory=dict)
    directed: bool = False
    notes: tuple[str, ...] = ()
    node_faults: dict[str, str] = field(default_factory=dict)
    edge_faults: dict[str, str] = field(default_factory=dict)
    additive: tuple[str, ...] = ()
    yielding: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def edge_name(self, edge: int) -> str:
        """An edge as users know it."""
        joint = "->" if self.directed else "--"
        return f"{self.nodes[self.source[edge]]} {joint} {self.nodes[self.target[edge]]}"


def graph_kind(value: Any) -> str | None:
    """'NetworkX graph', 'matrix' or 'table', if the value is an object that can hold a graph."""
    networkx, sparse, pandas = map(sys.modules.get, ("networkx", "scipy.sparse", "pandas"))
    if networkx and isinstance(value, networkx.Graph):
        return "NetworkX graph"
    if isinstance(value, np.ndarray) or (sparse and sparse.issparse(value)):
        return "matrix"
    return "table" if pandas and isinstance(value, pandas.DataFrame) else None
