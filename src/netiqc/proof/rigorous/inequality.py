"""The proof in balls that a form is positive definite at every frequency from 0 to infinity."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from flint import acb, acb_poly, arb

from netiqc.forms.couplings import ERROR_WEIGHT, ONE, Couplings
from netiqc.forms.loop import Loop
from netiqc.forms.problem import Shard
from netiqc.forms.signals import chart_points
from netiqc.forms.values import Multipliers
from netiqc.proof.intervals import Cover
from netiqc.proof.rigorous.cover import cover_with, elimination_order
from netiqc.proof.rigorous.matrices import Matrix, accretive_between, sum_of_products
from netiqc.proof.rigorous.signals import ExactSignals, conjugate, precision
from netiqc.proof.rigorous.weights import LinkWeight, enclose, link_weights


def prove_inequality(
    loop: Loop,
    shard: Shard,
    couplings: Couplings,
    multipliers: Multipliers,
    gain: float | None,
    report: Callable[[float], None] = lambda fraction: None,
) -> Cover:
    """Cover all frequencies with intervals on which the shard's form is positive definite."""
    signals, order = ExactSignals.of(loop, shard.rows), elimination_order(shard.form)
    with precision(signals.bits):
        form = BallForm(signals, shard, couplings, multipliers, gain)

        def holds(low: float, high: float, upper: bool, span: int) -> bool:
            matrix = form.lower_bound(low, high, upper, span)
            return matrix is not None and accretive_between(matrix, low, high, order)

        return cover_with(multipliers.nodes, holds, report)


class BallForm:
    """A shard's form, with the monomials of equal signals and weight collected."""

    def __init__(
        self,
        signals: ExactSignals,
        shard: Shard,
        couplings: Couplings,
        multipliers: Multipliers,
        gain: float | None,
    ) -> None:
        self._frequency, self._dynamic = couplings.frequency, multipliers.dynamic
        self._knots = chart_points(multipliers.nodes)[0].tolist()
        self._rows = [signals.in_chart(upper) for upper in (False, True)]
        self._conjugates = [
            [[(column, conjugate(entry)) for column, entry in row] for row in rows]
            for rows in self._rows
        ]
        table, weights = _constants(couplings, gain), link_weights(couplings)
        static, m = multipliers.static.tolist(), shard.form.monomials
        self._fixed: dict[tuple[int, int, LinkWeight | None], acb] = defaultdict(acb)
        self._varying: list[tuple[tuple[int, int, LinkWeight | None], int, acb]] = []
        arrays = m.left, m.right, m.variable, m.term, m.unit, m.shares, m.weight
        for left, right, variable, term, unit, shares, weight in zip(
            *(array.tolist() for array in arrays), strict=True
        ):
            key = left, right, weights[weight] if weight >= 0 else None
            constant = table[term] * unit / shares
            if variable < len(static):
                self._fixed[key] += constant * static[variable]
            else:
                self._varying.append((key, variable - len(static), constant))

    def lower_bound(self, low: float, high: float, upper: bool, span: int) -> Matrix | None:
        """Polynomials whose Hermitian part is at most the form, or None if a weight has no bound.

        A weight is only near its line. A term c conj(a) b with |c| <= r is at least
        -r (|a|^2 + |b|^2) / 2, which is charged to the squares of its two signals.
        """
        line_of = cache(
            partial(enclose, frequency=self._frequency, low=low, high=high, upper=upper)
        )
        pairs: dict[tuple[int, int], acb_poly] = defaultdict(acb_poly)
        for (left, right, weight), factor in self._factors(span).items():
            if weight is not None:
                enclosed = line_of(weight)
                if enclosed is None:
                    return None
                line, distance = enclosed
                largest = max(factor(acb(x)).abs_upper() for x in (low, high))
                for signal in (left, right):
                    pairs[signal, signal] -= acb(largest * distance / 2)
                factor = factor * line
            pairs[left, right] += factor
        lefts, rights = self._conjugates[upper], self._rows[upper]
        return sum_of_products((lefts[a], factor, rights[b]) for (a, b), factor in pairs.items())

    def _factors(self, span: int) -> dict[tuple[int, int, LinkWeight | None], acb_poly]:
        """Variable times constant: lines in x, between the node ``span`` and the next."""
        start, end = self._knots[span : span + 2]
        share = acb_poly([-start, 1]) * acb(1 / (arb(end) - start))
        lines = [
            share * acb(arb(last) - first) + acb(first)
            for first, last in self._dynamic[:, span : span + 2].tolist()
        ]
        factors = defaultdict(acb_poly, {k: acb_poly([v]) for k, v in self._fixed.items()})
        for key, variable, constant in self._varying:
            factors[key] += lines[variable] * constant
        return factors


def _constants(couplings: Couplings, gain: float | None) -> dict[int, acb]:
    """`Couplings.table` without its rounding, from the numbers that the kinds gave."""
    table = {ONE: acb(1)}
    if gain is not None:
        table[ERROR_WEIGHT] = -1 / acb(gain) ** 2
    terms = [term for family in couplings.families for term in family.couplings]
    firsts = [*(term.first for term in terms), len(couplings.table)]
    for term, end in zip(terms, firsts[1:], strict=True):
        rates = [term.left.base, term.right.base].count("rate")
        unit = -(acb(couplings.frequency) ** rates)
        parts = term.factor, term.left.scale, term.right.scale
        columns = (np.broadcast_to(part, end - term.first).tolist() for part in parts)
        for at, (factor, left, right) in enumerate(zip(*columns, strict=True), term.first):
            table[at] = unit * factor * left * right
    return table
