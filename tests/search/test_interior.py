"""The small semidefinite programs of the fits, against eigenvalues and a general solver."""

import cvxpy as cp
import numpy as np
import pytest

from netiqc.proof.storage import is_proved
from netiqc.search.shapes.cone import strictest
from netiqc.search.shapes.interior import Matrices, Rows, maximise
from netiqc.uncertainty.filtered.shape import Scope


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    terms = rng.normal(size=(3, 4, 4, 6))
    terms += terms.swapaxes(1, 2)
    terms[..., -1] = -np.eye(4)
    constant, table = np.tile(5 * np.eye(4), (3, 1, 1)), rng.normal(size=(20, 6))
    found = maximise([Matrices(constant, terms, 0), Rows(table, np.ones(20))], np.zeros(6), 1e-6, 0)

    x = cp.Variable(6)
    blocks = [5 * np.eye(4) + sum(x[k] * block[..., k] for k in range(6)) >> 0 for block in terms]
    best = cp.Problem(cp.Maximize(x[-1]), [*blocks, table @ x <= 1]).solve("CLARABEL")
    assert found[-1] == pytest.approx(best, rel=1e-5)
    assert np.linalg.eigvalsh(constant + terms @ found).min() > 0 and (table @ found < 1).all()


def test_a_shape_that_excludes_a_large_error_is_proved():
    moments = np.zeros((2, 2, 3))  # of a signal that no sampler makes, as |e| = |u|
    moments[0, 0, 0] = moments[1, 1, 0] = 1.0
    choice = strictest([Scope("hold", 0.0, 0.0, False)], moments.reshape(1, -1), 1e-6)
    assert choice.strictness > 0.1 and is_proved(choice.shapes[0])


def test_no_shape_excludes_an_ideal_link():
    moments = np.zeros((2, 2, 3))  # of a constant u, which passes the filters unchanged
    moments[0, 0] = 1.0
    choice = strictest([Scope("hold", 0.0, 0.0, False)], moments.reshape(1, -1), 1e-6)
    assert choice.strictness <= 0
