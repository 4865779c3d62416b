"""The evaluators: Cholesky factors against dense matrices, and the nodal matrix against those."""

import pickle

import networkx as nx
import numpy as np
import pytest
from support.split_networks import SAMPLED, dense_form
from support.unlike_agents import unlike_agents
from support.workspaces import KINDS, chain, hub_of_ideal_links, integrators, mixed, workspace_of

from netiqc.forms import problem as problems
from netiqc.forms.form import make_form
from netiqc.forms.values import Multipliers
from netiqc.search import settings
from netiqc.search.log_det.cholesky import Cholesky
from netiqc.search.log_det.evaluator import GRADIENT, HESSIAN, Claim, Query
from netiqc.search.log_det.nodal.evaluator import Nodal
from netiqc.search.slack import slack_form
from netiqc.search.start import natural_scales

NODES = np.array([0.0, 0.3, 0.8, 1.0, 2.5, 40.0, np.inf])
FACTORS = np.array([1.0, -2.0, 1.5])
SLACKS = np.array([[3.0], [3.5], [4.0]]) + np.arange(len(NODES)) / 10
NETWORKS = {
    "mixed": (lambda: mixed(0), None),
    "two_inputs": (lambda: mixed(1, inputs=2), None),
    "gain": (lambda: mixed(2, disturbances=["a0", "a4"], errors=["a2", "a7"]), 3.0),
    "agreement": (lambda: integrators(nx.cycle_graph(6)), None),
    "channel": (lambda: integrators(nx.grid_2d_graph(3, 3), KINDS[1], channel="bus"), None),
    "ideal_hub": (hub_of_ideal_links, None),
}


@pytest.fixture(autouse=True)
def large(monkeypatch):
    monkeypatch.setattr(settings, "NEWTON_WORK", 0)
    monkeypatch.setattr(settings, "COUPLED_WORK", 0)


def question(space, couplings, order=HESSIAN):
    start = space.start(couplings()).at(NODES)
    at = space.lifted(couplings(), start, 1.0, np.array([-5.0]))[0]
    here, lower = (Claim.of(couplings(h), NODES) for h in (0.05, 0.049))
    return Query(at, here, SLACKS, order, FACTORS, lower)


def slack_of(space, couplings, shard):
    scales = natural_scales(space.problem, couplings())
    return slack_form(space.problem, shard, couplings(), scales)


def dense_sum(space, couplings, at, h=0.05):
    """By term and lane, from dense determinants."""
    total = np.zeros(SLACKS.shape)
    for shard in space.shards:
        slack = make_form(shard.form.signals, slack_of(space, couplings, shard), None)
        for lane in range(len(NODES)):
            own = at.lanes(slice(lane, lane + 1))
            q, s = (dense_form(form, couplings(h), own) for form in (shard.form, slack))
            total[:, lane] += np.linalg.slogdet(q + SLACKS[:, lane, None, None] * s)[1]
    return total


def hessian_matrix(evaluator, answer, count):
    (one, other), (left, right) = evaluator.hessian_entries
    matrix = np.zeros((count, count))
    np.add.at(matrix, (one, other), answer.summed)
    np.add.at(matrix, (left, right), answer.by_lane @ np.arange(1, len(NODES) + 1))
    return matrix


@pytest.mark.parametrize("kind", [SAMPLED, KINDS[1]], ids=["static", "dynamic"])
@pytest.mark.parametrize("signals_per_shard", [1, 10**6])
def test_a_partition_has_dense_values_and_their_derivatives(kind, signals_per_shard, monkeypatch):
    monkeypatch.setattr(problems, "_SIGNALS_PER_SHARD", signals_per_shard)
    monkeypatch.setattr(settings, "SLACK_OF_PARTS", 5.0)
    _, couplings, space = workspace_of(chain(kind), partition=4)
    query, rng = question(space, couplings, GRADIENT), np.random.default_rng(0)
    found, at = space.log_det(query), query.at
    assert len(space.shards) == (4 if signals_per_shard == 1 else 1)
    assert np.allclose(found.log_det, dense_sum(space, couplings, at))

    steps = [rng.normal(size=x.shape) * (1e-6 * np.abs(x) + 1e-11) for x in (at.static, at.dynamic)]
    ahead, behind = (
        dense_sum(
            space,
            couplings,
            Multipliers(NODES, at.static + k * steps[0], at.dynamic + k * steps[1]),
        )
        for k in (1, -1)
    )
    slope = found.static @ steps[0] + np.vdot(found.dynamic, steps[1])
    assert slope == pytest.approx((FACTORS @ (ahead - behind)).sum() / 2, rel=1e-3)
    change = FACTORS @ (dense_sum(space, couplings, at, 0.049) - found.log_det)
    assert found.change.sum() == pytest.approx(change.sum(), rel=1e-2)
    eased = space.log_det(query._replace(slacks=SLACKS + 1e-6)).log_det
    assert np.allclose(found.trace, (eased - found.log_det) / 1e-6, rtol=1e-4)


@pytest.mark.parametrize("name", NETWORKS)
def test_the_nodal_matrix_answers_as_the_form_does(name):
    build, gain = NETWORKS[name]
    _, couplings, space = workspace_of(build(), gain)
    (nodal,), (shard,), variables = space.log_det.evaluators, space.shards, space.problem.variables
    plain = Cholesky(shard, slack_of(space, couplings, shard), variables.static, exact=False)
    query = question(space, couplings)
    mine, theirs = nodal.evaluate(query), plain.evaluate(query)
    assert isinstance(nodal, Nodal) and np.isfinite(theirs.log_det).all()
    assert np.allclose(np.diff(mine.log_det, axis=0), np.diff(theirs.log_det, axis=0))
    assert np.allclose(mine.trace, theirs.trace)
    assert np.allclose(mine.change, theirs.change, rtol=1e-5, atol=1e-9)
    assert np.allclose(*(query.at.weighted(x.static, x.dynamic) for x in (mine, theirs)))
    one, other = (hessian_matrix(*x, variables.count) for x in ((nodal, mine), (plain, theirs)))
    assert one.any() and np.allclose(one, other * (one != 0), rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("partition", [None, 3])
@pytest.mark.parametrize("kind", [SAMPLED, KINDS[1]], ids=["static", "dynamic"])
def test_the_changes_in_the_slack_add_up_to_its_slope(kind, partition):
    _, couplings, space = workspace_of(chain(kind), partition=partition)
    query = question(space, couplings, GRADIENT)._replace(slacks=100 * SLACKS, towards=True)
    found = space.log_det(query)
    assert isinstance(space.log_det.evaluators[0], Cholesky if partition else Nodal)
    assert found.change.sum() == pytest.approx((FACTORS @ found.trace).sum())


def test_a_claim_that_is_far_from_holding_keeps_the_nodal_matrix():
    graph = nx.barabasi_albert_graph(3000, 2, seed=1)
    study, couplings, _ = workspace_of(unlike_agents(graph, multipliers=["gain"]))
    for h in (0.5, 1.0):
        (evaluator,) = study.workspace(couplings(h)).log_det.evaluators
        assert isinstance(evaluator, Nodal) and not evaluator.pattern.complete


@pytest.mark.parametrize("seed", range(3))
def test_the_inertia_says_where_the_form_is_definite(seed):
    _, couplings, space = workspace_of(unlike_agents(nx.barabasi_albert_graph(16, 2, seed=seed)))
    at, verdicts = space.start(couplings()).at(NODES), []
    for claim in map(couplings, np.geomspace(0.05, 5, 12)):
        forms = (
            dense_form(space.shards[0].form, claim, at.lanes(slice(k, k + 1))) for k in range(7)
        )
        verdicts.append(space.holds(claim, at))
        assert verdicts[-1].tolist() == [np.linalg.eigvalsh(form)[0] > 0 for form in forms]
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize("partition", [None, 2])
def test_an_evaluator_survives_pickling(partition):
    _, couplings, space = workspace_of(chain(SAMPLED), partition=partition)
    query, (evaluator,) = (
        question(space, couplings)._replace(slacks=100 * SLACKS),
        space.log_det.evaluators,
    )
    before = evaluator.evaluate(query)
    assert np.isfinite(before.log_det).all()
    assert (pickle.loads(pickle.dumps(evaluator)).evaluate(query).static == before.static).all()
