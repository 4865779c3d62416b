"""The natural sizes of the variables, and a first guess at their values."""

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats, Ints
from netiqc.forms.couplings import Couplings, Family, weights_at
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Variables
from netiqc.search import settings


def natural_scales(problem: Problem, couplings: Couplings) -> Floats:
    """For each variable, the value at which its largest monomial is of size one."""
    monomials, size = problem.monomials, _balanced_sizes(problem, couplings)
    largest = np.zeros(problem.variables.static + problem.variables.dynamic)
    constants = np.abs(couplings.table)
    for family in couplings.families:  # a family may vanish with the size of its uncertainty
        count = len(problem.loop.resolved.uncertain[family.group].links)
        rows = np.array([term.first for term in family.couplings])[:, None] + np.arange(count)
        constants[rows] += constants[rows].max(axis=0) == 0
    magnitude = constants[monomials.term] * size[monomials.left] * size[monomials.right]
    np.maximum.at(largest, monomials.variable, magnitude)
    scales = 1 / np.where(largest > 0, largest, 1.0)
    for block in problem.variables.blocks:
        if block.semidefinite:
            numbers, entries = problem.variables.flat(block.variables), block.entries
            root = np.sqrt(scales[numbers[:, : block.size]])
            scales[numbers[:, entries.variable]] = root[:, entries.row] * root[:, entries.col]
    return scales


def _balanced_sizes(problem: Problem, couplings: Couplings) -> Floats:
    """The signals' sizes, with those that bound an error made as large as that bound asks for."""
    labels, own, size = problem.labels, problem.monomials, problem.labels.size.copy()
    primary = np.zeros(problem.variables.count, dtype=bool)
    for block in problem.variables.blocks:
        if block.family is not None and couplings.families[block.family].multiplier.primary:
            primary[problem.variables.flat(block.variables)] = True
    squares = (own.left == own.right) & (labels.wire[own.left] >= 0)
    at = np.flatnonzero(primary[own.variable] & squares)
    bound = np.zeros(len(size))
    np.maximum.at(bound, own.left[at], -couplings.table.real[own.term[at]])
    return np.divide(size, np.sqrt(bound), out=size, where=bound > 0)


def positive_variables(variables: Variables) -> Bools:
    """The variables that admissibility keeps positive."""
    positive = np.zeros(variables.static + variables.dynamic, dtype=bool)
    for block in variables.blocks:
        numbers = block.variables[:, : block.size] if block.semidefinite else block.variables
        positive[variables.flat(numbers)] = not block.signed
    return positive


def repeated_exchanges(problem: Problem) -> Bools:
    """The variables that do exactly what an earlier one does.

    The edges from one agent into another part all exchange forms in that agent's own signals.
    """
    variables, rows, monomials = problem.variables, problem.rows, problem.monomials
    exchanged = np.zeros(variables.static + variables.dynamic, dtype=bool)
    for block in variables.blocks:
        exchanged[variables.flat(block.variables)] = block.role == "exchange"
    if not exchanged.any():
        return exchanged
    name = -1 - np.arange(rows.count)
    plain = (np.bincount(rows.row)[rows.row] == 1) & (rows.port >= 0) & (rows.num == rows.den)
    name[rows.row[plain]] = ((rows.copy << 32) + 2 * rows.port + rows.power)[plain]
    own = monomials.take(np.flatnonzero(exchanged[monomials.variable]))
    keys = np.zeros((4, len(exchanged)), dtype=np.int64)
    side = 2 * (own.unit.real < 0)
    keys[side, own.variable], keys[side + 1, own.variable] = name[own.left], name[own.right]
    order = np.lexsort(keys)
    repeated = np.zeros_like(exchanged)
    repeated[order[1:]] = (np.diff(keys[:, order]) == 0).all(axis=0)
    return repeated & exchanged


def natural_multipliers(
    problem: Problem, couplings: Couplings, nodes: Floats, free: Bools, only_minor: bool = False
) -> Multipliers:
    """Diagonal multipliers of natural size, with most weight on one family of each link.

    That is the primary one or, at each node, the dynamic one that keeps the error smallest.
    """
    variables, loop, scales = problem.variables, problem.loop, natural_scales(problem, couplings)
    lanes = len(nodes) if variables.dynamic else 1
    values = np.outer(positive_variables(variables) * free * scales, np.ones(lanes))
    major = settings.MINOR / 3 if only_minor else 1.0
    counts = np.bincount([family.group for family in couplings.families], minlength=1)
    weights = weights_at(couplings, nodes)
    least = np.full((len(loop.link), len(nodes)), np.inf) if variables.dynamic else np.zeros(0)
    reaches = []
    for block in variables.blocks:
        if block.family is None:
            penalty = block.dynamic and problem.setup.partition is None
            values[variables.flat(block.variables)] *= major * (settings.PENALTY if penalty else 1)
            continue
        family, numbers = couplings.families[block.family], variables.flat(block.variables)
        minor = settings.MINOR / counts[family.group] * (1.0 if only_minor else 1e-6)
        if block.dynamic and not block.signed:
            wire, links = block.items[:, 0], loop.resolved.uncertain[family.group].links
            reach = _reach(family, couplings, weights, np.searchsorted(links, loop.link[wire]))
            reach[~free[numbers[:, 0]]] = np.inf
            least[wire] = np.minimum(least[wire], reach)
            reaches.append((numbers, wire, reach, minor, family.multiplier.primary))
        else:
            values[numbers] *= major if family.multiplier.primary else minor
    for numbers, wire, reach, minor, primary in reaches:
        best = np.where(np.isfinite(least[wire]), reach == least[wire], primary)
        values[numbers] *= np.where(best, major, minor * np.clip(least[wire], 1e-6, 1.0))[:, None]
    dynamic = values[variables.static :].reshape(variables.dynamic, len(nodes))
    return Multipliers(nodes, values[: variables.static, 0].copy(), dynamic)


def _reach(family: Family, couplings: Couplings, weights: Complexes, links: Ints) -> Floats:
    """The largest ratio of error to value that a family allows, by link and node.

    Its part of Q is a |e|^2 + Re(b conj(e) v) + c |v|^2, which is negative on a disc if a > 0.
    """
    a, b, c = np.zeros((3, len(links), weights.shape[1]), dtype=complex)
    for term in family.couplings:
        value = couplings.table[term.first + links, None]
        if term.weight is not None:
            value = value * weights[term.weight.first + links * (term.weight.count > 1)]
        if term.left.base == term.right.base == "error":
            a += value
        elif "error" in (term.left.base, term.right.base):
            b += value if term.left.base == "error" else value.conj()
        else:
            c += value
    with np.errstate(all="ignore"):
        centre = np.abs(b) / (2 * a.real)
        reach = centre + np.sqrt(np.maximum(centre**2 - c.real / a.real, 0))
    return np.where(a.real > 0, reach, np.inf)
