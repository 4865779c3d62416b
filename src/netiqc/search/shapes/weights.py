"""Multipliers for a problem with more shapes, from those of one with fewer."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.couplings import Couplings, Family, weights_at
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block
from netiqc.model.resolved import Resolved
from netiqc.search import settings
from netiqc.search.penalties import penalties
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


class Columns(NamedTuple):
    """The variables in sets, each of which a fit changes as one.

    Attributes
    ----------
    of_variable
        Each variable's set. The first are the weights of the shapes on trial, which stay while the
        shapes change. The others are scaled by a weight of their own.
    at
        The variables where all weights are 1.
    fitted
        The variables of the links that take a shape on trial.
    """

    of_variable: Ints
    at: Multipliers
    fitted: Bools

    def scaled(self, shapes: int, weights: Floats) -> Multipliers:
        """The multipliers for some weights."""
        factors = np.append(np.ones(shapes), weights)[self.of_variable]
        static, dynamic = np.split(factors, [len(self.at.static)])
        return Multipliers(
            self.at.nodes, self.at.static * static, self.at.dynamic * dynamic[:, None]
        )


def trial_families(problem: Problem, couplings: Couplings, count: int) -> dict[int, int]:
    """For each family of the basis's last ``count`` shapes, which of those it is of."""
    scopes = [shape.scope for shape in problem.setup.basis.filtered[-count:]]
    found: dict[int, int] = {}
    for number, group in enumerate(problem.loop.resolved.uncertain):
        own = [k for k, family in enumerate(couplings.families) if family.group == number]
        taken = [slot for slot, scope in enumerate(scopes) if group.takes(scope)]
        found.update(zip(own[len(own) - len(taken) :], taken, strict=True))
    return found


def on_trial(problem: Problem, resolved: Resolved, at: Multipliers, count: int) -> Columns:
    """Give the last ``count`` shapes each link's total weight, and scale each other family of those
    links to about that size. Shapes of one scope share the links out between them."""
    variables, couplings = problem.variables, problem.couplings(resolved)
    families, sizes = couplings.families, partial(_size, resolved, couplings)
    slots, static = trial_families(problem, couplings, count), at.static.copy()
    label = np.zeros((variables.count, 3), dtype=np.int64)
    for block in variables.blocks:
        group = -1 if block.family is None else families[block.family].group
        label[variables.flat(block.variables), :2] = count + block.dynamic, group
    fitted = np.zeros(variables.count, dtype=bool)
    for members, own in _trial_blocks(problem, couplings, slots):
        others = list(_weights_beside(problem, families, sizes, at, own[0], slots))
        total = np.zeros(own[0].variables.shape)
        for _, mine, _, weights in others:
            total[mine] += weights
        size = total[:, : own[0].size].sum(axis=1)
        shares = np.zeros((len(total), len(others)))
        for k, (_, mine, _, weights) in enumerate(others):
            shares[mine, k] = weights[:, : own[0].size].sum(axis=1) / np.maximum(size[mine], 1e-300)
        side = _sides(shares, len(own))
        taken = side[:, None] if len(side) > 1 else _sides_of_wires(own[0], len(own))
        for k, block in enumerate(own):
            static[block.variables] = total * (taken == k)
            label[block.variables], fitted[block.variables] = (members[k], 0, 0), True
        for k, (family, mine, numbers, _) in enumerate(others):
            label[numbers, 1], label[numbers, 2] = len(families) + family, side[mine, None]
            fitted[numbers] = True
            for one in np.unique(side[mine]):
                static[numbers[side[mine] == one]] /= max(shares[side == one, k].mean(), 1e-12)
    column, rest = label[:, 0].copy(), label[:, 0] >= count
    column[rest] = count + np.unique(label[rest], axis=0, return_inverse=True)[1].ravel()
    # A shape may be tight at any frequency, so each gets the penalties of the most critical one.
    plenty = np.maximum(settings.PLENTY * at.dynamic, at.dynamic.max(axis=1, keepdims=True))
    dynamic = np.where(penalties(problem)[:, None], plenty, at.dynamic)
    return Columns(column, Multipliers(at.nodes, static, dynamic), fitted)


def _trial_blocks(
    problem: Problem, couplings: Couplings, slots: dict[int, int]
) -> Iterator[tuple[list[int], list[Block]]]:
    """For each set of matrices that takes shapes on trial: those shapes, and their blocks."""
    found: dict[Hashable, tuple[list[int], list[Block]]] = {}
    for block in problem.variables.blocks:
        if block.family is not None and block.family in slots:
            key = couplings.families[block.family].group, block.size
            members, blocks = found.setdefault(key, ([], []))
            members.append(slots[block.family])
            blocks.append(block)
    yield from found.values()


def _weights_beside(
    problem: Problem,
    families: Sequence[Family],
    sizes: Callable[[Family], Floats],
    at: Multipliers,
    own: Block,
    slots: dict[int, int],
) -> Iterator[tuple[int, Ints, Ints, Floats]]:
    """Each older family on a block's wires: its number, the block's rows that it has, its variables
    there, and their values in the shapes' units."""
    assert own.family is not None
    group = families[own.family].group
    links = problem.loop.resolved.uncertain[group].links
    for other in problem.variables.blocks:
        if other.family is None or other.family in slots:
            continue
        if (families[other.family].group, other.size) == (group, own.size):
            rows = np.intersect1d(own.items[:, 0], other.items[:, 0], return_indices=True)[1:]
            link = np.searchsorted(links, problem.loop.link[own.items[rows[0], 0]])
            size = sizes(families[other.family])[link, None]
            numbers = other.variables[rows[1]]
            yield other.family, rows[0], numbers, size * at.static[numbers]


def _sides(shares: Floats, count: int) -> Ints:
    """Rows in so many sets, along the direction in which their mixes of families differ most."""
    if count == 1:
        return np.zeros(len(shares), dtype=np.int64)
    centred = shares - shares.mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    return np.argsort(np.argsort(along, kind="stable")) * count // len(along)


def _sides_of_wires(block: Block, count: int) -> Ints:
    """A lone matrix's variables in so many diagonal blocks, with -1 for those between them."""
    entries, side = block.entries, np.arange(block.size) * count // block.size
    one, other, taken = side[entries.row], side[entries.col], np.empty_like(block.variables[0])
    taken[entries.variable] = np.where(one == other, one, -1)
    return taken


def _size(resolved: Resolved, couplings: Couplings, family: Family) -> Floats:
    """For each link, the size of a family's terms in the shapes' units, at their filters' pole."""
    lags = resolved.uncertain[family.group].lags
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
