"""Random graphs and partitions, and the paper's definitions read literally."""

from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import numpy as np

from netiqc.partition.partition import Partition


def topology(graph):
    """What partitioning reads of a resolved network: here, one link for each edge of a graph."""
    number = {node: k for k, node in enumerate(graph)}
    pairs = np.array([(number[a], number[b]) for a, b in graph.edges()], dtype=int).reshape(-1, 2)
    return SimpleNamespace(names=list(map(str, graph)), source=pairs[:, 0], target=pairs[:, 1])


def random_graph(rng, agents, extra_edges=2, connected=True):
    """A random tree with further edges, which close cycles. If not connected, it loses some."""
    graph = nx.empty_graph(agents)
    order = rng.permutation(agents).tolist()
    graph.add_edges_from((order[k], order[rng.integers(k)]) for k in range(1, agents))
    absent = list(nx.non_edges(graph))
    graph.add_edges_from(absent[k] for k in rng.permutation(len(absent))[:extra_edges])
    if not connected:
        graph.remove_edges_from([edge for edge in graph.edges if rng.random() < 0.3])
    return graph


def partition_of(edges, parts):
    """The partition whose parts are these collections of edge indices."""
    members = np.array([k for part in parts for k in sorted(part)], dtype=np.int64)
    return Partition(edges, np.cumsum([0, *map(len, parts)]), members)


def parts_of(partition):
    """The parts as sets of edge indices."""
    start = partition.part_start
    return [set(partition.members[start[p] : start[p + 1]].tolist()) for p in range(len(start) - 1)]


def random_admissible_partition(rng, edges, joining=0.7):
    """Any admissible partition can come out, also where no part has all of an agent's edges.

    Each pair of edges that meet and share no part yet starts a part or, with the probability
    ``joining``, joins one that it touches.
    """
    ends = [set(edge) for edge in edges.tolist()]
    meeting = [{k, m} for k, m in combinations(range(len(ends)), 2) if ends[k] & ends[m]]
    wanted = [meeting[k] for k in rng.permutation(len(meeting))] + [{k} for k in range(len(ends))]
    parts = []
    for group in wanted:
        if any(group <= part for part in parts) and rng.random() < 0.97:
            continue
        touching = [p for p in parts if any(ends[k] & ends[m] for k in group for m in p)]
        if touching and rng.random() < joining:
            touching[rng.integers(len(touching))].update(group)
        else:
            parts.append(set(group))
    return partition_of(edges, parts)


def fault_by_the_paper(partition):
    """The first definition that fails: "empty", "cover", "connected", "overlap", or None."""
    edges, parts = partition.edges.tolist(), parts_of(partition)
    every = set(range(len(edges)))
    if not all(parts):
        return "empty"
    if set().union(*parts) != every:
        return "cover"
    if not all(nx.is_connected(nx.Graph([edges[k] for k in part])) for part in parts):
        return "connected"
    for k, (i, j) in enumerate(edges):
        adjacent = {m for m in every if i in edges[m] or j in edges[m]} - {k}  # L_k
        holders = [part for part in parts if k in part]  # O_k
        if not set().union(*holders) - {k} >= adjacent:
            return "overlap"
    return None
