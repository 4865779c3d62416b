"""An agent that only ideal links from one other agent drive, such as a plant, joins that agent.

Its input would otherwise be a constraint, which the forms can only weigh heavily. The sender gets
its states and outputs, and a stub without states or wires keeps its number.
"""

from collections.abc import Iterator

import numpy as np

from netiqc.arrays import Ints, expand, owners, starts
from netiqc.model.exact.minimal import realise
from netiqc.model.exact.numbers import whole_numbers
from netiqc.model.exact.systems import ExactSystems
from netiqc.model.realisation import exact_agents
from netiqc.model.resolved import ExactAgents, TransferAgents, members_of
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.entries import Entries
from netiqc.reduction.states import split_hidden_states

_MOST_STATES, _MOST_ROUNDS = 10, 4
"""Polynomials of a higher degree would cost the checker more than the constraint does."""


def has_series(circuit: Circuit) -> bool:
    """Whether some agent's links would let it join another."""
    return bool(len(_pairs(circuit)[0]))


def join_series(circuit: Circuit) -> Circuit:
    """Join agents in pairs, round after round, unless that would cancel a pole at zero."""
    joined = circuit
    for _ in range(_MOST_ROUNDS):
        if (after := _join_pairs(joined)) is joined:
            break
        joined = after
    if joined is circuit:
        return circuit
    joined = split_hidden_states(joined)
    return circuit if joined.dropped_zeros > circuit.dropped_zeros else joined


def _pairs(circuit: Circuit) -> tuple[Ints, Ints]:
    """Senders and the agents that may join them. No agent occurs twice."""
    count, carry = len(circuit.names), circuit.carry
    receiver = circuit.target[carry.row]
    sender = owners(circuit.output_start)[carry.column]
    first, last = np.full(count, count), np.full(count, -1)
    np.minimum.at(first, receiver, sender)
    np.maximum.at(last, receiver, sender)
    heard = np.zeros(count, dtype=bool)
    heard[sender] = heard[owners(circuit.output_start)[circuit.errors]] = True
    free = heard & (first == last) & (first != np.arange(count))
    free[circuit.target[circuit.group >= 0]] = False
    free[owners(circuit.input_start)[circuit.disturbances]] = False
    taken, pairs = set[int](), []
    for agent in np.flatnonzero(free).tolist():
        if taken.isdisjoint(pair := (int(first[agent]), agent)):
            taken.update(pair)
            pairs.append(pair)
    senders, agents = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return senders, agents


def _join_pairs(circuit: Circuit) -> Circuit:
    senders, agents = _pairs(circuit)
    if not len(agents):
        return circuit
    sender_of = np.full(len(circuit.names), -1)
    sender_of[agents] = senders
    feed = circuit.feed[sender_of[circuit.target[circuit.feed.row]] >= 0]
    gains, behind = feed.transposed @ circuit.carry, list(_systems(circuit, agents))
    batches, moved = list[ExactAgents](), list[Ints]()
    for first in _systems(circuit, senders):
        for second in behind:
            _, here, there = np.intersect1d(first.agents, sender_of[second.agents], True, True)
            if len(here) and first.order + second.order <= _MOST_STATES:
                one, other = first.take(here), second.take(there)
                batches += [_agents(_in_series(circuit, one, other, gains)), _agents(_stub(other))]
                moved.append(other.agents)
    if not moved:
        return circuit

    agents, widths = np.concatenate(moved), np.diff(circuit.output_start)
    output_start = starts(
        widths + np.bincount(sender_of[agents], widths[agents], len(widths)).astype(int)
    )
    first_output = output_start[:-1].copy()
    first_output[agents] = (output_start[:-1] + widths)[sender_of[agents]]
    owner = owners(circuit.output_start)
    number = first_output[owner] + np.arange(len(owner)) - circuit.output_start[owner]
    rough = np.zeros(output_start[-1], dtype=bool)
    rough[number] = circuit.rough
    return circuit.rewired(
        batches=circuit.batches_with(batches),
        output_start=output_start,
        carry=circuit.carry.renumbered(columns=number),
        errors=number[circuit.errors],
        rough=rough,
    ).with_wires(~np.isin(circuit.target, agents))


def _systems(circuit: Circuit, agents: Ints) -> Iterator[ExactSystems]:
    for batch in circuit.batches:
        own = members_of(batch, np.isin(batch.agents, agents))
        for found in exact_agents(own):
            if isinstance(found, ExactSystems):
                yield found
            else:
                assert isinstance(own, TransferAgents)
                plain = members_of(own, np.isin(own.agents, found.agents))
                assert isinstance(plain, TransferAgents)
                yield from realise(plain.agents, plain.num, plain.den)


def _in_series(
    circuit: Circuit, one: ExactSystems, other: ExactSystems, gains: Entries
) -> ExactSystems:
    """The first's inputs, and both states and outputs. ``gains`` go from outputs to inputs."""
    (n, k), count = (one.order, other.order), len(one.agents)
    pair, inputs = expand(circuit.input_start, other.agents)
    row, entry = gains.in_rows(inputs)
    between = np.zeros((len(inputs), one.matrix.shape[1] - n), dtype=object)
    first_output = circuit.output_start[one.agents[pair[row]]]
    between[row, gains.column[entry] - first_output] = gains.value[entry]
    above, below = whole_numbers(between.reshape(count, -1, between.shape[1]))
    passed = other.matrix[..., k:] @ above @ one.matrix[:, n:]
    own = one.matrix * (below * other.denominator)[:, None, None]
    inner = other.matrix[..., :k] * (below * one.denominator)[:, None, None]
    top = np.concatenate(
        [own[..., :n], np.zeros((*own.shape[:2], k), dtype=object), own[..., n:]], 2
    )
    bottom = np.concatenate([passed[..., :n], inner, passed[..., n:]], 2)
    matrix = np.concatenate([top[:, :n], bottom[:, :k], top[:, n:], bottom[:, k:]], 1)
    denominator = below * one.denominator * other.denominator
    return ExactSystems(one.agents, n + k, matrix, denominator).in_lowest_terms()


def _stub(systems: ExactSystems) -> ExactSystems:
    nothing = 0 * systems.matrix[:, systems.order :, systems.order :]
    return ExactSystems(systems.agents, 0, nothing, 0 * systems.denominator + 1)


def _agents(systems: ExactSystems) -> ExactAgents:
    return ExactAgents.of(
        systems, tuple(f"y{k + 1}" for k in range(systems.matrix.shape[1] - systems.order))
    )
