"""What a report plots for a network that agrees."""

import networkx as nx
import numpy as np
import pytest
from support.known_loops import SAMPLED, consensus

import netiqc
from netiqc.reporting.disagreement import disagreement

RADIO = {"uncertainty": SAMPLED | {"interval": 0.05}}
PAIR = [("a", "b"), ("b", "a")]
CART = {"outputs": ["x", "v"], "ss": {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": np.eye(2)}}
NETWORKS = {
    "ring": (lambda: consensus({"ring": 5}, SAMPLED), [f"{k}.y" for k in range(1, 6)]),
    "two groups": (
        lambda: consensus(nx.Graph([(1, 2), (3, 4)]), SAMPLED),
        ["1.y", "2.y", "3.y", "4.y"],
    ),
    "a formation that drifts": (
        lambda: netiqc.Network(
            {"a": CART, "b": CART},
            [{"from": i, "to": j, "relative": True, "gain": [1, 1], **RADIO} for i, j in PAIR],
        ),
        ["a.x", "a.v", "b.x", "b.v"],
    ),
    "beside an agent that returns to zero": (
        lambda: netiqc.Network(
            {"c": {"tf": "1/(s + 1)"}, "a": {"tf": "exp(-0.1*s)/s"}, "b": {"tf": "2/s"}},
            [{"from": i, "to": j, "relative": True, **RADIO} for i, j in PAIR],
        ),
        ["a.y", "b.y"],
    ),
    "digital": (
        lambda: netiqc.Network(
            {name: {"tf": "0.2/(z - 1)", "dt": 0.5} for name in "ab"},
            [{"from": i, "to": j, "relative": True} for i, j in PAIR],
        ),
        ["a.y", "b.y"],
    ),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_disagreement_dies_out_where_the_outputs_do_not(name):
    build, agreeing = NETWORKS[name]
    network = build()
    response = netiqc.simulate(network, duration=20, seed=1)
    gaps = disagreement(response, netiqc.check(network).certificate)
    assert list(gaps.names) == agreeing
    assert np.abs(gaps.values[0]).max() > 0.01 and np.abs(gaps.values[-1]).max() < 1e-5
    assert np.abs(response.values[-1]).max() > 0.01
