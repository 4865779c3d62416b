"""The shapes that let the level rise furthest, while the links' weights stay in proportion."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Floats
from netiqc.forms.couplings import Couplings, multiply_out
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.proof.intervals import TooManyIntervals
from netiqc.proof.storage import is_proved
from netiqc.search import settings
from netiqc.search.claims import Claims, Subject
from netiqc.search.exchange import Point
from netiqc.search.frequencies import merged
from netiqc.search.penalties import penalties, with_penalties
from netiqc.search.shapes.cone import Choice, strictest
from netiqc.search.shapes.cuts import Cuts, coefficients
from netiqc.search.shapes.motions import Motions
from netiqc.search.shapes.weights import on_trial
from netiqc.uncertainty.filtered.shape import FilteredShape, Lags, Scope

_FIRST_RISE, _LATER_RISE, _SLOPE_STEP = 0.15, 0.04, 1e-3
_log = logging.getLogger(__name__)


class Fit(NamedTuple):
    """Shapes, and multipliers with which they hold at a level, by about ``strictness``."""

    shapes: tuple[FilteredShape, ...]
    level: float
    strictness: float
    multipliers: Multipliers


class Fitting:
    """Fits the last ``count`` shapes of a whole problem's basis, beside a ``point`` that holds.

    At each level the cones give the shapes that are strictest on the motions so far, and the
    network then gives the worst motions for those shapes.
    """

    def __init__(
        self,
        problem: Problem,
        count: int,
        point: Point,
        subject_at: Callable[[float], Subject | None],
    ) -> None:
        self._problem, self._subject_at = problem, lru_cache(maxsize=4)(subject_at)
        self._blanks, self._base = problem.setup.basis.filtered[-count:], point.level
        first = subject_at(point.level)
        assert first is not None
        near = (subject_at(point.level + k * _FIRST_RISE) or first for k in (0, -1, 1))
        self._samples = [self._couplings(subject, self._blanks) for subject in near]
        self._columns = columns = on_trial(problem, first.resolved, point.multipliers, count)
        longest = np.concatenate([lags.longest for s in self._blanks for lags in _lags(first, s)])
        self._wanted = settings.SHAPE_STRICTNESS * np.sqrt(len(longest) / count)
        self._wanted *= settings.STRICTER if problem.variables.dynamic else 1
        unit = np.median(longest) * problem.loop.frequency
        nodes = _nodes(point.multipliers, unit, problem.shards[0].form.structure.flops)
        squares = self._couplings(first, [_norm(shape) for shape in self._blanks])
        self._motions_at = partial(Motions, problem, squares, columns, count)
        self._motions = self._motions_at(nodes)
        self._least = point.multipliers.dynamic / settings.PENALTY
        self._cuts = Cuts(problem, columns, count, self._samples)
        self._add_first_motions(first)

    def _add_first_motions(self, first: Subject) -> None:
        """The worst under the simplest shapes, in place of their links' other multipliers."""
        columns, count = self._columns, len(self._blanks)
        weights = np.ones(columns.of_variable.max() + 1 - count)
        weights[np.unique(columns.of_variable[columns.fitted])[count:] - count] = 0.0
        for forms in zip(*(shape.scope.simplest() for shape in self._blanks), strict=True):
            pairs = zip(self._blanks, forms, strict=True)
            simple = [replace(shape, numbers=tuple(form)) for shape, form in pairs]
            self._motions.add(self._cuts, self._couplings(first, simple), weights, 1e3)

    def best(
        self,
        claims: Claims,
        prove: Callable[[Fit], Verdict],
        tick: Callable[[], None],
        insist: bool,
    ) -> tuple[Fit | None, bool]:
        """The fit of about the highest level, if there is any; and whether it has been proved.

        Frequencies at which a proof fails are looked at too, and the fit is repeated. If it is to
        ``insist``, a fit may gain nothing, as it can once a search has weighted it link by link.
        """
        frozen, fit = self._sizes_dynamic_links(), None
        later = len(self._problem.setup.basis.filtered) > len(self._blanks)
        level = min(self._base + (_LATER_RISE if later else _FIRST_RISE), claims.highest)
        highest = level if frozen else claims.highest
        for _ in range(settings.MOST_RETRIES):
            if (found := self._raised(claims, level, highest, tick, insist)) is None:
                break
            fit, level, highest = found, found.level, found.level
            try:
                if frozen or (verdict := prove(fit)).cover is None:
                    break
            except TooManyIntervals:
                self._wanted, level = 10 * found.strictness, max(level - 0.01, self._base)
                continue
            if verdict.proved:
                return fit, True
            failed = verdict.cover.failed
            some = failed.frequencies(failed.middle)[:: len(failed) // 8 + 1]
            self._motions = self._motions_at(merged(self._motions.nodes, some))
        return fit, False

    def _raised(
        self, claims: Claims, level: float, highest: float, tick: Callable[[], None], insist: bool
    ) -> Fit | None:
        """From a first trial at this level, on the present frequencies."""
        held: list[tuple[float, Choice, Couplings]] = []
        failed, seemed, latest, least = np.inf, np.inf, highest, settings.LEAST_ENRICHMENT
        retreat = least if level == highest < claims.highest else np.inf
        for _ in range(settings.SHAPE_TRIALS):
            tick()
            if self._base < level < claims.highest and level != latest:
                latest = level = claims.rounded(level - least / 25, level)
            subject, low = self._subject_at(level), held[-1][0] if held else self._base
            choice = subject and self._strictest(subject)
            _log.debug("  shapes at %.6g: %.2g", np.exp(level), choice.strictness if choice else -1)
            if subject is None or choice is None:
                if level - low < least * (1 if held else 0.01 if insist else 4):
                    break
                step = (level - low) * (0.5 if held else 0.7 if level - low > 4 * least else 1.0)
                failed, retreat = level, 2 * retreat
                level = max(level - min(step, retreat), low)
                continue
            left = self._left(level, choice)
            couplings = self._couplings(subject, choice.shapes)
            if self._motions.add(self._cuts, couplings, choice.weights, choice.strictness / 2):
                # A strictness that falls as a higher power of what is left makes that seem less.
                power = np.clip((level - low) / max(seemed - left, 1e-9), 1, 2)
                held.append((level, choice, couplings))
                longest = min(max(0.25, level - self._base), 0.7 * (failed - level))
                seemed, left = left, min(power * left, longest)
                if level >= highest or left < least / 2:
                    break
                level = min(level + left, highest)
            self._cuts.prune(choice.prices)
        for level, choice, couplings in reversed(held):
            if all(map(is_proved, choice.shapes)):
                at = self._multipliers(choice, couplings)
                return Fit(choice.shapes, level, min(choice.strictness, settings.FIRST_WIDTH), at)
        return None

    def _multipliers(self, choice: Choice, couplings: Couplings) -> Multipliers:
        """Those of a choice, with no more penalties than it needs or the first point had."""
        at = self._columns.scaled(len(self._blanks), choice.weights)
        if not (which := penalties(self._problem)).any():
            return at
        trial = couplings, choice.weights, choice.strictness / 4
        at = with_penalties(at, which, self._motions.needed_penalties(*trial, at.nodes))
        at.dynamic[which] = np.maximum(at.dynamic[which], self._least[which])
        return at

    def _strictest(self, subject: Subject) -> Choice | None:
        scopes = [Scope.around(_lags(subject, s), s.scope.sees_value) for s in self._blanks]
        if not len(table := self._table(subject, scopes)):  # no motion could be computed
            return None
        choice = strictest(scopes, table, self._wanted)
        return choice if choice.strictness > self._wanted / 2 else None

    def _left(self, level: float, choice: Choice) -> float:
        """About the further rise after which the strictness is twice what is wanted."""
        scopes, below = [shape.scope for shape in choice.shapes], 0.0
        if (subject := self._subject_at(level - _SLOPE_STEP)) is not None:
            below = choice.priced(self._table(subject, scopes))
        slope = max((choice.value - below) / _SLOPE_STEP, 1e-12)
        return (choice.strictness - 2 * self._wanted) / slope

    def _table(self, subject: Subject, scopes: list[Scope]) -> Floats:
        return self._cuts.table(subject.resolved, self._couplings(subject, self._blanks), scopes)

    def _couplings(self, subject: Subject, shapes: Sequence[FilteredShape]) -> Couplings:
        basis = self._problem.setup.basis
        basis = replace(basis, filtered=(*basis.filtered[: -len(shapes)], *shapes))
        return multiply_out(subject.resolved, basis, self._problem.loop.frequency, subject.gain)

    def _sizes_dynamic_links(self) -> bool:
        """Whether the level changes the terms of dynamic variables, which a fit does not see."""
        terms = self._problem.monomials
        terms = terms.take(np.flatnonzero(terms.variable >= self._problem.variables.static))
        values = [coefficients(terms, each, 1.0) for each in self._samples]
        return not all(np.array_equal(values[0], other) for other in values[1:])


def _norm(shape: FilteredShape) -> FilteredShape:
    """Minus u^2 + e^2. At a slow resonance v is far larger than both, whatever the room."""
    squares = shape.scope.squares
    squares[np.prod(shape.scope.size) :] = 0.0
    return replace(shape, numbers=tuple(-squares))


def _lags(subject: Subject, shape: FilteredShape) -> list[Lags]:
    """The bounds of the groups of links that take a shape."""
    groups = (group for group in subject.resolved.uncertain if group.takes(shape.scope))
    return [lags for group in groups if (lags := group.lags) is not None]


def _nodes(at: Multipliers, unit: float, flops: float) -> Floats:
    """The search's frequencies, and a grid where the filters act. Fewer if each is dear."""
    count = int(np.clip(settings.SHAPE_WORK / flops, 32, 400))
    ends = np.geomspace(0.005, 0.4, count // 6), np.geomspace(15, 500, count // 8)
    grid, own = np.concatenate([*ends, np.geomspace(0.5, 12, count)]), at.nodes[1:-1]
    return merged(grid / max(unit, 1e-30), own[:: len(own) // (2 * count) + 1])
