"""A certified interval for each sampled link, at the least total rate."""

from typing import Unpack

import numpy as np

from netiqc.analysis.budgets.link_costs import Costs, Limits, LinkCosts, link_costs
from netiqc.analysis.budgets.result import BudgetResult, LinkInterval
from netiqc.analysis.runs.claims import no_proof, stability_and_gain
from netiqc.analysis.runs.options import Options, Settings
from netiqc.analysis.runs.results import Status
from netiqc.analysis.runs.run import NoProof, Run, running
from netiqc.analysis.studies.enrichment import Rounds
from netiqc.analysis.studies.questions import checked_bound
from netiqc.analysis.studies.study import Study
from netiqc.analysis.studies.targets import Question
from netiqc.analysis.studies.unmet_bound import unmet_bound
from netiqc.arrays import Floats
from netiqc.errors import InputError, NumericalError
from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.model.network import Network, resolve, source_file, with_link_field
from netiqc.proof.checker import Verdict
from netiqc.search import settings
from netiqc.search.allocation import Allocations, Sizing
from netiqc.search.claims import Subject
from netiqc.search.stage import Start

_CAP = 1e3
"""No interval exceeds this multiple of the network's slowest time scale, unless a limit does."""
_EASINGS = (0.0, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3)
"""By how much the intervals are shortened, in turn, until a fresh search proves them."""

_LOWERED = (
    "there is no budget for digital agents, for links in series, or for a sampler that reads "
    "another uncertain link through direct terms; use margin"
)


def budget(
    network: Network,
    costs: Costs | None = None,
    limits: Limits | None = None,
    *,
    gain_at_most: float | None = None,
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
    gain_at_most
        A bound on the gain from ``disturbances`` to ``errors`` that must be proved too.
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
    chosen = Settings(**options)
    if chosen.engine != "frequency":
        raise InputError("only the engine 'frequency' makes budgets", "engine")
    if isinstance(network, Network) and resolve(network).written is not None:
        raise InputError(_LOWERED, "links", source_file(network))
    prices = link_costs(resolve(network), costs, limits) if isinstance(network, Network) else None
    with running(network, chosen) as run:
        assert prices is not None
        search = _BudgetSearch(run, network, prices, checked_bound(network, gain_at_most))
        run.describe = lambda certificate: f"a total rate of {prices.rate(search.best):.6g}"
        search.find()
    return BudgetResult(**run.fields("")) if run.certificate is None else search.result()


class _BudgetSearch:
    """Arrays of intervals have one entry for each channel."""

    def __init__(self, run: Run, network: Network, costs: LinkCosts, gain: float | None) -> None:
        self.run, self.network, self.costs, self.gain = run, network, costs, gain
        if Study(run, network).checker.view.rewired:  # which also names links in errors as written
            raise InputError(_LOWERED, "links")
        equal = self._written(np.ones(len(costs.lower)))
        self.unequal = [costs.applied(resolve(equal), 1.0 + np.arange(len(costs.lower)))]
        self.study = study = Study(run, equal, gain is not None, self.unequal)
        self.cap = float(f"{_CAP / study.span.low:.0e}")
        unlimited = np.maximum(self.cap, costs.lower)
        self.upper = np.where(np.isinf(costs.upper), unlimited, costs.upper)
        involved = np.isin(costs.links, study.reduced.link[study.loop.link[study.loop.used]])
        self.involved = np.bincount(costs.channel, involved) > 0
        self.free = self.involved & (costs.lower * (1 + 1e-6) < self.upper)
        self.least = self.equal = np.where(self.involved, costs.lower, self.upper)

    @property
    def best(self) -> Floats:
        """The intervals of the run's certificate."""
        assert self.run.certificate is not None
        return self.costs.intervals(resolve(self.run.certificate.network))

    def find(self) -> None:
        """Search, and say so if it is the bound on the gain that no intervals meet."""
        try:
            self._search()
        except (NoProof, NumericalError) as ending:
            unstable = isinstance(ending, NoProof) and ending.status is Status.NOMINALLY_UNSTABLE
            if self.gain is None or self.run.certificate or unstable:
                raise
            shortest = np.clip(1e-6 / self.study.span.high, self.least, self.upper)
            where = "for the shortest intervals that the limits allow"
            raise (
                unmet_bound(self.run, self._written(shortest), self.gain, where) or ending
            ) from None

    def _search(self) -> None:
        """Prove equal intervals, then unequal ones, then make sure that `check` agrees."""
        self.study.require_nominal_stability(self.study.network)
        if not self.free.any():
            if not self._checks(self.least):
                raise no_proof(" for any intervals within the limits")
            return
        multipliers = self._equal_intervals()
        choice = self.free.sum() > 1 and (self.equal < self.upper)[self.free].any()
        try:
            if choice:
                self._allocate(multipliers)
        except NumericalError as error:
            self.run.notes.append(f"The numerics failed ({error}), so the rate may be high.")
        self._confirm()
        if choice and self.costs.cost(self.best) >= self.costs.cost(self.equal):
            self.run.notes.append("The search found nothing cheaper than equal intervals.")

    def result(self) -> BudgetResult:
        """The answer, once there is a certificate."""
        assert self.run.certificate is not None
        costs, resolved, best = self.costs, resolve(self.network), self.best
        if capped := np.count_nonzero((np.isinf(costs.upper) & (best >= self.cap))[costs.channel]):
            cause = (
                f"Stability sets no limit on {capped} of the links, as on any that lies on no cycle"
                if self.gain is None
                else f"Neither stability nor the gain sets a limit on {capped} of the links"
            )
            self.run.notes.append(
                f"{cause}. They have the interval {self.cap:g}; give them upper limits."
            )
        rate, equal_rate = costs.rate(best), costs.rate(self.equal)
        claim = f"{stability_and_gain(self.run, self.gain)} for every admissible link, at a "
        claim += f"total sampling rate of {rate:.6g}. Equal intervals need {equal_rate:.6g}."
        if (costs.of_link != 1).any():
            claim += f" The costs are {costs.cost(best):.6g} and {costs.cost(self.equal):.6g}."
        names = np.array(list(resolved.names), dtype=object)
        ends = names[resolved.source[costs.links]], names[resolved.target[costs.links]]
        return BudgetResult(
            **self.run.fields(claim),
            total_rate=rate,
            gain=self.gain,
            cost=costs.cost(best),
            equal_rate=equal_rate,
            equal_cost=costs.cost(self.equal),
            intervals=tuple(
                map(LinkInterval, costs.links.tolist(), *ends, best[costs.channel].tolist())
            ),
            network=self.run.certificate.network,
        )

    def _equal_intervals(self) -> Multipliers:
        """Prove the longest common interval."""
        costs = self.costs

        def common(interval: float) -> Floats:
            return np.clip(interval, costs.lower, self.upper)

        def prove(interval: float, found: Multipliers) -> Verdict:
            intervals = common(interval)
            verdict = self._prove(np.where(self.involved, intervals, self.upper), found)
            if verdict.proved and np.array_equal(self.best[self.free], intervals[self.free]):
                self.equal = intervals
            return verdict

        longest = float(self.upper[self.free].max())
        typical = min(1 / self.study.span.typical, longest)
        shortest = max(float(costs.lower[self.free].min()), typical * 1e-10)
        ends = shortest, max(typical, shortest), longest

        def subject(interval: float) -> Subject:
            model = costs.applied(self.study.checker.model, common(interval))
            return self.study.subject(model, self.gain)

        rounds = Rounds(self.study, Question(ends, subject, prove))
        try:
            rounds.run()
        except NumericalError as error:
            if rounds.path.best is None:
                raise
            self.run.notes.append(
                f"The numerics failed ({error}), so equal intervals may do better."
            )
        if rounds.path.best is None:
            raise no_proof(", even for the shortest intervals that the limits allow")
        return rounds.path.best.multipliers

    def _allocate(self, multipliers: Multipliers) -> None:
        """Lower the cost from that of equal intervals, for which the multipliers hold."""
        costs, free, fixed = self.costs, self.free, self.best
        lower, upper = costs.lower[free], self.upper[free]
        tolerance = self.run.settings.tolerance

        def intervals(values: Floats) -> Floats:
            every = fixed.copy()
            every[free] = values
            return every

        def prove(level: float, at: Multipliers) -> Verdict:
            exact, found = claims.sizes(level, at)[0], claims.original(at)
            short = np.maximum(_rounded_down(exact, tolerance / 20), lower)
            for values in (np.where(exact * (1 + tolerance) > upper, upper, short), short, exact):
                if path.space.holds(claims.with_sizes(values), at).all():
                    break
            return self._prove(intervals(values), found)

        of_link = np.full(len(self.study.checker.model.source), -1)
        of_link[costs.links] = np.where(free, np.cumsum(free) - 1, -1)[costs.channel]
        limited = costs.channel_costs[free], lower, upper
        sizing = Sizing(
            of_link[self.study.reduced.link], lambda h: self._couplings(intervals(h)), *limited
        )
        claims = Allocations(self.study.problem, sizing, fixed[free])
        path = self.study.path(claims, prove, claims.problem, "allocating")
        # A filtered shape holds only near the sizes that it was fitted to.
        width = settings.FIRST_WIDTH / (20 if self.study.setup.basis.filtered else 1)
        level = max(claims.typical - width, claims.lowest)
        path.follow(
            Start(min(level, claims.highest), claims.extended(multipliers), width, width / 2)
        )

    def _confirm(self) -> None:
        """Settle on the cheapest intervals that a search from scratch proves, as `check` does."""
        costs, best, equal = self.costs, self.best, self.equal

        def eased(intervals: Floats, easing: float) -> Floats:
            moving = self.free & ((intervals < self.upper) | (easing > _EASINGS[1]))
            shorter = _rounded_down(intervals * (1 - easing), easing / 10) if easing else intervals
            return np.where(moving, np.maximum(shorter, costs.lower), intervals)

        common = np.where(self.involved, equal, self.upper)
        kinds = [common] if np.array_equal(best, common) else [common, best]
        # A new fit of filtered shapes seldom reaches the last percent, and takes long to fail.
        easings = [
            easing for easing in _EASINGS if easing >= 0.01 * bool(self.study.setup.basis.filtered)
        ]
        self.equal = eased(equal, easings[0])
        trials = [(eased(kind, easing), kind, easing) for kind in kinds for easing in easings]
        for intervals, kind, easing in sorted(trials, key=lambda trial: costs.cost(trial[0])):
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
        study = Study(self.run, network, self.gain is not None)
        study.require_nominal_stability(network)
        try:
            return study.attempt(network, self.gain)
        except NumericalError:
            if self.run.certificate is None:
                raise
            return False

    def _prove(self, intervals: Floats, multipliers: Multipliers) -> Verdict:
        """Run the checker. If it accepts the cheapest intervals yet, certify them as written."""
        study, costs = self.study, self.costs
        resolved = costs.applied(study.checker.model, intervals)
        verdict = study.checker.check(resolved, study.setup, multipliers, self.gain)
        cheaper = self.run.certificate is None or costs.cost(intervals) < costs.cost(self.best)
        if verdict.proved and cheaper:
            network = self._written(intervals)
            written = Study(self.run, network, self.gain is not None, self.unequal)
            written.setup = study.setup
            return written.prove(network, multipliers, self.gain)
        return verdict

    def _couplings(self, intervals: Floats) -> Couplings:
        return self.study.couplings(
            self.costs.applied(self.study.checker.model, intervals), self.gain
        )

    def _written(self, intervals: Floats) -> Network:
        costs = self.costs
        return with_link_field(self.network, "interval", costs.links, intervals[costs.channel])


def _rounded_down(values: Floats, loss: float) -> Floats:
    """Decimal numbers with few digits, below the values by at most this fraction."""
    power = -np.floor(np.log10(values * loss))
    up, down = 10.0 ** np.maximum(power, 0), 10.0 ** np.maximum(-power, 0)
    return np.floor(values * up / down) * down / up
