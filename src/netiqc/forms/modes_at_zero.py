"""Exact linear algebra for modes at s = 0, to first order in s.

Outputs that relative links tie together form a *class*, and in a mode they have one value
c0 + c1 s. Each agent relates the values of its outputs' classes, and they fix its unknowns xi.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from netiqc.arrays import Bools, Ints
from netiqc.model.exact_systems import BigInts, echelon

Value: TypeAlias = tuple[int, int]
"""(power of s, class): one coefficient of one class's value."""

Vector: TypeAlias = dict[Value, Fraction]
Equation: TypeAlias = tuple[tuple[Value, int], ...]

FIXED = -1
"""Stands in for the class of an output whose value is zero, or that no link reads."""


@dataclass(frozen=True, eq=False)
class AgentsAtZero:
    """Agents of one shape, with D xi = 0 and N xi = c solved for xi, modulo s^2.

    With M = M0 + M1 s + .. the rows of ``ports`` that are inputs or are read by a link,
    ``solver @ M0`` is ``scale`` times [I; 0]. That holds where ``determined``; the other agents
    have a mode at zero of their own. ``slope`` is ``solver @ M1``.
    """

    agents: Ints
    classes: Ints
    ports: BigInts
    denominator: BigInts
    solver: BigInts
    slope: BigInts
    scale: BigInts
    determined: Bools

    @classmethod
    def solve(
        cls, agents: Ints, ports: BigInts, denominator: BigInts, classes: Ints, read: Bools
    ) -> "AgentsAtZero":
        """Solve for agents with [D; N] = ports / denominator, given each output's class."""
        count, rows, inputs, terms = ports.shape
        bound = np.zeros((count, rows, inputs, 2), dtype=object)
        bound[..., : min(terms, 2)] = ports[..., :2]
        bound[:, inputs:][~read] = 0
        outputs = np.tile(np.eye(rows, dtype=int)[:, inputs:].astype(object), (count, 1, 1))
        table = np.concatenate([bound[..., 0], bound[..., 1], outputs], axis=2)
        table, pivots, rank, scale = echelon(table, inputs)
        table[:, :inputs] = np.take_along_axis(table, pivots.argsort(axis=1)[..., None], axis=1)
        # The right-hand side is zero in the inputs' rows, so their columns are not kept.
        slope, solver = table[..., inputs : 2 * inputs], table[..., 2 * inputs :]
        solver = np.where(classes[:, None] == FIXED, 0, solver)
        return cls(agents, classes, ports, denominator, solver, slope, scale, rank == inputs)

    def equations(self, members: Bools, terms: int) -> Iterator[Equation]:
        """What these agents ask of the coefficient of s^(terms - 1), with few repeats."""
        inputs, solver = self.ports.shape[2], self.solver[members]
        rows = solver[:, inputs:]
        if terms == 2:
            drift = self.slope[members, inputs:] @ solver[:, :inputs]
            rows = np.concatenate([-drift, rows * self.scale[members, None, None]], axis=2)
        agent, row = np.nonzero((rows != 0).any(axis=2))
        rows = rows[agent, row]
        first = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)]
        rows = rows // (np.gcd.reduce(rows, axis=1, initial=0) * np.sign(first))[:, None]
        outputs = self.classes.shape[1]
        table = np.column_stack([self.classes[members][agent].astype(object), rows])
        for line in dict.fromkeys(map(tuple, table.tolist())):
            values = [(power, number) for power in range(terms) for number in line[:outputs]]
            yield tuple(zip(values, line[outputs:], strict=True))

    def unknowns(self, members: Ints, values: BigInts) -> BigInts:
        """xi, times scale^2 / denominator, from the outputs' values. The last axis is (1, s)."""
        inputs = self.ports.shape[2]
        plain = self.solver[members, :inputs] @ values
        xi = plain * self.scale[members, None, None]
        xi[..., 1:] -= self.slope[members, :inputs] @ plain[..., :1]
        return xi

    def unknowns_of(self, member: int, mode: Vector) -> BigInts:
        """One agent's xi in a mode, as fractions."""
        values = [[mode.get((0, c), 0), mode.get((1, c), 0)] for c in self.classes[member].tolist()]
        xi = self.unknowns(np.array([member]), np.array([values], dtype=object))[0]
        return xi * Fraction(self.denominator[member], self.scale[member] ** 2)


def eliminate(equations: Iterable[Equation], solved: dict[Value, Vector]) -> dict[Value, Vector]:
    """Add equations to a triangular system, in which values are given in terms of earlier ones."""
    solved = dict(solved)
    for equation in equations:
        row: Vector = {}
        for value, weight in equation:
            row[value] = row.get(value, Fraction(0)) + weight
        while row:
            last = max(row)
            factor = row.pop(last)
            if not factor:
                continue
            if last not in solved:
                solved[last] = {value: -weight / factor for value, weight in row.items() if weight}
                break
            for value, share in solved[last].items():
                row[value] = row.get(value, 0) + factor * share
    return solved


def solution(solved: dict[Value, Vector], classes: list[int], free: int, terms: int) -> Vector:
    """The solution on these ascending classes with ``free`` at 1 and other free values at 0."""
    mode: Vector = {(0, free): Fraction(1)}
    for value in ((power, number) for power in range(terms) for number in classes):
        if total := sum(w * mode[v] for v, w in solved.get(value, {}).items() if v in mode):
            mode[value] = Fraction(total)
    return mode


def add_multiple(mode: Vector, factor: Iterable[Fraction], other: Vector, terms: int) -> Vector:
    """mode + factor(s) other, modulo s^terms."""
    result = dict(mode)
    for shift, weight in enumerate(factor):
        for (power, number), value in other.items():
            if weight and power + shift < terms:
                place = power + shift, number
                result[place] = result.get(place, 0) + weight * value
    return {place: value for place, value in result.items() if value}
