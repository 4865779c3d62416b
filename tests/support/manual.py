"""Runs the code blocks of a page of the manual, in their order, in the working folder.

| language | what happens |
|---|---|
| yaml, json, csv | It is saved under the last name of that ending in the paragraph before it. |
| yaml with `netiqc: 1` | It is also analysed. A first line `# h = 0.5` is its margin. |
| sh | Each command runs, and must succeed. |
| console | The same, and the first line of each answer must be the one that is shown. |
| python | It runs. `netiqc` is imported, and `network` is the page's latest model. |
| text, matlab | Nothing: that is printed output, and a piece of a MATPOWER case. |

Any other block fails, and so does a file of data that nothing reads. A sweep takes its corners.
"""

import re
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
from support.command import command

import netiqc
from netiqc.cli.arguments import parse

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
NUMBER = r"\d+(?:\.\d+)?"
ADDRESS = "tcp://127.0.0.1:8786"
_FENCED = re.compile(r"^[ >]*(`{3,}|~{3,})([^\n]*)\n(.*?)^[ >]*\1", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    body: str
    lead: str
    line: int


def page(name):
    return (ROOT / name).read_text("utf-8")


def blocks(text):
    found = []
    for match in _FENCED.finditer(text):
        before = text[: match.start()]
        lead = before.rstrip().rpartition("\n\n")[2]
        found.append(Block(match[2].strip(), match[3], lead, before.count("\n") + 1))
    return found


def shows_figures(name):
    """Whether the page's blocks give answers, which need the search at its full strength."""
    return any(b.language == "console" or b.body.startswith("# h = ") for b in blocks(page(name)))


class Reader:
    """Someone who types in a page. ``scheduler`` starts a cluster and returns its address."""

    def __init__(self, scheduler=None):
        self.names, self.scheduler = {"netiqc": netiqc}, scheduler

    def read(self, text):
        text = re.sub(r"(?m)^.*netiqc[ .]sweep.*", _corners, text)
        found = blocks(text)
        if any(ADDRESS in block.body for block in found):
            found = blocks(text.replace(ADDRESS, self.scheduler()))
        for position, block in enumerate(found):
            try:
                self._block(block, "".join(later.body for later in found[position + 1 :]))
            except Exception as error:
                error.add_note(f"in the block at line {block.line}")
                raise

    def _block(self, block, later):
        match block.language:
            case "text" | "matlab":
                code = re.search(r"^(\$ )?netiqc |^netiqc: 1|^import ", block.body, re.M)
                assert not code, "this is not printed output"
            case "yaml" | "json" | "csv":
                self._file(block, later)
            case "python":
                exec(block.body, self.names)
            case "sh":
                for line in filter(None, re.split(r"\n|&&", block.body)):
                    self._shell(shlex.split(line, comments=True))
            case "console":
                for step in re.split(r"^\$ ", block.body, flags=re.M)[1:]:
                    _compare(*step.splitlines())
            case other:
                raise AssertionError(f"a block of the language {other!r} is not run")

    def _file(self, block, later):
        model = re.search(r"^netiqc: 1", block.body, re.M)
        names = re.findall(rf"`([\w-]+\.{block.language})`", block.lead)
        assert model or (names and names[-1] in later), "no later block reads this file"
        path = Path(names[-1] if names else "model.yaml")
        path.write_text(block.body, "utf-8")
        if not model:
            return
        network = self.names["network"] = netiqc.load(path)
        if stated := re.match(rf"# h = ({NUMBER})( or more)?", block.body):
            ratio = netiqc.margin(network, tolerance=0.01, workers=1).margin / float(stated[1])
            assert ratio > 0.97 and (ratio < 1.03 or stated[2])
        elif path.name not in later:
            assert netiqc.check(network, workers=1).certified

    def _shell(self, words):
        match words:
            case ["netiqc", *arguments, ">", file]:
                Path(file).write_text(_succeeding(arguments), "utf-8")
            case ["netiqc", *arguments]:
                _succeeding(arguments)
            case ["dask", *arguments, "&"]:  # the tests' cluster stands in, on a port that is free
                dask = pytest.importorskip(f"distributed.cli.dask_{arguments[0]}")
                dask.main.make_context("dask", arguments[1:])
            case ["pip", "install", *_, target]:  # these two are how the tests came to run
                extras = tomllib.loads(page("pyproject.toml"))["project"]["optional-dependencies"]
                assert target in [".", *(f".[{extra}]" for extra in extras)]
            case ["pytest", "-n", "auto"]:
                pass
            case _:
                raise AssertionError(f"{shlex.join(words)!r} is not run")


def _corners(sweep):
    """The same sweep with two values of each parameter."""
    return re.sub(r"([=(][\d.-]+(:|, )[\d.-]+\2)\d+", r"\g<1>2", sweep[0])


def _succeeding(arguments):
    outcome = command(shlex.join(arguments))
    assert outcome.code == 0, outcome
    return outcome.out


def _compare(line, expected, *more):
    assert line.startswith("netiqc "), f"{line!r} is not run"
    line = line.removeprefix("netiqc ")
    if line.startswith("sweep"):  # its best point is not among the corners
        _succeeding(line.split())
        return
    if line.startswith("tune"):  # and the margin at the values that it is said to find
        assert parse(line.split()).free
        values = re.findall(rf"(\w+) = ({NUMBER})", more[0].split(":")[0])
        line = re.sub(r" --(free|output) \S+", "", line).replace("tune", "margin", 1)
        line += "".join(f" --set {name}={value}" for name, value in values)
    outcome = command(line)
    assert outcome.code == int(expected.startswith("not certified")), outcome
    printed = outcome.out.splitlines()[0]
    assert re.sub(NUMBER, "", printed) == re.sub(NUMBER, "", expected)
    figures = [list(map(float, re.findall(NUMBER, text))) for text in (printed, expected)]
    assert figures[0] == pytest.approx(figures[1], rel=0.02)
