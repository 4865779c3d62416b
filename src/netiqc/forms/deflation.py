"""Modes at s = 0, divided out of the agents' factors.

In a mode of order k, some polynomial xi(s) makes every error, every balance and every signal that
a multiplier uses O(s^k). Putting (ports @ xi) / s^k in place of a pivot column, where xi is 1,
divides the closed loop's determinant by exactly s^k. Each mode has xi = 0 at the pivots before its
own, so the same holds for them all. The first k coefficients of the ports cancel in those signals,
and are left out. Only the rate of a drifting wire needs the last of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from heapq import heapify, heappop, heappush

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, owners
from netiqc.forms.factors import Factors
from netiqc.model.exact.numbers import Numbers, fractions, ratios, whole_numbers
from netiqc.model.exact.systems import echelon, rounded
from netiqc.reduction.jets import Vector, add_multiple, inverse, times
from netiqc.reduction.modes import Mode


class HiddenMode(Exception):
    """This agent has a mode at zero that its ports do not show, so its factors cannot lose it."""

    def __init__(self, agent: int) -> None:
        super().__init__(agent)
        self.agent = agent


@dataclass(frozen=True, eq=False)
class Deflation:
    """The columns that take the modes out of the factors.

    Attributes
    ----------
    pivots, orders
        Each mode's pivot column, and its order k.
    moved
        The agents that take part in a mode.
    seen_outputs
        For each output, whether it fails to be O(s^k) in some mode. The new row of such an output
        has a meaning only in the combinations that wires carry.
    rows, columns, coefficients
        The new pivot columns, in the input and output rows of the factors: ports @ xi without its
        first k coefficients. Each is the float nearest to ``exact``, and is zero only if that is.
    leading
        The entries that hold only the coefficient k - 1 of an output instead.
    """

    pivots: Ints
    orders: Ints
    moved: Bools
    seen_outputs: Bools
    rows: Ints
    columns: Ints
    coefficients: Floats
    exact: Numbers
    leading: Bools

    @property
    def modes(self) -> int:
        """The number of closed-loop poles at zero that are taken out."""
        return int(self.orders.sum())


def deflate(factors: Factors, modes: Sequence[Mode]) -> Deflation:
    """The columns for these modes.

    Raises
    ------
    HiddenMode
        If the factors cannot describe a mode.
    """
    modes = sorted(modes, key=lambda mode: -mode.order)
    unknowns, orders = _unknowns(factors, modes), np.array([mode.order for mode in modes])
    pivots = np.array(_make_triangular(unknowns))
    agent_of, terms = owners(factors.input_start), factors.coefficients.shape[1]
    moved = np.zeros(len(factors.order), dtype=bool)
    seen = np.zeros(factors.output_start[-1], dtype=bool)
    entries = []
    supports = [set(agent_of[list(xi)].tolist()) for xi in unknowns]
    for k, numbers, agents, ports in _batches(factors, modes, supports):
        inputs, outputs = _ports(factors, agents)
        product = _product(ports, _table(unknowns, numbers, inputs, k), terms + k)
        moved[agents] = True
        seen[outputs[(product[:, inputs.shape[1] :, :k] != 0).any(axis=2)]] = True
        rows = np.column_stack([inputs, factors.input_start[-1] + outputs])
        lead = np.zeros_like(product[..., k:])
        lead[:, inputs.shape[1] :, 0] = product[:, inputs.shape[1] :, k - 1]
        for leading, values in enumerate((product[..., k:], lead)):
            member, row = np.nonzero((values != 0).any(axis=2))
            flags = np.full(len(row), bool(leading))
            entries.append((rows[member, row], pivots[numbers[member]], values[member, row], flags))
    rows, columns, exact, flags = map(np.concatenate, zip(*entries, strict=True))
    floats = rounded(*ratios(exact))
    return Deflation(pivots, orders, moved, seen, rows, columns, floats, exact, flags)


def _batches(
    factors: Factors, modes: Sequence[Mode], supports: list[set[int]]
) -> Iterator[tuple[int, Ints, Ints, Numbers]]:
    """Pairs of a mode and an agent, by order and shape: (order, modes, agents, their [D; N])."""
    pairs = defaultdict(list)
    for number, (mode, support) in enumerate(zip(modes, supports, strict=True)):
        for agent in support:
            pairs[mode.order, factors.group[agent]].append((number, agent))
    for (order, group), members in pairs.items():
        numbers, agents = np.array(members).T
        above, below = factors.groups[group].exact(factors.member[agents])
        ports = above[:, : above.shape[1] - factors.groups[group].order]
        yield (
            order,
            numbers,
            agents,
            np.frompyfunc(Fraction, 2, 1)(ports, below[:, None, None, None]),
        )


def _ports(factors: Factors, agents: Ints) -> tuple[Ints, Ints]:
    """The inputs and the outputs of agents of one shape."""
    first, second = (
        start[agents, None] + np.arange(start[agents[0] + 1] - start[agents[0]])
        for start in (factors.input_start, factors.output_start)
    )
    return first, second


def _table(vectors: Sequence[Vector], numbers: Ints, keys: Ints, order: int) -> Numbers:
    """Row i has the jets of ``vectors[numbers[i]]`` at ``keys[i]``."""
    zero, pairs = (0,) * order, zip(numbers.tolist(), keys.tolist(), strict=True)
    return np.array([[vectors[n].get(key, zero) for key in row] for n, row in pairs], dtype=object)


def _product(ports: Numbers, xi: Numbers, terms: int) -> Numbers:
    """The first coefficients of ports @ xi."""
    product = np.zeros((*ports.shape[:2], terms), dtype=object)
    for power in range(min(xi.shape[2], terms)):
        some = ports[..., : terms - power]
        product[..., power : power + some.shape[3]] += (some * xi[:, None, :, power, None]).sum(2)
    return product


def _unknowns(factors: Factors, modes: Sequence[Mode]) -> list[Vector]:
    """For each mode, the xi with D xi = u and N xi = y, in scaled time."""
    into, out_of = owners(factors.input_start), owners(factors.output_start)
    supports = [{*into[list(m.inputs)].tolist(), *out_of[list(m.outputs)].tolist()} for m in modes]
    unknowns: list[Vector] = [{} for _ in modes]
    for k, numbers, agents, ports in _batches(factors, modes, supports):
        inputs, outputs = _ports(factors, agents)
        u = _table([mode.inputs for mode in modes], numbers, inputs, k)
        y = _table([mode.outputs for mode in modes], numbers, outputs, k)
        speeds = np.array([Fraction(factors.frequency) ** power for power in range(k)])
        wanted = np.concatenate([u, y], axis=1) * speeds
        solver = _left_inverses(ports[..., 0], agents)
        xi = np.zeros((*inputs.shape, k), dtype=object)
        for power in range(k):
            rest = wanted[..., power] - _product(ports, xi[..., :power], power + 1)[..., power]
            xi[..., power] = (solver * rest[:, None]).sum(axis=2)
        for agent in agents[(_product(ports, xi, k) != wanted).any(axis=(1, 2))][:1]:
            raise HiddenMode(int(agent))
        for number, columns, jets in zip(numbers, inputs.tolist(), xi.tolist(), strict=True):
            pairs = zip(columns, jets, strict=True)
            unknowns[number].update({column: tuple(jet) for column, jet in pairs if any(jet)})
    for mode, xi_of_mode in zip(modes, unknowns, strict=True):
        if not xi_of_mode:
            raise HiddenMode(mode.agent)
    return unknowns


def _left_inverses(matrices: Numbers, agents: Ints) -> Numbers:
    """L with L M = I, for each agent's M = [D; N] at s = 0."""
    count, rows, inputs = matrices.shape
    above, below = whole_numbers(matrices)
    identity = np.tile(np.eye(rows, dtype=int).astype(object), (count, 1, 1))
    table, pivots, rank, scale = echelon(np.concatenate([above, identity], axis=2), inputs)
    for agent in agents[rank < inputs][:1]:
        raise HiddenMode(int(agent))
    solver = np.take_along_axis(table[..., inputs:], pivots.argsort(axis=1)[..., None], axis=1)
    return solver * (fractions(below) / scale)[:, None, None]


def _make_triangular(unknowns: list[Vector]) -> list[int]:
    """Give each mode a pivot where it is 1, and later ones, of no higher order, are 0."""
    mode_of: dict[int, int] = {}
    pivots: list[int] = []
    for xi in unknowns:
        earlier = [mode_of[column] for column in xi if column in mode_of]
        heapify(earlier)
        while earlier:
            number = heappop(earlier)
            if pivots[number] in xi:
                add_multiple(xi, tuple(-value for value in xi[pivots[number]]), unknowns[number])
                for column in unknowns[number].keys() & mode_of.keys() - {pivots[number]}:
                    heappush(earlier, mode_of[column])
        pivot = max(xi, key=lambda column: abs(xi[column][0]))
        unit = inverse(xi[pivot])
        xi.update({column: times(jet, unit) for column, jet in xi.items()})
        mode_of[pivot] = len(pivots)
        pivots.append(pivot)
    return pivots
