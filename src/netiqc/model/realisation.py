"""The agents in state space.

An agent given in state space keeps all its states, hidden ones included.
`netiqc.model.exact.minimal` says which states a transfer matrix has.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Floats, Ints, starts
from netiqc.errors import NumericalError
from netiqc.model.exact.minimal import degree, one_denominator, realise
from netiqc.model.exact.systems import OUT_OF_RANGE, ExactSystems, binary_ratio, blocks
from netiqc.model.resolved import ExactAgents, Resolved, StateSpaceAgents, TransferAgents


@dataclass(frozen=True, eq=False)
class PolynomialAgents:
    """Single-input agents of one order n, each num(s) / den(s), with the floats as they were given.

    ``num`` has shape (agents, outputs, n + 1) and ``den`` (agents, n + 1), lowest power first.
    """

    agents: Ints
    num: Floats
    den: Floats

    @property
    def order(self) -> int:
        """The number of states of each agent."""
        return int(self.den.shape[1]) - 1

    def floats(self) -> Floats:
        """[[A, B], [C, D]] with the states (1, s, .., s^(n-1)) u / den(s)."""
        n = self.order
        matrix = np.zeros((len(self.agents), n + self.num.shape[1], n + 1))
        with np.errstate(all="ignore"):
            through = self.num[..., n] / self.den[:, n, None]
            matrix[:, n:, :n] = self.num[..., :n] - through[..., None] * self.den[:, None, :n]
            matrix[:, n:, n] = through
            if n:
                matrix[:, np.arange(n - 1), np.arange(1, n)] = 1
                matrix[:, n - 1, :n] = -self.den[:, :n] / self.den[:, n, None]
                matrix[:, n - 1, n] = 1 / self.den[:, n]
        if not np.isfinite(matrix).all():
            raise NumericalError(OUT_OF_RANGE)
        return matrix


def exact_agents(
    batch: TransferAgents | StateSpaceAgents,
) -> Iterator[PolynomialAgents | ExactSystems]:
    """The agents of a batch with no rounding, in groups of one order."""
    if not len(batch.agents):
        return
    if isinstance(batch, ExactAgents):
        yield batch.systems
        return
    if isinstance(batch, StateSpaceAgents):
        yield ExactSystems(batch.agents, batch.a.shape[1], *binary_ratio(_system_matrix(batch)))
        return
    plain = np.zeros(len(batch.agents), dtype=bool)
    if batch.num.shape[2] == 1:
        plain, num, den = one_denominator(batch.num, batch.den)
        orders = degree(den)
        for n in np.unique(orders[plain]):
            chosen = plain & (orders == n)
            yield PolynomialAgents(
                batch.agents[chosen], num[chosen, :, : n + 1], den[chosen, : n + 1]
            )
    if not plain.all():
        yield from realise(batch.agents[~plain], batch.num[~plain], batch.den[~plain])


def state_space(resolved: Resolved) -> tuple[csr_array, csr_array, csr_array, csr_array]:
    """A, B, C and D of all agents side by side, without the links.

    States are numbered agent by agent. Agents given in state space keep their coordinates.
    """
    groups = []
    order = np.zeros(len(resolved.names), dtype=np.int64)
    for batch in resolved.batches:
        if isinstance(batch, StateSpaceAgents):
            groups.append((batch.agents, batch.a.shape[1], _system_matrix(batch)))
            continue
        for group in exact_agents(batch):
            groups.append((group.agents, group.order, balance(group.floats(), group.order)[0]))
    for agents, n, _ in groups:
        order[agents] = n
    states, inputs, outputs = starts(order), resolved.input_start, resolved.output_start
    a, b, c = (
        block_diagonal([(agents, blocks(matrix, n)[k]) for agents, n, matrix in groups], *shape)
        for k, shape in enumerate([(states, states), (states, inputs), (outputs, states)])
    )
    return a, b, c, feedthrough(resolved)


def feedthrough(resolved: Resolved) -> csr_array:
    """D of all agents, outputs by inputs. An entry is stored if and only if it is not zero."""
    groups = []
    for batch in resolved.batches:
        if isinstance(batch, StateSpaceAgents):
            groups.append((batch.agents, batch.d))
            continue
        top = degree(batch.den)[..., None]
        above, below = (np.take_along_axis(p, top, -1)[..., 0] for p in (batch.num, batch.den))
        with np.errstate(all="ignore"):
            through = above / below
        if np.any(~np.isfinite(through) | ((through == 0) & (above != 0))):
            raise NumericalError(OUT_OF_RANGE)
        groups.append((batch.agents, through))
    return block_diagonal(groups, resolved.output_start, resolved.input_start)


def balance(matrix: Floats, order: int) -> tuple[Floats, Ints]:
    """Rescale the states of system matrices by powers of two, to even out rows and columns.

    Returns the new matrices and e, where old state = 2^e new state. This is Osborne's iteration.
    """
    matrix = matrix.copy()
    exponent = np.zeros((len(matrix), order), dtype=np.int64)
    live = np.arange(len(matrix))
    for _ in range(8 + 4 * order):
        some = matrix[live]
        moved = np.zeros(len(live), dtype=bool)
        for state in range(order):
            row, column = np.abs(some[:, state]), np.abs(some[:, :, state])
            row[:, state] = column[:, state] = 0
            row, column = row.max(axis=1), column.max(axis=1)
            gap = np.frexp(row)[1] - np.frexp(column)[1]
            step = np.where((row > 0) & (column > 0), np.trunc(gap / 2), 0).astype(np.int32)
            some[:, state] = np.ldexp(some[:, state], -step[:, None])
            some[:, :, state] = np.ldexp(some[:, :, state], step[:, None])
            exponent[live, state] += step
            moved |= step != 0
        matrix[live] = some
        live = live[moved]
        if not len(live):
            break
    return matrix, exponent


def _system_matrix(batch: StateSpaceAgents) -> Floats:
    return np.block([[batch.a, batch.b], [batch.c, batch.d]]).astype(float)


def block_diagonal(groups: list[tuple[Ints, Floats]], rows: Ints, columns: Ints) -> csr_array:
    """Place each agent's block at its first row and column."""
    places = []
    for agents, values in groups:
        member, row, column = np.nonzero(values)
        agent = agents[member]
        places.append((values[member, row, column], rows[agent] + row, columns[agent] + column))
    data, row, column = map(np.concatenate, zip(*places, strict=True))
    return csr_array((data, (row, column)), shape=(rows[-1], columns[-1]))
