"""The L-BFGS search of large networks, against exact Newton steps on networks that suit both."""

import networkx as nx
import numpy as np
import pytest
from support.cluster import cluster  # noqa: F401

import netiqc
from netiqc.search import pieces
from netiqc.search.systems import solver_for

GRAPHS = {
    "chain": nx.path_graph(12),
    "tree": nx.full_rary_tree(2, 15),
    "mesh": nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3)),
    "scale-free": nx.barabasi_albert_graph(12, 2, seed=1),
    "star": nx.star_graph(14),
}


def unlike_agents(graph, **uncertainty):
    graph, rng = graph.copy(), np.random.default_rng(0)
    for node in graph:
        graph.nodes[node].update(zip("mck", rng.uniform(0.7, 1.3, 3).tolist(), strict=True))
    return netiqc.Network(
        parameters={"h": 0.1},
        graph=graph,
        each_agent={"tf": "(0.4*c*s + k)/(m*s^2 + (0.7 + 0.4*degree*c)*s + 1.4 + degree*k)"},
        each_link={"uncertainty": {"kind": "sampled", "interval": "h", **uncertainty}},
    )


@pytest.mark.parametrize("family", GRAPHS)
@pytest.mark.parametrize("multipliers", [["gain"], ["gain", "passivity"]])
def test_both_walkers_reach_the_same_margin(family, multipliers, monkeypatch):
    network = unlike_agents(GRAPHS[family], multipliers=multipliers)
    exact = netiqc.margin(network, workers=1).margin
    monkeypatch.setattr(pieces, "_NEWTON_TOTAL", 0)
    quick = netiqc.margin(network, tolerance=0.01, workers=1)
    assert not quick.stopped_early
    assert 0.99 * exact <= quick.margin <= 1.001 * exact
    assert netiqc.check(network.with_parameters(h=0.97 * exact), workers=1).certified
    assert (
        netiqc.check(network.with_parameters(h=1.02 * exact), workers=1).status == "not_certified"
    )


def test_the_preconditioner_solves_its_blocks():
    rng = np.random.default_rng(0)
    label = rng.integers(6, size=20)
    root = rng.standard_normal((20, 30))
    matrix = root @ root.T * (label[:, None] == label)
    rows, cols = np.nonzero(np.tril(matrix))
    space = type("Space", (), {"size": 20})
    rhs = rng.standard_normal(20)
    solve = solver_for(space, rows, cols, exact=False).factor(matrix[rows, cols])
    assert np.allclose(solve(rhs), np.linalg.solve(matrix, rhs))


def test_a_cluster_gives_the_same_margin(cluster, monkeypatch):  # noqa: F811
    monkeypatch.setattr(pieces, "_WORTH_A_WORKER", 0)
    monkeypatch.setattr("netiqc.proof.batches._WORTH_A_WORKER", 0)
    network = unlike_agents(GRAPHS["chain"], multipliers=["gain"])
    options = {"partition": 3, "tolerance": 0.05}
    local = netiqc.margin(network, workers=2, **options)
    remote = netiqc.margin(network, scheduler=cluster.address, **options)
    assert remote.certified and remote.margin == local.margin
