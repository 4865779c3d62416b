"""Uncertain constants and dead times in agents, and long delays on links."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.known_loops import DELAYED, single_loop

import netiqc
from netiqc import InputError, Network
from netiqc.model.network import resolve
from netiqc.model.realisation import state_space

RANGES = {"m": [1, 2], "k": [-0.5, "3*h"]}


def response(agent, s, share):
    """The lowered agent, with each constant at this share of its range and true dead times."""
    resolved = resolve(Network({"a": agent}, parameters={"h": 0.5}))
    a, b, c, d = (matrix.toarray() for matrix in state_space(resolved))
    links = np.ones(len(resolved.source), dtype=complex)
    for group in resolved.uncertain:
        for place, link in enumerate(group.links):
            name = resolved.link_name(link).split()[0]
            links[link] = (
                2 - 2 * share[name] if name in share else np.exp(-s * group.kind.max[place])
            )
    own = c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
    loop = resolved.feed.toarray() * links @ resolved.carry.toarray()
    return own @ np.linalg.inv(np.eye(len(loop)) - loop @ own), len(a)


@pytest.mark.parametrize(
    ("tf", "order"),
    [
        ("k/(m*s^2 + 0.8*s + 1)", 2),
        ("-(k*s + m)/(m*s^2 + k^2*s + 1/m)", 2),
        ("k*exp(-h*s)*(s + 1)/((m*s + 1)*s)", 2),
        ("m^-2 + k/s - exp(-s*(1 + h)/2)/(s + sqrt(2))^2", 3),
        ("(1 - k*exp(-2*s))/(s + m + 0.3*exp(-s))", 1),
        ("1/(m*k*s + m/k)", 1),
    ],
)
def test_the_lowered_agent_is_the_written_one(tf, order):
    s, share = 0.3 + 0.7j, {"m": 0.3, "k": 0.9}
    names = {"s": s, "m": 1.3, "k": 1.3, "h": 0.5, "exp": np.exp, "sqrt": np.sqrt}
    found, states = response({"tf": tf, "uncertain": RANGES}, s, share)
    assert found[0, 0] == pytest.approx(eval(tf.replace("^", "**"), names)) and states == order


def test_matrices_keep_their_ports_and_share_their_states():
    s, share, m, k = 0.3 + 0.7j, {"m": 0.3, "k": 0.25}, 1.3, 0.0
    tf = [["1/(m*s^2)", "k + 1"], [{"num": 1, "den": ["m", 0]}, 0]]
    found, states = response({"tf": tf, "uncertain": RANGES, "input_delay": [0.2, 0]}, s, share)
    lag = np.exp(-0.2 * s)
    assert np.allclose(found[:2, :2], [[lag / m / s**2, k + 1], [lag / m / s, 0]])
    ss = {"A": [[0, 1], ["-1/m", "k - 1"]], "B": [0, "1/m"], "C": [1, 0], "D": "m"}
    found, states = response({"ss": ss, "uncertain": RANGES, "input_delay": 0.2}, s, share)
    assert found[0, 0] == pytest.approx(lag * (m + 1 / (m * s**2 + m * s + 1))) and states == 2
    assert (
        response({"tf": [["1/(m*s^2)"], ["1/(m*s)"]], "uncertain": {"m": [1, 2]}}, s, share)[1] == 2
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_matrices_are_lowered_to_themselves(seed):
    rng = np.random.default_rng(seed)
    fronts = ["1", "m", "1/m", "k*exp(-s)", "exp(-h*s)/m", "-(k + m)"]
    rests = ["1", "1/s", "1/(s + m)", "(k*s + 1)/(m*s^2 + s)", "(s - exp(-s))/(s + 2 + k)"]
    rests = rng.choice(rests, 2)
    shape = rng.integers(1, 3, 2)
    tf = [[f"{rng.choice(fronts)}*({rng.choice(rests)})" for _ in row] for row in np.zeros(shape)]
    ranges = {"m": ["0.5", "1"], "k": [0, 2]}
    agent = {"tf": tf, "uncertain": {name: ranges[name] for name in ranges if name in str(tf)}}
    names = {"s": 0.3 + 0.7j, "m": 0.6, "k": 1.5, "h": 0.5, "exp": np.exp}
    found = response(agent, names["s"], {"m": 0.2, "k": 0.75})[0][: shape[0], : shape[1]]
    assert np.allclose(found, [[eval(g.replace("^", "**"), names) for g in row] for row in tf])


def test_two_stages_keep_their_feedback_apart():
    agent = {"tf": "1/m/(s + exp(-0.01*s))", "uncertain": {"m": ["0.5", "1"]}}
    assert response(agent, 1j, {"m": 0})[0][0, 0] == pytest.approx(2 / (1j + np.exp(-0.01j)))


@pytest.mark.parametrize(
    "tf",
    [[["1/(s - m)", "1/(s - m)"]], [["m/s"], ["1/s"]], [["m*exp(-0.01*s)/(s - 1)"], ["1/(s - 1)"]]],
)
def test_an_unstable_pole_that_entries_share_is_one_state(tf):
    agent = {"tf": tf, "uncertain": {"m": [0.9, 1]}}
    link = {
        "from": "a.y1" if len(tf) > 1 else "a",
        "to": "a" if len(tf) > 1 else "a.u1",
        "gain": -5,
    }
    assert netiqc.check(Network({"a": agent}, [link]), workers=1).certified


def test_a_constant_cannot_share_its_name_with_a_parameter():
    with pytest.raises(InputError, match="also a parameter"):
        Network({"a": {"tf": "1/(s + m)", "uncertain": {"m": [1, 2]}}}, parameters={"m": 0.01})


def delay_margin(loop, low, high):
    crossing = brentq(lambda w: abs(loop(1j * w)) - 1, low, high)
    return np.angle(-loop(1j * crossing)) / crossing


def test_a_dead_time_uses_up_the_delay_margin():
    exact = delay_margin(lambda s: (0.5 + 0.25 / s) / (2 * s + 1), 0.01, 5) - 1.5
    network = single_loop("(0.5 + 0.25/s)*exp(-1.5*s)/(2*s + 1)", DELAYED)
    assert 0.99 * exact < netiqc.margin(network, workers=1).margin <= exact
    late = single_loop("(0.5 + 0.25/s)*exp(-6.4*s)/(2*s + 1)", DELAYED, h=1e-3)
    assert netiqc.check(late, workers=1).status == "nominally_unstable"


def test_the_margin_is_that_of_the_worst_mass():
    masses = np.linspace(1, 2, 41)
    exact = min(delay_margin(lambda s, m=m: 3 / (m * s**2 + 0.8 * s + 1), 1, 5) for m in masses)
    agent = {"tf": "3/(m*s^2 + 0.8*s + 1)", "uncertain": {"m": [1, 2]}}
    assert 0.99 * exact < netiqc.margin(single_loop(agent, DELAYED), workers=1).margin <= exact


def test_a_parameter_in_a_range_is_raised_until_a_constant_destabilises():
    agent = {"tf": "k/(s + 1)^3", "uncertain": {"k": [1, "1 + d"]}}
    network = Network({"a": agent}, [{"from": "a", "to": "a", "gain": -1}], parameters={"d": 1})
    result = netiqc.margin(network, workers=1, tolerance=0.01)
    assert 6.85 < result.margin < 7


def test_constants_are_independent_between_agents():
    """With equal constants the two paths cancel. With 0.5 and 1.5 there is a pole at 0.1."""
    twins = {"graph": {"path": 2}, "each_agent": {"tf": "k", "uncertain": {"k": [0.5, 1.5]}}}
    links = [{"from": "p", "to": name} for name in "12"]
    links += [{"from": "1", "to": "p", "gain": 1.1}, {"from": "2", "to": "p", "gain": -1.1}]
    network = Network({"p": {"tf": "1/(s + 1)"}}, links, each_link=[], **twins)
    assert netiqc.check(network, workers=1).status == "not_certified"


def test_agents_with_uncertain_masses_agree_on_their_own_outputs():
    agent = {"tf": "(s + 1)/(m*s^2)", "uncertain": {"m": [1, "1 + degree/2"]}}
    link = {"relative": True, "uncertainty": DELAYED}
    network = Network(graph={"path": 3}, each_agent=agent, each_link=link, parameters={"h": 0.2})
    assert netiqc.check(network, workers=1).message.startswith("The agents reach agreement for")
    assert not netiqc.check(network.with_parameters(h=0.45), workers=1).certified


@pytest.mark.parametrize("turns", [3, 20])
def test_a_delay_of_many_turns_damps_or_excites_by_its_true_phase(turns, tmp_path):
    def network(lag):
        delay = {"kind": "constant_delay", "min": lag, "max": f"{lag} + h"}
        return single_loop("s/(s^2 + 1)", delay, h=0.01, gain=-0.06 / turns)

    result = netiqc.check(network(2 * np.pi * turns), workers=1)
    result.certificate.save(tmp_path / "proof.json")
    assert netiqc.verify(tmp_path / "proof.json", rigorous=turns < 5).certified
    opposed = network(2 * np.pi * turns + np.pi)
    assert netiqc.check(opposed, workers=1).status == "nominally_unstable"
    assert not netiqc.verify(result.certificate, opposed).certified
    assert not netiqc.check(network(2 * np.pi * turns).with_parameters(h=1.7), workers=1).certified


@pytest.mark.parametrize(
    ("agent", "place", "cause"),
    [
        ({"tf": "1/(s + sqrt(m))", "uncertain": {"m": [1, 2]}}, "tf", "must enter rationally"),
        ({"tf": "1/(s + m^0.5)", "uncertain": {"m": [1, 2]}}, "tf", "whole number"),
        ({"tf": "1/(s + 2^m)", "uncertain": {"m": [1, 2]}}, "tf", "exponent"),
        ({"tf": "exp(-m*s)/s", "uncertain": {"m": [1, 2]}}, "tf", "constant_delay"),
        ({"tf": "1/(s + m)", "uncertain": {"m": [2, 1]}}, "uncertain.m", "from 2 down to 1"),
        ({"tf": "1/(s + m)", "uncertain": {"m": 1}}, "uncertain.m", "expected a range"),
        ({"tf": "1/(s + m)", "uncertain": {"m": [1, "q"]}}, "uncertain.m[1]", "unknown parameter"),
        ({"tf": "q/(s + m)", "uncertain": {"m": [1, 2]}}, "tf", "unknown parameter"),
        ({"tf": "1/s", "uncertain": {"m": [1, 2]}}, "uncertain.m", "does not use"),
        ({"tf": "exp(2*s)/s"}, "tf", "must not be negative"),
        ({"tf": "exp(-s^2)/s"}, "tf", "only as a dead time"),
        ({"tf": "1/exp(-s)"}, "tf", "denominator"),
        ({"tf": "1/s", "input_delay": [1, 2]}, "input_delay", "2 delays for 1 input"),
        ({"tf": "1/s", "input_delay": -1}, "input_delay", "must not be negative"),
        ({"tf": "(m + k + s)^30", "uncertain": {"m": [1, 2], "k": [1, 2]}}, "tf", "64 terms"),
    ],
)
def test_what_cannot_be_lowered_is_refused_at_its_place(agent, place, cause):
    with pytest.raises(InputError, match=cause) as error:
        Network({"a": agent})
    assert error.value.place == f"agents.a.{place}"
