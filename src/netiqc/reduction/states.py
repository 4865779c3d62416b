"""States that no wire can excite or see leave their agent, and become an agent without links.

They do not affect any signal that starts from rest. Their poles are still poles of the network, so
the nominal check gets them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from netiqc.arrays import Ints
from netiqc.model.exact.minimal import quotient, realise
from netiqc.model.exact.systems import ExactSystems
from netiqc.model.realisation import exact_agents
from netiqc.model.resolved import ExactAgents
from netiqc.reduction.circuit import Circuit


def split_hidden_states(circuit: Circuit) -> Circuit:
    """Make each agent minimal between the ports in use. One that is a plain fraction stays."""
    shrunk: list[ExactAgents] = []
    hidden: dict[int, list[tuple[int, list[Fraction]]]] = defaultdict(list)
    zeros = circuit.dropped_zeros
    for whole, minimal, outputs in _minimal_agents(circuit):
        shrunk.append(ExactAgents.of(minimal, outputs))
        polynomials = whole.characteristic(), minimal.characteristic()
        for agent, *pair in zip(minimal.agents.tolist(), *polynomials, strict=True):
            modes = quotient(*pair)
            at_zero = next(power for power, value in enumerate(modes) if value)
            zeros += at_zero * int(circuit.copies[agent])
            if len(modes) > at_zero + 1:
                hidden[len(modes) - at_zero].append((agent, modes[at_zero:]))
    if not shrunk:
        return circuit

    parents: list[int] = []
    for members in hidden.values():
        den = np.array([modes for _, modes in members], dtype=object)[:, None, None]
        num = np.where(np.arange(den.shape[-1]) == 0, den, 0)
        numbers = len(circuit.names) + len(parents) + np.arange(len(members))
        shrunk += [ExactAgents.of(systems, ("",)) for systems in realise(numbers, num, den)]
        parents += [agent for agent, _ in members]

    def with_one_port_each(start: Ints) -> Ints:
        return np.append(start, start[-1] + 1 + np.arange(len(parents)))

    return circuit.rewired(
        names=[*circuit.names, *(f"{circuit.names[agent]} (hidden states)" for agent in parents)],
        batches=circuit.batches_with(shrunk),
        input_start=with_one_port_each(circuit.input_start),
        output_start=with_one_port_each(circuit.output_start),
        agent=np.append(circuit.agent, circuit.agent[parents]),
        copies=np.append(circuit.copies, circuit.copies[parents]),
        dropped_zeros=zeros,
        rough=np.pad(circuit.rough, (0, len(parents))),
    )


def _minimal_agents(
    circuit: Circuit,
) -> Iterator[tuple[ExactSystems, ExactSystems, tuple[str, ...]]]:
    """The agents that have hidden states: as they are, without those, and their outputs' names."""
    driven = np.zeros(circuit.input_start[-1], dtype=bool)
    driven[circuit.feed.column] = driven[circuit.disturbances] = True
    read = np.zeros(circuit.output_start[-1], dtype=bool)
    read[circuit.carry.column] = read[circuit.errors] = True
    for batch in circuit.batches:
        for whole in exact_agents(batch):
            if not (isinstance(whole, ExactSystems) and whole.order):
                continue
            n, matrix = whole.order, whole.matrix.copy()
            matrix[:, n:][~read[circuit.ports_of(whole.agents, outputs=True)]] = 0
            matrix.swapaxes(1, 2)[:, n:][~driven[circuit.ports_of(whole.agents, outputs=False)]] = 0
            # The search runs on positions in the batch.
            used = ExactSystems(np.arange(len(matrix)), n, matrix, whole.denominator)
            for reached in used.controllable():
                for minimal in reached.observable() if reached.order else [reached]:
                    if minimal.order < n:
                        before = whole.take(minimal.agents)
                        yield before, replace(minimal, agents=before.agents), batch.outputs
