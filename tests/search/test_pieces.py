"""log det Q and its derivatives, however the parts are spread over tasks."""

import networkx as nx
import numpy as np
import pytest
from support.split_networks import SAMPLED, dense_form, masses

from netiqc.analysis.options import Settings
from netiqc.analysis.run import running
from netiqc.analysis.study import Study
from netiqc.forms import problem as problems
from netiqc.search import pieces
from netiqc.search.barrier import Barrier
from netiqc.search.piece import GRADIENT, HESSIAN
from netiqc.search.pieces import Easing
from netiqc.search.space import Space
from netiqc.search.walker import with_slack

KINDS = {"static": SAMPLED, "dynamic": {"kind": "constant_delay", "max": "h"}}
TERMS = ((0.0, 1.0), (0.05, -2.0), (0.1, 1.5))


class Case:
    """The barrier of a chain in four parts, at a point where it is defined."""

    def __init__(self, kind, shards, monkeypatch, at=None):
        monkeypatch.setattr(pieces, "_NEWTON_TOTAL", 0)
        monkeypatch.setattr(problems, "_SIGNALS_PER_SHARD", 1 if shards > 1 else 10**6)
        network = masses(nx.path_graph(12), uncertainty=KINDS[kind])
        with running(network, Settings(workers=1, partition=4)) as run:
            study = Study(run, network)
            engine = study.frequency_engine(study.couplings(network))
            self.at = at or engine.feasible(study.couplings(network), engine.start)
        assert len(engine.pieces.pieces) == shards
        self.claim, self.lower = (
            with_slack(study.couplings(network.with_parameters(h=h)), 0.1) for h in (0.1, 0.099999)
        )
        free = np.ones(len(engine.scales), dtype=bool)
        space = Space(engine.problem.variables, engine.scales, free, engine.start)
        self.barrier, self.vector = Barrier(engine.pieces, space), space.vector(self.at)

    def local(self, order, vector=None, claim=None):
        vector = self.vector if vector is None else vector
        return self.barrier(vector, claim or self.claim, order, Easing(TERMS, self.lower))


@pytest.mark.parametrize("kind", KINDS)
def test_the_value_is_that_of_dense_determinants(kind, monkeypatch):
    case = Case(kind, 4, monkeypatch)
    results = case.barrier.pieces.run(case.claim, case.at, GRADIENT, Easing(TERMS))
    for piece, runs in zip(case.barrier.pieces.pieces, results, strict=True):
        for lane, found in enumerate(np.concatenate([run.log_det for run in runs])):
            at = case.at.lanes(slice(lane, lane + 1))
            forms = [dense_form(piece.form, with_slack(case.claim, s), at) for s, _ in TERMS]
            expected = np.linalg.slogdet(forms)[1] @ [factor for _, factor in TERMS]
            assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_derivatives_are_those_of_the_value(kind, monkeypatch):
    case = Case(kind, 4, monkeypatch)
    here = case.local(GRADIENT)
    step = 1e-6 * case.vector * np.random.default_rng(1).standard_normal(len(case.vector))
    ahead, behind = (case.local(GRADIENT, case.vector + sign * step).value for sign in (1, -1))
    assert here.gradient @ step == pytest.approx((ahead - behind) / 2, rel=1e-3)
    fall = here.value - case.local(GRADIENT, claim=case.lower).value
    assert here.fall == pytest.approx(fall, rel=1e-2)


@pytest.mark.parametrize("kind", KINDS)
def test_shards_change_nothing(kind, monkeypatch):
    found, single = [], Case(kind, 1, monkeypatch)
    for case in (single, Case(kind, 4, monkeypatch, single.at)):
        local = case.local(HESSIAN)
        by_term, by_lane = case.barrier.pieces.slopes(case.claim, case.lower, case.at)
        step = case.barrier.inverse_hessian(local)(local.gradient)
        found.append((local.value, local.gradient, step, by_term, by_lane.sum(axis=0)))
    for one, other in zip(*found, strict=True):
        assert np.allclose(one, other, rtol=1e-5, atol=1e-7 * np.abs(one).max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("terms", [TERMS, ((0.0, 1.0),)])
@pytest.mark.parametrize("lanes", [1, 4, 7])
def test_one_compiled_call_gives_what_the_single_steps_do(kind, terms, lanes, monkeypatch):
    case = Case(kind, 4, monkeypatch)
    at, split = case.at.lanes(slice(3, 3 + lanes)), case.barrier.pieces
    assert all(piece._fused is not None for piece in split.pieces)
    fused, stepwise = (
        split.gradient(split.run(case.claim, at, order, Easing(terms)), at)
        for order in (GRADIENT, HESSIAN)
    )
    for one, other in zip(fused, stepwise, strict=True):
        assert np.allclose(one, other, rtol=1e-6, atol=1e-9 * np.abs(other).max(initial=0))


@pytest.mark.parametrize("kind", KINDS)
def test_a_claim_holds_at_exactly_the_nodes_where_the_dense_forms_are_definite(kind, monkeypatch):
    case, mixed = Case(kind, 4, monkeypatch), False
    split, lanes = case.barrier.pieces, [slice(k, k + 1) for k in range(len(case.at.nodes))]
    for slack in (0.0, -0.2, -0.4, -0.6, -0.8):
        claim = with_slack(case.claim, slack)
        least = [
            [np.linalg.eigvalsh(dense_form(p.form, claim, case.at.lanes(k)))[0] for k in lanes]
            for p in split.pieces
        ]
        expected = np.min(least, axis=0) > 0
        assert (split.holds(claim, case.at) == expected).all()
        assert (case.barrier(case.vector, claim, GRADIENT) is not None) == expected.all()
        mixed |= expected.any() and not expected.all()
    assert mixed
