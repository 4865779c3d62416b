"""The evaluator for any form: a sparse Cholesky factorisation of Q, and selected inversion."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, owners, starts
from netiqc.forms.form import Form, Monomials
from netiqc.forms.problem import Shard
from netiqc.linalg.jit import contracted_kernel
from netiqc.linalg.packs import (
    WIDTH,
    conjugate,
    from_packs,
    load,
    plus,
    product,
    repeated,
    scaled,
    store,
    to_packs,
    zero,
    zero_packs,
)
from netiqc.linalg.products import assemble, differentiate, pair_grams
from netiqc.search import settings
from netiqc.search.log_det.evaluator import HESSIAN, VALUE, Answer, Claim, Query
from netiqc.search.log_det.hessian import HessianPlan, hessian_work, plan_hessian
from netiqc.search.log_det.window import Window


def cholesky_work(form: Form) -> float:
    """About how many products one lane takes."""
    return 10.0 * len(form.slot) + form.structure.flops / 8


class Cholesky:
    """Evaluates a shard with these ``slack`` monomials. The first ``static`` variables are static.

    With ``exact`` the Hessian is complete, and otherwise only that within each cluster. With
    ``narrow`` its window shows only what it uses.
    """

    def __init__(
        self, shard: Shard, slack: Monomials, static: int, exact: bool, narrow: bool = False
    ) -> None:
        form, self._labels, self._static, self._exact = shard.form, shard.labels, static, exact
        count = len(form.squares)
        pair = np.searchsorted(form.left * count + form.right, slack.left * count + slack.right)
        pair = np.append(owners(form.pair_start), pair)
        order = np.argsort(pair, kind="stable")
        monomials = Monomials.join([form.monomials, slack]).take(order)
        self._of_slack = order >= len(form.monomials.left)
        self._variable, self.window = monomials.variable, Window()
        if narrow:
            self.window, monomials = Window.onto(monomials, static)
        # The first term's slack is one more weight, ahead of the claim's own.
        weight = np.where(self._of_slack, 0, monomials.weight + (monomials.weight >= 0))
        pair_start = starts(np.bincount(pair, minlength=len(form.left)))
        monomials = replace(monomials, weight=weight)
        self._form = replace(form, monomials=monomials, pair_start=pair_start)
        self._units = monomials.unit / monomials.shares

    @property
    def hessian_entries(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        return self._plan.summed, self._plan.by_lane

    @cached_property
    def work(self) -> float:
        return cholesky_work(self._form)

    @cached_property
    def hessian_work(self) -> float:
        return float(hessian_work(self._form, self._labels, self._exact).sum())

    @cached_property
    def most_lanes(self) -> int:
        return 64 * WIDTH if self._exact else self._form.structure.lanes

    def evaluate(self, query: Query) -> Answer:
        lanes, (query, counts) = len(query.at.nodes), query.padded()
        signals, at, (layout, diagonal) = self._form.signals, query.at, self._slots
        fixed = layout, signals.coefficients, signals.packed_table(at.nodes)
        values = np.require(at.static, float, ["C", "W"]), to_packs(at.dynamic)
        terms, shape = self._terms(query.claim, query.slacks[0]), (len(counts), len(diagonal))
        first = slack = work = zero_packs(*shape)
        assemble(*fixed, *terms, *values, signals.longest, first)
        if query.order > VALUE or len(query.slacks) > 1:
            slack, work = zero_packs(2, *shape)
            assemble(*fixed, self._slack, terms[1], *values, signals.longest, slack)

        def paired(inverse: Floats, pair_start: Ints) -> Floats:
            grams = np.empty((len(counts), len(pair_start) - 1, 2, WIDTH))
            pair_grams(*fixed, pair_start, inverse, signals.longest, grams)
            return grams

        def differentiated(monomials: Any, weights: Floats, grams: Floats) -> list[Floats]:
            static, dynamic = np.zeros(len(at.static)), zero_packs(len(counts), len(at.dynamic))
            differentiate(monomials, weights, grams, static, dynamic)
            return [static, from_packs(dynamic, lanes, 0)]

        steps, hessians = to_packs(query.slacks - query.slacks[0]), []
        every = np.arange(len(terms[0][0]))
        log_det, traces = np.full((len(query.slacks), lanes), -np.inf), np.zeros_like(steps)
        inverses = zero_packs(2 * (query.order > VALUE), *shape)
        for term in range(len(query.slacks)):
            _shift(first, slack, steps, term, diagonal, settings.ROUNDING_ALLOWANCE, work)
            factor = self._form.structure.factor_packs(work, lanes)
            log_det[term] = factor.log_det
            if query.together and (factor.failed >= 0).any():
                return Answer(log_det)
            if query.order == VALUE:
                continue
            if query.order == HESSIAN and self._exact:
                grams = self._plan.solved_grams(self._form, factor, at.nodes)
            by = query.factors[term] * counts
            _gather(factor.inverse_packs(), slack, steps, term, diagonal, by, inverses, traces)
            if query.order == HESSIAN:
                if not self._exact:
                    grams = self._plan.paired_grams(paired(work, every))
                grams[-1, ..., (lanes - 1) % WIDTH + 1 :] = 0.0
                hessians.append(self._plan.entries(terms[0][2], terms[1], grams))
        if query.order == VALUE:
            return Answer(log_det)

        grams, changes = paired(inverses[0], terms[0][0]), (np.zeros(0), np.zeros(0))
        static, dynamic = differentiated(*terms, grams)
        if isinstance(query.towards, Claim):
            other = differentiated(*self._terms(query.towards, query.slacks[0]), grams)
            changes = (other[0] - static) * at.static, (other[1] - dynamic) * at.dynamic[:, :lanes]
        elif query.towards:
            other = differentiated(self._slack, terms[1], grams)
            changes = other[0] * at.static, other[1] * at.dynamic[:, :lanes]
        more = differentiated(self._slack, terms[1], paired(inverses[1], self._slack[0]))
        slopes = static + more[0], dynamic + more[1]
        found = Answer(log_det, from_packs(traces, lanes, 0), *slopes, *changes)
        if query.order < HESSIAN:
            return found
        summed, by_lane = (np.tensordot(query.factors, h, 1) for h in zip(*hessians, strict=True))
        return found._replace(summed=summed, by_lane=from_packs(by_lane, lanes, 0))

    def _terms(self, claim: Claim, slack: Floats) -> tuple[Any, Floats]:
        """The monomials and the weights of Q + slack S, as the kernels take them."""
        monomials = self._form.monomials
        constants: Complexes = np.take(claim.table, monomials.term)
        constants *= self._units
        arrays = self._form.pair_start, monomials.variable, constants, monomials.weight
        return arrays, to_packs(np.vstack([slack, claim.weights]))

    @cached_property
    def _slack(self) -> Any:
        """The monomials of S alone."""
        form = self._form.only(self._of_slack)
        variable = form.monomials.variable
        return form.pair_start, variable, self._units[self._of_slack], np.full(len(variable), -1)

    @cached_property
    def _slots(self) -> tuple[Any, Floats]:
        """A layout that assembles straight into the factor's slots, and 1 for its diagonal ones.

        Numbered in the order of elimination, the kernels' lower triangle is that of the factor.
        """
        form, columns = self._form, self._form.structure.columns
        start, column, pattern, left, right, slot_start, slot = form.layout
        column, slot = np.argsort(form.structure.order)[column], columns.slot[slot].astype(np.int32)
        diagonal = np.zeros(len(columns.row))
        diagonal[columns.slot[form.diagonal]] = 1.0
        return (start, column, pattern, left, right, slot_start, slot), diagonal

    @cached_property
    def _plan(self) -> HessianPlan:
        """Its entries name the whole problem's variables, but it reads the weights in view."""
        form: Form = self._form
        form = replace(form, monomials=replace(form.monomials, variable=self._variable))
        return plan_hessian(form, self._labels, self._static, self._exact)


@contracted_kernel
def _shift(
    first: Floats,
    slack: Floats,
    steps: Floats,
    term: int,
    diagonal: Floats,
    allowance: float,
    out: Floats,
) -> None:
    """One term's matrix. Its diagonal is raised by a few rounding errors."""
    for block in range(len(out)):
        by = load(steps, block * steps.shape[1] + term)
        for slot in range(len(diagonal)):
            at = block * len(diagonal) + slot
            z = plus(load(first, at), scaled(load(slack, at), by))
            store(out, at, scaled(z, repeated(1 + allowance * diagonal[slot], 0.0)))


@contracted_kernel
def _gather(
    inverse: Floats,
    slack: Floats,
    steps: Floats,
    term: int,
    diagonal: Floats,
    factors: Floats,
    sums: Floats,
    traces: Floats,
) -> None:
    """Add one term's inverse to the two sums that give the gradient, and find its trace with S."""
    for block in range(len(inverse)):
        by, total = load(factors, block), zero()
        step = load(steps, block * steps.shape[1] + term)
        for slot in range(len(diagonal)):
            at = block * len(diagonal) + slot
            z = load(inverse, at)
            twice = repeated(2 - diagonal[slot], 0.0)
            total = plus(total, scaled(product(z, conjugate(load(slack, at))), twice))
            store(sums, at, plus(load(sums, at), scaled(z, by)))
            at += len(inverse) * len(diagonal)
            store(sums, at, plus(load(sums, at), scaled(scaled(z, by), step)))
        store(traces, block * steps.shape[1] + term, total)
