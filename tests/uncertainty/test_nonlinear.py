"""Sectors, slopes and quantizers."""

import numpy as np
import pytest
from support.multipliers import certifies, integrals, largest, links, pointwise, response

from netiqc.uncertainty import Basis, Nonlinearity

DEN = [1, 1, 2, 1]
LOOP, NEGATED = ([-0.1, -0.2, 1], DEN), ([0.1, 0.2, -1], DEN)
FREQUENCIES = np.concatenate(([0], np.geomspace(1e-2, 1e3, 100), np.linspace(0.2, 3, 200)))


@pytest.mark.parametrize("loop", [LOOP, NEGATED])
def test_a_sector_gives_the_circle_criterion(loop):
    gain = np.polyval(loop[0][::-1], 1j * FREQUENCIES) / np.polyval(DEN[::-1], 1j * FREQUENCIES)
    found = largest(
        lambda k: certifies(links("sector", lower=0, upper=k), Basis(), loop, FREQUENCIES), 2.0, 12
    )
    assert found == pytest.approx(-1 / gain.real.min(), rel=1e-3)


@pytest.mark.parametrize("shift", [1 / 3, 1 / 1.5, 1, 1.5, 3])
@pytest.mark.parametrize("span", [10, 100])
@pytest.mark.parametrize(("loop", "exact"), [(LOOP, 4.5895), (NEGATED, 1.0895)])
def test_slopes_reach_the_exact_gain_wherever_the_poles_fall(loop, exact, span, shift):
    basis = Basis(tuple(shift * np.geomspace(1 / span, span, 9)))
    assert certifies(links("slope", lower=0, upper=0.98 * exact), basis, loop, FREQUENCIES)
    assert not certifies(links("slope", lower=0, upper=1.02 * exact), basis, loop, FREQUENCIES)


def test_the_nominal_gain_is_the_nearest_to_one():
    nominal = links("sector", lower=[0, 0, 2], upper=[0.5, 3, 4]).nominal()
    assert [response(nominal, 1.0, link) for link in range(3)] == [0.5, 1, 2]


def test_the_families_for_odd_curves_fail_on_a_curve_that_is_not():
    """The curve has slope 1 on one side and 0 on the other."""
    times = np.arange(4000) / 20
    v = (np.sin(np.pi * np.minimum(times / 100, 1)) ** 2 * np.sin(times))[:, None]
    w = Nonlinearity((-1, 0, 1), (0, 0, 1)).apply(times, v)

    def least(odd):
        families = links("slope", lower=0, upper=1, odd=odd).multipliers(Basis((1.0,)))
        values = [integrals(f, times, v, w) for f in families if f.name == "zames_falb"]
        return min(total.real.item() / size.item() for total, size in values)

    assert least(odd=False) > 0 and least(odd=True) < -0.05


@pytest.mark.parametrize("odd", [False, True])
def test_drawn_curves_keep_their_slopes(odd):
    kind, x = links("slope", lower=-0.5, upper=2, odd=odd), np.linspace(-30, 30, 6001)
    curves = np.array([kind.draw(np.random.default_rng(k), 0, 1.0).apply(x, x) for k in range(20)])
    slopes = np.diff(curves) / np.diff(x)
    assert (slopes.min(), slopes.max()) == pytest.approx((-0.5, 2))
    assert np.allclose(curves, -curves[:, ::-1]) == odd


@pytest.mark.parametrize("density", [0.1, 0.6, 0.95])
def test_a_quantizer_fills_its_sector(density):
    kind, v = links("quantizer", density=density), np.geomspace(1e-2, 1e2, 100_000)
    error = kind.draw(np.random.default_rng(0), 0, 1.0).apply(v, v) - v

    def least(claimed):
        (family,) = links("quantizer", density=claimed).multipliers(Basis())
        return pointwise(family, 0.0, v, error)[0].min()

    assert least(density) >= 0 > least(density + 0.02 * (1 - density))
