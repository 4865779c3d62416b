"""Quick estimates of a design's objective, and of its slopes. They prove nothing.

A trial is the plain search, without filtered multipliers, from the multipliers of the best trial
so far. Its slopes come from the envelope theorem: at the search's end the barrier is stationary
in the multipliers, so the level moves with a parameter as the barrier does at fixed multipliers.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netiqc.analysis.design.objective import Objective, level_of, stopped_by
from netiqc.analysis.runs.results import Status
from netiqc.analysis.runs.run import INTERRUPTED, NoProof, Run
from netiqc.analysis.studies.questions import largest_value, least_gain
from netiqc.analysis.studies.study import Study
from netiqc.analysis.studies.sweep import Sweep
from netiqc.errors import InputError, NumericalError
from netiqc.forms.span import frequency_span
from netiqc.model.network import Network, resolve
from netiqc.proof.certificate import Witness
from netiqc.proof.checker import Verdict
from netiqc.search.claims import LEVEL_STEP
from netiqc.search.log_det.evaluator import GRADIENT, Claim, Query
from netiqc.search.path import Path
from netiqc.search.stage import Start

_FAILURES = NoProof, NumericalError, InputError, np.linalg.LinAlgError
_BACK_OFF = 0.1
"""A warm start is this far below the level at which its multipliers held."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The estimated level at some values, or -inf. At a ``ceiling`` nothing can be better."""

    values: Mapping[str, float]
    level: float = -np.inf
    ceiling: bool = False
    unstable: bool = False
    search: tuple[Study, Path] | None = None


class Trials:
    """The trials of one network. With ``full``, each is a whole analysis at a loose tolerance."""

    def __init__(
        self, run: Run, network: Network, objective: Objective, tolerance: float, full: bool = False
    ) -> None:
        self._run, self._network, self._objective = run, network, objective
        self.tolerance, self._full = tolerance, full or run.settings.engine != "frequency"
        self.best = Trial({})
        self.done: dict[tuple[float, ...], Trial] = {}

    def __call__(self, values: Mapping[str, float]) -> Trial:
        """The trial at these values of the free parameters."""
        key = tuple(values.values())
        if key == tuple(self.best.values.values()):
            return self.best
        if key in self.done:
            return self.done[key]
        self._run.progress("tuning", None)
        try:
            trial = self._estimate(values)
        except _FAILURES as error:
            status = error.status if isinstance(error, NoProof) else None
            trial = Trial(values, unstable=status is Status.NOMINALLY_UNSTABLE)
        self.done[key] = replace(trial, search=None)
        self.best = trial if trial.level > self.best.level else self.best
        return trial

    def rises(self, trial: Trial, neighbours: list[dict[str, float]]) -> list[float] | None:
        """By how much the level is higher at each of some very near values, if the dual knows."""
        if trial.search is None:
            return None
        study, path = trial.search
        if path.raised is None or (_by_frequency(study) and not study.loop.performance):
            return None
        barrier, level = path.raised.barrier, float(path.raised.point[0, -1])
        query = barrier.query_at(path.raised.point, GRADIENT)
        push = barrier.log_det(query).change.sum() / LEVEL_STEP
        like = Witness(study.loop.frequency, study.setup, query.at, study.checker.recipe)

        def height(other: Path | None) -> float:
            if other is None or _layout(other) != _layout(path):
                return np.nan
            claim = Claim.of(other.claims.required(level), query.at.nodes)
            found = other.space.log_det(Query(query.at, claim, query.slacks))
            return float(-query.factors @ found.log_det.sum(axis=1))

        with suppress(*_FAILURES):
            searches = (self._search(self._network.with_parameters(**v), like) for v in neighbours)
            rises = (height(path) - np.array([height(s and s[1]) for s in searches])) / push
            return rises.tolist() if push > 0 and np.isfinite(rises).all() else None
        return None

    def _estimate(self, values: Mapping[str, float]) -> Trial:
        network = self._network.with_parameters(**values)
        if self._full or (search := self._search(network)) is None:
            return self._analysed(values, network)
        path = search[1]
        if (start := self._warm_start(path)) is not None:
            with suppress(NumericalError):
                path.follow(start)
        if path.best is None:
            with suppress(NumericalError):
                path.follow()
        if path.best is None:
            return Trial(values)
        return Trial(values, path.best.level, path.best.level >= path.claims.highest, search=search)

    def _search(self, network: Network, like: Witness | None = None) -> tuple[Study, Path] | None:
        """The search, ready to start, or None if the analysis is not one search."""
        run, (over, bound) = self._aside(), (self._objective.over, self._objective.bound)
        if over is None:
            study = Study(run, network, True, like=like)
            if like is None:
                study.require_nominal_stability(network)
            if not study.loop.performance or study.loop.sizes.growth:
                return None
            question = least_gain(study)
        else:
            sweep = Sweep(network, over, 1 / frequency_span(resolve(network)).low)
            if not sweep.hardens or sweep.whole or sweep.stepped:
                return None
            study = Study(run, network, bound is not None, sweep.samples(), like)
            if like is None:
                study.require_nominal_stability(sweep[min(sweep.starts())])
            if not study.loop.active.any():
                return None
            question = largest_value(study, sweep, bound)
        claims = question.claims(study)
        prove = partial(question.at_level, claims)
        return study, study.path(
            claims, prove if _by_frequency(study) else lambda *_: Verdict(True)
        )

    def _warm_start(self, path: Path) -> Start | None:
        """The best trial's multipliers. Dynamic ones are too closely fitted to be of use."""
        if self.best.search is None or path.space.varying:
            return None
        known = self.best.search[1]
        if known.best is None or _layout(known) != _layout(path):
            return None
        level = float(
            np.clip(known.best.level - _BACK_OFF, path.claims.lowest, path.claims.highest)
        )
        if (couplings := path.claims.couplings(level)) is None:
            return None
        nodes = path.space.start(couplings).nodes
        start = Start(level, known.best.multipliers.at(nodes))
        return start if path.space.holds(couplings, start.multipliers, -1.0).all() else None

    def _analysed(self, values: Mapping[str, float], network: Network) -> Trial:
        settings = replace(self._aside().settings, time_limit=time_left(self._run))
        result = self._objective.analyse(network, **vars(settings))
        if stopped_by(result) == INTERRUPTED:
            raise KeyboardInterrupt
        ceiling = getattr(result, "capped", False) or result.gain == 0
        return Trial(values, level_of(result), ceiling, result.status is Status.NOMINALLY_UNSTABLE)

    def _aside(self) -> Run:
        return self._run.aside(tolerance=self.tolerance)


def time_left(run: Run) -> float | None:
    """The time limit for an analysis within this run."""
    return None if run.settings.time_limit is None else max(run.seconds_left, 1e-9)


def _by_frequency(study: Study) -> bool:
    """Whether some link's multipliers depend on the frequency.

    Such a link may destabilise at one frequency alone. Only the checker is sure to find that, and
    it moves with the parameters, which the dual at fixed frequencies does not see.
    """
    blocks = study.problem.variables.blocks
    return any(block.dynamic and block.family is not None for block in blocks)


def _layout(path: Path) -> tuple[int, int]:
    variables = path.space.problem.variables
    return variables.static, variables.dynamic
