"""Wires, inputs and states shrink to what they carry, and no further."""

from fractions import Fraction

import numpy as np
import pytest
from support.dense import Dense
from support.known_loops import DELAYED, SAMPLED, consensus, single_loop
from support.networks import SHAPES, link, network_of, stable_model, tf

import netiqc
from netiqc import Network
from netiqc.model.network import resolve
from netiqc.model.realisation import state_space
from netiqc.parallel import SERIAL
from netiqc.proof.network import NetworkChecker
from netiqc.reduction.steps import Purpose


def reduced(network, performance=False):
    return NetworkChecker(network, Purpose(performance), SERIAL).reduced.resolved


def status_of(network):
    return netiqc.check(network, workers=1).status


def closed_loop(resolved, s, factor):
    """From disturbances to errors, with each uncertain link a factor that depends on its size."""
    a, b, c, d = (matrix.toarray() for matrix in state_space(resolved))
    agents = c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
    gains = np.ones(len(resolved.source), dtype=complex)
    for group in resolved.uncertain:
        gains[group.links] = factor**group.kind.interval
    links = resolved.feed.toarray() * np.repeat(gains, np.diff(resolved.wire_start))
    inputs = np.linalg.inv(np.eye(b.shape[1]) - links @ resolved.carry.toarray() @ agents)
    return (agents @ inputs)[np.ix_(resolved.errors, resolved.disturbances)]


@pytest.mark.parametrize("shape", sorted(set(SHAPES) - {"static", "feedthrough"}))
def test_a_reduction_for_a_gain_keeps_the_response(shape):
    model = stable_model(shape) | {"disturbances": ["a"], "errors": ["b"]}
    for number, each in enumerate(model["links"]):
        if "uncertainty" in each and "channel" not in each:
            each["uncertainty"] = each["uncertainty"] | {"interval": 1 + number}
    network = Network(**model)
    before, after = (
        closed_loop(r, 0.3 + 1j, 0.9j) for r in (resolve(network), reduced(network, True))
    )
    assert after == pytest.approx(before, rel=1e-9)


def test_a_vector_link_into_one_input_is_one_wire():
    cart = {"ss": {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": np.eye(2)}}
    each_link = {"gain": [1, 3], "relative": True, "uncertainty": SAMPLED}
    network = Network(graph={"path": 4}, each_agent=cart, each_link=each_link, parameters={"h": 1})
    small = reduced(network)
    assert small.carry.shape[0] == 6
    assert set(map(abs, small.exact.carry.values())) == {Fraction(1, 3)}


def test_a_channel_has_one_wire_for_each_input_and_reaches_the_exact_limit():
    network = consensus({"grid": [3, 3]}, DELAYED)
    assert reduced(network).carry.shape[0] == 9
    assert status_of(network.with_parameters(h=0.99 * np.pi / 12)) == "certified"
    assert status_of(network.with_parameters(h=1.001 * np.pi / 12)) == "not_certified"


@pytest.mark.parametrize(
    ("uncertainty", "channel", "status"),
    [
        ({"kind": "varying_gain", "deviation": 0.2}, "bus", "certified"),
        ({"kind": "varying_gain", "deviation": 0.2}, None, "not_certified"),
        ({"kind": "sector", "lower": 0.8, "upper": 1.2}, "bus", "not_certified"),
        ({"kind": "norm_bounded", "bound": 0.2}, "bus", "not_certified"),
    ],
)
def test_opposite_signals_cancel_only_on_one_linear_channel(uncertainty, channel, status):
    """Two outputs are in the ratio 2, and their gains make them cancel."""
    agent = {"ss": {"A": -1, "B": 1, "C": [1, 2]}}
    more = {"channel": channel} if channel else {}
    links = [link("a.y1", "a", 10, uncertainty, **more), link("a.y2", "a", -5, uncertainty, **more)]
    assert status_of(network_of({"a": agent}, links)) == status


def test_inputs_in_one_proportion_are_one_but_not_with_a_disturbance_on_one():
    agent = {"ss": {"A": [[-1, 1], [-2, 0]], "B": np.eye(2), "C": [1, 0]}}
    links = [link("a", "a", [-0.3, -0.7]), link("a", "a", [-0.6, -1.4], None)]
    assert reduced(network_of({"a": agent}, links)).input_start[-1] == 1
    model = {"disturbances": ["a.u2"], "errors": ["a"]}
    assert reduced(network_of({"a": agent}, links, **model), True).input_start[-1] == 2


def test_inputs_that_are_nearly_in_proportion_stay_apart():
    """Their difference, 1e-9, is all that the output sees, amplified into an unstable loop."""
    agent = {"ss": {"A": -1, "B": [1e10, -1e10], "C": 1}}
    links = [link("a", "a", [1, 1]), link("a", "a", [1 + 1e-9, 1], None)]
    assert status_of(network_of({"a": agent}, links)) == "nominally_unstable"


@pytest.mark.parametrize(("pole", "status"), [(-1e-3, "certified"), (1e-3, "nominally_unstable")])
@pytest.mark.parametrize("gain", [[1, 0], [0, 1]], ids=["unread", "undriven"])
def test_states_that_no_link_uses_leave_their_agent_but_still_count(pole, status, gain):
    agent = {"ss": {"A": np.diag([0, pole]), "B": np.eye(2), "C": np.eye(2)}}
    matrix = [[-1, gain[1]], [gain[0], 0]]
    network = network_of({"a": agent}, [link("a", "a", matrix, DELAYED)], h=1.5)
    assert sorted(batch.a.shape[1] for batch in reduced(network).batches) == [1, 1]
    assert status_of(network) == status


def test_a_hidden_unstable_state_of_an_agent_with_two_inputs_counts_once():
    agent = {"ss": {"A": np.diag([1, -1, -2]), "B": [[0, 0], [1, 0], [0, 1]], "C": np.eye(3)}}
    links = [link("a", "a", [[1, -1, 0], [1, 1, -1]])]
    message = netiqc.check(network_of({"a": agent}, links), workers=1).message
    assert "has a pole in the right half-plane" in message


def test_rounded_gains_are_exact_again_in_the_rigorous_proof():
    pytest.importorskip("flint")
    cart = {"ss": {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": np.eye(2)}}
    result = netiqc.margin(single_loop(cart, SAMPLED, gain=[-1, -3]), workers=1)
    assert netiqc.verify(result.certificate, rigorous=True).rigorous
    loop = Dense({"agents": {"a": tf([3, 1], [1, 0, 0])}, "links": [link("a", "a", -1)]})
    assert loop.sampled_growth(result.margin) < 1 < loop.sampled_growth(1.1 * result.margin)
