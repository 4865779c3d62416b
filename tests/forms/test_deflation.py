"""Modes at zero leave the determinant exactly, and change no response."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from support.hand_built import network, siso, ss, tf
from support.loops import idle_modes

from netiqc.arrays import owners
from netiqc.forms.deflation import deflate
from netiqc.forms.factors import factorise


def chain(agents, outputs=(0,), inputs=(0,), first=0, ports=(1, 1)):
    """Relative links both ways between neighbours, which have ``ports`` = (outputs, inputs)."""
    p, m = ports
    return [
        (p * a + output, m * b + into, 0.7 + 0.1 * a, p * b + output)
        for pair in pairwise(range(first, first + agents))
        for a, b in (pair, pair[::-1])
        for output, into in zip(outputs, inputs, strict=True)
    ]


def integrator(gain, lag=0.0):
    return siso([gain], [lag, 1, 0])


def swing(inertia, damping):
    return tf([([1], [inertia, damping, 0])], [([1], [inertia, damping])])


def vehicle(lag):
    return tf([([lag / 3, 1], [lag, 1, 0, 0])], [([lag / 3, 1], [lag, 1, 0])])


def planar(seed, integrators):
    """Two inputs and two outputs, which are mixed; the second output may integrate twice."""
    b = np.random.default_rng(seed).normal(size=(2, 2))
    if integrators == 2:
        return ss(np.zeros((2, 2)), b, b.T)
    return ss(
        np.diag([0, 1], 1), np.vstack([b[0], [0, 0], b[1]]), [[0.3, 0, 0], [0, 1, 0.1 * seed]]
    )


THREE = [integrator(0.3), integrator(1.7, 0.2), ss([[0, 1], [0, -3]], [[0], [0.1]], [[1, 0.2]])]
SPEEDS = [(1, 0, -0.5), (3, 0, 0.1), (5, 2, -0.3)]

# Agents, links, the groups, the orders of the modes, the outputs that the modes move.
AGREEING = {
    "unlike integrators": (THREE, chain(3), [[0, 1, 2]], [1], [0, 1, 2]),
    "leader": (THREE, [(0, 1, 1, 1), (1, 2, 1, 2)], [[0, 1, 2]], [1], [0, 1, 2]),
    "swing": (
        [swing(0.3, 0.1), swing(2, 0.7), swing(1.1, 1)],
        chain(3, ports=(2, 1)) + SPEEDS,
        [[0, 1, 2]],
        [1],
        [0, 2, 4],
    ),
    "vehicles": (
        [vehicle(0.1), vehicle(0.5), vehicle(0.7)],
        chain(3, (0, 1), (0, 0), ports=(2, 1)),
        [[0, 1, 2]],
        [2],
        range(6),
    ),
    "vehicles that see their speed": (
        [vehicle(0.1), vehicle(0.5), vehicle(0.7)],
        chain(3, ports=(2, 1)) + SPEEDS,
        [[0, 1, 2]],
        [1],
        [0, 2, 4],
    ),
    "single and double": ([siso([1, 1], [1, 0, 0]), THREE[0]], chain(2), [[0, 1]], [1], [0, 1]),
    "rows": (
        [tf([([1, k], [1, k / 3, 0]), ([0.3], [1, k / 3, 0])]) for k in (1, 2, 4)],
        chain(3, (0, 0), (0, 1), ports=(1, 2)),
        [[0, 1, 2]],
        [1],
        [0, 1, 2],
    ),
    "two groups and a bystander": (
        [*THREE, siso([1], [1, 1]), siso([2, 1], [1, 0, 0]), siso([3, 0.7], [1, 0, 0])],
        [*chain(3), *chain(2, first=4), (3, 0, 1)],
        [[0, 1, 2], [4, 5]],
        [1, 2],
        [0, 1, 2, 4, 5],
    ),
    "in the plane": (
        [planar(seed, 2) for seed in range(3)],
        chain(3, (0, 1), (0, 1), ports=(2, 2)),
        [[0, 1, 2]],
        [1, 1],
        range(6),
    ),
    "in the plane, of two orders": (
        [planar(seed, 3) for seed in range(3)],
        chain(3, (0, 1), (0, 1), ports=(2, 2)),
        [[0, 1, 2]],
        [2, 1],
        range(6),
    ),
    "a stable member": (
        [swing(1, 1), swing(2, 1), siso([1], [1, 1])],
        [*chain(2, ports=(2, 1)), (3, 2, 1, 4)],
        [[0, 1, 2]],
        [1],
        [0, 2],
    ),
}


def exact_ports(factors, deflation, s):
    """The input and output rows at a rational point, before and after the replacement."""
    before = np.zeros((len(factors.row_start) - 1, factors.input_start[-1]), dtype=object)
    for entry, row in enumerate(owners(factors.row_start)):
        before[row, factors.column[entry]] = np.polyval(factors.exact(entry)[::-1], s)
    before = before[: factors.input_start[-1] + factors.output_start[-1]]
    after = before.copy()
    after[:, deflation.pivots] = 0
    for entry in np.flatnonzero(~deflation.leading):
        place = deflation.rows[entry], deflation.columns[entry]
        after[place] = np.polyval(deflation.exact[entry, ::-1], s)
    return before, after


def solve(matrix, right):
    """The determinant and the solution, in fractions."""
    table, determinant = np.hstack([matrix, right]) * Fraction(1), Fraction(1)
    for k in range(len(table)):
        row = k + np.flatnonzero(table[k:, k])[0]
        table[[k, row]] = table[[row, k]]
        determinant *= table[k, k] * (1 if row == k else -1)
        top = table[k] / table[k, k]
        table -= np.outer(table[:, k], top)
        table[k] = top
    return determinant, table[:, len(table) :]


@pytest.mark.parametrize("name", AGREEING)
def test_the_modes_are_divided_out_exactly(name):
    agents, links, groups, orders, moved = AGREEING[name]
    resolved = network(agents, links)
    factors = factorise(resolved, 2.0)
    deflation = deflate(factors, idle_modes(resolved))
    assert sorted(deflation.orders) == sorted(orders) and deflation.modes == sum(orders)
    assert set(np.flatnonzero(deflation.moved)) <= {agent for group in groups for agent in group}
    assert np.flatnonzero(deflation.seen_outputs).tolist() == list(moved)
    assert np.array_equal(deflation.exact.astype(float), deflation.coefficients)

    s, inputs = Fraction(3, 7), factors.input_start[-1]
    carry = resolved.carry.toarray().astype(int).astype(object)
    feed = np.frompyfunc(Fraction, 1, 1)(resolved.feed.toarray())
    determinants, responses = [], []
    for ports in exact_ports(factors, deflation, s):
        u, y = ports[:inputs], ports[inputs:]
        determinant, xi = solve(u - feed @ carry @ y, np.eye(inputs, dtype=int).astype(object))
        determinants.append(determinant)
        responses.append(np.vstack([u, carry @ y, y[~deflation.seen_outputs]]) @ xi)
    assert determinants[0] == determinants[1] * s**deflation.modes
    assert np.array_equal(*responses)
    # No pole at zero is left.
    at_zero = exact_ports(factors, deflation, Fraction(0))[1]
    assert solve(at_zero[:inputs] - feed @ carry @ at_zero[inputs:], at_zero[:inputs])[0] != 0


def two_outputs(ratio):
    return tf([([1], [1, 0])], [([ratio], [1, 0])])


NOT_AGREEING = {
    "no integrator": ([siso([1], [1, 1])] * 2, chain(2)),
    "an anchor": (THREE, [*chain(3), (0, 0, -1)]),
    "an onlooker": ([*THREE, siso([1], [1, 1])], [*chain(3), (2, 3, 1e-30)]),
    "a tiny leak": ([*THREE, siso([1], [1, 1e-300])], chain(4)),
    "ratios one rounding apart": (
        [two_outputs(0.3), two_outputs(0.1 + 0.2)],
        chain(2, (0, 1), (0, 0), ports=(2, 1)),
    ),
}


@pytest.mark.parametrize("name", NOT_AGREEING)
def test_no_common_mode(name):
    resolved = network(*NOT_AGREEING[name])
    assert not idle_modes(resolved)
