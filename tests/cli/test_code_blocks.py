"""The code blocks of the pages that show no answers run, with searches that stop early."""

from contextlib import ExitStack

import pytest
from support.cluster import running_cluster
from support.manual import PAGES, Reader, blocks, page, shows_figures

from netiqc.analysis.design import ascent
from netiqc.analysis.runs.options import Settings
from netiqc.reporting import findings
from netiqc.uncertainty import registry

GIVEN = {
    "README.md": "`links.csv`\n\n```csv\nsource,target,weight\na,b,1\nb,c,2\n```\n\n",
    "docs/verifier.md": "```sh\nnetiqc margin loop.yaml --certificate proof.json\n```\n\n",
}
"""What a page takes its reader to have."""


@pytest.fixture(autouse=True)
def coarse(monkeypatch):
    usual = Settings.__init__

    def settings(self, *arguments, **given):
        usual(self, *arguments, **given)
        object.__setattr__(self, "tolerance", 0.3)

    monkeypatch.setattr(Settings, "__init__", settings)
    monkeypatch.setattr(findings, "_SECONDS", 0.2)
    monkeypatch.setattr(ascent, "_SLOPE_TRIALS", 1)
    monkeypatch.setattr(ascent, "_SIMPLEX_TRIALS", 1)
    monkeypatch.setattr(registry, "_kinds", dict(registry._BUILT_IN))


@pytest.mark.parametrize("name", [n for n in PAGES if blocks(page(n)) and not shows_figures(n)])
def test_the_page_runs(name, folder):
    with ExitStack() as stack:
        reader = Reader(lambda: stack.enter_context(running_cluster(folder, workers=1)).address)
        reader.read(GIVEN.get(name, "") + page(name))


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ("```\nnetiqc check loop.yaml\n```", "not run"),
        ("- a list\n\n  ~~~bash\n  ls\n  ~~~", "not run"),
        ("```text\nnetiqc check loop.yaml\n```", "printed output"),
        ("```sh\nls\n```", "not run"),
        ("```sh\nnetiqc check loop.yaml --fast\n```", "--fast"),
        ("```console\n$ netiqc check loop.yaml\nproved\n```", None),
        ("```yaml\nagents: {}\n```", "no later block"),
        ("```yaml\nnetiqc: 1\nagnets: {}\n```", "agnets"),
        ("```python\nnetiqc.lod('loop.yaml')\n```", "lod"),
    ],
)
def test_a_block_that_is_wrong_or_not_run_fails(block, cause):
    with pytest.raises((AssertionError, AttributeError, ValueError), match=cause):
        Reader().read(block)
