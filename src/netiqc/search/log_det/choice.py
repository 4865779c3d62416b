"""The ways to evaluate a problem, from quick and approximate to exact."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from netiqc.arrays import Bools
from netiqc.forms.couplings import Couplings
from netiqc.forms.form import Monomials
from netiqc.forms.problem import Problem, Shard
from netiqc.forms.values import Multipliers
from netiqc.linalg.incomplete import eliminate
from netiqc.parallel import Executor
from netiqc.search import settings
from netiqc.search.log_det.cholesky import Cholesky, cholesky_work
from netiqc.search.log_det.evaluator import GRADIENT, Claim, Query
from netiqc.search.log_det.hessian import hessian_work
from netiqc.search.log_det.nodal.evaluator import Nodal
from netiqc.search.log_det.nodal.layout import NodalLayout, uncoupled
from netiqc.search.log_det.total import LogDet

_log = logging.getLogger(__name__)


def affords_newton(problem: Problem, shards: Sequence[Shard]) -> bool:
    """Whether the parts are small and few enough for exact Hessians.

    Dynamic variables need about three times as many frequencies.
    """
    work = np.concatenate([hessian_work(shard.form, shard.labels, True) for shard in shards])
    work += (problem.variables.dynamic / len(work)) ** 3 / 3
    return bool(work.sum() * (3 if problem.variables.dynamic else 1) <= settings.NEWTON_WORK)


def affordable(problem: Problem, shards: Sequence[Shard]) -> Bools:
    """The variables worth their time: all, or in a large network those that couple no wires."""
    large = sum(cholesky_work(shard.form) for shard in shards) > settings.COUPLED_WORK
    held = uncoupled(problem) if large else None
    return np.ones(problem.variables.count, dtype=bool) if held is None else held


def evaluations(
    problem: Problem,
    shards: Sequence[Shard],
    slacks: Sequence[Monomials],
    typical: tuple[Couplings, Multipliers],
    free: Bools | None,
    executor: Executor,
) -> Iterator[LogDet]:
    """Nodal matrices with ever more of their fill, as far as they serve, and else Q itself.

    Where an elimination fills in, most of the fill is tiny, and a search can do without it. Only
    variables that are ``free`` or ``typical`` are ever set. Without ``free``, Hessians are exact.
    """
    static = problem.variables.static
    held = None if free is None else uncoupled(problem)
    used = np.asarray(typical[1].stacked().any(axis=1) | (False if free is None else free))
    if held is not None and not used[~held].any():
        own = (m.take(np.flatnonzero(held[m.variable])) for m in (problem.monomials, *slacks))
        layout = NodalLayout(problem, *own)
        sparse = layout.work <= max(settings.FILL_PER_WIRE * len(layout.gain), settings.FULL_FILL)
        weak = 0.0 if sparse else settings.WEAK_FILL
        updates = -1.0
        while pattern := eliminate(layout.graph, layout.order, weak, settings.MOST_FILL):
            weak /= settings.FILL_REFINING
            saves_little = len(pattern.updates) * settings.FILL_SAVING > layout.work
            if updates < 0 and saves_little and not pattern.complete:
                weak = 0.0
                continue
            if len(pattern.updates) < settings.FILL_GROWTH * updates and not pattern.complete:
                continue
            updates = len(pattern.updates) + 1
            nodal = LogDet([Nodal(layout, pattern, static)], executor)
            if not _keeps_its_digits(nodal, shards[0].form.signals.size, *typical):
                break
            _log.debug("nodal matrix with %d updates: work %.3g", updates, nodal.work)
            yield nodal
            if pattern.complete:
                return
    pairs, narrow = zip(shards, slacks, strict=True), len(shards) > 1
    plain = LogDet([Cholesky(*pair, static, free is None, narrow) for pair in pairs], executor)
    _log.debug("Cholesky factors, with exact Hessians %s: work %.3g", free is None, plain.work)
    yield plain


def _keeps_its_digits(log_det: LogDet, size: int, couplings: Couplings, at: Multipliers) -> bool:
    """Whether an elimination that does not pivot is accurate at some typical values.

    It is not where an agent has a pole on the axis that only its neighbours move. Definite or not,
    Q times its inverse must have a trace of one for each unknown. Far from definite, a pivot
    can also be tiny by chance, so a failure there is tried again with more slack.
    """
    at = at.at(np.array([0.0, 0.5, 1.0, np.inf]))
    for slack in 8.0 ** np.arange(4):
        found = log_det(Query(at, Claim.of(couplings, at.nodes), np.full((1, 4), slack), GRADIENT))
        error = at.weighted(found.static, found.dynamic).sum() - 4 * size
        _log.debug("nodal matrix with a trace error of %.3g", error)
        if abs(error) < settings.TRACE_ERROR or np.isfinite(found.log_det).all():
            break
    return bool(abs(error) < settings.TRACE_ERROR)
