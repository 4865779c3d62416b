import networkx as nx
import numpy as np
import pytest
from scipy import signal

from netiqc.errors import InputError
from netiqc.model.network import Network
from netiqc.model.reading.interop import agent_spec
from netiqc.model.to_control import to_control

control = pytest.importorskip("control")
S = 0.3 + 0.7j
LAG = (2 * S + 2) / (S**2 + 2 * S + 5)


@pytest.mark.parametrize(
    ("system", "response"),
    [
        (control.tf([2, 2], [1, 2, 5]), LAG),
        (control.ss(control.tf([2, 2], [1, 2, 5])), LAG),
        (control.ss([], [], [], [[1, 2]]), [[1, 2]]),
        (control.tf([[[1], [1, 0]]], [[[1, 1], [1, 2]]]), [[1 / (S + 1), S / (S + 2)]]),
        (signal.lti([2, 2], [1, 2, 5]), LAG),
        (signal.lti([2, 2], [1, 2, 5]).to_ss(), LAG),
        (signal.lti([-1], [-1 + 2j, -1 - 2j], 2), LAG),
        (signal.lti([-1e20], [-1], 1e-20), (1e-20 * S + 1) / (S + 1)),
        (signal.lti([[1, 0], [0, 1]], [1, 1]), [[S / (S + 1)], [1 / (S + 1)]]),
    ],
)
def test_a_system_keeps_its_response(system, response):
    loop = to_control(Network({"a": system}))
    np.testing.assert_allclose(loop(S, squeeze=False), np.atleast_2d(response))


def test_only_names_that_the_user_set_are_kept():
    spec = agent_spec(control.ss(-1, [[1, 1]], 1, 0, inputs=["f[0]", "brake"]))
    assert spec["inputs"] == ["f_0", "brake"]
    assert "outputs" not in spec


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (control.ss(0.5, 1, 1, 0, True), "discrete-time"),
        (signal.dlti([1], [1, 0.5]), "discrete-time"),
        (signal.lti([], [-1 + 1j], 1), "complex"),
        (control.frd([1, 2], [1, 2]), "not FrequencyResponseData"),
    ],
)
def test_other_systems_are_refused(system, message):
    with pytest.raises(InputError, match=f"agents.a: .*{message}"):
        Network({"a": system})


def test_a_loop_with_feedthrough_matches_the_closed_form():
    network = Network(
        {"p": {"tf": "(s + 2)/(s - 1)"}, "k": {"tf": "3"}},
        [{"from": "p", "to": "k", "gain": -1}, {"from": "k", "to": "p"}],
        disturbances=["p.u"],
        errors=["k.y"],
    )
    loop, plant = to_control(network), (S + 2) / (S - 1)
    assert (loop.input_labels, loop.output_labels) == (["p_u"], ["k_y"])
    assert loop(S) == pytest.approx(-3 * plant / (1 + 3 * plant))


def test_consensus_on_a_networkx_graph_has_its_laplacian():
    graph = nx.karate_club_graph()
    links = {"gain": "weight", "relative": True}
    loop = to_control(Network(graph=graph, each_agent=control.tf(1, [1, 0]), each_link=links))
    expected = np.linalg.inv(S * np.eye(len(graph)) + nx.laplacian_matrix(graph).toarray())
    np.testing.assert_allclose(loop(S), expected)


def test_a_large_network_is_not_made_dense():
    with pytest.raises(InputError, match="limit is 5,000"):
        to_control(
            Network(
                graph={"path": 5001},
                each_agent={"ss": {"A": -1, "B": 1, "C": 1, "D": 0}},
                each_link={},
            )
        )
