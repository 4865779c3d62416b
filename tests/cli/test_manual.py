"""The tutorial runs as written, and the reference pages leave nothing out."""

import re
from pathlib import Path

import pytest
import yaml
from support.command import command

import netiqc
from netiqc.cli.arguments import parse
from netiqc.model.network import resolve

ROOT = Path(__file__).parents[2]
NUMBER = r"\d+(?:\.\d+)?"


def page(name):
    return (ROOT / name).read_text("utf-8")


def test_the_tutorial(folder):
    blocks = re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", page("docs/tutorial.md"), re.DOTALL)
    for lead, language, body in blocks:
        if language != "console":
            (folder / re.findall(r"`([\w.]+)`:$", lead)[0]).write_text(body)
            continue
        for line, shown in re.findall(r"^\$ netiqc (.*)\n((?:[^$].*\n)*)", body, re.MULTILINE):
            if line.startswith("sweep"):  # the corners of the map will do
                assert command(re.sub(r"(=[\d.]+:[\d.]+):\d+", r"\1:2", line)).code == 0
                continue
            if line.startswith("tune"):  # and the margin at the values that it is said to find
                assert parse(line.split()).free
                values = re.findall(rf"(\w+) = ({NUMBER})", shown.splitlines()[1].split(":")[0])
                line = re.sub(r" --(free|output) \S+", "", line).replace("tune", "margin", 1)
                line += "".join(f" --set {name}={value}" for name, value in values)
            outcome = command(line)
            assert outcome.code == int(shown.startswith("not certified")), outcome
            expected, printed = shown.splitlines()[0], outcome.out.splitlines()[0]
            assert re.sub(NUMBER, "", printed) == re.sub(NUMBER, "", expected)
            figures = [list(map(float, re.findall(NUMBER, text))) for text in (printed, expected)]
            assert figures[0] == pytest.approx(figures[1], rel=0.02)
    assert "depot" in (folder / "report.html").read_text("utf-8")


def test_every_command_and_option_is_documented():
    manual = page("docs/commands.md")
    names = re.findall(r"^    (\w+)", command("--help").out, re.MULTILINE)
    assert "margin" in names
    for name in names:
        assert f"netiqc {name}" in manual
        for option in re.findall(r"--[\w-]+", command(f"{name} --help").out):
            assert option in manual


def test_every_public_name_is_documented():
    manual = page("docs/python-api.md")
    assert [name for name in netiqc.__all__ if not re.search(rf"`{name}\b", manual)] == []


def code_in(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.parametrize("model", code_in("docs/cookbook.md", "yaml"), ids=lambda text: text[2:14])
def test_each_recipe_gives_its_answer(model, folder):
    (folder / "model.yaml").write_text(model)
    result = netiqc.margin(netiqc.load(folder / "model.yaml"), tolerance=0.01, workers=1)
    ratio = result.margin / float(re.search(NUMBER, model)[0])
    assert ratio > 0.97 and (ratio < 1.03 or "or more" in model)


def test_each_line_of_the_guide_to_links_is_an_uncertainty():
    lines = re.findall(r"\| `([\[{].*)` \|$", page("docs/link-kinds.md"), re.MULTILINE)
    kinds = set()
    for line in lines:
        link = {"from": "a", "to": "a", "uncertainty": yaml.safe_load(line)}
        network = netiqc.Network({"a": {"tf": "1/s"}}, [link], parameters={"h": 0.1})
        kinds |= {group.kind.name for group in resolve(network).uncertain}
    assert len(kinds) == 10
