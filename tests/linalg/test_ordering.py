import networkx as nx
import numpy as np
import pytest

from netiqc.linalg import ordering
from netiqc.linalg.dissection import dissection_order
from netiqc.linalg.ordering import Graph, best_tree


def graph_of(shape):
    ends = np.array(nx.convert_node_labels_to_integers(shape).edges, np.int64).reshape(-1, 2)
    return Graph.of(len(shape), *ends.T)


@pytest.mark.parametrize("size", [0, 1, 5, 40, 300])
@pytest.mark.parametrize("degree", [0, 1, 3, 50])
def test_dissection_orders_every_node_once(size, degree):
    order = dissection_order(*graph_of(nx.gnm_random_graph(size, size * degree // 2, seed=1)))
    assert sorted(order) == list(range(size))


def test_dissection_ends_with_the_middle_of_a_path():
    assert dissection_order(*graph_of(nx.path_graph(101)))[-1] == 50


def test_a_cube_costs_less_than_by_minimum_degree(monkeypatch):
    graph = graph_of(nx.grid_graph([18] * 3))
    dissected = best_tree(graph).work
    monkeypatch.setattr(ordering, "_DISSECTED_WORK", np.inf)
    assert dissected < 0.6 * best_tree(graph).work


def test_leaving_the_hubs_to_the_end_costs_little(monkeypatch):
    graph = graph_of(nx.barabasi_albert_graph(3000, 2, seed=1))
    usual = best_tree(graph).work
    monkeypatch.setattr(ordering, "_VAST_WORK", 0)
    assert best_tree(graph).work < 1.2 * usual
