"""What a margin claims, and how its search ends."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq
from support.dense import Dense
from support.known_loops import DELAYED, SAMPLED, consensus, single_loop
from support.networks import GAIN_ONLY, link, model_of, network_of, stable_model, tf

import netiqc
from netiqc import InputError, Network

LAG, INTEGRATOR = tf([1], [1, 1]), tf([1], [1, 0])


def margin_of(network, **options):
    return netiqc.margin(network, workers=1, **options)


def resonant_pair(height, damping=1e-6, speed=7.3):
    """Two agents in a loop. One has a narrow peak of this height added to 1/(s + 1)."""
    mode = [1, 2 * damping * speed, speed**2]
    num = np.polyadd(mode, np.polymul([height * mode[1], 0], [1, 1]))
    agents = {"a": tf(num, np.polymul(mode, [1, 1])), "b": tf([2], [1, 0.5])}
    return model_of(agents, [link("a", "b", -1), link("b", "a")])


def test_a_hidden_resonance_lowers_the_margin():
    model = resonant_pair(height=3)
    best = Dense(model).sampled_margin()
    assert best < 0.7 * Dense(resonant_pair(height=0, damping=0.1)).sampled_margin()
    assert 0.997 * best <= margin_of(Network(**model)).margin <= 1.001 * best


def test_time_constants_from_microseconds_to_minutes():
    agents = {"slow": tf([3], [100, 1]), "fast": tf([1], [1e-6, 1]), "middle": tf([1], [1e-2, 1])}
    links = [link("slow", "fast", -1), link("fast", "middle"), link("middle", "slow")]
    model = model_of(agents, links)
    margin = margin_of(Network(**model)).margin
    assert margin == pytest.approx(Dense(model).sampled_margin(), rel=3e-3)


@pytest.mark.parametrize("start", [0.0, 1e-9, 1e5])
def test_the_parameters_own_value_does_not_matter(start):
    result = margin_of(single_loop("1/s", GAIN_ONLY, start))
    assert 0.999 * np.pi / 2 <= result.margin < np.pi / 2
    assert result.certificate.parameters == {"h": result.margin}
    assert result.covers_smaller and not (result.capped or result.unbounded)


@pytest.mark.parametrize("tolerance", [0.1, 1e-6])
def test_the_tolerance_is_met(tolerance):
    margin = margin_of(single_loop("1/s", GAIN_ONLY), tolerance=tolerance).margin
    assert (1 - tolerance) * np.pi / 2 <= margin < np.pi / 2


@pytest.mark.parametrize("uncertainty", [SAMPLED, DELAYED, {"kind": "lti", "bound": "h"}])
def test_a_cascade_holds_without_bound(uncertainty):
    links = [link("a", "b", 50, uncertainty), link("b", "c", 50, uncertainty)]
    result = margin_of(network_of(dict.fromkeys("abc", LAG), links))
    assert result.certified and result.unbounded and result.capped


def test_a_growing_link_between_two_loops_holds_without_bound():
    fixed = {"kind": "sampled", "interval": 0.5}
    links = [link("a", "a", -1, fixed), link("a", "b", 50), link("b", "b", -1, fixed)]
    assert margin_of(network_of({"a": INTEGRATOR, "b": INTEGRATOR}, links)).unbounded


def test_stability_independent_of_delay_ends_at_a_loop_gain_of_one():
    assert margin_of(single_loop("0.99/(s + 1)", DELAYED)).unbounded
    result, crossover = margin_of(single_loop("1.01/(s + 1)", DELAYED)), np.sqrt(1.01**2 - 1)
    exact = (np.pi - np.arctan(crossover)) / crossover
    assert not result.unbounded and 0.97 * exact <= result.margin <= exact


def test_a_size_that_grows_only_beyond_the_search_is_not_called_unbounded():
    result = margin_of(single_loop("1/s", SAMPLED | {"interval": "0.1 + max(0, h - 1e9)"}))
    assert result.certified and not result.unbounded


def test_a_search_that_ends_where_the_model_does_is_capped_but_not_unbounded():
    result = margin_of(single_loop("0.5/(s + 1)", {"kind": "quantizer", "density": "1 - h"}))
    assert result.capped and not result.unbounded and 0.999 < result.margin < 1


def test_a_parameter_that_changes_an_agent_is_claimed_at_one_value():
    result = margin_of(single_loop("h/s", GAIN_ONLY | {"interval": 0.5}), over="h")
    assert 0.997 * np.pi <= result.margin < np.pi
    assert not result.covers_smaller and "Other values are not covered" in result.message


def test_nominal_stability_is_checked_at_each_value_of_a_gain():
    network = single_loop("1/(s + 1)^3", GAIN_ONLY | {"interval": 1e-5}, gain="-h")
    result = margin_of(network, over="h")
    assert 7.97 < result.margin < 8 and not result.covers_smaller


@pytest.mark.parametrize(
    ("uncertainty", "start"),
    [
        ({"kind": "constant_delay", "min": "h", "max": "1.1*h"}, 0.5),
        ({"kind": "sector", "lower": "h", "upper": "2*h"}, 0.5),
        ({"kind": "sampled", "interval": "(h - 3)^2"}, 3.5),
        ({"kind": "sampled", "interval": "40/(h + 1)^2 + 0.001", "dropouts": "h"}, 100),
    ],
    ids=["moving_delay", "moving_sector", "parabola", "falling_then_rising_gap"],
)
def test_sets_that_are_not_nested_cover_no_smaller_value(uncertainty, start):
    result = margin_of(single_loop("1/s", uncertainty, start), tolerance=0.05)
    assert result.certified and not result.covers_smaller and not result.unbounded


def test_the_longest_delay_with_a_least_one_that_stabilises():
    crossover = brentq(lambda w: abs(2 - w**2 - 0.1j * w) - 1, 1.5, 2)
    exact = -np.angle(2 - crossover**2 - 0.1j * crossover) / crossover
    delay = {"kind": "constant_delay", "min": 0.5, "max": "0.5 + h"}
    result = margin_of(single_loop("1/(s^2 - 0.1*s + 2)", delay, 0.1, gain=1))
    assert result.covers_smaller and 0.97 * exact <= 0.5 + result.margin <= exact


def test_dropouts_are_counted_in_whole_numbers():
    lossy = GAIN_ONLY | {"interval": 0.1, "dropouts": "h"}
    assert margin_of(single_loop("1/s", lossy, 2)).margin == np.pi / 2 // 0.1 - 1


def test_the_parameter_must_be_clear_and_must_enlarge_the_uncertainty():
    both = [link("a", "a", -1, {"kind": "sampled", "interval": "h", "latency": "d"})]
    network = Network({"a": INTEGRATOR}, both, parameters={"h": 0.1, "d": 0.1})
    with pytest.raises(InputError, match="several parameters"):
        margin_of(network)
    with pytest.raises(InputError, match="latency"):
        margin_of(network, over="latency")
    with pytest.raises(InputError, match="no parameter"):
        margin_of(single_loop("1/s", SAMPLED | {"interval": 0.1}))
    with pytest.raises(InputError, match="shrinks"):
        margin_of(single_loop("1/s", {"kind": "quantizer", "density": "h"}))


def test_a_fixed_link_that_is_too_large_leaves_no_margin():
    links = [link("a", "a", -1), link("b", "b", -1, SAMPLED | {"interval": 3})]
    result = margin_of(network_of({"a": INTEGRATOR, "b": INTEGRATOR}, links))
    assert result.status == "not_certified" and result.margin is None


@pytest.mark.parametrize(
    "agent",
    [INTEGRATOR, tf([1], [1, 2, 0]), tf([2, 1], [1, 0, 0])],
    ids=["first", "swing", "second"],
)
def test_agreement_has_the_dense_optimum(agent):
    edges = [("a", "b", 1.0), ("b", "c", 0.6), ("c", "a", 1.3), ("b", "a", 0.8)]
    model = model_of(dict.fromkeys("abc", agent), [link(*edge, relative=True) for edge in edges])
    result = margin_of(Network(**model))
    assert result.agreement and "agreement" in result.message
    assert result.margin == pytest.approx(Dense(model).sampled_margin(), rel=3e-3)


def test_agreement_is_reported_for_the_certified_value():
    """Above h = 1 the agents leak, and have no common mode, but they also get too fast."""
    agent = "(1 + 1e9*max(0, h - 1))/(s + max(0, h - 1))"
    network = consensus({"path": 2}, GAIN_ONLY | {"interval": 0.1}, agent, h=0.5)
    result = margin_of(network, over="h", tolerance=0.05)
    assert result.margin <= 1 and result.agreement


def search_until_a_proof(then, **options):
    """Search a margin, and call ``then`` whenever the search goes on after a proof."""
    model, stages = stable_model("undirected"), set()

    def progress(stage, fraction):
        stages.add(stage)
        if stage == "searching" and "proving" in stages:
            then()

    result = margin_of(Network(**model), progress=progress, tolerance=1e-6, **options)
    assert result.certified and result.stopped_early
    assert 0 < result.margin < Dense(model).sampled_margin()
    assert result.certificate.parameters["h"] == result.margin
    return result


def test_an_interrupt_returns_the_best_margin_proved():
    def interrupt():
        raise KeyboardInterrupt

    assert "interrupted" in search_until_a_proof(interrupt).notes[-1]


def test_the_time_limit_returns_the_best_margin_proved(monkeypatch):
    late = SimpleNamespace(perf_counter=lambda: time.perf_counter() + 1e6)
    result = search_until_a_proof(
        lambda: monkeypatch.setattr("netiqc.analysis.runs.run.time", late), time_limit=1e5
    )
    assert "time limit" in result.notes[-1]


def test_a_search_stopped_before_any_proof_is_undecided():
    result = margin_of(single_loop("1/s", SAMPLED), time_limit=1e-9)
    assert result.status == "undecided" and result.margin is None and result.certificate is None
