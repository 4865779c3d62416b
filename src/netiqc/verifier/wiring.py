"""Step 1: the hinted wires deliver what the model's do, but for arcs that close no loop.

An *arc* is one way in which a signal acts on the next. One linear operator acts on all wires of a
linear channel, so only the sum of ``feed * carry`` over them matters: an arc from an output to an
input. Any other wire has arcs into and out of a vertex, which it shares with the wires that it may
affect.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import networkx as nx

from netiqc.uncertainty.kind import Action
from netiqc.verifier.evidence import Refused, Wire
from netiqc.verifier.exact import places
from netiqc.verifier.model import IDEAL, Model

Vertex: TypeAlias = tuple[str, int]


class Arc(NamedTuple):
    """``through`` is the channel of a linear arc, and the model's wire of any other."""

    tail: Vertex
    head: Vertex
    through: int


class Performance(NamedTuple):
    """The disturbances and the errors that some path joins."""

    disturbances: list[int]
    errors: list[int]


def require_equivalent(model: Model, wires: Sequence[Wire], gain: bool) -> Performance:
    """Refuse unless each arc in which the two differ is on no cycle, nor on a path of the gain."""
    resolved = model.resolved
    for wire in wires:
        if not (
            0 <= wire.like < len(model.wires)
            and all(0 <= output < resolved.output_start[-1] for output in wire.carry)
            and all(0 <= port < resolved.input_start[-1] for port in wire.feed)
        ):
            raise Refused("a wire of the proof is not in the model")
    uses = Counter(wire.like for wire in wires if model.link(wire).action < Action.LINEAR)
    if max(uses.values(), default=0) > 1:
        raise Refused("the proof splits a wire that is not linear")

    real, hinted = _arcs(model, model.wires), _arcs(model, wires)
    graph = _graph(model, [*real, *hinted], instant=False)
    disturbances = [("input", int(port)) for port in resolved.disturbances if gain]
    errors = [("output", int(port)) for port in resolved.errors if gain]
    between = _reached(graph, disturbances) & _reached(graph.reverse(), errors)
    loop = {v: k for k, found in enumerate(nx.strongly_connected_components(graph)) for v in found}
    for arc in real.keys() | hinted.keys():
        matters = loop[arc.tail] == loop[arc.head] or {arc.tail, arc.head} <= between
        if matters and real.get(arc) != hinted.get(arc):
            raise Refused("the wires of the proof do not deliver what the model's links do")
    return Performance(*([v[1] for v in ends if v in between] for ends in (disturbances, errors)))


def merged_wires(model: Model) -> list[Wire]:
    """The model's wires that deliver something, with one for each linear channel and input."""
    arcs = _arcs(model, model.wires)
    like = {model.link(wire).channel: wire.like for wire in model.wires}
    carried: dict[tuple[int, int], dict[int, Fraction]] = defaultdict(dict)
    for arc, value in arcs.items():
        if (arc.tail[0], arc.head[0]) == ("output", "input"):
            carried[arc.through, arc.head[1]][arc.tail[1]] = value
    feeding = {arc.tail for arc in arcs if arc.tail[0] != "output"}
    return [
        *(Wire(like[c], carry, {port: Fraction(1)}) for (c, port), carry in carried.items()),
        *(wire for wire in model.wires if _vertex(model, wire) in feeding),
    ]


def rough_outputs(model: Model, gain: bool) -> set[int]:
    """Those that a link's error or a gain's disturbance reaches with no dynamics between.

    They have no derivative, so no link that needs one may read them.
    """
    wires = merged_wires(model)
    uncertain = [wire for wire in wires if model.link(wire).channel != IDEAL]
    sources = [port for wire in uncertain for port, value in wire.feed.items() if value]
    sources += model.resolved.disturbances.tolist() if gain else []
    graph = _graph(model, _arcs(model, wires), instant=True)
    reached = _reached(graph, [("input", port) for port in sources])
    rough = {number for side, number in reached if side == "output"}
    for wire in uncertain:
        link = model.link(wire)
        if link.group is not None and link.group.kind.needs_rate and rough & wire.carry.keys():
            name = model.resolved.link_name(link.number)
            raise Refused(f"the signal of the link {name} has no derivative")
    return rough


def _vertex(model: Model, wire: Wire) -> Vertex:
    link = model.link(wire)
    return ("link", link.number) if link.action is Action.MIXING else ("wire", wire.like)


def _arcs(model: Model, wires: Iterable[Wire]) -> dict[Arc, Fraction]:
    arcs: dict[Arc, Fraction] = defaultdict(Fraction)
    for wire in wires:
        link = model.link(wire)
        if link.action >= Action.LINEAR:
            for output, read in wire.carry.items():
                for port, fed in wire.feed.items():
                    arcs[Arc(("output", output), ("input", port), link.channel)] += fed * read
            continue
        for output, read in wire.carry.items():
            arcs[Arc(("output", output), _vertex(model, wire), wire.like)] += read
        for port, fed in wire.feed.items():
            arcs[Arc(_vertex(model, wire), ("input", port), wire.like)] += fed
    return {arc: value for arc, value in arcs.items() if value}


def _graph(model: Model, arcs: Iterable[Arc], instant: bool) -> nx.DiGraph:
    """With the arcs inside the agents: where D is not zero or, unless ``instant``, a C A^k B."""
    graph = nx.DiGraph((arc.tail, arc.head) for arc in arcs)
    for agent, (a, b, c, d) in model.agents.items():
        inputs = [("input", port) for port in model.inputs(agent)]
        outputs = [("output", port) for port in model.outputs(agent)]
        acting = set(places(d))
        for _ in range(0 if instant else a.nrows()):
            if len(acting) < len(inputs) * len(outputs):
                acting, b = acting | set(places(c * b)), a * b
        graph.add_nodes_from(inputs + outputs)
        graph.add_edges_from((inputs[j], outputs[i]) for i, j in acting)
    return graph


def _reached(graph: nx.DiGraph, sources: list[Vertex]) -> set[Vertex]:
    return {vertex for layer in nx.bfs_layers(graph, sources) for vertex in layer}
