"""The wires of a linear channel into one agent shrink to a basis of what they deliver.

One linear operator acts on all of them, so it commutes with any matrix: F op(C y) depends only on
the product F C.
"""

import numpy as np

from netiqc.arrays import Ints
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.entries import Entries, dependent_rows
from netiqc.uncertainty.kind import Action

_LONGEST_SUM = 64
"""No wire takes the place of more than this many, so that a hub causes no large clique."""


def merge_signals(circuit: Circuit, by_edge: bool) -> Circuit:
    """Merge wires. With ``by_edge``, which partitions need, only those from one sender."""
    circuit = circuit.without_idle_wires()
    if len(np.unique(circuit.channel)) == len(circuit.channel):
        return circuit
    # Wires that feed in one proportion carry a sum, and those that carry alike feed a sum.
    dependent, weights = dependent_rows(circuit.feed, _blocks(circuit, by_edge))
    if len(weights):
        carry = Entries.summed(circuit.carry, weights.transposed @ circuit.carry)
        circuit = _merged(circuit.rewired(carry=carry), dependent, weights)
    dependent, weights = dependent_rows(circuit.carry, _blocks(circuit, by_edge))
    if len(weights):
        feed = Entries.summed(circuit.feed, weights.transposed @ circuit.feed)
        circuit = _merged(circuit.rewired(feed=feed), dependent, weights)
    return circuit


def _blocks(circuit: Circuit, by_edge: bool) -> Ints:
    """A number for each wire, which it shares with those that it may be merged with."""
    index = np.arange(len(circuit.link))
    alone = np.where(circuit.action < Action.LINEAR, index, -1)
    keys = np.stack([alone, circuit.source * by_edge, circuit.target, circuit.channel])
    order = np.lexsort(keys)
    first = np.maximum.accumulate(index * np.diff(keys[:, order], prepend=-1).any(axis=0))
    block = np.empty_like(index)
    block[order] = index - (index - first) % _LONGEST_SUM
    return block


def _merged(circuit: Circuit, dependent: Ints, weights: Entries) -> Circuit:
    """Without the linear wires whose work the others have taken over."""
    count = len(circuit.link)
    origin = circuit.origin + weights.transposed.rounded((count, count)) @ circuit.origin
    kept = ~dependent | (circuit.action < Action.LINEAR)
    return circuit.rewired(origin=origin).with_wires(kept).without_idle_wires()
