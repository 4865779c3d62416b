"""The tutorial runs as written, and the reference pages leave nothing out."""

import re
from pathlib import Path

import pytest
from support.command import command

import netiqc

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
