"""Enclosures against exact rational and 200-bit arithmetic."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from support.known_loops import single_loop
from support.networks import stable_model

from netiqc import Network
from netiqc.errors import NumericalError
from netiqc.forms.couplings import multiply_out
from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup, build_problem
from netiqc.model.network import resolve
from netiqc.proof.bernstein import Enclosure, PairPolynomials, enclose, positive_definite
from netiqc.proof.enclosure import enclose_weights
from netiqc.proof.intervals import Intervals, cover
from netiqc.uncertainty.multiplier import Basis

WHOLE_AXIS = Intervals.between(np.array([0.0, 1.0, np.inf]))


def random_intervals(rng, count):
    """In both charts, from a relative width of 1e-12 to all of a chart."""
    high = 10 ** rng.uniform(-3, 0, count)
    low = high * (1 - 10 ** -rng.choice([0, 0.3, 1, 2, 6, 12], count))
    return Intervals(low, high, rng.random(count) < 0.5, np.zeros(count, dtype=int)) + WHOLE_AXIS


def form_of(shape):
    loop = prepare(resolve(Network(**stable_model(shape))), 1.0)
    return build_problem(loop, Setup(Basis())).shards[0].form


def exact_signals(signals, x, upper):
    """The real and imaginary parts of all signals at one point, as fractions."""
    parts = np.full((2, len(signals.start) - 1, signals.size), Fraction(0))
    rows = np.repeat(np.arange(parts.shape[1]), np.diff(signals.start))
    for row, column, coefficients in zip(rows, signals.column, signals.coefficients, strict=True):
        for k in np.flatnonzero(coefficients).tolist():
            power = int(signals.degrees[column]) - k if upper else k
            parts[k % 2, row, column] += (-1) ** (k // 2) * Fraction(coefficients[k]) * x**power
    return parts


@pytest.mark.parametrize("shape", ["relative", "unstable", "feedthrough"])
def test_bernstein_coefficients_enclose_the_exact_form_tightly(shape):
    rng, form = np.random.default_rng(0), form_of(shape)
    intervals, weights = random_intervals(rng, 5), rng.standard_normal((len(form.left), 2))
    values = (weights @ [1, 1j])[:, None, None]
    enclosure = enclose(
        form, PairPolynomials(values, np.abs(values[:, 0]), 0), intervals, intervals
    )
    assert enclosure.radius.max() < 1e-11 * np.abs(enclosure.values).max()
    exact = np.vectorize(Fraction, otypes=[object])
    degree, (c_real, c_imag) = enclosure.values.shape[2] - 1, exact(weights.T)[:, :, None]
    for at, t in enumerate(exact(rng.uniform(size=len(intervals)))):
        x = (1 - t) * Fraction(intervals.low[at]) + t * Fraction(intervals.high[at])
        parts = exact_signals(form.signals, x, intervals.upper[at])
        (a, b), (p, q) = parts[:, form.left], parts[:, form.right]
        p, q = c_real * p - c_imag * q, c_real * q + c_imag * p
        real, imag = a.T @ p + b.T @ q, a.T @ q - b.T @ p
        true = np.stack([real + real.T, imag - imag.T])[:, form.rows, form.cols].T / 2
        basis = [comb(degree, i) * t**i * (1 - t) ** (degree - i) for i in range(degree + 1)]
        error = exact(enclosure.values[..., at]) @ np.array(basis) - true
        assert ((error**2).sum(axis=1) <= exact(enclosure.radius[:, at]) ** 2).all()


def proves(form, matrix, radius=0.0):
    entries = matrix[form.rows, form.cols]
    values = np.stack([entries.real, entries.imag], axis=1)[:, :, None, None]
    radii = np.broadcast_to(radius, matrix.shape)[form.rows, form.cols][:, None].copy()
    with np.errstate(all="ignore"):
        return positive_definite(form, Enclosure(values, radii))[0]


@pytest.mark.parametrize("budget", [0, 2**30])
def test_every_coefficient_of_every_interval_is_factorised(monkeypatch, budget):
    monkeypatch.setattr("netiqc.proof.bernstein._FACTOR_BYTES", budget)
    form, terms, count = form_of("directed"), 5, 11
    monkeypatch.setattr(form.structure, "lanes", 4)
    definite = np.zeros((len(form.rows), 2, terms, count))
    definite[form.diagonal, 0] = 1.0
    radii, off = np.zeros((len(form.rows), count)), np.flatnonzero(form.rows != form.cols)[0]
    for term, interval in np.ndindex(terms, count):
        values = definite.copy()
        values[off, 0, term, interval] = 2.0
        good = positive_definite(form, Enclosure(values, radii))
        assert np.flatnonzero(~good).tolist() == [interval]


def test_definiteness_allows_for_radii_rounding_and_numbers_that_are_not_finite():
    form = form_of("directed")
    size = form.signals.size
    matrix = np.zeros((size, size), dtype=complex)
    matrix[form.rows, form.cols] = -1.0 * (form.rows != form.cols)
    matrix += matrix.T
    laplacian, identity = matrix - np.diag(matrix.sum(axis=1)), np.eye(size)
    assert proves(form, laplacian + 1e-9 * identity)
    assert not proves(form, laplacian + 1e-9 * identity, radius=2e-9 * (1 - identity))
    assert not proves(form, laplacian + 1e-9 * identity, radius=2e-9 * identity)
    assert not any(proves(form, scale * laplacian) for scale in np.arange(1, 40) / 8)
    for bad in (np.nan, np.inf):
        assert not proves(form, identity + 0j, radius=np.where(identity, 0, bad))
        assert not proves(form, np.where(identity, 1, bad) + 0j)
        assert not proves(form, np.where(identity, bad, 0) + 0j)


def precise_weight(weight, omega):
    from flint import acb, acb_poly, arb

    def number(value):
        return arb(float(np.ravel(value)[0]))

    def response(function):
        num, den = (acb_poly(np.ravel(p).tolist())(acb(0, omega)) for p in vars(function).values())
        return num / den

    value = acb(1)
    if weight.left is not None:
        value *= response(weight.left).conjugate()
    if weight.right is not None:
        value *= response(weight.right)
    if weight.phase is not None:
        arc = weight.phase.arc
        low = (omega * number(arc.shortest)).min(number(arc.cap))
        high = (omega * number(arc.longest)).min(low + 2 * arb.pi())
        value *= acb(0, weight.phase.low * low + weight.phase.high * high).exp()
    return value


@pytest.mark.parametrize(
    "uncertainty",
    [
        {"kind": "constant_delay", "max": 0.7},
        {"kind": "constant_delay", "min": 0.3, "max": 0.35},
        {"kind": "constant_delay", "min": 5, "max": 40},
        {"kind": "varying_delay", "max": 0.5, "rate": 0.3},
        {"kind": "slope", "lower": 0, "upper": 1, "odd": True},
        {"kind": "lti", "bound": 1, "weight": "(s^3 - 2*s + 1)/((s^2 + 0.01*s + 4)*(s + 50))"},
    ],
    ids=lambda uncertainty: uncertainty["kind"],
)
def test_each_weight_stays_within_the_radius_of_its_line(uncertainty):
    flint = pytest.importorskip("flint")
    arb, acb, frequency = flint.arb, flint.acb, 4.0
    resolved = resolve(single_loop("1/s", uncertainty))
    couplings = multiply_out(resolved, Basis((0.3, 2.0, 20.0)), frequency)
    intervals = random_intervals(np.random.default_rng(1), 60)
    lines = enclose_weights(couplings, intervals)
    narrow = intervals.high - intervals.low < 1e-5 * intervals.high
    assert couplings.weights and lines.radius[:, narrow].max() < 1e-3
    with flint.ctx.workprec(200):
        for weight in couplings.weights:
            row = weight.first
            for at in np.flatnonzero(np.isfinite(lines.radius[row])):
                low, high = arb(intervals.low[at]), arb(intervals.high[at])
                centre, slope = (acb(complex(z[row, at])) for z in (lines.centre, lines.slope))
                for t in (arb(2) ** -60 - 1, -0.6, 0.0, 0.3, 1.0):
                    x = (low + high + (high - low) * t) / 2
                    true = precise_weight(weight, frequency * (1 / x if intervals.upper[at] else x))
                    assert abs(true - centre - slope * t) <= arb(lines.radius[row, at])


def test_a_cover_fails_at_one_bad_point_that_bisection_never_hits():
    def holds(intervals):
        return ~(intervals.upper & (intervals.low <= 1 / np.e) & (1 / np.e <= intervals.high))

    failed = cover(WHOLE_AXIS, holds).failed
    assert len(failed) and failed.frequencies(failed.middle) == pytest.approx(np.e)


def test_a_cover_that_needs_too_many_intervals_is_a_numerical_error():
    with pytest.raises(NumericalError, match="intervals"):
        cover(WHOLE_AXIS, lambda intervals: intervals.high - intervals.low < 1e-4, most=100)
