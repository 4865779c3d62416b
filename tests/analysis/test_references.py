"""Published loops and networks with known answers."""

from importlib.resources import files

import numpy as np
import pytest
from support.dense import Dense
from support.known_loops import (
    CUBIC,
    DELAYED,
    LEAD,
    SAMPLED,
    consensus,
    frequency_control,
    platoon,
    single_loop,
    spring_chain,
    vector_loop,
)
from support.networks import GAIN_ONLY, link, model_of, tf

import netiqc

LEAD_LOOP = Dense(model_of({"a": tf([1.15, 0.375], [1, 0.1, 0])}, [link("a", "a", -1)]))
PATH_OF_FIVE = 2 + 2 * np.cos(np.pi / 5)  # the largest eigenvalue of its Laplacian


def margin_of(network, **options):
    result = netiqc.margin(network, workers=1, **options)
    assert result.certified and not result.stopped_early, result
    return result.margin


def test_the_bundled_chain_has_the_papers_margin():
    chain = netiqc.load(files("netiqc") / "examples" / "chain.yaml")
    assert 0.5620 <= margin_of(chain) <= 0.56275


def test_the_chain_is_stable_for_every_constant_delay():
    result = netiqc.margin(spring_chain(40, DELAYED), workers=1)
    assert result.certified and result.unbounded and result.capped and result.covers_smaller


def test_the_sampled_loop_with_the_gain_multiplier():
    margin = margin_of(single_loop(LEAD, GAIN_ONLY))
    assert margin == pytest.approx(1.3659, rel=1e-3)
    assert margin <= LEAD_LOOP.sampled_margin() * (1 + 1e-5)


def test_passivity_improves_the_sampled_loop_but_stays_below_instability():
    assert LEAD_LOOP.sampled_growth(1.729) < 1 < LEAD_LOOP.sampled_growth(1.730)
    assert 1.37 < margin_of(single_loop(LEAD, SAMPLED)) <= 1.7294


def test_a_sampled_integrator_gets_its_exact_margin():
    assert 0.997 * 2 <= margin_of(single_loop("1/s", SAMPLED)) < 2


def test_varying_delay_meets_the_known_certificate():
    margin = margin_of(single_loop(LEAD, {"kind": "varying_delay", "max": "h"}))
    assert 0.999 * 0.8696 <= margin <= LEAD_LOOP.delay_limit()


@pytest.mark.parametrize(
    ("network", "exact"),
    [
        (single_loop(LEAD, DELAYED), 1.16715),
        (frequency_control(0, 0.05), 30.9155),
        (frequency_control(0, 0.2), 7.3355),
        (frequency_control(0.2, 0.2), 8.1625),
        (vector_loop(), 6.17265),
    ],
    ids=["lead", "slow_integral", "fast_integral", "proportional_integral", "vector"],
)
def test_constant_delay_is_nearly_exact(network, exact):
    assert 0.97 * exact <= margin_of(network, tolerance=0.01) <= exact


def cubic_response(sign):
    s = 1j * np.append(0, np.geomspace(1e-2, 1e2, 200_001))
    return sign * (s**2 - 0.2 * s - 0.1) / (s**3 + 2 * s**2 + s + 1)


@pytest.mark.parametrize(("sign", "known"), [(1, 1.2431), (-1, 0.7648)])
def test_a_sector_meets_the_circle_criterion(sign, known):
    circle = -1 / cubic_response(sign).real.min()
    assert circle == pytest.approx(known, abs=1e-4)
    sector = {"kind": "sector", "lower": 0, "upper": "h"}
    assert 0.999 * circle <= margin_of(single_loop(CUBIC, sector, gain=-sign)) <= circle


@pytest.mark.parametrize(("sign", "known"), [(1, 4.5895), (-1, 1.0895)])
def test_a_slope_nearly_reaches_the_nyquist_gain(sign, known):
    response = cubic_response(sign)
    crossings = response[:-1][response[:-1].imag * response[1:].imag <= 0]
    assert -1 / crossings.real.min() == pytest.approx(known, rel=1e-3)
    slope = {"kind": "slope", "lower": 0, "upper": "h"}
    assert 0.97 * known <= margin_of(single_loop(CUBIC, slope, gain=-sign)) <= known


def test_consensus_with_one_shared_delay():
    exact = np.pi / (2 * PATH_OF_FIVE)
    assert 0.97 * exact <= margin_of(consensus({"path": 5}, DELAYED), tolerance=0.01) <= exact


def test_consensus_with_one_shared_sampler():
    margin = margin_of(consensus({"path": 5}, SAMPLED))
    assert 0.997 * np.pi / (2 * PATH_OF_FIVE) <= margin <= 2 / PATH_OF_FIVE


def dense_platoon(count=10):
    agents = {f"car{i}": tf([1, 2, 1], [0.5, 1, 0, 0]) for i in range(count)}
    agents |= {f"sum{i}": tf([1], [1]) for i in range(count)}
    laplacian = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    laplacian[-1, -1] = 1
    links = [link(f"sum{i}", f"car{i}") for i in range(count)]
    links += [link(f"car{j}", f"sum{i}", -laplacian[i, j], None) for i, j in np.argwhere(laplacian)]
    return Dense(model_of(agents, links))


def test_the_platoon_with_delays():
    dense = dense_platoon()
    assert dense.delay_limit() == pytest.approx(0.2035, abs=2e-4)
    margin = margin_of(platoon(DELAYED), tolerance=0.01)
    assert 0.99 * dense.small_gain_margin(lambda w: w) <= margin <= 0.2035


def test_the_platoon_with_sampling():
    dense, margin = dense_platoon(), margin_of(platoon(SAMPLED), tolerance=0.01)
    assert 0.99 * dense.sampled_margin() <= margin <= 0.2571
    assert dense.sampled_growth(margin) < 1


@pytest.mark.parametrize("uncertainty", [DELAYED, SAMPLED], ids=["delayed", "sampled"])
def test_the_platoon_with_too_little_damping_is_nominally_unstable(uncertainty):
    result = netiqc.margin(platoon(uncertainty, speed_gain=0.2))
    assert result.status == "nominally_unstable" and result.margin is None
