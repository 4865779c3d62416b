"""Which problems have a nodal matrix, and where their wires and monomials stand in it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Complexes, Floats, Ints, distinct, owners, starts
from netiqc.forms.form import Monomials
from netiqc.forms.problem import Problem
from netiqc.forms.rows import Rows
from netiqc.forms.signals import chart_points, expand_rows, polynomials
from netiqc.linalg.incomplete import Elimination
from netiqc.linalg.ordering import Graph, best_tree
from netiqc.linalg.saddles import slots
from netiqc.search.log_det.nodal import kernels

_ERROR, _WHOLE, _VALUE, _RATE = range(4)
"""What a signal is. A wire with a value and a rate has their sum as its z; others have only z."""


class Wires(NamedTuple):
    """The entries of M and then of each wire's z, and the `slots` that they add to.

    Attributes
    ----------
    start, coefficients, pattern
        Each wire's entries, and the entries as `Signals` has them.
    cross, own, between
        The slots of each entry's unknown with the *sink*, with itself, and with those before it.
    sink, gain
        The slot of the Lagrange multiplier of the input that each wire feeds, and its gain there.
    due, equation_due, column, column_due
        The first column that needs each wire, and each entry of M. The columns, and the first
        before which each must be clear. All that are due ascend.
    """

    start: Ints
    coefficients: Floats
    pattern: Ints
    cross: Ints
    own: Ints
    between: Ints
    sink: Ints
    gain: Floats
    has_error: Bools
    due: Ints
    equation_due: Ints
    column: Ints
    column_due: Ints


class WireTerms(NamedTuple):
    """Each wire's variables, each of those's monomials, and their roles, factors and weights.

    ``dynamic_row`` is negative for a static variable. A variable's monomials that depend on
    frequency come first. The constant of each is ``unit`` times entry ``term`` of the table.
    """

    variable_start: Ints
    variable: Ints
    dynamic_row: Ints
    monomial_start: Ints
    varying_end: Ints
    term: Ints
    unit: Complexes
    role: Ints
    factor: Ints
    weight: Ints


def frequency_factors(frequencies: Floats) -> Complexes:
    """What turns a product of two signals into one of e and z, in row 4 left + right."""
    x, high = chart_points(frequencies)
    top, bottom, ones = 1j * np.where(high, 1, x), np.where(high, x, 1), np.ones(len(x))
    signals = np.array([ones, ones, bottom / (top + bottom), top / (top + bottom)])
    return (signals.conj()[:, None] * signals).reshape(16, -1)


def uncoupled(problem: Problem) -> Bools | None:
    """The variables that a nodal matrix can hold, or None if the problem has no such matrix.

    It must be whole, each error must feed one input, and none may be differentiated.
    """
    loop, labels, rows, monomials = problem.loop, problem.labels, problem.rows, problem.monomials
    feeds = np.bincount(loop.resolved.feed.indices, minlength=len(loop.used))
    errors = labels.residual[(labels.residual >= 0) & (labels.residual < len(feeds))]
    raised = (labels.residual[rows.row] >= 0) & (rows.power > 0)
    if problem.setup.partition is not None or (feeds[errors] > 1).any() or raised.any():
        return None
    wire, held = _wire_keys(problem), np.ones(problem.variables.count, dtype=bool)
    held[monomials.variable[wire[monomials.left] != wire[monomials.right]]] = False
    return held


def _wire_keys(problem: Problem) -> Ints:
    """For each signal, a number that it shares with the others of its wire."""
    labels = problem.labels
    others = np.where(labels.wire >= 0, labels.wire, -1 - np.arange(len(labels.wire)))
    return np.where(labels.residual >= 0, labels.residual, others)


class NodalLayout:
    """The nodal matrix of some `uncoupled` monomials, before a pattern is chosen to eliminate it.

    The vertices are the unknowns, and the wires go by the first in the ``order`` that they touch.

    Attributes
    ----------
    signals, vertex
        The rows of M and then each wire's z, and the vertex of each one's equation or sink.
    """

    def __init__(self, problem: Problem, monomials: Monomials, slack: Monomials) -> None:
        loop, rows, is_error = problem.loop, problem.rows, problem.labels.residual >= 0
        feed, count = loop.resolved.feed, len(loop.used)
        inputs = np.flatnonzero(loop.active[owners(loop.resolved.input_start)])
        (equations, vertex_of), size = _equations(problem, inputs), len(inputs)
        keys, wire = np.unique(_wire_keys(problem), return_inverse=True)
        carried = rows.only(~is_error).added_into(wire, len(keys))
        carried = replace(carried, copy=0 * carried.copy)
        signals = polynomials(loop, Rows.stack([equations, carried]))

        fed = np.append(np.full(count, inputs[0]), np.arange(feed.shape[0]))
        gain = np.append(np.zeros(count), np.ones(feed.shape[0]))
        fed[feed.indices], gain[feed.indices] = owners(feed.indptr), feed.data
        has_error, keys = np.bincount(wire, is_error) > 0, np.maximum(keys, 0)
        first = signals.column[np.minimum(signals.start[size:-1], len(signals.column) - 1)]
        vertex = np.append(vertex_of[inputs], np.where(has_error, vertex_of[fed[keys]], first))

        before, later = _pairs(signals.start[size:])
        one = np.append(vertex[owners(signals.start)], signals.column[before])
        other = np.append(signals.column, signals.column[later])
        edges = distinct(np.maximum(one, other) * size + np.minimum(one, other))
        self.graph = Graph.of(size, *np.divmod(edges, size))
        tree = best_tree(self.graph)
        self.order, self.work, position = tree.order, tree.work, np.argsort(tree.order)

        due = position[vertex]
        np.minimum.at(due, owners(signals.start), position[signals.column])
        order = np.argsort(due[size:], kind="stable")
        taken = np.append(np.argsort(due[:size], kind="stable"), size + order)
        self.signals, self.vertex, self._due = signals.take(taken), vertex[taken], due[taken]
        self.gain, self._has_error = gain[keys][order], has_error[order]
        is_rate = np.bincount(rows.row, rows.power, rows.count) > 0
        single = np.bincount(wire, ~is_error)[wire] == 1
        base = np.select([is_error, single, is_rate], [_ERROR, _WHOLE, _RATE], _VALUE)
        place = np.argsort(order)[wire]
        static = problem.variables.static
        self.terms = _sorted_terms(monomials, slack, place, base, static)

    def wires(self, pattern: Elimination) -> Wires:
        """The wires, for one pattern of elimination."""
        signals, size = self.signals, len(self.order)
        start, column = signals.start[size:], signals.column
        (before, later), owner, needed = _pairs(start), owners(signals.start), np.arange(size)
        np.minimum.at(needed, pattern.row, owners(pattern.start))
        np.minimum.at(needed, pattern.position[column], self._due[owner])
        np.minimum.at(needed, pattern.position[self.vertex], self._due)
        cleared = np.argsort(needed, kind="stable")
        dues = self._due[size:], self._due[owner[: start[0]]], cleared, needed[cleared]
        return Wires(
            start.astype(np.uint32),
            signals.coefficients,
            signals.pattern.astype(np.int32),
            slots(pattern, self.vertex[owner], 0, column).astype(np.int32),
            (3 * pattern.position[column] + 2).astype(np.int32),
            slots(pattern, column[before], 1, column[later]).astype(np.int32),
            (3 * pattern.position[self.vertex[size:]]).astype(np.int32),
            self.gain,
            self._has_error,
            *(each.astype(np.int32) for each in dues),
        )


def _equations(problem: Problem, inputs: Ints) -> tuple[Rows, Ints]:
    """M: these inputs, less what ideal wires would deliver. And the unknown of each input."""
    loop, resolved, index = problem.loop, problem.loop.resolved, np.arange(len(inputs))
    driven = Rows.of(len(inputs), index, 0 * index, inputs)
    used = np.flatnonzero(loop.used)
    passed = csr_array(resolved.feed[inputs][:, used] @ resolved.carry[used]).tocoo()
    row, port = passed.row.astype(np.int64), resolved.input_start[-1] + passed.col
    parts, vertex = expand_rows(loop, driven), np.zeros(resolved.input_start[-1], dtype=np.int64)
    own = parts.source < len(loop.factors.column)
    vertex[loop.factors.column[parts.source[own]]] = parts.column[owners(parts.first)[own]]
    return driven - Rows.of(len(inputs), row, 0 * row, port, passed.data), vertex


def _pairs(start: Ints) -> tuple[Ints, Ints]:
    """Every two items of a run, the earlier one running fastest."""
    first = np.repeat(start[:-1], np.diff(start))
    pair_start = starts(start[0] + np.arange(len(first)) - first)
    later = owners(pair_start)
    return first[later] + np.arange(len(later)) - pair_start[later], start[0] + later


def _sorted_terms(
    own: Monomials, slack: Monomials, wire: Ints, base: Ints, static: int
) -> WireTerms:
    monomials = Monomials.join([own, slack])
    keys = (wire[monomials.left] << 32) + monomials.variable
    factored = np.maximum(base[monomials.left], base[monomials.right]) > _WHOLE
    steady = ~factored & (monomials.weight < 0)
    order = np.argsort(2 * keys + steady, kind="stable")
    monomials, keys = monomials.take(order), keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    left, right = base[monomials.left], base[monomials.right]
    role = np.where(order < len(own.left), 2 * (left != _ERROR) + (right != _ERROR), kernels.SLACK)
    halved = np.where((left == _ERROR) != (right == _ERROR), 0.5, 1.0)  # as b counts twice
    return WireTerms(
        starts(np.bincount(keys[first] >> 32, minlength=wire.max() + 1)).astype(np.uint32),
        monomials.variable[first],
        (monomials.variable[first] - static).astype(np.int32),
        np.append(first, len(keys)).astype(np.uint32),
        (first + np.add.reduceat(~steady[order], first, dtype=np.int64)).astype(np.uint32),
        monomials.term.astype(np.uint32),
        (halved * monomials.unit / monomials.shares).astype(complex),
        role.astype(np.int8),
        np.where(factored[order], 4 * left + right, -1).astype(np.int8),
        monomials.weight.astype(np.int32),
    )
