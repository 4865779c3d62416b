"""Whole reports, read as a parser and as a browser read them."""

import json
import os
import re
import shutil
import subprocess
from base64 import b64decode
from html.parser import HTMLParser
from math import pi

import pytest
from support.known_loops import DELAYED, LEAD, SAMPLED, consensus, single_loop

import netiqc
from netiqc.model.network import resolve
from netiqc.reporting import findings
from netiqc.reporting.link_sets import link_sets
from netiqc.reporting.page import report

SMALL_GAIN = SAMPLED | {"multipliers": ["gain"]}
NAMES = ["<script>alert(1)</script>", '"><img src=x>', "{{ 7*7 }} $x^$", "Süd 東京"]
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.ids, self.addresses, self.pieces = set(), [], [], []
        self.feed(re.sub(r"<style>.*?</style>", "", html, flags=re.DOTALL))
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.ids += [value for key, value in attrs if key == "id" and tag == "section"]
        self.addresses += [value for key, value in attrs if key in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.pieces.append(data)


def written(folder, network, **options):
    result = report(network, folder / "report.html", **{"tolerance": 0.02} | options)
    return result, Page(result.path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """A ring of four lags 1/(s + 1), each behind a gain within (1 ± d) / 2."""
    uncertainty = {"kind": "varying_gain", "deviation": "d"}
    links = [
        {"from": a, "to": b, "gain": 0.5, "uncertainty": uncertainty}
        for a, b in zip(NAMES, NAMES[1:] + NAMES[:1], strict=True)
    ]
    network = netiqc.Network(
        {name: {"tf": "1/(s + 1)"} for name in NAMES},
        links,
        parameters={"d": 0.2},
        disturbances=NAMES[:1],
        errors=NAMES[:1],
        name="</title><b>bold</b>",
    )
    with pytest.MonkeyPatch.context() as patch:  # a busy machine must not cut the search short
        patch.setattr(findings, "_SECONDS", findings._MOST_SECONDS)
        return written(tmp_path_factory.mktemp("odd"), network)


def test_the_bracket_holds_the_exact_limit(odd):
    result, page = odd
    data = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert (
        data["status"] == "certified" and 0.97 < data["margin"] <= 1 <= data["unstable_at"] < 1.02
    )
    assert 1 <= data["gain"] * (1 - 0.6**4) < 1.03
    assert f"proved stable for d up to {data['margin']}" in page.text
    assert page.ids == ["verdict", "network", "profile", "simulations", "gain", "assumptions"]
    assert "Certified: d =" in page.text and "A counterexample: d =" in page.text


def test_names_stay_text_and_nothing_is_fetched(odd):
    page = odd[1]
    assert all(name in page.text for name in [*NAMES, "</title><b>bold</b>"])
    assert "script" not in page.tags
    assert all(address.startswith("data:") for address in page.addresses)


@pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH")
def test_a_browser_shows_the_page(odd, tmp_path):
    from matplotlib.image import imread

    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += ["--window-size=1000,2400", f"--screenshot={tmp_path / 'page.png'}", "--dump-dom"]
    command = [BROWSER, *flags, odd[0].path.as_uri()]
    shown = Page(
        subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()
    )
    assert all(name in shown.text for name in NAMES) and "script" not in shown.tags
    pixels = imread(tmp_path / "page.png")[:, :, :3] * 255

    def count(colour, rows):
        return (abs(pixels[rows] - list(bytes.fromhex(colour))).max(axis=2) < 12).sum()

    assert count("17754f", slice(500)) > 10_000 and count("b32f25", slice(500)) > 3000  # the bar
    assert count("1f66ad", slice(500, None)) > 300  # the charts' curves


@pytest.mark.parametrize(
    ("network", "status", "words"),
    [
        (single_loop(LEAD, SMALL_GAIN | {"interval": 1}), "certified", "is proved stable This"),
        (single_loop(LEAD, SMALL_GAIN | {"interval": 1.5}), "not_certified", "does not mean"),
        (single_loop("1/(s - 2)", SAMPLED), "nominally_unstable", "a pole in the right half-plane"),
        (single_loop("1/(s + 2)", DELAYED), "certified", "for every value of h"),
        (single_loop(LEAD, {"kind": "quantizer", "density": "h"}), "certified", "no margin of h"),
        (consensus({"path": 3}, SMALL_GAIN | {"interval": 0.1}), "certified", "What agreement"),
        (netiqc.Network({"a": {"tf": "2"}}), "certified", "1 agent, 0 links"),
    ],
)
def test_every_verdict_gives_a_page(tmp_path, network, status, words):
    result, page = written(tmp_path, network)
    assert result.status == status and words in page.text
    assert ("is proved stable" in page.text or "proved to reach" in page.text) == (
        status == "certified"
    )


def test_a_page_on_agreement_plots_the_disagreement(tmp_path):
    _, page = written(tmp_path, consensus({"path": 3}, SMALL_GAIN))
    charts = [b64decode(address.partition(",")[2]).decode() for address in page.addresses]
    assert [">disagreement<" in chart for chart in charts[-2:]] == [True, False]
    assert "less the mean of those that it agrees with" in page.text


@pytest.mark.parametrize("dt", [None, 0.5])
def test_frequencies_are_in_radians_per_unit_of_time(dt):
    """Both loops have the phase -180 degrees at 2 pi / 3, and the gain 1/2 there."""
    agent = {"tf": "0.5/(z*(z - 1))", "dt": dt} if dt else "4/(3*sqrt(3)/(2*pi)*s + 1)^3"
    network = single_loop(agent, {"kind": "slope", "lower": 1, "upper": "1 + h"})
    result = netiqc.margin(network, tolerance=0.01)
    found = netiqc.falsify(network, guide=result, between=(1.02, 1.02)).counterexample
    assert [result.critical_frequency, found.frequency] == pytest.approx([2 * pi / 3] * 2, rel=0.05)


def test_a_parameter_that_changes_the_agents_covers_one_value(tmp_path):
    network = single_loop("h/s", SMALL_GAIN | {"interval": 1})
    result, page = written(tmp_path, network, over="h")
    assert "proved stable at h = 1.5" in page.text and "profile" not in page.ids
    assert "h = 0.5, is certified by a check of its own" in result.message


def test_a_search_without_time_is_undecided(tmp_path):
    result, page = written(tmp_path, single_loop(LEAD, SAMPLED), time_limit=1e-9)
    assert result.status == "undecided" and "The time limit was reached" in page.text


def test_slow_simulations_are_left_out_with_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "_MOST_SECONDS", 1e-9)
    result, page = written(tmp_path, single_loop(LEAD, SMALL_GAIN))
    assert result.status == "certified" and "A simulation was left out" in page.text
    assert "No counterexample was found in the time allowed" in result.message


def test_several_parameters_are_checked_as_written(tmp_path):
    link = {"from": "a", "to": "a", "gain": -1, "uncertainty": SMALL_GAIN | {"latency": "d"}}
    network = netiqc.Network({"a": {"tf": "1/s"}}, [link], parameters={"h": 0.2, "d": 0.1})
    result, page = written(tmp_path, network)
    assert result.to_json()["margin"] is None and "choose one with --over" in page.text
    assert link_sets(resolve(network))[0].sizes == {
        "interval": "0.2",
        "latency": "0.1",
        "dropouts": "0",
    }


@pytest.mark.parametrize("name", [".", "missing/report.html", "model.yaml"])
def test_a_bad_path_is_refused_before_any_work(tmp_path, name):
    single_loop(LEAD, SAMPLED).save(tmp_path / "model.yaml")
    network = netiqc.load(tmp_path / "model.yaml")
    with pytest.raises(netiqc.InputError, match=r"folder|the model reads"):
        netiqc.report(network, tmp_path / name, progress=lambda *_: pytest.fail("work started"))


@pytest.mark.parametrize("later", ["searching", "drawing the margin against frequency", "scanning"])
def test_an_interrupt_ends_all_analyses_and_keeps_the_margin(tmp_path, later):
    stages = []

    def interrupt(stage, fraction):
        stages.append(stage)
        if stage == later and any(each.startswith("proved") for each in stages):
            stages.append("interrupt")
            raise KeyboardInterrupt

    report(single_loop(LEAD, SAMPLED), tmp_path / "page.html", progress=interrupt, workers=1)
    assert stages[stages.index("interrupt") + 1 :] == ["drawing the page"]
    assert "The report was interrupted" in (tmp_path / "page.html").read_text()
