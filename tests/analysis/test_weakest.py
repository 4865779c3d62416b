"""The links, the frequency and the mode that limit a margin."""

import numpy as np
import pytest
from support.dense import Dense
from support.known_loops import DELAYED, single_loop
from support.networks import link, model_of, network_of, stable_model, tf

import netiqc
from netiqc import Network


def shares_of(result, count):
    shares = np.zeros(count)
    for weak in result.weakest_links:
        shares[weak.link] = weak.share
    return shares


@pytest.mark.parametrize("shape", ["directed", "parallel", "ideal", "vector", "loops_in_cascade"])
def test_shares_are_the_finite_differences_of_the_dense_optimum(shape):
    model, step = stable_model(shape), 0.02
    dense = Dense(model)
    links, slopes = dense.link[dense.uncertain], np.zeros(len(model["links"]))
    for each in np.unique(links):
        below, above = (dense.sampled_margin(np.exp(s * (links == each))) for s in (-step, step))
        slopes[each] = np.log(below / above) / (2 * step)
    result = netiqc.margin(Network(**model), workers=1)
    assert shares_of(result, len(slopes)) == pytest.approx(slopes, abs=0.02)


def test_the_faster_of_two_separate_loops_is_named():
    agents = {"slow": tf([1], [1, 0]), "fast": tf([1.5], [1, 0])}
    result = netiqc.margin(network_of(agents, [link(name, name, -1) for name in agents]))
    first = result.weakest_links[0]
    assert (first.link, first.source, first.target) == (1, "fast", "fast") and first.share > 0.99
    assert result.to_json()["weakest_links"][0]["source"] == "fast"


def test_the_critical_frequency_of_a_delay_is_the_crossover():
    result = netiqc.margin(single_loop("300/s", DELAYED), tolerance=0.01)
    assert result.critical_frequency == pytest.approx(300, rel=0.05)


def test_the_mode_takes_every_link_to_its_bound_at_the_critical_frequency():
    model = model_of(
        {"a": tf([1], [1, 0.8, 4]), "b": tf([2], [1, 1])}, [link("a", "b", -0.7), link("b", "a")]
    )
    result = netiqc.margin(Network(**model))
    frequency = result.critical_frequency
    errors = np.linalg.solve(Dense(model).error_response([frequency])[0], result.mode)
    bounds = 2 * result.margin * frequency / np.pi * np.abs(result.mode)
    assert bounds.min() > 0 and np.abs(errors) == pytest.approx(bounds, rel=0.05)
