"""An agent's matrices from .mat and .npz files."""

import io
import json
import struct
import zipfile
import zlib

import jsonschema
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat
from support.command import command

import netiqc
from netiqc.model.network import from_document, to_document
from netiqc.model.schema import model_schema

PLANT = {"A": [[0, 1], [-2, -3.5]], "B": [[0], [1]], "C": [[1, 0], [0.1, 1]], "D": [[0], [0.25]]}
MODEL = """\
netiqc: 1
parameters: {{h: 0.1}}
agents:
  plant: {{ss: {{file: {}}}}}
links:
  - {{from: plant.y1, to: plant, gain: -1, uncertainty: {{kind: sampled, interval: h}}}}
"""


def mat(variables, **options):
    stream = io.BytesIO()
    savemat(stream, variables, **options)
    return stream.getvalue()


def npz(variables, save=np.savez):
    stream = io.BytesIO()
    save(stream, **variables)
    return stream.getvalue()


def zipped(content, method):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        archive.writestr("A.npy", content)
    return stream.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(name, content):
        (tmp_path / name).write_bytes(content)
        (tmp_path / "model.yaml").write_text(MODEL.format(name))
        return netiqc.load(tmp_path / "model.yaml")

    return load


def matrices(network):
    return to_document(network)["agents"]["plant"]["ss"]


MIXED = PLANT | {"A": sparse.csc_array(PLANT["A"]), "B": np.array(PLANT["B"], np.uint8)}
FILES = {
    "plain.mat": mat(MIXED | {"note": "text", "big": np.zeros((100, 100))}),
    "packed.MAT": mat(MIXED, do_compression=True),
    "old.mat": mat(MIXED, format="4"),
    "plain.npz": npz(PLANT | {"B": [0, 1], "other": np.array([{}])}),
    "packed.npz": npz(PLANT | {"A": np.asfortranarray(PLANT["A"], ">f4")}, np.savez_compressed),
}


@pytest.mark.parametrize("name", FILES)
def test_the_numbers_are_those_of_the_file(load, name):
    assert matrices(load(name, FILES[name])) == PLANT


@pytest.mark.parametrize("given", [{}, {"D": 0}, {"D": np.zeros((0, 0))}])
def test_d_may_be_left_out(load, given):
    rest = {key: PLANT[key] for key in "ABC"}
    assert matrices(load("p.mat", mat(rest | given))) == rest


def test_a_static_template_in_python(tmp_path):
    (tmp_path / "p.mat").write_bytes(mat({"A": [], "B": [], "C": [], "D": 0.5}))
    network = netiqc.Network(graph={"ring": 3}, each_agent={"ss": {"file": tmp_path / "p.mat"}})
    assert to_document(network)["each_agent"] == {"ss": {"D": [[0.5]]}}


@pytest.mark.parametrize(("name", "write"), [("p.mat", mat), ("p.npz", npz)])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"B": None}, r"has no variable B \(it holds A, C, D\)"),
        ({"B": np.zeros((2, 0))}, "B is empty"),
        ({"A": np.eye(2) * 1j}, "A is complex"),
        ({"C": [[1, 0], [np.nan, 1]]}, "C holds nan in row 2, column 1"),
        ({"A": np.ones((2, 3))}, "A must be square, but is 2 x 3"),
        ({"B": np.ones((3, 1))}, "B must be 2 x 1 for 2 states, but is 3 x 1"),
        ({"D": 1}, "D must be 2 x 1 to fit B and C, but is 1 x 1"),
        ({"A": np.ones((2, 2, 2))}, "A has 3 dimensions"),
        ({"A": "text"}, "A is not a matrix of numbers"),
        ({"A": np.eye(41)}, "A has 41 states, above the limit of 40"),
        ({"A": np.eye(400)}, "A is 400 x 400, past the limit"),
    ],
)
def test_wrong_matrices(load, name, write, change, cause):
    variables = {key: value for key, value in (PLANT | change).items() if value is not None}
    with pytest.raises(netiqc.InputError, match=f"line 4, agents.plant.ss.file: .*{name}: {cause}"):
        load(name, write(variables))


def padded_mat():
    small = mat({"A": 1.0})
    packed = zlib.compress(small[128:] + bytes(2_000_000))
    return small[:128] + struct.pack("<II", 15, len(packed)) + packed


SCALAR = zipfile.ZipFile(io.BytesIO(npz({"A": 1.0}))).read("A.npy")
REFUSED = {
    "hdf.mat": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "format 7.3.*-v7"),
    "octave.mat": (b"# Created by Octave 9", "Octave's text format"),
    "empty.mat": (b"", "damaged, cut short"),
    "short.mat": (FILES["plain.mat"][:-9], "damaged, cut short"),
    "short.npz": (FILES["plain.npz"][:-30], "damaged, cut short"),
    "huge.mat": (mat({"A": sparse.csc_array((10**9, 2))}), "1000000000 x 2, past the limit"),
    "bomb.mat": (padded_mat(), "A unpacks to more than"),
    "bomb.npz": (zipped(SCALAR + bytes(2_000_000), zipfile.ZIP_DEFLATED), "unpacks to more than"),
    "bzip.npz": (zipped(SCALAR, zipfile.ZIP_BZIP2), "not compressed as NumPy does"),
    "renamed.npz": (b"X.npy".join(npz(PLANT).rsplit(b"D.npy", 1)), "damaged"),
    "pickle.npz": (npz(MIXED), "A holds pickled Python objects"),
    "plant.txt": (b"1", "must end in .mat or .npz"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_files_that_are_refused(load, name):
    content, cause = REFUSED[name]
    with pytest.raises(netiqc.InputError, match=f"{name}: .*{cause}"):
        load(name, content)


@pytest.mark.parametrize("name", ["packed.MAT", "packed.npz"])
def test_damage_never_changes_a_number_under_a_checksum(load, name):
    refused = 0
    for position in range(0, len(FILES[name]), 7):
        content = bytearray(FILES[name])
        content[position] ^= 0x55
        try:
            assert matrices(load(name, content)) == PLANT
        except netiqc.InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"file": "absent.mat"}, "ss.file: absent.mat: no such file"),
        ({"file": ["a.mat"]}, "expected the name of a file, found a list"),
        ({"file": "a.mat", "D": 1}, "either a file or the matrices"),
    ],
)
def test_wrong_entries(entry, cause):
    with pytest.raises(netiqc.InputError, match=cause):
        netiqc.Network({"plant": {"ss": entry}})


def test_a_saved_model_needs_no_file_and_no_output_replaces_it(load, tmp_path):
    network = load("p.mat", FILES["plain.mat"]).with_parameters(h=0.2)
    with pytest.raises(netiqc.InputError, match="the model reads"):
        network.save(tmp_path / "p.mat")
    outcome = command(f"check {tmp_path}/model.yaml --certificate {tmp_path}/p.mat")
    assert outcome.code == 2 and "the model reads" in outcome.err
    network.save(tmp_path / "saved.json")
    assert json.loads((tmp_path / "saved.json").read_text())["agents"]["plant"]["ss"] == PLANT


def test_the_schema_takes_a_file_but_a_certificates_model_opens_none(tmp_path):
    (tmp_path / "p.mat").write_bytes(FILES["plain.mat"])
    document = {"netiqc": 1, "agents": {"plant": {"ss": {"file": str(tmp_path / "p.mat")}}}}
    assert jsonschema.Draft202012Validator(model_schema()).is_valid(document)
    with pytest.raises(netiqc.InputError, match="unknown key 'file'"):
        from_document(document)
