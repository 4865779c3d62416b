"""Masses, springs and dampers on any graph, with sampled links."""

import networkx as nx
import numpy as np
from support.dense_optimum import rate_responses
from support.known_loops import SAMPLED

import netiqc


def _constants(graph):
    return np.random.default_rng(0).uniform(0.7, 1.3, (len(graph), 3))


def unlike_agents(graph, **uncertainty):
    graph = graph.copy()
    for node, values in zip(graph, _constants(graph).tolist(), strict=True):
        graph.nodes[node].update(zip("mck", values, strict=True))
    return netiqc.Network(
        parameters={"h": 0.1},
        graph=graph,
        each_agent={"tf": "(0.4*c*s + k)/(m*s^2 + (0.7 + 0.4*degree*c)*s + 1.4 + degree*k)"},
        each_link={"uncertainty": SAMPLED | uncertainty},
    )


def unlike_responses(graph, frequencies):
    """The same network's responses from errors to rates, by dense algebra."""
    adjacency, (m, c, k) = nx.to_numpy_array(graph), _constants(graph).T
    degree = adjacency.sum(axis=1)
    denominators = np.column_stack([m, 0.7 + 0.4 * degree * c, 1.4 + degree * k])
    return rate_responses(adjacency, np.column_stack([0.4 * c, k]), denominators, frequencies)
