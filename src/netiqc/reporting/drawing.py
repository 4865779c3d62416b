"""The network as shapes for the page, or as an image and a close-up if it is large."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from netiqc.analysis.runs.results import MarginResult
from netiqc.arrays import Complexes, Floats, Ints, distinct, locate, owners
from netiqc.model.resolved import Resolved
from netiqc.partition.partition import Partition
from netiqc.reporting.figures import GREY, RED, render
from netiqc.reporting.layout import adjacency, nearest, positions
from netiqc.reporting.routes import along, apart, loop, route
from netiqc.reporting.tags import Tag, place_tags

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_AGENTS, _MOST_EDGES = 300, 1200
_MOST_NAMED, _CLOSE_UP = 60, 25
_MOST_IMAGED_EDGES = 200_000
_NAMED_RADIUS, _UNNAMED_RADIUS = 8.0, 4.0
_ROOM, _LONGEST_EDGE, _BORDER = (780, 600), 130, 12
_PART_COLOURS = (
    "#2b7bc4",
    "#2fa375",
    "#9467bd",
    "#d9b310",
    "#37c0d4",
    "#34456b",
    "#9ac23c",
    "#e08fc8",
)
_AGENT_COLOUR = "#51606f"


class Dot(NamedTuple):
    """An agent at x + iy, in pixels. ``part`` counts from 1, or is 0."""

    at: complex
    name: str
    tag: Tag | None
    colour: str
    part: int


class Stroke(NamedTuple):
    """The links between two agents, or from one to itself. ``heat`` is 1 on the weakest."""

    start: Dot
    end: Dot
    line: Complexes
    one_way: bool
    ideal: bool
    shared: bool
    share: float
    heat: float

    @property
    def arrow(self) -> Complexes:
        """A short piece a little beyond the middle, which points to the end."""
        points = along(self.line, 2.0)
        return points[int(0.6 * (len(points) - 1)) :][:2]


@dataclass(frozen=True, eq=False)
class Drawing:
    """Shapes or a PNG image, in a frame of pixels whose top left is ``corner``."""

    width: int
    height: int
    corner: complex = 0j
    radius: float = 0.0
    dots: tuple[Dot, ...] = ()
    strokes: tuple[Stroke, ...] = ()
    image: bytes | None = None

    @property
    def keyed(self) -> list[Dot]:
        """The agents that show a key in place of their name."""
        return [d for d in self.dots if d.tag and d.tag.inside and d.tag.text != d.name]


class Picture:
    """A network with its weakest links and its parts. Links between two agents are one stroke."""

    def __init__(
        self, resolved: Resolved, margin: MarginResult | None, partition: Partition | None
    ) -> None:
        self._names, size = resolved.names, len(resolved.names)
        source, target = resolved.source.astype(np.int64), resolved.target.astype(np.int64)
        keys = np.minimum(source, target) * size + np.maximum(source, target)
        pairs = distinct(keys)
        stroke, uncertain = locate(pairs, keys), np.zeros(len(keys))
        for group in resolved.uncertain:
            uncertain[group.links] = 1

        def total(values: Floats) -> Floats:
            return np.bincount(stroke, values, len(pairs))

        shares, weakest = np.zeros(len(keys)), margin.weakest_links if margin else ()
        shares[[weak.link for weak in weakest]] = [weak.share for weak in weakest]
        self._ends = np.column_stack(np.divmod(pairs, size))
        self._graph = adjacency(size, self._ends[self._ends[:, 0] != self._ends[:, 1]])
        up, down = total(source < target) > 0, total(source > target) > 0
        self._ends[down & ~up] = self._ends[down & ~up, ::-1]
        self._one_way, self._ideal, self._share = up != down, total(uncertain) == 0, total(shares)
        self._heat = self._share / (self._share.max(initial=0) or 1.0)
        self._part, self._shared = np.zeros(size, dtype=np.int64), np.zeros(len(pairs), dtype=bool)
        if partition is not None and partition.count:
            self._part = _home_parts(partition, size)
            holders = np.bincount(partition.members, minlength=len(partition.edges))
            self._shared[locate(pairs, partition.edges @ [size, 1])] = holders > 1
        palette = np.array(_PART_COLOURS)
        self._colour = np.where(self._part, palette[(self._part - 1) % len(palette)], _AGENT_COLOUR)
        self._focus, self.centre = _focus(resolved, margin, self._graph)

    def drawings(self) -> list[Drawing]:
        """The whole network, and a close-up if its agents are too many to name."""
        size, points = len(self._names), positions(self._graph)
        small = size <= _MOST_AGENTS and len(self._ends) <= _MOST_EDGES
        whole = self._shapes(np.arange(size), points) if small else self._image(points)
        if small and size <= _MOST_NAMED:
            return [whole]
        near = nearest(self._graph, *self._focus, _CLOSE_UP)
        return [whole, self._shapes(near, positions(self._graph[near][:, near]))]

    def _shapes(self, agents: Ints, points: Floats) -> Drawing:
        named = len(agents) <= _MOST_NAMED
        radius = _NAMED_RADIUS if named else _UNNAMED_RADIUS
        ends = locate(agents, self._ends)
        inside = np.flatnonzero((ends >= 0).all(axis=1))
        inside = inside[np.argsort(self._heat[inside], kind="stable")]
        # The more links there are to each agent, the more room they need.
        edge = _LONGEST_EDGE * max(1, len(inside) / len(agents) / 1.5)
        scale = min(edge, *(_ROOM / np.maximum(np.ptp(points, axis=0), 1e-9)))
        places = apart(scale * points @ [1, 1j], radius)
        lines = _lines(places, ends[inside], radius)
        names = [self._names[agent] for agent in agents.tolist()]
        tags = place_tags(names, places, radius, lines) if named else [None] * len(names)
        dots = [
            Dot(complex(place), name, tag, str(self._colour[agent]), int(self._part[agent]))
            for agent, place, name, tag in zip(agents, places, names, tags, strict=True)
        ]
        traits = (self._one_way, self._ideal, self._shared, self._share, self._heat)
        strokes = [
            Stroke(dots[ends[k, 0]], dots[ends[k, 1]], line, *(trait[k].item() for trait in traits))
            for k, line in zip(inside, lines, strict=True)
        ]
        return Drawing(*_frame(dots, lines), radius, tuple(dots), tuple(strokes))

    def _image(self, points: Floats) -> Drawing:
        places, aspect = _fitted(points)
        inches = 9.0 * min(1.0, aspect / 1.4)
        gap = min(72 * inches / np.sqrt(aspect * len(places)), 12.0)

        def draw(figure: Figure) -> None:
            from matplotlib.collections import LineCollection

            axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(1, 0))
            axes.set_axis_off()
            figure.set_layout_engine("none")
            lines: list = list(places[self._ends[:: len(self._ends) // _MOST_IMAGED_EDGES + 1]])
            axes.add_collection(LineCollection(lines, colors=GREY, linewidths=gap / 14, zorder=1))
            for colour in np.unique(self._colour).tolist():
                style = {"color": colour, "markersize": gap / 2.4, "markeredgewidth": 0}
                axes.plot(*places[self._colour == colour].T, "o", **style)
            hot = np.flatnonzero(self._heat > 0.02)
            if len(hot):
                middles, heat = places[self._ends[hot]].mean(axis=1), self._heat[hot]
                x, y = middles.T
                axes.scatter(x, y, s=4 + 24 * heat, c=RED, alpha=0.8, linewidths=0, zorder=3)
            focus = places[list(self._focus)].mean(axis=0)
            axes.plot(*focus, "o", markersize=24, fillstyle="none", color="black", zorder=4)

        image = render(draw, (inches, inches / aspect), "png")
        return Drawing(int(98 * inches), int(98 * inches / aspect), image=image)


def _focus(
    resolved: Resolved, margin: MarginResult | None, graph: csr_array
) -> tuple[tuple[int, int], str]:
    """The two agents in the middle of a close-up, and what they are."""
    if margin is not None and margin.weakest_links:
        link, words = margin.weakest_links[0].link, "the weakest link"
    elif margin is not None and margin.mode is not None and margin.mode.any():
        link = int(owners(resolved.wire_start)[np.argmax(np.abs(margin.mode))])
        words = "the link on which the critical mode is largest"
    else:
        hub = int(np.argmax(np.diff(graph.indptr)))
        return (hub, hub), "an agent with the most neighbours"
    return (int(resolved.source[link]), int(resolved.target[link])), words


def _fitted(points: Floats) -> tuple[Floats, float]:
    """Points centred in the unit square, and the aspect of the box that it stands for."""
    low, high = points.min(axis=0), points.max(axis=0)
    box = high - low + 0.06 * (high - low).max()
    box = np.maximum(box, [1.4 * box[1], box[0] / 8])
    return (points - (low + high) / 2) / box + 0.5, float(box[0] / box[1])


def _lines(places: Complexes, ends: Ints, radius: float) -> list[Complexes]:
    """A line for each pair of ends. Loops come last, to go where the others leave room."""
    pairs = ends.tolist()
    between = {(a, b): route(places, a, b, radius) for a, b in pairs if a != b}
    return [
        between[a, b]
        if a != b
        else loop(places, a, radius, [line for pair, line in between.items() if a in pair])
        for a, b in pairs
    ]


def _frame(dots: list[Dot], lines: list[Complexes]) -> tuple[int, int, complex]:
    """The width, the height and the top left corner of a box around everything."""
    corners = [
        dot.tag.centre + side * complex(dot.tag.width, dot.tag.height) / 2
        for dot in dots
        if dot.tag
        for side in (-1, 1)
    ]
    points = np.concatenate([[dot.at for dot in dots], corners, *lines])
    width, height = (int(np.ptp(part)) + 2 * _BORDER for part in (points.real, points.imag))
    return width, height, complex(points.real.min() - _BORDER, points.imag.min() - _BORDER)


def _home_parts(partition: Partition, size: int) -> Ints:
    """For each agent, the part that holds most of its edges, from 1, or 0 if it is in none."""
    agents = partition.edges[partition.members].ravel()
    parts = np.repeat(owners(partition.part_start) + 1, 2)
    held = csr_array((np.ones(len(agents)), (agents, parts)), (size, partition.count + 1)).tocoo()
    order, home = np.argsort(held.data, kind="stable"), np.zeros(size, dtype=np.int64)
    home[held.row[order]] = held.col[order]
    return home
