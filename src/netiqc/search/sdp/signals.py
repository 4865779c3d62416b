"""A state-space system whose outputs are the signals of one part: the paper's G_p with a hat."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from netiqc.arrays import Floats, Ints, starts
from netiqc.forms.problem import Problem
from netiqc.search.sdp.sizes import agent_of_ports
from netiqc.search.sdp.statespace import System, side_by_side

_UNKNOWN = System(np.zeros((0, 1)), np.ones((1, 1)))
_LAG = System(np.array([[-1.0, 1.0]]), np.array([[1.0, 0.0]]))


def part_systems(problem: Problem) -> Iterator[System]:
    """For each part that has signals, a system that gives them, divided by their natural sizes."""
    rows, labels, factors = problem.rows, problem.labels, problem.loop.factors
    agent_of = agent_of_ports(problem)
    by_agent = np.argsort(agent_of, kind="stable")
    place = np.empty_like(by_agent)
    place[by_agent] = np.arange(len(place)) - starts(np.bincount(agent_of))[agent_of[by_agent]]

    @cache
    def source(number: int) -> System:
        """An agent's ports, or for a negative number an extra unknown."""
        if number < 0:
            return _UNKNOWN
        a, b, c, d = factors.realisation(number)
        return System(np.hstack([a, b]), np.hstack([c, d]))

    port = np.maximum(rows.port, 0)
    number = np.where(rows.port >= 0, agent_of[port], rows.port)
    output = np.where(rows.port >= 0, place[port], 0)
    gain = rows.num / rows.den / labels.size[rows.row]
    order = np.argsort(rows.row, kind="stable")
    first = labels.runs(by_cluster=False)
    entries = np.split(order, np.searchsorted(rows.row[order], first[1:-1]))
    for begin, end, at in zip(first[:-1], first[1:], entries, strict=True):
        numbers, which = np.unique(number[at], return_inverse=True)
        sources = [source(each) for each in numbers.tolist()]
        column = starts(np.array([len(each.outputs) for each in sources]))[which] + output[at]
        ports = side_by_side(sources)
        combination = np.zeros((2, end - begin, len(ports.outputs)))
        np.add.at(combination, (rows.power[at], rows.row[at] - begin, column), gain[at])
        system = _combined(ports, combination, column[rows.power[at] > 0]).evenly_scaled()
        for _ in range(_modes_in_use(problem)):
            system = system.without_zero_at_origin().evenly_scaled()
        yield system.inner().evenly_scaled().minimal().evenly_scaled()


def _modes_in_use(problem: Problem) -> int:
    """The number of common modes in the groups of agents that the form involves."""
    loop, deflation = problem.loop, problem.loop.deflation
    if deflation is None:
        return 0
    agent = agent_of_ports(problem)[deflation.pivots]
    return int(deflation.orders[loop.active[agent]].sum())


def _combined(ports: System, combination: Floats, differentiated: Ints) -> System:
    """The outputs ``(combination[0] + s * combination[1]) @ ports``.

    An input that reaches a differentiated port directly passes 1 / (s + 1) first. That change of
    unknowns keeps the result proper, and leaves the sign of a form as it is.
    """
    raised = ports.outputs[differentiated, ports.order :].any(axis=0)
    ports = side_by_side([_LAG if each else _UNKNOWN for each in np.ravel(raised)]).followed_by(
        ports
    )
    rates = ports.outputs[:, : ports.order] @ ports.dynamics
    return System(ports.dynamics, combination[0] @ ports.outputs + combination[1] @ rates)
