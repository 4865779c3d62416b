"""The answers that the manual shows are true, and the reference pages leave nothing out."""

import re

import pytest
import yaml
from support.command import command
from support.manual import PAGES, ROOT, Reader, page, shows_figures

import netiqc
from netiqc.model.network import resolve


@pytest.mark.parametrize("name", list(filter(shows_figures, PAGES)))
def test_the_page_gives_the_answers_that_it_shows(name):
    Reader().read(page(name))


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_a_page_and_a_heading(name):
    for file, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page(name), re.A):
        target = (ROOT / name).parent / file if file else ROOT / name
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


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


def test_each_line_of_the_guide_to_links_is_an_uncertainty():
    lines = re.findall(r"\| `([\[{].*)` \|$", page("docs/link-kinds.md"), re.MULTILINE)
    kinds = set()
    for line in lines:
        link = {"from": "a", "to": "a", "uncertainty": yaml.safe_load(line)}
        network = netiqc.Network({"a": {"tf": "1/s"}}, [link], parameters={"h": 0.1})
        kinds |= {group.kind.name for group in resolve(network).uncertain}
    assert len(kinds) == 10
