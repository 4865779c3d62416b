"""The values of some parameters that give the largest margin, or the least gain."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Unpack

import numpy as np

from netiqc.analysis.check import check
from netiqc.analysis.design.ascent import ascend, find_start
from netiqc.analysis.design.objective import Objective, level_of, stopped_by
from netiqc.analysis.design.ranges import Box, checked_ranges, in_words, raised_parameter
from netiqc.analysis.design.switched_off import weakened
from netiqc.analysis.design.trials import Trials
from netiqc.analysis.runs.options import Options, Settings
from netiqc.analysis.runs.results import CheckResult, GainResult, MarginResult, Status
from netiqc.analysis.runs.run import INTERRUPTED, TIME_UP, Run, running
from netiqc.analysis.studies.bisection import short_number
from netiqc.analysis.studies.questions import checked_bound, require_gain_ports
from netiqc.analysis.studies.sweep import Sweep
from netiqc.errors import InputError
from netiqc.model.network import Network, resolve

_TRIAL_TOLERANCE = 0.004
_EASINGS = (0.0, 2e-3, 0.01, 0.03, 0.1, 0.3)
"""By how much the margin is lowered in the saved model, in turn, until `check` proves that."""
_LOCAL = "The optimum is local: another start may find a better one."


@dataclass(frozen=True, eq=False, kw_only=True)
class TuneResult(CheckResult):
    """The answer of `netiqc.tune`. Without a proof the figures are None.

    Attributes
    ----------
    parameters
        The tuned value of each free parameter.
    parameter, margin
        The parameter that was raised, and its largest certified value. None for the least gain.
    capped, unbounded
        As in `netiqc.MarginResult`.
    gain
        The certified bound on the gain, if the claim has one.
    start
        The certified margin, or least gain, at the start. None if nothing was proved there.
    switched_off
        The free parameters that owe the margin to making the feedback weak.
    trials
        How many sets of values were tried.
    network
        The tuned network, with the raised parameter at its margin or a little below, where
        `netiqc.check` proves it. Its ``save`` writes a model file.
    """

    parameters: Mapping[str, float] | None = None
    parameter: str | None = None
    margin: float | None = None
    capped: bool = False
    unbounded: bool = False
    gain: float | None = None
    start: float | None = None
    switched_off: tuple[str, ...] = ()
    trials: int = 0
    network: Network | None = field(default=None, repr=False)

    def _figures(self) -> dict[str, Any]:
        names = "parameters", "parameter", "margin", "capped", "unbounded", "gain", "start"
        figures = {name: getattr(self, name) for name in names}
        return figures | {"switched_off": list(self.switched_off), "trials": self.trials}


def tune(
    network: Network,
    free: Mapping[str, tuple[float, float]],
    over: str | None = None,
    *,
    gain_at_most: float | None = None,
    least_gain: bool = False,
    **options: Unpack[Options],
) -> TuneResult:
    """Choose parameters within their ranges, for the largest margin or the least gain.

    Parameters
    ----------
    network
        The network. Its own values, moved into the ranges, are the start.
    free
        The range ``(low, high)`` of each parameter to choose.
    over
        The parameter whose margin is raised; by default the only other that sizes an uncertainty.
    gain_at_most
        A bound on the gain from ``disturbances`` to ``errors`` that the margin must keep.
    least_gain
        Lower that gain at the model's own uncertainty, in place of raising a margin.
    **options
        See `netiqc.Options`.

    Returns
    -------
    TuneResult
        A local optimum, which is certified and never worse than the start. After an interrupt,
        or near the time limit, the best values so far are certified.

    Raises
    ------
    InputError
        If the network, a range or an option is wrong, or past a limit.
    """
    settings, box = Settings(**options), Box(checked_ranges(network, free, "free", "low, high"))
    if not least_gain:
        name = raised_parameter(network, over, free, "free")
        objective = Objective(name, checked_bound(network, gain_at_most))
    elif over is None and gain_at_most is None:
        require_gain_ports(network)
        objective = Objective(None)
    else:
        cause = "is sought at the model's own uncertainty, so it takes no --over or --gain-at-most"
        raise InputError(cause, "least gain")
    return _Tuning(network, box, objective, settings).result()


class _Tuning:
    """Only `Objective.analyse` gives answers. The trials merely say where to ask it."""

    def __init__(self, network: Network, box: Box, objective: Objective, settings: Settings):
        self.box, self.objective, self.settings = box, objective, settings
        self.first = box.clipped(network.parameters)
        self.network, self.notes = network.with_parameters(**self.first), list[str]()
        if moved := {n: v for n, v in self.first.items() if v != network.parameters[n]}:
            self.notes.append(f"The start was moved into the ranges: {in_words(moved)}.")
        self.stopped: str | None = None
        self.searches: list[Trials] = []
        self.least_gain: float | None = None
        self.seconds: dict[str, float] = {}
        self.deadline = time.perf_counter() + (settings.time_limit or np.inf)

    def result(self) -> TuneResult:
        start = best = self._analyse(self.first, "the start")
        if not self.stopped and not getattr(start, "unbounded", False):
            values = self._propose(start)
            if values and values != self.first:
                tuned = self._analyse(values, "the answer")
                if level_of(tuned) > level_of(start) or not start.certified:
                    best = tuned
        figures = self._figures(best, start) if best.certified else self._failure(best)
        if self.stopped and best.certified and not stopped_by(best):
            self.notes.append(f"This is the best that was proved before the end. {self.stopped}")
        shared = {each.name: getattr(best, each.name) for each in fields(CheckResult)}
        shared["notes"], shared["seconds"] = (*best.notes, *self.notes), self.seconds
        shared["stopped_early"] = best.stopped_early or self.stopped is not None
        trials = sum(len(search.done) for search in self.searches)
        return TuneResult(**shared | figures, parameter=self.objective.over, trials=trials)

    def _options(self, reserve: float = 0.0) -> Settings:
        left = max(self.deadline - time.perf_counter() - reserve, 1e-9)
        return replace(self.settings, time_limit=left if np.isfinite(left) else None)

    def _analyse(self, values: Mapping[str, float], what: str) -> MarginResult | GainResult:
        began, network = time.perf_counter(), self.network.with_parameters(**values)
        result = self.objective.analyse(network, **vars(self._options()))
        self.stopped = stopped_by(result) or self.stopped
        self.seconds[f"certifying {what}"] = round(time.perf_counter() - began, 6)
        return result

    def _propose(self, start: CheckResult) -> dict[str, float]:
        """The values of the best trial. Time is kept back to certify and to check them."""
        left = self.deadline - time.perf_counter()
        reserve = min(max(3 * self.seconds["certifying the start"], left / 5), left / 2)
        trials, began = None, time.perf_counter()
        with running(self.network, self._options(reserve if np.isfinite(left) else 0.0)) as run:
            filtered = any(group.lags is not None for group in resolve(self.network).uncertain)
            for full in (False, True)[: 1 + filtered]:
                trials = self._trials(run, self.network, self.objective, full)
                if trials(self.first).level == -np.inf:
                    self._find_start(run, trials, certified=start.certified and not full)
                if trials.best.level > -np.inf:
                    ascend(trials, self.box)
                    break
                if all(trial.unstable for trial in trials.done.values()):
                    break
        self.stopped = (run.ending and str(run.ending)) or None
        self.seconds["tuning"] = round(time.perf_counter() - began, 6)
        return {} if trials is None else dict(trials.best.values)

    def _trials(self, run: Run, network: Network, objective: Objective, full: bool) -> Trials:
        tolerance = max(self.settings.tolerance, _TRIAL_TOLERANCE)
        self.searches.append(Trials(run, network, objective, tolerance, full))
        return self.searches[-1]

    def _find_start(self, run: Run, trials: Trials, certified: bool) -> None:
        """A bound on the gain may hold in a small region, so that is sought by lowering it."""
        over, bound = self.objective.over, self.objective.bound
        if over is None or bound is None or not (sweep := Sweep(self.network, over)).hardens:
            if not certified:
                find_start(trials, self.box)
            return
        gains = self._trials(run, sweep[min(sweep.starts())], Objective(None), False)
        if gains(self.first).level == -np.inf:
            find_start(gains, self.box)
        if gains.best.level > -np.inf:
            ascend(gains, self.box, enough=0.1 - np.log(bound))
            self.least_gain = float(np.exp(-gains.best.level))
            trials(gains.best.values)

    def _failure(self, best: CheckResult) -> dict[str, Any]:
        if self.stopped in (INTERRUPTED, TIME_UP):
            return {"status": Status.UNDECIDED, "message": self.stopped}
        tried = [trial for search in self.searches for trial in search.done.values()]
        bound, count = self.objective.bound, len({tuple(t.values.values()) for t in tried})
        if any(trial.level > -np.inf for trial in self.searches[0].done.values()):
            return {}
        if best.status is Status.NOMINALLY_UNSTABLE and all(trial.unstable for trial in tried):
            message = f"None of the {count} points tried in the ranges is nominally stable."
            return {"message": f"{message} At the start: {best.message}"}
        if bound is not None and self.least_gain is not None and self.least_gain > bound:
            message = (
                f"No values were found at which the gain is at most {bound:.14g}. Even for small "
                f"values of {self.objective.over}, the least is about {self.least_gain:.3g}."
            )
        else:
            message = f"No proof was found at any of the {count} points tried in the ranges."
        status = best.status if best.status is Status.UNDECIDED else Status.NOT_CERTIFIED
        return {"status": status, "message": message}

    def _figures(
        self, best: MarginResult | GainResult, start: MarginResult | GainResult
    ) -> dict[str, Any]:
        assert best.certificate is not None
        network = best.certificate.network
        values = {name: network.parameters[name] for name in self.box.ranges}
        claim = f"With {in_words(values)}: {best.message}"
        figures = {
            "parameters": values,
            "gain": best.gain,
            "start": getattr(start, "margin", start.gain),
            "message": claim if self.stopped else f"{claim} {_LOCAL}",
        }
        if best is start and not self.stopped:
            self.notes.append("Nothing better than the start was found.")
        if ends := [name for name, value in values.items() if value in self.box.ranges[name]]:
            self.notes.append(f"At an end of its range: {', '.join(ends)}.")
        if isinstance(best, MarginResult):
            figures |= {"margin": best.margin, "capped": best.capped, "unbounded": best.unbounded}
            if best.gain is None and (off := weakened(network, self.box.ranges, best.capped)):
                figures["switched_off"] = tuple(off)
                self.notes.append(self._switched_off(off))
        return figures | {"network": self._checked(network, best)}

    def _switched_off(self, names: list[str]) -> str:
        note = (
            f"The best values of {', '.join(names)} merely switch the control off, as far as the "
            "ranges allow: weak feedback tolerates bad links, but does little. "
        )
        resolved = resolve(self.network)
        if not (len(resolved.disturbances) and len(resolved.errors)):
            return note + "Give the model disturbances and errors, and add --gain-at-most G."
        own = None
        if not self.stopped:
            with suppress(InputError):
                options = vars(replace(self._options(), tolerance=0.02))
                own = Objective(None).analyse(self.network, **options).gain
        if not own:
            return note + "Add --gain-at-most G to keep the performance."
        return note + f"--gain-at-most {short_number(own, 1.1 * own):g} keeps the start's gain."

    def _checked(self, network: Network, best: MarginResult | GainResult) -> Network:
        """The network to save: one for which a search from scratch finds a proof, if any."""
        candidates, name = [network], self.objective.over
        if isinstance(best, MarginResult) and name and best.margin:
            own, top = self.network.parameters[name], best.margin
            values = [short_number(top * (1 - 1.2 * e), top * (1 - e)) for e in _EASINGS[1:]]
            if best.capped and best.covers_smaller and 0 < own < top:
                candidates, values = [], [own]
            for value in values:
                with suppress(InputError):
                    candidates.append(network.with_parameters(**{name: value}))
        began = time.perf_counter()
        for candidate in candidates if self.stopped != INTERRUPTED else ():
            options: Any = vars(replace(self._options(), tolerance=Settings.tolerance))
            result = check(candidate, **options)
            self.seconds["checking the model"] = round(time.perf_counter() - began, 6)
            if result.certified:
                if name and candidate is not network:
                    size = in_words({name: candidate.parameters[name]})
                    self.notes.append(f"The tuned model has {size}, which check proves afresh.")
                return candidate
            if stopped_by(result):
                break
        self.notes.append("No new search has proved the tuned model. Save the certificate too.")
        return network
