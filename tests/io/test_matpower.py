"""Cases that change their tables after they define them."""

import pytest
from support.graph_files import edges, read

from netiqc.errors import InputError

FEEDER = """\
function mpc = feeder
mpc.version = '2'; mpc.baseMVA = 10/2;
mpc.bus = [  % kW
    1 3   0  0 0 0 1 1 0 sqrt(400)
    2 1 300 40 0 0 1 1 0 20;
    3 1 100 ... continued
            80 0 0 1 1 0 20;
];
mpc.branch = [  % ohms
    1 2 8 20 0 0 0 0 0   0 1;
    2 3 4 40 0 0 0 0 0.5 0 1;
    3 2 4 80 0 0 0 0 0   0 1;
];
mpc.bus_name = {'50% [tap'; 'Ann''s'; 'c'};
"""
PER_UNIT = """\
[~, ~, ~, ~, NUMBER, KIND, P, Q, G, B, AREA, ...
    SIZE, ANGLE, KV] = idx_bus;
[FROM, TO, R, X] = idx_brch;
volts = mpc.bus(1, KV) * 1e3;  % the impedance base is 80 ohms
watts = mpc.baseMVA * 1e6;
mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / (volts^2 / watts);
mpc.bus(:, [P, Q]) = mpc.bus(:, [P, Q]) / 1e3;
mpc.bus(:, Q) = mpc.bus(:, P) * sin(acos(0.8));
"""


def test_columns_are_rescaled_in_order(tmp_path):
    graph = read(tmp_path, "g.m", FEEDER + PER_UNIT, parallel="keep")
    assert edges(graph) == [("1", "2", 4), ("2", "3", 1), ("2", "3", 2)]
    assert graph.edge_attributes["r"] == pytest.approx([0.1, 0.05, 0.05])
    assert graph.node_attributes["Qd"] == pytest.approx([0, 0.18, 0.06])
    assert graph.edge_attributes["tap"].tolist() == [1, 0.5, 1]


def test_the_dc_weight_counts_taps_and_adds_over_parallel_lines(tmp_path):
    graph = read(tmp_path, "g.m", FEEDER + PER_UNIT)
    assert edges(graph) == [("1", "2", 4), ("2", "3", 3)]
    assert edges(graph, "dc_weight") == [("1", "2", 4), ("2", "3", 5)]
    assert edges(read(tmp_path, "g.m", weight="dc_weight")) == edges(graph, "dc_weight")


def test_two_lines_in_opposite_directions_are_two_lines(tmp_path):
    code = "mpc.branch(1, 11) = 0; mpc.branch(:, 4) = 0.5;\n"
    assert edges(read(tmp_path, "g.m", FEEDER + code)) == [("2", "3", 4)]


@pytest.mark.parametrize(
    ("code", "reactance"),
    [
        ("define_constants\nmpc.branch(:, BR_X) = 2 * mpc.branch(:, BR_X);", 40),
        ("mpc.branch(1:end, 3:4) = 1./mpc.branch(:, 3:4).^2;", 1 / 400),
        ("mpc.branch(1, 4) = -2^2 + 12/2*3 - 2^-1;", 13.5),
        ("old = mpc.branch; old(1, 4) = 7;", 20),
        ("on = 0;\nif on\n  mpc.branch(:, 4) = rand(3, 1);\nend", 20),
        ("on = 1;\nif on, mpc.branch(1, 4) = 3; end", 3),
        ("for k = 1:3\n  mpc.gencost(k, 5) = cost(k);\nend", 20),
        ("%{\n%{\n%}\nmpc.branch(1, 4) = 3;\n%}", 20),
        ("return\nmpc.branch(1, 4) = 3;", 20),
        ("end\nfunction mpc = other\nmpc.branch(1, 4) = 3;", 20),
    ],
)
def test_code_has_the_meaning_that_matlab_gives_it(tmp_path, code, reactance):
    assert read(tmp_path, "g.m", f"{FEEDER}{code}\n").edge_attributes["x"][0] == reactance


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "[mpc, ok] = runpf(mpc);",
        "adjust_lines;",
        "eval('mpc.branch(1, 4) = 3');",
        "mpc.('branch')(1, 4) = 3;",
        "mpc.branch(:, 4) *= 2;",
        "mpc.branch(2, :) = [];",
        "mpc.branch(4, 4) = 1;",
        "mpc.branch(:, 4) = mpc.branch(:, 4) * mpc.branch(:, 4);",
        "mpc.branch(:, 4) = sqrt(-mpc.branch(:, 4));",
        "base = 2; base = lookup(); mpc.branch(:, 4) = base;",
        "k = 1; for k = 2:3, end, mpc.branch(k, 4) = 1;",
        "if exist('x'), mpc.branch(1, 4) = 3; end",
        "if 0, else mpc.branch(1, 4) = 3; end",
        "if 1 mpc.branch(1, 4) = 3; end",
        "if exist('x'), return, end",
        "mpc.branch(1, 4) = " + "(" * 500 + "1" + ")" * 500 + ";",
    ],
)
def test_other_code_that_could_change_a_table_is_refused(tmp_path, code):
    with pytest.raises(InputError, match="line 15: the case is computed by code"):
        read(tmp_path, "g.m", f"{FEEDER}{code}\n")


@pytest.mark.parametrize(
    "rest", ["mpc.gencost = [2 0 0;\n", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1", "if 0\n", "a = ...\n"]
)
def test_a_case_that_is_cut_short_is_refused(tmp_path, rest):
    with pytest.raises(InputError, match="is cut short"):
        read(tmp_path, "g.m", FEEDER + rest)


def test_a_case_without_a_table_of_generators_does_not_claim_to_have_none(tmp_path):
    graph = read(tmp_path, "g.m", FEEDER)
    assert "Pg" not in graph.node_attributes and "no table mpc.gen" in graph.node_faults["Pg"]
