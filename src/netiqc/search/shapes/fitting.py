"""The shapes that let the level rise furthest, while the links' weights stay in proportion."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Floats
from netiqc.forms.couplings import Couplings, multiply_out, weights_at
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.proof.storage import is_proved
from netiqc.search import settings
from netiqc.search.claims import Subject
from netiqc.search.frequencies import merged
from netiqc.search.shapes.cone import Choice, strictest
from netiqc.search.shapes.cuts import Cuts
from netiqc.search.shapes.motions import Motions
from netiqc.search.shapes.weights import on_trial
from netiqc.uncertainty.filtered.shape import FilteredShape, Lags, Scope

_FIRST_RISE, _SLOPE_STEP = 0.15, 1e-3
_log = logging.getLogger(__name__)


class Fit(NamedTuple):
    """Shapes, and multipliers with which they about hold when the level has risen by ``rise``."""

    shapes: tuple[FilteredShape, ...]
    rise: float
    strictness: float
    multipliers: Multipliers


def blank(scope: Scope) -> FilteredShape:
    """A stand-in for a shape that is yet to be fitted. No two of its terms are alike."""
    return FilteredShape(scope, tuple(np.sqrt(2 + np.arange(scope.form_numbers)).tolist()))


class Fitting:
    """Fits the last ``count`` shapes of a whole problem's basis, beside multipliers that hold.

    ``subject_at`` gives the claim after a rise of the level. At each level the cones give the
    shapes that are strictest on the motions so far, and the network then gives the worst motions
    for those shapes.
    """

    def __init__(
        self,
        problem: Problem,
        count: int,
        at: Multipliers,
        subject_at: Callable[[float], Subject | None],
    ) -> None:
        self._problem, self._subject_at = problem, lru_cache(maxsize=4)(subject_at)
        self._blanks, first = problem.setup.basis.filtered[-count:], subject_at(0.0)
        assert first is not None
        self._samples = [
            self._couplings(subject_at(rise) or first, self._blanks)
            for rise in (0.0, -_FIRST_RISE, _FIRST_RISE)
        ]
        self._columns = columns = on_trial(problem, self._samples[0], at, count)
        longest = np.concatenate([lags.longest for s in self._blanks for lags in _lags(first, s)])
        unit, flops = (
            np.median(longest) * problem.loop.frequency,
            problem.shards[0].form.structure.flops,
        )
        squares = [replace(shape, numbers=tuple(-shape.scope.squares)) for shape in self._blanks]
        norm = self._couplings(first, squares)
        self._motions = Motions(problem, norm, columns, count, _nodes(at, unit, flops))
        self._cuts = Cuts(problem, columns, count, self._samples)
        self._wanted = settings.SHAPE_STRICTNESS * np.sqrt(len(longest))
        weights = np.ones(columns.of_variable.max() + 1 - count)
        weights[np.unique(columns.of_variable[columns.fitted])[count:] - count] = 0.0
        for forms in zip(*(shape.scope.simplest() for shape in self._blanks), strict=True):
            pairs = zip(self._blanks, forms, strict=True)
            simple = [replace(shape, numbers=tuple(form)) for shape, form in pairs]
            self._motions.add(self._cuts, self._couplings(first, simple), weights, 1e3)

    def best(self, highest: float, tick: Callable[[], None]) -> Fit | None:
        """The fit of about the greatest rise up to ``highest``, if there is any."""
        highest = min(highest, _FIRST_RISE) if self._sizes_dynamic_links() else highest
        rise, failed, held = min(_FIRST_RISE, highest), np.inf, list[tuple[float, Choice]]()
        seemed = np.inf
        for _ in range(settings.SHAPE_TRIALS):
            tick()
            subject = self._subject_at(rise)
            choice = subject and self._strictest(subject)
            _log.debug("  after a rise of %.4f: %.2g", rise, choice.strictness if choice else -1)
            low = held[-1][0] if held else 0.0
            if subject is None or choice is None:
                if rise == 0 or (held and rise - low < settings.LEAST_ENRICHMENT):
                    break
                failed = rise
                rise = (low + rise) / 2 if held else rise / 4 * (rise > 0.03)
                continue
            left = self._left(rise, choice)
            couplings = self._couplings(subject, choice.shapes)
            if self._motions.add(self._cuts, couplings, choice.weights, choice.strictness / 2):
                # A strictness that falls as a higher power of what is left makes that seem less.
                power = np.clip((rise - low) / max(seemed - left, 1e-9), 1, 2) if held else 1.0
                held.append((rise, choice))
                seemed, left = left, min(power * left, max(0.25, rise), 0.7 * (failed - rise))
                if rise >= highest or left < settings.LEAST_ENRICHMENT / 2:
                    break
                rise = min(rise + left, highest)
            self._cuts.prune(choice.prices)
        for rise, choice in reversed(held):
            if all(map(is_proved, choice.shapes)):
                at = self._columns.scaled(len(self._blanks), choice.weights)
                return Fit(choice.shapes, rise, min(choice.strictness, settings.FIRST_WIDTH), at)
        return None

    def _strictest(self, subject: Subject) -> Choice | None:
        scopes = [Scope.around(_lags(subject, s), s.scope.sees_value) for s in self._blanks]
        choice = strictest(scopes, self._table(subject, scopes), self._wanted)
        return choice if choice.strictness > self._wanted / 2 else None

    def _left(self, rise: float, choice: Choice) -> float:
        """About the further rise after which the strictness is twice what is wanted."""
        scopes, sums = [shape.scope for shape in choice.shapes], []
        for subject in map(self._subject_at, (rise, rise - _SLOPE_STEP)):
            sums.append(
                choice.prices @ self._table(subject, scopes) @ choice.vector if subject else 0
            )
        slope = max(float(sums[0] - sums[1]) / _SLOPE_STEP, 1e-12)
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
        values = [
            each.table[terms.term] * np.append(weights_at(each, np.ones(1)), 1)[terms.weight]
            for each in self._samples
        ]
        return not all(np.array_equal(values[0], other) for other in values[1:])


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
