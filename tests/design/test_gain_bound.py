"""Margins and budgets under a bound on the gain."""

import numpy as np
import pytest
from support.design import DELAY, SAMPLED, integrator, peak_gain

import netiqc


def test_the_margin_ends_where_the_true_gain_reaches_the_bound():
    result = netiqc.margin(integrator(DELAY, k=2), gain_at_most=1, workers=1)
    assert peak_gain(2, result.margin) <= 1 < peak_gain(2, 1.01 * result.margin)
    assert result.gain == result.certificate.gain == result.to_json()["gain"] == 1
    assert netiqc.verify(result.certificate).certified


def test_a_bound_below_the_nominal_gain_is_refused_with_the_least_one():
    result = netiqc.margin(integrator(SAMPLED, k=0.5), gain_at_most=1.99, workers=1)
    assert (result.status, result.margin, result.gain) == ("not_certified", None, None)
    assert float(result.message.split()[-1].rstrip(".")) == pytest.approx(1 / 0.5, rel=0.01)


def test_a_link_on_no_cycle_is_limited_by_the_gain_alone():
    """The gain is the peak of |0.8 - exp(-jwh)| / |jw + 1|."""
    network = netiqc.Network(
        {"source": {"tf": "1/(s + 1)"}, "error": {"tf": "1"}},
        [
            {"from": "source", "to": "error", "uncertainty": DELAY},
            {"from": "source", "to": "error", "gain": -0.8},
        ],
        parameters={"h": 1},
        disturbances=["source"],
        errors=["error"],
    )
    result, s = netiqc.margin(network, gain_at_most=0.5), 1j * np.geomspace(0.01, 100, 4000)
    assert 0.48 < np.abs((0.8 - np.exp(-s * result.margin)) / (s + 1)).max() <= 0.5
    assert not result.unbounded


def test_a_parameter_that_changes_the_agents_keeps_the_bound():
    """The gain of 1/(s + 2 - p) is 1/(2 - p)."""
    agents, ports = {"x": {"tf": "1/(s + 2 - p)"}}, {"disturbances": ["x"], "errors": ["x"]}
    network = netiqc.Network(agents, [], parameters={"p": 0.5}, **ports)
    assert 0.97 < netiqc.margin(network, "p", gain_at_most=1, tolerance=0.02).margin <= 1


def test_a_budget_gives_separate_loops_their_own_margins():
    network = netiqc.Network(
        {"a": {"tf": "1/s"}, "b": {"tf": "1/s"}},
        [{"from": x, "to": x, "gain": -k, "uncertainty": SAMPLED} for x, k in (("a", 1), ("b", 3))],
        parameters={"h": 0.1},
        disturbances=["a", "b"],
        errors=["a", "b"],
    )
    result = netiqc.budget(network, gain_at_most=1.5, workers=1)
    alone = [netiqc.margin(integrator(SAMPLED, k), gain_at_most=1.5).margin for k in (1, 3)]
    assert [link.interval for link in result.intervals] == pytest.approx(alone, rel=0.03)
    assert result.gain == result.certificate.gain == 1.5
    assert netiqc.verify(result.certificate).certified
    refused = netiqc.budget(network, gain_at_most=0.9, workers=1)
    assert refused.status == "not_certified" and "least bound" in refused.message


@pytest.mark.parametrize("bound", [0, -1, np.nan, np.inf, "1", True])
def test_a_wrong_bound(bound):
    with pytest.raises(netiqc.InputError, match="gain at most: must be a number"):
        netiqc.margin(integrator(SAMPLED), gain_at_most=bound)


def test_a_bound_needs_disturbances_and_errors():
    with pytest.raises(netiqc.InputError, match="disturbances"):
        netiqc.margin(netiqc.example("chain"), gain_at_most=1)
