"""The L-BFGS search of large networks, against exact Newton steps and a dense optimum."""

import importlib

import networkx as nx
import numpy as np
import pytest
from support.cluster import cluster  # noqa: F401
from support.dense_optimum import scalings_exist
from support.unlike_agents import unlike_agents, unlike_responses

import netiqc
from netiqc.proof.checker import Checker
from netiqc.search import climb, pieces
from netiqc.search.newton import NewtonWalker

GRAPHS = {
    "chain": nx.path_graph(12),
    "tree": nx.full_rary_tree(2, 15),
    "mesh": nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3)),
    "scale-free": nx.barabasi_albert_graph(12, 2, seed=1),
    "star": nx.star_graph(14),
}


@pytest.mark.parametrize("family", GRAPHS)
@pytest.mark.parametrize("multipliers", [["gain"], ["gain", "passivity"]])
def test_both_walkers_reach_the_same_margin(family, multipliers, monkeypatch):
    network = unlike_agents(GRAPHS[family], multipliers=multipliers)
    exact = netiqc.margin(network, workers=1).margin
    monkeypatch.setattr(pieces, "_NEWTON_TOTAL", 0)
    quick = netiqc.margin(network, tolerance=0.01, workers=1)
    assert not quick.stopped_early
    assert 0.99 * exact <= quick.margin <= 1.001 * exact
    assert netiqc.check(network.with_parameters(h=0.97 * exact), workers=1).certified
    assert (
        netiqc.check(network.with_parameters(h=1.02 * exact), workers=1).status == "not_certified"
    )


@pytest.mark.parametrize("family", GRAPHS)
def test_the_margin_is_within_a_percent_of_the_dense_optimum(family, monkeypatch):
    margins = [netiqc.margin(unlike_agents(GRAPHS[family]), tolerance=0.01).margin]
    monkeypatch.setattr(pieces, "_NEWTON_TOTAL", 0)
    margins.append(netiqc.margin(unlike_agents(GRAPHS[family]), tolerance=0.01).margin)
    frequencies = np.append(np.geomspace(0.55, 4, 44), [6, 10, 20, 1e3])
    responses = unlike_responses(GRAPHS[family], frequencies)
    assert not scalings_exist(responses, min(margins) / 0.99)
    assert scalings_exist(responses, max(margins))


def test_a_partition_reaches_the_same_margin_with_both_walkers(monkeypatch):
    network = unlike_agents(GRAPHS["chain"])
    exact = netiqc.margin(network, partition=3, tolerance=1e-4).margin
    monkeypatch.setattr(pieces, "_NEWTON_TOTAL", 0)
    quick = netiqc.margin(network, partition=3, tolerance=0.01)
    assert not quick.stopped_early and 0.99 * exact <= quick.margin <= 1.001 * exact


@pytest.mark.parametrize(("tolerance", "newton"), [(1e-3, False), (9e-4, True)])
def test_a_fine_tolerance_keeps_newton_steps_in_a_partition(tolerance, newton, monkeypatch):
    monkeypatch.setattr(importlib.import_module("netiqc.analysis.margin"), "_NEWTON_IN_PARTS", 0)
    network, steps = unlike_agents(nx.path_graph(6)), []
    exact = netiqc.margin(network, partition=2, tolerance=1e-5).margin
    centre = NewtonWalker.centre
    monkeypatch.setattr(NewtonWalker, "centre", lambda *given: steps.append(centre(*given)))
    found = netiqc.margin(network, partition=2, tolerance=tolerance).margin
    assert bool(steps) == newton and found == pytest.approx(exact, rel=tolerance)


def test_a_long_newton_search_proves_margins_on_its_way(monkeypatch):
    proved, check = [], Checker.check
    monkeypatch.setattr(Checker, "check", lambda *given: proved.append(check(*given)) or proved[-1])
    counts = []
    for quick in (np.inf, 0):
        monkeypatch.setattr(climb, "_QUICK", quick)
        proved.clear()
        netiqc.margin(unlike_agents(GRAPHS["chain"]))
        counts.append(sum(verdict.proved for verdict in proved))
    assert counts[0] == 2 and counts[1] >= 4


def test_a_failure_at_the_last_stage_costs_at_most_the_spare_tolerance(monkeypatch):
    network = unlike_agents(GRAPHS["tree"])
    exact, failed, proved_last = netiqc.margin(network).margin, [], climb.Climb._proved_last

    def fail_once(self, point, spare):
        failed.append(point)
        return proved_last(self, point, spare) if len(failed) > 1 else None

    monkeypatch.setattr(pieces, "_NEWTON_TOTAL", 0)
    monkeypatch.setattr(climb.Climb, "_proved_last", fail_once)
    result = netiqc.margin(network, tolerance=0.01)
    assert not result.stopped_early and not result.capped and result.weakest_links
    assert failed[0].level - 0.01 / 3 <= np.log(result.margin) < failed[0].level
    assert result.margin >= 0.99 * exact


def test_a_cluster_gives_the_same_margin(cluster, monkeypatch):  # noqa: F811
    monkeypatch.setattr(pieces, "_WORTH_A_WORKER", 0)
    monkeypatch.setattr("netiqc.proof.batches._WORTH_A_WORKER", 0)
    network = unlike_agents(GRAPHS["chain"], multipliers=["gain"])
    options = {"partition": 3, "tolerance": 0.05}
    local = netiqc.margin(network, workers=2, **options)
    remote = netiqc.margin(network, scheduler=cluster.address, **options)
    assert remote.certified and remote.margin == local.margin
