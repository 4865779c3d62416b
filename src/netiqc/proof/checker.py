"""The checker. Every "certified" is a `Verdict` from here with ``proved`` set."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import NumericalError
from netiqc.forms.form import Form
from netiqc.forms.loop import Loop
from netiqc.forms.nominal import Characteristic, characteristic
from netiqc.forms.problem import Problem, Setup, build_problem
from netiqc.forms.values import Multipliers
from netiqc.model.resolved import Resolved, UncertainLinks
from netiqc.parallel import Executor
from netiqc.partition.admissible import require_admissible
from netiqc.progress import Progress, silent
from netiqc.proof.admissible import inadmissible
from netiqc.proof.inequality import is_dear, prove_inequality
from netiqc.proof.intervals import MOST_INTERVALS, Cover
from netiqc.proof.nominal import Nominal, count_unstable_poles
from netiqc.proof.storage import unproved_shape

_LARGE = 200
_LOCAL_INTERVALS = 200
"""A network of more than `_LARGE` agents first gets a cheaper nominal proof, of limited length."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a claim is proved, and if not, why. ``cover`` is that of the frequency inequality."""

    proved: bool
    reason: str = ""
    cover: Cover | None = None


@dataclass(eq=False)
class Checker:
    """Checks claims about one loop, for any sizes of its uncertainty.

    It gives up a proof of the inequality that needs more than ``most_intervals``.
    """

    loop: Loop
    executor: Executor
    progress: Progress = silent
    before_factorising: Callable[[Form, int], None] = lambda form, workers: None
    most_intervals: int = field(default=MOST_INTERVALS, init=False)
    _nominal: tuple[list[Floats], Characteristic, Nominal] | None = field(default=None, init=False)
    _problem: tuple[Setup, Problem] | None = field(default=None, init=False)

    @property
    def model(self) -> Resolved:
        """The network that claims are about, at the sizes that the checker was made with."""
        return self.loop.resolved

    def in_loop(self, resolved: Resolved) -> Resolved:
        """The loop's network, with the sizes of the uncertainty that the model has here."""
        return resolved

    def problem(self, setup: Setup) -> Problem:
        """The forms that `check` proves positive definite. A search may read them."""
        if self._problem is None or self._problem[0] is not setup:
            self.progress("building the forms", None)
            self._problem = setup, build_problem(self.loop, self._setup_in_loop(setup))
        return self._problem[1]

    def nominal(self, resolved: Resolved) -> tuple[Characteristic, Nominal]:
        """The nominal network's matrix and its unstable poles, counted once per set of links."""
        require_same_links(resolved, self.model)
        nominals = [group.kind.nominal() for group in resolved.uncertain]
        links = [part for nominal in nominals for part in (nominal.num, nominal.den)]
        if self._nominal is None or not all(map(np.array_equal, links, self._nominal[0])):
            self.progress("checking nominal stability", None)
            self._nominal = links, *self._count_poles(resolved)
        return self._nominal[1:]

    def check(
        self, resolved: Resolved, setup: Setup, multipliers: Multipliers, gain: float | None = None
    ) -> Verdict:
        """Prove nominal stability, admissible multipliers, and the inequality everywhere."""
        if self.loop.performance != (gain is not None) or not (gain is None or 0 < gain < np.inf):
            raise ValueError("a gain is a positive number, for a loop prepared for performance")
        if not self.nominal(resolved)[1].stable:
            return Verdict(False, "the nominal network is not proved stable")
        problem = self.problem(setup)
        fault = inadmissible(problem.variables, multipliers) or unproved_shape(setup.basis)
        if fault is not None:
            return Verdict(False, fault)
        if not self.loop.active.any():  # no uncertain link lies on a cycle
            return Verdict(True)
        if len(problem.unweighted_links):
            return Verdict(False, "no multiplier applies to one of the uncertain links")
        if setup.partition is None and is_dear(problem.shards[0].form, multipliers):
            problem = build_problem(self.loop, setup, multipliers.static)
            self.before_factorising(problem.shards[0].form, self.executor.workers)
        covered = prove_inequality(
            [shard.form for shard in problem.shards],
            problem.couplings(self.in_loop(resolved), gain),
            multipliers,
            self.executor,
            lambda done: self.progress("proving", done),
            self.most_intervals,
        )
        if len(covered.failed):
            where = covered.failed.frequencies(covered.failed.middle)[0] * self.loop.frequency
            return Verdict(False, f"the inequality fails near the frequency {where:.4g}", covered)
        return Verdict(True, cover=covered)

    def _count_poles(self, resolved: Resolved) -> tuple[Characteristic, Nominal]:
        report = partial(self.progress, "checking nominal stability")
        if self.loop.deflation is None and len(self.loop.active) > _LARGE:
            matrix = characteristic(self.loop, resolved, local=True)
            self.before_factorising(matrix.form, self.executor.workers)
            with suppress(NumericalError):
                count = count_unstable_poles(matrix, self.executor, report, _LOCAL_INTERVALS)
                if count.unstable_poles is not None:
                    return matrix, count
        matrix = characteristic(self.loop, resolved)
        self.before_factorising(matrix.form, self.executor.workers)
        return matrix, count_unstable_poles(matrix, self.executor, report)

    def _setup_in_loop(self, setup: Setup) -> Setup:
        if setup.partition is not None:
            require_admissible(setup.partition, self.model.names)
        return setup


def require_same_links(resolved: Resolved, mine: Resolved) -> None:
    """Raise ValueError unless two networks differ only in the sizes of their uncertainty."""
    if resolved.written and mine.written:
        resolved, mine = resolved.written, mine.written
    same = resolved.clocks is mine.clocks and all(
        a is b for a, b in zip(resolved.batches, mine.batches, strict=True)
    )
    same &= resolved.carry is mine.carry and resolved.feed is mine.feed
    for name in ("channel", "disturbances", "errors"):
        same &= np.array_equal(getattr(resolved, name), getattr(mine, name))
    for theirs, group in zip(resolved.uncertain, mine.uncertain, strict=True):
        same &= _sort(theirs) == _sort(group) and np.array_equal(theirs.links, group.links)
    if not same:
        raise ValueError("this checker was made for other agents or links")


def _sort(group: UncertainLinks) -> tuple[object, ...]:
    """What fixes the number and the structure of a group's multipliers."""
    kind = group.kind
    absent = [value is None for value in vars(kind).values()]
    flags = [getattr(kind, flag) for flag in kind.flags]
    return type(kind), group.multipliers, group.drifting, absent, flags
