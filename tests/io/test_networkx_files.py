"""Node-link JSON and edge lists mean what they mean to NetworkX."""

import json
import random

import networkx as nx
import numpy as np
import pytest
from support.graph_files import edges, noted, read

from netiqc.errors import InputError
from netiqc.io.graph_object import convert_graph


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("multigraph", [{}, {"multigraph": False}, {"multigraph": True}])
def test_repeated_links_give_the_edges_that_networkx_makes(tmp_path, directed, multigraph):
    draw = random.Random(1)
    links = [
        {"source": draw.choice("abc"), "target": draw.choice("abc"), "weight": weight}
        | draw.choice([{}, {"key": 0}, {"key": 2}])
        for weight in range(1, 40)
    ]
    document = {"directed": directed, "nodes": [{"id": n} for n in "abc"], "links": links}
    document |= multigraph
    graph = read(tmp_path, "g.json", json.dumps(document), parallel="keep")
    expected = convert_graph(nx.node_link_graph(document, edges="links"), parallel="keep")
    assert edges(graph) == edges(expected) and noted(graph, "repeated links")


def path(folder, ids, ends):
    links = [{"source": source, "target": target} for source, target in ends]
    document = {"directed": True, "nodes": [{"id": node} for node in ids], "links": links}
    return [edge[:2] for edge in edges(read(folder, "g.json", json.dumps(document)))]


def test_ends_are_ids_if_they_can_be_and_otherwise_positions(tmp_path):
    assert path(tmp_path, "abc", [(0, 2.0)]) == [("a", "c")]
    assert path(tmp_path, [1, 2, 3], [(0, 1), (1, 2)]) == [("1", "2"), ("2", "3")]
    assert path(tmp_path, [2, 0, 1], [(0, 1), (1, 2)]) == [("0", "1"), ("1", "2")]
    assert path(tmp_path, "012", [(0, 2)]) == [("0", "2")]


@pytest.mark.parametrize(
    ("ids", "ends", "message"),
    [
        ("201", [(0, 1), (1, 2)], "could be ids or positions"),
        ([1, 2, 4, 5], [(1, 2), (2, 3)], r"links\[1\]: there is no node '3'"),
        ("abc", [(0, "b")], "no node '0'"),
        ("abc", [(1, 3)], "no node '1'"),
    ],
)
def test_doubtful_ends_are_refused(tmp_path, ids, ends, message):
    with pytest.raises(InputError, match=message):
        path(tmp_path, ids, ends)


@pytest.mark.parametrize("name", ["g.edgelist", "g.txt"])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("graph", [nx.karate_club_graph(), nx.grid_2d_graph(2, 3)])
def test_the_default_edge_list(tmp_path, name, delimiter, graph):
    nx.write_edgelist(graph, tmp_path / name, delimiter=delimiter)
    assert edges(read(tmp_path, name)) == edges(convert_graph(graph))


def test_an_edge_list_with_numpy_numbers_and_text(tmp_path):
    graph = nx.DiGraph([("b", "a", {"weight": np.float64(-1.5), "kind": "x, # y", "lag": 1e-3})])
    nx.write_edgelist(graph, tmp_path / "g.edges")
    found = read(tmp_path, "g.edges", directed=True)
    assert (edges(found), edges(found, "lag")) == ([("b", "a", -1.5)], [("b", "a", 1e-3)])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2 3 {'weight': 1", "line 2: .* a whole dict"),
        ("New York 3 {}", "line 2"),
        ("2 3 {'weight': float(input())}", "not a number"),
    ],
)
def test_a_bad_edge_list_is_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "g.edgelist", f"1 2 {{'weight': 2}}\n{line}\n")
