"""What happens when the whole network's factorisation is too slow or too large."""

import re

import pytest

import netiqc
from netiqc import InputError, Network
from netiqc.analysis import memory, shortcut, study


@pytest.fixture(scope="module")
def expander():
    """A network whose factorisation fills in, well inside its margin."""
    import networkx as nx

    return Network(
        graph=nx.random_regular_graph(3, 400, seed=1),
        each_agent={"tf": "0.1/(s + 1)"},
        each_link={"uncertainty": {"kind": "sampled", "interval": 0.1, "multipliers": ["gain"]}},
    )


@pytest.fixture(scope="module")
def scale_free():
    import networkx as nx

    return Network(
        parameters={"h": 0.1},
        graph=nx.barabasi_albert_graph(80, 2, seed=1),
        each_agent={"tf": "(0.4*s + 0.8)/(s^2 + (0.65 + 0.4*degree)*s + 1.4 + 0.8*degree)"},
        each_link={"uncertainty": {"kind": "sampled", "interval": "h", "multipliers": ["gain"]}},
    )


def test_a_slow_network_takes_a_shortcut_unless_whole_is_asked_for(scale_free, monkeypatch):
    monkeypatch.setattr(study, "_SLOW_FLOPS", 0)
    monkeypatch.setattr(study, "has_nodal_matrix", lambda problem: False)
    whole = netiqc.margin(scale_free, partition="whole", tolerance=0.01)
    assert whole.certified and not whole.stopped_early

    quick = netiqc.margin(scale_free, tolerance=0.01)
    assert quick.stopped_early and "stand-in" in quick.notes[-1]
    assert 0.5 * whole.margin < quick.margin < 1.01 * whole.margin
    assert netiqc.verify(quick.certificate).certified


def test_a_slow_network_with_a_nodal_matrix_needs_no_shortcut(scale_free, monkeypatch):
    usual = netiqc.margin(scale_free, tolerance=0.003).margin
    monkeypatch.setattr(study, "_SLOW_FLOPS", 0)
    result = netiqc.margin(scale_free, tolerance=0.01)
    assert not result.stopped_early and result.margin == pytest.approx(usual, rel=0.01)


@pytest.mark.parametrize(("time_limit", "early"), [(None, False), (600, True)])
def test_a_dear_proof_is_made_early_only_for_a_time_limit(
    scale_free, monkeypatch, time_limit, early
):
    monkeypatch.setattr("netiqc.search.pieces._NEWTON_TOTAL", 0)
    monkeypatch.setattr("netiqc.search.workspace._DEAR_PROOF", 0)
    values, prove = [], study.Study.prove

    def noting(self, network, *rest):
        values.append(network.parameters["h"])
        return prove(self, network, *rest)

    monkeypatch.setattr(study.Study, "prove", noting)
    margin = netiqc.margin(scale_free, tolerance=0.01, time_limit=time_limit).margin
    assert (min(values) < 0.99 * margin) == early


def test_what_holds_only_on_the_stand_in_is_not_certified(scale_free, monkeypatch):
    monkeypatch.setattr(study, "_SLOW_FLOPS", 0)
    monkeypatch.setattr(study, "has_nodal_matrix", lambda problem: False)
    monkeypatch.setattr(shortcut, "_boundary", lambda real, target, at, top, tick: top + 1)
    result = netiqc.margin(scale_free, tolerance=0.01)
    assert (result.status, result.margin) == ("undecided", None)


def test_a_network_that_does_not_fit_is_refused_with_a_partition_that_does(expander, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    room = 2**30
    monkeypatch.setattr(memory, "available_memory", lambda: room)
    with pytest.raises(InputError, match=r"whole network needs .* would fit") as refusal:
        while room:
            room //= 2
            assert netiqc.check(expander, workers=1).certified
    advised = int(re.findall(r"--partition (\d+)", str(refusal.value))[0])
    assert netiqc.check(expander, partition=advised, workers=1).certified

    room = 1
    with pytest.raises(InputError, match="memory"):
        netiqc.check(expander, workers=1)
