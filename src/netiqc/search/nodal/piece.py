"""log det Q and its derivatives, from the nodal matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from netiqc.arrays import Floats, Ints, owners, starts
from netiqc.forms.couplings import SLACK, Couplings, weights_at
from netiqc.forms.values import Multipliers
from netiqc.linalg.packs import WIDTH, from_packs, zero_packs
from netiqc.search.nodal.layout import Layout
from netiqc.search.nodal.matrix import Gradient, Matrix, Pack, Values
from netiqc.search.nodal.steady import add_pulled_back
from netiqc.search.piece import GRADIENT, HESSIAN, VALUE, Lanes, Piece
from netiqc.search.window import Claim


@dataclass(eq=False)
class NodalPiece(Piece):
    """A whole form. Its log det differs from a plain `Piece`'s by a constant in each lane.

    ``hardening`` has ascending frequencies, and the share of every a that is taken away at each.
    """

    layout: Layout
    hardening: tuple[Floats, Floats] | None = None

    @cached_property
    def hessian_entries(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        start, variable = (array.astype(np.int64) for array in self._matrix.every.terms[:2])
        first = start[owners(start)]
        row_start = starts(np.arange(len(first)) - first + 1)
        row = owners(row_start)
        one, other = variable[row], variable[first[row] + np.arange(len(row)) - row_start[row]]
        fixed = one < self.static
        return (one[fixed], other[fixed]), (one[~fixed], other[~fixed])

    @cached_property
    def work(self) -> float:
        return 50.0 * len(self.layout.wire) + 8.0 * len(self.layout.pattern.updates)

    @cached_property
    def most_lanes(self) -> int:
        return 64 * WIDTH

    def evaluate(
        self,
        at: Multipliers,
        order: int,
        eased: Sequence[tuple[float, float]],
        claim: Claim,
        lower: Claim | None = None,
    ) -> Lanes:
        matrix, lanes = self._matrix, len(at.nodes)
        packs = [Pack(matrix, at, first) for first in range(0, lanes, WIDTH)]
        log_det, change = np.zeros(len(packs) * WIDTH), 0.0
        own = Values(matrix, claim, at)
        gradient = Gradient(matrix, at) if order > VALUE else None
        towards = None if lower is None or gradient is None else Values(matrix, lower, at)
        if gradient is not None:
            of_moments, of_slack = np.zeros(len(own.moments)), np.zeros(len(at.static))
        if towards is not None:
            towards.moments -= own.moments
        if order == HESSIAN:
            fixed, varying = (len(one) for one, _ in self.hessian_entries)
            hessian = np.zeros(fixed), zero_packs(len(packs), varying)
            directions = matrix.every.constants(claim.table)
        for (slack, factor), (following, _) in pairwise([*eased, (0.0, 0.0)]):
            own.ease(slack)
            if towards is not None:
                towards.ease(slack, moments=False)
            for pack in packs:
                found = pack.factor(own)
                log_det[pack.lanes] += np.where(np.isfinite(found), factor * found, -np.inf)
                if gradient is None:
                    continue
                if not np.isfinite(found).all():
                    return Lanes(np.full(lanes, -np.inf))
                pack.invert(factor, of_moments)
                gradient.add_varying(pack, own)
                if towards is not None:
                    change += pack.varying_trace(towards) - pack.varying_trace(own)
                if order == HESSIAN:
                    pack.add_curvature(directions, claim.weights, *hessian)
            if gradient is not None:  # summed by parts, each term's gradient counts ``slack`` times
                step = np.array([slack - following], dtype=complex)
                add_pulled_back(matrix.of_slack, step, of_moments, of_slack)
        if gradient is None:
            return Lanes(log_det[:lanes])
        gradient.add_steady(own, of_moments)
        if towards is not None:
            change += float(towards.moments @ of_moments)
            change += (towards.scale - own.scale) * float(of_slack @ at.static)
        gradient.static += own.scale * of_slack
        first = Lanes(log_det[:lanes], gradient.static, gradient.dynamic, change)
        if order == GRADIENT:
            return first
        return first._replace(summed=hessian[0], by_lane=from_packs(hessian[1], lanes, 0))

    def slopes(
        self, here: Couplings, behind: Couplings, at: Multipliers
    ) -> tuple[Floats, Floats] | None:
        pack = Pack(self._matrix, at, 0)
        claims = [
            Values(self._matrix, Claim(c.table, weights_at(c, at.nodes)), at)
            for c in (behind, here)
        ]
        log_dets = [pack.factor(claim) for claim in claims]
        if not np.isfinite(log_dets).all():
            return None
        lower, upper = (each.weighted() for each in pack.gradients(claims))
        monomials = self.form.monomials
        own = np.flatnonzero(monomials.term > SLACK)
        term = np.zeros(len(lower), dtype=np.int64)  # any term of the variable's link
        term[monomials.variable[own]] = monomials.term[own]
        by_lane = (log_dets[0] - log_dets[1])[: len(at.nodes)]
        return np.bincount(term, lower - upper, len(here.table)), by_lane

    def keeps_its_digits(self, couplings: Couplings, multipliers: Multipliers) -> bool:
        """Whether the elimination, which does not pivot, is accurate at some typical values.

        It is not where an agent has a pole on the axis that only its neighbours move. Definite or
        not, Q times its inverse must have a trace of one for each unknown.
        """
        at = multipliers.at(np.array([0.0, 0.5, 1.0, np.inf]))
        claim = Values(self._matrix, Claim(couplings.table, weights_at(couplings, at.nodes)), at)
        pack = Pack(self._matrix, at, 0)
        pack.factor(claim)
        (gradient,) = pack.gradients([claim])
        return bool(abs(gradient.weighted().sum() - WIDTH * self.form.signals.size) < 1e-4)

    @cached_property
    def _matrix(self) -> Matrix:
        return Matrix(self.layout, self.form.monomials, self.static, self.hardening)
