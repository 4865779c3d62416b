"""Networks built in Python, against matrices worked out by hand."""

import json
import pickle
from dataclasses import fields, is_dataclass

import networkx as nx
import numpy as np
import pytest
from scipy import signal
from scipy.sparse import issparse

from netiqc.errors import InputError
from netiqc.model.file import load
from netiqc.model.network import (
    Network,
    agent_place,
    dependence,
    describe_ports,
    from_document,
    link_place,
    resolve,
    size_parameters,
    to_document,
    with_link_field,
)

SAMPLED = {"kind": "sampled", "interval": "h"}
LAG = {"tf": "1/(s + 1)"}
PAIR = {"inputs": ["p", "q"], "outputs": ["x", "v"], "tf": [["1/s", 0], [1, "1/(s + 1)"]]}


def contents(value):
    """A resolved network as nested lists, for exact comparison."""
    if is_dataclass(value):
        return [type(value), *(contents(getattr(value, f.name)) for f in fields(value))]
    if issparse(value):
        return value.toarray().tolist()
    if isinstance(value, tuple):
        return [contents(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def mixed():
    graph = nx.Graph()
    graph.add_nodes_from([("007", {"id": 0.1}), ("no", {"id": 1 / 3}), ("1e3", {"id": 2e-7})])
    graph.add_edges_from([("007", "no", {"weight": 0.3}), ("no", "1e3", {"weight": -1 / 7})])
    lti = {"kind": "lti", "bound": 0.1, "weight": "s/(s + source_id)"}
    return Network(
        {"null": PAIR, "Süd": {"ss": {"A": np.eye(2) * -1, "B": [0, 1], "C": [1, "k"]}}},
        [{"from": "null.x", "to": "Süd", "uncertainty": SAMPLED, "channel": 1}],
        parameters={"h": 0.1, "k": "1/3", "g": "2*h"},
        graph=graph,
        each_agent={"tf": "k/(s + id + degree)"},
        each_link=[
            {"gain": "weight/degree", "relative": True, "uncertainty": SAMPLED | {"interval": "g"}},
            {"gain": [["-weight"]], "from": "y", "uncertainty": lti},
        ],
        disturbances=["null"],
        errors=["null.v", "007"],
    )


def test_ports_gains_and_relative_links():
    resolved = resolve(
        Network(
            {"a": LAG, "b": PAIR, "c": PAIR | {"outputs": ["v", "x"]}},
            [
                {"from": "a", "to": "b", "gain": np.array([[2], [3]])},
                {"from": "b", "to": "c", "gain": -1, "relative": True},
                {"from": "c", "to": "a", "gain": [4, 0]},
                {"from": "c.x", "to": "b.q", "gain": 5},
                {"from": "b", "to": "b", "gain": [[1, 2], [3, 4]]},
            ],
            disturbances=["c", "a.u"],
            errors="b.v",
        )
    )
    assert describe_ports(resolved) == (
        ["a.u", "b.p", "b.q", "c.p", "c.q"],
        ["a.y", "b.x", "b.v", "c.v", "c.x"],
    )
    assert resolved.wire_start.tolist() == [0, 1, 3, 5, 6, 8]
    assert (resolved.feed @ resolved.carry).toarray().tolist() == [
        [0, 0, 0, 4, 0],
        [2, 1, 2, 0, 0],
        [3, 3, 4, 0, 5],
        [0, -1, 0, 0, 1],
        [0, 0, -1, 1, 0],
    ]
    assert resolved.feed.data.all()
    assert (resolved.disturbances.tolist(), resolved.errors.tolist()) == ([3, 4, 0], [2])


@pytest.mark.parametrize(
    ("spec", "graph"),
    [
        ({"path": 5}, nx.path_graph(5)),
        ({"path": 1}, nx.path_graph(1)),
        ({"ring": 6}, nx.cycle_graph(6)),
        ({"grid": [2, 3]}, nx.grid_2d_graph(2, 3)),
    ],
)
def test_generators_give_their_laplacians(spec, graph):
    each_link = {"relative": True, "gain": "weight", "uncertainty": SAMPLED | {"interval": 1}}
    agent = {"tf": "index/(s + 1 + degree)"}
    resolved = resolve(Network(graph=spec, each_agent=agent, each_link=each_link))
    laplacian = nx.laplacian_matrix(graph).toarray()
    np.testing.assert_array_equal((resolved.feed @ resolved.carry).toarray(), -laplacian)
    [batch] = resolved.batches
    np.testing.assert_array_equal(batch.den[:, 0, 0, 0], 1 + laplacian.diagonal())
    assert batch.num[:, 0, 0, 0].tolist() == [int(name) for name in resolved.names]


def test_agents_and_links_beside_a_graph():
    network = Network(
        {2: {"tf": "degree/(s + 9)"}, "wall": LAG},
        [
            {"from": "wall", "to": 1, "gain": 7},
            {"from": 1, "to": 2, "gain": 5, "replace": True},
            {"from": 2, "to": 3, "gain": 10},
        ],
        graph={"path": 3},
        directed=True,
        each_agent=LAG,
        each_link={"gain": "source_index"},
    )
    resolved = resolve(network)
    assert list(resolved.names) == ["1", "2", "3", "wall"]
    poles = {
        a: d for b in resolved.batches for a, d in zip(b.agents, b.den[:, 0, 0, 0], strict=True)
    }
    assert poles == {0: 1, 1: 9, 2: 1, 3: 1}
    coupling = (resolved.feed @ resolved.carry).toarray()
    assert coupling[:3].tolist() == [[0, 0, 0, 7], [5, 0, 0, 0], [0, 12, 0, 0]]
    assert "links[2] (2 -> 3) is added beside" in network.notes[0]
    assert [link_place(network, i) for i in (0, 1)] == [
        "each_link (2 -> 3)",
        "links[0] (wall -> 1)",
    ]
    assert [agent_place(network, i) for i in (0, 1)] == ["each_agent (agent 1)", "agents.2"]


def test_kinds_channels_and_filters():
    def link(uncertainty, **more):
        return {"from": "a", "to": "a", "uncertainty": uncertainty, **more}

    lti = {"kind": "lti", "bound": 1}
    links = [
        link(SAMPLED, channel="bus"),
        link(lti | {"weight": "s/(s + 1)"}),
        link(SAMPLED | {"multipliers": ["gain"]}),
        link(SAMPLED | {"dropouts": 0, "multipliers": ["passivity", "gain"]}, channel="bus"),
        link(lti | {"weight": {"num": 1, "den": [1, 2, 1]}}),
        link(lti | {"weight": {"num": 2, "den": [1, 3]}}),
        link({"kind": "slope", "lower": 0, "upper": 1, "odd": True}),
        {"from": "a", "to": "a"},
    ]
    resolved = resolve(Network({"a": LAG}, links, parameters={"h": 0.2}))
    groups = {tuple(group.links): group for group in resolved.uncertain}
    assert set(groups) == {(0, 3), (1, 5), (2,), (4,), (6,)}
    assert resolved.channel.tolist() == [0, 1, 2, 0, 4, 5, 6, 7]
    assert groups[(2,)].multipliers == ("gain",)
    assert groups[1, 5].kind.weight.den.tolist() == [[1, 1], [3, 1]]
    assert groups[(6,)].kind.odd is True


def test_new_sizes_share_everything_else():
    network = mixed()
    before, after = resolve(network), resolve(network, {"h": 0.4})
    assert all(getattr(after, key) is getattr(before, key) for key in ("batches", "carry", "feed"))
    assert after.uncertain[0].kind.interval.tolist() == [0.8] * 4 + [0.4]
    assert network.parameters == {"h": 0.1, "k": 1 / 3}
    assert size_parameters(network) == ("h",)
    assert not dependence(network, "k").sizes_only


def test_parameters_may_go_there_and_back():
    network = mixed()
    moved = network.with_parameters(h=0.3, k=2)
    assert contents(resolve(moved)) == contents(resolve(from_document(to_document(moved))))
    assert contents(resolve(moved, network.parameters)) == contents(resolve(network))


def test_a_parameter_may_size_the_graph():
    network = Network(graph={"ring": "n"}, each_agent=LAG, parameters={"n": 3})
    assert len(resolve(network, {"n": 5}).source) == 10
    assert dependence(network, "n") == (False, False)


@pytest.mark.parametrize(
    ("values", "message"),
    [({"hh": 1}, "did you mean 'h'"), ({"g": 1}, "defined from h"), ({"h": np.nan}, "finite")],
)
def test_bad_overrides(values, message):
    with pytest.raises(InputError, match=message):
        mixed().with_parameters(**values)


def test_round_trips_are_exact(tmp_path):
    network = mixed().with_parameters(h=1e-5)
    copies = [from_document(json.loads(json.dumps(to_document(network), allow_nan=False)))]
    copies.append(pickle.loads(pickle.dumps(network)))
    for name in ("model.yaml", "model.json"):
        network.save(tmp_path / name)
        copies.append(load(tmp_path / name))
    for copy in copies:
        assert contents(resolve(copy, {"k": 3})) == contents(resolve(network, {"k": 3}))


def test_a_document_cannot_name_a_file():
    with pytest.raises(InputError, match="must hold its graph"):
        from_document({"netiqc": 1, "graph": {"file": "edges.csv"}, "each_agent": LAG})


def test_a_network_keeps_its_own_copy():
    agents = {"a": {"tf": {"num": [1], "den": [1, 1]}}}
    network = Network(agents)
    agents["a"]["tf"]["den"][1] = -1
    to_document(network)["agents"].clear()
    assert to_document(network)["agents"]["a"]["tf"]["den"] == [1, 1]


def test_a_number_for_each_link_changes_nothing_else():
    network = mixed()
    expected = resolve(network, {"h": 0.2})
    expected.uncertain[0].kind.interval[[1, 4]] = 0.7, 0.9
    changed = with_link_field(network, "interval", [1, 8], [0.7, 0.9])
    assert contents(resolve(changed, {"h": 0.2})) == contents(expected)
    assert to_document(network) == to_document(mixed())


def test_links_keep_their_ports_where_an_agent_has_the_name_of_one():
    network = Network(
        graph={"inline": {"source": ["a", "a.y2"], "target": ["a.y2", "a.y2.u"]}},
        each_agent={"tf": [["1/(s + 1)"], ["1/(s + 2)"]]},
        each_link={"from": "y2", "to": "u", "uncertainty": {"kind": "sampled", "interval": 0.5}},
    )
    changed = with_link_field(network, "interval", [0], [0.5])
    assert contents(resolve(changed)) == contents(resolve(network))


def test_a_pair_in_a_file_names_an_agent_and_its_port(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text(
        "netiqc: 1\n"
        "agents: {'007.y': {tf: 1/s}, '007': {tf: 1/s}}\n"
        "links: [{from: [007, y], to: 007.y}]\n"
    )
    assert resolve(load(path)).link_name(0) == "007 -> 007.y"


@pytest.mark.parametrize(
    ("end", "message"),
    [
        (["a"], r"expected a name or \[agent, port\]"),
        (["b", "y"], "unknown agent 'b'"),
        (["a", "x"], "has no output 'x'"),
        (["a", ["y"]], "expected a name"),
    ],
)
def test_a_wrong_pair_is_refused(end, message):
    with pytest.raises(InputError, match=rf"links\[0\].*{message}"):
        Network({"a": LAG}, [{"from": end, "to": "a"}])


def test_systems_of_other_libraries():
    system = signal.lti([2], [1, 3])
    resolved = resolve(Network({"a": system, "b": {"tf": system, "outputs": ["x"]}}))
    assert [batch.den.ravel().tolist() for batch in resolved.batches] == [[3, 1], [3, 1]]
    assert describe_ports(resolved)[1] == ["a.y", "b.x"]
    with pytest.raises(InputError, match=r"agents\.a: .*discrete"):
        Network({"a": signal.dlti([1], [1, 0.5])})


def test_names_stay_text_in_a_notebook():
    page = Network({"<b>x</b>": LAG}, name="<i>")._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_the_nearest_name_is_found_among_many():
    with pytest.raises(InputError, match="did you mean '9999'"):
        Network(links=[{"from": "9999x", "to": 1}], graph={"path": 10_000}, each_agent=LAG)
