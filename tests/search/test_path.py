"""The loop with each kind of step and each evaluator, and how it ends when something fails."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support.cluster import cluster  # noqa: F401
from support.dense_optimum import scalings_exist
from support.known_loops import DELAYED, single_loop
from support.networks import GAIN_ONLY
from support.unlike_agents import unlike_agents, unlike_responses
from support.workspaces import hub_of_ideal_links, integrators

import netiqc
from netiqc.analysis.studies.study import Study
from netiqc.errors import NumericalError
from netiqc.proof.intervals import TooManyIntervals
from netiqc.search import exchange, path, settings, stage
from netiqc.search.penalties import with_penalties
from netiqc.search.steps import Lbfgs
from netiqc.search.workspace import Workspace

GRAPHS = {
    "chain": nx.path_graph(12),
    "tree": nx.full_rary_tree(2, 15),
    "mesh": nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3)),
    "scale-free": nx.barabasi_albert_graph(12, 2, seed=1),
    "star": nx.star_graph(14),
}


def margin_of(network, **options):
    result = netiqc.margin(network, workers=1, **options)
    assert result.certified and not result.stopped_early, result
    return result.margin


@pytest.fixture
def verdicts(monkeypatch):
    """The value of h and the verdict of each proof."""
    seen, prove = [], Study.prove

    def noting(self, network, *rest, **more):
        seen.append((network.parameters["h"], prove(self, network, *rest, **more)))
        return seen[-1][1]

    monkeypatch.setattr(Study, "prove", noting)
    return seen


@pytest.mark.parametrize("family", GRAPHS)
@pytest.mark.parametrize("multipliers", [["gain"], ["gain", "passivity"]])
def test_both_steps_reach_the_same_margin(family, multipliers, monkeypatch):
    network = unlike_agents(GRAPHS[family], multipliers=multipliers)
    exact = margin_of(network)
    monkeypatch.setattr(settings, "NEWTON_WORK", 0)
    assert 0.99 * exact <= margin_of(network, tolerance=0.01) <= 1.001 * exact
    for factor, status in ((0.98, "certified"), (1.02, "not_certified")):
        assert netiqc.check(network.with_parameters(h=factor * exact), workers=1).status == status


@pytest.mark.parametrize("family", GRAPHS)
def test_the_margin_is_within_a_percent_of_the_dense_optimum(family, monkeypatch):
    network = unlike_agents(GRAPHS[family])
    margins = [margin_of(network, tolerance=0.01)]
    monkeypatch.setattr(settings, "NEWTON_WORK", 0)
    margins.append(margin_of(network, tolerance=0.01))
    frequencies = np.append(np.geomspace(0.55, 4, 44), [6, 10, 20, 1e3])
    responses = unlike_responses(GRAPHS[family], frequencies)
    assert not scalings_exist(responses, min(margins) / 0.99)
    assert scalings_exist(responses, max(margins))


@pytest.mark.parametrize(("delayed", "partition"), [(False, "whole"), (False, 2), (True, "whole")])
def test_regions_reach_the_same_margin(delayed, partition, monkeypatch):
    network = unlike_agents(GRAPHS["chain"], multipliers=["gain", "passivity"])
    network = integrators(GRAPHS["chain"], DELAYED) if delayed else network
    exact, counts = margin_of(network, partition=partition, tolerance=0.003), []
    monkeypatch.setattr(settings, "NEWTON_WORK", 0)
    monkeypatch.setattr(settings, "REGION", 6)

    def counting(barrier, curvature):
        layout = barrier.geometry.layout
        counts.append(len(np.unique(layout.group[layout.regions[:-1]])))
        return Lbfgs(barrier, curvature)

    monkeypatch.setattr(stage, "Lbfgs", counting)
    found = margin_of(network, partition=partition, tolerance=0.01)
    assert max(counts) >= 3 and 0.985 * exact <= found <= 1.004 * exact


def test_a_partition_reaches_the_same_margin_with_both_steps(monkeypatch):
    network = unlike_agents(GRAPHS["chain"])
    exact = margin_of(network, partition=3, tolerance=1e-4)
    monkeypatch.setattr(settings, "NEWTON_WORK", 0)
    assert 0.99 * exact <= margin_of(network, partition=3, tolerance=0.01) <= 1.001 * exact


@pytest.mark.parametrize("newton_work", [0, np.inf])
def test_a_shared_delay_reaches_its_exact_limit_from_any_value(newton_work, monkeypatch):
    monkeypatch.setattr(settings, "NEWTON_WORK", newton_work)
    graph = nx.path_graph(8)
    exact = np.pi / 2 / nx.laplacian_spectrum(graph).max()
    networks = (integrators(graph, DELAYED, h, channel="bus") for h in (1e-4, 5.0))
    one, other = (margin_of(network, tolerance=0.003) for network in networks)
    assert 0.995 * exact <= min(one, other) and max(one, other) <= exact


@pytest.mark.parametrize("pole", [0.0, 1e-12])
def test_an_integrator_that_only_its_neighbour_holds_gets_the_plain_form(pole, monkeypatch):
    link = {"uncertainty": {"kind": "sampled", "interval": "h"}}
    agents = {"plant": {"tf": {"num": [1], "den": [1, pole]}}, "control": {"tf": "-1/(s + 2)"}}
    links = [{"from": "plant", "to": "control", **link}, {"from": "control", "to": "plant", **link}]
    network = netiqc.Network(parameters={"h": 0.1}, agents=agents, links=links)
    exact = margin_of(network)
    monkeypatch.setattr(settings, "NEWTON_WORK", 0)
    assert margin_of(network, tolerance=0.01) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("audited", [True, False])
def test_a_search_that_leaves_out_too_much_fill_takes_more(audited, verdicts, monkeypatch):
    network = unlike_agents(nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)))
    exact = margin_of(network, tolerance=0.003)
    for name, value in {"FILL_PER_WIRE": 0, "FULL_FILL": 0, "WEAK_FILL": 1.0}.items():
        monkeypatch.setattr(settings, name, value)
    if not audited:  # then only the checker notices, and the pits of coarse forms can jam stages
        monkeypatch.setattr(path.Path, "_refined", lambda *given: False)
    verdicts.clear()
    assert (0.99 if audited else 0.9) < margin_of(network, tolerance=0.01) / exact < 1.004
    assert audited or not all(verdict.proved for _, verdict in verdicts)


@pytest.fixture
def with_dear_fill(monkeypatch):
    """A network whose first forms leave out fill and whose next are too dear, and its margin."""
    network = unlike_agents(nx.barabasi_albert_graph(150, 2, seed=1))
    exact = margin_of(network, tolerance=0.003)
    coarse = {"FILL_PER_WIRE": 0, "FULL_FILL": 0, "FILL_SAVING": 1, "WEAK_FILL": 0.01}
    for name, value in (coarse | {"DEARER": 0, "DEAR_WORK": 0}).items():
        monkeypatch.setattr(settings, name, value)
    return network, exact


def test_a_handicap_makes_up_for_fill_that_is_too_dear(with_dear_fill, monkeypatch):
    network, exact = with_dear_fill
    handicap, taken = Workspace.handicap, []

    def noting(space, *given):
        handicap(space, *given)
        taken.append(space.log_det.handicap[1].max())

    monkeypatch.setattr(Workspace, "handicap", noting)
    assert 0.98 < margin_of(network, tolerance=0.01) / exact < 1.004
    assert max(taken) > 0


def test_a_pit_near_the_end_is_not_worth_dear_fill(with_dear_fill, monkeypatch):
    (network, exact), run_stage, pits = with_dear_fill, path.run_stage, []

    def with_pits(*given):
        found = run_stage(*given)
        pits.append(found.upper - found.reached < 0.02)
        return replace(found, blocked=pits[-1])

    monkeypatch.setattr(path, "run_stage", with_pits)
    monkeypatch.setattr(Workspace, "refine", lambda space: pytest.fail("it took more fill"))
    assert 0.97 < margin_of(network, tolerance=0.01) / exact < 1.004
    assert pits[-1]


@pytest.mark.parametrize(("time_limit", "early"), [(None, False), (600, True)])
def test_a_dear_proof_is_made_early_only_for_a_time_limit(time_limit, early, verdicts, monkeypatch):
    monkeypatch.setattr(settings, "DEAR_PROOF", 0)
    margin = margin_of(unlike_agents(nx.path_graph(60)), tolerance=0.01, time_limit=time_limit)
    assert (min(value for value, _ in verdicts) < 0.98 * margin) == early


@pytest.mark.parametrize("stages", [0, 1])
def test_a_search_whose_stages_jam_bisects_to_the_margin(stages, monkeypatch):
    run_stage, done = path.run_stage, []

    def jamming(space, claims, *rest):
        done.append(None)
        if claims.lowest < claims.highest and len(done) > stages:
            raise NumericalError("a test jams it")
        return run_stage(space, claims, *rest)

    monkeypatch.setattr(path, "run_stage", jamming)
    assert 0.997 * np.pi / 2 <= margin_of(single_loop("1/s", GAIN_ONLY)) < np.pi / 2


@pytest.mark.parametrize(("jammed_to", "early"), [(1.005, False), (np.inf, True)])
def test_levels_that_jam_end_a_search_quietly_only_near_one_that_fails(
    jammed_to, early, monkeypatch
):
    run_stage = path.run_stage

    def jamming(space, claims, start, *rest):
        if claims.lowest < claims.highest or 1 < np.exp(start.level) / (np.pi / 2) < jammed_to:
            raise NumericalError("a test jams it")
        return run_stage(space, claims, start, *rest)

    monkeypatch.setattr(path, "run_stage", jamming)
    result = netiqc.margin(single_loop("1/s", GAIN_ONLY), workers=1)
    assert result.margin == pytest.approx(np.pi / 2, rel=0.003) and result.stopped_early == early


def test_a_proof_that_large_penalties_make_too_long_is_tried_with_less(monkeypatch):
    network = hub_of_ideal_links()
    exact, take, prove = margin_of(network), exchange.Exchange.take, Study.prove
    refused = []

    def stiffly(self, start, reached):
        at, which = start.multipliers, self._space.penalties
        assert which.any()
        factor = 1e7 / at.dynamic[which].max()
        take(self, start._replace(multipliers=with_penalties(at, which, max(factor, 1))), reached)

    def briefly(self, network, at, *rest, **more):
        refused.append(at.dynamic.max() > 1e6)
        if refused[-1]:
            raise TooManyIntervals("a test allows no more")
        return prove(self, network, at, *rest, **more)

    monkeypatch.setattr(exchange.Exchange, "take", stiffly)
    monkeypatch.setattr(Study, "prove", briefly)
    assert margin_of(network) == pytest.approx(exact, rel=0.005)
    assert any(refused)


def test_a_stage_is_repeated_if_no_penalty_mends_the_nodes_that_it_left_out(monkeypatch):
    network, run_stage, reached = hub_of_ideal_links(), path.run_stage, []
    exact = margin_of(network)

    def too_few(space, couplings, at, room):
        return np.flatnonzero(np.isin(at.nodes, space.needed) | (at.nodes == np.inf))

    def noting(space, claims, start, tolerance):
        found = run_stage(space, claims, start, tolerance)
        if np.isfinite(found.reached):
            stiff = with_penalties(found.again.multipliers, space.penalties, settings.PLENTY)
            reached.append(space.holds(claims.couplings(found.reached - 0.2), stiff).all())
        return found

    monkeypatch.setattr(settings, "AMPLE_ROOM", 1.0)  # so that wide stages leave nodes out too
    monkeypatch.setattr(Workspace, "near", too_few)
    monkeypatch.setattr(path, "run_stage", noting)
    assert margin_of(network) == pytest.approx(exact, rel=0.005)
    assert len(reached) > 3 and all(reached)


def test_a_long_bisection_reaches_the_delay_margin_of_a_loop_with_little_room():
    s = 1j * np.geomspace(0.1, 1000, 10**6)
    loop = (1 + 1 / s + s / (0.01 * s + 1)) / s
    crossovers = np.flatnonzero(np.diff(np.abs(loop) > 1))
    exact = (np.angle(-loop) % (2 * np.pi) / s.imag)[crossovers].min()
    found = margin_of(single_loop("(1 + 1/s + s/(0.01*s + 1))/s", DELAYED))
    assert 0.998 * exact < found < exact


def test_the_progress_names_each_value_that_is_proved(verdicts):
    reports = []
    margin_of(unlike_agents(GRAPHS["chain"]), progress=lambda stage, done: reports.append(stage))
    proved = [f"proved h = {value:.6g}" for value, verdict in verdicts if verdict.proved]
    assert len(proved) > 1 and [stage for stage in reports if "proved" in stage] == proved


def test_a_cluster_gives_the_same_margin(cluster, monkeypatch):  # noqa: F811
    monkeypatch.setattr(settings, "WORTH_A_WORKER", 0)
    monkeypatch.setattr("netiqc.proof.batches._WORTH_A_WORKER", 0)
    network = unlike_agents(nx.path_graph(6), multipliers=["gain"])
    options = {"partition": 2, "tolerance": 0.05}
    local = netiqc.margin(network, workers=2, **options)
    remote = netiqc.margin(network, scheduler=cluster.address, **options)
    assert remote.certified and remote.margin == local.margin
