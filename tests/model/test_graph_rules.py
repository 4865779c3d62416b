import networkx as nx
import numpy as np
import pytest
from support.graph_files import edges, noted

from netiqc.errors import InputError
from netiqc.io.graph_object import convert_graph


@pytest.fixture
def multigraph():
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from([("a", "b", 1), ("b", "a", 2), ("b", "b", 5)], k=7)
    graph.add_node("alone")
    return graph


def test_default_rules(multigraph):
    graph = convert_graph(multigraph)
    assert edges(graph) == [("a", "b", 3), ("b", "b", 5)]
    assert graph.nodes == ["a", "b", "alone"]
    assert all(noted(graph, text) for text in ("1 parallel edge", "1 self-loop", "1 isolated node"))


def test_other_attributes_of_merged_edges_need_a_choice(multigraph):
    np.testing.assert_equal(convert_graph(multigraph).edge_attributes["k"], [np.nan, 7])
    assert "parallel: keep" in convert_graph(multigraph).edge_faults["k"]
    assert convert_graph(multigraph, parallel="sum").edge_attributes["k"].tolist() == [7, 7]
    assert convert_graph(multigraph, weight="k").edge_attributes["k"].tolist() == [14, 7]


def test_chosen_rules(multigraph):
    graph = convert_graph(multigraph, parallel="keep", self_loops="drop")
    assert edges(graph) == [("a", "b", 1), ("a", "b", 2)]
    with pytest.raises(InputError, match="1 parallel edge"):
        convert_graph(multigraph, parallel="refuse")
    with pytest.raises(InputError, match="undirected"):
        convert_graph(multigraph, directed=True)


def test_edges_listed_both_ways_count_once():
    both_ways = nx.path_graph(3).to_directed()
    assert len(edges(convert_graph(both_ways))) == 4
    assert edges(convert_graph(both_ways, directed=False)) == [("0", "1", 1), ("1", "2", 1)]
    summed = convert_graph(both_ways, directed=False, parallel="sum")
    assert edges(summed) == [("0", "1", 2), ("1", "2", 2)]


def test_names_of_python_objects():
    assert convert_graph(nx.grid_2d_graph(1, 2)).nodes == ["0_0", "0_1"]
    with pytest.raises(InputError, match="two nodes are named '1'"):
        convert_graph(nx.Graph([(1, "1")]))


@pytest.mark.parametrize("twin", ["SÜD", "Süd.", "Ｓüｄ"])
def test_names_that_look_alike_are_pointed_out(twin):
    graph = convert_graph(nx.Graph([("Süd", "north"), ("north", twin)]))
    assert len(graph.nodes) == 3 and noted(graph, "two different nodes")
    assert not noted(convert_graph(nx.Graph([("Süd", "Sud")])), "two different nodes")
