"""Uncertainties in series, and samplers that read other links through direct terms."""

import numpy as np
import pytest
from support.known_loops import DELAYED, single_loop

import netiqc
from netiqc import InputError, Network

PLAIN = {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]}
QUANTISER = {"kind": "quantizer", "density": 0.9}


@pytest.mark.parametrize("series", [[PLAIN, QUANTISER], [QUANTISER, PLAIN]])
def test_a_sampled_and_quantised_integrator_fails_where_the_greatest_gain_does(series):
    assert 1.88 < netiqc.margin(single_loop("1/s", series), workers=1).margin <= 1.9


def test_delays_in_series_add_up():
    result = netiqc.margin(single_loop("1/s", [DELAYED, DELAYED | {"max": "3*h"}]), workers=1)
    assert 0.97 * np.pi / 8 < result.margin <= np.pi / 8
    assert (result.weakest_links[0].name, result.weakest_links[0].target) == (
        "a -> a (stage 2)",
        "a",
    )


def test_a_template_keeps_its_gain_its_channel_and_its_relative_signal():
    gain = {"kind": "constant_gain", "deviation": 0.25}
    link = {"relative": True, "gain": 2, "channel": "bus", "uncertainty": [DELAYED, gain]}
    network = Network(
        graph={"path": 2}, each_agent={"tf": "1/s"}, each_link=link, parameters={"h": 0.1}
    )
    result = netiqc.margin(network, workers=1, tolerance=0.01)
    assert 0.9 * np.pi / 10 < result.margin <= np.pi / 10
    assert result.message.startswith("The agents reach agreement")


def sampled_twice(first=PLAIN, second=PLAIN, **more):
    links = [
        {"from": "p", "to": "k", "uncertainty": first},
        {"from": "k", "to": "p", "uncertainty": second},
    ]
    return Network({"p": {"tf": "1/s"}, "k": {"tf": -1}}, links, parameters={"h": 0.1}, **more)


@pytest.mark.parametrize(
    ("first", "second", "limit"),
    [
        (PLAIN, PLAIN, 1.0),  # z^2 - z + h, where each sample just misses the next sampler
        (DELAYED, PLAIN, 1.0),
        (PLAIN, {"kind": "varying_delay", "max": "h", "multipliers": ["gain", "centred"]}, 1.0),
        ({"kind": "varying_gain", "deviation": 0.25}, PLAIN, 1.6),
        ({"kind": "slope", "lower": 0.5, "upper": 2}, PLAIN, 1.0),
    ],
)
def test_a_sampler_behind_a_direct_term_has_a_margin_below_the_true_limit(first, second, limit):
    assert (
        0.5 * limit
        < netiqc.margin(sampled_twice(first, second), workers=1, tolerance=0.01).margin
        <= limit
    )


def test_the_dynamics_beside_a_direct_term_stay_in_the_loop():
    def network(integral):
        links = [{"from": a, "to": b, "uncertainty": PLAIN} for a, b in ("pk", "kp")]
        agents = {"p": {"tf": "1/s"}, "k": {"tf": f"-1 - {integral}/s"}}
        return Network(agents, links, parameters={"h": 0.1})

    assert netiqc.check(network(1), workers=1).certified
    assert not netiqc.check(network(11), workers=1).certified  # a delay of 0.1 allows about 10


def test_what_no_sampler_can_bound_is_still_refused():
    with pytest.raises(InputError, match="not smooth"):
        netiqc.gain(sampled_twice(disturbances=["k"], errors=["p"]))
    assert netiqc.gain(sampled_twice(disturbances=["p"], errors=["p"]), workers=1).gain > 1
    with pytest.raises(InputError, match="not smooth"):
        netiqc.check(sampled_twice({"kind": "norm_bounded", "bound": 0.1}))
    with pytest.raises(InputError, match="not smooth"):
        netiqc.check(single_loop("0.5 + 1/s", PLAIN))


@pytest.mark.parametrize(
    ("series", "place", "cause"),
    [
        ([], "uncertainty", "from 1 to 8"),
        ([PLAIN] * 9, "uncertainty", "from 1 to 8"),
        ([PLAIN, {"kind": "quantizer", "density": 2}], "uncertainty[1].density", "at most 1"),
        ([{"kind": "quantizer"}, PLAIN], "uncertainty[0]", "needs the key"),
    ],
)
def test_a_wrong_stage_is_named(series, place, cause):
    with pytest.raises(InputError, match=cause) as error:
        single_loop("1/s", series)
    assert error.value.place == f"links[0].{place}"


def test_a_partition_is_refused_where_a_stage_reads_two_agents():
    link = {"relative": True, "uncertainty": [DELAYED, DELAYED]}
    network = Network(
        graph={"path": 3}, each_agent={"tf": "1/(s + 1)"}, each_link=link, parameters={"h": 0.1}
    )
    with pytest.raises(InputError, match="leave the partition out"):
        netiqc.check(network, partition="neighbourhoods")
