"""What `check` certifies, and above all what it must not."""

import json

import numpy as np
import pytest
from support.dense import Dense
from support.known_loops import DELAYED, SAMPLED, consensus, single_loop
from support.networks import GAIN_ONLY, link, network_of, stable_model, tf

import netiqc
from netiqc import InputError, Network

LAG, INTEGRATOR = tf([1], [1, 1]), tf([1], [1, 0])
BOUNDED = {"kind": "norm_bounded", "bound": "h"}


def status_of(network, **options):
    return netiqc.check(network, workers=1, **options).status


@pytest.mark.parametrize("shape", ["directed", "ideal", "vector", "unstable", "static"])
def test_the_verdict_changes_at_the_dense_optimum(shape):
    model = stable_model(shape)
    network, best = Network(**model), Dense(model).sampled_margin()
    assert status_of(network.with_parameters(h=0.99 * best)) == "certified"
    assert status_of(network.with_parameters(h=1.002 * best)) == "not_certified"


def test_only_a_certified_result_has_a_certificate():
    good, bad = (netiqc.check(single_loop("1/s", SAMPLED, h)) for h in (1.0, 3.0))
    assert good.certified and good.certificate.parameters == {"h": 1.0}
    assert not bad.certified and bad.certificate is None
    assert "does not mean" in bad.message
    assert json.loads(json.dumps(bad.to_json()))["status"] == "not_certified"


def test_a_link_of_size_zero_is_certified():
    assert status_of(single_loop("1/s", SAMPLED, h=0.0)) == "certified"


def hidden(b, c, pole):
    return {"ss": {"A": [[-1, 0], [0, pole]], "B": [[1], [b]], "C": [[1, c]]}}


def hidden_among_two_inputs(b, c):
    return {"ss": {"A": [[-1, 0], [0, 0.1]], "B": [[1, 2], [b, b]], "C": [[1, c]]}}


@pytest.mark.parametrize(
    "agent",
    [
        hidden(0, 1, 0.1),
        hidden(1, 0, 0.1),
        hidden(0, 0, 1e-7),
        hidden(1, 0, 0.0),
        hidden(0, 1, 1e6),
        hidden_among_two_inputs(0, 1),
        hidden_among_two_inputs(1, 0),
        {"tf": "(s - 1)/((s - 1)*(s + 2))"},
        {"tf": "(s^2 + 4)/((s^2 + 4)*(s + 2))"},
        {"tf": "(s^2 - 1e-6*s + 4)/((s^2 - 1e-6*s + 4)*(s + 2))"},
    ],
)
def test_a_hidden_mode_that_does_not_decay_is_nominally_unstable(agent):
    port = "a.u1" if np.shape(agent.get("ss", {}).get("B")) == (2, 2) else "a"
    network = network_of({"a": agent}, [link("a", port, -1)], h=1e-6)
    assert status_of(network) == "nominally_unstable"


def test_a_hidden_mode_that_decays_is_harmless():
    assert status_of(single_loop(hidden(0, 1, -1e-3), SAMPLED)) == "certified"


def test_an_unstable_loop_that_satisfies_the_frequency_inequality_is_refused():
    assert status_of(single_loop("0.5/(s - 1)", BOUNDED, h=1e-9)) == "nominally_unstable"


@pytest.mark.parametrize("links", [[], [link("a", "b")], [link("b", "a")]])
def test_an_unstable_agent_off_every_cycle_is_found(links):
    network = network_of({"a": LAG, "b": tf([1], [1, -1e-3])}, [link("a", "a", -1), *links])
    assert status_of(network) == "nominally_unstable"


def test_one_unstable_agent_among_ten_thousand_is_found():
    network = Network(
        {"6789": tf([1e-5], [1, -1e-3, 9])},
        graph={"path": 10_000},
        each_agent={"tf": "1/(s + 3)"},
        each_link={"uncertainty": GAIN_ONLY},
        parameters={"h": 1e-6},
    )
    result = netiqc.check(network, workers=1)
    assert result.status == "nominally_unstable" and "2 poles" in result.message


@pytest.mark.parametrize(
    ("agents", "links"),
    [
        ({"a": tf([1], [1, 0, 0])}, [link("a", "a", -1)]),
        ({"a": LAG}, [link("a", "a", 1, BOUNDED)]),
        ({"a": tf([8], [1, 3, 3, 1])}, [link("a", "a", -1)]),
        (
            {"a": INTEGRATOR, "b": INTEGRATOR},
            [link("a", "b", 1, BOUNDED), link("b", "a"), *(link(x, x, -1, None) for x in "ab")],
        ),
        (
            {"a": INTEGRATOR, "b": INTEGRATOR, "watcher": LAG},
            [*(link(*ab, relative=True) for ab in ("ab", "ba")), link("a", "watcher", 1, BOUNDED)],
        ),
    ],
    ids=["oscillator", "at_zero", "at_the_gain_margin", "absolute_links", "watched_common_mode"],
)
def test_a_marginal_mode_that_a_link_sees_is_refused(agents, links):
    assert status_of(network_of(agents, links, h=1e-9)) == "nominally_unstable"


def test_a_common_mode_that_no_link_sees_gives_agreement():
    result = netiqc.check(consensus({"ring": 5}, SAMPLED))
    assert result.certified and result.agreement and "agreement" in result.message
    assert not netiqc.check(single_loop("1/s", SAMPLED)).agreement


def test_agreement_does_not_hide_other_unstable_modes():
    assert status_of(consensus({"ring": 4}, SAMPLED, "1/(s*(s + 1)^2)", 1e-6)) != "certified"
    assert status_of(consensus({"ring": 4}, SAMPLED, "-1/s", 1e-6)) == "nominally_unstable"


def test_agents_that_only_a_link_of_gain_zero_joins_do_not_agree():
    links = [link("a", "b", 0.0, relative=True)]
    assert status_of(network_of({"a": INTEGRATOR, "b": INTEGRATOR}, links)) != "certified"


@pytest.mark.parametrize("partition", ["whole", "neighbourhoods"])
@pytest.mark.parametrize(
    "uncertainty",
    [
        {"kind": "varying_gain", "deviation": 50, "multipliers": ["real"]},
        {"kind": "slope", "lower": -50, "upper": 1, "multipliers": ["repeated"]},
        {"kind": "varying_delay", "max": 50, "multipliers": ["rate"]},
        {"kind": "varying_delay", "max": 50, "rate": 0.1, "multipliers": ["gain"]},
    ],
    ids=["skew", "repeated", "no_rate", "rough"],
)
def test_a_cycle_to_which_no_multiplier_applies_is_not_certified(uncertainty, partition):
    agent = tf([0.01, 1], [1, 1]) if "rate" in uncertainty else LAG
    links = [link("a", "a", -1, BOUNDED), link("b", "b", -5, uncertainty)]
    try:
        status = status_of(network_of({"a": LAG, "b": agent}, links), partition=partition)
    except InputError as error:
        assert "multiplier" in str(error)
    else:
        assert status == "not_certified"


def test_a_relative_link_in_a_cascade_closes_a_loop_at_its_receiver():
    network = network_of({"a": LAG, "b": INTEGRATOR}, [link("a", "b", 1, SAMPLED, relative=True)])
    assert status_of(network.with_parameters(h=1.9)) == "certified"
    assert status_of(network.with_parameters(h=2.01)) == "not_certified"


@pytest.mark.parametrize(
    ("agent", "lower", "upper", "status"),
    [
        ("1/(s - 1)", 2, 5, "certified"),
        ("1/(s - 1)", 0.9, 5, "nominally_unstable"),
        ("2/(s - 1)", 0.4, 5, "not_certified"),
        ("2/(s - 1)", 0.1, 0.4, "nominally_unstable"),
        ("-2/(s + 1)", 0, 0.45, "certified"),
        ("-2/(s + 1)", 0, 0.55, "nominally_unstable"),
        ("-0.5/(s + 1)", 3, 4, "nominally_unstable"),
        ("-2/(s - 1)", -3, -1, "certified"),
    ],
)
@pytest.mark.parametrize("kind", ["sector", "slope"])
def test_a_range_of_gains_is_judged_at_its_own_members(kind, agent, lower, upper, status):
    assert status_of(single_loop(agent, {"kind": kind, "lower": lower, "upper": upper})) == status


@pytest.mark.parametrize(
    ("shortest", "longest", "certified"),
    [(0.5, 1.4, True), (0.05, 1.4, False), (0.5, 1.75, False), (2.0, 2.1, False)],
)
def test_a_delay_that_stabilises(shortest, longest, certified):
    """y'' - 0.1 y' + 2 y = y(t - d) is stable exactly for d from 0.1002 to 1.7178."""
    delay = {"kind": "constant_delay", "min": shortest, "max": longest}
    result = netiqc.check(single_loop("1/(s^2 - 0.1*s + 2)", delay, gain=1))
    assert result.certified == certified and result.status != "undecided"


@pytest.mark.parametrize("delay", [2.0, 2 * np.pi + 0.5, 4 * np.pi + 0.1, 1e3])
def test_an_exact_delay_past_the_margin_is_refused_though_its_phase_wraps(delay):
    exact = {"kind": "constant_delay", "min": delay, "max": delay}
    assert status_of(single_loop("1/s", exact)) in ("nominally_unstable", "not_certified")


@pytest.mark.parametrize(("gain", "status"), [(0.9, "certified"), (1.1, "not_certified")])
def test_a_delay_in_a_loop_without_roll_off(gain, status):
    assert status_of(single_loop(f"{gain}*(s + 0.5)/(s + 1)", DELAYED, h=1e-4)) == status


@pytest.mark.parametrize(("h", "status"), [(0.95, "certified"), (1.05, "not_certified")])
def test_an_uncertain_gain_must_not_make_an_algebraic_loop_singular(h, status):
    gain = {"kind": "constant_gain", "deviation": "h"}
    assert status_of(single_loop("0.5", gain, h, gain=1)) == status


def test_an_ill_posed_loop_is_an_input_error():
    agents = {"a": tf([2], [1]), "b": tf([0.5, 1], [1, 3])}
    with pytest.raises(InputError, match=r"'a', 'b'.*ill-posed"):
        netiqc.check(network_of(agents, [link("a", "b", 1, None), link("b", "a", 1, BOUNDED)]))


@pytest.mark.parametrize("uncertainty", [SAMPLED, {"kind": "varying_delay", "max": "h"}])
def test_a_rough_signal_is_an_input_error_that_names_the_link(uncertainty):
    links = [link("a", "k", -1, BOUNDED), link("k", "a", 1, uncertainty)]
    with pytest.raises(InputError, match=r"links\[1\].*k -> a.*low-pass"):
        netiqc.check(network_of({"a": LAG, "k": tf([1], [1])}, links))


@pytest.mark.parametrize(
    "options",
    [
        {"split": "even"},
        {"engine": "lp"},
        {"tolerance": 0},
        {"tolerance": float("nan")},
        {"time_limit": -1},
        {"workers": 0},
        {"solver": "SCS"},
        {"partition": "halves"},
    ],
    ids=str,
)
def test_a_wrong_option_is_an_input_error(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", ".")):
        netiqc.check(single_loop("1/s", SAMPLED), **options)
