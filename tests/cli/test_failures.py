"""Wrong input, failures and interrupts end in one message and the right exit code."""

import io
import math
import time

import pytest
from support.command import LOOP, command

import netiqc
from netiqc.cli import progress, run
from netiqc.cli.answer import Answer
from netiqc.cli.printing import emit


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("margn loop.yaml", "margin"),
        ("margin", "MODEL"),
        ("margin missing.yaml", "missing.yaml"),
        ("margin chain", "netiqc example chain > chain.yaml"),
        ("margin loop.yaml --tol 0.1", "--tol"),
        ("margin loop.yaml --tolerance 7", "tolerance"),
        ("margin loop.yaml --workers two", "whole number"),
        ("margin loop.yaml --over hh", "hh"),
        ("margin loop.yaml --solver SCS", "sdp"),
        ("check loop.yaml --set h", "'='"),
        ("check loop.yaml --set h=nan", "finite"),
        ("check loop.yaml --set h=0,5", "point"),
        ("check loop.yaml --set hh=1", "hh"),
        ("check loop.yaml --set h=-1", "interval"),
        ("budget loop.yaml --limit 3", "LOW:HIGH"),
        ("verify loop.yaml", "loop.yaml"),
        ("report loop.yaml", "--output"),
        ("partitions", "--paper"),
        ("example chian", "chain"),
    ],
)
def test_wrong_input(line, words):
    outcome = command(line)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words in outcome.err
    as_json = command(f"{line} --json")
    assert (as_json.code, as_json.json["status"]) == (2, "input_error")
    assert words in as_json.json["message"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("margin loop.yaml --certificate nowhere/proof.json", "folder does not exist"),
        ("margin loop.yaml --certificate .", "is a folder"),
        ("margin loop.yaml --certificate ''", "name of a file"),
        (f"margin loop.yaml --certificate {'x' * 300}", "too long"),
        ("budget loop.yaml --output ./loop.yaml", "an input"),
        ("budget loop.yaml --output x.json --certificate x.json", "--output"),
        ("simulate loop.yaml --plot y.docx", "y.docx"),
    ],
)
def test_an_output_is_refused_before_the_work(line, cause, monkeypatch, folder):
    monkeypatch.setattr("netiqc.model.file.load", lambda path: pytest.fail("work began"))
    outcome = command(line)
    assert outcome.code == 2 and cause in outcome.err
    assert (folder / "loop.yaml").read_text() == LOOP


@pytest.mark.parametrize("error", [RuntimeError("two\nlines"), MemoryError(), KeyboardInterrupt()])
def test_anything_unexpected_is_undecided(error, monkeypatch):
    def fail(network, **options):
        print("a solver's chatter")
        raise error

    monkeypatch.setattr("netiqc.analysis.check.check", fail)
    outcome = command("check loop.yaml --json")
    assert (outcome.code, outcome.json["status"]) == (3, "undecided")
    chatter, message = outcome.err.splitlines()
    assert chatter == "a solver's chatter" and message.startswith("netiqc: undecided: ")


def test_an_interrupt_gives_the_best_margin_so_far(monkeypatch):
    from netiqc.analysis.studies.study import Study

    prove = Study.prove

    def interrupted(study, *arguments):
        verdict = prove(study, *arguments)
        if study.run.certificate is not None:
            raise KeyboardInterrupt
        return verdict

    monkeypatch.setattr(Study, "prove", interrupted)
    outcome = command("margin loop.yaml --certificate proof.json --json")
    assert outcome.code == 0 and outcome.json["stopped_early"]
    assert 0 < outcome.json["margin"] < math.pi / 2
    assert command("verify proof.json").code == 0


def test_a_time_limit_before_any_proof_is_undecided():
    outcome = command("margin loop.yaml --time-limit 1e-9 --json")
    assert (outcome.code, outcome.json["status"], outcome.json["margin"]) == (3, "undecided", None)


@pytest.mark.parametrize(
    ("name", "shown"),
    [("[bold]x", "[bold]x"), ("Süd 北", "Süd \\u5317"), ("a\u202eb", "a\\u202eb")],
)
def test_names_stay_text_on_a_legacy_console(name, shown):
    link = {"from": name, "to": name, "uncertainty": {"kind": "norm_bounded", "bound": "h"}}
    netiqc.Network({name: {"tf": "1/(s + 2)"}}, [link], parameters={"h": 0.5}).save("named.json")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    assert run(["margin", "named.json"], console) == 0
    assert f"{shown} -> {shown}" in console.buffer.getvalue().decode("cp1252")
    assert command("margin named.json --json").json["weakest_links"][0]["source"] == name


def test_terminal_escapes_in_a_message_are_shown_and_not_sent():
    err = command("check 'a\x1b[2J\nb.yaml'").err
    assert "a\\x1b[2J\\nb.yaml" in err and "\x1b" not in err


def test_numbers_that_json_lacks_become_null():
    out = io.StringIO()
    emit(Answer({"status": "ok", "x": [math.inf, {"y": math.nan}, 1.5]}), True, out)
    assert out.getvalue() == '{"status": "ok", "x": [null, {"y": null}, 1.5]}\n'


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_once_the_work_is_long(terminal, monkeypatch):
    errors = io.StringIO()
    errors.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", errors)
    with progress.progress_display(quiet=False) as report:
        report("short work", 0.5)
    assert errors.getvalue() == ""
    monkeypatch.setattr(progress, "BAR_AFTER", 0)
    monkeypatch.setattr(progress, "LINE_EVERY", 0.01)
    with progress.progress_display(quiet=False) as report:
        report("[long] work", 0.5)
        deadline = time.monotonic() + 30
        while "[long] work" not in errors.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "[long] work" in errors.getvalue()
    assert ("\x1b" in errors.getvalue()) == terminal


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        ("saturation", "as {kind: slope"),
        ("Dead-zone", "as {kind: slope"),
        ("packet_loss", "dropouts: 2"),
        ("delay", "or varying_delay"),
        ("constant_dela", "did you mean 'constant_delay'"),
    ],
)
def test_an_everyday_word_for_a_link_leads_to_its_kind(kind, advice, folder):
    (folder / "loop.yaml").write_text(LOOP.replace("sampled", kind))
    outcome = command("check loop.yaml")
    assert outcome.code == 2 and "uncertainty.kind: unknown kind" in outcome.err
    assert advice in outcome.err


@pytest.mark.parametrize("relative", [True, False])
def test_a_loop_that_a_relative_link_closes_at_a_controller_is_named(relative):
    agents = {"drone": {"tf": "1/(s + 1)"}, "pilot": {"tf": "(s + 1)/(2*s + 1)"}}
    radio = {"to": "pilot", "uncertainty": {"kind": "sampled", "interval": 0.1}}
    radio |= {"from": "drone", "relative": True} if relative else {"from": "pilot"}
    with pytest.raises(netiqc.InputError, match=r"links\[0\].*not smooth") as error:
        netiqc.check(netiqc.Network(agents, [radio, {"from": "pilot", "to": "drone"}]))
    assert ("also carries the output of 'pilot'" in str(error.value)) == relative
