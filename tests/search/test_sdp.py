"""The SDP engine, against the frequency engine, exact values and its own failures."""

import threading
from dataclasses import replace
from importlib import resources
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from support.mixed_networks import UNCERTAINTIES, sized
from support.partitions import random_graph
from support.split_networks import GAIN_ONLY, SAMPLED, masses, problem_of, tangled

import netiqc
from netiqc.analysis.cost import cost_of
from netiqc.analysis.partitions import paper_partitions
from netiqc.model.network import resolve
from netiqc.partition.partition import Partition
from netiqc.proof.admissible import inadmissible
from netiqc.proof.checker import Verdict
from netiqc.search.sdp import SdpEngine, engine
from netiqc.search.sdp.parameters import Parameters

REFERENCE_LOOP = "(1.15*s + 0.375)/(s*(s + 0.1))"
TWO_OUTPUTS = {"A": [[-2, 0], [0, -0.9]], "B": [[-1, 0], [-1, -1]], "C": np.eye(2).tolist()}


def loop(tf=REFERENCE_LOOP, uncertainty=GAIN_ONLY, h=0.2, **ports):
    link = {"from": "a", "to": "a", "gain": -1, "uncertainty": uncertainty}
    return netiqc.Network({"a": {"tf": tf}}, [link], parameters={"h": h}, **ports)


def status(network, h, **options):
    return netiqc.check(network.with_parameters(h=h), engine="sdp", workers=1, **options).status


def assert_engines_agree(network, shortfall=0.003, **options):
    found = netiqc.margin(network, workers=1, **options)
    assert not found.capped
    assert status(network, found.margin * (1 - shortfall), **options) == "certified"
    assert status(network, found.margin * 1.003, **options) == "not_certified"


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_reference_loop_in_any_unit_of_time(unit):
    network = loop(REFERENCE_LOOP.replace("s", f"(s*{unit})"), h=unit)
    assert netiqc.margin(network, engine="sdp").margin == pytest.approx(1.3659 * unit, rel=1e-3)


@pytest.mark.parametrize("kind", UNCERTAINTIES)
def test_every_kind(kind):
    # A delay's rational multipliers enclose its arc, which the frequency engine takes exactly.
    shortfall = 0.03 if UNCERTAINTIES[kind]["kind"] == "constant_delay" else 0.003
    assert_engines_agree(loop("1.2/(s^3 + 2*s^2 + 2*s + 1)", sized(kind)), shortfall)


@pytest.mark.parametrize("kind", ["sampled", "constant_gain", "lti"])
def test_full_blocks_on_a_vector_link(kind):
    agent = {"ss": TWO_OUTPUTS | {"D": [[0, 0], [0, 0]]}}
    link = {"from": "a", "to": "a", "uncertainty": sized(kind)}
    assert_engines_agree(netiqc.Network({"a": agent}, [link], parameters={"h": 0.5}))


@pytest.mark.parametrize("split", ["paper", "tuned"])
@pytest.mark.parametrize(
    ("graph", "partition"), [(nx.path_graph(5), "neighbourhoods"), (nx.cycle_graph(6), 2)]
)
def test_engines_agree_on_partitions(graph, partition, split):
    assert_engines_agree(masses(graph), partition=partition, split=split)


def test_engines_agree_on_every_sort_of_link():
    rng = np.random.default_rng(1)
    network = tangled(rng, random_graph(rng, 4, extra_edges=1))
    assert_engines_agree(network)


def test_paper_split_with_a_directed_link():
    links = [{"from": "a", "to": "b"}, {"from": "b", "to": "a"}, {"from": "b", "to": "a"}]
    links = [link | {"gain": 0.5, "uncertainty": GAIN_ONLY} for link in links]
    agents = {"a": {"tf": "1/(s + 2)"}, "b": {"tf": "-3/(s + 1)"}}
    network = netiqc.Network(agents, links, parameters={"h": 0.2})
    assert_engines_agree(network, partition=1, split="paper")


def with_static_controller():
    agents = {"plant": {"tf": REFERENCE_LOOP}, "controller": {"tf": "-1"}}
    links = [
        {"from": "plant", "to": "controller"},
        {"from": "controller", "to": "plant", "uncertainty": GAIN_ONLY},
    ]
    return netiqc.Network(agents, links, parameters={"h": 0.2})


@pytest.mark.parametrize("options", [{}, {"partition": 1}])
def test_derivative_through_a_static_agent(options):
    assert status(with_static_controller(), 1.363, **options) == "certified"
    assert status(with_static_controller(), 1.368, **options) == "not_certified"


@pytest.mark.parametrize("tf", ["1/s", "(s + 0.3)/s^2"])
def test_agreement(tf):
    links = [
        {"from": f"a{i}", "to": f"a{j}", "relative": True, "uncertainty": SAMPLED}
        for i, j in nx.path_graph(3).to_directed().edges
    ]
    agents = {f"a{i}": {"tf": tf} for i in range(3)}
    assert_engines_agree(netiqc.Network(agents, links, parameters={"h": 0.1}))


@pytest.mark.parametrize(
    "tf", ["1/(s + 1) + 1e-5*s/(s^2 + 1e-5*s + 25)", "3/((s + 1)*(1e-5*s + 1))"]
)
def test_sharp_resonance_and_stiff_agent(tf):
    assert_engines_agree(loop(tf))


def test_gain():
    network = loop("1/(s^2 + 0.5*s + 1)", SAMPLED, 0.1, disturbances=["a.u"], errors=["a.y"])
    expected = netiqc.gain(network).gain
    assert netiqc.gain(network, engine="sdp").gain == pytest.approx(expected, rel=0.003)


def built_sizes(problem, network):
    scales = np.ones(problem.variables.static + problem.variables.dynamic)
    built = SdpEngine(problem).inequalities(problem.couplings(resolve(network)), scales)
    return tuple(inequality.system.size for inequality in built)


def test_inequalities_have_the_sizes_of_the_cost_figures():
    chain = netiqc.load(resources.files("netiqc") / "examples" / "chain.yaml")
    partition = Partition.from_names(resolve(chain), paper_partitions()["P3"])
    assert built_sizes(problem_of(chain, partition, "paper"), chain) == (31, 32, 36, 36, 32, 31)
    # Two states and two inputs, and a state for the controller's differentiated input.
    network = with_static_controller()
    assert built_sizes(problem_of(network), network) == (5,)
    assert cost_of(problem_of(network)).lmi_sizes == (5,)


def test_any_parameters_give_admissible_multipliers():
    rng = np.random.default_rng(0)
    network = tangled(rng, random_graph(rng, 5), (SAMPLED, sized("constant_gain")))
    problem = problem_of(network, rational=True)
    parameters, nodes = Parameters(problem), np.array([0.0, 0.1, 1.0, 7.0, np.inf])
    values, scales = rng.normal(size=parameters.count), np.ones(len(parameters.imaginary))
    assert inadmissible(problem.variables, parameters.tabulate(values, scales, nodes))
    moved = parameters.tabulate(parameters.admissible(values), scales, nodes)
    assert inadmissible(problem.variables, moved) is None


def test_another_solver():
    assert status(loop(), 1.2, solver="scs") == "certified"
    assert status(loop(), 1.5, solver="scs") == "not_certified"


@pytest.mark.parametrize(
    ("solver", "cause"), [("sedumi", "not an installed"), ("OSQP", "does not solve SDPs")]
)
def test_unusable_solver(solver, cause):
    with pytest.raises(netiqc.InputError, match=f"{cause}.*CLARABEL"):
        status(loop(), 1.0, solver=solver)


def test_irrational_multiplier_is_refused():
    network = loop(uncertainty=sized("constant_delay"))
    with pytest.raises(netiqc.InputError, match="not rational"):
        built_sizes(problem_of(network, rational=False), network)


def test_too_large_for_memory(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2e9))
    with pytest.raises(netiqc.InputError, match=r"158 rows.*frequency engine"):
        status(masses(nx.path_graph(40)), 0.3)


def test_solver_failure_is_undecided(monkeypatch):
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

    original = CLARABEL.solve_via_data

    def hurried(self, data, warm_start, verbose, solver_opts, *rest):
        return original(self, data, warm_start, verbose, {"max_iter": 1}, *rest)

    monkeypatch.setattr(CLARABEL, "solve_via_data", hurried)
    assert status(loop(), 2.0) == "undecided"
    assert netiqc.margin(loop(), engine="sdp").status == "undecided"


def test_inaccurate_answer_is_undecided(monkeypatch):
    original = engine.solve
    monkeypatch.setattr(engine, "solve", lambda *given: replace(original(*given), accuracy=10.0))
    assert status(loop(), 2.0) == "undecided"
    assert status(loop(), 1.0) == "certified"


def test_rejected_answer_is_never_returned():
    problem = problem_of(loop())
    couplings = problem.couplings(resolve(loop()))
    assert SdpEngine(problem).satisfy(couplings, lambda found: Verdict(True)) is not None
    with pytest.raises(ArithmeticError, match="not accurate enough"):
        SdpEngine(problem).satisfy(couplings, lambda found: Verdict(False))


def test_nodes_are_refined_where_the_proof_fails(monkeypatch):
    monkeypatch.setattr(engine, "first_nodes", lambda *given: np.array([0.0, 1.0, np.inf]))
    network = loop(
        "1.2/(s^3 + 2*s^2 + 2*s + 1)", sized("constant_gain"), h=1.48
    )  # exact limit: 1.5
    certificate = netiqc.check(network, engine="sdp").certificate
    assert len(certificate._witness.multipliers.nodes) > 3


def test_the_time_limit_ends_the_wait_for_a_solver(monkeypatch):
    released, limits = threading.Event(), []

    def endless(*given):
        limits.append(given[-1])
        released.wait(60)
        raise ArithmeticError

    network = loop()
    netiqc.check(network, engine="sdp")  # so that no loading counts against the limit
    monkeypatch.setattr(engine, "solve", endless)
    result = netiqc.check(network, engine="sdp", time_limit=2)
    released.set()
    assert result.status == "undecided" and "time limit" in result.message
    assert len(limits) == 1 and 0 < limits[0] < 2
