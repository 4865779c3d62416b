"""With a fault planted, the first checker accepts a false claim. The second verifier does not."""

from dataclasses import replace
from math import exp

import numpy as np
import pytest

import netiqc
from netiqc.forms import couplings, problem
from netiqc.reduction import cascades, ports, repeats, signals

pytest.importorskip("flint")

SAMPLED = {"kind": "sampled", "interval": "h", "multipliers": ["gain"]}
POLE = 0.125
PLANT = {"tf": f"1/(s + {POLE})"}


def loop(agent, gain, **more):
    return {"from": agent, "to": agent, "gain": gain, "uncertainty": SAMPLED, **more}


def diverges(gain, h):
    """Whether the plant does under this negative feedback, sampled with the period h."""
    decay = exp(-POLE * h)
    return abs(decay - gain * (1 - decay) / POLE) > 1


def found(agents, links, h):
    network = netiqc.Network(agents, links, parameters={"h": h})
    return netiqc.check(network, workers=1).certificate


def only_the_second_refuses(certificate, reason):
    assert netiqc.verify(certificate, workers=1).certified
    result = netiqc.verify(certificate, independent=True, workers=1)
    assert result.status == "not_certified"
    assert "second verifier" in result.message and reason in result.message


def losing_weights(module, monkeypatch):
    """What dependent rows add to the basis is scaled down."""
    honest = module.dependent_rows

    def faulty(*arguments):
        dependent, weights = honest(*arguments)
        return dependent, replace(weights, value=weights.value / 64)

    monkeypatch.setattr(module, "dependent_rows", faulty)


def test_forms_that_shrink_a_rate(monkeypatch):
    certificate = found({"a": PLANT}, [loop("a", -1)], 1.0)
    honest = couplings._scale
    monkeypatch.setattr(
        couplings, "_scale", lambda one, unit: honest(one, unit) / (3 if one.base == "rate" else 1)
    )
    assert diverges(1, 3.0)
    false = replace(certificate, network=certificate.network.with_parameters(h=3.0))
    only_the_second_refuses(false, "the inequality fails")


def test_forms_that_take_the_wrong_gain(monkeypatch):
    network = netiqc.Network(
        {"a": PLANT}, [loop("a", -1)], parameters={"h": 0.2}, disturbances=["a"], errors=["a"]
    )
    certificate = netiqc.gain(network, workers=1).certificate
    honest = problem.multiply_out

    def faulty(resolved, basis, frequency, gain=None):
        return honest(resolved, basis, frequency, gain and 2 * gain)

    monkeypatch.setattr(problem, "multiply_out", faulty)
    false = replace(certificate, gain=certificate.gain / 2)
    assert false.gain < 1 / (1 + POLE)  # the gain at rest, with an ideal link
    only_the_second_refuses(false, "the inequality fails")


def test_a_cascade_that_is_cut_inside_a_loop(monkeypatch):
    honest = cascades._paths
    monkeypatch.setattr(cascades, "_paths", lambda batch: honest(batch) & False)
    assert diverges(1, 3.0)
    only_the_second_refuses(found({"a": PLANT}, [loop("a", -1)], 3.0), "do not deliver")


def test_merged_signals_that_lose_a_wire(monkeypatch):
    losing_weights(signals, monkeypatch)
    assert diverges(2, 1.25)
    links = [loop("a", -1, channel="bus")] * 2
    only_the_second_refuses(found({"a": PLANT}, links, 1.25), "do not deliver")


def test_merged_ports_that_lose_an_input(monkeypatch):
    losing_weights(ports, monkeypatch)
    assert diverges(2, 1.25)
    agent = {"ss": {"A": [[-POLE]], "B": [[1, 1]], "C": [[1]]}}
    certificate = found({"a": agent}, [loop("a", [[-1], [-1]])], 1.25)
    only_the_second_refuses(certificate, "the inequality fails")


def test_repeats_that_take_unlike_agents_for_equal(monkeypatch):
    monkeypatch.setattr(repeats, "_agent_classes", lambda circuit: np.zeros_like(circuit.agent))
    assert diverges(4, 1.0)
    agents = {"a": PLANT, "b": {"tf": f"4/(s + {POLE})"}}
    certificate = found(agents, [loop("a", -1), loop("b", -1)], 1.0)
    only_the_second_refuses(certificate, "the inequality fails")
