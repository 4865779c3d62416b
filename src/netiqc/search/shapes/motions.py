"""The network's worst motions under a trial shape. Each is a linear condition on every shape."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Complexes, Floats, Ints, owners
from netiqc.forms.couplings import Couplings, multiply_out, weights_at
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers, form_values
from netiqc.model.resolved import Resolved
from netiqc.search import settings
from netiqc.search.log_det.hessian import signal_values
from netiqc.uncertainty.filtered.shape import POLE, FilteredShape, Lags, Scope

_BINS_PER_OCTAVE = 16
_SAMPLE = 80
_SHIFTS = -9.0, 13.0
"""The shift that makes a trial definite is searched as 1e-4 sinh(k), for k in this range."""


class Sizes(NamedTuple):
    """A reduced network, with the units of time of its fitted links times ``stretch``."""

    resolved: Resolved
    stretch: float = 1.0


class Motions:
    """A growing list of motions, on a whole problem whose basis ends with the shape on trial.

    Parameters
    ----------
    couplings
        Those of the claim. The links that are not fitted keep them throughout.
    trial, rest
        The weights of the trial shape, and the values of all other variables.
    """

    def __init__(
        self, problem: Problem, couplings: Couplings, trial: Multipliers, rest: Multipliers
    ) -> None:
        self._problem, self._trial, self._form = problem, trial, problem.shards[0].form
        self._rest = self._values(couplings, rest)
        self._frequencies, self._moments, self._rests = [], [], []  # type: ignore[var-annotated]
        form, resolved = self._form, problem.loop.resolved
        families = trial_families(problem, couplings)
        self._groups = [couplings.families[number].group for number in families]
        # Links of nearly one unit of time share a bin, which the first of them stands for.
        scope = problem.setup.basis.filtered[-1].scope
        steps = np.round(_BINS_PER_OCTAVE * np.log2(self._units(scope, Sizes(resolved))))
        self._first, bins = np.unique(steps, return_index=True, return_inverse=True)[1:]
        self._terms = len(couplings.families[families[0]].couplings)
        place, done = np.full(len(couplings.table), -1), 0
        for number, group in zip(families, self._groups, strict=True):
            own = bins[done : (done := done + len(resolved.uncertain[group].links))]
            for k, term in enumerate(couplings.families[number].couplings):
                place[term.first : term.first + len(own)] = own * self._terms + k
        at = np.flatnonzero(place[form.monomials.term] >= 0)
        terms = form.monomials.take(at)
        entries = trial.static[terms.variable] * terms.unit / terms.shares
        shape = len(self._first) * self._terms, len(form.left)
        self._gather = csr_array((entries, (place[terms.term], owners(form.pair_start)[at])), shape)

    def add(self, shape: FilteredShape, weight: float, sizes: Sizes, promised: float) -> float:
        """Add the worst motions, at frequencies where the shape holds by less than was promised.

        Returns about how strictly it holds.
        """
        size = FilteredShape(shape.scope, tuple(-shape.scope.squares))
        matrix, norm = (self._values(self._couplings(s, sizes), self._trial) for s in (shape, size))
        matrix += weight * self._rest
        matrix[self._form.diagonal, 0] += settings.ROUNDING_ALLOWANCE * norm[self._form.diagonal, 0]
        matrix[self._form.diagonal, 0] *= 1 + settings.ROUNDING_ALLOWANCE
        nodes, step = self._trial.nodes, max(self._form.structure.lanes, 8)
        runs = [slice(first, first + step) for first in range(0, len(nodes), step)]
        found = [self._lowest(matrix[..., lanes], norm[..., lanes]) for lanes in runs]
        room, vectors = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))
        # Neighbours are much alike, so a sample of them and the worst of each dip will do.
        padded, lanes = np.pad(room, 1, constant_values=np.inf), np.arange(len(nodes))
        worst = (room < padded[:-2]) & (room <= padded[2:])
        chosen = (room < promised) & (worst | (lanes % (len(nodes) // _SAMPLE + 1) == 0))
        self._record(nodes[chosen], vectors[:, chosen], self._rest[..., chosen])
        return float(room.min())

    def cuts(self, scope: Scope, sizes: Sizes) -> Floats:
        """Each motion's value of each number of the form, and then of the rest, over its size."""
        unit = self._units(scope, sizes)[self._first] * self._problem.loop.frequency
        frequencies, moments = np.concatenate(self._frequencies), np.concatenate(self._moments)
        rows, _, powers = scope.size
        filters = POLE / (POLE + 1j * np.minimum(frequencies, 1e100)[:, None] * unit)
        scales = np.stack([unit, np.ones(len(unit)), np.ones(len(unit))], axis=1)
        products = moments[..., : 2 * rows].reshape(*moments.shape[:2], rows, 2)
        products = products * scales[:, :rows, None] * scales[:, None, :2]
        form = np.einsum("cbxy,cbj->cxyj", products, filters[..., None] ** np.arange(powers))
        form = np.column_stack([form.reshape(len(form), -1), moments[..., 2 * rows :].sum(axis=1)])
        table = np.column_stack([form.real, np.concatenate(self._rests)])
        size = form.real @ scope.squares + np.abs(table[:, -1])
        return table[size > 0] / size[size > 0, None]

    def _units(self, scope: Scope, sizes: Sizes) -> Floats:
        basis, lags = self._problem.setup.basis, lags_of(sizes.resolved, self._groups)
        return sizes.stretch * np.concatenate([scope.units(each, basis)[0] for each in lags])

    def _couplings(self, shape: FilteredShape, sizes: Sizes) -> Couplings:
        basis = self._problem.setup.basis
        basis = replace(basis, filtered=(*basis.filtered[:-1], shape))
        return multiply_out(sizes.resolved, basis, self._problem.loop.frequency * sizes.stretch)

    def _values(self, couplings: Couplings, at: Multipliers) -> Floats:
        constants = self._form.monomials.constants(couplings.table)
        return form_values(self._form, constants, weights_at(couplings, at.nodes), at)

    def _lowest(self, matrix: Floats, norm: Floats) -> tuple[Floats, Complexes]:
        """About the lowest eigenvalue relative to ``norm`` and its vector, or infinity."""
        structure, lanes = self._form.structure, matrix.shape[2]
        low, high = (np.full(lanes, end) for end in _SHIFTS)
        for _ in range(6):
            middle = (low + high) / 2
            good = structure.factor(matrix + 1e-4 * np.sinh(middle) * norm).failed < 0
            low, high = np.where(good, low, middle), np.where(good, middle, high)
        shifts = 1e-4 * np.sinh(high)
        factor = structure.factor(matrix + shifts * norm)
        vectors = np.random.default_rng(0).standard_normal((structure.size, lanes)) + 0j
        for _ in range(6):
            vectors = factor.solve(self._times(norm, vectors)[:, None])[:, 0]
            vectors /= np.abs(vectors).max(axis=0)
        above, below = (self._form_at(values, vectors) for values in (matrix, norm))
        lowest = np.clip(above / below, -shifts, -1e-4 * np.sinh(low))
        return np.where((factor.failed < 0) & np.isfinite(lowest), lowest, np.inf), vectors

    def _form_at(self, values: Floats, vectors: Complexes) -> Floats:
        return (vectors.conj() * self._times(values, vectors)).sum(axis=0).real

    def _times(self, values: Floats, vectors: Complexes) -> Complexes:
        """A Hermitian matrix times a vector, in each lane."""
        form, entries = self._form, values[:, 0] + 1j * values[:, 1]
        mirrored = (form.rows != form.cols)[:, None] * entries.conj() * vectors[form.rows]
        below = _summing(form.rows, len(vectors)) @ (entries * vectors[form.cols])
        return below + _summing(form.cols, len(vectors)) @ mirrored

    def _record(self, nodes: Floats, vectors: Complexes, rest: Floats) -> None:
        form, signals = self._form, self._form.signals
        entries = signal_values(signals, nodes) * vectors[signals.column]
        values = _summing(owners(signals.start), len(signals.start) - 1) @ entries
        moments = self._gather @ (values[form.left].conj() * values[form.right])
        self._frequencies.append(nodes)
        self._moments.append(moments.T.reshape(len(nodes), len(self._first), self._terms))
        self._rests.append(-self._form_at(rest, vectors))


def trial_families(problem: Problem, couplings: Couplings) -> list[int]:
    """The families of the basis's last shape. Each is the last of its group."""
    scope, groups = problem.setup.basis.filtered[-1].scope, problem.loop.resolved.uncertain
    last = {family.group: number for number, family in enumerate(couplings.families)}
    return [number for group, number in last.items() if groups[group].takes(scope)]


def lags_of(resolved: Resolved, groups: list[int]) -> list[Lags]:
    """The bounds of some groups of links that take filtered shapes."""
    return [lags for group in groups if (lags := resolved.uncertain[group].lags) is not None]


def _summing(into: Ints, count: int) -> csr_array:
    return csr_array((np.ones(len(into)), (into, np.arange(len(into)))), (count, len(into)))
