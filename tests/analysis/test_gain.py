"""Bounds on the L2 gain against H-infinity norms."""

import numpy as np
import pytest
from support.dense import Dense
from support.known_loops import DELAYED, SAMPLED
from support.networks import SHAPES, link, model_of, network_of, stable_model, tf, with_uncertainty

import netiqc
from netiqc import InputError, Network

LAG, INTEGRATOR, WIRE = tf([1], [1, 1]), tf([1], [1, 0]), tf([1], [1])
PORTS = {"disturbances": ["a"], "errors": ["a"]}


def gain_of(network, **options):
    result = netiqc.gain(network, workers=1, **options)
    assert result.certified and not result.stopped_early, result
    assert result.certificate.gain == result.gain
    return result.gain


def ideal_case(shape):
    model = with_uncertainty(stable_model(shape), None)
    names = list(model["agents"])
    ports = {"disturbances": names[:2], "errors": names[-2:] + names[:1] * (len(names) > 2)}
    return Network(**model, **ports), Dense(model).norm(**ports)


@pytest.mark.parametrize("shape", SHAPES)
def test_with_ideal_links_it_is_the_norm(shape):
    network, norm = ideal_case(shape)
    assert norm <= gain_of(network) <= 1.001 * norm


def test_the_tuned_split_of_a_chain_is_near_the_norm():
    network, norm = ideal_case("undirected")
    assert norm <= gain_of(network, partition="neighbourhoods", tolerance=0.01) <= 1.05 * norm


@pytest.mark.parametrize("split", ["tuned", "paper"])
@pytest.mark.parametrize("shape", ["relative", "loops_in_cascade"])
def test_no_partition_goes_below_the_gain_of_a_member(shape, split):
    model, ports = stable_model(shape, 7), {"disturbances": ["a"], "errors": ["a", "c"]}
    members = [Dense(model), Dense(model)]
    for member, factor in zip(members, (0.97, 1.03), strict=True):
        member.feed[:, member.uncertain] *= factor
    model = with_uncertainty(model, {"kind": "constant_gain", "deviation": 0.03})
    options = {"partition": "neighbourhoods", "split": split, "tolerance": 0.01}
    bound = gain_of(Network(**model, **ports), **options)
    assert bound >= max(member.norm(**ports) for member in members)


@pytest.mark.parametrize(
    ("agent", "norm"),
    [
        (tf([1], [1, 2e-6, 1]), 5e5),
        (tf([3, 1], [1, 1]), 3),
        (tf([1e-9], [1e6, 1]), 1e-9),
        (tf([7e9], [1]), 7e9),
    ],
    ids=["resonance", "at_infinity", "tiny", "static"],
)
def test_one_agent_without_links(agent, norm):
    assert norm <= gain_of(network_of({"a": agent}, [], **PORTS)) <= 1.001 * norm


@pytest.mark.parametrize(
    "uncertainty",
    [
        {"kind": "constant_gain", "deviation": 0.4},
        {"kind": "varying_gain", "deviation": 0.4},
        {"kind": "sector", "lower": 0.6, "upper": 1.4},
        {"kind": "lti", "bound": 0.4},
        {"kind": "norm_bounded", "bound": 0.4},
    ],
    ids=lambda uncertainty: uncertainty["kind"],
)
def test_the_worst_gain_of_a_loop_and_of_a_cascade(uncertainty):
    loop = network_of({"a": INTEGRATOR}, [link("a", "a", -1, uncertainty)], **PORTS)
    assert 1 <= 0.6 * gain_of(loop) <= 1.002
    links = [link("a", "b", 2, uncertainty)]
    cascade = network_of({"a": LAG, "b": LAG}, links, disturbances=["a"], errors=["b"])
    assert 1 <= gain_of(cascade) / 2.8 <= 1.002


def cruise_control(headway, delay):
    """From one vehicle's command to the next one's, which hears it over a link."""
    agents = {
        "ahead": WIRE,
        "spacing": tf([0.7, 0.2], [0.1, 1, 0, 0]),
        "sum": WIRE,
        "command": tf([1], [headway, 1]),
    }
    ideal = [("ahead", "spacing", 1), ("sum", "spacing", -1), ("spacing", "sum", 1)]
    links = [link(*ends, None) for ends in [*ideal, ("sum", "command", 1)]]
    links.append(link("ahead", "sum", 1, DELAYED))
    network = network_of(agents, links, delay, disturbances=["ahead"], errors=["command"])
    s, delays = 1j * np.geomspace(1e-4, 1e2, 4000), np.linspace(0, delay, 11)[:, None]
    loop = (0.2 + 0.7 * s) / (s**2 * (0.1 * s + 1))
    return network, np.abs((loop + np.exp(-s * delays)) / (1 + headway * s) / (1 + loop)).max()


@pytest.mark.parametrize(("headway", "delay"), [(0.243, 0.02), (0.547, 0.1), (0.961, 0.3)])
def test_cruise_control_is_string_stable_from_the_known_headways(headway, delay):
    network, true = cruise_control(1.005 * headway, delay)
    assert true <= 1 <= gain_of(network, tolerance=0.005) <= 1.01
    network, true = cruise_control(headway / 2, delay)
    assert 1.005 < true <= gain_of(network, tolerance=0.005) <= 1.01 * true


def test_a_loop_without_a_proof_has_no_gain():
    unstable = netiqc.gain(network_of({"a": LAG}, [link("a", "a", 2)], **PORTS))
    assert unstable.status == "nominally_unstable" and unstable.gain is None
    slow = netiqc.gain(network_of({"a": INTEGRATOR}, [link("a", "a", -1, SAMPLED)], 2.1, **PORTS))
    assert slow.status == "not_certified" and slow.gain is None


def test_agreement_bounds_only_errors_that_miss_the_common_mode():
    swing = {"tf": [[{"num": [1], "den": [1, 1, 0]}], [{"num": [1, 0], "den": [1, 1, 0]}]]}
    links = [link(f"{one}.y1", other, 1, None, relative=True) for one, other in ("ab", "ba")]
    model = model_of({"a": swing, "b": swing}, links, disturbances=["a"])
    s = 1j * np.geomspace(1e-3, 1e2, 20_000)
    norm = np.abs(1 / (s + 1) + s / (s**2 + s + 2)).max() / 2
    assert norm <= gain_of(Network(**model, errors=["a.y2"])) <= 1.001 * norm
    with pytest.raises(InputError, match="common mode"):
        netiqc.gain(Network(**model, errors=["a.y1"]))


def test_a_disturbance_must_not_reach_a_sampler_directly():
    network = network_of({"a": WIRE, "b": LAG}, [link("a", "b")], disturbances=["a"], errors=["b"])
    with pytest.raises(InputError, match="not smooth enough"):
        netiqc.gain(network)


@pytest.mark.parametrize("missing", PORTS)
def test_both_lists_of_ports_are_needed(missing):
    ports = {key: value for key, value in PORTS.items() if key != missing}
    with pytest.raises(InputError, match=missing):
        netiqc.gain(network_of({"a": LAG}, [], **ports))
