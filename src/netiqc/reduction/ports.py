"""Inputs that are always driven in one proportion are one input, and undriven ones are none."""

from collections.abc import Iterator

import numpy as np

from netiqc.arrays import Bools, owners, starts
from netiqc.model.exact.numbers import whole_numbers
from netiqc.model.exact.systems import ExactSystems
from netiqc.model.realisation import exact_agents
from netiqc.model.resolved import ExactAgents, members_of
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.entries import Entries, dependent_rows, renumbering


def merge_inputs(circuit: Circuit) -> Circuit:
    """Keep a basis of each agent's inputs. The others are fixed sums of those, inside the agent."""
    agent = owners(circuit.input_start)
    if len(agent) == len(circuit.names):
        return circuit
    count = len(circuit.disturbances)
    disturbed = Entries(circuit.disturbances, len(circuit.link) + np.arange(count), np.ones(count))
    dependent, weights = dependent_rows(Entries.summed(circuit.feed.transposed, disturbed), agent)
    kept = ~dependent
    kept[circuit.input_start[:-1][np.bincount(agent, kept) == 0]] = True  # an agent needs one
    if kept.all():
        return circuit
    number = renumbering(kept)
    return circuit.rewired(
        batches=circuit.batches_with(_narrowed(circuit, kept, weights)),
        input_start=starts(np.bincount(agent[kept])),
        feed=circuit.feed.renumbered(columns=number),
        disturbances=number[circuit.disturbances],
    )


def _narrowed(circuit: Circuit, kept: Bools, weights: Entries) -> Iterator[ExactAgents]:
    """The agents that lose inputs, with B and D times the matrix from the kept ones to all."""
    agent = owners(circuit.input_start)
    left = np.bincount(agent[kept], minlength=len(circuit.names))
    place = renumbering(kept) - starts(left)[agent]
    basis = np.flatnonzero(kept)
    spread = Entries.summed(weights, Entries(basis, basis, np.ones(len(basis))))
    for batch in circuit.batches:
        for width in np.unique(left[batch.agents][left[batch.agents] < len(batch.inputs)]).tolist():
            for systems in exact_agents(members_of(batch, left[batch.agents] == width)):
                assert isinstance(systems, ExactSystems)
                inputs, n = circuit.ports_of(systems.agents, outputs=False), systems.order
                row, entry = spread.in_rows(inputs.ravel())
                mixing = np.zeros((inputs.size, width), dtype=object)
                mixing[row, place[spread.column[entry]]] = spread.value[entry]
                above, below = whole_numbers(mixing.reshape(*inputs.shape, width))
                states = systems.matrix[..., :n] * below[:, None, None]
                matrix = np.concatenate([states, systems.matrix[..., n:] @ above], axis=2)
                merged = ExactSystems(systems.agents, n, matrix, systems.denominator * below)
                yield ExactAgents.of(merged.in_lowest_terms(), batch.outputs)
