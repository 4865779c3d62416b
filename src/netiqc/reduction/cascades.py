"""A cascade falls apart into its strongly connected components, laid side by side.

The graph has a vertex for each input, output and bundle of wires, and an arc wherever one can
affect the next. Arcs of links between components are cut. That changes neither the closed loop's
poles nor what each component does on its own, and what a component no longer gets is a disturbance.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Ints
from netiqc.model.realisation import block_diagonal
from netiqc.model.resolved import TransferAgents
from netiqc.reduction.circuit import Batch, Circuit
from netiqc.reduction.smoothness import reached
from netiqc.uncertainty.kind import Action


def cut_cascades(circuit: Circuit) -> Circuit:
    """Cut the links between components, except on the way from a disturbance to an error.

    The disturbances and errors that are left are those that some path joins.
    """
    from scipy.sparse.csgraph import connected_components

    first_output, first_bundle = circuit.input_start[-1] + np.array([0, circuit.output_start[-1]])
    size = first_bundle + len(circuit.link)
    paths = [(batch.agents, _paths(batch)) for batch in circuit.batches]
    through = block_diagonal(paths, circuit.output_start, circuit.input_start).tocoo()
    reading = first_output + circuit.carry.column, first_bundle + circuit.bundle[circuit.carry.row]
    feeding = first_bundle + circuit.bundle[circuit.feed.row], circuit.feed.column
    inside = through.col, first_output + through.row
    tails, heads = map(np.concatenate, zip(reading, feeding, inside, strict=True))
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    label = connected_components(graph, connection="strong")[1]

    disturbed, measured = np.zeros((2, size), dtype=bool)
    disturbed[circuit.disturbances] = measured[first_output + circuit.errors] = True
    between = reached(graph, disturbed) & reached(csr_array(graph.T), measured)

    def kept(tail: Ints, head: Ints) -> Bools:
        return (label[tail] == label[head]) | (between[tail] & between[head])

    if ((disturbed | measured) & ~between).any():
        circuit = circuit.rewired(
            disturbances=circuit.disturbances[between[circuit.disturbances]],
            errors=circuit.errors[between[first_output + circuit.errors]],
        )
    if not (kept(*reading).all() and kept(*feeding).all()):
        carry, feed = circuit.carry[kept(*reading)], circuit.feed[kept(*feeding)]
        circuit = _with_positive_loops(circuit.rewired(carry=carry, feed=feed).without_idle_wires())
    return _with_own_channels(circuit)


def _paths(batch: Batch) -> Bools:
    """Which inputs of each agent can affect which of its outputs."""
    if isinstance(batch, TransferAgents):
        return np.any(batch.num != 0, axis=-1)
    a, b, c = ((matrix != 0).astype(np.float32) for matrix in (batch.a, batch.b, batch.c))
    for _ in range(a.shape[1] - 1):
        b = np.sign(b + a @ b)
    return (c @ b > 0) | (batch.d != 0)


def _with_positive_loops(circuit: Circuit) -> Circuit:
    """What a linear relative link leaves of itself carries -y. Write it as a self link is."""
    carry, feed = circuit.carry, circuit.feed
    flipped = np.bincount(carry.row, carry.value > 0, len(circuit.link)) == 0
    sign = np.where(flipped & (circuit.action >= Action.LINEAR), -1, 1)
    return circuit.rewired(
        carry=replace(carry, value=carry.value * sign[carry.row]),
        feed=replace(feed, value=feed.value * sign[feed.row]),
        origin=csr_array(circuit.origin.multiply(sign[:, None])),
    )


def _with_own_channels(circuit: Circuit) -> Circuit:
    """Let a channel act differently in each component. That only admits more behaviours."""
    if len(np.unique(circuit.channel)) == len(circuit.channel):
        return circuit
    keys = (circuit.channel << 32) + circuit.component[circuit.target]
    if len(np.unique(keys)) == len(np.unique(circuit.channel)):
        return circuit
    return circuit.rewired(channel=np.unique(keys, return_inverse=True)[1])
