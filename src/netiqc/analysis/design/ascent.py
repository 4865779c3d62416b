"""SciPy's optimisers on the trials: along the dual's slopes first, then along any ridge."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from netiqc.analysis.design.ranges import Box
from netiqc.analysis.design.trials import Trial, Trials
from netiqc.arrays import Floats

_SAMPLES, _ENOUGH_SAMPLES = 64, 4
"""For each parameter: the most points in which a start is sought, and how many are compared."""
_SLOPE_TRIALS, _SIMPLEX_TRIALS = 12, 40
"""The most trials along slopes; and those of the simplex for each parameter."""
_NUDGE, _FIRST_STEP, _SIMPLEX, _LEAST_SIMPLEX = 1e-6, 0.15, 0.08, 0.025
"""Lengths in the unit cube."""


class _Enough(Exception):
    """Ends an optimiser from within its function."""


def find_start(trials: Trials, box: Box, goal: float = -np.inf) -> None:
    """Try points that fill the box evenly, until a few are above the ``goal``."""
    from scipy.stats.qmc import Sobol

    size, found = len(box.ranges), 0
    points = Sobol(size, scramble=False).random_base2(int(np.ceil(np.log2(_SAMPLES * size))))
    for number, point in enumerate([*points[1:], points[0], np.ones(size)], 1):
        found += trials(box.values(point)).level > goal
        if found and number >= _ENOUGH_SAMPLES * size:
            return


def ascend(trials: Trials, box: Box, enough: float = np.inf) -> None:
    """Improve on the best trial, up to a local optimum or a level that is ``enough``."""

    def tried(point: Floats) -> Trial:
        same = np.allclose(point, box.point(trials.best.values), rtol=0, atol=1e-12)
        trial = trials.best if same else trials(box.values(point))
        if trials.best.ceiling or trials.best.level >= enough:
            raise _Enough
        return trial

    def slopes_of(trial: Trial) -> Floats | None:
        point = box.point(trial.values)
        steps = np.where(point > 0.5, -_NUDGE, _NUDGE)
        rises = trials.rises(trial, [_moved(box, trial.values, step) for step in np.diag(steps)])
        return None if rises is None else np.array(rises) / steps

    def with_slopes(scaled: Floats) -> tuple[float, Floats]:
        trial = tried(scaled * _FIRST_STEP)
        if len(trials.done) - before > _SLOPE_TRIALS:
            raise _Enough
        if not np.isfinite(trial.level):
            return 1 - first, np.zeros(len(scaled))
        if (slopes := slopes_of(trial)) is None:
            raise _Enough
        return -trial.level, -slopes * _FIRST_STEP

    from scipy.optimize import minimize

    size, before, first = len(box.ranges), len(trials.done), trials.best.level
    with suppress(_Enough):
        minimize(
            with_slopes,
            box.point(trials.best.values) / _FIRST_STEP,
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1 / _FIRST_STEP)] * size,
            options={"maxls": 4, "ftol": trials.tolerance / max(abs(first), 1.0) / 2},
        )
    # The objective is the least over the modes, and has ridges on which slopes are no guide. The
    # simplex moves in angles, as one that is clipped to the cube collapses on its faces.
    with suppress(_Enough):
        angles = np.arccos(np.clip(1 - 2 * box.point(trials.best.values), -1, 1))
        inwards = np.diag(np.where(angles > np.pi / 2, -np.pi, np.pi) * _SIMPLEX)
        minimize(
            lambda angles: -tried((1 - np.cos(angles)) / 2).level,
            angles,
            method="Nelder-Mead",
            options={
                "initial_simplex": np.vstack([angles, angles + inwards]),
                "xatol": np.pi * _LEAST_SIMPLEX,
                "fatol": trials.tolerance,
                "maxfev": _SIMPLEX_TRIALS * size,
            },
        )
        for axis in range(size):  # an optimum at an end of a range is given exactly
            point = box.point(trials.best.values)
            if abs(point[axis] - round(point[axis])) < _LEAST_SIMPLEX:
                point[axis] = round(point[axis])
                trial = tried(point)
                if trial.level > trials.best.level - trials.tolerance / 2:
                    trials.best = trial


def _moved(box: Box, values: Mapping[str, float], step: Floats) -> dict[str, float]:
    return box.values(box.point(values) + step, digits=15)
