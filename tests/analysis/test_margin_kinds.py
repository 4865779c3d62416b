"""Every kind of link, whole and partitioned, between a small-gain bound and a member that fails."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq
from support.dense import Dense
from support.networks import link, model_of, tf, with_uncertainty

import netiqc

AGENTS = {
    "a": tf([0.5, 1], [1, 1.2, 1.5]),
    "b": tf([0.6, 1.2], [1, 1.5, 0.8]),
    "c": tf([0.4, 0.9], [1, 1.0, 2.0]),
}
LINKS = [link("a", "b", -1.4), link("b", "a", 1.1), link("b", "c", 0.9), link("c", "b", -0.8)]
MODEL = model_of(AGENTS, LINKS)
DENSE = Dense(MODEL)


def gain_limit(lower=lambda h: 1 - h, upper=lambda h: 1 + h):
    return lambda: brentq(lambda h: DENSE.corner_growth(lower(h), upper(h)), 0, 3)


def sampling_limit():
    return next(h for h in np.arange(0.1, 10, 0.01) if DENSE.sampled_growth(h, 1) > 1)


def flat(w):
    return np.ones_like(w)


def linear(w):
    return w


# For each kind: its fields, a bound on |e| / (h |v|) with constant scalings, and where it fails.
KINDS = {
    "sampled": ({"interval": "h"}, lambda w: 2 * w / np.pi, sampling_limit),
    "sampled late": (
        {"interval": "h/4", "latency": "h", "dropouts": 1},
        lambda w: (1 + 1 / np.pi) * w,
        DENSE.delay_limit,
    ),
    "constant_delay": ({"max": "h"}, linear, DENSE.delay_limit),
    "constant_delay least": ({"max": "0.01 + h", "min": 0.01}, linear, DENSE.delay_limit),
    "varying_delay": ({"max": "h"}, linear, DENSE.delay_limit),
    "varying_delay slow": ({"max": "h", "rate": 0.2}, linear, DENSE.delay_limit),
    "constant_gain": ({"deviation": "h"}, flat, gain_limit()),
    "varying_gain": ({"deviation": "h"}, flat, gain_limit()),
    "sector": ({"lower": "1 - h", "upper": "1 + h"}, flat, gain_limit()),
    "slope": ({"lower": "1 - h", "upper": "1 + h", "odd": True}, flat, gain_limit()),
    "quantizer": ({"density": "(1 - h)/(1 + h)"}, flat, gain_limit()),
    "lti": (
        {"bound": "h", "weight": "(2*s + 1)/(s + 1)"},
        lambda w: np.abs((2j * w + 1) / (1j * w + 1)),
        gain_limit(),
    ),
    "norm_bounded": ({"bound": "h"}, flat, gain_limit()),
}


@cache
def bracket(name):
    _, weight, limit = KINDS[name]
    return DENSE.small_gain_margin(weight), limit()


@cache
def margin_of(name, **options):
    model = with_uncertainty(MODEL, {"kind": name.split()[0], **KINDS[name][0]})
    result = netiqc.margin(netiqc.Network(**model), workers=1, tolerance=0.01, **options)
    assert result.certified and not result.stopped_early, result
    return result.margin


@pytest.mark.parametrize("name", KINDS)
def test_whole(name):
    least, most = bracket(name)
    assert 0.99 * least <= margin_of(name) <= most


@pytest.mark.parametrize("name", KINDS)
def test_tuned_split(name):
    least, most = bracket(name)
    assert 0.95 * least <= margin_of(name, partition="neighbourhoods") <= most


@pytest.mark.parametrize("name", KINDS)
def test_papers_split(name):
    """Agents with weaker links, as its fixed weights need."""
    model = model_of(AGENTS, [each | {"gain": each["gain"] / 4} for each in LINKS], h=0.05)
    model = with_uncertainty(model, {"kind": name.split()[0], **KINDS[name][0]})
    options = {"partition": "neighbourhoods", "split": "paper", "workers": 1}
    assert netiqc.check(netiqc.Network(**model), **options).certified


@pytest.mark.parametrize("name", ["varying_gain", "sector", "quantizer", "norm_bounded"])
def test_kinds_with_only_a_constant_scaling_do_not_beat_the_small_gain_optimum(name):
    assert margin_of(name) <= 1.001 * bracket(name)[0]


def test_delay_saturation_and_sampling_in_one_loop():
    saturation = {"kind": "slope", "lower": 0.5, "upper": 1, "odd": True}
    agents = {"a": tf([1], [1, 0]), "b": tf([20], [1, 20]), "c": tf([50], [1, 50])}
    links = [
        link("a", "b", -1, {"kind": "constant_delay", "max": "h"}),
        link("b", "c", 1, {"kind": "sampled", "interval": 0.01}),
        link("c", "a", 1, saturation),
    ]
    margin = netiqc.margin(netiqc.Network(**model_of(agents, links)), tolerance=0.01).margin
    exact = Dense(model_of(agents, [links[0], link("b", "c", 1, None), link("c", "a", 1, None)]))
    assert 0.75 * exact.delay_limit() <= margin <= exact.delay_limit()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_a_gain_that_destabilises_at_one_frequency_alone_is_found(tolerance):
    # By Routh's test, s^3 + 2 s^2 + 2 s + 1 + 1.2 g is stable up to g = 2.5.
    link = {"from": "a", "to": "a", "gain": -1}
    link["uncertainty"] = {"kind": "constant_gain", "deviation": "h"}
    network = netiqc.Network(
        {"a": {"tf": "1.2/(s^3 + 2*s^2 + 2*s + 1)"}}, [link], parameters={"h": 0.1}
    )
    found = netiqc.margin(network, workers=1, tolerance=tolerance)
    assert not found.stopped_early and 1.5 * (1 - tolerance) < found.margin < 1.5
