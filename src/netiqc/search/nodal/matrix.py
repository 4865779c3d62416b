"""The steps of an evaluation of the nodal matrix, on one pack of frequencies at a time."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.forms.form import Monomials
from netiqc.forms.values import Multipliers
from netiqc.linalg.packs import WIDTH, from_packs, to_packs, zero_packs
from netiqc.linalg.saddles import factor_saddles, invert_saddles, slot_count
from netiqc.search.nodal.kernels import add_curvature, add_gradient, assemble, wire_grams
from netiqc.search.nodal.layout import Layout, frequency_factors
from netiqc.search.nodal.steady import MOMENTS, add_moments, add_pulled_back
from netiqc.search.nodal.terms import SortedMonomials, sort_monomials, split_monomials
from netiqc.search.window import Claim


class _Memory(threading.local):
    """Each worker's arrays. Fresh memory would cost as much as the arithmetic."""

    def __init__(self, layout: Layout) -> None:
        self._layout, pattern = layout, layout.pattern
        self.work = zero_packs(slot_count(pattern))
        self.stash = zero_packs(2 * len(layout.wire))
        self.scratch = zero_packs(4 * int(np.diff(pattern.start).max()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Memory, (self._layout,)


class Matrix:
    """A form's nodal matrix: its monomials, arranged for the kernels, and memory to work in.

    The first ``static`` variables are static. ``hardening`` is that of a `NodalPiece`.
    """

    def __init__(
        self,
        layout: Layout,
        monomials: Monomials,
        static: int,
        hardening: tuple[Floats, Floats] | None,
    ) -> None:
        self.layout, self.static, self.hardening = layout, static, hardening
        self.steady, self.varying = split_monomials(layout, monomials, static)
        self.of_slack = self.steady.of_slack()
        self.memory, self._monomials = _Memory(layout), monomials

    @cached_property
    def every(self) -> SortedMonomials:
        """All monomials, as the Hessian needs them."""
        return sort_monomials(self.layout, self._monomials)


class Values:
    """A claim at some multipliers: the moments, and the other constants."""

    def __init__(self, matrix: Matrix, claim: Claim, at: Multipliers) -> None:
        self.table, self.weights = claim
        self.scale, self._slack = claim.scale, 0.0
        self._matrix, self._static = matrix, np.require(at.static, float, ["C", "W"])
        self.constants: Complexes = matrix.varying.constants(self.table)
        self.moments = np.zeros(MOMENTS * len(matrix.layout.wire))
        add_moments(matrix.steady, self.table, self._static, self.moments)

    def ease(self, slack: float, moments: bool = True) -> None:
        """Become the claim with this slack: in the constants, and by default in the moments."""
        if slack == self._slack:
            return
        self.constants = self._matrix.varying.constants(self.table, self.scale * slack)
        if moments:
            step = np.array([self.scale * (slack - self._slack)], dtype=complex)
            add_moments(self._matrix.of_slack, step, self._static, self.moments)
        self._slack = slack


class Gradient:
    """A gradient that is being added up."""

    def __init__(self, matrix: Matrix, at: Multipliers) -> None:
        self._steady, self._varying = matrix.steady, matrix.varying
        self._at, self.static = at, np.zeros(len(at.static))
        self._dynamic = zero_packs(-(-len(at.nodes) // WIDTH), len(at.dynamic))

    @property
    def dynamic(self) -> Floats:
        """The part in the dynamic variables, by lane."""
        return from_packs(self._dynamic, len(self._at.nodes), 0)

    def add_steady(self, values: Values, of_moments: Floats) -> None:
        """Add a gradient in the moments, along the terms of the claim without a slack."""
        add_pulled_back(self._steady, values.table, of_moments, self.static)

    def add_varying(self, pack: "Pack", values: Values) -> None:
        """Add what the other monomials give in one pack."""
        if len(values.constants):
            out = self.static, self._dynamic[pack.lanes.start // WIDTH]
            add_gradient(self._varying.terms, *pack.along(values.constants, values.weights), *out)

    def weighted(self) -> Floats:
        """Each variable times its derivative, summed over the lanes."""
        at = self._at
        return np.append(self.static * at.static, (self.dynamic * at.dynamic).sum(axis=1))


class Pack:
    """The matrix at one pack of lanes, which repeats its last lane to fill up."""

    def __init__(self, matrix: Matrix, at: Multipliers, first: int) -> None:
        self._matrix, self._at, self.lanes = matrix, at, slice(first, first + WIDTH)
        index = np.arange(first, first + WIDTH)
        self._lane = lane = np.minimum(index, len(at.nodes) - 1)
        self._real = self._counts = to_packs((index == lane)[None])[0]
        self._table = matrix.layout.signals.packed_table(at.nodes[lane])[0]
        factors = frequency_factors(at.nodes[lane])
        if matrix.hardening is not None:
            nodes, cuts = matrix.hardening
            factors[0] -= np.interp(np.arctan(at.nodes[lane]), np.arctan(nodes), cuts)
        self._factors = to_packs(factors)[0]

    def factor(self, values: Values) -> Floats:
        """log det Q, or -inf where Q is not positive definite."""
        layout, memory, at = self._matrix.layout, self._matrix.memory, self._at
        claim = self.along(values.constants, values.weights)[0]
        variables = np.require(at.static, float, ["C", "W"]), to_packs(at.dynamic[:, self._lane])[0]
        memory.work.fill(0.0)
        terms, tally = (values.moments, self._matrix.varying.terms, claim), zero_packs(1)
        assemble(layout.wires, self._table, *terms, *variables, memory.work, memory.stash, tally)
        factor_saddles(layout.pattern, memory.work, memory.scratch, tally)
        log_det, negatives = tally[0]
        definite = (negatives == len(layout.pattern.position)) & np.isfinite(log_det)
        return np.where(definite, log_det, -np.inf)

    def invert(self, factor: float, of_moments: Floats) -> None:
        """Spend the factors on the wires' Grams, which count ``factor`` times from now on."""
        layout, memory = self._matrix.layout, self._matrix.memory
        self._counts = factor * self._real
        invert_saddles(layout.pattern, memory.work, memory.scratch)
        arguments = self._table, self._factors, self._counts, memory.work
        wire_grams(layout.wires, *arguments, memory.stash, of_moments)

    def along(self, constants: Complexes, weights: Complexes) -> tuple[Any, Floats, Floats]:
        """A claim, the Grams and the lanes' counts, as the kernels take them."""
        claim = constants, to_packs(weights[:, self._lane])[0], self._factors
        return claim, self._matrix.memory.stash, self._counts

    def gradients(self, claims: Sequence[Values]) -> list[Gradient]:
        """From the latest factors, the gradient along each claim's terms."""
        of_moments = np.zeros(len(claims[0].moments))
        self.invert(1.0, of_moments)
        gradients = [Gradient(self._matrix, self._at) for _ in claims]
        for gradient, claim in zip(gradients, claims, strict=True):
            gradient.add_steady(claim, of_moments)
            gradient.add_varying(self, claim)
        return gradients

    def varying_trace(self, values: Values) -> float:
        """The trace of the inverse times the part of a claim's Q that is not steady."""
        if not len(values.constants):
            return 0.0
        gradient = Gradient(self._matrix, self._at)
        gradient.add_varying(self, values)
        return float(gradient.weighted().sum())

    def add_curvature(
        self, constants: Complexes, weights: Complexes, summed: Floats, by_lane: Floats
    ) -> None:
        """Add the Hessian along all monomials with these constants."""
        matrix, out = self._matrix, (summed, by_lane[self.lanes.start // WIDTH])
        sizes = matrix.static, matrix.every.most_variables
        add_curvature(matrix.every.terms, *self.along(constants, weights), *sizes, *out)
