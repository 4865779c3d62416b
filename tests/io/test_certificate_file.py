import json
import os

import numpy as np
import pytest
from support.certificates import STORED, edited, stored

import netiqc
from netiqc import InputError, load_certificate
from netiqc.proof import certificate_file


@pytest.mark.parametrize("name", STORED)
def test_saving_what_was_loaded_loses_nothing_and_is_strict_json(name, tmp_path):
    load_certificate(stored(name)).save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text(), parse_constant=pytest.fail)
    old = json.loads(stored(name).read_text()) | {"netiqc_certificate": certificate_file.VERSION}
    assert old.items() <= again.items()


def test_a_certificate_needs_neither_the_model_file_nor_its_graph_file(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target,weight\nSüd,no,0.5\nno,007,0.25\n", "utf-8")
    (tmp_path / "model.yaml").write_text(
        "netiqc: 1\nparameters: {h: 0.1}\ngraph: {file: edges.csv}\neach_agent: {tf: 1/(s + 2)}\n"
        "each_link: {gain: weight, uncertainty: {kind: constant_delay, max: h}}\n"
    )
    found = netiqc.check(netiqc.load(tmp_path / "model.yaml"), partition="neighbourhoods")
    found.certificate.save(tmp_path / "proof.json")
    (tmp_path / "edges.csv").unlink()
    (tmp_path / "model.yaml").unlink()
    loaded = load_certificate(tmp_path / "proof.json")
    for field in ("nodes", "static", "dynamic"):
        saved, read = (getattr(c._witness.multipliers, field) for c in (found.certificate, loaded))
        assert np.array_equal(saved, read)
    assert netiqc.verify(loaded).certified


def test_the_top_level_parameters_override_the_model_and_a_note_says_so(tmp_path):
    certificate = load_certificate(edited(tmp_path, "whole", {"parameters.h": 0.25}))
    assert certificate.parameters == {"h": 0.25}
    assert "sets h = 0.25" in certificate.network.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_still_opens(encoding, tmp_path):
    text = stored("whole").read_text().replace("\n", "\r\n")
    (tmp_path / "proof.json").write_bytes(text.encode(encoding))
    assert netiqc.verify(tmp_path / "proof.json").certified


def test_every_truncation_is_refused(tmp_path):
    text, file = stored("tuned").read_text().rstrip(), tmp_path / "cut.json"
    for length in [*range(0, len(text), 97), len(text) - 1]:
        file.write_text(text[:length])
        with pytest.raises(InputError, match=r"cut.json: .*(cut short|empty)"):
            load_certificate(file)


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("whole", "netiqc_certificate", 3, "formats 1 to 2, not 3; upgrade"),
        ("whole", "netiqc_certificate", 2, "the key 'reduction' is missing"),
        ("whole", "netiqc_certificate", True, "formats 1 to 2, not true"),
        ("whole", "netiqc_certificate", ..., "is not a certificate"),
        ("whole", "multipliers", ..., "the key 'multipliers' is missing"),
        ("whole", "status", "certified", "unknown key 'status'"),
        ("whole", "parameters.h", "0.5", "parameters.h: expected a finite number"),
        ("whole", "parameters.h", -1, "parameters.*negative"),
        ("whole", "parameters.hh", 1, "parameters: unknown parameter 'hh'"),
        ("whole", "model.netiqc", 2, "model, netiqc: this release reads models of format 1"),
        ("whole", "model.graph", {"file": "edges.csv"}, "model, graph"),
        ("whole", "model.each_agent.tf", "s^2/(s + 1)", "model, each_agent.*proper"),
        ("whole", "gain", 2.0, "gain: a gain needs 'disturbances'"),
        ("gain", "gain", -2.0, "gain: must be 0 or positive"),
        ("gain", "gain", 1e-200, "gain: must be 0 or positive"),
        ("gain", "gain", float("inf"), "gain: expected a finite number"),
        ("whole", "split", "other", "split: must be 'tuned' or 'paper'"),
        ("whole", "frequency", 3.0, "frequency: must be a power of two"),
        ("whole", "frequency", -2.0, "frequency: must be a power of two"),
        ("whole", "frequency", 0, "frequency: must be a power of two"),
        ("whole", "frequency", 2.0**-301, "frequency: must be a power of two"),
        ("whole", "basis.poles", [], "basis.poles: must have from 1 to 32"),
        ("whole", "basis.poles", list(range(1, 34)), "basis.poles: must have from 1 to 32"),
        ("whole", "basis.poles", [-1, 1], "basis.poles: must be positive"),
        ("whole", "basis.poles", [2, 1], "basis.poles: must be positive and ascend"),
        ("whole", "basis.rational", 0, "basis.rational: expected true or false"),
        ("whole", "nodes", [0, 1, 2], "nodes: must be a list that ascends"),
        ("whole", "nodes", [0.5, 1, "infinity"], "nodes: must be a list that ascends"),
        ("whole", "nodes", [0, 2, "infinity"], "nodes: must be a list that ascends"),
        ("whole", "nodes", [0, 1, 1, "infinity"], "nodes: must be a list that ascends"),
        ("whole", "nodes", [0, 1, 3, 0.5, 1, "infinity"], "nodes: must be a list that ascends"),
        ("whole", "multipliers.static.3", float("nan"), r"static\[3\]: expected a finite"),
        ("whole", "multipliers.static.3", 10**400, r"static\[3\]: expected a finite"),
        ("whole", "multipliers.static.3", True, r"static\[3\]: expected a finite"),
        ("dynamic", "multipliers.dynamic.2", [1.0], r"dynamic\[2\]: needs a number for each"),
        ("dynamic", "multipliers.dynamic.2.1", None, r"dynamic\[2\]\[1\]: expected a finite"),
        ("tuned", "partition.0.0", ["1", "9"], "partition, part 1, edge 1: unknown agent '9'"),
        ("tuned", "partition", [[["1", "2"]]], "partition: every edge must be in a part"),
    ],
)
def test_damage_is_refused_with_its_place(name, path, value, message, tmp_path):
    with pytest.raises(InputError, match=f"edited.json: .*{message}"):
        load_certificate(edited(tmp_path, name, {path: value}))


@pytest.mark.parametrize("value", [None, True, "x", -1.5, [], [[]], [{}], {}, {"x": []}])
def test_a_field_of_the_wrong_type_is_never_a_crash(value, tmp_path):
    fields = ["parameters.h", "model", "model.parameters", "split", "frequency", "basis"]
    fields += ["basis.poles", "nodes", "nodes.0", "multipliers", "partition.0", "partition.0.0"]
    for path in fields:
        with pytest.raises(InputError):
            load_certificate(edited(tmp_path, "tuned", {path: value}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"netiqc_certificate": 1, "gain": 1, "gain": 2}', "duplicate key 'gain'"),
        (b'{"netiqc": 1}', "is a model, not a certificate"),
        (b"netiqc: 1", "is not a certificate"),
        (b'{"a": ' + b"[" * 200_000, "nested too deeply|cut short"),
        (b'{"a": ' + b"1" * 5000 + b"}", "number that is too long"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=["duplicate", "model", "yaml", "deep", "long", "binary"],
)
def test_other_files_are_refused(content, message, tmp_path):
    (tmp_path / "file.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_certificate(tmp_path / "file.json")


@pytest.mark.parametrize("limit", ["FILE_BYTES", "MOST_NODES"])
def test_limits(limit, monkeypatch):
    monkeypatch.setattr(certificate_file, limit, 3)
    with pytest.raises(InputError, match="the limit of"):
        load_certificate(stored("whole"))


@pytest.mark.parametrize("before", [{}, {"proof.json": "the older proof"}])
def test_an_interrupted_save_leaves_the_folder_as_it_was(before, tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    for name, text in before.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        load_certificate(stored("whole")).save(tmp_path / "proof.json")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == before
