"""log det Q of one form and its derivatives, at a few frequencies: the task of one worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, owners
from netiqc.forms.couplings import SLACK, Couplings, weights_at
from netiqc.forms.form import Form
from netiqc.forms.problem import Shard
from netiqc.forms.values import Multipliers, form_values, pair_grams
from netiqc.linalg.factor import Factor
from netiqc.search.curvature import HessianPlan, newton_work, plan_hessian
from netiqc.search.fused import FusedForm
from netiqc.search.window import EVERYTHING, Claim, Window

VALUE, GRADIENT, HESSIAN = range(3)

_GRAM_BYTES = 2**26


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

    With ``exact`` its Hessian is complete, and otherwise only that within each cluster. With
    ``narrow`` its `window` shows only what it uses.
    """

    form: Form
    shard: Shard
    static: int
    exact: bool
    narrow: bool = field(default=False, kw_only=True)

    @property
    def window(self) -> Window:
        """What `evaluate` takes of the multipliers and claims, and gives of the gradient."""
        return self._windowed[0]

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
        if order < HESSIAN and lower is None and self._fused is not None:
            return Lanes(*self._fused.evaluate(at, eased, claim, order == GRADIENT))
        form, constants = self._local, self._constants(claim.table)
        plain = form_values(form, constants, claim.weights, at)
        slackened = any(slack for slack, _ in eased)
        if slackened:
            per_slack = form_values(*self._slack, claim.weights, at)
        log_det, hessian = np.zeros(len(at.nodes)), []
        # Q is linear in the slack, so two sums of inverses give the whole gradient.
        inverse: Any = None
        of_slack: Any = None
        for slack, factor in eased:
            scale = slack * claim.scale
            found = form.structure.factor(_plus(scale * per_slack, plain) if slack else plain)
            if (found.failed >= 0).any() and order > VALUE:
                return Lanes(found.log_det)
            log_det += np.where(found.failed < 0, factor * found.log_det, -np.inf)
            if order == VALUE:
                continue
            own, grams = self._inverse_and_grams(found, order, constants, claim.weights, at)
            if grams is not None:
                entries = self._plan.entries(constants, claim.weights, grams)
                hessian.append([factor * each for each in entries])
            own *= factor
            if slack:
                of_slack = _plus(of_slack, slack * own)
            inverse = _plus(inverse, own)
        if order == VALUE:
            return Lanes(log_det)
        if slackened:
            slack_static, slack_dynamic, _ = pair_grams(
                *self._slack, claim.weights, at, of_slack, False
            )

        def gradient(of: Claim, constants: Complexes) -> tuple[Floats, Floats]:
            static, dynamic, _ = pair_grams(form, constants, of.weights, at, inverse, False)
            if not slackened:
                return static, dynamic
            return static + of.scale * slack_static, dynamic + of.scale * slack_dynamic

        (static, dynamic), change = gradient(claim, constants), 0.0
        if lower is not None:
            other = gradient(lower, self._constants(lower.table))
            change = (other[0] - static) @ at.static + np.vdot(other[1] - dynamic, at.dynamic)
        sums = (reduce(np.add, each) for each in zip(*hessian, strict=True))
        return Lanes(log_det, static, dynamic, change, *sums)

    def slopes(
        self, here: Couplings, behind: Couplings, at: Multipliers
    ) -> tuple[Floats, Floats] | None:
        """What log det Q gains on the short way to ``behind``: by term in view, and by lane."""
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
        by_term = np.bincount(monomials.term, slopes.sum(axis=1), len(here.table))
        return by_term[self.window.terms], slopes.sum(axis=0)

    def _constants(self, table: Complexes) -> Complexes:
        constants = np.take(table, self._local.monomials.term)
        constants *= self._units
        return constants

    def _inverse_and_grams(
        self, factor: Factor, order: int, constants: Complexes, weights: Complexes, at: Multipliers
    ) -> tuple[Floats, Floats | None]:
        """The selected inverse and, for a Hessian, the Gram matrices of the plan's groups."""
        form = self._local
        if order < HESSIAN:
            return factor.inverse(), None
        if self.exact:
            grams = self._plan.solved_grams(form, factor, at.nodes)
            return factor.inverse(), grams
        inverse = factor.inverse()
        of_pairs = pair_grams(form, constants, weights, at, inverse, True)[2]
        return inverse, self._plan.paired_grams(of_pairs)

    @property
    def _local(self) -> Form:
        """The form in the window's numbering."""
        return self._windowed[1]

    @cached_property
    def _windowed(self) -> tuple[Window, Form]:
        if not self.narrow:
            return EVERYTHING, self.form
        window, monomials = Window.onto(self.form.monomials, self.static)
        return window, replace(self.form, monomials=monomials)

    @cached_property
    def _fused(self) -> FusedForm | None:
        """For one of several shards, where tasks are many and short."""
        columns = self.form.structure.columns if self.narrow and not self.exact else None
        return (
            None if columns is None else FusedForm(self._local, self._units, self._slack, columns)
        )

    @cached_property
    def _units(self) -> Complexes:
        return self.form.monomials.unit / self.form.monomials.shares

    @cached_property
    def _slack(self) -> tuple[Form, Complexes]:
        """What one unit of slack adds to the form, and the constants of that."""
        own = self.form.monomials.term == SLACK
        return self._local.only(own), self._units[own]

    @cached_property
    def _plan(self) -> HessianPlan:
        # Its entries name the whole problem's variables, but it reads the weights in view.
        weight = self._local.monomials.weight
        form = replace(self.form, monomials=replace(self.form.monomials, weight=weight))
        return plan_hessian(form, self.shard.labels, self.static, self.exact)


def _plus(total: Floats | None, more: Floats) -> Floats:
    """The sum, in place of ``total`` if there is one."""
    return more if total is None else np.add(total, more, out=total)
