"""Motions of the network as linear conditions on shapes and weights, at any level."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Complexes, Floats, owners
from netiqc.forms.couplings import Couplings, weights_at
from netiqc.forms.form import Monomials
from netiqc.forms.problem import Problem
from netiqc.model.resolved import Resolved
from netiqc.search.shapes.weights import Columns, trial_families
from netiqc.uncertainty.filtered.shape import POLE, Scope

_MOST_MOMENTS, _LEAST_KEPT = 2e7, 100


def coefficients(terms: Monomials, couplings: Couplings, frequency: float) -> Complexes:
    """Each monomial's entry of the table, times its weight at one scaled frequency."""
    weights = np.append(weights_at(couplings, np.array([frequency])), 1.0)
    return couplings.table[terms.term] * weights[terms.weight]


class Cuts:
    """A growing list of motions, on a whole problem whose basis ends with ``count`` trial shapes.

    A motion is kept as its *moments*: for each class of static monomials, the sum of their
    variables times their two signals. The monomials of a class have one column, and equal
    coefficients in all ``samples``, so links that are alike cost no more than one.
    """

    def __init__(
        self, problem: Problem, columns: Columns, count: int, samples: Sequence[Couplings]
    ) -> None:
        form, self._problem = problem.shards[0].form, problem
        at = np.flatnonzero(form.monomials.variable < problem.variables.static)
        at = at[columns.at.static[form.monomials.variable[at]] != 0]
        terms, mark = form.monomials.take(at), np.zeros(len(at), dtype=complex)
        for number, sample in enumerate(samples):
            mark += coefficients(terms, sample, 0.8 + number / 2) * np.exp(1j * number)
        column = columns.of_variable[terms.variable]
        mark = np.unique(mark, return_inverse=True)[1] * (column.max() + 1) + column
        first, kind = np.unique(mark, return_index=True, return_inverse=True)[1:]
        entries = columns.at.static[terms.variable] * terms.unit / terms.shares
        places = kind, owners(form.pair_start)[at]
        self._gather = csr_array((entries, places), (len(first), len(form.left)))
        self._terms, self._column = terms.take(first), column[first]
        self._slots, self._count = trial_families(problem, samples[0], count), count
        self._frequencies, self._moments = np.zeros(0), np.zeros((len(first), 0), dtype=complex)
        self._fixed = np.zeros((columns.of_variable.max() + 1, 0))

    def add(self, frequencies: Floats, products: Complexes, fixed: Floats) -> None:
        """Add motions, from their pairs' products and what dynamic variables give each column."""
        self._frequencies = np.append(self._frequencies, frequencies)
        self._moments = np.hstack([self._moments, self._gather @ products])
        self._fixed = np.hstack([self._fixed, fixed])

    def prune(self, prices: Floats) -> None:
        """If the motions take much memory, drop the cheapest of those that have ``prices``."""
        most = max(int(_MOST_MOMENTS / len(self._moments)), _LEAST_KEPT)
        kept = np.delete(np.arange(len(self._frequencies)), np.argsort(-prices)[most:])
        self._frequencies = self._frequencies[kept]
        self._moments, self._fixed = self._moments[:, kept], self._fixed[:, kept]

    def table(self, resolved: Resolved, couplings: Couplings, scopes: Sequence[Scope]) -> Floats:
        """Each motion's value of each number of the shapes' forms, and then of each weight.

        The values are those in the multiplier, which is minus Q.
        """
        nodes, lane = np.unique(self._frequencies, return_inverse=True)
        older = np.flatnonzero(self._column >= self._count)
        terms, weights = self._terms.take(older), np.ones((len(older), len(nodes)), dtype=complex)
        rows = terms.weight >= 0
        weights[rows] = weights_at(couplings, nodes)[terms.weight[rows]]
        values = (couplings.table[terms.term, None] * weights[:, lane] * self._moments[older]).real
        sums = self._fixed + (self._column[older] == np.arange(len(self._fixed))[:, None]) @ values
        forms = [self._form(resolved, couplings, *each) for each in enumerate(scopes)]
        return np.hstack([*forms, -sums[self._count :].T])

    def _form(self, resolved: Resolved, couplings: Couplings, slot: int, scope: Scope) -> Floats:
        """The columns of one shape, in the order of `FilteredShape.multiplier`."""
        place, units = np.zeros((2, len(couplings.table)))
        for family in (couplings.families[k] for k, own in self._slots.items() if own == slot):
            lags = resolved.uncertain[family.group].lags
            assert lags is not None
            unit = scope.units(lags, self._problem.setup.basis)[0] * couplings.frequency
            for k, term in enumerate(family.couplings):
                place[term.first : term.first + len(unit)] = k
                units[term.first : term.first + len(unit)] = unit
        own = np.flatnonzero(self._column == slot)
        place, unit = place[self._terms.term[own]], units[self._terms.term[own], None]
        filters = POLE / (POLE + 1j * np.minimum(self._frequencies, 1e100) * unit)
        rows, _, powers = scope.size
        rates = (place < 2).astype(int) + ((place % 2 == 0) & (place < 2 * rows))
        moments = self._moments[own] * unit ** rates[:, None]
        which = place == np.arange(2 * rows + scope.sees_value)[:, None]
        sums = np.stack([which @ (moments * filters**j).real for j in range(powers)], axis=1)
        return np.vstack([*sums[: 2 * rows], sums[2 * rows :, 0]]).T
