import pytest

from netiqc.errors import InputError
from netiqc.partition.file import read_partition

PARTS = [[["1", "Süd"], ["Süd", "no"]], [["Süd", "no"]]]
YAML = "# two parts\n- [[1, Süd], &shared [Süd, no]]\n- - *shared\n"
JSON = '[[[1, "Süd"], ["Süd", "no"]], [["Süd", "no"]]]'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("name", "text"), [("p.yaml", YAML), ("p.json", JSON), ("p.txt", JSON)])
def test_formats_and_encodings_give_the_same_parts(tmp_path, name, text, encoding):
    (tmp_path / name).write_text(text, encoding=encoding, newline="\r\n")
    assert read_partition(tmp_path / name) == PARTS


def test_names_stay_as_written(tmp_path):
    (tmp_path / "p.yaml").write_text("- [[007, 1.10], [true, 1e3], [null, +1]]")
    assert read_partition(tmp_path / "p.yaml") == [
        [["007", "1.10"], ["true", "1e3"], ["null", "+1"]]
    ]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.yaml", "", "empty"),
        ("p.yaml", "netiqc: 1", "a list of parts"),
        ("p.yaml", "- [a, b]", "part 1, edge 1: an edge is a pair"),
        ("p.yaml", "- [[a, b]]\n-\n", "part 2: a part is a list"),
        ("p.yaml", "- [[a, b]\n- [", "not valid YAML"),
        ("p.yaml", "[" * 5000 + "]" * 5000, "nest"),
        ("p.json", "[[[1, null]]]", "text or a whole number"),
        ("p.json", "[[[1, 2]]", "not valid JSON"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_file_is_refused_by_name(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError) as caught:
        read_partition(tmp_path / name)
    assert caught.value.file == str(tmp_path / name)
    assert message in str(caught.value).removeprefix(caught.value.file)
