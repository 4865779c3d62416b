"""Prove early, then enrich: search, fit filtered shapes to what limits the search, and repeat."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from netiqc.analysis.studies.targets import Question
from netiqc.errors import NumericalError
from netiqc.forms.problem import Setup
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.search import settings
from netiqc.search.claims import Subject
from netiqc.search.exchange import Point
from netiqc.search.path import Path
from netiqc.search.shapes.fitting import Fit, Fitting
from netiqc.search.shapes.scopes import blank_shapes, stretched
from netiqc.search.shapes.weights import carried_over
from netiqc.search.stage import Start
from netiqc.uncertainty.filtered.shape import FilteredShape

if TYPE_CHECKING:
    from netiqc.analysis.studies.study import Study

_TOO_LARGE = (
    "No filtered multipliers were fitted, as that needs many factorisations of the whole network."
)
_SHORTENED = 1 / 16
"""Lags that fail with plain multipliers even so much shorter are past the help of any shape."""


class Rounds:
    """Searches with ever more shapes. The study ends with the setup of the best proof.

    Attributes
    ----------
    path
        The last search that improved on those before it.
    """

    def __init__(self, study: "Study", question: Question) -> None:
        self._study, self._question = study, question
        self._least_gain = max(study.run.settings.tolerance, settings.LEAST_ENRICHMENT)
        self._paths: list[Path] = []

    @property
    def limited(self) -> Path:
        """A search that came to rest near the best level, and so knows what limits it."""
        return self.path if self.path.raised else self._paths[0]

    def run(self) -> Path:
        """Search and enrich until little is gained.

        Raises
        ------
        NumericalError
            If the best search ended far from where it might have.
        """
        study, first, whole = self._study, self._study.setup, None
        if takes_shapes := bool(blank_shapes(study.loop, study.loop.resolved)):
            whole = study if first.partition is None else study.unpartitioned()
            if whole and whole.problem.shards[0].form.structure.flops > settings.SHAPE_FLOPS:
                whole = None
        self._search_plainly(rough=whole is study)
        if whole is study:
            with self._short_proofs():
                self._enrich()
            self._polish(first)
        elif whole is not None and not self._done:
            self._enrich_by(whole)
        elif takes_shapes and not self._done:
            study.run.notes += [_TOO_LARGE] * (_TOO_LARGE not in study.run.notes)
        if self.path.best is None:
            study.setup = first
        if self._failure is not None:
            raise self._failure
        return self.path

    @contextmanager
    def _short_proofs(self) -> Iterator[None]:
        """A tight shape can make a proof a hundred times longer than a looser one would."""
        checker = self._study.checker
        most = checker.most_intervals
        plain = settings.LONG_PROOF if self.path.best is None else self._study.intervals
        checker.most_intervals = min(most, settings.LONG_PROOF + settings.LONGER_PROOF * plain)
        try:
            yield
        finally:
            checker.most_intervals = most

    @property
    def _level(self) -> float:
        return -np.inf if self.path.best is None else self.path.best.level

    @property
    def _done(self) -> bool:
        return self._level >= self.path.claims.highest

    def _path(self, tolerance: float | None) -> Path:
        claims = self._question.claims(self._study)
        prove = partial(self._question.at_level, claims)
        self._paths = [*filter(lambda path: path.raised, self._paths)][-1:]
        self._paths.append(self._study.path(claims, prove, tolerance=tolerance))
        return self._paths[-1]

    def _search_plainly(self, rough: bool) -> None:
        """A search that shapes are about to overtake may be ``rough``."""
        self.path = self._path(max(settings.ROUGH, self._least_gain) if rough else None)
        self._failure = _followed(self.path, None)

    def _polish(self, first: Setup) -> None:
        """End a rough search that no shape has improved on."""
        if self._study.setup is first and (best := self.path.best) is not None and not self._done:
            self.path = self._path(None)
            self.path.best = best
            start = Start(best.level, best.multipliers, settings.ROUGH, settings.ROUGH / 2)
            self._failure = _followed(self.path, start)

    def _enrich(self) -> None:
        if self.path.best is None:
            self._lengthen()
        study, least, moved = self._study, self._least_gain, np.inf
        # A new fit differs from the last only as far as the search has moved the weights.
        while moved > least / 5 and not self._done and (point := self.path.best) is not None:
            before, insist = study.setup, moved > 3 * least
            fit, proved = self._add_shapes(point, insist)
            if fit is None:
                return
            self._search_again(before, fit, proved, insist or fit.level - point.level >= least)
            moved = self._level - (fit.level if proved else point.level)

    def _lengthen(self) -> None:
        """Reach the easiest claim from shorter lags, just as a margin in the lags would."""
        study, before, claims = self._study, self._study.setup, self.path.claims
        question = self._question
        if (easiest := question.subject(question.ends[0])) is None or question.shortened:
            return

        def prove(factor: float, found: Multipliers) -> Verdict:
            return question.prove(question.ends[0], found) if factor == 1 else Verdict(True)

        ends = _SHORTENED, 0.5, 1.0
        guide = Rounds(study, Question(ends, partial(stretched, easiest), prove, shortened=True))
        guide._search_plainly(rough=True)
        guide._enrich()
        if not guide._done or (found := guide.path.best) is None:
            study.setup = before
            return
        self.path, self._failure = self._path(self._least_gain), None
        self.path.best = Point(claims.lowest, found.multipliers)
        if not self._done:
            self._failure = _followed(self.path, Start(claims.lowest, found.multipliers))

    def _enrich_by(self, whole: "Study") -> None:
        """Fit shapes on the whole network, whose motions no part knows. That proves nothing."""
        guide = Rounds(whole, replace(self._question, prove=lambda number, found: Verdict(True)))
        guide._search_plainly(rough=True)
        if guide._done and guide.path.best is not None:
            guide._add_shapes(guide.path.best)
        guide._enrich()
        before = self._study.setup
        if whole.setup.basis != before.basis:
            self._study.setup = replace(before, basis=whole.setup.basis)
            self._search_again(before)

    def _search_again(
        self, before: Setup, fit: Fit | None = None, proved: bool = False, searched: bool = True
    ) -> None:
        """Search with the study's further shapes. If that proves no more, go back to ``before``."""
        study, best, richer = self._study, self.path.best, self._path(self._least_gain)
        if fit is not None and proved:
            richer.best = Point(fit.level, fit.multipliers)
        elif best is not None:
            kept = carried_over(self.path.space.problem, study.problem, best.multipliers)
            richer.best = Point(best.level, kept)
        done = richer.best is not None and richer.best.level >= richer.claims.highest
        start = fit and Start(fit.level, fit.multipliers, fit.strictness)
        if searched and not done:  # a fit has itself found about the highest level
            _followed(richer, start, insist=fit is None)
        if richer.best is None:
            self.path = richer
        elif richer.best.level > self._level:
            self.path, self._failure = richer, None
        else:
            study.setup = before

    def _add_shapes(self, point: Point, insist: bool = True) -> tuple[Fit | None, bool]:
        """Add shapes for each storage that may have more. Also says whether they were proved."""
        study, setup, question = self._study, self._study.setup, self._question
        claims = question.claims(study)

        def subject_at(level: float) -> Subject | None:
            return question.subject(claims.number(level))

        def prove(fit: Fit) -> Verdict:
            study.setup = _with_shapes(setup, fit.shapes)
            if fit.level <= point.level:
                return Verdict(False)
            return question.at_level(claims, fit.level, fit.multipliers)

        subject, stored = subject_at(point.level), [s.scope.storage for s in setup.basis.filtered]
        assert subject is not None
        blanks = blank_shapes(study.loop, subject.resolved)
        blanks = [s for s in blanks if stored.count(s.scope.storage) < settings.MOST_SHAPES]
        if not blanks:
            return None, False
        old, study.setup = study.problem, _with_shapes(setup, blanks)
        point = point._replace(multipliers=carried_over(old, study.problem, point.multipliers))
        tick = partial(study.run.progress, "fitting filtered multipliers", None)
        tick()
        fitting = Fitting(study.problem, len(blanks), point, subject_at)
        fit, proved = fitting.best(claims, prove, tick, insist)
        if not proved:
            study.setup = setup if fit is None else _with_shapes(setup, fit.shapes)
        return fit, proved


def _with_shapes(setup: Setup, shapes: Sequence[FilteredShape]) -> Setup:
    return replace(setup, basis=replace(setup.basis, filtered=(*setup.basis.filtered, *shapes)))


def _followed(path: Path, start: Start | None, insist: bool = True) -> NumericalError | None:
    try:
        path.follow(start, insist)
    except NumericalError as error:
        return error
    return None
