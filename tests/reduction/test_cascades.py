"""Cascades and repeated components: what they make easy, and what they must still refuse."""

import json

import numpy as np
import pytest
from support.cascades import car, delay_margin, predecessor_platoon
from support.known_loops import DELAYED, SAMPLED
from support.networks import link, network_of, tf

import netiqc
from netiqc import InputError, Network

LAG, INTEGRATOR = tf([1], [1, 1]), tf([1], [1, 0])


def check(network, **options):
    return netiqc.check(network, workers=1, **options)


@pytest.mark.parametrize(("cars", "partition"), [(1, None), (8, 3), (2000, None)])
def test_a_platoon_has_the_delay_margin_of_one_car(cars, partition):
    result = netiqc.margin(predecessor_platoon(cars), workers=1, partition=partition)
    assert 0.998 * delay_margin(0.3) <= result.margin <= delay_margin(0.3)
    assert len(result.certificate._witness.multipliers.dynamic) == 3
    assert sum(weak.share for weak in result.weakest_links) == pytest.approx(1, abs=0.01)
    assert len(result.mode) == 3 * cars


def test_the_one_weak_car_sets_the_margin_and_is_named():
    result = netiqc.margin(predecessor_platoon(50, {31: car(0.1)}), workers=1)
    assert 0.998 * delay_margin(0.1) <= result.margin <= delay_margin(0.1) < delay_margin(0.3)
    weakest = result.weakest_links[0]
    assert (weakest.source, weakest.target, weakest.link) == ("30", "31", 29)
    assert weakest.share > 0.95


@pytest.mark.parametrize("lag", [0.3, "0.2 + index/1000"])
def test_one_unstable_car_is_named(lag):
    result = check(predecessor_platoon(300, {217: car(5)}, lag=lag))
    assert result.status == "nominally_unstable"
    assert "2 poles in the right half-plane, in agent '217'" in result.message


def test_the_poles_of_equal_unstable_cars_all_count():
    result = check(predecessor_platoon(40, {7: car(5), 9: car(5), 30: car(6)}))
    assert "6 poles in the right half-plane, 2 of them in agent" in result.message


@pytest.mark.parametrize("size", ["2*h", "0.01 + 2*max(h - 0.01, 0)", "h*max(1, min(2, 20*h))"])
def test_components_that_are_equal_at_the_start_only_are_kept_apart(size):
    links = [link("a", "a", -1, DELAYED), link("b", "b", -1, DELAYED | {"max": size})]
    network = network_of({"a": INTEGRATOR, "b": INTEGRATOR}, links, h=0.01)
    assert 0.99 * np.pi / 4 < netiqc.margin(network, workers=1).margin < np.pi / 4 + 0.005


def test_components_that_differ_only_between_the_samples_are_not_overclaimed():
    bulge = DELAYED | {"max": "max(h, min(20*h - 10, 3))"}
    links = [link("a", "a", -1, DELAYED), link("b", "b", -1, bulge)]
    result = netiqc.margin(network_of({"a": INTEGRATOR, "b": INTEGRATOR}, links, h=0.01), workers=1)
    assert not result.certified or 20 * result.margin - 10 < np.pi / 2


@pytest.mark.parametrize(
    "other",
    [
        {"agents": {5: car(0.1)}},
        {"links": [link(4, 5, [3, 6, 3], DELAYED, relative=True, replace=True)]},
        {"links": [link(5, 4, [1, 2, 1], DELAYED, relative=True)]},
        {"lag": 0.1},
    ],
    ids=["a quicker car", "a higher gain", "a link back", "all cars"],
)
def test_a_certificate_for_equal_cars_fails_for_others(other):
    certificate = check(predecessor_platoon(8).with_parameters(h=0.76)).certificate
    assert netiqc.verify(certificate, predecessor_platoon(30), workers=1).certified
    assert not netiqc.verify(certificate, predecessor_platoon(8, **other), workers=1).certified


@pytest.mark.parametrize(
    "reduction",
    [{"kept": []}, {"kept": [0]}, {"kept": [99]}, {"steps": []}, {"steps": ["repeats", "states"]}],
)
def test_no_recorded_reduction_hides_a_weak_car(reduction, tmp_path):
    path = tmp_path / "proof.json"
    check(predecessor_platoon(4).with_parameters(h=0.76)).certificate.save(path)
    document = json.loads(path.read_text())
    document["model"]["agents"] = {"3": car(0.1)}
    document["reduction"] |= reduction
    path.write_text(json.dumps(document))
    assert netiqc.verify(path, workers=1).status == "not_certified"


def test_links_on_two_channels_are_no_repeat_of_links_on_one():
    """Two paths cancel if they share a gain. With gains of 1.5 and 0.5 there is a pole at 0.73."""
    gain = {"kind": "constant_gain", "deviation": 0.5}

    def network(*channels):
        agents = {"x": tf([1], [1, 2]), "y": tf([1], [1, 3])}
        links = [link(name, name, -1, gain, channel=name) for name in agents]
        for loop, own in (("a", "aa"), ("b", channels)):
            agents |= {f"{loop}{i}": LAG for i in range(3)}
            for i, channel, back in zip((1, 2), own, (3, -3), strict=True):
                links.append(link(f"{loop}0", f"{loop}{i}", 1, gain, channel=channel))
                links.append(link(f"{loop}{i}", f"{loop}0", back, None))
        return network_of(agents, links)

    assert not netiqc.verify(check(network("b", "b")).certificate, network("x", "y")).certified


def test_a_repeat_that_grows_past_the_range_is_not_unbounded():
    each_link = {"gain": -1, "uncertainty": DELAYED | {"max": 0.1}}
    network = Network(
        {"b": INTEGRATOR},
        [link("b", "b", -1, DELAYED | {"max": "max(0.1, h/1e9)"})],
        graph={"inline": {"source": ["a"], "target": ["a"]}},
        each_agent=INTEGRATOR,
        each_link=each_link,
        parameters={"h": 0.1},
    )
    result = netiqc.margin(network, workers=1)
    assert result.capped and not result.unbounded


def test_a_merged_wire_may_have_a_sender_outside_its_cycle():
    links = [link(x, "c", 0.3, DELAYED, channel="bus") for x in "ab"]
    back = [link("c", x, -1, None) for x in "ba"]
    agents = dict.fromkeys("abc", LAG)
    certificate = check(network_of(agents, links + back)).certificate
    assert netiqc.verify(certificate, network_of(agents, links + back[:1])).status != "undecided"


@pytest.mark.parametrize(("lower", "certified"), [(0.51, True), (0.49, False)])
def test_a_sector_on_a_sum_of_an_upstream_and_a_local_signal(lower, certified):
    sector = {"kind": "sector", "lower": lower, "upper": 2}
    links = [link("a", "b", 1, sector, relative=True)]
    assert check(network_of({"a": LAG, "b": tf([1], [1, -0.5])}, links)).certified == certified


@pytest.mark.parametrize(
    ("uncertainty", "certified"),
    [({"kind": "lti", "bound": 0.6}, True), ({"kind": "norm_bounded", "bound": 0.6}, False)],
)
def test_a_link_that_mixes_its_components_closes_a_cycle(uncertainty, certified):
    """The second state drives the first, and only an error from first to second returns."""
    agent = {"ss": {"A": -np.eye(2), "B": np.eye(2), "C": np.eye(2)}}
    network = network_of({"a": agent}, [link("a", "a", [[0, 2], [0, 0]], uncertainty)])
    assert check(network).certified == certified


def test_a_signal_that_is_rough_from_upstream_still_has_no_derivative():
    agents = {"a": LAG, "wire": tf([1], [1]), "b": INTEGRATOR}
    mixing = {"kind": "norm_bounded", "bound": 0.1}
    links = [link("a", "wire", 1, mixing), link("wire", "b", 1, SAMPLED, relative=True)]
    with pytest.raises(InputError, match=r"links\[1\].*wire -> b.*not smooth"):
        check(network_of(agents, links))


def test_a_link_on_no_cycle_is_certified_to_the_end_of_its_range():
    quantizer = {"kind": "quantizer", "density": "1 - h"}
    result = netiqc.margin(network_of({"a": LAG, "b": LAG}, [link("a", "b", 1, quantizer)]))
    assert result.capped and not result.unbounded and result.margin > 0.999


def test_a_budget_gives_equal_cars_their_own_intervals():
    network = predecessor_platoon(3, uncertainty=SAMPLED | {"multipliers": ["gain"]})
    result = netiqc.budget(network, limits={"1 -> 2": (None, 0.1)}, workers=1)
    best = netiqc.margin(network, workers=1).margin
    assert [each.interval for each in result.intervals] == pytest.approx(
        [0.1, best, best], rel=0.01
    )


def test_a_recheck_sees_one_car_change():
    certificate = check(predecessor_platoon(12).with_parameters(h=0.7), partition=3).certificate
    assert netiqc.recheck(certificate, predecessor_platoon(12, {6: car(0.32)})).certified
    assert not netiqc.recheck(certificate, predecessor_platoon(12, {6: car(0.1)})).certified


def one_way(gain, disturbed, measured):
    links = [link("a", "a", -1, DELAYED), link("a", "b", gain, DELAYED)]
    return network_of(
        {"a": INTEGRATOR, "b": LAG}, links, disturbances=[disturbed], errors=[measured]
    )


@pytest.mark.parametrize("network", [one_way(1, "b", "a"), one_way(0, "a", "b")])
def test_the_gain_is_zero_where_no_path_leads_to_the_errors(network, tmp_path):
    result = netiqc.gain(network, workers=1)
    assert result.certified and result.gain == 0 and "no path" in result.message
    result.certificate.save(tmp_path / "proof.json")
    assert netiqc.verify(tmp_path / "proof.json", workers=1).gain == 0
    assert not netiqc.verify(result.certificate, one_way(1e-9, "a", "b"), workers=1).certified
    assert netiqc.recheck(result.certificate, one_way(1, "a", "b")).status == "not_certified"
    assert not netiqc.gain(network.with_parameters(h=1.6), workers=1).certified


def test_a_gain_needs_the_loops_off_its_path_to_be_stable_too():
    agents = {"a": LAG, "b": INTEGRATOR}
    links = [link("a", "b", 1, DELAYED, relative=True)]
    model = {"disturbances": ["a"], "errors": ["a"]}
    assert 1 <= netiqc.gain(network_of(agents, links, 1.5, **model), workers=1).gain < 1.002
    assert not netiqc.gain(network_of(agents, links, 1.6, **model), workers=1).certified


def test_negative_weights_of_a_graph_are_named_as_a_cause():
    graph = {"source": [1, 2], "target": [2, 3], "edge_attributes": {"weight": [1, -2]}}
    each_link = {"gain": "weight", "relative": True}
    result = check(Network(graph={"inline": graph}, each_agent=INTEGRATOR, each_link=each_link))
    assert "a pole in the right" in result.message and "1 negative weight" in result.message


def lags_in_a_row(count, gain, h=None):
    uncertainty = {"uncertainty": SAMPLED} if h else {}
    return Network(
        graph={"path": count, "directed": True},
        each_agent={"tf": "1/(s + 1)"},
        each_link={"gain": gain} | uncertainty,
        parameters={"h": h or 1},
        disturbances=["1"],
        errors=[str(count)],
    )


@pytest.mark.parametrize("gain", [0.5, 1, 2])
def test_the_gain_of_a_long_cascade_is_the_product_of_its_stages(gain):
    result = netiqc.gain(lags_in_a_row(100, gain), workers=1, tolerance=0.01)
    assert 1 <= result.gain / gain**99 < 1.03
    assert netiqc.verify(result.certificate, workers=1).certified


def test_a_gain_past_the_range_of_floats_is_said_to_overflow():
    result = netiqc.gain(lags_in_a_row(1100, 2, h=0.1), workers=1)
    assert result.status == "not_certified" and result.certificate is None
    assert "is stable" in result.message and "overflows" in result.message
    assert netiqc.gain(lags_in_a_row(1100, 0.5), workers=1).gain < 1e-49


def test_an_overflow_claims_no_stability_that_is_not_proved():
    ends = {"disturbances": ["1"], "errors": ["1000.y1"]}
    assert "overflows" in netiqc.gain(predecessor_platoon(1000, **ends)).message
    late = predecessor_platoon(1000, **ends).with_parameters(h=0.8)
    assert netiqc.gain(late, workers=1).message.startswith("No proof")


def test_errors_that_multiply_along_a_cascade_still_get_a_bound():
    result = netiqc.gain(lags_in_a_row(150, 1, h=2.0), workers=1, tolerance=0.1)
    assert result.gain > 1 and netiqc.verify(result.certificate, workers=1).certified


def test_paths_that_cancel_with_ideal_links_still_get_a_bound():
    agents = {"a": LAG, "difference": tf([1], [1])}
    links = [link("a", "difference", 1, DELAYED), link("a", "difference", -1)]
    network = network_of(agents, links, 0.1, disturbances=["a"], errors=["difference"])
    s = 1j * np.geomspace(0.1, 100, 2000)
    peak = abs((np.exp(-0.1 * s) - 1) / (s + 1)).max()
    assert peak <= netiqc.gain(network, workers=1, tolerance=0.01).gain < 2 * peak
