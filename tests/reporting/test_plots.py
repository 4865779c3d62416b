"""Plots as files, and as figures for notebooks."""

import sys
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from netiqc.analysis.partitions import PartitionComparison, PartitionRow
from netiqc.analysis.runs.results import Status
from netiqc.errors import InputError
from netiqc.reporting.plots import plot_partitions, plot_response
from netiqc.reporting.text import columns, label, rounded_up
from netiqc.reporting.traces import draw_response
from netiqc.simulation.response import Response


def response(names):
    times = np.linspace(0, 5, 60)
    values = np.sin(times)[:, None] * np.arange(1, len(names) + 1)
    return Response(times, tuple(names), values, True, 0.1, False)


def texts(path):
    return [node.text for node in ElementTree.parse(path).findall(".//{*}text")]


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_extension_chooses_the_format(tmp_path, name, start):
    plot_response(response(["東京.y"]), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_without_a_path_the_figure_shows_itself_without_pyplot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # importing it now fails
    figure = plot_response(response(["東京.y"]))
    assert isinstance(figure, Figure) and len(figure.axes[0].lines) == 1
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert isinstance(plot_partitions(PartitionComparison("h", "paper", "sdp", ())), Figure)
    assert not list(tmp_path.iterdir())


def test_another_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        plot_response(response(["a.y"]), tmp_path / "a.txt")
    assert not list(tmp_path.iterdir())


def test_names_stay_text_whatever_the_users_settings(tmp_path):
    names = [r"$\frac{$", "_hidden", "<b>&amp;", "Süd 東京"]
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        plot_response(response([*names, "bell\a"]), tmp_path / "a.svg")
        assert matplotlib.rcParams["text.usetex"]
    assert {*names, "bell\ufffd"} <= set(texts(tmp_path / "a.svg"))


def test_of_many_outputs_the_largest_are_named(tmp_path):
    plot_response(response([f"n{i}" for i in range(2000)]), tmp_path / "a.svg")
    shown = texts(tmp_path / "a.svg")
    assert {"n1999", "range of all 2,000"} <= set(shown) and "n0" not in shown
    assert (tmp_path / "a.svg").stat().st_size < 100_000


@pytest.mark.parametrize("fast", [[0], [2], [0, 1, 2], list(range(12))], ids=str)
@pytest.mark.parametrize("decay", [0.5, 0, -0.5])
def test_a_fast_oscillation_shares_its_panel_with_no_other_output(fast, decay):
    times = np.linspace(0, 10, 2001)
    values = np.sin(times[:, None] + np.arange(max(3, len(fast))))
    values[:, fast] = (np.exp(-decay * times) * np.sin(60 * times))[:, None] * 9.0 ** np.array(fast)
    names = tuple(f"n{k}" for k in range(values.shape[1]))
    panels = plot_response(Response(times, names, values, True, 0.1, False)).axes
    crossings = [
        [np.count_nonzero(np.diff(np.sign(line.get_ydata()))) for line in axes.lines]
        for axes in panels
    ]
    assert sum(map(len, crossings)) == min(len(names), 7)
    assert all(len(own) == 1 or max(own, default=0) < 10 for own in crossings)
    assert len(panels) == min(len(fast), 7) + (len(fast) != 3)


def test_long_times_do_not_run_together_in_a_narrow_plot():
    figure, times = Figure((4.4, 4), layout="constrained"), np.linspace(0, 150_000, 60)
    draw_response(figure, Response(times, ("a",), times[:, None], True, 0.1, False))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 2 and all(one.x1 < other.x0 for one, other in pairwise(boxes))


def test_partitions_show_their_loss_or_why_they_have_none(tmp_path):
    rows = (
        PartitionRow("whole", 1, Status.CERTIFIED, 0.5, 0.0, 2.0, 0, 3e11, (), ()),
        PartitionRow("$x$", 4, Status.CERTIFIED, 0.4, 0.2, 0.5, 8, 2e9, (), ()),
        PartitionRow("edges", 9, Status.NOT_CERTIFIED, None, 1.0, 0.1, 20, 1e7, (), ()),
        PartitionRow("failed", 0, Status.UNDECIDED, None, None, 0.0, 0, 0.0, (), ()),
    )
    plot_partitions(PartitionComparison("h", "paper", "sdp", rows), tmp_path / "a.svg")
    assert {"2: $x$", "20.00", "not certified", "undecided"} <= set(texts(tmp_path / "a.svg"))
    plot_partitions(PartitionComparison("h", "paper", "sdp", rows[3:]), tmp_path / "a.svg")
    assert "no margins to compare" in texts(tmp_path / "a.svg")


def test_long_names_keep_both_ends():
    assert label("start" + "x" * 500 + "end", 11) == "start…xxend"
    assert columns(label("東" * 50, 11)) <= 11


def test_upper_bounds_are_rounded_up():
    assert [rounded_up(x) for x in (1.0000001, 1.1, 123451.0)] == ["1.0001", "1.1", "123460"]
