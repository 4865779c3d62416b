"""The common modes at s = 0 of consensus and swing networks, which no link sees.

A *group* is a set of agents joined by relative links. It has a common mode of order k if some
polynomial xi(s) on its columns makes every input and every carried signal O(s^k), while outputs
that its relative links compare do not all vanish at s = 0. Putting (ports @ xi) / s^k in place of
a pivot column, where xi is 1, divides the closed loop's determinant by exactly s^k. A group may
have several modes; each has xi = 0 at the pivots before its own, so the same holds for them all.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from math import lcm
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from netiqc.arrays import Bools, Floats, Ints, owners, starts
from netiqc.forms.factors import Factors
from netiqc.forms.modes_at_zero import (
    FIXED,
    AgentsAtZero,
    Vector,
    add_multiple,
    eliminate,
    solution,
)
from netiqc.model.exact_systems import BigInts, rounded
from netiqc.model.resolved import Resolved

MAX_MODES = 32
"""A group with more independent common modes than this is not taken to agree."""


@dataclass(frozen=True, eq=False)
class Agreement:
    """The common modes, and the columns that take them out of the factors.

    Attributes
    ----------
    groups
        The agents of each group that has a common mode.
    modes
        The number of closed-loop poles at zero that are taken out: the sum of ``orders``.
    pivots, orders
        Each mode's pivot column, and its order k, which is 1 or 2.
    seen_outputs
        For each output, whether it fails to be O(s^k) in some mode. The new row of such an output
        has a meaning only in the differences that links carry.
    rows, columns, coefficients
        The new pivot columns, in the input and output rows of the factors and sorted by row:
        ports @ xi without its first k coefficients. Each is the float nearest to the exact
        ``numerators / denominators``, and is zero only if that is.
    """

    groups: tuple[Ints, ...]
    modes: int
    pivots: Ints
    orders: Ints
    seen_outputs: Bools
    rows: Ints
    columns: Ints
    coefficients: Floats
    numerators: BigInts
    denominators: BigInts

    def exact(self, entry: int) -> list[Fraction]:
        """The exact values of ``coefficients[entry]``."""
        return [Fraction(value, self.denominators[entry]) for value in self.numerators[entry]]


class _Mode(NamedTuple):
    values: Vector
    order: int
    agent: int
    input: int


def find_agreement(resolved: Resolved, factors: Factors) -> Agreement | None:
    """Find the common modes in exact arithmetic, or None if there is none.

    A group in which one agent has a mode at zero to itself is passed over: it cannot be stable.
    """
    carry = resolved.carry.copy()
    carry.sum_duplicates()
    carry.eliminate_zeros()
    relative = (np.diff(carry.indptr) == 2) & (carry.sum(axis=1) == 0)
    if not relative.any():
        return None
    integrates = _may_integrate(factors)
    if not integrates.any():
        return None
    in_pair = relative[owners(carry.indptr)]
    pairs, agent_of = carry.indices[in_pair].reshape(-1, 2), owners(resolved.output_start)
    group = _components(agent_of[pairs], len(resolved.names))
    classes = _components(pairs, len(agent_of))
    read = np.bincount(carry.indices, minlength=len(agent_of)) > 0
    classes[~read | np.isin(classes, classes[carry.indices[~in_pair]])] = FIXED
    hopeful = (np.bincount(group) > 1) & (np.bincount(group, integrates) > 0)
    hopeful &= np.bincount(group[agent_of], classes != FIXED) > 0

    batches = []
    for each in factors.groups:
        members = np.flatnonzero(hopeful[group[each.agents]])
        if len(members):
            agents, (above, below) = each.agents[members], each.exact(members)
            ports = above[:, : above.shape[1] - each.order]
            own = resolved.output_start[agents, None] + np.arange(ports.shape[1] - ports.shape[2])
            batches.append(AgentsAtZero.solve(agents, ports, below, classes[own], read[own]))
            hopeful[group[agents[~batches[-1].determined]]] = False
    live = (classes != FIXED) & hopeful[group[agent_of]]
    numbers, first = np.unique(classes[live], return_index=True)
    witness = dict(zip(numbers.tolist(), agent_of[live][first].tolist(), strict=True))
    modes = _common_modes(batches, group, hopeful, witness)
    return _replace_pivots(factors, batches, group, modes) if modes else None


def _components(pairs: Ints, count: int) -> Ints:
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _may_integrate(factors: Factors) -> Bools:
    """True for every agent whose D(0) is singular, and for few others."""
    result = np.zeros(len(factors.order), dtype=bool)
    for each in factors.groups:
        at_zero = each.coefficients[:, : each.coefficients.shape[2], :, 0]
        size = np.abs(at_zero).sum(axis=1, keepdims=True)
        result[each.agents] = np.abs(np.linalg.det(at_zero / np.where(size > 0, size, 1))) < 1e-10
    return result


def _common_modes(
    batches: list[AgentsAtZero], group: Ints, hopeful: Bools, witness: dict[int, int]
) -> dict[int, list[_Mode]]:
    """The modes of each group. ``witness`` has an agent for each class, in ascending order."""
    first_order, second_order = (
        chain(*(batch.equations(hopeful[group[batch.agents]], terms) for batch in batches))
        for terms in (1, 2)
    )
    solved = {1: eliminate(first_order, {})}
    solved[2] = eliminate(second_order, solved[1])
    home = np.zeros((len(group), 2), dtype=np.int64)
    for number, batch in enumerate(batches):
        home[batch.agents, 0], home[batch.agents, 1] = number, np.arange(len(batch.agents))

    def unknowns(agent: int, values: Vector) -> BigInts:
        return batches[home[agent, 0]].unknowns_of(home[agent, 1], values)

    classes_of = defaultdict(list)
    for number, agent in witness.items():
        classes_of[int(group[agent])].append(number)
    found: dict[int, list[_Mode]] = {}
    for label, classes in classes_of.items():
        free = [(1 if (0, c) in solved[2] else 2, c) for c in classes if (0, c) not in solved[1]]
        if not 0 < len(free) <= MAX_MODES:
            continue
        modes = found[label] = []
        # Modes of order 2 come first: only they may be added to others of order 2.
        for order, number in sorted(free, reverse=True):
            values = solution(solved[order], classes, number, order)
            for earlier in modes:
                at_pivot = unknowns(earlier.agent, values)[earlier.input]
                values = add_multiple(values, -at_pivot, earlier.values, order)
            agent = witness[min(values)[1]]
            xi = unknowns(agent, values)
            pivot = int(np.abs(xi[:, 0]).argmax())
            level, slope = xi[pivot]
            values = add_multiple({}, (1 / level, -slope / level**2), values, order)
            modes.append(_Mode(values, order, agent, pivot))
    return found


def _replace_pivots(
    factors: Factors, batches: list[AgentsAtZero], group: Ints, modes: dict[int, list[_Mode]]
) -> Agreement:
    """Work out ports @ xi for the first mode of every group, then for the second, and so on."""
    terms = factors.coefficients.shape[1]
    seen = np.zeros(factors.output_start[-1], dtype=bool)
    pivots, orders, entries = [], [], []
    for turn in range(max(map(len, modes.values()))):
        # By group, and by class with a last row of zeros for FIXED.
        order, pivot = np.zeros((2, group.max() + 1), dtype=np.int64)
        common = np.ones(len(order), dtype=object)
        values = np.zeros((len(seen) + 1, 2), dtype=object)
        for label, mode in ((k, each[turn]) for k, each in modes.items() if turn < len(each)):
            order[label], pivot[label] = mode.order, factors.input_start[mode.agent] + mode.input
            common[label] = lcm(*(value.denominator for value in mode.values.values()))
            for (power, number), value in mode.values.items():
                values[number, power] = int(value * common[label])
        pivots.append(pivot[order > 0])
        orders.append(order[order > 0])
        for batch, k in ((batch, k) for batch in batches for k in (1, 2)):
            members = np.flatnonzero(order[group[batch.agents]] == k)
            agents, ports = batch.agents[members], batch.ports[members]
            _, rows, inputs, width = ports.shape
            xi = batch.unknowns(members, values[batch.classes[members]])
            product = np.zeros((len(members), rows, terms + k), dtype=object)
            for power in range(k):
                term = (ports * xi[:, None, :, power, None]).sum(axis=2)
                product[..., power : power + width] += term
            outputs = factors.output_start[agents, None] + np.arange(rows - inputs)
            seen[outputs] |= (product[:, inputs:, :k] != 0).any(axis=2)
            agent, row = np.nonzero((product[..., k:] != 0).any(axis=2))
            labels = group[agents[agent]]
            below = batch.scale[members[agent]] ** 2 * common[labels]
            into = factors.input_start[agents, None] + np.arange(inputs)
            places = np.column_stack([into, factors.input_start[-1] + outputs])[agent, row]
            entries.append((places, pivot[labels], product[agent, row, k:], below))
    places, columns, above, below = map(np.concatenate, zip(*entries, strict=True))
    by_row = np.lexsort((columns, places))
    above, below = above[by_row], below[by_row]
    by_group, start = np.argsort(group, kind="stable"), starts(np.bincount(group))
    return Agreement(
        groups=tuple(by_group[start[label] : start[label + 1]] for label in sorted(modes)),
        modes=int(np.concatenate(orders).sum()),
        pivots=np.concatenate(pivots),
        orders=np.concatenate(orders),
        seen_outputs=seen,
        rows=places[by_row],
        columns=columns[by_row],
        coefficients=rounded(above, below[:, None]),
        numerators=above,
        denominators=below,
    )
