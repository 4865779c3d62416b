"""One set of agents and gains under study: its checker, and the engines that feed it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from netiqc.analysis.runs.memory import require_memory, shortage
from netiqc.analysis.runs.options import make_partition
from netiqc.analysis.runs.results import Status
from netiqc.analysis.runs.run import NoProof, Run
from netiqc.analysis.studies.enrichment import Rounds
from netiqc.analysis.studies.instability import require_nominal_stability
from netiqc.analysis.studies.long_delays import sections_needed
from netiqc.analysis.studies.targets import Question
from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem, Setup, build_problem
from netiqc.forms.values import Multipliers
from netiqc.model.network import Network, resolve
from netiqc.model.resolved import Resolved
from netiqc.proof.certificate import Certificate, Witness
from netiqc.proof.checker import Verdict
from netiqc.proof.inequality import is_dear
from netiqc.proof.network import NetworkChecker
from netiqc.reduction.steps import Purpose
from netiqc.search import settings
from netiqc.search.claims import Claims, Subject
from netiqc.search.exchange import Prove
from netiqc.search.frequencies import crowded_nodes, first_nodes, merged, resonances, spaced
from netiqc.search.path import Path, satisfy
from netiqc.search.workspace import Workspace
from netiqc.uncertainty.multiplier import Basis

_POLES_BY_WIRES = ((12, 9), (60, 4), (np.inf, 2))
"""Up to so many uncertain wires, the multipliers' filters get so many poles."""


class Engine(Protocol):
    """Proposes multipliers for single claims."""

    def satisfy(self, couplings: Couplings, prove: Any) -> Multipliers | None:
        """Multipliers for which ``prove`` gave a `Verdict` that is proved, or None."""


class Study:
    """Certifies a network, or others that differ from it only in the sizes of the uncertainty.

    Its latest proof had so many ``intervals``.
    """

    def __init__(
        self,
        run: Run,
        network: Network,
        performance: bool = False,
        variants: Sequence[Resolved] = (),
        like: Witness | None = None,
    ) -> None:
        """Components count as equal only if they are so in the ``variants`` too. With ``like``,
        the time scale and the setup are that witness's, which must name this network's agents."""
        run.progress("preparing", None)
        self.run, self.network = run, network
        choice = run.settings.partition
        partition = like.setup.partition if like else make_partition(choice, resolve(network))
        purpose = Purpose(performance, partition is not None, variants)
        checker_for = partial(
            NetworkChecker,
            network,
            executor=run.executor,
            progress=run.progress,
            before_factorising=require_memory,
            frequency=like.frequency if like else None,
        )
        self.checker = checker_for(purpose)
        if (sections := sections_needed(self.checker)) > 1:
            self.checker = checker_for(replace(purpose, sections=sections))
        self.loop, self.reduced = self.checker.loop, self.checker.reduced
        self.span = self.checker.span._replace(typical=self.loop.frequency)
        self.setup = like.setup if like else Setup(self._basis(), partition, run.settings.split)
        self._resonances, self.intervals = np.zeros(0), 0
        self._accepted: Problem | None = None

    @property
    def problem(self) -> Problem:
        """The forms of the present setup."""
        problem = self.checker.problem(self.setup)
        if problem is self._accepted:
            return problem
        if len(problem.unweighted_links):
            name = self.reduced.circuit.model.link_name(
                self.reduced.link[problem.unweighted_links[0]]
            )
            raise NoProof(
                Status.NOT_CERTIFIED,
                f"No proof is possible: none of the multipliers chosen for {name} applies to it.",
            )
        if self.loop.active.any():
            self._require_memory(problem)
        self._accepted = problem
        return problem

    def unpartitioned(self) -> "Study | None":
        """This study for the whole network, or None if its factorisation would not fit."""
        whole = copy(self)
        whole.checker, whole.setup = copy(self.checker), replace(self.setup, partition=None)
        form = whole.checker.problem(whole.setup).shards[0].form
        return None if shortage([form], self.run.executor.workers) else whole

    def allow_for(self, headroom: float) -> None:
        """Scale later searches for signals that grow so much more than with ideal links."""
        self.loop = self.checker.loop = replace(self.loop, headroom=headroom)
        self.setup = replace(self.setup)

    def require_nominal_stability(self, network: Network) -> None:
        """End the analysis unless the nominal network is proved stable."""
        nominal = require_nominal_stability(self.checker, network)
        scale = self.checker.components_loop.frequency / self.loop.frequency
        self._resonances = resonances(nominal.cover.proved) * scale

    def subject(self, network: Network | Resolved, gain: float | None = None) -> Subject:
        """A claim about the user's network, in the loop's terms."""
        resolved = resolve(network) if isinstance(network, Network) else network
        return Subject(self.checker.in_loop(resolved), gain)

    def couplings(self, network: Network | Resolved, gain: float | None = None) -> Couplings:
        """The constants of a claim about the user's network."""
        return self.problem.couplings(*self.subject(network, gain))

    def accept(self, network: Network, multipliers: Multipliers, gain: float | None) -> None:
        """Make multipliers that the checker has accepted the run's certificate."""
        witness = Witness(self.loop.frequency, self.setup, multipliers, self.checker.recipe)
        self.run.accept(Certificate(network, gain, witness), self.checker.steady)

    def prove(
        self, network: Network, multipliers: Multipliers, gain: float | None = None
    ) -> Verdict:
        """Run the checker. What it accepts becomes the run's certificate."""
        if self.loop.active.any() and is_dear(self.problem.shards[0].form, multipliers):
            multipliers = multipliers.at(spaced(multipliers.nodes))
        verdict = self.checker.check(resolve(network), self.setup, multipliers, gain)
        if verdict.proved:
            self.accept(network, multipliers, gain)
            self.intervals = len(verdict.cover.proved) if verdict.cover else 0
        return verdict

    def attempt(self, network: Network, gain: float | None = None, **restriction: Any) -> bool:
        """Search for a proof of one claim. ``restriction`` goes to the frequency engine."""
        if not self.loop.active.any():
            nothing = Multipliers(merged(np.zeros(0)), np.zeros(0), np.zeros((0, 3)))
            return self.prove(network, nothing, gain).proved
        couplings = self.couplings(network, gain)
        prove = partial(self.prove, network, gain=gain)
        if self.run.settings.engine == "sdp":
            return self._sdp_engine.satisfy(couplings, prove) is not None
        if restriction:
            return satisfy(self.workspace(couplings, **restriction), couplings, prove) is not None
        if len(self.setup.basis.filtered) >= settings.MOST_SHAPES:  # they were for other claims
            self.setup = replace(self.setup, basis=replace(self.setup.basis, filtered=()))
        subject = self.subject(network, gain)
        question = Question((1.0, 1.0, 1.0), lambda _: subject, lambda _, found: prove(found))
        return Rounds(self, question).run().best is not None

    def workspace(self, couplings: Couplings, **restriction: Any) -> Workspace:
        """What the frequency engine works on, scaled for claims like this one."""
        run = self.run
        return Workspace(
            self.problem, couplings, self.first_nodes, run.executor, run.progress, **restriction
        )

    def path(
        self,
        claims: Claims,
        prove: Prove,
        problem: Problem | None = None,
        stage: str = "searching",
        tolerance: float | None = None,
    ) -> Path:
        """The search through some claims, on this study's problem or on one with more variables."""
        run, typical = self.run, claims.required(claims.typical)
        space = Workspace(
            problem or self.problem,
            typical,
            self.first_nodes,
            run.executor,
            lambda _, done: run.progress(stage, done),
        )
        return Path(
            space, claims, prove, tolerance or run.settings.tolerance, lambda: run.seconds_left
        )

    def first_nodes(self, small: bool) -> Floats:
        """The scaled frequencies that a search starts with."""
        low, high = self.span.low / self.span.typical, self.span.high / self.span.typical
        if small:
            return merged(first_nodes(low / 5, high * 5, 7, 40), self._resonances)
        return merged(crowded_nodes(low / 2, high * 1.2), self._resonances[:12])

    @cached_property
    def _sdp_engine(self) -> Engine:
        from netiqc.search.sdp import SdpEngine

        return SdpEngine(
            self.problem, self.run.settings.solver, self.run.progress, lambda: self.run.seconds_left
        )

    def _require_memory(self, problem: Problem) -> None:
        """Refuse forms that do not fit, and name a partition that would."""
        workers = 1 if self.run.settings.scheduler else self.run.executor.workers
        if lack := shortage([shard.form for shard in problem.shards], workers):
            count = self._lighter_partition(workers)
            what = "the whole network" if self.setup.partition is None else "this partition"
            advice = (
                f"--partition {count} would fit" if count else "no partition was found that fits"
            )
            raise InputError(f"the factorisation of {what} {lack}; {advice}")

    def _lighter_partition(self, workers: int) -> int | None:
        """A number of parts whose forms fit the memory."""
        if self.loop.deflation is not None:
            return None
        count = 4 * max(4, self.setup.partition.count if self.setup.partition else 0)
        while count < len(self.loop.active):
            self.run.progress("choosing a partition", None)
            partition = make_partition(count, self.loop.resolved)
            problem = build_problem(self.loop, replace(self.setup, partition=partition))
            forms = [shard.form for shard in problem.shards]
            if not shortage(forms, workers):
                return count
            count *= 4
        return None

    def _basis(self) -> Basis:
        wires = np.count_nonzero(self.loop.used & ~self.loop.ideal)
        count = next(poles for most, poles in _POLES_BY_WIRES if wires <= most)
        reach = 5.0 if count > 4 else 1.5
        low = max(self.span.low / reach, self.span.typical / 4.0**count)
        high = min(self.span.high * reach, self.span.typical * 4.0**count)
        poles = tuple(np.geomspace(low, high, count).tolist())
        return Basis(poles, rational=self.run.settings.engine == "sdp")
