"""Block-diagonal systems, against dense solutions."""

import numpy as np
import pytest

from netiqc.errors import NumericalError
from netiqc.linalg.blocks import BlockSolver


def solver_of(matrix):
    rows, cols = np.nonzero(np.tril(matrix != 0) | np.eye(len(matrix), dtype=bool))
    return BlockSolver(len(matrix), rows, cols).factor(matrix[rows, cols])


@pytest.mark.parametrize("seed", range(4))
def test_scattered_blocks_with_mirrored_and_repeated_entries(seed):
    rng = np.random.default_rng(seed)
    label = rng.geometric(0.3, size=60)
    root = rng.standard_normal((60, 90)) * 10.0 ** rng.uniform(-3, 3, (60, 1))
    matrix = root @ root.T * (label[:, None] == label)
    rows, cols = np.nonzero(np.tril(matrix))
    share = rng.random(len(rows))
    values = np.append(share * matrix[rows, cols], (1 - share) * matrix[rows, cols])
    solve = BlockSolver(60, np.append(rows, cols), np.append(cols, rows)).factor(values)
    rhs = rng.standard_normal(60)
    assert np.allclose(solve(rhs), np.linalg.solve(matrix, rhs), rtol=1e-7, atol=0)


def test_a_block_may_have_gaps():
    matrix = 3 * np.eye(9) + np.eye(9, k=2) + np.eye(9, k=-2)
    assert np.allclose(solver_of(matrix)(np.arange(9.0)), np.linalg.solve(matrix, np.arange(9.0)))


@pytest.mark.parametrize("block", [[[1, 1], [1, 1]], [[1, 3], [3, 1]], [[-1, 0.1], [0.1, 2]]])
def test_a_block_that_is_not_definite_becomes_so_and_leaves_the_others_alone(block):
    matrix = np.diag([1.0, 1.0, 4.0])
    matrix[:2, :2] = block
    inverse = np.array([*map(solver_of(matrix), np.eye(3))])
    assert np.linalg.eigvalsh(inverse).min() > 0
    assert inverse[2] == pytest.approx([0, 0, 0.25])


@pytest.mark.parametrize("place", [(0, 0), (1, 0)])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_entries_that_are_not_finite_are_refused(place, value):
    matrix = np.eye(2)
    matrix[place] = value
    with pytest.raises(NumericalError, match="not finite"):
        solver_of(matrix)
