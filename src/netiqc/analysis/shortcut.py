"""A margin for a network with hubs whose every factorisation takes seconds, and that has no
nodal matrix.

The multipliers come from a lighter stand-in. The real form is only used to find a value at which
they hold, and to prove it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from netiqc.analysis.study import Study
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.search.climb import Climb, Prove
from netiqc.search.engine import FrequencyEngine
from netiqc.search.nodes import merged
from netiqc.search.pieces import Pieces
from netiqc.search.walker import Target
from netiqc.search.workspace import Point

_NOTE = (
    "The whole network's factorisation fills in, and a full search would take hours. The "
    "multipliers were tuned on a lighter stand-in, so a margin may be well below "
    "the best. --partition 16 or --partition whole searches to the tolerance, more slowly."
)

_STAND_IN_TOLERANCE = 0.2
_ROOM = 0.04
"""The proof is this far below the boundary, where it needs few intervals."""


def take_shortcut(
    study: Study, engine: FrequencyEngine, target: Target, start: Point, limit: float, prove: Prove
) -> None:
    """End the run early, with the proof that the stand-in leads to if there is one."""
    run, problem = study.run, study.problem
    real = Pieces.of(problem.shards, problem.variables, run.executor)
    tick = partial(run.progress, "searching", None)
    proved = _prove_by_stand_in(engine, real, target, start, limit, prove, tick)
    run.end_early(_NOTE if proved else f"The shortcut found no proof. {_NOTE}")


def _prove_by_stand_in(
    engine: FrequencyEngine,
    real: Pieces,
    target: Target,
    start: Point,
    limit: float,
    prove: Prove,
    tick: Callable[[], None],
) -> bool:
    """Climb on the stand-in, which ``engine`` holds, then come down until the proof succeeds."""
    climb = Climb(engine, target, start, lambda level, found: Verdict(True))
    best = climb.best(limit, _STAND_IN_TOLERANCE)
    if best is None:
        return False
    nodes = merged(engine.nodes[1:-1:2])
    found = replace(best.multipliers, nodes=nodes, dynamic=np.zeros((0, len(nodes))))
    level, suspects = best.level, found
    for _ in range(8):
        boundary = _boundary(real, target, suspects, level, tick)
        if boundary is None:
            return False
        level = target.rounded(boundary - 2 * _ROOM, _ROOM)
        verdict = prove(level, found)
        if verdict.proved or verdict.cover is None:
            return verdict.proved
        failed = verdict.cover.failed
        suspects = found.at(failed.frequencies(failed.middle))
    return False


def _boundary(
    real: Pieces, target: Target, at: Multipliers, top: float, tick: Callable[[], None]
) -> float | None:
    """The highest level up to ``top`` that holds at these nodes, retrying only failed ones."""
    inside, outside, level = -np.inf, top, top - 0.3
    while outside - inside > _ROOM:
        tick()
        couplings = target.couplings(level)
        if couplings is None or level < top - 10:
            return None
        good = real.holds(couplings, at)
        if good.all():
            inside = level
        else:
            outside, at = level, replace(at, nodes=at.nodes[~good], dynamic=at.dynamic[:, ~good])
        level = max((inside + outside) / 2, outside - 0.3)
    return inside
