"""The proof in balls, with the floating-point checker out of the way."""

from dataclasses import replace

import numpy as np
import pytest
from support.certificates import STORED, TIGHT, edited, overclaimed, stored
from support.known_loops import DELAYED, LEAD, SAMPLED, consensus, single_loop, spring_chain
from support.loops import loop_with_modes

import netiqc
from netiqc import InputError, Network, verify
from netiqc.forms.nominal import characteristic
from netiqc.forms.problem import Setup, build_problem
from netiqc.forms.values import Multipliers
from netiqc.model.network import resolve
from netiqc.proof.checker import Checker, Verdict
from netiqc.uncertainty.multiplier import Basis, Filter

pytest.importorskip("flint")

from netiqc.proof.rigorous import limits
from netiqc.proof.rigorous.checker import check_rigorously
from netiqc.proof.rigorous.nominal import unstable_poles

NODES = np.array([0.0, 1.0, np.inf])
BOUNDED = {"kind": "norm_bounded", "bound": "h"}


@pytest.fixture
def credulous(monkeypatch):
    monkeypatch.setattr(Checker, "check", lambda *arguments: Verdict(True))


def verdict(network, static, dynamic=(), frequency=1.0):
    resolved = resolve(network) if isinstance(network, Network) else network
    loop = loop_with_modes(resolved, frequency)
    values = Multipliers(NODES, np.array(static, float), np.array(dynamic, float).reshape(-1, 3))
    problem = build_problem(loop, Setup(Basis()))
    return check_rigorously(loop, problem, values)


def poles_counted(network, frequency=1.0):
    resolved = resolve(network)
    return unstable_poles(characteristic(loop_with_modes(resolved, frequency), resolved))


@pytest.mark.parametrize("name", STORED)
def test_stored_certificates_hold(name):
    result = verify(stored(name), rigorous=True)
    assert result.certified, result.message
    assert result.rigorous


def test_the_papers_chain_holds_at_its_margin():
    found = netiqc.margin(spring_chain(40, dict(SAMPLED, multipliers=["gain"])))
    assert found.margin > 0.562
    assert verify(found.certificate, rigorous=True).rigorous


def test_a_network_of_hundreds_of_agents_holds():
    found = netiqc.check(spring_chain(250, dict(SAMPLED, multipliers=["gain"]), h=0.2))
    assert verify(found.certificate, rigorous=True).rigorous


def test_a_gain_with_ideal_links_holds_down_to_the_h_infinity_norm(credulous):
    network = Network({"a": {"tf": "1/(s^2 + s + 1)"}}, disturbances=["a"], errors=["a"])
    certificate = netiqc.gain(network).certificate
    assert verify(replace(certificate, gain=1.01 * 2 / 3**0.5), rigorous=True).certified
    assert not verify(replace(certificate, gain=0.999 * 2 / 3**0.5), rigorous=True).certified


@pytest.mark.parametrize("name", TIGHT)
def test_a_claim_raised_by_five_percent_fails(name, tmp_path, credulous):
    result = verify(overclaimed(tmp_path, name), rigorous=True)
    assert (result.status, result.rigorous) == ("not_certified", False)
    assert "in ball arithmetic: the inequality fails" in result.message


@pytest.mark.parametrize("name", ["whole", "dynamic", "kinds", "rational"])
def test_both_levels_stop_at_the_same_value(name, monkeypatch):
    certificate = netiqc.load_certificate(stored(name))

    def holds(h, **level):
        network = certificate.network.with_parameters(h=h)
        return verify(replace(certificate, network=network), workers=1, **level).certified

    low = certificate.parameters["h"]
    high = 20 * low
    while high > 1.01 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if holds(middle) else (low, middle)
    monkeypatch.setattr(Checker, "check", lambda *arguments: Verdict(True))
    assert holds(low, rigorous=True)
    assert not holds(high, rigorous=True)


@pytest.mark.parametrize(
    ("agent", "limit"),
    [("1/(s + 3)", 4.0), ("s/(s + 1)", 2.0), ("s/(s^2 + 3*s + 2)", 4.0)],
    ids=["at zero", "at infinity", "at the root of two"],
)
def test_the_small_gain_limit_is_found_to_the_last_bit(agent, limit):
    assert verdict(single_loop(agent, BOUNDED, h=np.nextafter(limit, 0)), [1]).proved
    assert "inequality fails" in verdict(single_loop(agent, BOUNDED, h=limit), [1]).reason


def test_a_narrow_resonance_is_not_stepped_over():
    agent = "1e-9*s/(s^2 + 1e-9*s + 7)"  # in feedback, a peak of 1/2
    assert verdict(single_loop(agent, BOUNDED, h=1.999), [1]).proved
    assert "near the frequency 2.646" in verdict(single_loop(agent, BOUNDED, h=2.001), [1]).reason


def test_each_node_of_a_dynamic_multiplier_counts():
    network = single_loop("1/(s + 3)", {"kind": "lti", "bound": 1})
    assert verdict(network, [], [1, 2, 3]).proved
    for values in np.ones((3, 3)) - np.eye(3):
        assert "inequality fails" in verdict(network, [], values).reason


def test_an_unstable_network_is_refused_though_its_inequality_holds():
    assert verdict(single_loop("1/(s + 3)", BOUNDED), [1]).proved
    assert "nominal" in verdict(single_loop("1/(3 - s)", BOUNDED), [1]).reason


def test_nominal_stability_is_needed_without_uncertain_links_too():
    assert verdict(Network({"a": {"tf": "1/(s + 1e-30)"}}), []).proved
    for agent in ("1/(s - 1e-30)", "1/s^4", "1/(s^2 + 2)"):
        assert "nominal" in verdict(Network({"a": {"tf": agent}}), []).reason


@pytest.mark.parametrize("seed", range(12))
def test_the_count_of_poles_agrees_with_the_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    count, agents, links = 4, {}, []
    a, b, c = np.zeros((8, 8)), np.zeros((8, 8)), np.zeros((4, 8))
    gains = rng.normal(size=(8, count)) * (rng.uniform(size=(8, count)) < 0.6)
    for i in range(count):
        own = slice(2 * i, 2 * i + 2)
        a[own, own] = rng.normal(size=(2, 2)) - seed / 3 * np.eye(2)
        b[own, own], c[i, own] = rng.normal(size=(2, 2)), rng.normal(size=2)
        agents[i] = {"ss": {"A": a[own, own], "B": b[own, own], "C": c[[i], own], "D": [[0, 0]]}}
        links += [
            {"from": j, "to": i, "gain": gains[own, [j]]}
            for j in range(count)
            if gains[own, j].any()
        ]
    expected = (np.linalg.eigvals(a + b @ gains @ c).real > 0).sum()
    assert poles_counted(Network(agents, links), 2.0 ** (seed % 3)) == expected


def test_one_bad_agent_in_a_long_chain_is_counted():
    chain = {"graph": {"path": 150}, "each_agent": {"tf": "1/(s + 2.01)"}, "each_link": {}}
    assert poles_counted(Network(**chain)) == 0
    assert poles_counted(Network({"77": {"tf": "1/(s - 1)"}}, **chain)) == 1


def test_common_modes_are_left_out_of_the_count_and_no_others():
    assert poles_counted(consensus({"ring": 4}, SAMPLED)) == 0
    assert poles_counted(consensus({"ring": 4}, SAMPLED, agent="(s + 1)/s^2")) == 0
    assert poles_counted(consensus({"ring": 4}, SAMPLED, agent="-1/s")) == 3


def test_the_nominal_link_is_the_one_that_is_checked():
    assert poles_counted(single_loop(LEAD, dict(DELAYED, min=1.0), h=2)) == 0
    assert poles_counted(single_loop(LEAD, dict(DELAYED, min=1.3), h=2)) == 2


def test_a_negative_multiplier_is_refused_though_its_inequality_holds():
    """Where the loop's gain is above 1/bound at every frequency, -1 makes the form positive."""
    assert "negative" in verdict(single_loop("(s + 2)/(s + 1)", BOUNDED, h=9), [-1]).reason


@pytest.mark.parametrize(
    ("name", "path", "value", "reason"),
    [
        ("whole", "multipliers.static", lambda values: values[1:], "not of the number"),
        ("agreement", "multipliers.static.0", -1e-300, "not positive semidefinite"),
        ("agreement", "multipliers.static.7", 1e6, "not positive semidefinite"),
        ("dynamic", "multipliers.dynamic.3.2", 1e30, "not positive semidefinite"),
        ("gain", "multipliers.dynamic.0.1", -1e-300, "is negative"),
        ("gain", "multipliers.static", [0], "the weight of the gain is not positive"),
    ],
)
def test_inadmissible_multipliers_are_refused(name, path, value, reason, tmp_path, credulous):
    assert reason in verify(edited(tmp_path, name, {path: value}), rigorous=True).message


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_multiplier_that_is_not_finite_is_refused(value):
    assert "not a finite" in verdict(single_loop("1/(s + 3)", BOUNDED), [value]).reason


def test_an_unstable_weight_is_refused():
    resolved = resolve(single_loop("1/(s + 3)", {"kind": "lti", "bound": 1, "weight": "1/(s + 1)"}))
    assert verdict(resolved, [], [1, 1, 1]).proved
    group = resolved.uncertain[0]
    kind = replace(group.kind, weight=Filter(np.ones((1, 1)), np.array([[-1.0, 1.0]])))
    mirrored = replace(resolved, uncertain=(replace(group, kind=kind),))
    assert "filter is not stable" in verdict(mirrored, [], [1, 1, 1]).reason


def test_a_link_without_a_multiplier_is_refused():
    slope = {"kind": "slope", "lower": 0, "upper": 100, "multipliers": ["repeated"]}
    links = [
        {"from": name, "to": name, "gain": -1, "uncertainty": uncertainty}
        for name, uncertainty in (("a", BOUNDED), ("b", slope))
    ]
    agents = {"a": {"tf": "1/(s + 1)"}, "b": {"tf": "1/(s + 1)^3"}}
    assert not verdict(Network(agents, links, parameters={"h": 0.1}), [1]).proved


@pytest.mark.parametrize("limit", ["AGENTS", "WIRES", "OPERATIONS"])
def test_a_proof_past_a_limit_is_refused(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(InputError, match="--rigorous: the limit is 4 "):
        verify(stored("whole"), rigorous=True)


def test_too_many_intervals_leave_the_claim_undecided(monkeypatch):
    monkeypatch.setattr(limits, "INTERVALS", 3)
    assert verify(stored("whole"), rigorous=True).status == "undecided"
