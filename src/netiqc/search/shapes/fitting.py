"""The shape that lets some links grow furthest, while their weights stay in proportion."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.proof.storage import is_proved
from netiqc.search import settings
from netiqc.search.frequencies import merged
from netiqc.search.shapes.cone import cone_of
from netiqc.search.shapes.motions import Motions, Sizes, lags_of, trial_families
from netiqc.search.shapes.weights import on_trial
from netiqc.uncertainty.filtered.shape import FilteredShape, Scope

_log = logging.getLogger(__name__)


class Fit(NamedTuple):
    """A shape, and multipliers with which it about holds when the level has risen by ``rise``."""

    shape: FilteredShape
    rise: float
    strictness: float
    multipliers: Multipliers


def fit_shape(
    problem: Problem,
    couplings: Couplings,
    at: Multipliers,
    sizes_at: Callable[[float], Sizes | None],
    highest: float,
    tick: Callable[[], None],
) -> Fit | None:
    """A shape for the last place of the problem's basis, whose ``couplings`` hold ``at``.

    ``sizes_at`` gives the network after a rise of the level, which may be up to ``highest``. At
    each level the cone gives the shape that is strictest on the motions so far, and the network
    then gives the worst motions for that shape.
    """
    blank, resolved = problem.setup.basis.filtered[-1], problem.loop.resolved
    groups = [couplings.families[number].group for number in trial_families(problem, couplings)]
    trial, rest = on_trial(problem, couplings, at)
    first = sizes_at(0.0)
    assert first is not None
    unit = np.median(np.concatenate([lags.longest for lags in lags_of(first.resolved, groups)]))
    nodes = _nodes(at, unit * couplings.frequency, problem.shards[0].form.structure.flops)
    motions = Motions(problem, couplings, trial.at(nodes), rest.at(nodes))
    for form in blank.scope.simplest():
        motions.add(replace(blank, numbers=tuple(form)), 1.0, first, np.inf)

    links = sum(len(resolved.uncertain[group].links) for group in groups)
    wanted = settings.SHAPE_STRICTNESS * np.sqrt(links)
    rise, failed, best = min(0.1, highest), np.inf, None
    held: list[tuple[float, float]] = []
    for _ in range(settings.SHAPE_TRIALS):
        tick()
        sizes, strictness = sizes_at(rise), -np.inf
        if sizes is not None:
            scope = Scope.around(lags_of(sizes.resolved, groups), blank.scope.sees_value)
            strictness, shape, weight = cone_of(scope).strictest(motions.cuts(scope, sizes))
        _log.debug("  a shape after a rise of %.4f promises %.2g", rise, strictness)
        if sizes is None or strictness < wanted / 2:
            failed = rise
        elif motions.add(shape, weight, sizes, strictness / 2) < 0:
            continue
        else:
            held.append((rise, strictness))
            if is_proved(shape):
                both = trial.static + weight * rest.static, weight * rest.dynamic
                best = Fit(
                    shape, rise, min(strictness, settings.FIRST_WIDTH), Multipliers(at.nodes, *both)
                )
                if rise >= highest or strictness < 2 * wanted:
                    break
        if held and failed - held[-1][0] < settings.LEAST_ENRICHMENT:
            break
        rise = min(_next_rise(held, failed, wanted), highest)
    return best


def _next_rise(held: list[tuple[float, float]], failed: float, wanted: float) -> float:
    """Where the strictness is about to fall to what is wanted. Its root is nearly linear."""
    if not held:
        return failed - max(0.1, abs(failed))
    rise, strictness = held[-1]
    step = 0.25
    if len(held) > 1 and rise > held[-2][0] and strictness < held[-2][1]:
        slope = (np.sqrt(held[-2][1]) - np.sqrt(strictness)) / (rise - held[-2][0])
        step = (np.sqrt(strictness) - np.sqrt(wanted)) / slope
    return float(rise + min(step, max(0.25, abs(rise)), 0.6 * (failed - rise)))


def _nodes(at: Multipliers, unit: float, flops: float) -> np.ndarray:
    """The search's frequencies, and a grid where the filters act. Fewer if each is dear."""
    count = int(np.clip(settings.SHAPE_WORK / flops, 32, 400))
    ends = np.geomspace(0.005, 0.4, count // 6), np.geomspace(15, 500, count // 8)
    grid, own = np.concatenate([*ends, np.geomspace(0.5, 12, count)]), at.nodes[1:-1]
    return merged(grid / max(unit, 1e-30), own[:: len(own) // (2 * count) + 1])
