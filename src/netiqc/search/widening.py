"""Searching some parts while the others keep their multipliers, and widening if that fails."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats
from netiqc.errors import NumericalError
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.proof.changes import part_count
from netiqc.proof.checker import Verdict
from netiqc.proof.local import LocalChecker
from netiqc.search.path import satisfy
from netiqc.search.workspace import Workspace


def widen(
    local: LocalChecker, start: Multipliers, touched: Bools, report: Callable[[Bools], None]
) -> None:
    """Offer the checker multipliers that differ from ``start`` in few parts, until it accepts some.

    ``report`` is told each set of parts before it is searched. The widening ends early if the
    parts searched so far fail for reasons of their own.
    """
    problem, uses = local.problem, _uses(local.problem)
    for parts in _rings(problem, uses, touched, local.parts):
        free = _own_variables(problem, uses, parts)
        if not free.any():
            continue
        report(parts)
        # Another search may do better than one that fails, and the one from scratch reports it.
        with suppress(NumericalError):
            space = _workspace(local, parts, free, start.nodes, start)
            if satisfy(space, local.couplings, local.check) is not None:
                return
            if not np.array_equal(parts, local.parts) and _fail_alone(local, uses, parts, start):
                return


def _fail_alone(local: LocalChecker, uses: csr_array, parts: Bools, start: Multipliers) -> bool:
    """Whether a search of these parts fails even if it may change the variables that they share.

    Any wider search includes this problem, and is harder.
    """
    space = _workspace(local, parts, uses.T @ parts > 0, start.nodes, None)
    return satisfy(space, local.couplings, lambda found: Verdict(True)) is None


def _workspace(
    local: LocalChecker, parts: Bools, free: Bools, nodes: Floats, start: Multipliers | None
) -> Workspace:
    shards, checker = local.shards(parts), local.checker
    checker.progress("searching", None)
    given = local.problem, local.couplings, lambda small: nodes, checker.executor, checker.progress
    return Workspace(*given, shards, free, start)


def _uses(problem: Problem) -> csr_array:
    """Parts by variables: positive where a part has a monomial with the variable."""
    monomials, variables = problem.monomials, problem.variables
    at = problem.labels.part[monomials.left], monomials.variable
    shape = part_count(problem), variables.static + variables.dynamic
    return csr_array((np.ones(len(at[0])), at), shape=shape)


def _rings(problem: Problem, uses: csr_array, touched: Bools, every: Bools) -> Iterator[Bools]:
    """The touched parts, then those within 1, 3, 7, ... steps of them, and last all parts."""
    joining = np.ones(uses.shape[1])
    for block in problem.variables.blocks:
        if block.role == "gain":  # which all parts share
            joining[block.variables] = 0.0
    parts, steps = touched, 1
    while not np.array_equal(parts, every):
        yield parts
        wider = parts
        for _ in range(steps):
            wider = uses @ (joining * (uses.T @ wider)) > 0
        parts, steps = parts | wider if (wider & ~parts).any() else every, 2 * steps
    yield every


def _own_variables(problem: Problem, uses: csr_array, parts: Bools) -> Bools:
    """The variables of the matrices that occur in these parts and in no other."""
    inside, outside = uses.T @ parts > 0, uses.T @ ~parts > 0
    free = np.zeros(len(inside), dtype=bool)
    for block in problem.variables.blocks:
        numbers = problem.variables.flat(block.variables)
        free[numbers[inside[numbers].any(axis=1) & ~outside[numbers].any(axis=1)]] = True
    return free
