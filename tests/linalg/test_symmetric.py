"""Sparse positive definite systems against dense solves."""

import numpy as np
import pytest

from netiqc.errors import NumericalError
from netiqc.linalg.symmetric import SymmetricSolver

PAIR = SymmetricSolver(2, np.array([0, 1, 0]), np.array([0, 1, 1]))


@pytest.mark.parametrize("decades", [0, 40])
def test_repeated_and_mirrored_entries_add_up_in_any_units(decades):
    rng, size = np.random.default_rng(0), 30
    rows, cols = (np.append(np.arange(size), rng.integers(size, size=150)) for _ in range(2))
    values = np.append(np.full(size, 20.0), rng.standard_normal(150))
    matrix = np.zeros((size, size))
    np.add.at(matrix, (rows, cols), values)
    matrix += matrix.T - np.diag(np.diag(matrix))
    unit, rhs = 10 ** rng.uniform(-decades, decades, size), rng.standard_normal(size)
    solve = SymmetricSolver(size, rows, cols).factor(values * unit[rows] * unit[cols])
    assert np.allclose(unit * solve(unit * rhs), np.linalg.solve(matrix, rhs), rtol=1e-10, atol=0)


def test_a_singular_matrix_still_solves_a_consistent_system():
    assert PAIR.factor(np.ones(3))(np.array([3.0, 3.0])).sum() == pytest.approx(3)


@pytest.mark.parametrize("off_diagonal", [2.0, np.nan])
def test_an_indefinite_matrix_is_a_numerical_error(off_diagonal):
    with pytest.raises(NumericalError):
        PAIR.factor(np.array([1.0, 1.0, off_diagonal]))
