"""`verify --independent` as users meet it."""

import subprocess
import sys

import pytest
from support.certificates import STORED, TIGHT, overclaimed, stored
from support.command import command

import netiqc
from netiqc.verifier import limits

pytest.importorskip("flint")

from support.two_checkers import two_checkers


@pytest.mark.parametrize("name", STORED)
def test_format_1_is_confirmed(name):
    result = netiqc.verify(stored(name), independent=True, workers=1)
    assert result.certified and result.independent, result.message


@pytest.mark.parametrize("name", [name for name in TIGHT if name != "paper"])
def test_five_percent_more_is_refused(name, tmp_path):
    result = netiqc.verify(overclaimed(tmp_path, name), independent=True, workers=1)
    assert (result.status, result.independent, result.certificate) == ("not_certified", False, None)
    assert "second verifier" in result.message and "the inequality fails" in result.message


@pytest.mark.parametrize(
    "feature",
    [
        "lti",
        "channel",
        "ports",
        "tuned split",
        "formation",
        "gain of a cascade",
        "direct terms",
    ],
)
def test_both_checkers_accept_a_random_certificate_and_refuse_it_past_the_limit(feature):
    verdicts = two_checkers.compare(list(two_checkers.FEATURES).index(feature))["verdicts"]
    assert all(map(two_checkers.agree, verdicts))
    assert (verdicts[0]["first"], verdicts[-1]["first"]) == ("certified", "not_certified")


def test_a_claim_that_holds_whole_but_not_in_its_parts_needs_both_checkers(tmp_path):
    file = overclaimed(tmp_path, "paper")
    assert two_checkers.second_verdict(netiqc.load_certificate(file)) == "certified"
    assert netiqc.verify(file, independent=True, workers=1).status == "not_certified"


def test_equal_components_each_get_the_multipliers():
    sampled = {"kind": "sampled", "interval": 0.5, "multipliers": ["gain"]}
    cars = netiqc.Network(
        graph={"path": 30},
        directed=True,
        each_agent={"tf": "1/s"},
        each_link={"relative": True, "uncertainty": sampled},
    )
    certificate = netiqc.check(cars, workers=1).certificate
    assert "repeats" in certificate._witness.recipe.steps
    assert netiqc.verify(certificate, independent=True, workers=1).agreement


def test_a_long_dead_time_with_several_pade_filters():
    plant = {"tf": "0.9*exp(-20*s)/(s + 1)"}
    network = netiqc.Network({"a": plant}, [{"from": "a", "to": "a", "gain": -1}])
    certificate = netiqc.check(network, workers=1).certificate
    assert certificate._witness.recipe.sections > 1
    assert netiqc.verify(certificate, independent=True, workers=1).independent


def test_the_command():
    outcome = command(f"verify '{stored('gain')}' --independent --rigorous --json")
    assert (outcome.code, outcome.json["independent"], outcome.json["rigorous"]) == (0, True, True)
    assert not command(f"verify '{stored('gain')}' --json").json["independent"]


@pytest.mark.parametrize("limit", ["AGENTS", "WIRES", "STATES", "PORTS", "UNCERTAIN_WIRES"])
def test_a_network_past_a_limit_is_refused(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(netiqc.InputError, match="the limit is 1 "):
        netiqc.verify(stored("whole"), independent=True, workers=1)


def test_too_many_intervals_leave_the_claim_undecided(monkeypatch):
    monkeypatch.setattr(limits, "INTERVALS", 2)
    result = netiqc.verify(stored("whole"), independent=True, workers=1)
    assert (result.status, result.independent) == ("undecided", False)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(netiqc.InputError, match="pip install python-flint"):
        netiqc.verify(stored("whole"), independent=True)


def test_it_loads_nothing_of_the_first_checker():
    code = "import sys, netiqc.verifier.proof; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    banned = [f"netiqc.{name}" for name in ("forms", "linalg", "proof", "reduction", "search")]
    assert "netiqc.verifier.inequality" in loaded
    assert not {*banned, "numba"}.intersection(loaded)
