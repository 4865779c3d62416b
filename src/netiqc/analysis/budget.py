"""A certified interval for each sampled link, at the least total rate."""

from collections import deque
from typing import Unpack

import numpy as np

from netiqc.analysis.budget_result import BudgetResult, LinkInterval
from netiqc.analysis.claims import no_proof, stability
from netiqc.analysis.options import Options, Settings
from netiqc.analysis.run import Run, running
from netiqc.analysis.study import Study
from netiqc.analysis.targets import NumberTarget
from netiqc.analysis.tariff import Costs, Limits, Tariff, make_tariff
from netiqc.arrays import Floats
from netiqc.errors import InputError, NumericalError
from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.model.network import Network, resolve, with_link_field
from netiqc.proof.checker import Verdict
from netiqc.search.allocation import Allocation, Allocator, Market
from netiqc.search.climb import Climb
from netiqc.search.engine import FrequencyEngine
from netiqc.search.linearised import Sizing
from netiqc.search.workspace import Point

_CAP = 1e3
"""No interval exceeds this multiple of the network's slowest time scale, unless a limit does."""
_EASINGS = (0.0, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3)
"""By how much the intervals are shortened, in turn, until a fresh search proves them."""


def budget(
    network: Network,
    costs: Costs | None = None,
    limits: Limits | None = None,
    **options: Unpack[Options],
) -> BudgetResult:
    """Give each sampled link its own certified interval, at the least total sampling rate.

    Parameters
    ----------
    network
        The network. Its own intervals are ignored, and all its other bounds are kept.
    costs
        The cost of one sample per unit of time, by link; by default 1. A key is
        ``"source -> target"``, a pair of names, a link's position, or ``"*"`` for all others.
    limits
        The shortest and the longest interval allowed, as ``(lower, upper)`` by link, or one such
        pair for all links. Either may be None.
    **options
        See `netiqc.Options`. Only the frequency engine makes budgets.

    Returns
    -------
    BudgetResult
        After an interrupt or at the time limit, the best budget proved so far.

    Raises
    ------
    InputError
        If the network has no sampled link, or an argument is wrong or past a limit.
    """
    settings = Settings(**options)
    if settings.engine != "frequency":
        raise InputError("only the engine 'frequency' makes budgets", "engine")
    tariff = make_tariff(resolve(network), costs, limits) if isinstance(network, Network) else None
    with running(network, settings) as run:
        assert tariff is not None
        search = _BudgetSearch(run, network, tariff)
        search.find()
    return BudgetResult(**run.fields("")) if run.certificate is None else search.result()


class _BudgetSearch:
    """Arrays of intervals have one entry for each channel."""

    def __init__(self, run: Run, network: Network, tariff: Tariff) -> None:
        self.run, self.network, self.tariff = run, network, tariff
        Study(run, network)  # so that errors name the links as the user wrote them
        equal = self._written(np.ones(len(tariff.lower)))
        self.unequal = [tariff.applied(resolve(equal), 1.0 + np.arange(len(tariff.lower)))]
        self.study = study = Study(run, equal, variants=self.unequal)
        self.cap = float(f"{_CAP / study.span.low:.0e}")
        unlimited = np.maximum(self.cap, tariff.lower)
        self.upper = np.where(np.isinf(tariff.upper), unlimited, tariff.upper)
        involved = np.isin(tariff.links, study.reduced.link[study.loop.link[study.loop.used]])
        self.involved = np.bincount(tariff.channel, involved) > 0
        self.free = self.involved & (tariff.lower * (1 + 1e-6) < self.upper)
        self.least = self.equal = np.where(self.involved, tariff.lower, self.upper)

    @property
    def best(self) -> Floats:
        """The intervals of the run's certificate."""
        assert self.run.certificate is not None
        return self.tariff.intervals(resolve(self.run.certificate.network))

    def find(self) -> None:
        """Prove equal intervals, then unequal ones, then make sure that `check` agrees."""
        self.study.require_nominal_stability(self.study.network)
        if not self.free.any():
            if not self._checks(self.least):
                raise no_proof(" for any intervals within the limits")
            return
        engine, start = self._equal_intervals()
        try:
            self._allocate(engine, start)
        except NumericalError as error:
            self.run.notes.append(f"The numerics failed ({error}), so the rate may be high.")
        self._confirm()

    def result(self) -> BudgetResult:
        """The answer, once there is a certificate."""
        assert self.run.certificate is not None
        tariff, resolved, best = self.tariff, resolve(self.network), self.best
        if capped := np.count_nonzero(
            (np.isinf(tariff.upper) & (best >= self.cap))[tariff.channel]
        ):
            self.run.notes.append(
                f"Stability sets no limit on {capped} of the links, as on any that lies on no "
                f"cycle. They have the interval {self.cap:g}; give them upper limits."
            )
        rate, equal_rate = tariff.rate(best), tariff.rate(self.equal)
        claim = f"{stability(self.run)} for every admissible link, at a total sampling rate of "
        claim += f"{rate:.6g}. Equal intervals need {equal_rate:.6g}."
        if (tariff.costs != 1).any():
            claim += f" The costs are {tariff.cost(best):.6g} and {tariff.cost(self.equal):.6g}."
        names = np.array(list(resolved.names), dtype=object)
        ends = names[resolved.source[tariff.links]], names[resolved.target[tariff.links]]
        return BudgetResult(
            **self.run.fields(claim),
            total_rate=rate,
            cost=tariff.cost(best),
            equal_rate=equal_rate,
            equal_cost=tariff.cost(self.equal),
            intervals=tuple(
                map(LinkInterval, tariff.links.tolist(), *ends, best[tariff.channel].tolist())
            ),
            network=self.run.certificate.network,
        )

    def _equal_intervals(self) -> tuple[FrequencyEngine, Allocation]:
        """Prove the longest common interval. Returns a point well inside, to start from."""
        tariff = self.tariff

        def common(interval: float) -> Floats:
            return np.clip(interval, tariff.lower, self.upper)

        def prove(level: float, found: Multipliers) -> Verdict:
            intervals = common(target.number(level))
            verdict = self._prove(np.where(self.involved, intervals, self.upper), found)
            if verdict.proved and np.array_equal(self.best[self.free], intervals[self.free]):
                self.equal = intervals
            return verdict

        target = NumberTarget(lambda interval: self._couplings(common(interval)), 1)
        longest = float(self.upper[self.free].max())
        for factor in (0.3, 0.03, 1e-3, 1e-6):
            first = float(f"{min(1 / self.study.span.typical, longest) * factor:.1e}")
            engine = self.study.frequency_engine(self._couplings(common(first)))
            found = engine.feasible(self._couplings(common(first)), engine.start, patience=0.01)
            if found is None:
                continue
            start, limit = Point(target.level(first), found), target.level(longest)
            climb = Climb(engine, target, start, prove)
            if (last := climb.best(limit, self.run.settings.tolerance)) is not None:
                inner = [point for point in climb.history if point.level < last.level - 0.2]
                start = inner[-1] if inner else climb.history[0]
                logs = np.log(common(target.number(start.level))[self.free])
                return engine, Allocation(logs, start.multipliers)
        raise no_proof(", even for the shortest intervals that the limits allow")

    def _allocate(self, engine: FrequencyEngine, start: Allocation) -> None:
        tariff, free, fixed = self.tariff, self.free, self.best
        lower, upper = tariff.lower[free], self.upper[free]
        tolerance = self.run.settings.tolerance

        def intervals(values: Floats) -> Floats:
            every = fixed.copy()
            every[free] = values
            return every

        def prove(point: Allocation) -> Verdict:
            exact = np.clip(np.exp(point.logs), lower, upper)
            short = np.maximum(_rounded_down(exact, tolerance / 10), lower)
            for values in (np.where(exact * (1 + tolerance) > upper, upper, short), short, exact):
                if engine.holds(self._couplings(intervals(values)), point.multipliers):
                    break
            return self._prove(intervals(values), point.multipliers)

        of_link = np.full(len(self.study.checker.model.source), -1)
        of_link[tariff.links] = np.where(free, np.cumsum(free) - 1, -1)[tariff.channel]
        of_link = of_link[self.study.reduced.link]
        sizing = Sizing(of_link, lambda logs: self._couplings(intervals(np.exp(logs))))
        market = Market(tariff.channel_costs[free], np.log(lower), np.log(upper))
        allocator = Allocator(engine, sizing, market, self.run.progress)
        deque(allocator.minimise(start, tolerance, prove), maxlen=0)

    def _confirm(self) -> None:
        """Settle on the cheapest intervals that a search from scratch proves, as `check` does."""
        tariff, best, equal = self.tariff, self.best, self.equal

        def eased(intervals: Floats, easing: float) -> Floats:
            moving = self.free & ((intervals < self.upper) | (easing > _EASINGS[1]))
            shorter = _rounded_down(intervals * (1 - easing), easing / 10) if easing else intervals
            return np.where(moving, np.maximum(shorter, tariff.lower), intervals)

        common = np.where(self.involved, equal, self.upper)
        kinds = [common] if np.array_equal(best, common) else [common, best]
        trials = [(eased(kind, easing), kind, easing) for kind in kinds for easing in _EASINGS]
        for intervals, kind, easing in sorted(trials, key=lambda trial: tariff.cost(trial[0])):
            if self._checks(intervals):
                if easing > 3 * self.run.settings.tolerance:
                    self.run.notes.append(
                        f"The intervals are {easing:.1%} shorter than the best that were proved, "
                        "so that a new search finds a proof for them too."
                    )
                return
            if kind is common and easing < _EASINGS[-1]:  # so equal intervals need more too
                self.equal = eased(equal, _EASINGS[_EASINGS.index(easing) + 1])
        self.equal = equal
        self.run.notes.append(
            "A new search does not find this proof again. Save the certificate to keep it."
        )

    def _checks(self, intervals: Floats) -> bool:
        network = self._written(intervals)
        study = Study(self.run, network)
        study.require_nominal_stability(network)
        try:
            return study.attempt(network)
        except NumericalError:
            if self.run.certificate is None:
                raise
            return False

    def _prove(self, intervals: Floats, multipliers: Multipliers) -> Verdict:
        """Run the checker. If it accepts the cheapest intervals yet, certify them as written."""
        study, tariff = self.study, self.tariff
        resolved = tariff.applied(study.checker.model, intervals)
        verdict = study.checker.check(resolved, study.setup, multipliers)
        cheaper = self.run.certificate is None or tariff.cost(intervals) < tariff.cost(self.best)
        if verdict.proved and cheaper:
            network = self._written(intervals)
            return Study(self.run, network, variants=self.unequal).prove(network, multipliers)
        return verdict

    def _couplings(self, intervals: Floats) -> Couplings:
        return self.study.couplings(self.tariff.applied(self.study.checker.model, intervals))

    def _written(self, intervals: Floats) -> Network:
        tariff = self.tariff
        return with_link_field(self.network, "interval", tariff.links, intervals[tariff.channel])


def _rounded_down(values: Floats, loss: float) -> Floats:
    """Decimal numbers with few digits, below the values by at most this fraction."""
    power = -np.floor(np.log10(values * loss))
    up, down = 10.0 ** np.maximum(power, 0), 10.0 ** np.maximum(-power, 0)
    return np.floor(values * up / down) * down / up
