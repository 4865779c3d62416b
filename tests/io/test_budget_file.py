"""Costs and limits from tables and from YAML."""

import pytest

from netiqc.errors import InputError
from netiqc.io.budget_file import read_budget

EXPECTED = (
    {("007", "Süd"): 2.5, "*": 1.5},
    {("007", "Süd"): (0.1, None), ("no", "007"): (None, 0.25)},
)
TABLE = "source,target,cost,lower,upper\n007,Süd,2.5,0.1,\nno,007,,,0.25\n*,*,1.5\n"
SAVED = "Budget\r\n\r\nFrom; To ;Cost;Min;Max\r\n007;Süd;2,5;0,1\r\nno;007;;;0,25\r\n*;*;1,5\r\n"
REMARKED = """\
,source,target,owner,cost,lower,upper,Remarks
0,007,Süd,Ann,2.5,0.1,,"old, slow"
1,no,007,,,,0.25,2024
2,*,*,,1.5
"""
LISTED = """
- {source: 007, target: Süd, cost: 2.5, lower: 1e-1}
- {link: no -> 007, upper: 0.25}
- {link: "*", cost: 1.5}
"""


def read(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_budget(folder / name)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("b.csv", TABLE, "utf-8-sig"),
        ("b.tsv", TABLE.replace(",", "\t"), "utf-16"),
        ("b.csv", SAVED, "cp1252"),
        ("b.yaml", LISTED, "utf-8"),
        ("b.csv", REMARKED, "utf-8"),
        ("b.yaml", LISTED.replace("cost: 1.5", "cost: 1.5, why: leased line"), "utf-8"),
    ],
)
def test_every_spelling_gives_the_same_terms(tmp_path, name, text, encoding):
    assert read(tmp_path, name, text, encoding) == EXPECTED


@pytest.mark.parametrize(("name", "text"), [("b.csv", "source,target,cost\n"), ("b.yaml", "[]")])
def test_a_table_without_rows_gets_a_warning(tmp_path, name, text):
    with pytest.warns(UserWarning, match=f"{name} has no row"):
        assert read(tmp_path, name, text) == ({}, {})


def test_a_link_may_be_given_by_position(tmp_path):
    assert read(tmp_path, "b.json", '[{"link": 3, "cost": 2}]') == ({3: 2.0}, {})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("b.csv", "", "no row is a header"),
        ("b.csv", "source,target,cots\na,b,1", "line 1: unknown field 'cots'; did you mean 'cost'"),
        ("b.csv", "source,target,max,upper\na,b,1,2", "'upper' is given twice"),
        ("b.csv", "source,target,cost\na,b,1\na,b,2", "line 3: names the same link as line 2"),
        ("b.csv", "source,target,cost\na,,1", "line 2: name a link"),
        ("b.csv", "source,target,cost\na,b,dear", "line 2: 'cost' must be a number"),
        ("b.csv", "source;target;cost\na;b;1.500", "could be the decimal mark"),
        ("b.yaml", "- {link: 0, lower: 2, upper: 1}", "item 1: the lower limit 2 is above"),
        ("b.yaml", "- {link: 0, cost: .nan}", "must be a number"),
        ("b.csv", "source,target,upper limit\na,b,0.5 s", "unknown field 'upper limit'"),
        ("b.csv", "source,target,cost\n#REF!,b,1", "line 2, column 1: .* #REF!"),
        ("b.yaml", "- {link: 0, uper: 2}", "item 1: unknown field 'uper'"),
        ("b.yaml", "cost: 2", "expected a list"),
    ],
)
def test_a_wrong_file_is_refused_with_its_place(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, name, text)
    assert caught.value.file == str(tmp_path / name)
