import json

import numpy as np
import pytest
from scipy.linalg import expm
from support import known_loops as loops
from support.known_loops import CUBIC, DELAYED, LEAD, SAMPLED, single_loop
from support.membership import all_in_their_sets

from netiqc.analysis.falsify import falsify
from netiqc.analysis.margin import margin
from netiqc.analysis.runs.results import MarginResult, Status
from netiqc.analysis.simulate import simulate
from netiqc.errors import InputError
from netiqc.model.network import Network, resolve
from netiqc.simulation.counterexample_file import load_counterexample

SLOPE = {"kind": "slope", "lower": 0, "upper": "h"}
NO_GUIDE = MarginResult(status=Status.NOT_CERTIFIED, message="", parameter="h")
RESONANCE = "1/(s^2 + 0.4*s + 1)"
PEAK = 0.4 * np.sqrt(2 - 0.04)  # the least magnitude of s^2 + 0.4 s + 2 on the axis
KNOWN = {
    "sampled": (single_loop(LEAD, SAMPLED), 1.7294),
    "delay": (single_loop(LEAD, DELAYED), 1.1671),
    "integral": (loops.frequency_control(0, 0.05), 30.915),
    "faster integral": (loops.frequency_control(0, 0.2), 7.335),
    "proportional": (loops.frequency_control(0.2, 0.2), 8.162),
    "slope": (single_loop(CUBIC, SLOPE), 4.5895),
    "negated slope": (single_loop(CUBIC, SLOPE, gain=1), 1.0895),
    "vector": (loops.vector_loop(), 6.1726),
    "delayed consensus": (loops.consensus({"ring": 6}, DELAYED), np.pi / 8),
    "sampled consensus": (loops.consensus({"ring": 6}, SAMPLED), 2 / 4),
    "delayed platoon": (loops.platoon(DELAYED), 0.2035),
    "sampled platoon": (loops.platoon(SAMPLED), 0.2571),
    "dropouts": (single_loop("1/s", SAMPLED | {"dropouts": 3}), 2 / 4),
    "disc": (single_loop(RESONANCE, {"kind": "lti", "bound": "h"}), PEAK),
    "stiff": (single_loop("1e6/(s + 1e6)*0.02/(s + 0.01)", SAMPLED), 100 * np.log(3)),
    "microseconds": (single_loop("1e6/s", DELAYED, h=1e-6), np.pi / 2e6),
}


def late_rate(response):
    size, quarter = abs(response.values).max(axis=1), len(response.times) // 4
    ratio = size[-quarter:].max() / size[-2 * quarter : -quarter].max()
    return np.log(ratio) / response.times[quarter]


def assert_genuine(network, result):
    found = result.counterexample
    assert result.status == "unstable" and found.parameters["h"] == result.unstable_at
    assert all_in_their_sets(resolve(network, found.parameters), found.member)


@pytest.mark.parametrize("name", KNOWN)
def test_known_onsets_without_a_guide(name):
    network, exact = KNOWN[name]
    result = falsify(network, guide=NO_GUIDE, time_limit=None)
    assert exact * (1 - 3e-4) <= result.unstable_at <= 1.01 * exact
    assert_genuine(network, result)


def test_the_narrow_window_of_the_papers_chain():
    result = falsify(loops.spring_chain(40), time_limit=None)
    assert result.margin < result.unstable_at <= 1.67
    assert result.counterexample.evidence == "monodromy matrix"


def test_switching_beats_every_constant_gain():
    """The find is checked by a product of exponentials that shares no code with the search."""
    network = single_loop(RESONANCE, {"kind": "varying_gain", "deviation": "h"})
    result = falsify(network, time_limit=None)
    assert result.margin < result.unstable_at < 1  # constant gains are stable up to 2
    member, product = result.counterexample.member(0), np.eye(2)
    for gain, time in zip(member.gains, np.diff([*member.times, member.period]), strict=True):
        product = expm(time * np.array([[0, 1], [-1 - gain, -0.4]])) @ product
    assert abs(np.linalg.eigvals(product)).max() > 1


@pytest.mark.parametrize("other", [SAMPLED, {"kind": "quantizer", "density": 0.8}])
def test_a_delay_beside_another_kind_is_confirmed_by_simulation(other):
    links = [
        {"from": "a", "to": "a", "gain": -0.5, "uncertainty": uncertainty}
        for uncertainty in (other, DELAYED)
    ]
    network = Network({"a": {"tf": "1/(s^2 + 0.2*s)"}}, links, parameters={"h": 1})
    result = falsify(network, guide=NO_GUIDE, between=(0.8, 0.8), time_limit=None)
    assert_genuine(network, result)
    assert result.counterexample.evidence == "simulation"
    assert late_rate(simulate(network, counterexample=result.counterexample, step=0.05)) > 0


JUMPING = {"kind": "varying_delay", "max": "h"}
LAG, THIRD_ORDER = "1/(s + 0.9)", "2/(s + 1)^3"


def attacked(agent, uncertainty, low, high):
    network = single_loop(agent, uncertainty)
    result = falsify(network, guide=NO_GUIDE, between=(low, high), time_limit=None)
    assert_genuine(network, result)
    return result


def test_overtaken_samples_stretch_the_gap():
    """With every second sample overtaken, the loop is sampled every h + 0.4 without latency."""
    result = attacked(LEAD, SAMPLED | {"latency": 0.4}, 1.2, 1.5)
    assert result.unstable_at == pytest.approx(1.7294 - 0.4, rel=2e-3)


def test_dense_sampling_between_long_gaps_and_the_shortest_interval_that_forbids_it():
    free = attacked(THIRD_ORDER, SAMPLED, 2, 4)
    clocked = attacked(THIRD_ORDER, SAMPLED | {"min_interval": "0.9*h"}, 3.5, 4)
    assert free.unstable_at < 2.371 and 3.73 < clocked.unstable_at < 3.82
    flow = np.array([[-1, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, -2], [0, 0, 0, 0]])
    for result in (free, clocked):
        member, product = result.counterexample.member(0), np.eye(3)
        for gap in np.diff(member.instants, append=member.instants[0] + member.period):
            product = expm(gap * flow)[:3] @ np.eye(3)[[0, 1, 2, 0]] @ product
        assert abs(np.linalg.eigvals(product)).max() > 1


def test_a_jumping_delay_reaches_the_three_halves_theorem():
    """x' = -x(t - d(t)) is stable for all d up to 3/2, and for constant ones up to pi/2."""
    assert 1.5 <= attacked("1/s", JUMPING, 1.49, 1.52).unstable_at < 1.52


def test_a_delay_with_a_rate_grows_in_an_integration_of_its_own():
    """Constant delays keep this loop stable up to 6.17."""
    result = attacked(LAG, JUMPING | {"rate": 0.5, "min": 0.2}, 4.4, 4.4)
    member, steps = result.counterexample.member(0), 400
    step, x = member.period / steps, np.ones(40 * steps + 1)
    for k, back in enumerate(member.at(step * (np.arange(len(x) - 1) + 0.5)) / step):
        whole, part = divmod(max(k + 0.5 - back, 0.0), 1.0)
        delayed = (1 - part) * x[int(whole)] + part * x[int(whole) + 1]
        x[k + 1] = ((1 - 0.45 * step) * x[k] - step * delayed) / (1 + 0.45 * step)
    early, late = (np.linalg.norm(x[n * steps : (n + 2) * steps]) for n in (28, 38))
    rate = np.log(late / early) / (10 * member.period)
    assert rate == pytest.approx(result.counterexample.growth_rate, rel=0.3)


def test_a_least_delay_leaves_only_the_constant_one_where_there_is_no_jitter():
    result = attacked("1/s", JUMPING | {"min": "h"}, 1.4, 1.7)
    assert result.unstable_at == pytest.approx(np.pi / 2, rel=2e-3)


def test_the_margin_is_that_of_margin_and_the_onset_is_short():
    network = single_loop("1/s", DELAYED)
    result = falsify(network, time_limit=None)
    assert result.margin == margin(network).margin
    assert result.unstable_at == float(f"{result.unstable_at:.4g}")


def one_way(count, agent):
    link = {"relative": True, "uncertainty": DELAYED}
    shape = {"graph": {"path": count}, "directed": True, "parameters": {"h": 0.1}}
    return Network(each_agent={"tf": agent}, each_link=link, **shape)


@pytest.mark.parametrize(
    ("network", "onset"),
    [
        (one_way(25, "1/s"), np.pi / 2),
        # The loop gain (s + 1)/s^2 is 1 where the frequency's square is the golden ratio.
        (one_way(12, "(s + 1)/s^2"), np.arctan(1.27202) / 1.27202),
    ],
)
def test_a_cascade_with_modes_at_zero_fails_where_one_stage_does(network, onset):
    result = falsify(network, guide=NO_GUIDE, between=(0.3, 3), time_limit=None)
    assert onset <= result.unstable_at <= 1.002 * onset
    assert result.counterexample.links[:2] == ("1 -> 2", "2 -> 3")


def test_a_parameter_that_counts():
    network = single_loop("1/s", {"kind": "sampled", "interval": 0.45, "dropouts": "h"}, h=1)
    assert falsify(network, time_limit=None).unstable_at == 4  # 5 * 0.45 is the first above 2


def test_saved_and_replayed(tmp_path):
    network, stages = single_loop(LEAD, SAMPLED), []
    result = falsify(network, time_limit=None, progress=lambda stage, _: stages.append(stage))
    assert json.loads(json.dumps(result.to_json()))["unstable_at"] == result.unstable_at
    assert "refining" in stages
    result.counterexample.save(tmp_path / "found.json")
    loaded = load_counterexample(tmp_path / "found.json")
    assert loaded.member(0) == result.counterexample.member(0)
    response = simulate(network, counterexample=loaded, duration=2000)
    assert late_rate(response) == pytest.approx(loaded.growth_rate, rel=0.1)


def test_nominal_instability():
    result = falsify(loops.platoon(SAMPLED, speed_gain=0.2))
    assert (result.status, result.unstable_at, result.trials) == ("nominally_unstable", None, 0)


def test_a_cascade_and_a_loop_of_small_gain_never_destabilise():
    each = {"each_agent": {"tf": "3/(s + 1)"}, "each_link": {"uncertainty": DELAYED}}
    cascade = Network(graph={"path": 200}, directed=True, parameters={"h": 1}, **each)
    assert "No uncertain link lies on a feedback loop" in falsify(cascade, guide=NO_GUIDE).message
    for guide in (None, NO_GUIDE):
        assert falsify(single_loop("0.9/(s + 1)", DELAYED), guide=guide).status == "none_found"


def test_a_static_loop_prints_nothing(capfd):
    network = single_loop("0.5", {"kind": "lti", "bound": "h"}, gain=1)
    assert falsify(network).unstable_at == pytest.approx(1, rel=0.01)
    assert capfd.readouterr().out == ""


def test_the_time_limit_is_reported():
    result = falsify(single_loop(LEAD, SAMPLED), guide=NO_GUIDE, time_limit=1e-9)
    assert (result.status, result.complete) == ("none_found", False)


@pytest.mark.parametrize(
    ("uncertainty", "arguments", "cause"),
    [
        (SAMPLED, {"time_limit": -1}, "positive"),
        (SAMPLED, {"between": (2, 1)}, "lower first"),
        (SAMPLED, {"over": "tau"}, "tau"),
        ({"kind": "sampled", "interval": 1}, {}, "no parameter"),
        ({"kind": "quantizer", "density": "h"}, {}, "shrinks"),
    ],
)
def test_bad_arguments(uncertainty, arguments, cause):
    with pytest.raises(InputError, match=cause):
        falsify(single_loop(LEAD, uncertainty), **arguments)
