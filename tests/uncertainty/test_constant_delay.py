"""Constant delay, frequency by frequency along the whole path, and its rational bounds."""

from fractions import Fraction
from math import comb, factorial

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.optimize import brentq
from support.multipliers import certifies, largest, links, pointwise, response

from netiqc.uncertainty import Basis
from netiqc.uncertainty.weights import _positive_roots

FREQUENCIES = np.concatenate(([0], np.geomspace(1e-3, 1e3, 300), np.linspace(0.1, 20, 600)))


def path(shortest, longest, frequencies):
    """Responses from the nominal link to the delay ``shortest``, and on to ``longest``."""
    for share in np.linspace(0, 1, 20):
        pade = links("constant_delay", max=longest, min=share * shortest).nominal()
        yield response(pade, frequencies) * np.exp(-1j * frequencies * (1 - share) * shortest)
    for delay in np.linspace(shortest, longest, 60):
        yield np.exp(-1j * frequencies * delay)


def least(kind, basis, responses, frequencies):
    responses = np.array(list(responses))
    values = [pointwise(f, frequencies, 1 + 0j, responses - 1) for f in kind.multipliers(basis)]
    return np.array([(total / (size + 1e-3)).min() for total, size in values])


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("shortest", [None, 0.0, 0.5, 1.0])
def test_multipliers_hold_along_the_path(shortest, unit, rational):
    sizes = {} if shortest is None else {"min": shortest * unit}
    kind, basis = links("constant_delay", max=unit, **sizes), Basis((1 / unit,), rational)
    responses = path(sizes.get("min", 0.0), unit, FREQUENCIES / unit)
    assert least(kind, basis, responses, FREQUENCIES / unit).min() > -1e-11


@pytest.mark.parametrize("rational", [False, True])
def test_every_arc_notices_two_percent_more_delay(rational):
    kind, basis = links("constant_delay", max=0.98), Basis(rational=rational)
    assert (least(kind, basis, path(0.0, 1.0, FREQUENCIES), FREQUENCIES)[2:] < -1e-3).all()


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize("sizes", [{}, {"min": 0.5}])
def test_multipliers_hold_on_the_whole_disc_at_infinity(sizes, rational):
    disc = np.outer(np.linspace(0, 1, 9), np.exp(1j * np.linspace(0, 7, 50))).reshape(-1, 1)
    kind = links("constant_delay", max=1, **sizes)
    assert least(kind, Basis(rational=rational), disc, np.array([1e15])).min() > -1e-9


def test_the_nominal_link_is_a_stable_all_pass_or_ideal():
    nominal = links("constant_delay", max=[2, 2], min=[0, 1]).nominal()
    assert response(nominal, FREQUENCIES, 0) == pytest.approx(1)
    assert abs(response(nominal, FREQUENCIES, 1)) == pytest.approx(1)
    assert np.roots(nominal.den[1, ::-1]).real.max() < 0
    x = np.linspace(0, 40, 4001)
    lag = -np.unwrap(np.angle(response(nominal, x, 1)))
    assert (lag >= np.minimum(0.999 * x, 6.99)).all() and (lag <= x + 1e-12).all()


def test_the_rational_disc_covers_the_error_in_exact_arithmetic():
    """With y = x**2: the weight exceeds a Taylor bound on 2 - 2 cos x to y = 10, and 4 from 9."""
    weight = links("constant_delay", max=1).multipliers(Basis(rational=True))[2].products[0].left[0]
    (_, n1, n2), (d0, d1, d2) = (
        map(Fraction, p[0]) for p in (weight.filter.num, weight.filter.den)
    )
    num, den = np.array([0, n1**2, n2**2]), np.array([d0**2, d1**2 - 2 * d0 * d2, d2**2])
    taylor = [0] + [Fraction(-2 * (-1) ** k, factorial(2 * k)) for k in range(1, 8)]
    excess = np.polynomial.polynomial.polysub(num, np.convolve(den, np.array(taylor)))[1:]
    degree = len(excess) - 1
    on_half_line = sum(  # y = 10 t / (1 + t)
        c * 10**k * np.array([0] * k + [comb(degree - k, j) for j in range(degree - k + 1)], object)
        for k, c in enumerate(excess)
    )
    assert on_half_line[0] > 0 and _positive_roots(on_half_line) == 0
    constant, linear, quadratic = num - 4 * den
    assert quadratic >= -1e-15 and linear > 0 and constant + 9 * linear + 81 * quadratic > 0


def test_the_chord_holds_between_the_ranges_that_are_proved_by_hand():
    step = 0.002
    x, lag = np.arange(np.pi, 5.9, step)[:, None], np.arange(np.pi, 5.9, step)
    chord = (x**2 / np.pi**2 - 1) * (2 - 2 * np.cos(lag)) + x * np.sin(lag) + x**4 / 200
    slope_bound = 25  # the sum of the bounds on both partial derivatives
    assert chord[lag <= x + step].min() > slope_bound * step


def frequency_loop(kp, ki):
    den = Polynomial([1, 10]) * Polynomial([1, 0.3]) * Polynomial([1, 0.1]) + 20
    return [21 * ki, 21 * kp], (den * Polynomial([0, 1])).coef


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize(
    ("loop", "exact"),
    [
        (([0.375, 1.15], [0, 0.1, 1]), 1.1671),
        (frequency_loop(0, 0.05), 30.915),
        (frequency_loop(0, 0.2), 7.335),
        (frequency_loop(0.2, 0.2), 8.162),
    ],
)
def test_single_loops_reach_their_exact_delay(loop, exact, rational):
    num, den = map(Polynomial, loop)
    crossover = brentq(lambda w: abs(num(1j * w) / den(1j * w)) - 1, 1e-3, 1e2)
    frequencies = np.append(np.geomspace(1e-3, 1e3, 200), crossover * (1 + np.array([-1e-9, 1e-9])))
    basis = Basis(rational=rational)

    def holds(delay):
        # Away from the crossover the energy families decide; at it, only the arc can.
        kind = links("constant_delay", max=delay)
        return certifies(kind, basis, loop, frequencies[:-2]) and certifies(
            kind, basis, loop, frequencies[-2:], ["arc"]
        )

    assert (0.99 if rational else 0.999) < largest(holds, 2 * exact, 16) / exact < 1.0001
