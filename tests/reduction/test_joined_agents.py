"""An agent that only ideal links from one other drive joins that agent."""

from itertools import pairwise

import numpy as np
import pytest
from support.known_loops import DELAYED, SAMPLED

import netiqc
from netiqc import Network
from netiqc.model.network import resolve
from netiqc.model.realisation import state_space
from netiqc.parallel import SERIAL
from netiqc.proof.network import NetworkChecker
from netiqc.reduction.steps import Purpose


def loop_of(*blocks, uncertainty=DELAYED, h=0.01, **more):
    """Blocks in a row, with negative feedback through one uncertain link."""
    names = [f"b{k}" for k in range(len(blocks))]
    links = [{"from": a, "to": b} for a, b in pairwise(names)]
    links.append({"from": names[-1], "to": "b0", "gain": -1, "uncertainty": uncertainty})
    agents = {name: {"tf": block} for name, block in zip(names, blocks, strict=True)}
    return Network(agents=agents, links=links, parameters={"h": h}, **more)


def checker_of(network, performance=False):
    return NetworkChecker(network, Purpose(performance), SERIAL)


def response(resolved, s, factor):
    """From disturbances to errors, with a factor on each uncertain link."""
    a, b, c, d = (matrix.toarray() for matrix in state_space(resolved))
    agents = c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
    gains = np.ones(len(resolved.source), dtype=complex)
    for group in resolved.uncertain:
        gains[group.links] = factor
    links = resolved.feed.toarray() * np.repeat(gains, np.diff(resolved.wire_start))
    inputs = np.linalg.inv(np.eye(b.shape[1]) - links @ resolved.carry.toarray() @ agents)
    return (agents @ inputs)[np.ix_(resolved.errors, resolved.disturbances)]


@pytest.mark.parametrize("seed", range(6))
def test_joining_keeps_the_response(seed):
    rng = np.random.default_rng(seed)

    def agent(inputs, outputs, direct):
        matrices = {"A": rng.normal(size=(2, 2)) - 3 * np.eye(2), "B": rng.normal(size=(2, inputs))}
        matrices |= {"C": rng.normal(size=(outputs, 2))}
        return {"ss": matrices | {"D": direct * rng.normal(size=(outputs, inputs))}}

    network = Network(
        agents={"a": agent(1, 2, 1), "b": agent(2, 3, 1), "c": agent(2, 1, 0)},
        links=[
            {"from": "a", "to": "b", "gain": rng.normal(size=(2, 2))},
            {"from": "b", "to": "c", "gain": rng.normal(size=(2, 3))},
            {"from": "c", "to": "a", "gain": 0.1, "uncertainty": DELAYED},
        ],
        parameters={"h": 0.1},
        disturbances=["a"],
        errors=["b.y2", "c"],
    )
    small = checker_of(network, True).reduced.resolved
    assert len(small.source) == 1
    before, after = (response(each, 0.3 + 1j, 0.9j) for each in (resolve(network), small))
    assert after == pytest.approx(before, rel=1e-9)


def test_a_loop_whose_gain_is_near_one_over_decades_reaches_its_delay_margin():
    network = loop_of("1 + 1/s + s/(0.01*s + 1)", "1/s")
    s = 1j * np.geomspace(0.1, 100, 400_001)
    gain = (1 + 1 / s + s / (0.01 * s + 1)) / s
    crossing = np.flatnonzero(np.diff(np.abs(gain) > 1))
    exact = (np.angle(-gain[crossing]) % (2 * np.pi) / s[crossing].imag).min()
    result = netiqc.margin(network, workers=1, tolerance=0.01)
    assert not result.stopped_early and 0.985 * exact < result.margin < exact
    assert netiqc.verify(result.certificate, independent=True).certified
    assert not netiqc.check(network.with_parameters(h=1.01 * exact), workers=1).certified


@pytest.mark.parametrize("pole", ["s - 1", "s^2 + 1"])
def test_a_pole_that_the_sender_cancels_still_counts(pole):
    network = loop_of(f"({pole})/(s + 2)^3", f"1/({pole})")
    assert netiqc.check(network, workers=1).status == "nominally_unstable"


def test_agents_stay_apart_where_a_pole_at_zero_would_cancel():
    network = loop_of("s/(s + 1)", "1/s", uncertainty=SAMPLED)
    assert "series" not in checker_of(network).recipe.steps


def test_an_agent_with_a_disturbance_or_an_uncertain_link_stays():
    disturbed = loop_of("1/(s + 1)", "1/(s + 2)", disturbances=["b1"], errors=["b1"])
    assert "series" in checker_of(disturbed).recipe.steps
    assert "series" not in checker_of(disturbed, True).recipe.steps
