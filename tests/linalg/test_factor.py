"""Factors, inverses, solutions and phases against dense NumPy."""

import itertools

import numpy as np
import pytest
from support import patterns
from support.fronts import SPLITS, split_structure
from support.patterns import as_values, definite_values, dense

from netiqc.linalg.structure import Structure

PATTERNS = {
    "single": patterns.band(1, 0),
    "diagonal": patterns.band(7, 0),
    "band": patterns.band(80, 4),
    "shuffled band": patterns.shuffled(patterns.band(80, 4)),
    "hubs": patterns.hubs(150, 3),
    "mesh": patterns.shuffled(patterns.mesh(14)),
    "scattered": patterns.scattered(200, 6),
    "full": patterns.band(90, 89),
    "blocks": patterns.side_by_side(patterns.mesh(9), patterns.band(9, 2), patterns.band(50, 49)),
}


@pytest.fixture(params=list(itertools.product(PATTERNS, SPLITS)), ids="-".join, scope="module")
def case(request):
    name, split = request.param
    return PATTERNS[name], split_structure(PATTERNS[name], split)


@pytest.mark.parametrize("lanes", [1, 6])
def test_matches_dense_algebra(case, lanes):
    pattern, structure = case
    size, rows, cols = pattern
    values = definite_values(pattern, lanes)
    matrices = dense(pattern, values)
    values[rows == cols, 1] = 0.5  # to be ignored
    given = values.copy()
    rhs = np.random.default_rng(1).normal(size=(size, 3, lanes, 2)) @ [1, 1j]
    factor = structure.factor(values)
    assert (factor.failed == -1).all()
    np.testing.assert_allclose(factor.log_det, np.linalg.slogdet(matrices)[1], rtol=1e-12)
    solution = np.linalg.solve(matrices, rhs.transpose(2, 0, 1)).transpose(1, 2, 0)
    np.testing.assert_allclose(factor.solve(rhs), solution, atol=1e-12)
    inverse = as_values(np.linalg.inv(matrices), rows, cols)
    np.testing.assert_allclose(factor.inverse(), inverse, atol=1e-12)
    np.testing.assert_array_equal(values, given)


def test_fails_just_past_the_smallest_eigenvalue(case):
    pattern, structure = case
    values = definite_values(pattern, 6)
    smallest = np.linalg.eigvalsh(dense(pattern, values))[:, 0]
    past = np.arange(6) % 2 == 1
    values[pattern[1] == pattern[2], 0] -= smallest + np.where(past, 1e-9, -1e-9)
    factor = structure.factor(values)
    np.testing.assert_array_equal(factor.failed >= 0, past)
    np.testing.assert_array_equal(factor.log_det == -np.inf, past)


def test_names_the_unknown_that_failed(case):
    pattern, structure = case
    size, rows, cols = pattern
    culprits = np.random.default_rng(2).integers(size, size=9)
    values = definite_values(pattern, 9)
    for lane, culprit in enumerate(culprits):
        values[(rows == culprit) & (cols == culprit), 0, lane] = -(lane % 2)
    np.testing.assert_array_equal(structure.factor(values).failed, culprits)


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_fails_only_its_lane(case, poison):
    pattern, structure = case
    values = definite_values(pattern, 13)
    clean = structure.factor(values)
    rng = np.random.default_rng(3)
    diagonal = np.flatnonzero(pattern[1] == pattern[2])
    for lane in range(1, 13):
        entry = rng.choice(diagonal) if lane < 5 else rng.integers(len(values))
        values[entry, lane % 2, lane] = poison
    factor = structure.factor(values)
    np.testing.assert_array_equal(factor.failed >= 0, np.arange(13) > 0)
    assert factor.log_det[0] == clean.log_det[0]
    np.testing.assert_array_equal(factor.inverse()[..., 0], clean.inverse()[..., 0])
    assert np.isnan(structure.pivot_phase(values, values)[1:]).all()


@pytest.mark.parametrize("scale", [1e-280, 1e280])
def test_log_det_survives_extreme_scales(case, scale):
    pattern, structure = case
    values = definite_values(pattern, 2)
    expected = structure.factor(values).log_det + pattern[0] * np.log(scale)
    np.testing.assert_allclose(structure.factor(values * scale).log_det, expected, rtol=1e-12)


def test_pivot_phase_is_the_sum_over_eigenvalues(case):
    # Both sums are continuous arguments of det on a convex set, and zero at the identity.
    pattern, structure = case
    _, rows, cols = pattern
    skew = dense(pattern, definite_values(pattern, 5, seed=4))
    strength = np.array([0.0, 0.3, -2.0, 50.0, 1.0])[:, None, None]
    matrices = dense(pattern, definite_values(pattern, 5)) + 1j * strength * skew
    expected = np.angle(np.linalg.eigvals(matrices)).sum(axis=1)
    matrices[4, -1, -1], expected[4] = -1e6, np.nan
    phase = structure.pivot_phase(as_values(matrices, rows, cols), as_values(matrices, cols, rows))
    np.testing.assert_allclose(phase, expected, atol=1e-9)


def test_misuse_is_refused():
    pattern = PATTERNS["band"]
    structure, values = Structure(*pattern), definite_values(pattern, 2)
    with pytest.raises(ValueError, match="shape"):
        structure.factor(values[1:])
    factor = structure.factor(values)
    with pytest.raises(ValueError, match="shape"):
        factor.solve(np.ones((80, 1, 3)))
    factor.inverse()
    with pytest.raises(RuntimeError, match="overwritten"):
        factor.solve(np.ones((80, 1, 2)))
