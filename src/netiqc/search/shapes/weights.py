"""Multipliers for a problem with more shapes, from those of one with fewer."""

from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from netiqc.arrays import Floats
from netiqc.forms.couplings import Couplings, Family, weights_at
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block
from netiqc.search.shapes.motions import trial_families
from netiqc.uncertainty.filtered.shape import POLE


def carried_over(old: Problem, new: Problem, at: Multipliers) -> Multipliers:
    """The same form in the new problem's variables, with no weight on its further shapes."""
    variables, blocks = new.variables, dict(_named_blocks(new))
    static, dynamic = np.zeros(variables.static), np.zeros((variables.dynamic, len(at.nodes)))
    for name, block in _named_blocks(old):
        if block.dynamic:
            dynamic[~blocks[name].variables] = at.dynamic[~block.variables]
        else:
            static[blocks[name].variables] = at.static[block.variables]
    return Multipliers(at.nodes, static, dynamic)


def on_trial(
    problem: Problem, couplings: Couplings, at: Multipliers
) -> tuple[Multipliers, Multipliers]:
    """Move all the weight of the links that take the last shape to that shape.

    Returns its weights, and the variables that are left.
    """
    trial, rest = np.zeros(len(at.static)), at.static.copy()
    blocks, families = problem.variables.blocks, couplings.families
    for own in (block for block in blocks if block.family in trial_families(problem, couplings)):
        assert own.family is not None
        group = families[own.family].group
        for other in blocks:
            if other.family is None or (families[other.family].group, other.size) != (
                group,
                own.size,
            ):
                continue
            _, mine, theirs = np.intersect1d(
                own.items[:, 0], other.items[:, 0], return_indices=True
            )
            links = problem.loop.resolved.uncertain[group].links
            link = np.searchsorted(links, problem.loop.link[own.items[mine, 0]])
            size = _size(problem, couplings, families[other.family])[link, None]
            trial[own.variables[mine]] += size * at.static[other.variables[theirs]]
            rest[other.variables[theirs]] = 0.0
    return Multipliers(at.nodes, trial, 0 * at.dynamic), Multipliers(at.nodes, rest, at.dynamic)


def _size(problem: Problem, couplings: Couplings, family: Family) -> Floats:
    """For each link, the size of a family's terms in the shapes' units, at their filters' pole."""
    lags = problem.loop.resolved.uncertain[family.group].lags
    assert lags is not None
    unit = np.maximum(lags.longest * couplings.frequency, 1e-30)
    weights, links = weights_at(couplings, POLE / np.median(unit)[None]), np.arange(len(unit))
    total = np.zeros(len(unit))
    for term in family.couplings:
        rates = [term.left.base, term.right.base].count("rate")
        size = np.abs(couplings.table[term.first + links]) / unit**rates
        if term.weight is not None:
            size *= np.abs(weights[term.weight.first + links * (term.weight.count > 1), 0])
        total += size**2
    return np.sqrt(total)


def _named_blocks(problem: Problem) -> Iterator[tuple[Hashable, Block]]:
    """Names that stay the same when shapes are added."""
    seen: Counter[Hashable] = Counter()
    for block in problem.variables.blocks:
        wires = None if block.family is None else block.items.tobytes()
        seen[kind := (block.role, wires, block.size)] += 1
        yield (kind, seen[kind]), block
