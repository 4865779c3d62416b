"""The nodal matrix, against the form that the checker proves."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support.unlike_agents import unlike_agents

import netiqc
from netiqc.analysis.options import Settings
from netiqc.analysis.run import running
from netiqc.analysis.study import Study
from netiqc.forms.couplings import SLACK, weights_at
from netiqc.search import pieces
from netiqc.search.nodal import ladder
from netiqc.search.nodal.piece import NodalPiece
from netiqc.search.nodes import probes
from netiqc.search.piece import HESSIAN, VALUE, Lanes, Piece
from netiqc.search.walker import with_slack
from netiqc.search.window import Claim

NODES = np.array([0.0, 0.3, 0.8, 1.0, 2.5, 40.0, np.inf])
KINDS = [
    {"kind": "sampled", "interval": "h", "latency": "h/2"},
    {"kind": "constant_delay", "max": "h"},
    {"kind": "slope", "lower": "1 - h", "upper": 1.1},
    {"kind": "varying_gain", "deviation": "h"},
    None,
]


@pytest.fixture(autouse=True)
def no_newton(monkeypatch):
    monkeypatch.setattr(pieces, "_NEWTON_TOTAL", 0)


def mixed(seed, relative=False):
    """All kinds of link, with gains, and with parallel, one-way, self and ideal links."""
    rng = np.random.default_rng(seed)
    agents = {
        f"a{i}": {"tf": {"num": [0.3, rng.uniform(0.5, 1)], "den": [1, rng.uniform(2, 3), 5]}}
        for i in range(9)
    }
    links = []
    ends = [(i, (i + 1) % 9) for i in range(9)] + rng.integers(9, size=(14, 2)).tolist()
    for number, (source, target) in enumerate(ends):
        link = {"from": f"a{source}", "to": f"a{target}", "gain": rng.uniform(-0.9, 0.9)}
        if kind := KINDS[rng.integers(4 if number < 9 else 5)]:
            link["uncertainty"] = kind
        if relative and source != target and number % 2:
            link["relative"] = True
        links.append(link)
    return netiqc.Network(parameters={"h": 0.05}, agents=agents, links=links)


def engine_of(network):
    with running(network, Settings(workers=1)) as run:
        study = Study(run, network)
        return study, study.frequency_engine(study.couplings(network))


def both_pieces(engine):
    (nodal,) = engine.pieces.pieces
    assert isinstance(nodal, NodalPiece)
    return nodal, Piece(nodal.form, nodal.shard, nodal.static, False)


def claim_at(study, h, nodes=NODES):
    couplings = study.couplings(study.network.with_parameters(h=h))
    return Claim(couplings.table, weights_at(couplings, nodes))


def by_variables(entries, values):
    return values[np.lexsort(entries)]


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_values_and_derivatives_are_those_of_the_form(seed, relative):
    study, engine = engine_of(mixed(seed, relative))
    at = engine.feasible(study.couplings(study.network), engine.start).at(NODES)
    terms = [(0.0, 1.0), (0.05, -2.0), (0.1, 1.0)]
    claims = claim_at(study, 0.05), claim_at(study, 0.049)
    for claim, slack in zip(claims, (0.2, 0.3), strict=True):
        claim.table[SLACK] = slack * (seed % 2)
    both = both_pieces(engine)
    mine, theirs = (piece.evaluate(at, HESSIAN, terms, *claims) for piece in both)
    assert np.isfinite(theirs.log_det).all() and len(theirs.dynamic)
    for name in ("log_det", "static", "dynamic", "change"):
        assert np.allclose(getattr(mine, name), getattr(theirs, name), rtol=1e-6, atol=1e-10)
    for which, name in enumerate(("summed", "by_lane")):
        one, other = (
            by_variables(piece.hessian_entries[which], getattr(lanes, name))
            for piece, lanes in zip(both, (mine, theirs), strict=True)
        )
        assert np.allclose(one, other, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_inertia_says_where_the_form_is_definite(seed):
    study, engine = engine_of(unlike_agents(nx.barabasi_albert_graph(16, 2, seed=seed)))
    at, verdicts = engine.start.at(NODES), []
    for h in np.geomspace(0.05, 5, 25):
        mine, theirs = (
            np.isfinite(piece.evaluate(at, VALUE, [(0.0, 1.0)], claim_at(study, h)).log_det)
            for piece in both_pieces(engine)
        )
        assert (mine == theirs).all()
        verdicts.append(mine)
    assert 0.2 < np.mean(verdicts) < 0.8


def test_the_weakest_links_are_those_of_the_form():
    study, engine = engine_of(mixed(0))
    here, behind = (study.couplings(study.network.with_parameters(h=h)) for h in (0.05, 0.049999))
    at = engine.feasible(here, engine.start).at(NODES[1:4])
    link = np.zeros(len(here.table), dtype=int)
    for family in here.families:
        links = study.loop.resolved.uncertain[family.group].links
        for term in family.couplings:
            link[term.first : term.first + len(links)] = links
    mine, theirs = (piece.slopes(here, behind, at) for piece in both_pieces(engine))
    assert np.allclose(np.bincount(link, mine[0]), np.bincount(link, theirs[0]), 1e-4, 1e-13)
    assert np.allclose(mine[1], theirs[1], rtol=1e-2, atol=0)


def test_a_piece_survives_pickling():
    study, engine = engine_of(unlike_agents(nx.path_graph(8)))
    arguments = engine.start.at(NODES), VALUE, [(0.0, 1.0)], claim_at(study, 0.1)
    piece = both_pieces(engine)[0]
    before = piece.evaluate(*arguments).log_det
    assert np.isfinite(before).all()
    assert (pickle.loads(pickle.dumps(piece)).evaluate(*arguments).log_det == before).all()


@pytest.mark.parametrize("pole", [0.0, 1e-12])
def test_an_integrator_that_only_its_neighbour_holds_gets_the_plain_form(pole, monkeypatch):
    link = {"uncertainty": {"kind": "sampled", "interval": "h"}}
    agents = {"plant": {"tf": {"num": [1], "den": [1, pole]}}, "control": {"tf": "-1/(s + 2)"}}
    links = [{"from": "plant", "to": "control", **link}, {"from": "control", "to": "plant", **link}]
    network = netiqc.Network(parameters={"h": 0.1}, agents=agents, links=links)
    quick = netiqc.margin(network, tolerance=0.01).margin
    monkeypatch.undo()
    assert quick == pytest.approx(netiqc.margin(network).margin, rel=0.01)


def test_a_search_that_leaves_out_too_much_fill_still_reaches_the_margin(monkeypatch):
    network = unlike_agents(nx.barabasi_albert_graph(60, 2, seed=1))
    exact = netiqc.margin(network, tolerance=0.003).margin
    monkeypatch.setattr(ladder, "_FEW_PAIRS_PER_WIRE", 0)
    monkeypatch.setattr(ladder, "_FIRST_WEAK", 1.0)
    assert not engine_of(network)[1].pieces.pieces[0].layout.pattern.complete
    assert netiqc.margin(network, tolerance=0.01).margin == pytest.approx(exact, rel=0.01)


def test_without_a_witness_the_checker_refuses_what_only_a_coarse_pattern_allows(monkeypatch):
    network = unlike_agents(nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)))
    exact = netiqc.margin(network, tolerance=0.003).margin
    monkeypatch.setattr(ladder, "_FEW_PAIRS_PER_WIRE", 0)
    monkeypatch.setattr(ladder, "_FIRST_WEAK", 1.0)
    monkeypatch.setattr(ladder, "_DEAREST", 0)
    verdicts, prove = [], Study.prove
    monkeypatch.setattr(Study, "prove", lambda *a: verdicts.append(prove(*a)) or verdicts[-1])
    result = netiqc.margin(network, tolerance=0.01)
    assert not all(verdict.proved for verdict in verdicts)
    assert 0.99 * exact < result.margin < 1.004 * exact


def test_hardening_takes_a_share_of_the_weight_on_the_errors():
    study, engine = engine_of(unlike_agents(nx.cycle_graph(7), multipliers=["gain"]))
    nodal, plain = both_pieces(engine)
    at, claim = engine.start.at(NODES), claim_at(study, 0.1)
    harder = replace(nodal, hardening=(NODES, np.where(NODES == 0.8, 0.2, 0.0)))
    change = harder.evaluate(at, VALUE, [(0.0, 1.0)], claim).log_det
    change -= nodal.evaluate(at, VALUE, [(0.0, 1.0)], claim).log_det
    expected = plain.evaluate(at, VALUE, [(-0.2, 1.0), (0.0, -1.0)], claim).log_det
    assert np.allclose(change, expected * (NODES == 0.8))


def test_a_search_hardens_a_coarse_pattern_only_if_it_must_and_says_so(monkeypatch):
    network = unlike_agents(nx.barabasi_albert_graph(150, 2, seed=2))
    monkeypatch.setattr(ladder, "_FEW_PAIRS_PER_WIRE", 0)
    monkeypatch.setattr(ladder, "_FIRST_WEAK", 0.01)
    monkeypatch.setattr(ladder, "_STEEP", 0)
    refined = netiqc.margin(network, tolerance=0.01)
    monkeypatch.setattr(ladder, "_SLOW", 0)
    hardened = netiqc.margin(network, tolerance=0.01)
    assert refined.notes == hardened.notes[:-1] and "extra room" in hardened.notes[-1]
    assert hardened.margin == pytest.approx(refined.margin, rel=0.03)


def test_a_search_leaves_a_coarse_pattern_on_which_it_cannot_even_start(monkeypatch):
    network = unlike_agents(nx.barabasi_albert_graph(60, 2, seed=1))
    expected, evaluate, refused = netiqc.margin(network, tolerance=0.01), NodalPiece.evaluate, []

    def without_derivatives(piece, at, order, *claims):
        if order == VALUE or piece.layout.pattern.complete:
            return evaluate(piece, at, order, *claims)
        refused.append(order)
        return Lanes(np.full(len(at.nodes), -np.inf))

    monkeypatch.setattr(ladder, "_FEW_PAIRS_PER_WIRE", 0)
    monkeypatch.setattr(ladder, "_FIRST_WEAK", 0.01)
    monkeypatch.setattr(NodalPiece, "evaluate", without_derivatives)
    found = netiqc.margin(network, tolerance=0.01)
    assert refused and not found.stopped_early
    assert found.margin == pytest.approx(expected.margin, rel=0.01)


def test_only_a_thorough_look_finds_a_narrow_failure_between_the_nodes():
    network = unlike_agents(nx.path_graph(30))
    with running(network, Settings(workers=1)) as run:
        study = Study(run, network)
        claim = study.couplings(network)
        engine = study.frequency_engine(claim)
        seen = engine.start.at(np.append(engine.nodes, probes(engine.nodes, 2)))
        inside, outside = 0.0, -1.0
        for _ in range(30):
            slack = (inside + outside) / 2
            holds = engine.pieces.holds(with_slack(claim, slack), seen).all()
            inside, outside = (slack, outside) if holds else (inside, slack)
        tight, nodes = with_slack(claim, inside), engine.nodes
        assert inside < 0 and not engine.add_missing(tight, engine.start)
        assert engine.add_missing(tight, engine.start, thorough=True)
        added = np.setdiff1d(engine.nodes, nodes)
        assert len(added) and not engine.pieces.holds(tight, engine.start.at(added)).any()
