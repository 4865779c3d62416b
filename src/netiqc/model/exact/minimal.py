"""Exact realisations of transfer matrices.

The characteristic polynomial of an agent is the least common multiple of that of its minimal
realisation and of its denominators as written. So a pole that entries share is one state, and a
pole that cancels within an entry is still a mode.

Floats are read exactly. Where reading them all as their shortest decimals gives an agent fewer
states, as for s - 0.1 beside s^2 + 1.9 s - 0.2, that reading defines the agent.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from math import lcm

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, expand, starts
from netiqc.model.exact.numbers import whole_numbers
from netiqc.model.exact.systems import BigInts, ExactSystems, binary_ratio, decimal_ratio

Reading = Callable[[Floats], tuple[BigInts, BigInts]]


def degree(polynomials: Floats) -> Ints:
    """The degrees of non-zero polynomials, given lowest power first on the last axis."""
    return polynomials.shape[-1] - 1 - (polynomials[..., ::-1] != 0).argmax(axis=-1)


def share_denominators(num: Floats, den: Floats) -> tuple[Floats, Floats, Ints]:
    """Give one denominator to entries of a column whose denominators differ by a power of s.

    Returns the new ``num`` and ``den`` and, for each entry, the first row with its denominator.
    """
    origin = (den != 0).argmax(axis=-1)
    stripped = _times_power(den, -origin)
    leader = np.zeros(origin.shape, dtype=np.int64)
    extra = np.zeros_like(leader)
    for row in range(den.shape[1]):
        same = (stripped == stripped[:, row, None]).all(axis=-1)
        leader[:, row] = same.argmax(axis=1)
        extra[:, row] = (origin * same).max(axis=1) - origin[:, row]
    return _times_power(num, extra), _times_power(den, extra), leader


def one_denominator(num: Floats, den: Floats) -> tuple[Bools, Floats, Floats]:
    """Which single-input agents are N(s) / d(s) with no arithmetic, and N and d for those."""
    blank = ~num.any(axis=-1, keepdims=True) & ~den[..., 1:].any(axis=-1, keepdims=True)
    first = np.take_along_axis(den, blank.argmin(axis=1, keepdims=True), axis=1)
    num, den, leader = share_denominators(num, np.where(blank, first, den))
    return leader.max(axis=(1, 2)) == 0, num[:, :, 0], den[:, 0, 0]


def realise(agents: Ints, num: Floats, den: Floats) -> Iterator[ExactSystems]:
    """Exact realisations of these agents, in batches of one order. They may hold fractions."""
    dual = num.swapaxes(1, 2), den.swapaxes(1, 2)
    by_rows = np.full(len(agents), num.shape[1] < num.shape[2])
    if min(num.shape[1:3]) > 1:
        by_rows = _states_by_columns(*dual) < _states_by_columns(num, den)
    if by_rows.any():
        for systems in _by_columns(agents[by_rows], dual[0][by_rows], dual[1][by_rows]):
            yield systems.transposed()
    if not by_rows.all():
        yield from _by_columns(agents[~by_rows], num[~by_rows], den[~by_rows])


def _states_by_columns(num: Floats, den: Floats) -> Ints:
    """How many states `_by_columns` starts from."""
    _, den, leader = share_denominators(num, den)
    return (degree(den) * (leader == np.arange(den.shape[1])[:, None])).sum(axis=(1, 2))


def _by_columns(agents: Ints, num: Floats, den: Floats) -> Iterator[ExactSystems]:
    """Realise each column's distinct denominators, then drop the states that are repeats."""
    num, den, leader = share_denominators(num, den)
    orders = degree(den)
    by_shape, start = _equal_rows(np.stack([leader, orders], axis=1))
    for members in np.split(by_shape, start[1:-1]):
        data = np.stack([num[members], den[members]], axis=1)
        by_value, runs = _equal_rows(data)
        for systems in _least_order(data[by_value[runs[:-1]]], leader[members[0]]):
            position, copies = expand(runs, systems.agents)
            yield replace(systems.take(position), agents=agents[members[by_value[copies]]])


def _times_power(polynomials: Floats, power: Ints) -> Floats:
    """Multiply by s^power, where that loses no coefficient."""
    if not power.any():
        return polynomials
    terms = polynomials.shape[-1]
    return np.take_along_axis(polynomials, (np.arange(terms) - power[..., None]) % terms, axis=-1)


def _equal_rows(table: Floats) -> tuple[Ints, Ints]:
    """An order that brings equal items of the first axis together, and where each run starts."""
    flat = np.ascontiguousarray(table.reshape(len(table), -1))
    if (flat == flat[0]).all():
        return np.arange(len(flat)), np.array([0, len(flat)])
    if flat.dtype == object:
        return np.arange(len(flat)), np.arange(len(flat) + 1)
    keys = flat.view(f"V{flat.itemsize * flat.shape[1]}").ravel()
    _, run, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.argsort(run, kind="stable"), starts(counts)


def _least_order(data: Floats, leader: Ints) -> list[ExactSystems]:
    """Realise agents of one shape, each in the reading of its floats that has fewer states."""
    orders = degree(data[0, 1])
    sections = [
        (column, np.flatnonzero(leader[:, column] == row), int(orders[row, column]))
        for row, column in np.argwhere(leader == np.arange(len(leader))[:, None]).tolist()
    ]
    dynamic = [(rows[0], column) for column, rows, order in sections if order]

    def read(reading: Reading) -> list[ExactSystems]:
        whole = reading(data)[0]
        systems = _companions(whole[:, 0], whole[:, 1], sections)
        if len(dynamic) < 2:
            return [systems]
        if leader.shape[1] == 1:
            return list(systems.controllable())
        rows, columns = zip(*dynamic, strict=True)
        found = []
        for part in systems.controllable():
            for minimal in part.observable():
                if minimal.order == part.order:
                    found.append(minimal)
                else:
                    found += _with_cancelled(minimal, whole[:, 1, rows, columns])
        return found

    if data.dtype == object:
        return read(whole_numbers)
    if len(dynamic) < 2:
        return read(binary_ratio)
    binary, decimal = read(binary_ratio), read(decimal_ratio)
    saving = np.zeros(len(data), dtype=np.int64)
    for sign, batches in ((1, binary), (-1, decimal)):
        for systems in batches:
            saving[systems.agents] += sign * systems.order
    chosen = [systems.take(saving[systems.agents] <= 0) for systems in binary]
    chosen += [systems.take(saving[systems.agents] > 0) for systems in decimal]
    return [systems for systems in chosen if len(systems.agents)]


def _companions(num: BigInts, den: BigInts, sections: list[tuple[int, Ints, int]]) -> ExactSystems:
    """One controllable companion form for each section: (column, its rows, their order)."""
    count, outputs, inputs, _ = num.shape
    n = sum(order for _, _, order in sections)
    leads = np.stack([den[:, rows[0], column, order] for column, rows, order in sections], axis=1)
    root = np.abs(np.lcm.reduce(leads, axis=1))
    common = root * root
    matrix = np.zeros((count, n + outputs, n + inputs), dtype=object)
    first = 0
    for (column, rows, order), lead in zip(sections, leads.T, strict=True):
        above, below = num[:, rows, column], den[:, rows[0], column, :order]
        over_lead = (common // lead)[:, None]
        matrix[:, n + rows, n + column] = above[..., order] * over_lead
        if order:
            states = np.arange(first, first + order)
            matrix[:, states[:-1], states[1:]] = common[:, None]
            matrix[:, states[-1], states] = -below * over_lead
            matrix[:, states[-1], n + column] = common
            rest = above[..., :order] * lead[:, None, None]
            rest -= above[..., order, None] * below[:, None]
            matrix[:, n + rows[:, None], states] = rest * (over_lead // lead[:, None])[..., None]
            first += order
    return ExactSystems(np.arange(count), n, matrix, common).in_lowest_terms()


def _with_cancelled(minimal: ExactSystems, denominators: BigInts) -> list[ExactSystems]:
    """Add, as hidden states, the written poles that the minimal realisations lack."""
    characteristic = minimal.characteristic()
    complete = np.ones(len(minimal.agents), dtype=bool)
    written = denominators[minimal.agents]
    for below in written.swapaxes(0, 1):
        complete &= _divides(below[:, : degree(below[0]) + 1], characteristic)
    found = [minimal.take(complete)]
    for member in np.flatnonzero(~complete):
        modes = _fractions(characteristic[member])
        hidden = [Fraction(1)]
        for below in written[member]:
            missing = _without(_without(_fractions(below), modes), hidden)
            hidden = list(np.convolve(np.array(hidden), np.array(missing)))
        found.append(_with_hidden(minimal.take(np.array([member])), hidden))
    return found


def _divides(divisor: BigInts, dividend: BigInts) -> Bools:
    """Whether each polynomial divides its partner, by pseudo-division."""
    terms = divisor.shape[1]
    while dividend.shape[1] >= terms:
        top = dividend[:, -1:]
        dividend = dividend * divisor[:, -1:]
        dividend[:, -terms:] -= top * divisor
        dividend = dividend[:, :-1]
    return ~(dividend != 0).any(axis=1)


def _fractions(polynomial: BigInts) -> list[Fraction]:
    return [Fraction(value) for value in polynomial[: degree(polynomial) + 1]]


def _divide(above: list[Fraction], below: list[Fraction]) -> tuple[list[Fraction], list[Fraction]]:
    """Quotient and remainder. The zero polynomial is the empty list."""
    result: list[Fraction] = []
    rest = list(above)
    while len(rest) >= len(below):
        result.insert(0, rest.pop() / below[-1])
        for back, value in enumerate(below[-2::-1], start=1):
            rest[-back] -= result[0] * value
    while rest and not rest[-1]:
        rest.pop()
    return result, rest


def quotient(polynomial: BigInts, factor: BigInts) -> list[Fraction]:
    """A polynomial over one of its factors, lowest power first."""
    return _divide(_fractions(polynomial), _fractions(factor))[0]


def _without(polynomial: list[Fraction], other: list[Fraction]) -> list[Fraction]:
    """The polynomial over its greatest common divisor with the other."""
    common = polynomial
    while other:
        common, other = other, _divide(common, other)[1]
    return _divide(polynomial, common)[0]


def _with_hidden(system: ExactSystems, modes: list[Fraction]) -> ExactSystems:
    """One system, with states that no port touches and that have this characteristic polynomial."""
    extra = len(modes) - 1
    last = [-value / modes[-1] for value in modes[:-1]]
    factor = lcm(*(value.denominator for value in last))
    common = system.denominator[0] * factor
    _, rows, columns = system.matrix.shape
    matrix = np.zeros((1, rows + extra, columns + extra), dtype=object)
    matrix[:, extra:, extra:] = system.matrix * factor
    matrix[0, np.arange(extra - 1), np.arange(1, extra)] = common
    matrix[0, extra - 1, :extra] = [int(value * common) for value in last]
    return ExactSystems(system.agents, system.order + extra, matrix, system.denominator * factor)
