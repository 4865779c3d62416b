import csv

import numpy as np
import pytest
from support.cluster import running_cluster
from support.command import LOOP, command
from support.design import SAMPLED, integrator

import netiqc


def assert_exact(result):
    assert [row.parameters["k"] for row in result.rows] == [-1, 0.5, 2]
    assert [row.status for row in result.rows] == ["nominally_unstable", "certified", "certified"]
    for row in result.rows[1:]:
        assert 0.99 < row.margin * row.parameters["k"] / (np.pi / 2) < 1


def test_margins_on_local_workers():
    assert_exact(netiqc.sweep(integrator(SAMPLED), {"k": (-1, 2, 3)}, workers=2))


def test_margins_on_a_cluster(tmp_path):
    with running_cluster(tmp_path) as cluster:
        result = netiqc.sweep(integrator(SAMPLED), {"k": (-1, 2, 3)}, scheduler=cluster.address)
    assert_exact(result)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupt_keeps_the_points_that_are_done(workers):
    def progress(stage, fraction):
        if fraction >= 0.02:
            raise KeyboardInterrupt

    vary = {"k": (1, 2, 100)}
    result = netiqc.sweep(integrator(SAMPLED), vary, workers=workers, progress=progress)
    assert result.stopped_early and result.status == "certified" and 2 <= len(result.rows) <= 4


def test_no_time_for_any_point():
    result = netiqc.sweep(integrator(SAMPLED), {"k": (1, 2, 3)}, time_limit=1e-9)
    assert (result.status, result.rows, result.stopped_early) == ("undecided", (), True)


def test_the_plot_tells_the_answers_apart():
    result = netiqc.sweep(integrator(SAMPLED), {"k": (-1, 2, 3)}, gain_at_most=1, workers=1)
    assert [row.status for row in result.rows][:2] == ["nominally_unstable", "not_certified"]
    legend = [text.get_text() for text in netiqc.plot_sweep(result).legends[0].get_texts()]
    assert legend[:3] == ["certified", "not certified", "nominally unstable"]


def test_a_map_as_a_table_a_file_and_a_plot(tmp_path, monkeypatch):
    """The agent 1/(s - 1/e1) makes no sense at e1 = 0, and a spreadsheet may misread that name."""
    monkeypatch.chdir(tmp_path)
    model = LOOP.replace("pole: 0", "e1: 1, k: 1").replace("pole", "1/e1")
    (tmp_path / "loop.yaml").write_text(model.replace("gain: -1", "gain: -k"))
    line = "sweep loop.yaml --vary e1=0:1:2 --vary k=0.5:2:2 --workers 1"
    outcome = command(f"{line} --output map.csv --plot map.svg")
    assert outcome.code == 0 and "refused at 2 of the points" in outcome.out
    header, *rows = csv.reader((tmp_path / "map.csv").read_text().splitlines())
    assert header == ["'e1", "k", "status", "margin", "capped"]
    assert [row[2] for row in rows] == ["undecided"] * 2 + ["nominally_unstable", "certified"]
    assert rows[3][3] in outcome.out and "nominally unstable" in (tmp_path / "map.svg").read_text()
    assert command(f"{line} --json").json["rows"][3]["parameters"] == {"e1": 1, "k": 2}
    with pytest.raises(netiqc.InputError, match="a file that the model reads"):
        netiqc.sweep(netiqc.load("loop.yaml"), {"k": (-2, -1, 2)}).save("loop.yaml")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sweep --vary pole=0:1", "expected NAME=LOW:HIGH:COUNT"),
        ("sweep --vary pole=0:1:1", "a whole number from 2"),
        ("sweep --vary pole=0:1:999999", "more than the limit"),
        ("sweep --vary pol=0:1:3", "unknown parameter 'pol'"),
        ("sweep --vary h=0:1:3", "whose margin is sought"),
        ("tune --free pole=0:1 --free pole=1:2", "two ranges"),
        ("tune --free pole=1:0", "is empty"),
    ],
)
def test_wrong_command_lines(tmp_path, line, words):
    (tmp_path / "loop.yaml").write_text(LOOP)
    outcome = command(f"{line} {tmp_path / 'loop.yaml'}")
    assert outcome.code == 2 and words in outcome.err
