"""Constant gains and unmodelled dynamics, and the tests on a user's weight."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyfromroots, polyval
from support.multipliers import links, pointwise, response

from netiqc.uncertainty import Basis, Filter, SizeError
from netiqc.uncertainty.weights import dominates, is_stable

FREQUENCIES = np.append(0, np.geomspace(1e-3, 1e3, 2000))


def weighted(bound, num, den):
    return links("lti", bound=bound, weight=Filter(np.array([num], float), np.array([den], float)))


@pytest.mark.parametrize("rational", [False, True])
def test_the_real_family_tells_a_real_gain_from_a_complex_one(rational):
    real = links("constant_gain", deviation=0.5).multipliers(Basis(rational=rational))[1]
    for error in np.linspace(-0.5, 0.5, 5):
        assert pointwise(real, FREQUENCIES, 1 + 0j, error)[0] == pytest.approx(0, abs=1e-15)
    assert abs(pointwise(real, 1.0, 1 + 0j, 0.5j)[0]) > 0.2


def test_lti_extremes_go_round_the_edge_of_the_disc():
    kind = weighted(0.4, [1, 2], [3, 1])
    weight = 0.4 * response(kind.weight, 2.0)
    errors = [polyval(2j, m.num) / polyval(2j, m.den) - 1 for m in kind.extremes(0, 2.0)]
    assert np.array(errors) / weight == pytest.approx(np.exp(2j * np.pi * np.arange(12) / 12))


def test_drawn_lti_members_are_stable_and_inside_the_set_along_the_path():
    kind, rng = weighted(0.4, [1, 2], [3, 1]), np.random.default_rng(0)
    (family,) = kind.multipliers(Basis())
    for member in (kind.draw(rng, 0, 50.0) for _ in range(30)):
        assert np.roots(member.den[::-1]).real.max() < 0
        error = polyval(1j * FREQUENCIES, member.num) / polyval(1j * FREQUENCIES, member.den) - 1
        path = np.linspace(0, 1, 4)[:, None] * error
        assert pointwise(family, FREQUENCIES, 1 + 0j, path)[0].min() > -1e-12


@pytest.mark.parametrize(
    ("num", "den", "word"),
    [
        ([1], [-1, 1], "stable"),
        ([1], [0, 1], "stable"),
        ([1], [1, 0, 1], "stable"),
        ([1], [2, 1, 1, 1], "stable"),
        ([1, 1], [1], "proper"),
        ([1, 1], [1, 0], "proper"),
        ([1], [0], "zero"),
        ([np.nan], [1], "finite"),
    ],
)
def test_a_bad_weight_is_refused(num, den, word):
    with pytest.raises(SizeError, match=word):
        weighted(1, num, den)


def test_stability_agrees_with_the_roots():
    rng = np.random.default_rng(0)
    rows, expected = np.zeros((300, 8)), []
    for row in rows:
        pairs = rng.normal(-0.7, 1, rng.integers(4)) + 2j * rng.normal()
        roots = np.concatenate((pairs, pairs.conj(), rng.normal(-0.7, 1, rng.integers(2))))
        row[: len(roots) + 1] = rng.normal() * polyfromroots(roots).real
        expected.append(bool((roots.real < 0).all()))
    assert is_stable(rows).tolist() == expected and 50 < sum(expected) < 250


def test_stability_is_exact_next_to_the_axis():
    sizes = np.random.default_rng(0).integers(1, 30, (500, 3)) / 10
    rows = np.array([polyfromroots([1j * a, -1j * a, -b, -c]).real for a, b, c in sizes])
    exact = [map(Fraction, row) for row in rows.tolist()]
    expected = [b * c * d > a * d * d + b * b * e for a, b, c, d, e in exact]  # Hurwitz's minor
    assert is_stable(rows).tolist() == expected and 50 < sum(expected) < 450


def test_dominance_agrees_with_a_frequency_sweep():
    rng = np.random.default_rng(0)
    one, other = (
        (scale * np.ones(60), rng.normal(size=(60, 3)), rng.uniform(0.1, 2, (60, 3)))
        for scale in (5.0, 1.0)
    )
    sizes = [
        scale[:, None] * abs(polyval(1j * FREQUENCIES, num.T) / polyval(1j * FREQUENCIES, den.T))
        for scale, num, den in (one, other)
    ]
    expected = (sizes[0] >= sizes[1]).all(axis=1)
    assert dominates(one, other).tolist() == expected.tolist() and 10 < expected.sum() < 50


def test_a_parameter_inside_the_weight_nests_the_sets():
    small, large = (weighted(1, [0, k, 0.1 * k], [1, 0.3, 1]) for k in (0.3, 0.31))
    assert large.contains(small).all() and not small.contains(large).any()
    assert links("lti", bound=2).contains(small).all()
