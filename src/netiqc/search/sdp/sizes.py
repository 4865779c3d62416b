"""The sizes of the KYP inequalities, and their memory, known before anything is built."""

import numpy as np

from netiqc.arrays import Ints, expand, owners
from netiqc.errors import InputError
from netiqc.forms.problem import Problem
from netiqc.forms.wiring import Copies

_BYTES_PER_SCALING_ENTRY = 56
"""An interior-point solver holds and factorises a dense matrix over each inequality's entries."""
_BYTES_PER_PART = 200_000


def part_sizes(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """The parts that have signals, and the states and inputs of each, without any filters.

    A part has its agents' states, and one more for each unknown whose derivative it involves.
    """
    rows, factors = problem.rows, problem.loop.factors
    part = problem.labels.part[rows.row]
    parts = np.flatnonzero(np.bincount(problem.labels.part))

    def by_part(items: Copies, weights: Ints | None = None) -> Ints:
        return np.bincount(items.part, weights, parts[-1] + 1)[parts].astype(np.int64)

    ported = rows.port >= 0
    agents = Copies.of(part[ported], agent_of_ports(problem)[rows.port[ported]])
    states = by_part(agents, factors.order[agents.item])
    inputs = by_part(agents, np.diff(factors.input_start)[agents.item])
    inputs += by_part(Copies.of(part[~ported], ~rows.port[~ported]))

    rate = rows.power > 0
    states += by_part(Copies.of(part[rate & ~ported], ~rows.port[rate & ~ported]))
    position, entry = expand(factors.row_start, rows.port[rate & ported])
    column = factors.column[entry]
    direct = factors.coefficients[entry, factors.order[owners(factors.input_start)[column]]] != 0
    states += by_part(Copies.of(part[rate & ported][position[direct]], column[direct]))
    return parts, states, inputs


def agent_of_ports(problem: Problem) -> Ints:
    """The agent of each row of the factors."""
    factors = problem.loop.factors
    port_starts = factors.input_start, factors.output_start, factors.state_start
    return np.concatenate([owners(start) for start in port_starts])


def memory_needed(lmi_sizes: Ints) -> float:
    """The bytes that a solve takes, roughly."""
    entries = lmi_sizes * (lmi_sizes + 1.0) / 2
    return float(np.sum(_BYTES_PER_SCALING_ENTRY * entries**2 + _BYTES_PER_PART))


def require_memory(lmi_sizes: Ints) -> None:
    """Raise `InputError` if inequalities of these sizes would not fit."""
    import psutil

    needed, available = memory_needed(lmi_sizes), psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"the SDP needs about {needed / 1e9:.3g} GB, and {available / 1e9:.3g} GB are "
            f"available (its largest matrix inequality has {lmi_sizes.max():,} rows); use the "
            "frequency engine (--engine frequency, the default) or a partition with smaller parts",
            "engine",
        )
