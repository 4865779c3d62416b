"""The comparison of partitions: the paper's table and margins, and what each split keeps."""

import json
import subprocess
import sys
from importlib import resources

import networkx as nx
import numpy as np
import pytest
from support.partitions import random_graph
from support.split_networks import SAMPLED, masses, random_parts, tangled

import netiqc
from netiqc.analysis.partitions import compare_partitions, paper_partitions
from netiqc.model.network import resolve


def mirrored(*half):
    return (*half, *half[::-1])


# |w|, |v_p|, the LMI sizes and chi / 1e9 are from the paper's table. The margins are from an
# independent computation.
PAPER = {
    "P1": (0, (3319,), (158,), 324.650, 0.5627),
    "P2": (8, (491, 427, 491), (59, 56, 59), 2.885, 0.5596),
    "P3": (20, mirrored(148, 145, 182), mirrored(31, 32, 36), 0.259, 0.5596),
    "P4": (44, mirrored(61, *[58] * 4, 83), mirrored(19, *[20] * 4, 24), 0.060, 0.5560),
    "P5": (72, (40, *[37] * 17, 40), (15, *[16] * 17, 15), 0.054, 0.4928),
    "P6": (76, (23, *[22] * 36, 23), (11, *[12] * 36, 11), 0.050, 0.4072),
}


@pytest.fixture(scope="module")
def chain_rows():
    chain = netiqc.load(resources.files("netiqc") / "examples" / "chain.yaml")
    partitions = paper_partitions() | {"whole": "whole"}
    return {row.name: row for row in compare_partitions(chain, partitions, split="paper").rows}


@pytest.mark.parametrize("name", PAPER)
def test_paper_table_and_margins(chain_rows, name):
    row, (shared, variables, sizes, chi, margin) = chain_rows[name], PAPER[name]
    assert (row.shared, row.variables, row.lmi_sizes) == (shared, variables, sizes)
    assert (row.parts, round(row.chi / 1e9, 3)) == (len(sizes), chi)
    assert row.margin == pytest.approx(margin, abs=0.001)
    assert row.loss == pytest.approx(1 - margin / 0.5627, abs=0.002)


def test_one_part_is_the_whole_network(chain_rows):
    whole, single = chain_rows["whole"], chain_rows["P1"]
    assert single.margin == pytest.approx(whole.margin, rel=1e-3)
    assert (single.variables, single.lmi_sizes) == (whole.variables, whole.lmi_sizes)


def test_default_partitions_and_json():
    comparison = compare_partitions(masses(nx.path_graph(5)), split="paper", tolerance=0.02)
    found = json.loads(json.dumps(comparison.to_json()))
    assert (found["parameter"], found["split"], found["engine"]) == ("h", "paper", "frequency")
    names = [row["name"] for row in found["rows"]]
    assert names == ["whole", "2 parts", "neighbourhoods"]
    assert [row["parts"] for row in found["rows"]] == [1, 2, 3]
    assert found["rows"][0]["loss"] == 0 < found["rows"][-1]["loss"] < 1
    assert all(row["status"] == "certified" and row["seconds"] > 0 for row in found["rows"])


def test_partition_that_certifies_nothing_loses_everything():
    network = masses(nx.cycle_graph(3))
    whole, row = compare_partitions(network, ["neighbourhoods"], split="paper").rows
    assert whole.status == "certified"
    assert (row.status, row.margin, row.loss) == ("not_certified", None, 1.0)


def test_bad_partition_is_refused_before_any_search():
    stages, apart = [], [[["a0", "a1"]], [["a1", "a2"]]]
    with pytest.raises(netiqc.InputError, match="Assumption 4"):
        compare_partitions(
            masses(nx.path_graph(3)), ["whole", apart], progress=lambda *s: stages.append(s)
        )
    assert not stages
    with pytest.raises(netiqc.InputError, match="list of partitions"):
        compare_partitions(masses(nx.path_graph(3)), "neighbourhoods")
    with pytest.raises(netiqc.InputError, match="instead"):
        compare_partitions(masses(nx.path_graph(3)), partition=2)


def test_interrupt_ends_the_comparison():
    def interrupt(stage, fraction):
        raise KeyboardInterrupt

    (row,) = compare_partitions(masses(nx.path_graph(5)), progress=interrupt).rows
    assert (row.name, row.status, row.loss) == ("whole", "undecided", None)


def test_cost_figures_need_no_solver():
    code = "import sys, netiqc.analysis.partitions; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(6), nx.cycle_graph(6), nx.balanced_tree(2, 2), nx.grid_2d_graph(4, 4)],
    ids=["chain", "ring", "tree", "mesh"],
)
def test_tuned_neighbourhoods_keep_98_percent(graph):
    network = masses(graph)
    tuned = netiqc.margin(network, partition="neighbourhoods", split="tuned", tolerance=0.015)
    assert 0.98 <= tuned.margin / netiqc.margin(network).margin <= 1.002


@pytest.mark.parametrize("seed", range(4))
def test_no_partition_beats_the_whole_network(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 4, extra_edges=1)
    network = tangled(rng, graph) if seed % 2 else masses(graph, seed)
    parts = random_parts(rng, network).to_names(resolve(network).names)
    whole = netiqc.margin(network).margin
    # The SDP shows independently that the whole network's optimum is below this.
    above = network.with_parameters(h=whole * 1.003)
    assert netiqc.check(above, engine="sdp").status == "not_certified"
    assert not netiqc.check(above, partition=parts, split="paper").certified
    tuned = {"partition": parts, "split": "tuned", "engine": "sdp"}
    assert not netiqc.check(above, **tuned).certified
    assert netiqc.check(network.with_parameters(h=whole / 2), **tuned).certified


def test_cascade_has_no_cost_and_no_loss():
    links = [{"from": a, "to": b, "uncertainty": SAMPLED} for a, b in ("ab", "bc", "cd")]
    network = netiqc.Network({a: {"tf": "1/(s + 1)"} for a in "abcd"}, links, parameters={"h": 1})
    rows = compare_partitions(network).rows
    assert [(row.name, row.chi, row.loss) for row in rows] == [
        ("whole", 0, 0),
        ("neighbourhoods", 0, 0),
    ]
