"""The shapes of one scope, and the small semidefinite program that picks one."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from netiqc.arrays import Floats
from netiqc.uncertainty.filtered.polynomials import Matrix
from netiqc.uncertainty.filtered.shape import FilteredShape, Scope
from netiqc.uncertainty.filtered.storages import Numbers, conditions, numbers_needed

_INTERIOR = 1e-7
"""The conditions hold by this much, which the solver's error and the rounding do not use up."""
_GRID = 2.0**-40


class Cone:
    """The storage's conditions, as linear matrix inequalities in independent numbers."""

    def __init__(self, scope: Scope) -> None:
        self.scope, count = scope, numbers_needed(scope)
        each = np.arange(count)[:, None, None]
        numbers = Numbers(lambda places: Matrix((each == places).astype(float)[None, None, None]))
        self._sizes, columns, diagonal = [], [], []
        for matrices in (matrices for stack in conditions(scope, numbers) for matrices in stack):
            used = np.flatnonzero(np.abs(matrices).max(axis=(0, 1)) > 1e-13)
            row, column = np.tril_indices(len(used))
            columns.append(
                matrices[:, used[row], used[column]] * np.where(row == column, 1, 2**0.5)
            )
            diagonal.append(row == column)
            self._sizes += [len(used)] * bool(len(used))
        table = np.hstack(columns).T
        table[np.abs(table) < 1e-13] = 0.0
        # A storage can stand in for some terms of the form, which would leave the solver's matrix
        # singular.
        norms = np.maximum(np.linalg.norm(table, axis=0), 1e-300)
        triangle, order = qr(table / norms, mode="r", pivoting=True)
        kept = np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)])
        self._numbers = (np.eye(count) / norms)[:, kept]
        self._table = sparse.csr_array(table @ self._numbers)
        self._diagonal = np.concatenate(diagonal)

    def strictest(self, cuts: Floats) -> tuple[float, FilteredShape, float]:
        """Maximise t with ``cuts @ (form, weight) + t <= 0``, over that vector's unit ball.

        Returns t, the shape, and the weight, which is not negative.
        """
        import clarabel

        forms, count = self.scope.form_numbers, self._numbers.shape[1]
        # The unknowns are the independent numbers, the weight and t.
        chosen = np.zeros((forms + 1, count + 2))
        chosen[:forms, :count], chosen[forms, count] = self._numbers[:forms], 1.0
        linear = np.vstack([cuts @ chosen + np.eye(1, count + 2, count + 1), -chosen[forms:]])
        ball = np.vstack([np.zeros(count + 2), chosen])
        storage = sparse.hstack([-self._table, sparse.csr_array((len(self._diagonal), 2))])
        bounds = np.zeros(len(linear)), np.eye(1, len(ball))[0], -_INTERIOR * self._diagonal
        cones = [clarabel.NonnegativeConeT(len(linear)), clarabel.SecondOrderConeT(len(ball))]
        options = clarabel.DefaultSettings()
        options.verbose = options.iterative_refinement_enable = False
        options.chordal_decomposition_enable = False
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix((count + 2, count + 2)),
            -np.eye(1, count + 2, count + 1)[0],
            sparse.csc_matrix(sparse.vstack([linear, ball, storage])),
            np.concatenate(bounds),
            cones + [clarabel.PSDTriangleConeT(size) for size in self._sizes],
            options,
        ).solve()
        found = np.nan_to_num(solution.x)
        numbers = np.round(self._numbers @ found[:count] / _GRID) * _GRID
        strictness = -(cuts @ (chosen @ found)).max()
        return (
            strictness,
            FilteredShape(self.scope, tuple(numbers.tolist())),
            max(found[count], 0.0),
        )


cone_of = lru_cache(maxsize=8)(Cone)
