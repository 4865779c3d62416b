"""The modes at s = 0 that the links' errors cannot see, found in exact arithmetic.

A mode of order k is a motion that is polynomial in time, of degree k - 1. Its signals are jets
divided by s^k. It solves the network's equations for every behaviour of the links if each uncertain
wire carries zero, or carries a constant and is a lag.

Exact elimination is slow on a large network, so it first runs with guesses at outputs that are
equal. A guess only adds equations. It can lose a mode, which the nominal check then finds missing.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import numpy as np

from netiqc.arrays import Bools, Ints, owners
from netiqc.model.exact.numbers import fractions, nearest_floats
from netiqc.model.exact.systems import ExactSystems
from netiqc.model.ports import Ports
from netiqc.model.realisation import PolynomialAgents, exact_agents
from netiqc.model.resolved import TransferAgents, members_of
from netiqc.partition.partition import components
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.entries import Entries
from netiqc.reduction.jets import TooMuchWork, Vector, null_chains
from netiqc.uncertainty.kind import Action

HIGHEST_ORDER = 3
_NEARLY_ZERO = 1e-10


@dataclass(frozen=True, eq=False)
class Mode:
    """The jets, of ``order`` terms each, of the inputs, outputs and wires that a mode moves."""

    order: int
    agent: int
    inputs: Vector
    outputs: Vector
    wires: Vector


@dataclass(frozen=True, eq=False)
class Guess:
    """Outputs with one ``label`` are equal. If ``idle``, no wire carries anything either."""

    label: Ints
    idle: bool = False
    depth: int = HIGHEST_ORDER


def guesses(circuit: Circuit, thorough: bool) -> Iterator[Guess]:
    """Guesses that suit consensus, or if ``thorough`` those that ask less and cost more."""
    count, carry = circuit.output_start[-1], circuit.carry
    ports = Ports(circuit.names, circuit.batches, "output")
    # A wire compares the outputs of one name if their weights add up to zero.
    keys = (carry.row << 32) + ports.label[carry.column]
    first, alike = np.unique(keys, return_index=True, return_inverse=True)[1:]
    weights = nearest_floats(carry.value)
    total, size = np.bincount(alike, weights), np.bincount(alike, np.abs(weights))
    compared = (np.abs(total) < _NEARLY_ZERO * size)[alike]
    pairs = np.column_stack([carry.column, carry.column[first[alike]]])
    if thorough:
        uncertain = components(count, pairs[compared & (circuit.group[carry.row] >= 0)])
        for label in (uncertain, np.arange(count))[int(uncertain.max() == count - 1) :]:
            yield from (Guess(label, depth=1), Guess(label))
        return
    relative = components(count, pairs[compared])
    yield Guess(relative, idle=True)
    if compared.any():
        yield Guess(relative)
    own, present = ports.find(circuit.target[carry.row], ports.label[carry.column])
    neighbours = np.column_stack([carry.column, own])[(present > 0) & circuit.on_cycle]
    if (linked := components(count, neighbours)).max() < relative.max():
        yield Guess(linked)


def find_modes(circuit: Circuit, guess: Guess) -> list[Mode]:
    """All modes that fit a guess, up to its depth.

    Raises
    ------
    TooMuchWork
        If the numbers grow too long.
    """
    agents = _may_rest(circuit, guess) if guess.idle else np.ones(len(circuit.names), dtype=bool)
    if not agents.any():
        return []
    system = _System(circuit, guess, agents)
    return list(map(system.mode, null_chains(system.equations, list(system.agent_of), guess.depth)))


def zero_poles(circuit: Circuit, modes: list[Mode]) -> int:
    """How many of the user's network's poles at zero these modes account for."""
    return circuit.dropped_zeros + sum(m.order * int(circuit.copies[m.agent]) for m in modes)


def link_that_sees_a_mode(circuit: Circuit) -> int | None:
    """A user's link whose error depends on a mode that the network has with ideal links."""
    ideal = replace(circuit, model=replace(circuit.model, uncertain=()))
    with suppress(TooMuchWork):
        for guess in chain(guesses(circuit, False), guesses(ideal, True)):
            for mode in find_modes(ideal, guess):
                for wire, jet in mode.wires.items():
                    if circuit.group[wire] >= 0 and (
                        circuit.action[wire] < Action.LAG or any(jet[:-1])
                    ):
                        return int(circuit.link[wire])
    return None


def _may_rest(circuit: Circuit, guess: Guess) -> Bools:
    """The agents of each component in which one integrates, and some output is not read alone."""
    integrates = np.zeros(len(circuit.names), dtype=bool)
    for batch in circuit.batches:
        if isinstance(batch, TransferAgents):
            integrates[batch.agents] = (batch.den[..., 0] == 0).any(axis=(1, 2))
        else:
            size = np.abs(batch.a).sum(axis=2, keepdims=True)
            regular = np.abs(np.linalg.det(batch.a / np.where(size > 0, size, 1)))
            integrates[batch.agents] = regular < _NEARLY_ZERO
    if not integrates.any():
        return integrates
    carry, component = circuit.carry, circuit.component
    alone = carry.column[np.bincount(carry.row)[carry.row] == 1]
    moving = owners(circuit.output_start)[~np.isin(guess.label, guess.label[alone])]
    return np.isin(component, component[integrates]) & np.isin(component, component[moving])


class _System:
    """The equations of some components. The unknowns are the outputs' labels, the inputs, the
    wires and then the agents' states."""

    def __init__(self, circuit: Circuit, guess: Guess, agents: Bools) -> None:
        self._circuit, self._guess = circuit, guess
        self._first_input = int(circuit.output_start[-1])
        self._first_wire = self._first_input + int(circuit.input_start[-1])
        self._first_state = self._next = self._first_wire + len(circuit.link)
        self._by_label: dict[int, list[int]] = {}
        self.equations: list[Vector] = []
        self.agent_of: dict[int, int] = {}
        for batch in circuit.batches:
            for group in exact_agents(members_of(batch, agents[batch.agents])):
                add = (
                    self._add_fraction if isinstance(group, PolynomialAgents) else self._add_states
                )
                add(group)  # type: ignore[arg-type]
        self._add_wires(agents)

    def mode(self, solution: Vector) -> Mode:
        """A solution, by port and wire."""
        inputs, outputs, wires = {}, {}, {}
        for unknown, jet in solution.items():
            if unknown < self._first_input:
                outputs.update(dict.fromkeys(self._by_label[unknown], jet))
            elif unknown < self._first_wire:
                inputs[unknown - self._first_input] = jet
            elif unknown < self._first_state:
                wires[unknown - self._first_wire] = jet
        last = max(solution)
        return Mode(len(solution[last]), self.agent_of[last], inputs, outputs, wires)

    def _add(self, terms: list[tuple[int, list]]) -> None:
        """One equation, from polynomials by unknown."""
        depth = self._guess.depth
        jets = ((unknown, (*poly, *[0] * depth)[:depth]) for unknown, poly in terms)
        self.equations.append({unknown: jet for unknown, jet in jets if any(jet)})

    def _unknowns(self, agents: Ints, order: int) -> Iterator[tuple[list[int], ...]]:
        """The numbers of each agent's states, inputs and outputs."""
        circuit = self._circuit
        inputs = (self._first_input + circuit.ports_of(agents, outputs=False)).tolist()
        for agent, into, outputs in zip(
            agents.tolist(), inputs, circuit.ports_of(agents, outputs=True), strict=True
        ):
            states = list(range(self._next, self._next + order))
            self._next += order
            labels = self._guess.label[outputs].tolist()
            for label, output in zip(labels, outputs.tolist(), strict=True):
                self._by_label.setdefault(label, []).append(output)
            self.agent_of.update(dict.fromkeys(states + into + labels, agent))
            yield states, into, labels

    def _add_fraction(self, group: PolynomialAgents) -> None:
        """den(s) x = u and num(s) x = y."""
        polynomials = fractions(group.den).tolist(), fractions(group.num).tolist()
        for ([x], [u], outputs), den, nums in zip(
            self._unknowns(group.agents, 1), *polynomials, strict=True
        ):
            for port, polynomial in zip([u, *outputs], [den, *nums], strict=True):
                self._add([(x, polynomial), (port, [-1])])

    def _add_states(self, group: ExactSystems) -> None:
        """s x = A x + B u and y = C x + D u, times their denominator."""
        for (states, inputs, outputs), matrix, unit in zip(
            self._unknowns(group.agents, group.order),
            group.matrix.tolist(),
            group.denominator.tolist(),
            strict=True,
        ):
            for own, row in zip(states + outputs, matrix, strict=True):
                terms = [
                    (x, [a, -unit * (x == own)]) for x, a in zip(states + inputs, row, strict=True)
                ]
                self._add(terms if own in states else [*terms, (own, [-unit])])

    def _add_wires(self, agents: Bools) -> None:
        """v = carry y, u = feed v, and what hides v from each wire's error."""
        circuit, guess = self._circuit, self._guess
        carry = circuit.carry[agents[circuit.target[circuit.carry.row]]]
        carry = Entries.summed(carry.renumbered(columns=guess.label))
        carried: dict[int, list[tuple[int, list]]] = {}
        for wire, label, weight in _listed(carry):
            carried.setdefault(wire, []).append((label, [weight]))
        into = np.flatnonzero(agents[owners(circuit.input_start)]).tolist()
        sums: dict[int, list[tuple[int, list]]] = {
            port: [(self._first_input + port, [-1])] for port in into
        }
        free = np.zeros(len(circuit.link), dtype=bool)
        for wire, terms in carried.items():
            if guess.idle or circuit.action[wire] < Action.LAG:
                self._add(terms)
                continue
            own, free[wire] = self._first_wire + wire, True
            self.agent_of[own] = int(circuit.target[wire])
            self._add([*terms, (own, [-1])])
            if circuit.group[wire] >= 0:
                self._add([(own, [0, 1])])
        for wire, port, gain in _listed(circuit.feed[free[circuit.feed.row]]):
            sums[port].append((self._first_wire + wire, [gain]))
        for terms in sums.values():
            self._add(terms)


def _listed(matrix: Entries) -> Iterator[tuple[int, int, Fraction]]:
    values = fractions(matrix.value).tolist()
    return zip(matrix.row.tolist(), matrix.column.tolist(), values, strict=True)
