"""The checker for a network that differs little from one with a certificate."""

from copy import copy
from dataclasses import dataclass, field

import numpy as np

from netiqc.arrays import Bools, Ints
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem, Setup, Shard
from netiqc.forms.values import Multipliers
from netiqc.proof.changes import Comparison, part_count
from netiqc.proof.checker import Checker, Verdict

_SIGNALS_PER_SHARD = 20_000


@dataclass(frozen=True, eq=False)
class Precedent:
    """The forms of an earlier claim, and multipliers that are said to prove it."""

    problem: Problem
    couplings: Couplings
    multipliers: Multipliers


@dataclass(eq=False)
class LocalChecker:
    """Proves the claim for the checker's own network, given that a precedent's proof holds.

    Nominal stability and admissibility are established in full. The inequality is proved for each
    part whose form is not also a form of the precedent. ``candidates`` gives, for each part, the
    precedent's part to compare it with.
    """

    checker: Checker
    setup: Setup
    gain: float | None
    precedent: Precedent
    candidates: Ints
    accepted: Multipliers | None = field(default=None, init=False)
    _shards: tuple[Bools, list[Shard]] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.problem = problem = self.checker.problem(self.setup)
        self.checker.progress("comparing", None)
        self.couplings = problem.couplings(self.checker.loop.resolved, self.gain)
        self.parts = np.bincount(problem.labels.part, minlength=part_count(problem)) > 0
        old = self.precedent.problem, self.precedent.couplings
        self._comparison = Comparison(old, (problem, self.couplings), self.candidates)

    def touched(self, multipliers: Multipliers) -> Bools:
        """The parts that the precedent does not cover, with these values."""
        self.checker.progress("comparing", None)
        return self.parts & ~self._comparison.unchanged(self.precedent.multipliers, multipliers)

    def shards(self, parts: Bools) -> list[Shard]:
        """The forms of some parts."""
        if self._shards is None or not np.array_equal(self._shards[0], parts):
            self.checker.progress("building the forms", None)
            chosen = np.flatnonzero(parts)
            signals = np.bincount(self.problem.labels.part)[chosen]
            group = (np.cumsum(signals) - signals) // _SIGNALS_PER_SHARD
            self._shards = parts, [self.problem.shard(chosen[group == n]) for n in np.unique(group)]
        return self._shards[1]

    def trusted(self, multipliers: Multipliers) -> Bools:
        """The parts that `check` does not prove: the untouched ones, but never all."""
        skipped = self.parts & ~self.touched(multipliers)
        if np.array_equal(skipped, self.parts):  # the checker needs a form to work on
            skipped[np.argmax(skipped)] = False
        return skipped

    def check(self, multipliers: Multipliers) -> Verdict:
        """Prove the claim, taking the untouched parts on trust. ``accepted`` keeps what passes."""
        verdict = self._check(self.parts & ~self.trusted(multipliers), multipliers, "proving")
        if verdict.proved:
            self.accepted = multipliers
        return verdict

    def check_trusted(self, multipliers: Multipliers, stage: str) -> Verdict:
        """Prove the parts that `check` takes on trust. Together the two rest on nothing."""
        parts = self.trusted(multipliers)
        return self._check(parts, multipliers, stage) if parts.any() else Verdict(True)

    def _check(self, parts: Bools, multipliers: Multipliers, stage: str) -> Verdict:
        """The checker's own verdict, with only these parts among the problem's shards."""
        problem, checker = copy(self.problem), copy(self.checker)
        vars(problem)["shards"] = self.shards(parts)
        checker._problem = self.setup, problem
        checker.progress = lambda _, done: self.checker.progress(stage, done)
        checker.progress(stage, None)
        return checker.check(checker.model, self.setup, multipliers, self.gain)
