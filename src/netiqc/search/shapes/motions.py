"""The network's worst motions under trial multipliers: the lowest eigenvectors of Q."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Complexes, Floats, Ints, owners
from netiqc.forms.couplings import Couplings, weights_at
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers, form_values
from netiqc.search import settings
from netiqc.search.log_det.hessian import signal_values
from netiqc.search.penalties import needed_share, penalties, with_penalties
from netiqc.search.shapes.cuts import Cuts
from netiqc.search.shapes.weights import Columns

_SAMPLE = 32
"""Neighbouring frequencies are much alike, so this many of those that fail will do."""
_SHIFTS = 1e-5 * 2.0 ** np.arange(-9, 23)
"""What may be added to make a trial definite, as multiples of the norm."""


class Motions:
    """Looks at a whole problem at some ``nodes``. Its dynamic variables keep their first claim.

    Parameters
    ----------
    squares
        The couplings of that claim, with minus the sum of the squares as each shape on trial. With
        the other links' weights on their errors, that is the *norm* which strictness refers to.
    """

    def __init__(
        self, problem: Problem, squares: Couplings, columns: Columns, count: int, nodes: Floats
    ) -> None:
        shard, self.nodes, self._count = problem.shards[0], nodes, count
        self._form = form = shard.form
        self._penalties = penalties(problem)
        self._columns = columns = columns._replace(at=columns.at.at(nodes))
        at, terms, weights = columns.at, form.monomials, weights_at(squares, nodes)
        constants, column = terms.constants(squares.table), columns.of_variable[terms.variable]
        self._dynamic = {
            int(own): form_values(form, constants * (column == own), weights, at)
            for own in np.unique(columns.of_variable[len(at.static) :])
        }
        self._norm = form_values(form, constants * (column < count), weights, at)
        errors = (terms.left == terms.right) & (shard.labels.residual[terms.left] >= 0)
        if (errors := errors & ~columns.fitted[terms.variable]).any():
            sizes = Multipliers(nodes, np.abs(at.static), np.abs(at.dynamic))
            sizes = with_penalties(sizes, self._penalties, 1 / settings.PLENTY)
            self._norm += form_values(
                form, np.abs(constants) * errors + 0j, np.abs(weights) + 0j, sizes
            )
        size, signals = form.structure.size, form.signals
        self._below, self._above = _summing(form.rows, size), _summing(form.cols, size)
        self._of_signal = _summing(owners(signals.start), len(signals.start) - 1)

    def add(self, cuts: Cuts, couplings: Couplings, weights: Floats, promised: float) -> bool:
        """Add the worst motions at frequencies where a trial holds by less than was promised.

        Returns whether it holds at all frequencies, if only just.
        """
        matrix = self._matrix(couplings, weights)
        definite = partial(self._definite, matrix, self._norm)
        near = np.flatnonzero(~definite(-promised, np.arange(len(self.nodes))))
        failing = near[~definite(0.0, near)]
        chosen = np.union1d(_sample(near), _sample(failing))
        step = max(self._form.structure.lanes, 8)
        for first in range(0, len(chosen), step):
            self._record(cuts, *self._lowest(matrix, chosen[first : first + step]))
        return not len(failing)

    def needed_penalties(
        self, couplings: Couplings, weights: Floats, strictness: float, nodes: Floats
    ) -> Floats:
        """At other nodes, the share of its penalties that a trial needs as far as the next ones."""
        column = int(self._columns.of_variable[len(self._columns.at.static) :][self._penalties][0])
        matrix = self._matrix(
            couplings, weights * (np.arange(len(weights)) + self._count != column)
        )
        matrix -= strictness * self._norm
        own = weights[column - self._count] * self._dynamic[column]
        holds = partial(self._definite, matrix, own)
        shares = needed_share(holds, len(self.nodes), settings.PLENTY**3)
        place = np.searchsorted(self.nodes, np.pad(nodes, 1, "edge"))
        spans = zip(np.maximum(place[:-2] - 1, 0), place[2:] + 1, strict=True)
        return np.array([shares[low:high].max() for low, high in spans])

    def _matrix(self, couplings: Couplings, weights: Floats) -> Floats:
        form, at = self._form, self._columns.scaled(self._count, weights)
        constants = form.monomials.constants(couplings.table)
        constants *= form.monomials.variable < len(at.static)
        matrix = form_values(form, constants, weights_at(couplings, self.nodes), at)
        for column, values in self._dynamic.items():
            matrix += weights[column - self._count] * values
        matrix[form.diagonal, 0] *= 1 + settings.ROUNDING_ALLOWANCE
        return matrix

    def _definite(self, matrix: Floats, added: Floats, by: Floats | float, lanes: Ints) -> Bools:
        """In some lanes, whether a matrix is definite with a multiple of another added."""
        structure, by = self._form.structure, np.broadcast_to(by, len(lanes))
        good, step = np.zeros(len(lanes), dtype=bool), max(structure.lanes, 8)
        for run in (slice(first, first + step) for first in range(0, len(lanes), step)):
            values = matrix[..., lanes[run]] + by[run] * added[..., lanes[run]]
            good[run] = structure.factor(values).failed < 0
        return good

    def _lowest(self, matrix: Floats, lanes: Ints) -> tuple[Ints, Complexes]:
        """The lanes that a shift makes definite, with about their lowest vectors, of unit norm."""
        structure = self._form.structure
        matrix, norm = (np.ascontiguousarray(each[..., lanes]) for each in (matrix, self._norm))
        low, step = np.full(len(lanes), -1), len(_SHIFTS)
        while step := step // 2:
            low += step * (structure.factor(matrix + _SHIFTS[low + step] * norm).failed >= 0)
        factor = structure.factor(matrix + _SHIFTS[low + 1] * norm)
        vectors = np.random.default_rng(0).standard_normal((structure.size, len(lanes))) + 0j
        times_norm = self._times(norm, vectors)
        for _ in range(5):
            vectors = factor.solve(times_norm[:, None])[:, 0]
            times_norm = self._times(norm, vectors)
            size = np.sqrt(np.abs((vectors.conj() * times_norm).sum(axis=0)))
            vectors, times_norm = vectors / size, times_norm / size
        good = (factor.failed < 0) & np.isfinite(vectors).all(axis=0)
        return lanes[good], vectors[:, good]

    def _times(self, values: Floats, vectors: Complexes) -> Complexes:
        """A Hermitian matrix times a vector, in each lane."""
        form, entries = self._form, values[:, 0] + 1j * values[:, 1]
        mirrored = entries.conj() * vectors[form.rows]
        mirrored[form.diagonal] = 0.0
        return self._below @ (entries * vectors[form.cols]) + self._above @ mirrored

    def _record(self, cuts: Cuts, lanes: Ints, vectors: Complexes) -> None:
        if not len(lanes):
            return
        form, nodes = self._form, self.nodes[lanes]
        values = self._of_signal @ (
            signal_values(form.signals, nodes) * vectors[form.signals.column]
        )
        fixed = np.zeros((self._columns.of_variable.max() + 1, len(lanes)))
        for column, own in self._dynamic.items():
            fixed[column] = (
                (vectors.conj() * self._times(own[..., lanes], vectors)).sum(axis=0).real
            )
        cuts.add(nodes, values[form.left].conj() * values[form.right], fixed)


def _sample(lanes: Ints) -> Ints:
    """Some of the lanes, with the middle of each run of neighbours."""
    runs = np.split(lanes, np.flatnonzero(np.diff(lanes) > 1) + 1) if len(lanes) else []
    middles = np.array([run[len(run) // 2] for run in runs[:_SAMPLE]], dtype=np.int64)
    return np.union1d(middles, lanes[:: len(lanes) // _SAMPLE + 1])


def _summing(into: Ints, count: int) -> csr_array:
    return csr_array((np.ones(len(into)), (into, np.arange(len(into)))), (count, len(into)))
