"""Continuous agents between digital ones on one clock, from one tick to the next.

Between ticks a cluster of linked continuous agents has constant inputs, so its state moves by
T phi(A T) times its derivative at the tick, with phi(X) = (exp(X) - I)/X and A that of the cluster.
Written so, an equilibrium stays one exactly, however phi is rounded.
"""

from collections import defaultdict
from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np
from scipy.sparse import coo_array

from netiqc import limits
from netiqc.errors import NumericalError
from netiqc.model.exact.inverse import inverse
from netiqc.model.exact.numbers import Numbers
from netiqc.model.exact.systems import OUT_OF_RANGE
from netiqc.model.lowering.draft import Draft, Link, Wire, identity, zeros
from netiqc.model.lowering.memoryless import FIXED, VARYING

_WORKING, _KEPT = Context(prec=150, Emax=400), Context(prec=60)
"""The checker resolves 32 digits, so what it proves holds for the true exponential too."""
_TERMS = 30


def clusters(draft: Draft) -> list[list[int]] | None:
    """The continuous agents that links join, or None if the network has no exact discrete model.

    It has one if each uncertain link has no memory, and its input or its use is only at the ticks.
    """
    from scipy.sparse.csgraph import connected_components

    assert draft.written.clocks is not None
    count, pairs = len(draft.names), [(0, 0)]
    digital = set(np.flatnonzero(draft.written.clocks.period).tolist())
    for link in draft.links:
        senders = {agent for wire in link.wires for agent, _ in wire.carry} - digital
        held = link.target not in digital
        if link.set is not None:
            fixed = type(link.set.kind) in FIXED
            varying = type(link.set.kind) in VARYING
            if not (fixed or varying) or (held and (senders or varying)):
                return None
        pairs += [(sender, link.target) for sender in senders if held]
    graph = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), shape=(count, count))
    found = defaultdict(list)
    for agent, label in enumerate(connected_components(graph, directed=False)[1].tolist()):
        if agent not in digital:
            found[label].append(agent)
    for agents in found.values():
        shapes = np.sum([draft.system(agent).b.shape for agent in agents], axis=0)
        if (shapes > (limits.ORDER, limits.PORTS)).any():
            return None
    return list(found.values())


def discretise(draft: Draft, groups: list[list[int]], period: float) -> None:
    """Make the agents of these clusters digital."""
    into, known = defaultdict[int, list[Wire]](list), dict[tuple, Numbers]()
    for link in draft.links:
        into[link.target] += link.wires if link.set is None else ()
    for agents in groups:
        a = _closed(draft, agents, [wire for agent in agents for wire in into[agent]])
        if (key := tuple(a.flat)) not in known:
            known[key] = _step(a, period)
        ends = np.cumsum([0, *(len(draft.system(agent).a) for agent in agents)])
        states = {
            agent: slice(*ends[k : k + 2])
            for k, agent in enumerate(agents)
            if ends[k] < ends[k + 1]
        }
        _advance(draft, states, known[key])
        for agent in agents:
            draft.edit(agent)


def _advance(draft: Draft, states: dict[int, slice], step: Numbers) -> None:
    """Each agent moves by its own derivative, and by the others' over new ideal links."""
    rates, moves = {}, {}
    for agent, own in states.items():
        system = draft.edit(agent)
        a, b, order = system.a, system.b, len(system.a)
        system.a, system.b = identity(order) + step[own, own] @ a, step[own, own] @ b
        if len(states) > 1:
            rates[agent] = system.add_outputs(a, b, (f"rate {k}" for k in range(order)))
            moves[agent] = system.add_inputs(identity(order))
    for sender, outputs in rates.items():
        for agent, inputs in moves.items():
            block = step[states[agent], states[sender]]
            if agent != sender and block.any():
                feeds = (dict(zip([(agent, u) for u in inputs], c, strict=True)) for c in block.T)
                wires = [
                    Wire({(sender, y): 1}, feed) for y, feed in zip(outputs, feeds, strict=True)
                ]
                draft.links.append(Link(sender, agent, wires, 0))


def _closed(draft: Draft, agents: list[int], wires: list[Wire]) -> Numbers:
    """The state matrix of a cluster, with the ideal links within it."""
    systems = [draft.system(agent) for agent in agents]
    a, b, c, d = (_side_by_side([getattr(system, key) for system in systems]) for key in "abcd")
    inputs, outputs = (
        {
            port: number
            for number, port in enumerate(
                (agent, k)
                for agent, s in zip(agents, systems, strict=True)
                for k in range(s.d.shape[axis])
            )
        }
        for axis in (1, 0)
    )
    links = zeros(len(inputs), len(outputs))
    for wire in wires:
        for y in wire.carry.keys() & outputs.keys():
            for u, gain in wire.feed.items():
                links[inputs[u], outputs[y]] += Fraction(gain) * Fraction(wire.carry[y])
    if not links.any() or not len(a):
        return a
    if (solved := inverse(identity(len(inputs)) - links @ d)) is None:
        raise NumericalError("an algebraic loop among the continuous agents has no unique solution")
    return a + b @ solved @ links @ c


def _side_by_side(blocks: list[Numbers]) -> Numbers:
    matrix, top, left = zeros(*np.sum([block.shape for block in blocks], axis=0)), 0, 0
    for block in blocks:
        matrix[top : (top := top + len(block)), left : (left := left + block.shape[1])] = block
    return matrix


def _step(a: Numbers, period: float) -> Numbers:
    """T phi(A T), by its series for a small multiple and phi(2 X) = phi(X) (I + X phi(X)/2)."""
    scaled, one = a * Fraction(period), identity(len(a))
    doublings = int(256 * np.abs(scaled).sum()).bit_length()
    try:
        with localcontext(_WORKING):
            x = np.frompyfunc(lambda v: Decimal(v.numerator) / v.denominator, 1, 1)(
                scaled / 2**doublings
            )
            phi = one
            for term in range(_TERMS, 1, -1):
                phi = one + x @ phi / term
            for _ in range(doublings):
                phi, x = phi @ (one + x @ phi / 2), 2 * x
    except ArithmeticError:
        raise NumericalError(OUT_OF_RANGE) from None
    return np.frompyfunc(lambda v: Fraction(_KEPT.plus(v)), 1, 1)(phi) * Fraction(period)
