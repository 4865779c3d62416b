"""Searching some parts while the others keep their multipliers, and widening if that fails."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools
from netiqc.errors import NumericalError
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.proof.changes import part_count
from netiqc.proof.local import LocalChecker
from netiqc.search.engine import FrequencyEngine

_CHEAP_NEWTON = 1e5
"""Up to this work, exact Newton steps come first. Beyond it they are the second resort."""


def widen(
    local: LocalChecker, start: Multipliers, touched: Bools, report: Callable[[Bools], None]
) -> Multipliers | None:
    """Multipliers that the checker accepts and that differ from ``start`` in few parts, or None.

    ``report`` is told each set of parts before it is searched. The widening ends early if the
    parts searched so far fail for reasons of their own.
    """
    problem, checker, uses = local.problem, local.checker, _uses(local.problem)

    def engine_for(parts: Bools, free: Bools, newton_limit: float) -> FrequencyEngine:
        report(parts)
        shards = local.shards(parts)
        checker.progress("searching", None)
        return FrequencyEngine(
            problem,
            local.couplings,
            lambda small: start.nodes,
            checker.executor,
            checker.progress,
            shards=shards,
            free=free,
            start=start,
            newton_limit=newton_limit,
        )

    def engines() -> Iterator[FrequencyEngine]:
        put_off = []
        for parts in _rings(problem, uses, touched, local.parts):
            free = _own_variables(problem, uses, parts)
            if free.any():
                engine = engine_for(parts, free, _CHEAP_NEWTON)
                some = not np.array_equal(parts, local.parts)
                if some and not engine.pieces.exact:
                    put_off.append((parts, free))
                yield engine
                if some and _fail_alone(local, uses, parts, start):
                    break
        for parts, free in put_off:
            if (engine := engine_for(parts, free, np.inf)).pieces.exact:
                yield engine

    for engine in engines():
        try:
            found = engine.satisfy(local.couplings, local.check)
        except NumericalError:  # another search may do better, and the one from scratch reports it
            continue
        if found is not None:
            return found
    return None


def _fail_alone(local: LocalChecker, uses: csr_array, parts: Bools, start: Multipliers) -> bool:
    """Whether a search of these parts fails even if it may change the variables that they share.

    Any wider search includes this problem, and is harder.
    """
    engine = FrequencyEngine(
        local.problem,
        local.couplings,
        lambda small: start.nodes,
        local.checker.executor,
        local.checker.progress,
        shards=local.shards(parts),
        free=uses.T @ parts > 0,
        newton_limit=_CHEAP_NEWTON,
    )
    try:
        return engine.feasible(local.couplings, engine.start) is None
    except NumericalError:
        return False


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
