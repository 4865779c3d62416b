"""The verdict says what was proved, and no more."""

import pytest
from support.known_loops import LEAD, SAMPLED, single_loop

from netiqc.analysis.falsify import FalsifyResult
from netiqc.analysis.runs.results import MarginResult, Status
from netiqc.reporting.findings import Findings
from netiqc.reporting.verdict import bracket_of, verdict_of


def findings(own=0.5, margin=1.0, onset=None, complete=True, **fields):
    fields = {"status": Status.CERTIFIED, "message": "", "covers_smaller": True} | fields
    status = "unstable" if onset else "none_found"
    search = FalsifyResult(status, "h", onset, searched=(0.1, 10), complete=complete)
    result = MarginResult(parameter="h", margin=margin, **fields)
    return Findings(single_loop(LEAD, SAMPLED, h=own), result, search=search)


@pytest.mark.parametrize(
    ("own", "tone"),
    [(0.5, "safe"), (1.0, "safe"), (1.001, "open"), (2.0, "unsafe"), (90, "unsafe")],
)
def test_the_models_own_value_is_placed_in_the_bracket(own, tone):
    found = findings(own, onset=2.0)
    bar = bracket_of(found)
    zone = "safe" if bar.own <= bar.safe else "open" if bar.own < bar.unsafe else "unsafe"
    assert verdict_of(found).own.tone == zone == tone


def test_a_bar_that_is_stretched_says_so():
    assert bracket_of(findings(onset=2.0)).to_scale
    assert not bracket_of(findings(onset=500.0)).to_scale


def test_no_counterexample_proves_nothing():
    assert "found, which proves nothing" in verdict_of(findings()).message
    assert "in the time allowed" in verdict_of(findings(complete=False)).message
    assert bracket_of(findings()).unsafe == 100


@pytest.mark.parametrize("status", [Status.NOT_CERTIFIED, Status.UNDECIDED])
def test_no_proof_is_neither_answer(status):
    found = findings(margin=None, status=status)
    verdict = verdict_of(found)
    assert (verdict.status, verdict.tone, bracket_of(found)) == (status, "open", None)
    assert "stable" not in verdict.headline


def test_a_capped_margin_is_not_unbounded():
    message = verdict_of(findings(capped=True)).message
    assert "up to 1." in message and "may be larger" in message and "every value" not in message


def test_sets_that_do_not_nest_give_no_range():
    found = findings(onset=0.7, covers_smaller=False)
    verdict = verdict_of(found)
    assert verdict.headline.endswith("at h = 1") and "between" not in verdict.message
    assert verdict.own is None and bracket_of(found) is None


def test_a_counterexample_below_the_margin_withdraws_the_claim():
    found = findings(onset=0.9)
    assert verdict_of(found).status == "undecided" and bracket_of(found) is None
