"""The agents' polynomial right factors, as one sparse matrix.

An agent has one unknown xi for each input, and u = D(s) xi, y = N(s) xi, x = X(s) xi. With A its
state matrix and m its number of inputs, det D is a multiple of p^(m-1) det(sI - A), where p has
the agent's order n. So if the closed loop's determinant is Hurwitz, the network is internally
stable, hidden modes included. D has degree n, and its leading coefficient is diagonal and regular.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from math import frexp

import numpy as np

from netiqc.arrays import Floats, Ints, starts
from netiqc.forms.agent_factors import (
    CopiedFactors,
    FeedbackFactors,
    copy_factors,
    feedback_factors,
)
from netiqc.forms.feedback import in_even_units, stabilising_feedback
from netiqc.forms.span import loop_gains
from netiqc.model.exact.systems import BigInts, blocks
from netiqc.model.realisation import PolynomialAgents, balance, exact_agents
from netiqc.model.resolved import Resolved


@dataclass(frozen=True, eq=False)
class Factors:
    """The ports [all inputs; all outputs; all states] as polynomials in the unknowns.

    Attributes
    ----------
    frequency
        The polynomials are in s / frequency.
    order
        Each agent's number of states.
    input_start, output_start, state_start
        Where each agent's inputs, outputs and states start. Columns are numbered as the inputs.
    row_start, column
        Row r has the entries from ``row_start[r]`` up to ``row_start[r + 1]``, by ascending column.
        Entries that are identically zero are left out.
    coefficients
        Entries by (largest order + 1), lowest power first. Each is the float nearest to the exact
        coefficient, and is zero only if that is.
    groups, group, member
        Agent i is number ``member[i]`` of ``groups[group[i]]``.
    """

    frequency: float
    order: Ints
    input_start: Ints
    output_start: Ints
    state_start: Ints
    row_start: Ints
    column: Ints
    coefficients: Floats
    groups: tuple[CopiedFactors | FeedbackFactors, ...]
    group: Ints
    member: Ints
    _exact: dict[int, tuple[BigInts, BigInts]] = field(default_factory=dict, init=False, repr=False)

    def exact(self, entry: int) -> list[Fraction]:
        """The exact values of ``coefficients[entry]``."""
        column = self.column[entry]
        agent = int(np.searchsorted(self.input_start, column, side="right")) - 1
        if agent not in self._exact:
            self._exact[agent] = self.groups[self.group[agent]].exact(self.member[[agent]])
        above, below = self._exact[agent]
        row = np.searchsorted(self.row_start, entry, side="right") - 1
        rows = _port_rows(np.array([agent]), self.input_start, self.output_start, self.state_start)
        values = above[0, np.searchsorted(rows[0], row), column - self.input_start[agent]]
        padding = [Fraction(0)] * (self.coefficients.shape[1] - len(values))
        return [Fraction(value, below[0]) for value in values] + padding

    def realisation(self, agent: int) -> tuple[Floats, Floats, Floats, Floats]:
        """A balanced realisation, in scaled time, of an agent's port rows divided by p(s).

        Returns (A + BF, B, C, D), whose outputs are the agent's inputs, outputs and states. Its
        columns are those of the factors, each times a positive or negative number.
        """
        n = int(self.order[agent])
        matrix, feedback = self.groups[self.group[agent]].system(int(self.member[agent]))
        if feedback is None:
            feedback = stabilising_feedback(matrix, n, np.ones(1))[0]
        inputs = matrix.shape[2] - n
        # Everything as a function of (x, xi), with u = F x + xi.
        into = np.concatenate([feedback[0], np.eye(inputs)], axis=1)
        states = np.eye(n, n + inputs)
        closed = matrix[0] @ np.concatenate([states, into])
        whole = np.concatenate([closed[:n], into, closed[n:], states])[None]
        # Balance in even units, so that those of the ports do not skew the states.
        even, input_unit = in_even_units(whole, n, np.ones(1))
        unit = np.ldexp(1.0, balance(even, n)[1][0])
        whole[:, :n] /= unit[:, None]
        whole *= np.concatenate([unit, input_unit[0]])
        a, b, c, d = blocks(whole, n)
        return a[0], b[0], c[0], d[0]


def factorise(resolved: Resolved, frequency: float) -> Factors:
    """Factorise every agent, in the variable s / frequency, where frequency is a power of two.

    Raises
    ------
    NumericalError
        If a coefficient overflows or is subnormal, or a controllable agent was not stabilised.
    """
    mantissa, exponent = frexp(frequency)
    if mantissa != 0.5:
        raise ValueError(f"the frequency {frequency} is not a power of two")
    loop_gain = _agent_loop_gains(resolved, frequency)
    groups = tuple(
        copy_factors(agents, exponent - 1)
        if isinstance(agents, PolynomialAgents)
        else feedback_factors(agents, exponent - 1, loop_gain[agents.agents])
        for batch in resolved.batches
        for agents in exact_agents(batch)
    )
    order, group, member = np.zeros((3, len(resolved.names)), dtype=np.int64)
    for number, each in enumerate(groups):
        order[each.agents], group[each.agents] = each.order, number
        member[each.agents] = np.arange(len(each.agents))
    ports = resolved.input_start, resolved.output_start, starts(order)
    terms = order.max() + 1
    entries = []
    for each in groups:
        agent, row, column = np.nonzero(each.coefficients.any(axis=3))
        values = np.pad(
            each.coefficients[agent, row, column], ((0, 0), (0, terms - each.order - 1))
        )
        rows = _port_rows(each.agents, *ports)[agent, row]
        entries.append((rows, resolved.input_start[each.agents[agent]] + column, values))
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    by_row = np.argsort(rows, kind="stable")
    row_start = starts(np.bincount(rows, minlength=sum(start[-1] for start in ports)))
    return Factors(
        frequency, order, *ports, row_start, columns[by_row], values[by_row], groups, group, member
    )


def _port_rows(agents: Ints, *port_starts: Ints) -> Ints:
    """For agents of one shape, the rows of their inputs, outputs and states."""
    rows, offset = [], 0
    for start in port_starts:
        count = start[agents[0] + 1] - start[agents[0]]
        rows.append(offset + start[agents, None] + np.arange(count))
        offset += start[-1]
    return np.concatenate(rows, axis=1)


def _agent_loop_gains(resolved: Resolved, frequency: float) -> Floats:
    """How much each agent's gain counts in its network. Only agents with several inputs ask."""
    if resolved.input_start[-1] == len(resolved.names):
        return np.ones(len(resolved.names))
    gain = np.maximum.reduceat(loop_gains(resolved, frequency), resolved.input_start[:-1])
    return np.where(gain > 0, np.clip(gain, 1e-12, 1e6), 1.0)
