"""The checker on multipliers that are written by hand, with no search."""

from dataclasses import replace

import numpy as np
import pytest
from support.known_loops import DELAYED, single_loop
from support.networks import GAIN_ONLY, link, network_of, tf

from netiqc.forms.couplings import scaled_polynomials
from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup
from netiqc.forms.values import Multipliers
from netiqc.model.network import resolve
from netiqc.parallel import SERIAL
from netiqc.proof.checker import Checker
from netiqc.uncertainty.multiplier import Basis, Filter

NODES = np.array([0.0, 1.0, np.inf])
BOUNDED = {"kind": "norm_bounded", "bound": "h"}
LAG = tf([1], [1, 1])


def verdict(network, static=(), dynamic=(), nodes=NODES, gain=None):
    resolved = resolve(network)
    checker = Checker(prepare(resolved, 1.0, performance=gain is not None), SERIAL)
    values = np.array(static, float), np.array(dynamic, float).reshape(-1, len(nodes))
    return checker.check(resolved, Setup(Basis()), Multipliers(nodes, *values), gain)


def failing_frequencies(result):
    assert not result.proved
    failed = result.cover.failed
    return failed.frequencies(failed.middle)


def loop_with_response(num, den, h, uncertainty=BOUNDED):
    """A loop in which the link's error reaches its signal through num/den."""
    return single_loop(tf(num, np.polyadd(den, num)), uncertainty, h, gain=1)


def pair(h):
    """Alone in each direction the gains are 8 and 1/32, so the scalings must differ by 16^2."""
    agents = {"a": tf([8], [1, 1]), "b": tf([1 / 32], [1, 1])}
    return network_of(agents, [link("a", "b", 1, BOUNDED), link("b", "a", 1, BOUNDED)], h)


def test_it_is_sharp_to_nine_digits():
    assert verdict(single_loop("1/s", GAIN_ONLY, np.pi / 2 * (1 - 1e-9)), [1]).proved
    assert not verdict(single_loop("1/s", GAIN_ONLY, np.pi / 2), [1]).proved


def test_the_proved_intervals_tile_both_charts():
    proved = verdict(loop_with_response([0.1, 0], [1, 0.1, 9], 0.999), [1]).cover.proved
    assert len(proved) > 4
    for chart in (proved[proved.upper], proved[~proved.upper]):
        assert np.array_equal(np.append(0, np.sort(chart.high)), np.append(np.sort(chart.low), 1))


def test_spoiled_scalings_are_refused():
    assert verdict(pair(0.99), [1, 256]).proved
    for static in ([1, 1], [256, 1], [1, 400], [0, 256], [0, 0]):
        assert not verdict(pair(0.99), static).proved


@pytest.mark.parametrize("size", [1e-100, 1e100])
def test_the_overall_size_of_the_multipliers_does_not_matter(size):
    assert verdict(pair(0.99), [size, 256 * size]).proved
    assert not verdict(pair(1.01), [size, 256 * size]).proved


@pytest.mark.parametrize("size", [5e-324, 1e-310, 1e-290, 1e300, 6e305])
def test_underflow_and_overflow_prove_nothing_false(size):
    assert not verdict(pair(1.01), [size, 256 * size]).proved


def test_a_negative_multiplier_is_refused_though_it_makes_the_form_positive():
    result = verdict(single_loop("-3", BOUNDED, h=5, gain=1), [-1])
    assert not result.proved and "negative" in result.reason


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_multiplier_that_is_not_finite_is_refused(value):
    assert "finite" in verdict(pair(0.1), [1, value]).reason
    lti = single_loop("1/s", {"kind": "lti", "bound": 0.1})
    assert verdict(lti, dynamic=[1, 1, 1]).proved
    assert "finite" in verdict(lti, dynamic=[1, value, 1]).reason


@pytest.mark.parametrize("static", [[], [1], [1, 256, 1]])
def test_the_wrong_number_of_multipliers_is_refused(static):
    assert "number" in verdict(pair(0.1), static).reason


@pytest.mark.parametrize("static", [[1, 1, 1.001], [1, 1, -2], [1, -1e-9, 0], [0, 1, 1e-9]])
def test_an_indefinite_matrix_is_refused(static):
    links = [link(name, name, -1, channel="bus") for name in "ab"]
    network = network_of({"a": LAG, "b": LAG}, links)
    assert verdict(network, [1, 1, 0.9]).proved
    assert "semidefinite" in verdict(network, static).reason


def test_the_imaginary_part_of_a_dynamic_matrix_counts_towards_its_sign():
    lti = {"kind": "lti", "bound": 0.1}
    network = network_of({"a": LAG, "b": LAG}, [link(x, x, -1, lti, channel="bus") for x in "ab"])
    fixed = [[1, 1, 1], [1, 1, 1], [0.6, 0.6, 0.6]]
    assert verdict(network, dynamic=[*fixed, [0, 0.7, 0]]).proved
    assert "semidefinite" in verdict(network, dynamic=[*fixed, [0, 0.9, 0]]).reason


@pytest.mark.parametrize("speed", [1e-3, 0.37, 1.0, 41.3])
@pytest.mark.parametrize("damping", [1e-2, 1e-6])
def test_a_violation_in_a_narrow_band_is_found(speed, damping):
    band = [2 * damping * speed, 0], [1, 2 * damping * speed, speed**2]
    assert verdict(loop_with_response(*band, 0.999), [1]).proved
    found = failing_frequencies(verdict(loop_with_response(*band, 1.001), [1]))
    assert found == pytest.approx(speed, rel=damping)


@pytest.mark.parametrize(("num", "where"), [([1], 0), ([0.5, 0], np.inf)])
def test_an_equality_at_one_end_alone_is_refused(num, where):
    h = 1 / num[0]
    assert verdict(loop_with_response(num, [1, 1], h * (1 - 1e-9)), [1]).proved
    assert list(failing_frequencies(verdict(loop_with_response(num, [1, 1], h), [1]))) == [where]


def test_a_dynamic_multiplier_must_hold_between_its_nodes():
    """Each end suits its own frequency, but the gains cross over far from the node at 1."""
    lti = {"kind": "lti", "bound": "h"}
    links = [link("a", "b", 0.1, lti), link("b", "a", 0.1, lti)]
    agents = {"a": tf([1, 0.01], [1, 1e-4]), "b": tf([1, 1e-4], [1, 0.01])}
    network = network_of(agents, links, h=5)
    nodes = np.concatenate([[0], np.geomspace(1e-5, 0.5, 40), [1, np.inf]])

    def scalings(w):
        ratio = 1 + (1e-4 - 1e-8) / (w**2 + 1e-8)
        return [ratio**-0.5, ratio**0.5]

    assert verdict(network, dynamic=scalings(nodes), nodes=nodes).proved
    found = failing_frequencies(verdict(network, dynamic=scalings(NODES)))
    assert (found > 0).all() and (found < 1).all()


@pytest.mark.parametrize(
    "nodes",
    [
        [0, 1, 2],
        [0.1, 1, np.inf],
        [0, 2, np.inf],
        [0, 1, 0.5, np.inf],
        [0, 1, 2, 0.7, np.inf],
        [0, np.nan, 1, np.inf],
    ],
)
def test_nodes_that_leave_frequencies_out_are_refused(nodes):
    with pytest.raises(ValueError, match="ascend"):
        verdict(pair(0.1), [1, 256], nodes=np.array(nodes, float))


def test_nominal_stability_is_never_assumed():
    result = verdict(single_loop("0.5/(s - 1)", BOUNDED, h=0.01), [1])
    assert not result.proved and "nominal" in result.reason


@pytest.mark.parametrize("seed", range(5))
def test_no_multiplier_proves_a_delay_that_destabilises(seed):
    nodes = np.array([0, 0.5, 1, 2, np.inf])
    dynamic = 10 ** np.random.default_rng(seed).uniform(-2, 2, (3, len(nodes)))
    assert not verdict(single_loop("1/s", DELAYED, 1.5708), dynamic=dynamic, nodes=nodes).proved


def test_a_gain_needs_a_true_bound_and_a_positive_weight():
    network = network_of({"a": tf([2], [1, 1])}, [], disturbances=["a"], errors=["a"])
    assert verdict(network, [1], gain=2 + 1e-9).proved
    assert not verdict(network, [1], gain=2.0).proved
    assert "gain" in verdict(network, [0], gain=2.02).reason
    with pytest.raises(ValueError, match="positive"):
        verdict(network, [1], gain=np.nan)


def test_a_checker_serves_only_its_own_loop():
    mine = resolve(pair(0.1))
    checker, multipliers = Checker(prepare(mine, 1.0), SERIAL), np.array([1.0, 256.0])
    with pytest.raises(ValueError, match="other agents"):
        other = replace(mine, feed=100 * mine.feed)
        checker.check(other, Setup(Basis()), Multipliers(NODES, multipliers, np.zeros((0, 3))))


@pytest.mark.parametrize("scale", [1.0, 1e-130])
@pytest.mark.parametrize(
    ("bound", "weight", "gain", "stable"),
    [
        (0.1, 1.0, -2.0, True),
        (1e-170, 1e171, -2.0, False),
        (1e-100, 1e101, -2.0, False),
        (1e-163, 1e154, 1 - 1e-10, False),
        (1e153, 1e-163, 1 - 1e-11, False),
    ],
)
def test_underflow_does_not_hide_an_uncertainty(bound, weight, gain, stable, scale):
    assert stable == (gain + abs(gain) * bound * weight < 1)
    network = single_loop("1/(s + 1)", {"kind": "lti", "bound": bound, "weight": weight}, gain=gain)
    assert verdict(network, dynamic=[scale] * 3).proved == stable


def test_a_filter_keeps_its_coefficients_in_an_extreme_time_scale():
    function = Filter(np.ones(1), np.array([1.0, 0.0, 0.0, 0.0, 2.0**1000]))
    assert scaled_polynomials(function, 2.0**-300)[1][0, 4] == 2.0**-200
