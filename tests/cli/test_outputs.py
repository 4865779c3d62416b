"""No output replaces a file that the model reads."""

import pytest
from support.command import command

import netiqc

FILES = {
    "model.yaml": (
        "netiqc: 1\nparameters: {h: 0.1}\ngraph: {file: lines.csv, nodes: nodes.csv}\n"
        "each_agent: {tf: 1/(s + pole)}\n"
        "each_link: {gain: weight, uncertainty: {kind: sampled, interval: h}}\n"
    ),
    "lines.csv": "source,target,weight\na,b,0.1\n",
    "nodes.csv": "id,pole\na,1\nb,2\n",
}


@pytest.fixture
def grid(folder):
    (folder / "grid").mkdir()
    for name, text in FILES.items():
        (folder / "grid" / name).write_text(text)
    yield folder / "grid"
    assert {name: (folder / "grid" / name).read_text() for name in FILES} == FILES


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    "line",
    [
        "simulate {} --output",
        "budget {} --set h=0.2 --output",
        "report {} --output",
        "margin {} --certificate",
        "falsify {} --counterexample",
    ],
)
def test_a_command_refuses(grid, line, name):
    outcome = command(f"{line.format('grid/model.yaml')} grid/../grid/{name}")
    assert outcome.code == 2 and f"{name}: cannot be written: it is also" in outcome.err


def test_another_name_for_the_file_is_refused(grid):
    (grid / "link.csv").hardlink_to(grid / "lines.csv")
    assert "the model reads" in command("simulate grid/model.yaml --output grid/link.csv").err


def test_the_library_refuses_from_any_working_folder(grid, monkeypatch):
    network = netiqc.load("grid/model.yaml").with_parameters(h=0.2)
    monkeypatch.chdir(grid)
    with pytest.raises(netiqc.InputError, match="the model reads"):
        network.save("lines.csv")
    with pytest.raises(netiqc.InputError, match="the model reads"):
        netiqc.report(network, "nodes.csv")
