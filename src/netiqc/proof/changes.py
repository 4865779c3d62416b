"""Which parts of one problem are, number for number, parts of another.

Nothing here reasons about what a change of the model should affect. A part is *unchanged* if
everything that the proof reads about it is equal: each summand of each signal, each monomial with
its constant and its weight, and the values of its variables at all frequencies.

The agents' polynomials are the floats nearest to exact ones, and a proof holds for all polynomials
that round to them. So equal floats are enough, even if the exact numbers differ.
"""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, expand, owners, starts
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem
from netiqc.forms.signals import expand_rows, source_polynomials
from netiqc.forms.values import Multipliers


def part_count(problem: Problem) -> int:
    """One more than the highest number that a part can have. Some parts may have no signals."""
    partition = problem.setup.partition
    return 1 if partition is None else partition.count + 1


def row_classes(old: Floats, new: Floats) -> tuple[Ints, Ints]:
    """Numbers for the rows of two matrices, equal exactly where the zero-padded rows are."""
    rows = np.zeros((len(old) + len(new), max(old.shape[1], new.shape[1], 1)))
    rows[: len(old), : old.shape[1]] += old  # adding turns -0.0 into 0.0
    rows[len(old) :, : new.shape[1]] += new
    classes = np.unique(rows.view(f"V{rows.shape[1] * 8}").ravel(), return_inverse=True)[1]
    return classes[: len(old)], classes[len(old) :]


@dataclass(frozen=True, eq=False)
class _Records:
    """A table whose rows ``order[start[p]:start[p + 1]]`` describe part p."""

    start: Ints
    order: Ints
    columns: tuple[Floats, ...]


class Comparison:
    """Compares each part of a new problem with the old part that ``candidates`` names, or -1.

    The candidates are only hints: a wrong one makes a part count as changed.
    """

    def __init__(
        self,
        old: tuple[Problem, Couplings],
        new: tuple[Problem, Couplings],
        candidates: Ints,
    ) -> None:
        before, after = old[0], new[0]
        same = (candidates >= 0) & (old[1].frequency == new[1].frequency)
        # A proof for exact gains has not allowed for rounded ones.
        same &= before.loop.resolved.exact is not None or after.loop.resolved.exact is None
        sources = row_classes(source_polynomials(before.loop), source_polynomials(after.loop))
        _compare(_summands(before, sources[0]), _summands(after, sources[1]), candidates, same)
        weights = row_classes(_weights(old[1]), _weights(new[1]))
        records = _monomials(*old, weights[0]), _monomials(*new, weights[1])
        self._part, was, now = _compare(*records, candidates, same)
        self._variables = before.monomials.variable[was], after.monomials.variable[now]
        self._same = same

    def unchanged(self, old: Multipliers, new: Multipliers) -> Bools:
        """For each new part, whether its form with these values is an old part's with those."""
        was, now = self._variables
        dynamic = was >= len(old.static)
        equal = dynamic == (now >= len(new.static))
        static, dynamic = equal & ~dynamic, equal & dynamic
        equal[static] = old.static[was[static]] == new.static[now[static]]
        if np.array_equal(old.nodes, new.nodes):
            rows = row_classes(old.dynamic, new.dynamic)
            equal[dynamic] = (
                rows[0][was[dynamic] - len(old.static)] == rows[1][now[dynamic] - len(new.static)]
            )
        else:  # values at further nodes were rounded, so they describe other functions
            equal[dynamic] = False
        same = self._same.copy()
        same[self._part[~equal]] = False
        return same


def _compare(
    old: _Records, new: _Records, candidates: Ints, same: Bools
) -> tuple[Ints, Ints, Ints]:
    """Clear ``same`` where a part's records differ. Returns the rows that were set side by side,
    as (new part, old row, new row)."""
    same &= np.diff(new.start) == np.diff(old.start)[candidates]
    parts = np.flatnonzero(same)
    position, now = expand(new.start, parts)
    was, now = old.order[expand(old.start, candidates[parts])[1]], new.order[now]
    part = parts[position]
    for before, after in zip(old.columns, new.columns, strict=True):
        same[part[before[was] != after[now]]] = False
    return part, was, now


def _local_signals(problem: Problem) -> Ints:
    """Each signal's number within its part. Signals are sorted by part."""
    part = problem.labels.part
    return np.arange(len(part)) - np.searchsorted(part, part)


def _by_part(problem: Problem, signal: Ints, columns: tuple[Floats, ...]) -> _Records:
    counts = np.bincount(problem.labels.part[signal], minlength=part_count(problem))
    return _Records(starts(counts), np.argsort(signal, kind="stable"), columns)


def _summands(problem: Problem, polynomial: Ints) -> _Records:
    rows = problem.rows
    parts = expand_rows(problem.loop, rows)
    entry, signal = owners(parts.first), rows.row[parts.entry]
    part = problem.labels.part[signal]
    keys, unknown = np.unique((part << 32) + parts.column[entry], return_inverse=True)
    unknown = unknown - np.searchsorted(keys, part << 32)
    place = _local_signals(problem)[signal], unknown, parts.charts[entry]
    factor = rows.num[parts.entry], rows.den[parts.entry], parts.power
    return _by_part(problem, signal, (*place, *factor, polynomial[parts.source]))


def _monomials(problem: Problem, couplings: Couplings, weight: Ints) -> _Records:
    monomials, local = problem.monomials, _local_signals(problem)
    constant = couplings.table[monomials.term], monomials.unit, monomials.shares
    pair = local[monomials.left], local[monomials.right]
    columns = (*pair, *constant, np.append(weight, -1)[monomials.weight])
    return _by_part(problem, monomials.left, columns)


def _weights(couplings: Couplings) -> Floats:
    """A row of numbers for each row of the weights, from which it could be built again."""
    blocks = []
    for weight in couplings.weights:
        lists: list[Floats] = []
        for function in (weight.left, weight.right):
            lists += [np.zeros(0)] * 2 if function is None else [function.num, function.den]
        if (phase := weight.phase) is not None:
            numbers = phase.low, phase.high, phase.arc.shortest, phase.arc.longest, phase.arc.cap
            lists += [np.reshape(number, (-1, 1)) for number in numbers]
        lists = [part for item in lists for part in (np.array([1 + item.shape[-1]]), item)]
        blocks.append(np.hstack([np.broadcast_to(a, (weight.count, a.shape[-1])) for a in lists]))
    rows = np.zeros((couplings.weight_count, max((b.shape[1] for b in blocks), default=0)))
    for weight, block in zip(couplings.weights, blocks, strict=True):
        rows[weight.first : weight.first + weight.count, : block.shape[1]] = block
    return rows
