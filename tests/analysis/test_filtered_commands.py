"""Every question gains from the filtered multipliers, and stays below a true instability."""

import numpy as np
import pytest
from support.known_loops import LEAD, SAMPLED, single_loop, spring_chain
from support.networks import link, network_of

import netiqc
from netiqc.search.shapes.motions import Motions

DEFAULT = {"kind": "sampled", "interval": "h"}
QUICK = {"workers": 1, "tolerance": 0.01}


def test_the_papers_chain_comes_close_to_its_true_limit():
    assert 1.55 < netiqc.margin(netiqc.example("chain_filtered"), workers=1).margin < 1.665
    assert netiqc.check(spring_chain(40, DEFAULT, h=1.7), **QUICK).status == "not_certified"


def test_a_partition_keeps_the_gain_in_margin():
    plain, filtered = (
        netiqc.margin(spring_chain(4, u), partition=2, **QUICK) for u in (SAMPLED, DEFAULT)
    )
    assert filtered.margin > 1.5 * plain.margin
    assert netiqc.verify(filtered.certificate, workers=1).certified


def test_a_budget_needs_fewer_samples():
    plain, filtered = (netiqc.budget(single_loop(LEAD, u), **QUICK) for u in (SAMPLED, DEFAULT))
    assert 1 / 1.7294 < filtered.total_rate < 0.985 * plain.total_rate


def test_a_gain_is_lower():
    def bound(uncertainty):
        ends = {"disturbances": ["a"], "errors": ["a"]}
        network = network_of({"a": {"tf": LEAD}}, [link("a", "a", -1, uncertainty)], 1.4, **ends)
        return netiqc.gain(network, workers=1, tolerance=0.05).gain

    assert 1 < bound(DEFAULT) < 0.7 * bound(SAMPLED)


@pytest.mark.parametrize(("h", "certified"), [(1.72, True), (1.73, False)])
def test_the_classic_loop_is_decided_within_a_percent_of_its_limit(h, certified):
    assert netiqc.check(single_loop(LEAD, DEFAULT, h=h), workers=1).certified == certified


def two_links(h, **more):
    """A fast controller and a slow plant, whose two signals need unlike shapes."""
    agents = {
        "plant": {"tf": "1/(s*(0.1*s + 1))"},
        "pid": {"tf": "2 + 0.5/s + 0.4*s/(0.01*s + 1)^2"},
    }
    links = [link("plant", "pid", -1, DEFAULT, **more), link("pid", "plant", 1, DEFAULT, **more)]
    return network_of(agents, links, h)


def test_margin_and_check_agree_on_unlike_links_from_a_far_starting_value():
    found = netiqc.margin(two_links(1e-5), **QUICK)
    assert found.weakest_links and len(found.certificate._witness.setup.basis.filtered) >= 2
    assert not netiqc.check(two_links(1.05 * found.margin), **QUICK).certified
    assert netiqc.check(two_links(0.9 * found.margin), **QUICK).certified


def test_unlike_links_lose_no_margin_by_sharing_a_channel():
    alone = netiqc.margin(two_links(0.01), **QUICK).margin
    assert netiqc.margin(two_links(0.01, channel="bus"), **QUICK).margin > 0.98 * alone


def test_a_fit_that_finds_no_motion_leaves_the_plain_margin(monkeypatch):
    monkeypatch.setattr(Motions, "_record", lambda *given: None)
    found = netiqc.margin(two_links(0.01), **QUICK)
    assert found.certified and not found.stopped_early
    assert not found.certificate._witness.setup.basis.filtered


def test_the_mode_is_finite_where_a_shape_holds_only_near_its_own_size():
    delay = {"kind": "varying_delay", "min": 0.02, "max": "0.02 + h"}
    found = netiqc.margin(single_loop("(0.29*s + 2.6)/(s^2 + 1.57*s + 1.7)", delay), **QUICK)
    assert found.certified and np.abs(found.mode).max() == pytest.approx(1)
