import pytest

from netiqc.errors import InputError
from netiqc.io.text import read_text

TEXT = "name: Süd\nvalue: 1\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.yaml"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(path, encoding, end):
    path.write_bytes(TEXT.replace("\n", end).encode(encoding))
    notes = []
    assert read_text(path, notes=notes) == TEXT
    assert ["'Süd' (line 1)" in note for note in notes] == [True] * (encoding == "cp1252")


def test_an_assumed_encoding_is_logged_if_nobody_takes_notes(path, caplog):
    path.write_bytes(TEXT.encode("cp1252"))
    read_text(path)
    assert "Windows-1252" in caplog.text


def test_differences_that_cannot_be_seen_are_removed(path):
    path.write_bytes("name:\xa0Su\u0308d\u200b".encode())
    assert read_text(path) == "name: Süd"


@pytest.mark.parametrize(
    ("head", "named"),
    [("", "cp1251"), ("# encoding: cp1251\n", None), ('<?xml encoding="windows-1251"?>', None)],
)
def test_a_named_code_page_is_used(path, head, named):
    path.write_bytes(f"{head}Север".encode("cp1251"))
    assert read_text(path, named) == f"{head}Север"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("Süd\n".encode() + "Süd\n".encode("cp1252"), "line 2: only part of the file"),
        ("a\nSüd".encode("cp850"), "line 2: the file is neither"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("abc".encode("utf-16")[:-1], "not valid utf-16"),
        (b"# encoding: nonsense\n\xfc", "unknown encoding"),
        (b"x" * 101, "larger than the limit"),
    ],
)
def test_refusals_name_the_file_and_the_cause(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"model.yaml: .*{message}"):
        read_text(path, limit=100)


def test_what_is_not_a_file(path):
    with pytest.raises(InputError, match="no such file"):
        read_text(path)
    with pytest.raises(InputError, match="is a folder"):
        read_text(path.parent)
