"""Each command's answer, JSON keys, files and exit code."""

import json
import math

import jsonschema
import pytest
import yaml
from support.command import LOOP, command

import netiqc


@pytest.mark.parametrize(
    ("setting", "code", "status"),
    [
        ("h=1.5", 0, "certified"),
        ("h=1.6", 1, "not_certified"),
        ("pole=2", 1, "nominally_unstable"),
    ],
)
def test_check(setting, code, status):
    outcome = command(f"check loop.yaml --set {setting} --json")
    assert (outcome.code, outcome.json["status"], outcome.err) == (code, status, "")
    readable = command(f"check loop.yaml --set {setting}")
    assert (readable.code, readable.out.splitlines()[0]) == (code, status.replace("_", " "))


def test_margin_is_printed_as_it_was_proved():
    data = command("margin loop.yaml --json").json
    assert (data["status"], data["parameter"], data["capped"]) == ("certified", "h", False)
    assert 0.998 * math.pi / 2 < data["margin"] < math.pi / 2
    out = command("margin loop.yaml").out
    assert float(out.splitlines()[0].removeprefix("certified: h = ")) == data["margin"]
    assert "a -> a  100.0%" in out and "Critical frequency" in out


def test_gain_of_the_loop_with_fast_sampling_is_that_of_a_lag():
    assert 1 <= command("gain loop.yaml --set h=1e-4 --json").json["gain"] < 1.003


def test_a_certificate_is_verified_and_rechecked(folder):
    assert command("check loop.yaml --set h=1 --certificate proof.json").code == 0
    assert json.loads((folder / "proof.json").read_text())["parameters"]["h"] == 1
    assert command("verify proof.json --json").json["status"] == "certified"
    (folder / "fast.yaml").write_text(LOOP.replace("gain: -1", "gain: -3"))
    assert command("verify proof.json --model fast.yaml").code == 1
    assert command("recheck proof.json --model fast.yaml").code == 1
    changed = "recheck proof.json --model loop.yaml --set pole=-0.1 --certificate new.json"
    assert command(changed).code == 0
    assert command("verify new.json --json").json["parameters"] == {"h": 1, "pole": -0.1}


def test_no_file_is_written_without_a_proof(folder):
    outcome = command("check loop.yaml --set h=3 --certificate proof.json")
    assert "no certificate to save" in outcome.out
    assert [file.name for file in folder.iterdir()] == ["loop.yaml"]


def test_a_counterexample_is_found_and_replayed(folder):
    found = command("falsify loop.yaml --between 2.5 3 --counterexample bad.json --json")
    assert (found.code, found.json["status"]) == (0, "unstable")
    assert found.json["unstable_at"] == pytest.approx(2.5, rel=0.02)
    replay = command("simulate loop.yaml --counterexample bad.json --duration 50 --json").json
    assert replay["peak_at_end"] > 100 * replay["peak_at_start"]
    none = command("falsify loop.yaml --between 1 1.1 --json")
    assert (none.code, none.json["status"], none.json["unstable_at"]) == (0, "none_found", None)


def test_falsify_says_when_any_value_is_certified(folder):
    link = "{from: a, to: a, uncertainty: {kind: constant_delay, max: h}}"
    model = f"netiqc: 1\nparameters: {{h: 1}}\nagents: {{a: {{tf: 0.5/(s + 1)}}}}\nlinks: [{link}]"
    (folder / "small.yaml").write_text(model)
    assert "Certified margin: any value of h" in command("falsify small.yaml").out


def test_simulate_writes_a_table_and_a_plot(folder):
    assert command("simulate loop.yaml --duration 20 --output y.csv --plot y.svg").code == 0
    header, first, *_, last = (folder / "y.csv").read_text().splitlines()
    assert header == "time,a.y"
    assert abs(float(last.split(",")[1])) < 1e-4 * abs(float(first.split(",")[1]))
    assert "<svg" in (folder / "y.svg").read_text()


def test_budget_writes_a_model_that_check_accepts():
    data = command("budget loop.yaml --output new.yaml --json").json
    assert data["total_rate"] == pytest.approx(2 / math.pi, rel=0.01)
    assert command("check new.yaml").code == 0
    limited = command("budget loop.yaml --limit :0.5 --cost 'a -> a=3' --json").json
    assert (limited["total_rate"], limited["cost"]) == pytest.approx((2, 6), rel=0.01)


def test_budget_reads_terms_from_a_file_and_options_override_them(folder):
    (folder / "terms.csv").write_text("source,target,cost,upper\na,a,3,0.5\n")
    line = "budget loop.yaml --terms terms.csv --json"
    for extra, rate, cost in (("", 2, 6), ("--cost 'a->a=5'", 2, 10), ("--limit 0=:0.25", 4, 12)):
        data = command(f"{line} {extra}").json
        assert (data["total_rate"], data["cost"]) == pytest.approx((rate, cost), rel=0.01)
    assert "also an input" in command(f"{line} --output terms.csv").json["cause"]
    assert command(f"{line} --cost 'a->b=5'").json["file"] != "terms.csv"
    (folder / "terms.csv").write_text("source,target,cost\na,b,3\n")
    assert command(line).json["file"] == "terms.csv"


def test_partitions_gives_a_row_each_and_a_plot(folder):
    short = command("example chain").out.replace("path: 40", "path: 6")
    (folder / "short.yaml").write_text(short)
    line = "partitions short.yaml --partition 2 --partition neighbourhoods --split paper"
    data = command(f"{line} --tolerance 0.01 --plot cost.png --json").json
    whole, two, finest = (row["margin"] for row in data["rows"])
    assert data["status"] == "certified" and finest < 0.9 * whole and finest < two
    assert (folder / "cost.png").read_bytes().startswith(b"\x89PNG")


def test_the_papers_table_needs_no_file():
    rows = [line.split() for line in command("partitions --paper --tolerance 0.2").out.splitlines()]
    shared = {row[0]: int(row[5]) for row in rows[2:8]}
    assert shared == {"P1": 0, "P2": 8, "P3": 20, "P4": 44, "P5": 72, "P6": 76}


def test_examples_and_schema():
    schema = json.loads(command("schema").out)
    assert command("schema --json").json["schema"] == schema
    names = command("example --json").json["examples"]
    assert set(names) >= {"chain", "consensus", "cruise", "grid39", "platoon", "reactor"}
    for name in names:
        assert name in command("example").out
        text = command(f"example {name}").out
        assert text.isascii()  # so that redirecting it works in any code page
        jsonschema.validate(json.loads(json.dumps(yaml.safe_load(text))), schema)


def test_version_and_help():
    assert command("--version").out == f"netiqc {netiqc.__version__}\n"
    assert command("") == command("--help")
    assert "--tolerance" in command("margin --help").out
