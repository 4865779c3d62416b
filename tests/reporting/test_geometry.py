"""In the page's own SVG, links miss other agents, and names cover nothing."""

from itertools import combinations, pairwise
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from matplotlib.textpath import TextPath
from matplotlib.transforms import Bbox

import netiqc
from netiqc.model.network import resolve
from netiqc.reporting.drawing import Picture
from netiqc.reporting.markup import _environment


def platoon(count):
    """Each car hears the two ahead and the leader."""
    ahead = [(car - k, car) for car in range(1, count) for k in (1, 2) if car >= k]
    return nx.DiGraph([*ahead, *((0, car) for car in range(1, count))])


def with_loops(graph):
    return nx.Graph([*graph.edges, *((node, node) for node in graph)])


PLAIN = {
    "ring": nx.cycle_graph(30),
    "ring with chords": nx.circulant_graph(20, [1, 2]),
    "mesh": nx.grid_2d_graph(5, 6),
    "star": nx.star_graph(24),
    "wheel": nx.wheel_graph(12),
    "short platoon": platoon(4),
    "platoon": platoon(20),
}
DENSE = {
    "long platoon": platoon(60),
    "longer platoon": platoon(120),
    "large star": nx.star_graph(200),
    "complete": with_loops(nx.complete_graph(16)),
    "club": with_loops(nx.karate_club_graph()),
    "random": nx.gnm_random_graph(50, 250, seed=1),
    "scale-free": with_loops(nx.barabasi_albert_graph(150, 2, seed=1)),
    "pieces": nx.disjoint_union_all([nx.complete_graph(1 + k % 5) for k in range(15)]),
}
EXAMPLES = ["chain", "platoon", "cruise", "grid39", "consensus", "irrigation", "reactor"]


def drawings(name):
    if name.startswith("example"):
        network = netiqc.example(name.split()[1])
    else:
        graph = nx.convert_node_labels_to_integers((PLAIN | DENSE)[name])
        graph = nx.relabel_nodes(graph, "Wagon {}".format)
        network = netiqc.Network(graph=graph, each_agent={"tf": "1/(s + 1)"})
    return Picture(resolve(network), None, None).drawings()


@pytest.fixture(scope="module")
def svg_of():
    environment = _environment()
    source = environment.loader.get_source(environment, "network.html")[0]
    shapes = environment.from_string("".join(source.partition("{% endmacro %}")[:2])).module.shapes
    return lambda drawing: ElementTree.fromstring(f"<p>{shapes(drawing, '')}</p>")


def points(polyline):
    corners = [complex(*map(float, pair.split(","))) for pair in polyline.get("points").split()]
    return np.concatenate([np.linspace(a, b, int(abs(b - a)) + 2) for a, b in pairwise(corners)])


def box(text):
    """The ink of a name in DejaVu Sans, which is wider than the usual fonts of a browser."""
    left, _, right, _ = TextPath((0, 0), text.text, size=12).get_extents().extents
    x, y = float(text.get("x")), float(text.get("y"))
    return Bbox.from_bounds(x - (right - left) / 2, y - 6, right - left, 12)


def holds(box, points):
    return box.count_contains(np.column_stack([points.real, points.imag])) > 0


@pytest.mark.parametrize("name", [*PLAIN, *DENSE, *(f"example {name}" for name in EXAMPLES)])
def test_nothing_is_drawn_over_anything_else(name, svg_of):
    for drawing in drawings(name):
        page = svg_of(drawing)
        circles = page.findall(".//circle")
        dots = np.array([complex(float(c.get("cx")), float(c.get("cy"))) for c in circles])
        names, radius = [c.find("title").text for c in circles], float(circles[0].get("r"))
        ink = []
        for link in page.findall(".//g"):
            ends = link.find("title").text.replace("→", "↔").split(" ↔ ")
            ink.append(line := points(link.find("polyline")))
            assert abs(line[[0, -1]] - dots[[names.index(end) for end in ends]]).max() < 0.2
            others = dots[~np.isin(names, ends)]
            assert np.abs(line[:, None] - others).min(initial=np.inf) > 1.5 * radius
        ink = np.concatenate([dots, *ink])

        texts = page.findall(".//text")
        beside = [box(text) for text in texts if text.get("class") != "inside"]
        assert not any(holds(b.padded(3), ink) or holds(b.padded(radius), dots) for b in beside)
        assert not any(one.overlaps(other) for one, other in combinations(beside, 2))
        frame = Bbox.from_bounds(
            *map(float, page.find(".//svg").get("viewBox").replace(",", " ").split())
        )
        assert frame.width < 1000
        assert frame.count_contains(np.column_stack([ink.real, ink.imag])) == len(ink)
        assert all(frame.count_contains(b.corners()) == 4 for b in beside)

        keys = {span.find("b").text: span.find("bdi").text for span in page.findall(".//span")}
        if len(dots) <= 60:
            assert [keys.get(text.text, text.text) for text in texts] == names
        assert name in DENSE or len(keys) <= (name == "wheel")
