"""Matrices and pandas tables as the graph of a network."""

import numpy as np
import pytest
import scipy.sparse
from support.graph_files import edges

from netiqc import InputError, Network
from netiqc.io.graph_object import convert_graph
from netiqc.model.network import resolve

LAPLACIAN = np.array([[2, -2, 0], [-2, 2.5, -0.5], [0, -0.5, 0.5]])
ADJACENCY = np.diag(LAPLACIAN.diagonal()) - LAPLACIAN


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def coupling(graph, **keys):
    link = {"gain": "weight", "relative": True}
    resolved = resolve(Network(graph=graph, each_agent={"tf": "1/s"}, each_link=link, **keys))
    return list(resolved.names), (-resolved.feed @ resolved.carry).toarray().tolist()


@pytest.mark.parametrize("matrix", [LAPLACIAN, ADJACENCY])
@pytest.mark.parametrize(
    "kind", [np.array, np.ma.array, scipy.sparse.csr_matrix, scipy.sparse.dok_array]
)
def test_a_matrix(matrix, kind):
    assert coupling(kind(matrix)) == (["1", "2", "3"], LAPLACIAN.tolist())


def test_a_matrix_takes_the_settings_of_a_file():
    grounded = LAPLACIAN + np.eye(3)
    with pytest.raises(InputError, match=r"graph: .* set `matrix: laplacian`"):
        coupling(grounded)
    assert coupling({"data": grounded, "matrix": "laplacian"})[1] == LAPLACIAN.tolist()
    assert coupling(np.array([[0, 1], [0, 0]]))[1] == [[0, 0], [-1, 1]]
    assert coupling({"data": np.array([[0, 1], [0, 0]]), "rows": "targets"})[1] == [[1, -1], [0, 0]]


def test_the_callers_matrix_is_left_alone():
    matrix = scipy.sparse.coo_array(([1.0, 1.0, 0.0], ([0, 0, 1], [1, 1, 0])))
    assert edges(convert_graph(matrix)) == [("1", "2", 2)]
    assert matrix.data.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (np.ones((2, 3)), "2 x 3, not square"),
        (np.ones(3), "1 dimensions"),
        (np.array([["a"]]), "matrix of numbers"),
        (1j * ADJACENCY, "complex"),
        (np.array([[0, np.nan], [1, 0]]), r"entry \(1, 2\)"),
        (np.ma.masked_equal(ADJACENCY, 2), "masked"),
        ({"data": [[0]]}, "graph.data: expected a NetworkX graph"),
        ({"data": ADJACENCY, "sheet": "A"}, "graph.sheet: does not apply to a matrix"),
    ],
)
def test_a_bad_matrix(graph, message):
    with pytest.raises(InputError, match=message):
        coupling(graph)


def test_a_table_of_edges(pandas):
    table = pandas.DataFrame({"From": ["#a", "b"], "To": ["b", "c"], "weight": [2, 0.5]})
    expected = ["#a", "b", "c"], LAPLACIAN.tolist()
    assert coupling(table) == coupling(table.set_index(["From", "To"])) == expected
    renamed = table.set_axis(["x", "y", "w"], axis=1)
    assert coupling({"data": renamed, "source": "x", "target": "y", "weight": "w"}) == expected
    assert coupling(table, directed=True)[1] == [[0, 0, 0], [-2, 2, 0], [0, -0.5, 0.5]]


def test_a_table_that_is_a_matrix_is_matched_by_its_names(pandas):
    table = pandas.DataFrame(ADJACENCY, index=[*"uvw"], columns=[*"uvw"])
    assert coupling(table[[*"wuv"]]) == ([*"uvw"], LAPLACIAN.tolist())


def test_a_bad_table(pandas):
    for columns, message in [
        ({"source": [1, 2], "target": [2, None]}, "graph, row 1: .* nothing under 'target'"),
        ({"source": [1], "target": [2], "weight": [pandas.NA]}, "row 0: weight has no value"),
        ({"source": [], "target": []}, "no edges"),
        ({"a": [1, 2], "b": [2, 3]}, "neither a matrix"),
        ({0: [0, None], 1: [1, 0]}, r"entry \(2, 1\)"),
        ({0: [0, "x"], 1: [1, 0]}, "not a number"),
    ]:
        with pytest.raises(InputError, match=message):
            coupling(pandas.DataFrame(columns))
