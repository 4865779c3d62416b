"""The count of unstable poles against dense eigenvalues and closed forms."""

from itertools import islice

import numpy as np
import pytest
from support.dense import Dense
from support.known_loops import SAMPLED, consensus, single_loop
from support.loops import loop_with_modes
from support.networks import SHAPES, any_models, tf

from netiqc import Network
from netiqc.forms.nominal import characteristic
from netiqc.model.network import resolve
from netiqc.parallel import SERIAL
from netiqc.proof.checker import Checker
from netiqc.proof.nominal import count_unstable_poles


def unstable_poles(network, frequency=1.0):
    resolved = resolve(network)
    matrix = characteristic(loop_with_modes(resolved, frequency), resolved)
    return count_unstable_poles(matrix, SERIAL).unstable_poles


@pytest.mark.parametrize("shape", SHAPES)
def test_the_count_is_that_of_the_eigenvalues(shape):
    models = islice(any_models(shape, 5), 4)
    for model, strength, frequency in zip(models, (1, 2, 4, 8), (1, 8, 0.125, 1), strict=True):
        for link in model["links"]:
            link["gain"] = link["gain"] * strength
        expected = np.count_nonzero(Dense(model).poles().real > 0)
        assert unstable_poles(Network(**model), frequency) == expected


@pytest.mark.parametrize(("gain", "expected"), [(8 - 1e-8, 0), (8, None), (8 + 1e-8, 2)])
def test_poles_next_to_the_axis(gain, expected):
    assert unstable_poles(single_loop("1/(s + 1)^3", SAMPLED, gain=-gain)) == expected


def test_an_agent_of_high_order():
    den = np.poly(-np.geomspace(0.1, 10, 20))
    for gain in (0.5, -1.5, 1e4, 1e9):
        expected = np.count_nonzero(np.roots(np.polyadd(den, [gain])).real > 0)
        assert unstable_poles(single_loop(tf([gain], den), SAMPLED)) == expected


@pytest.mark.parametrize("gain", [0.99, 1.001, 1.5])
def test_a_long_directed_ring_whose_argument_turns_many_times(gain):
    count = 200
    ring = Network(
        graph={"ring": count},
        directed=True,
        each_agent={"tf": "1/(s + 1)"},
        each_link={"gain": gain},
    )
    poles = gain * np.exp(2j * np.pi * np.arange(count) / count) - 1
    assert unstable_poles(ring) == np.count_nonzero(poles.real > 0)


@pytest.mark.parametrize(
    ("num", "den"), [([1], [1, 0]), ([1, 1], [1, 0, 0]), ([0.9], [1, 2, 1, 0]), ([-1], [1, 0])]
)
def test_only_the_common_mode_is_left_out(num, den):
    laplacian = 2 - 2 * np.cos(np.pi * np.arange(1, 6) / 6)
    poles = np.concatenate([np.roots(np.polyadd(den, each * np.array(num))) for each in laplacian])
    network = consensus({"path": 6}, SAMPLED, tf(num, den)["tf"])
    assert unstable_poles(network) == np.count_nonzero(poles.real > 0)


@pytest.mark.parametrize(("least", "expected"), [(1.5, 0), (1.65, 2)])
def test_the_nominal_link_of_a_delay_is_its_least_one(least, expected):
    delay = {"kind": "constant_delay", "min": least, "max": 2}
    assert unstable_poles(single_loop("1/s", delay)) == expected


@pytest.mark.parametrize("coupling", [0.1, 0.7, -3.0])
@pytest.mark.parametrize("pole", [-1, 0.5])
def test_a_large_network_with_weak_or_strong_coupling(pole, coupling):
    count = 250
    network = Network(
        {"100": tf([1], [1, -pole])},
        graph={"path": count},
        each_agent={"tf": "1/(s + 1)"},
        each_link={"gain": coupling},
    )
    matrix = coupling * (np.eye(count, k=1) + np.eye(count, k=-1)) - np.eye(count)
    matrix[99, 99], resolved = pole, resolve(network)
    _, nominal = Checker(loop_with_modes(resolved, 1.0), SERIAL).nominal(resolved)
    assert nominal.unstable_poles == np.count_nonzero(np.linalg.eigvalsh(matrix) > 0)


@pytest.mark.parametrize(
    ("follower", "gain", "uncertainty", "expected"),
    [
        ("1/(s + 1)", -1, {"kind": "sector", "lower": 2, "upper": 3}, 1),
        ("1/(s + 1)", -3, {"kind": "constant_delay", "min": 0.01, "max": 0.02}, 1),
        ("1/(s + 1)", 3, {"kind": "constant_delay", "min": 1, "max": 1.01}, 2),
        ("1/(s - 1)", 1, {"kind": "sector", "lower": 2, "upper": 3}, 0),
    ],
)
def test_a_one_way_relative_link_closes_a_loop_through_its_nominal(
    follower, gain, uncertainty, expected
):
    link = {"from": "a", "to": "b", "relative": True, "gain": gain, "uncertainty": uncertainty}
    network = Network(agents={"a": {"tf": "1/(s + 1)"}, "b": {"tf": follower}}, links=[link])
    assert unstable_poles(network) == expected
