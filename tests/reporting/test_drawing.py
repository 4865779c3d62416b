"""Layouts, and the shapes made from them."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import KDTree
from support.known_loops import SAMPLED, spring_chain

from netiqc.analysis.runs.results import MarginResult, Status, WeakLink
from netiqc.model.network import Network, resolve
from netiqc.partition.partition import Partition
from netiqc.reporting.drawing import Picture
from netiqc.reporting.layout import adjacency, positions

GRAPHS = {
    "path": lambda: nx.path_graph(3000),
    "mesh": lambda: nx.grid_2d_graph(30, 40),
    "ring": lambda: nx.cycle_graph(12),
    "ladder": lambda: nx.ladder_graph(60),
    "star": lambda: nx.star_graph(30),
    "pieces": lambda: nx.disjoint_union_all([nx.path_graph(1 + i % 4) for i in range(200)]),
}


def margin_with(**fields):
    return MarginResult(status=Status.CERTIFIED, message="", parameter="h", **fields)


@pytest.mark.parametrize("name", GRAPHS)
def test_agents_are_apart_and_neighbours_are_near(name):
    graph = nx.convert_node_labels_to_integers(GRAPHS[name]())
    edges = np.array(graph.edges)
    points = positions(adjacency(len(graph), edges))
    assert KDTree(points).query(points, 2)[0][:, 1].min() > 0.1
    assert np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1).max() < 4
    width, height = np.ptp(points, axis=0)
    assert 0.25 < width / height < 5


def test_a_large_star_has_its_leaves_evenly_around_the_hub():
    hub, *leaves = positions(adjacency(1001, np.array(nx.star_graph(1000).edges))) @ [1, 1j]
    gaps = np.diff(np.sort(np.angle(np.array(leaves) - hub)))
    assert gaps == pytest.approx(2 * np.pi / 1000)


def test_a_large_network_is_an_image_and_a_close_up_of_the_weakest_link():
    resolved = resolve(spring_chain(10_000))
    ends = [resolved.names[end[9000]] for end in (resolved.source, resolved.target)]
    weak = margin_with(weakest_links=(WeakLink(9000, *ends, 0.6),))
    whole, near = Picture(resolved, weak, None).drawings()
    assert whole.image.startswith(b"\x89PNG") and len(whole.image) < 1e6
    (hot,) = (stroke for stroke in near.strokes if stroke.heat)
    assert {hot.start.tag.text, hot.end.tag.text} == set(ends) and len(near.dots) == 25


def test_without_a_weakest_link_the_close_up_follows_the_mode():
    resolved = resolve(spring_chain(100))
    mode = (resolved.source == 70) * 1j
    near = Picture(resolved, margin_with(mode=mode), None).drawings()[1]
    assert resolved.names[70] in [dot.name for dot in near.dots[10:15]]


def test_strokes_show_direction_and_uncertainty():
    links = [
        {"from": "b", "to": "a", "uncertainty": SAMPLED},
        {"from": "b", "to": "c"},
        {"from": "c", "to": "b"},
        {"from": "c", "to": "c"},
    ]
    network = Network({name: {"tf": "1/(s + 3)"} for name in "abcd"}, links, parameters={"h": 1})
    (drawing,) = Picture(resolve(network), None, None).drawings()
    strokes = {(s.start.name, s.end.name, s.one_way, s.ideal) for s in drawing.strokes}
    assert strokes == {("b", "a", True, False), ("b", "c", False, True), ("c", "c", False, True)}


def test_parts_colour_their_agents_and_mark_what_they_share():
    resolved = resolve(spring_chain(4))
    parts = Partition.from_names(resolved, [[[1, 2], [2, 3]], [[2, 3], [3, 4]]])
    (drawing,) = Picture(resolved, None, parts).drawings()
    assert {dot.name: dot.part for dot in drawing.dots} == {"1": 1, "2": 1, "3": 2, "4": 2}
    assert [{s.start.name, s.end.name} for s in drawing.strokes if s.shared] == [{"2", "3"}]
