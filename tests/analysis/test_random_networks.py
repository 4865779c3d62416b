"""Random networks of every shape against dense brute force."""

import numpy as np
import pytest
from support.dense import Dense
from support.networks import (
    SHAPES,
    any_models,
    stable_model,
    with_signal_units,
    with_time_unit,
    with_uncertainty,
)

import netiqc
from netiqc import Network


def margin_of(model, **options):
    result = netiqc.margin(Network(**model), workers=1, **options)
    assert result.certified and not result.stopped_early, result
    return result.margin


@pytest.mark.parametrize("shape", SHAPES)
def test_margin_is_the_dense_optimum_and_no_period_below_it_destabilises(shape):
    model = stable_model(shape, 1)
    dense, margin = Dense(model), margin_of(model)
    assert 0.997 <= margin / dense.sampled_margin() <= 1.001
    assert dense.sampled_growth(margin) < 1


@pytest.mark.parametrize("shape", ["directed", "channel", "vector", "integrating", "static"])
def test_all_multipliers_of_sampling_lie_between_the_gain_bound_and_instability(shape):
    model = with_uncertainty(stable_model(shape, 2), {"kind": "sampled", "interval": "h"})
    dense, margin = Dense(model), margin_of(model)
    assert margin >= 0.997 * dense.sampled_margin()
    assert dense.sampled_growth(margin) < 1


@pytest.mark.parametrize("shape", ["self_links", "relative", "unstable", "feedthrough"])
def test_no_common_delay_below_the_margin_destabilises(shape):
    model = with_uncertainty(stable_model(shape, 2), {"kind": "constant_delay", "max": "h"})
    dense = Dense(model)
    assert 0.997 * dense.small_gain_margin(lambda w: w) <= margin_of(model) <= dense.delay_limit()


@pytest.mark.parametrize("shape", ["parallel", "ideal", "unstable_with_two_inputs", "static"])
def test_no_corner_of_the_gains_within_the_margin_destabilises(shape):
    model = with_uncertainty(stable_model(shape, 2), {"kind": "constant_gain", "deviation": "h"})
    dense, margin = Dense(model), margin_of(model)
    assert margin >= 0.997 * dense.small_gain_margin(np.ones_like)
    assert dense.corner_growth(1 - margin, 1 + margin) < 0


@pytest.mark.parametrize("split", ["tuned", "paper"])
@pytest.mark.parametrize("shape", ["undirected", "self_links", "relative", "static"])
def test_a_partition_never_beats_the_whole_optimum(shape, split):
    model = stable_model(shape)
    options = {"partition": "neighbourhoods", "split": split, "tolerance": 0.01, "workers": 1}
    result, best = netiqc.margin(Network(**model), **options), Dense(model).sampled_margin()
    assert result.certified or (split, result.status) == ("paper", "not_certified")
    assert (result.margin or 0) <= 1.001 * best
    if (shape, split) == ("undirected", "tuned"):
        assert result.margin >= 0.98 * best


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("shape", ["directed", "vector", "integrating", "static"])
def test_rescaling_time_rescales_the_margin(shape, factor):
    model = stable_model(shape)
    expected = factor * Dense(model).sampled_margin()
    assert margin_of(with_time_unit(model, factor)) == pytest.approx(expected, rel=1.5e-3)


@pytest.mark.parametrize("shape", ["directed", "ideal", "vector", "unstable", "static"])
def test_the_units_of_signals_do_not_matter(shape):
    model = stable_model(shape)
    rescaled = with_signal_units(model, np.random.default_rng(0), decades=6)
    assert margin_of(rescaled) == pytest.approx(Dense(model).sampled_margin(), rel=1.5e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_with_tiny_uncertainty_the_verdict_is_that_of_the_eigenvalues(shape):
    left = {True: 1, False: 2}
    for model in any_models(shape, 3):
        if not any(left.values()):
            break
        model["parameters"] = {"h": 1e-7}
        growth = Dense(model).poles().real.max()
        if abs(growth) > 1e-3 and left[growth < 0]:
            left[growth < 0] -= 1
            status = netiqc.check(Network(**model), workers=1).status
            assert status == ("certified" if growth < 0 else "nominally_unstable")
