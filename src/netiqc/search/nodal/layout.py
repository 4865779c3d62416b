"""Which networks have a nodal matrix, and where their wires and monomials stand in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats, Ints, distinct, expand, owners
from netiqc.forms.problem import Problem
from netiqc.forms.rows import Rows
from netiqc.forms.signals import Signals, chart_points, polynomials
from netiqc.linalg.incomplete import Elimination, eliminate
from netiqc.linalg.ordering import Graph, best_tree
from netiqc.linalg.saddles import slots
from netiqc.reduction.smoothness import differentiated_inputs
from netiqc.search.nodal.kernels import ERROR, PLAIN_VALUE, RATE, VALUE


class Wires(NamedTuple):
    """The entries of the inputs and then of each wire's z, and the `slots` that they add to.

    Attributes
    ----------
    start, coefficients, pattern
        Each wire's entries, and the entries as `Signals` has them.
    cross, own
        For each entry: the slots of its unknown with the *sink*, and with itself.
    between
        For a wire with two entries: the slot of their unknowns.
    sink, gain
        The slot of the Lagrange multiplier of the input that each wire feeds, and its gain there.
    value_base, ideal
        Whether each wire's value is a `VALUE` or a `PLAIN_VALUE`, and whether it has no error.
    """

    start: Ints
    coefficients: Floats
    pattern: Ints
    cross: Ints
    own: Ints
    between: Ints
    sink: Ints
    gain: Floats
    value_base: Ints
    ideal: Bools


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodal matrix of a network. Wires are in the order in which their receivers go.

    Attributes
    ----------
    wire
        The loop's number of each wire.
    wire_of, base_of
        For each signal of the form: its wire here, and what it is.
    """

    pattern: Elimination
    signals: Signals
    wires: Wires
    wire: Ints
    wire_of: Ints
    base_of: Ints


def frequency_factors(frequencies: Floats) -> Complexes:
    """What turns a product of two signals into one of e and z, in row 4 left + right.

    A product with one e is halved, as b counts twice. Four more rows give the signals themselves.
    """
    x, high = chart_points(frequencies)
    top, bottom = 1j * np.where(high, 1, x), np.where(high, x, 1)
    ones = np.ones(len(x))
    signals = np.array([ones, bottom / (top + bottom), top / (top + bottom), ones])
    products = signals.conj()[:, None] * signals
    products[0, 1:] /= 2
    products[1:, 0] /= 2
    return np.concatenate([products.reshape(16, -1), signals])


def has_nodal_matrix(problem: Problem) -> bool:
    """Whether the form is whole, agents have one input, and each variable is that of one wire."""
    loop, resolved = problem.loop, problem.loop.resolved
    if problem.setup.partition is not None or loop.deflation is not None:
        return False
    if any(block.role != "link" or block.size > 1 for block in problem.variables.blocks):
        return False
    feeds = np.bincount(resolved.feed.indices, minlength=len(loop.used))[loop.used]
    if (np.diff(resolved.input_start)[loop.active] != 1).any() or (feeds != 1).any():
        return False
    return not differentiated_inputs(resolved, loop.direct, _rates(problem)[1]).any()


def _rates(problem: Problem) -> tuple[Bools, Bools]:
    """The signals that are rates, and the wires that have one."""
    rows, labels = problem.rows, problem.labels
    is_rate = (np.bincount(rows.row, rows.power, rows.count) > 0) & (labels.wire >= 0)
    return is_rate, np.bincount(labels.wire[is_rate], minlength=len(problem.loop.used)) > 0


class AgentGraph:
    """The graph of a nodal matrix, before a pattern is chosen for its elimination."""

    def __init__(self, problem: Problem) -> None:
        loop, resolved = problem.loop, problem.loop.resolved
        self._loop, self._labels = loop, problem.labels
        self._is_rate, self._has_rate = _rates(problem)
        self._vertex = np.cumsum(loop.active) - 1
        wire = np.flatnonzero(loop.used)
        position, entry = expand(resolved.carry.indptr, wire)
        one = self._vertex[loop.target[wire[position]]]
        other = self._vertex[owners(resolved.output_start)[resolved.carry.indices[entry]]]
        size = int(self._vertex[-1]) + 1
        rows, cols = np.divmod(
            distinct(np.maximum(one, other) * size + np.minimum(one, other)), size
        )
        self.graph = Graph.of(size, rows, cols)
        self.tree = best_tree(self.graph)

    def lay_out(self, weak: float, most_pairs: float) -> Layout | None:
        """The layout for a pattern that `eliminate` finds."""
        pattern = eliminate(self.graph, self.tree.order, weak, most_pairs)
        if pattern is None:
            return None
        loop, resolved, labels = self._loop, self._loop.resolved, self._labels
        wire = np.flatnonzero(loop.used)
        wire = wire[np.argsort(pattern.position[self._vertex[loop.target[wire]]], kind="stable")]
        sink, has_rate = self._vertex[loop.target[wire]], self._has_rate[wire]

        inputs = resolved.input_start[np.flatnonzero(loop.active)][self.tree.order]
        row, entry = expand(resolved.carry.indptr, wire)
        port = resolved.input_start[-1] + resolved.carry.indices[entry]
        carried = Rows.of(len(wire), row, 0 * row, port, resolved.carry.data[entry])
        driven = Rows.of(len(inputs), np.arange(len(inputs)), 0 * inputs, inputs)
        signals = polynomials(loop, Rows.stack([driven, carried.raised(has_rate)]))

        start, column = signals.start[len(inputs) :], signals.column
        receiver = np.append(self.tree.order, sink)[owners(signals.start)]
        two = np.flatnonzero(np.diff(start) == 2)
        between = np.zeros(len(wire), dtype=np.int32)
        between[two] = slots(pattern, column[start[two]], 1, column[start[two] + 1])
        gain = np.bincount(resolved.feed.indices, resolved.feed.data, len(loop.used))[wire]
        wires = Wires(
            start.astype(np.uint32),
            signals.coefficients,
            signals.pattern.astype(np.int32),
            slots(pattern, receiver, 0, column).astype(np.int32),
            (3 * pattern.position[column] + 2).astype(np.int32),
            between,
            (3 * pattern.position[sink]).astype(np.int32),
            gain,
            np.where(has_rate, VALUE, PLAIN_VALUE).astype(np.int8),
            loop.ideal[wire],
        )
        number = np.zeros(len(loop.used), dtype=np.int64)
        number[wire] = np.arange(len(wire))
        value = np.where(self._has_rate[labels.cluster], VALUE, PLAIN_VALUE)
        base = np.where(labels.wire < 0, ERROR, np.where(self._is_rate, RATE, value))
        return Layout(pattern, signals, wires, wire, number[labels.cluster], base)
