"""The search for link behaviour that destabilises a network."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from netiqc.analysis.margin import margin
from netiqc.analysis.runs.display import result_html
from netiqc.analysis.runs.results import MarginResult
from netiqc.analysis.simulate import seeded
from netiqc.analysis.studies.sweep import Sweep, swept_parameter
from netiqc.errors import InputError, NumericalError
from netiqc.model.network import Network, clocks, resolve
from netiqc.parallel.blas import single_threaded_blas
from netiqc.progress import Progress
from netiqc.simulation.counterexample import Counterexample
from netiqc.simulation.growth import growth_of
from netiqc.simulation.guidance import Guide
from netiqc.simulation.pace import linear_loop, pace_of
from netiqc.simulation.refinement import Effort, Refinement
from netiqc.simulation.repertoire import opening_strategies
from netiqc.simulation.scan import Scan
from netiqc.simulation.trials import Find, OutOfTimeError, Trials

_REACH = 1000
"""The default search ends at this multiple of the certified margin."""
_UNFINISHED = "The search for the margin ended early, so `margin` may certify more."
_THOROUGH = Effort(families=8, walks=3, mutations=30)
_BRIEF = Effort(families=1, walks=1, mutations=40)


@dataclass(frozen=True, eq=False)
class FalsifyResult:
    """The result of `falsify`.

    Attributes
    ----------
    status : str
        ``"unstable"``, ``"none_found"`` (which proves nothing), ``"nominally_unstable"``, or
        ``"undecided"`` if the numerics failed for every behaviour.
    parameter : str
        The parameter that was searched.
    unstable_at : float or None
        The smallest value at which a destabilising behaviour was found.
    counterexample : Counterexample or None
        That behaviour.
    margin : float or None
        The certified margin that guided the search, as `margin` gives it.
    searched : tuple of float or None
        The lowest and the highest value in the search, if there was one.
    trials : int
        How many behaviours were measured.
    complete : bool
        False if the time limit or an interrupt ended the search.
    message : str
        What was searched and found, in words.
    unbounded : bool
        The network is certified at any value of the parameter, so there is no counterexample.
    """

    status: Literal["unstable", "none_found", "nominally_unstable", "undecided"]
    parameter: str
    unstable_at: float | None = None
    counterexample: Counterexample | None = None
    margin: float | None = None
    searched: tuple[float, float] | None = None
    trials: int = 0
    complete: bool = True
    message: str = ""
    unbounded: bool = False
    _interrupted: bool = field(default=False, repr=False)

    def to_json(self) -> dict[str, Any]:
        """The result as plain data, without the behaviour of each link.

        Returns
        -------
        dict
            What ``netiqc falsify --json`` prints.
        """
        found = self.counterexample
        keys = ("description", "evidence", "growth_rate", "frequency")
        return {
            "status": self.status,
            "parameter": self.parameter,
            "unstable_at": self.unstable_at,
            "counterexample": found and {key: getattr(found, key) for key in keys},
            "margin": self.margin,
            "unbounded": self.unbounded,
            "searched": self.searched and list(self.searched),
            "trials": self.trials,
            "complete": self.complete,
            "message": self.message,
        }

    def _repr_html_(self) -> str:
        return result_html(self.to_json())


def falsify(
    network: Network,
    over: str | None = None,
    *,
    seed: int = 0,
    time_limit: float | None = 60.0,
    between: tuple[float, float] | None = None,
    guide: MarginResult | None = None,
    progress: Progress | None = None,
) -> FalsifyResult:
    """Search for the smallest value of a parameter at which the links can destabilise a network.

    Parameters
    ----------
    network : Network
        The network.
    over : str, optional
        The parameter. The default is the only one that sizes an uncertainty.
    seed : int, optional
        Seeds the random part of the search.
    time_limit : float or None, optional
        Return the best find so far after this many seconds. Finding the guide takes at most half.
    between : tuple of float, optional
        The lowest and the highest value to try, even if they are certified. The default is from
        the certified margin to 1,000 times that.
    guide : MarginResult, optional
        The result of `margin` for the same parameter. It is computed if it is not given.
    progress : callable, optional
        Called with the stage and the fraction done, or None where that is unknown.

    Returns
    -------
    FalsifyResult
        The value and the behaviour, if any was found.

    Raises
    ------
    InputError
        If an argument is wrong, or the parameter does not enlarge the uncertainty.
    """
    rng, report = seeded(seed), progress or (lambda stage, fraction: None)
    _check_limits(time_limit, between)
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    name = swept_parameter(network, over)
    sweep = Sweep(network, name)
    nested, stated, digital = sweep.nested, sweep.first, clocks(network) is not None
    trials = Trials(lambda value: resolve(sweep[value]), sweep.sizes_only, sweep.whole, deadline)
    unstable = FalsifyResult(
        "nominally_unstable", name, message="The network is unstable even with nominal links."
    )
    with single_threaded_blas(), np.errstate(all="ignore"):
        trials.network(stated)
        if guide is None:
            with suppress(OutOfTimeError):
                if (
                    nested
                    and not digital
                    and _grows(trials, stated)
                    and _grows(trials, [*sweep.starts()][-1])
                ):
                    return unstable
            limit = time_limit and time_limit / 2
            guide = margin(network, name, time_limit=limit, progress=progress)
        elif guide.parameter != name:
            raise InputError(f"is a margin of '{guide.parameter}', not of '{name}'", "guide")
        if guide.status == "nominally_unstable":
            return replace(unstable, message=guide.message)
        hints = _hints(guide)
        result = FalsifyResult("none_found", name, margin=guide.margin, unbounded=guide.unbounded)
        scale, safe_below = hints.margin or stated, nested and hints.margin is not None
        if between is None and safe_below and guide.capped:
            return replace(result, message=f"There is nothing to search. {guide.message}")
        low, high = between or (scale / (1 if safe_below else _REACH), max(scale * _REACH, stated))
        scan = Scan(trials, low, high, scale if hints.margin and low <= scale < high else None)
        try:
            _search(scan, hints, rng, report)
        except (OutOfTimeError, KeyboardInterrupt) as ending:
            interrupted = isinstance(ending, KeyboardInterrupt)
            result = replace(result, complete=False, _interrupted=interrupted)
    result = _concluded(result, network, scan)
    if guide.stopped_early:
        return replace(result, message=f"{result.message} {_UNFINISHED}")
    return result


def _search(scan: Scan, guide: Guide, rng: np.random.Generator, report: Progress) -> None:
    """Run a scan with the strategies that suit its network."""
    trials = scan.trials
    if (network := trials.network(scan.focus)) is None or not len(network[0].wires):
        return
    plant, sets = network
    try:
        nominal = linear_loop(plant, sets.nominal())
    except NumericalError:
        trials.failures += 1
        return
    pace = pace_of(nominal, 1 / (max(one.lag for one in sets.sets) or 1.0))
    plausible = guide.frequency and pace.slowest / 20 < guide.frequency < 20 * pace.fastest
    trials.frequency = guide.frequency if guide.frequency and plausible else pace.typical
    strategies = opening_strategies(plant, nominal, sets, guide, pace, trials.frequency)
    if openings := scan.coarsely(strategies, report):
        Refinement(scan, rng).run(openings, _THOROUGH if plant.small else _BRIEF, report)


def _check_limits(time_limit: float | None, between: tuple[float, float] | None) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"must be a positive number of seconds, not {time_limit!r}", "time_limit")
    if between is not None and not (
        isinstance(between, tuple | list)
        and [isinstance(end, Real) for end in between] == [True, True]
        and 1e-100 < between[0] <= between[1] < 1e100
    ):
        raise InputError("must be two positive numbers, the lower first", "between")


def _grows(trials: Trials, value: float) -> bool:
    """Whether the network with nominal links has a confirmed unstable root."""
    if (network := trials.network(value)) is None:
        return False
    plant, sets = network
    try:
        frequency = pace_of(linear_loop(plant, sets.nominal()), 1.0).typical
        return growth_of(plant, sets.nominal(), frequency, trials.keep_going).rate > 0
    except NumericalError:
        return False


def _hints(guide: MarginResult) -> Guide:
    certified = guide.status == "certified" and guide.margin and math.isfinite(guide.margin)
    return Guide(
        guide.margin if certified else None,
        guide.critical_frequency,
        tuple(weak.link for weak in guide.weakest_links),
        guide.mode,
    )


def _concluded(result: FalsifyResult, network: Network, scan: Scan) -> FalsifyResult:
    trials, name = scan.trials, result.parameter
    tried = f"{trials.count:,} behaviour{'s' * (trials.count != 1)}"
    message = (
        f"Tried {tried} for {name} between {scan.low:.4g} and "
        f"{scan.high if scan.best is None else scan.best.value:.4g}: {'; '.join(scan.tried)}."
    )
    if not scan.tried:
        message = "No behaviour was tried."
        if (loops := trials.network(scan.focus)) is not None and not len(loops[0].wires):
            message = "No uncertain link lies on a feedback loop, so none can destabilise."
    if scan.best is not None and scan.best.value <= scan.low < scan.high:
        message += " The lowest value was unstable already, so lower ones may be too."
    if trials.failures:
        message += f" {trials.failures:,} could not be measured."
    if not result.complete:
        message += " The search was stopped before its end."
    result = replace(result, searched=(scan.low, scan.high), trials=trials.count, message=message)
    if scan.best is None:
        return (
            replace(result, status="undecided") if trials.failures > 0 == trials.count else result
        )
    found = _counterexample(network, name, scan.best)
    return replace(result, status="unstable", unstable_at=scan.best.value, counterexample=found)


def _counterexample(network: Network, name: str, find: Find) -> Counterexample:
    resolved, growth = resolve(network, {name: find.value}), find.growth
    assert growth.evidence is not None and growth.state is not None
    return Counterexample(
        dict(resolved.parameters),
        find.strategy.label,
        growth.evidence,
        float(growth.rate),
        float(growth.frequency),
        tuple(map(resolved.link_name, range(len(resolved.source)))),
        growth.state,
        find.behaviour,
    )
