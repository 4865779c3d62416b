"""Prove early, then enrich: search, fit a filtered shape to what limits the search, and repeat."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from netiqc.errors import NumericalError
from netiqc.forms.problem import Setup
from netiqc.model.resolved import Resolved
from netiqc.proof.checker import Verdict
from netiqc.search import settings
from netiqc.search.claims import Claims
from netiqc.search.exchange import Point, Prove
from netiqc.search.path import Path
from netiqc.search.shapes.fitting import Fit, fit_shape
from netiqc.search.shapes.motions import Sizes
from netiqc.search.shapes.weights import carried_over
from netiqc.search.stage import Start
from netiqc.uncertainty.filtered.shape import FilteredShape, Scope

if TYPE_CHECKING:
    from netiqc.analysis.studies.study import Study

_TOO_LARGE = (
    "No filtered multipliers were fitted, as that needs many factorisations of the whole network."
)


@dataclass(frozen=True)
class Question:
    """What a search is asked.

    Attributes
    ----------
    claims
        Makes the claims, in the variables that a study has at that time.
    model
        The user's network at a level, or None where it makes no sense.
    """

    claims: Callable[["Study"], Claims]
    prove: Prove
    model: Callable[[float], Resolved | None]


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

    def run(self) -> Path:
        """Search and enrich until little is gained.

        Raises
        ------
        NumericalError
            If the best search ended far from where it might have.
        """
        study, first = self._study, self._study.setup
        self._search_plainly()
        if self._scopes() and not self._done:
            whole = study if first.partition is None else study.unpartitioned()
            if whole is None or whole.problem.shards[0].form.structure.flops > settings.SHAPE_FLOPS:
                study.run.notes += [_TOO_LARGE] * (_TOO_LARGE not in study.run.notes)
            elif whole is study:
                self._enrich()
            else:
                self._enrich_by(whole)
        if self.path.best is None:
            study.setup = first
        if self._failure is not None:
            raise self._failure
        return self.path

    @property
    def _level(self) -> float:
        return -np.inf if self.path.best is None else self.path.best.level

    @property
    def _done(self) -> bool:
        return self._level >= self.path.claims.highest

    def _search_plainly(self) -> None:
        self.path = self._study.path(self._question.claims(self._study), self._question.prove)
        self._failure = _followed(self.path, None)

    def _enrich(self) -> None:
        study, reach = self._study, -np.inf
        while not self._done and (point := self.path.best or self.path.last) is not None:
            before, was = study.setup, self._level
            fit, moves = self._add_shapes(point)
            # A first shape is worth a search unless it falls short of what is proved.
            least = self._least_gain if before.basis.filtered else 0.0
            if fit is None or (moves and np.isfinite(was) and fit.rise < least):
                study.setup = before
                return
            level = point.level + moves * fit.rise
            self._search_again(before, Start(level, fit.multipliers, fit.strictness))
            if self.path.best is None:  # only the fit tells how far there is to go
                gained, reach = fit.rise - reach, fit.rise
                if gained < max(-fit.rise / 3, settings.LEAST_ENRICHMENT):
                    return
            # A new fit differs from the last only as far as the search has moved the weights.
            elif self._level - (level + 4 * self._least_gain if moves else was) < self._least_gain:
                return

    def _enrich_by(self, whole: "Study") -> None:
        """Fit shapes on the whole network, whose motions no part knows. That proves nothing."""
        guide = Rounds(whole, replace(self._question, prove=lambda level, found: Verdict(True)))
        guide._search_plainly()
        if guide._done and guide.path.best is not None:
            guide._add_shapes(guide.path.best)
        guide._enrich()
        before = self._study.setup
        if whole.setup.basis != before.basis:
            self._study.setup = replace(before, basis=whole.setup.basis)
            self._search_again(before, None)

    def _search_again(self, before: Setup, start: Start | None) -> None:
        """Search with the study's further shapes. If that proves no more, go back to ``before``."""
        study, prove, best = self._study, self._question.prove, self.path.best
        claims = self._question.claims(study)
        richer = study.path(claims, prove)
        if best is not None:
            kept = carried_over(self.path.space.problem, study.problem, best.multipliers)
            richer.best = Point(best.level, kept)
        if start is not None and start.level > self._level + settings.LEAST_ENRICHMENT:
            # A shape that is fitted tightly may fail at lower levels too, so its own comes first.
            level = start.level
            if level < claims.highest:
                level = claims.rounded(level - settings.LEAST_ENRICHMENT / 25, level)
            if prove(level, start.multipliers).proved:
                richer.best = Point(level, start.multipliers)
        done = richer.best is not None and richer.best.level >= claims.highest
        failure = None if done else _followed(richer, start)
        if richer.best is None:
            self.path = richer
        elif richer.best.level > self._level:
            richer.raised = richer.raised if failure is None else None
            self.path, self._failure = richer, None
        else:
            study.setup = before

    def _add_shapes(self, point: Point) -> tuple[Fit | None, bool]:
        """Add a shape for each storage. Also says whether their rise is one of the level."""
        study, claims_of = self._study, self._question.claims
        fits: list[tuple[bool, Fit]] = []
        tick = partial(study.run.progress, "fitting filtered multipliers", None)
        for scope in self._scopes(point.level):
            setup, claims = study.setup, claims_of(study)
            if (
                sum(s.scope.storage == scope.storage for s in setup.basis.filtered)
                >= settings.MOST_SHAPES
            ):
                continue
            old = study.problem
            study.setup = _with_shape(setup, FilteredShape(scope, tuple(scope.squares)))
            new = study.problem, claims_of(study).required(point.level)
            own = self._moves(point.level, scope)
            sizes_at = partial(self._sizes if own else self._stretched, point.level)
            highest = own * (claims.highest - point.level)
            fit = fit_shape(
                *new, carried_over(old, new[0], point.multipliers), sizes_at, highest, tick
            )
            study.setup = setup if fit is None else _with_shape(setup, fit.shape)
            if fit is not None:
                point = point._replace(multipliers=fit.multipliers)
                fits.append((own, fit))
        if not fits:
            return None, False
        moves, fit = max(fits, key=lambda found: (found[0], -found[1].rise))
        return fit._replace(multipliers=point.multipliers), moves

    def _sizes(self, level: float, rise: float) -> Sizes | None:
        model = self._question.model(level + rise)
        return None if model is None else Sizes(self._study.checker.in_loop(model))

    def _stretched(self, level: float, rise: float) -> Sizes | None:
        sizes = self._sizes(level, 0.0)
        return sizes and sizes._replace(stretch=np.exp(rise))

    def _moves(self, level: float, scope: Scope) -> bool:
        """Whether the level sizes the links that take shapes of this scope."""
        here, ahead = self._sizes(level, 0.0), self._sizes(level, settings.LEAST_ENRICHMENT)
        if here is None or ahead is None:
            return False
        pairs = zip(here.resolved.uncertain, ahead.resolved.uncertain, strict=True)
        lags = [(one.lags, other.lags) for one, other in pairs if one.takes(scope)]
        return any(one and other and not np.array_equal(one[1:], other[1:]) for one, other in lags)

    def _scopes(self, level: float | None = None) -> list[Scope]:
        """One for each storage among the links that take shapes and whose signals are smooth."""
        loop, groups = self._study.loop, defaultdict(list)
        sizes = None if level is None else self._sizes(level, 0.0)
        links = loop.link[loop.used & loop.smooth]
        for group in (sizes.resolved if sizes else loop.resolved).uncertain:
            if (lags := group.lags) is not None and np.isin(group.links, links).any():
                groups[lags.storage].append((lags, group.drifting))
        return [
            Scope.around([lags for lags, _ in found], not any(drifts for _, drifts in found))
            for found in groups.values()
        ]


def _with_shape(setup: Setup, shape: FilteredShape) -> Setup:
    basis = replace(setup.basis, filtered=(*setup.basis.filtered, shape))
    return replace(setup, basis=basis)


def _followed(path: Path, start: Start | None) -> NumericalError | None:
    try:
        path.follow(start, insist=start is None)  # a fit has itself found about the highest level
    except NumericalError as error:
        return error
    return None
