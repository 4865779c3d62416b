"""log det Q of one form and its derivatives, at a few frequencies: the task of one worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, owners
from netiqc.forms.couplings import SLACK, Couplings, weights_at
from netiqc.forms.form import Form
from netiqc.forms.problem import Shard
from netiqc.forms.values import Multipliers, form_values, pair_grams
from netiqc.search.curvature import HessianPlan, newton_work, plan_hessian

VALUE, GRADIENT, HESSIAN = range(3)

_GRAM_BYTES = 2**26


class Claim(NamedTuple):
    """What a task needs of some `Couplings`: their table, and their weights at its lanes."""

    table: Complexes
    weights: Complexes


class Lanes(NamedTuple):
    """One task's log det Q and, where they were computed, its gradient and Hessian.

    ``change`` is what the sum of ``log_det`` gains towards another claim, to first order.
    """

    log_det: Floats
    static: Floats = np.zeros(0)
    dynamic: Floats = np.zeros(0)
    change: float = 0.0
    summed: Floats = np.zeros(0)
    by_lane: Floats = np.zeros(0)


@dataclass(eq=False)
class Piece:
    """A form as the search uses it. The first ``static`` variables are static.

    With ``exact`` its Hessian is complete, and otherwise only that within each cluster.
    """

    form: Form
    shard: Shard
    static: int
    exact: bool

    @property
    def hessian_entries(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        """The two variables of each entry of `Lanes.summed`, and of `Lanes.by_lane`."""
        return self._plan.summed, self._plan.by_lane

    @cached_property
    def work(self) -> float:
        """About how many products one lane takes."""
        if self.exact:
            return float(newton_work(self.form, self.shard.labels).sum())
        return 10.0 * len(self.form.slot) + self.form.structure.flops / 8

    @cached_property
    def most_lanes(self) -> int:
        """The lanes of one task."""
        if not self.exact:
            return self.form.structure.lanes
        grams = 64 * len(self._plan.local) * (int(self._plan.local.max()) + 1)
        return max(4, _GRAM_BYTES // grams // 4 * 4)

    def evaluate(
        self,
        at: Multipliers,
        order: int,
        eased: Sequence[tuple[float, float]],
        claim: Claim,
        lower: Claim | None = None,
    ) -> Lanes:
        """The sum of factor times log det Q with a slack, for each (slack, factor) in ``eased``.

        All Hessians are taken along the terms that the plain claim gives each variable. Along the
        same terms, differences in the slack keep their sign, as they do for log det Q itself.
        """
        plain = self._constants(claim.table)
        results = []
        for slack, factor in eased:
            own = self._constants(claim.table, slack) if slack else plain
            towards = lower and (self._constants(lower.table, slack), lower.weights)
            more = self._derivatives(at, order, own, claim.weights, plain, towards)
            if len(eased) == 1 or not np.isfinite(more.log_det).all():
                return more
            results.append(more if factor == 1 else Lanes._make(factor * field for field in more))
        return Lanes._make(sum(rest, first) for first, *rest in zip(*results, strict=True))

    def _constants(self, table: Complexes, slack: float = 0.0) -> Complexes:
        """The constant of each monomial, with more slack."""
        unit, slackened = self._units
        constants = np.take(table, self.form.monomials.term)
        if slack:
            constants[slackened] += slack * (1 + table[SLACK])
        constants *= unit
        return constants

    def slopes(
        self, here: Couplings, behind: Couplings, at: Multipliers
    ) -> tuple[Floats, Floats] | None:
        """What log det Q gains on the short way to ``behind``: by term, and by lane."""
        form, monomials = self.form, self.form.monomials
        constants, weights = monomials.constants(here.table), weights_at(here, at.nodes)
        factor = form.structure.factor(form_values(form, constants, weights, at))
        if (factor.failed >= 0).any():
            return None
        grams = pair_grams(form, constants, weights, at, factor.inverse(), True)[2]

        def coefficients(couplings: Couplings) -> Complexes:
            rows = np.vstack([weights_at(couplings, at.nodes), np.ones(len(at.nodes))])
            return monomials.constants(couplings.table)[:, None] * rows[monomials.weight]

        values = np.vstack([np.repeat(at.static[:, None], len(at.nodes), axis=1), at.dynamic])
        change = coefficients(behind) - coefficients(here)
        slopes = (change * grams[owners(form.pair_start)]).real * values[monomials.variable]
        return np.bincount(monomials.term, slopes.sum(axis=1), len(here.table)), slopes.sum(axis=0)

    @cached_property
    def _units(self) -> tuple[Complexes, Ints]:
        monomials = self.form.monomials
        return monomials.unit / monomials.shares, np.flatnonzero(monomials.term == SLACK)

    @cached_property
    def _plan(self) -> HessianPlan:
        return plan_hessian(self.form, self.shard.labels, self.static, self.exact)

    def _derivatives(
        self,
        at: Multipliers,
        order: int,
        constants: Complexes,
        weights: Complexes,
        directions: Complexes,
        towards: tuple[Complexes, Complexes] | None,
    ) -> Lanes:
        form = self.form
        factor = form.structure.factor(form_values(form, constants, weights, at))
        if order == VALUE or (factor.failed >= 0).any():
            return Lanes(factor.log_det)
        if order == HESSIAN and self.exact:
            grams = self._plan.solved_grams(form, factor, at.nodes)
        paired = order == HESSIAN and not self.exact
        inverse, change = factor.inverse(), 0.0
        static, dynamic, of_pairs = pair_grams(form, constants, weights, at, inverse, paired)
        if towards is not None:
            other = pair_grams(form, *towards, at, inverse, False)
            change = (other[0] - static) @ at.static + np.vdot(other[1] - dynamic, at.dynamic)
        if order == GRADIENT:
            return Lanes(factor.log_det, static, dynamic, change)
        if paired:
            grams = self._plan.paired_grams(of_pairs)
        hessian = self._plan.entries(directions, weights, grams)
        return Lanes(factor.log_det, static, dynamic, change, *hessian)
