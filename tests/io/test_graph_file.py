import json

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from support.graph_files import edges, noted, read

from netiqc.errors import InputError
from netiqc.io.graph_file import GRAPH_FILE_SCHEMA, read_graph
from netiqc.model.file import load
from netiqc.model.network import resolve

LINES = [(1, 2, 4.0), (2, 3, 0.5), (3, 2, 2.0), (3, 4, 8.0), (1, 4, 1.0)]
LAPLACIAN = np.array([[5, -4, 0, -1], [-4, 6.5, -2.5, 0], [0, -2.5, 10.5, -8], [-1, 0, -8, 9]])
BUS = [[k, 1, 10 * k, 0, 0, 0, 1, 1, 0, 345] for k in (1, 2, 3, 4)]
BRANCH = [[a, b, 0, 1 / w, 0, 0, 0, 0, 0, 0, 1] for a, b, w in LINES] + [[1, 3, 0, 1] + [0] * 7]
GENERATORS = [[2, 5, 0, 0, 0, 1, 100, status, 9] for status in (1, 1, 0)]
CASE = "function mpc = small\n%{\nmpc.bus = [];\n%}\n" + "".join(
    f"mpc.{name} = [ % [units]\n" + "".join(f"\t{' '.join(map(str, r))};\n" for r in rows) + "];\n"
    for name, rows in (("bus", BUS), ("gen", GENERATORS), ("branch", BRANCH))
)
FILES = [
    *("g.csv", "g.xlsx", "g.graphml", "g.gml", "g.json", "case.m", "case.mat"),
    *("laplacian.csv", "laplacian.mtx", "laplacian.mat"),
    *("adjacency.txt", "adjacency.mtx", "adjacency.mat"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One graph with a parallel edge in every format, written by other libraries if they can."""
    folder = tmp_path_factory.mktemp("formats")
    rows = [("source", "target", "weight"), *LINES]
    (folder / "g.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "g.xlsx")
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(LINES)
    nx.write_graphml(graph, folder / "g.graphml")
    nx.write_gml(graph, folder / "g.gml")
    (folder / "g.json").write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    (folder / "case.m").write_text(CASE)
    scipy.io.savemat(folder / "case.mat", {"mpc": {"bus": BUS, "branch": BRANCH}})
    adjacency = nx.to_numpy_array(graph)
    np.savetxt(folder / "laplacian.csv", LAPLACIAN, delimiter=",")
    np.savetxt(folder / "adjacency.txt", adjacency)
    for name, matrix in (
        ("laplacian", scipy.sparse.csc_array(LAPLACIAN)),
        ("adjacency", adjacency),
    ):
        scipy.io.mmwrite(folder / f"{name}.mtx", matrix)
        scipy.io.savemat(folder / f"{name}.mat", {"M": matrix, "n": 4})
    return folder


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_network(folder, name):
    (folder / "model.yaml").write_text(
        f"netiqc: 1\ngraph: {{file: {name}}}\neach_agent: {{tf: 1/s}}\n"
        "each_link: {gain: weight, relative: true}\n"
    )
    resolved = resolve(load(folder / "model.yaml"))
    assert list(resolved.names) == ["1", "2", "3", "4"]
    assert len(resolved.source) == 8
    np.testing.assert_array_equal((resolved.feed @ resolved.carry).toarray(), -LAPLACIAN)


@pytest.mark.parametrize("name", [n for n in FILES if not n.endswith((".csv", ".txt"))])
def test_a_file_that_is_cut_anywhere_is_refused_or_loses_nothing(folder, tmp_path, name):
    data, whole = (folder / name).read_bytes(), edges(read(folder, name))
    for length in range(0, len(data), 1 + len(data) // 500):
        (tmp_path / name).write_bytes(data[:length])
        try:
            graph = read(tmp_path, name)
        except InputError as error:
            assert name in str(error)
        else:
            assert edges(graph) == whole or noted(graph, "check that its number was not cut short")


@pytest.mark.parametrize("form", ["4", "5"])
def test_a_mat_file_that_is_cut_in_another_variable_is_refused(tmp_path, form):
    scipy.io.savemat(tmp_path / "g.mat", {"L": LAPLACIAN, "t": np.arange(50.0)}, format=form)
    assert len(edges(read(tmp_path, "g.mat"))) == 4
    (tmp_path / "g.mat").write_bytes((tmp_path / "g.mat").read_bytes()[:-20])
    with pytest.raises(InputError, match=r"cut short|Not enough bytes"):
        read(tmp_path, "g.mat")


@pytest.mark.parametrize("corner", ["", "bus"])
@pytest.mark.parametrize("names", ["1234", "abcd"])
def test_a_matrix_with_names_that_is_cut_between_cells_is_refused(tmp_path, corner, names):
    rows = [[corner, *names], *([name, *row] for name, row in zip(names, LAPLACIAN, strict=True))]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    assert len(edges(read(tmp_path, "g.csv", text))) == 4
    for length in (k for k, letter in enumerate(text[:-1]) if letter in ",\n"):
        with pytest.raises(InputError):
            print(edges(read(tmp_path, "g.csv", text[:length])), text[:length])


def test_matpower_attributes(folder):
    graph = read(folder, "case.m")
    assert graph.node_attributes["Pd"].tolist() == [10, 20, 30, 40]
    assert graph.node_attributes["Pg"].tolist() == [0, 10, 0, 0]
    assert noted(graph, "6 branches") and noted(graph, "1 that are out of service")


def graphml(body, default="undirected"):
    return (
        '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"><default>3</default>'
        f'</key><graph edgedefault="{default}"><node id="a"/><node id="b"/>{body}</graph></graphml>'
    )


def test_graphml_defaults_direction_and_repeated_ids(tmp_path):
    text = graphml('<edge id="e" source="b" target="a"/>' * 2, "directed")
    assert edges(read(tmp_path, "g.graphml", text)) == [("b", "a", 6)]


def test_gml_with_exponents_and_undeclared_parallel_edges(tmp_path):
    nodes = 'node [id 0 label "1e3"] node [id 1 label "Süd"] '
    text = "graph [" + nodes + "edge [source 0 target 1 weight 1e-3] " * 2 + "]"
    assert edges(read(tmp_path, "g.gml", text)) == [("1e3", "Süd", 0.002)]


def test_json_links_by_position(tmp_path):
    document = {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}
    assert edges(read(tmp_path, "g.json", json.dumps(document), directed=True)) == [("b", "a", 1)]


MARKET = "%%MatrixMarket matrix coordinate real general\n"
HEAVY = '<edge source="a" target="b"><data key="w">1,5</data></edge>'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.graphml", graphml(HEAVY), "from 'a' to 'b': weight is '1,5'"),
        ("g.graphml", graphml('<edge source="a" target="c"/>'), "'c' is not a node"),
        ("g.graphml", graphml('<node id="a"/>'), "two nodes"),
        ("g.graphml", graphml(HEAVY + '<edge source="a" target="b" directed="true"/>'), "mixes"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "b">]>' + graphml(""), "entities"),
        ("g.gml", "graph [" + "a [" * 5000, "nested too deeply"),
        ("g.json", '{"nodes": [1], "edges": [{"source": 1, "target": 2}]}', "no node '2'"),
        ("g.json", '{"nodes": [], "nodes": []}', "occurs twice"),
        ("g.mtx", MARKET + "2 2 1\n1 2 1,5\n", "line 3: '1 2 1,5'"),
        ("g.mtx", MARKET + "% note\n2 2 1\n1 3 1\n", "line 4"),
        ("g.mtx", MARKET + "9999999999 9999999999 0\n", "the limit"),
        ("g.m", CASE.replace("\t3 4 0", "\t3 9 0"), "row 4 of the branch table: .* no bus 9"),
        ("g.xls", "", "save it as .xlsx"),
        ("g.foo", "", "set `format`"),
    ],
)
def test_bad_files(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(tmp_path, name, text)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"paralel": "sum"}, "graph.paralel: .* 'parallel'"),
        ({"parallel": "max"}, "graph.parallel: must be one of"),
        ({"directed": "maybe"}, "graph.directed: must be true or false"),
        ({"nodes": [1]}, "graph.nodes: must be a name"),
        ({"sheet": "A"}, "graph.sheet: does not apply"),
        ({"id": "bus"}, "graph.id: needs a node table"),
        ({"weight": "wieght"}, "did you mean 'weight'"),
    ],
)
def test_bad_settings(folder, settings, message):
    with pytest.raises(InputError, match=message):
        read_graph({"file": "g.csv", **settings}, folder)


def test_the_manual_lists_every_setting(request):
    manual = (request.config.rootpath / "docs" / "graph-files.md").read_text(encoding="utf-8")
    assert [key for key in GRAPH_FILE_SCHEMA["properties"] if f"`{key}`" not in manual] == []
