"""The shift that turns a factorisation into a proof, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from support import patterns
from support.fronts import SPLITS, split_structure

from netiqc.linalg.structure import Structure

PATTERNS = {
    "band": patterns.band(14, 3),
    "hubs": patterns.hubs(12, 2),
    "mesh": patterns.shuffled(patterns.mesh(4)),
    "full": patterns.band(10, 9),
}


def exactly_definite(matrix):
    """Sylvester's criterion on the real form, by Bareiss elimination in integers."""
    form = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    exact = [[Fraction(x) for x in row] for row in form]
    scale = max(x.denominator for row in exact for x in row)
    minors = np.array([[int(x * scale) for x in row] for row in exact], object)
    previous = 1
    while len(minors):
        pivot = minors[0, 0]
        if pivot <= 0:
            return False
        minors = (pivot * minors[1:, 1:] - np.outer(minors[1:, 0], minors[0, 1:])) // previous
        previous = pivot
    return True


def nearly_singular(pattern, lanes):
    """Values with a unit diagonal and a smallest eigenvalue within rounding of zero."""
    values = patterns.definite_values(pattern, lanes)
    diagonal = pattern[1] == pattern[2]
    values[diagonal] = 0.0
    values /= -np.linalg.eigvalsh(patterns.dense(pattern, values))[:, 0]
    values[diagonal, 0] = 1.0
    return values


def times_diagonal(pattern, values, factors):
    _, rows, cols = pattern
    return values * np.where(rows == cols, factors[rows], 1.0)[:, None, None]


def barely_passing(pattern, structure, shift, lanes):
    """Matrices whose constant diagonal is the least that `factor` accepts after this shift."""
    values = nearly_singular(pattern, lanes)
    diagonal = pattern[1] == pattern[2]
    fails, passes = np.full(lanes, 1 - 1e-11), np.full(lanes, 1 + 1e-11)
    for _ in range(20):
        values[diagonal, 0] = middle = (fails + passes) / 2
        good = structure.factor(times_diagonal(pattern, values, 1 - shift)).failed < 0
        fails, passes = np.where(good, fails, middle), np.where(good, middle, passes)
    assert (passes < 1 + 2 * shift.max() + 1e-14).all()
    values[diagonal, 0] = passes
    return patterns.dense(pattern, values)


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("split", SPLITS)
def test_what_passes_after_the_shift_is_exactly_definite(name, split):
    structure = split_structure(PATTERNS[name], split)
    matrices = barely_passing(PATTERNS[name], structure, structure.rounding_shift, 6)
    assert all(map(exactly_definite, matrices))


@pytest.mark.parametrize("split", SPLITS)
def test_without_the_shift_indefinite_matrices_pass(split):
    pattern = PATTERNS["band"]
    matrices = barely_passing(pattern, split_structure(pattern, split), np.zeros(pattern[0]), 200)
    assert not all(map(exactly_definite, matrices))


@pytest.mark.parametrize("scale", [2.0**-300, 2.0**300])
def test_the_ends_of_the_stated_range_round_alike(scale):
    pattern = PATTERNS["mesh"]
    structure, values = split_structure(pattern, "mixed"), nearly_singular(pattern, 40)
    failed = structure.factor(values).failed
    np.testing.assert_array_equal(structure.factor(values * scale).failed, failed)


def test_a_full_matrix_has_the_stated_shift():
    index = np.arange(30)
    roundings = (2 * np.minimum.outer(index, index) + 4).sum(axis=1)
    shift = np.sort(Structure(*patterns.band(30, 29)).rounding_shift)
    np.testing.assert_allclose(shift, (1.42 * roundings + 3) * 2.0**-53)


def test_the_shift_of_a_chain_does_not_grow_with_its_length():
    assert Structure(*patterns.band(300_000, 4)).rounding_shift.max() < 2e-14


def test_a_hub_does_not_raise_the_shift_of_its_leaves():
    shift = Structure(*patterns.hubs(20_000, 1)).rounding_shift
    assert shift[1:].max() < 1e-14 < shift[0] < 1e-10
