import numpy as np
import openpyxl
import pytest
from support.graph_files import edges, noted, read

from netiqc.errors import InputError
from netiqc.model.file import load

HEADER = "source,target,weight\n"
CLEAN = HEADER + "Süd,West End,1.5\nWest End,7,1250.25\n"
EXPECTED = [("7", "West End", 1250.25), ("Süd", "West End", 1.5)]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nsource;target;weight\nSüd;West End;1,5\nWest End;7;1.250,25\n",
        "Lines, from north to south,,\n,,\n Source , TARGET,Weight (pu),\n\n" + CLEAN[21:] + ",,\n",
        '"from","to","weight"\n"Süd" ,"West End","1.5"\n"West End","7","1,250.25"',
        ",weight,target,source,note\n0,1.5,West End,Süd,old\n1,1250.25,7,West End\n",
        '# source target weight\nSüd "West End" 1.5\n"West End"   7 1.25025e3\n',
        CLEAN + "#a,b,1\n# the end\n" + HEADER,
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    assert edges(read(tmp_path, "g.csv", text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "a,b,1\n\nb,c,high\n", "line 4: weight is 'high'"),
        (HEADER + "a,b,1_0\n", "line 2: weight is '1_0'"),
        (HEADER + "a,b,1,5\n", "line 2: the row has 4 cells"),
        (HEADER + 'a,b,"1,234"\n', "line 2: .* could be the decimal mark"),
        ("source;target;weight\na;b;1.234\n", "line 2: .* could be the decimal mark"),
        ("source;target;weight\na;b;1,5\nb;c;2.5\nc;d;3,5\n", "line 3: .* mark of this column"),
        (HEADER + 'a,"b,1\nb,c,2\n', "line 2: a quoted cell"),
        (HEADER + "a,b,1\nTotal,,1\n", "line 3: .* nothing under 'target'"),
        ("source,target,weight,Weight\na,b,1,2\n", "any of weight, Weight"),
        ("source,target,weight,weight\na,b,1,2\n", "two columns"),
        ("source,target,Source\na,b,c\n", "two columns"),
        ("von,nach\na,b\nb,c\nc,d\n", "'von', 'nach'; name its columns"),
        ("1,2,1\n2,3,1\n3,1,1\n", "a matrix or a list of edges"),
        ("0,1,2\n1,2,1\n2,3,1\n3,0,1\n", "header: false"),
        (HEADER + "a,b,1\nb,a,2\n", "directed: true"),
        ("source,target,type\na,b,Directed\nb,c,Undirected\n", "only some edges"),
        (HEADER, "no edges"),
        ("\n", "is empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"g.csv: .*{message}"):
        read(tmp_path, "g.csv", text)


@pytest.mark.parametrize(
    ("row", "settings", "weight"),
    [
        ("1.234;1", {"decimal": "."}, 1.234),
        ("1.234;1", {"decimal": ","}, 1234),
        ("1.234;0.5", {}, 1.234),
        ("1.234;0,5", {}, 1234),
        ("1,234;1", {}, 1.234),
    ],
)
def test_the_decimal_mark(tmp_path, row, settings, weight):
    graph = read(tmp_path, "g.csv", f"source;target;weight;k\na;b;{row}\n", **settings)
    assert edges(graph) == [("a", "b", weight)]


def test_other_headers_and_none(tmp_path):
    chosen = {"source": "Von", "target": "nach", "weight": "K"}
    assert edges(read(tmp_path, "g.csv", "nach,von,k\n2,1,3\n", **chosen)) == [("1", "2", 3)]
    assert edges(read(tmp_path, "g.csv", "1,2,3\n", header=False)) == [("1", "2", 3)]
    assert edges(read(tmp_path, "g.edges", "% list\n1 2\n")) == [("1", "2", 1)]


def test_names(tmp_path):
    assert read(tmp_path, "g.csv", "from,to\n1.0,2\n2.0,3\n").nodes == ["1", "2", "3"]
    assert read(tmp_path, "g.csv", "from,to\n1.0,1.1\n1.10,NA\n").nodes == [
        "1.0",
        "1.1",
        "1.10",
        "NA",
    ]
    assert read(tmp_path, "g.csv", "from,to\n#1,#2\n").nodes == ["#1", "#2"]
    assert noted(read(tmp_path, "g.csv", "from,to\nHub,b\nhub,c\n"), "two different nodes")


def test_a_column_can_mark_the_edges_as_directed(tmp_path):
    graph = read(tmp_path, "g.csv", "Source,Target,Type\nb,a,Directed\n")
    assert edges(graph) == [("b", "a", 1)]


@pytest.mark.parametrize(
    ("cell", "message"), [("slow", "line 3: k is 'slow'"), ("", "line 3"), ("inf", "infinite")]
)
def test_a_bad_cell_matters_only_if_an_expression_needs_it(tmp_path, cell, message):
    (tmp_path / "g.csv").write_text(f"source,target,k\na,b,1\nb,c,{cell}\n")
    model = tmp_path / "model.yaml"
    head = "netiqc: 1\ngraph: {file: g.csv}\neach_agent: {tf: 1/(s + 1)}\n"
    model.write_text(head + "each_link: {gain: weight}")
    assert "3 nodes and 2 undirected edges" in load(model).notes[0]
    model.write_text(head + "each_link: {gain: k}")
    with pytest.raises(InputError, match=f"g.csv: .*{message}"):
        load(model)


def test_a_node_table_gives_attributes_and_isolated_nodes(tmp_path):
    (tmp_path / "n.csv").write_bytes("Machines\nBus;X′_d;name\nc;0,5;x\na;2;y\nz;3;w\n".encode())
    graph = read(tmp_path, "g.csv", "from,to\na,b\nb,c\n", nodes="n.csv")
    assert graph.nodes == ["a", "b", "c", "z"]
    np.testing.assert_equal(graph.node_attributes, {"Xp_d": np.array([2, np.nan, 0.5, 3])})
    assert "'b' has no row" in graph.node_faults["Xp_d"]
    assert noted(graph, "1 isolated node (z)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,m\na,1\na,2\n", "line 3: the node 'a' already has a row"),
        ("id,m\na,1\nB,2\n", "line 3: .* did you mean 'b'"),
        ("id,m\nx,1\n", "line 2: the graph has no node 'x'"),
        ("id,m\na,1\nTotal,1\n", "line 3: 'Total'"),
        ("knoten,m\na,1\n", ".* with `id`"),
    ],
)
def test_bad_node_tables(tmp_path, text, message):
    (tmp_path / "n.csv").write_text(text)
    with pytest.raises(InputError, match=f"n.csv: {message}"):
        read(tmp_path, "g.csv", "from,to\na,b\n", nodes="n.csv")


def test_a_workbook_with_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Notes": [["Draft"]],
        "Lines": [[], [None, "Source", "Target", "Weight"], [None, 1, "2", "1,5"], [None, 2, 3, 2]],
        "Nodes": [["id", "m"], [3, 0.3], [2, 0.2], [1, 0.1]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "g.xlsx")
    graph = read(tmp_path, "g.xlsx")
    assert edges(graph) == [("1", "2", 1.5), ("2", "3", 2)]
    assert graph.node_attributes["m"].tolist() == [0.1, 0.2, 0.3]
    book.copy_worksheet(book["Lines"])
    book.save(tmp_path / "g.xlsx")
    with pytest.raises(InputError, match="choose one with `sheet`"):
        read(tmp_path, "g.xlsx")
    assert edges(read(tmp_path, "g.xlsx", sheet="lines")) == edges(graph)


@pytest.mark.parametrize(
    "text",
    [
        "0,2,0\n2,0,0.5\n0,0.5,0\n",
        "Laplacian\n2;-2;0\n-2;2,5;-0,5\n0;-0,5;0,5\n",
        ",1,2,3\n1,,2,\n2,2,,0.5\n3,,0.5,\n",
        "bus,3,1,2\n1,0,0,2\n2,0.5,2,0\n3,0,0,0.5\n",
        '"1" "2" "3"\n"1" 0 2 0\n"2" 2 0 0.5\n"3" 0 0.5 0\n',
    ],
)
def test_matrices_in_tables(tmp_path, text):
    assert edges(read(tmp_path, "g.csv", text)) == [("1", "2", 2), ("2", "3", 0.5)]


def test_the_direction_of_unsymmetric_matrices(tmp_path):
    assert edges(read(tmp_path, "g.csv", "0,3\n0,0\n")) == [("1", "2", 3)]
    assert edges(read(tmp_path, "g.csv", rows="targets")) == [("2", "1", 3)]
    assert edges(read(tmp_path, "g.csv", "3,-3\n0,0\n")) == [("2", "1", 3)]  # x1' = 3 (x2 - x1)
    assert edges(read(tmp_path, "g.csv", "3,0\n-3,0\n")) == [("2", "1", 3)]  # its transpose


def test_a_grounded_laplacian_must_be_declared(tmp_path):
    with pytest.raises(InputError, match="matrix: laplacian"):
        read(tmp_path, "g.csv", "3,-1\n-1,1\n")
    graph = read(tmp_path, "g.csv", matrix="laplacian")
    assert edges(graph) == [("1", "2", 1)]
    assert graph.node_attributes["ground"].tolist() == [2, 0]
