"""Linear equations in power series of s that are cut off after a few terms, solved exactly.

A *jet* is such a series, as the tuple of its coefficients, lowest power first.
"""

from collections import defaultdict
from fractions import Fraction
from heapq import heapify, heappop, heappush
from typing import Any, TypeAlias

Jet: TypeAlias = tuple[Any, ...]
Vector: TypeAlias = dict[int, Jet]
"""Jets by the number of their unknown. None of them is zero."""

_BASE_WORK = 3e6
_WORK_PER_ENTRY = 60
_SHORT_BITS = 1400
"""Beyond this length, the time for an operation on fractions grows as the square of their bits."""


class TooMuchWork(Exception):
    """The exact solution has numbers so long that it would take more than seconds."""


def times(a: Jet, b: Jet) -> Jet:
    """The product, with as many terms as the first factor."""
    product: list[Any] = [0] * len(a)
    for i, x in enumerate(a):
        if x:
            for j, y in enumerate(b[: len(a) - i], i):
                if y:
                    product[j] = product[j] + x * y if product[j] else x * y
    return tuple(product)


def inverse(a: Jet) -> Jet:
    """The reciprocal of a jet whose first term is not zero."""
    result = [Fraction(1) / a[0]]
    for power in range(1, len(a)):
        total = sum(a[k] * result[power - k] for k in range(1, power + 1) if a[k])
        result.append(-total * result[0] if total else total)
    return tuple(result)


def add_multiple(vector: Vector, factor: Jet, other: Vector) -> None:
    """Add ``factor * other`` to a vector, in as many terms as the factor has."""
    for unknown, jet in other.items():
        total = times(factor, jet)
        if unknown in vector:
            total = tuple(x + y if y else x for x, y in zip(vector[unknown], total, strict=True))
        if any(total):
            vector[unknown] = total
        else:
            vector.pop(unknown, None)


def null_chains(equations: list[Vector], unknowns: list[int], depth: int) -> list[Vector]:
    """Solutions x(s) of ``equations @ x = O(s^k)``, each with k terms, for k from 1 to ``depth``.

    Their values at s = 0 are independent, and the sum of their k is as large as it can be. This is
    the Smith form at s = 0: eliminate with pivots that do not vanish there, divide what is left by
    s, and repeat. An unknown that lasts k rounds gives a solution with k terms.

    Raises
    ------
    TooMuchWork
        If the numbers grow too long.
    """
    work = _Work(_BASE_WORK + _WORK_PER_ENTRY * sum(map(len, equations)))
    rows = dict(enumerate(equations))
    solved: list[tuple[int, int, Vector]] = []
    for rounds in range(depth):
        solved += [(pivot, rounds, formula) for pivot, formula in _eliminate(rows, work)]
        rows = {i: {x: jet[1:] for x, jet in row.items()} for i, row in rows.items() if row}
    order = dict.fromkeys(unknowns, depth) | {pivot: rounds for pivot, rounds, _ in solved}

    # For each unknown, its value in each solution. A solution is named by its own free unknown.
    values: dict[int, Vector] = defaultdict(dict)
    for free, terms in order.items():
        if terms:
            values[free][free] = (1, *[0] * (terms - 1))
    for pivot, rounds, formula in reversed(solved):
        for other, weight in formula.items():
            for free, jet in values[other].items():
                if order[free] > rounds:
                    work.add(1, jet)
                    add_multiple(values[pivot], jet, {free: weight})
    chains: dict[int, Vector] = defaultdict(dict)
    for unknown, by_solution in values.items():
        for free, jet in by_solution.items():
            chains[free][unknown] = jet
    return list(chains.values())


class _Work:
    """Counts operations, so that every machine gives up at the same point."""

    def __init__(self, limit: float) -> None:
        self._left = limit

    def add(self, products: int, like: Jet) -> None:
        bits = max(value.denominator.bit_length() for value in like)
        self._left -= products * len(like) * (1 + (bits / _SHORT_BITS) ** 2)
        if self._left < 0:
            raise TooMuchWork


def _eliminate(rows: dict[int, Vector], work: _Work) -> list[tuple[int, Vector]]:
    """Use up the rows that do not vanish at s = 0, shortest first. Each gives one unknown."""
    holders: dict[int, set[int]] = defaultdict(set)
    for number, row in rows.items():
        for unknown in row:
            holders[unknown].add(number)
    queue = [(len(row), number) for number, row in rows.items()]
    heapify(queue)
    solved = []
    while queue:
        length, number = heappop(queue)
        row = rows.get(number, {})
        usable = [unknown for unknown, jet in row.items() if jet[0]] if len(row) == length else []
        if not usable:
            continue
        pivot = min(usable, key=lambda unknown: len(holders[unknown]))
        for unknown in rows.pop(number):
            holders[unknown].discard(number)
        factor = inverse(tuple(-value for value in row.pop(pivot)))
        formula = {unknown: times(jet, factor) for unknown, jet in row.items()}
        for other in holders.pop(pivot):
            weight = rows[other].pop(pivot)
            work.add(len(formula), max(weight, factor, key=lambda jet: jet[0].denominator))
            add_multiple(rows[other], weight, formula)
            for unknown in formula:
                (holders[unknown].add if unknown in rows[other] else holders[unknown].discard)(
                    other
                )
            heappush(queue, (len(rows[other]), other))
        solved.append((pivot, formula))
    return solved
