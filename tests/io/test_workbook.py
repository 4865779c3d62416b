"""Formulas and error values never pass for blanks, comments or names."""

import re
import zipfile

import openpyxl
import pytest
from support.graph_files import edges, read

from netiqc.errors import InputError

MATRIX = [[None, "a", "b"], ["a", 0, "?"], ["b", 5, 0]]
TABLE = [["source", "target", "weight"], ["a", "b", "?"]]
LAST_ROW = [["source", "target"], ["a", "b"], ["?"]]


def write(folder, sheets, cell, recalculate=False):
    """A workbook in which the XML ``cell`` takes the place of '?', with its type in front."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.calculation.fullCalcOnLoad = recalculate or None
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([987654 if value == "?" else value for value in row])
    book.save(folder / "draft.xlsx")
    with (
        zipfile.ZipFile(folder / "draft.xlsx") as draft,
        zipfile.ZipFile(folder / "g.xlsx", "w") as archive,
    ):
        for name in draft.namelist():
            archive.writestr(name, re.sub(b't="n"><v>987654</v>', cell.encode(), draft.read(name)))


@pytest.mark.parametrize(("rows", "place"), [(MATRIX, "C2"), (TABLE, "C2"), (LAST_ROW, "A3")])
@pytest.mark.parametrize(
    ("cell", "recalculate", "cause"),
    [
        ("><f>1/0.2</f><v/>", False, "no saved value"),
        ('t="str"><f>1/0.2</f>', False, "no saved value"),
        ('><f t="shared" si="0"/>', False, "no saved value"),
        ("><f>1/0.2</f><v>0</v>", True, "no saved value"),
        ('t="e"><f>1/0</f><v>#DIV/0!</v>', False, "error value #DIV/0!"),
        ('t="e"><v>#N/A</v>', False, "error value #N/A"),
        ('t="inlineStr"><is><t>#REF!</t></is>', False, "error value #REF!"),
    ],
)
def test_a_cell_without_a_value_is_refused(tmp_path, rows, place, cell, recalculate, cause):
    write(tmp_path, {"S": rows}, cell, recalculate)
    with pytest.raises(InputError, match=f"g.xlsx: sheet 'S', cell {place}: .*{cause}"):
        read(tmp_path, "g.xlsx")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("><f>1/0.2</f><v>5</v>", [("a", "b", 5)]),
        ("><f>1-1</f><v>0</v>", [("b", "a", 5)]),
        ('t="str"><f>""</f><v></v>', [("b", "a", 5)]),
    ],
)
def test_a_formula_stands_for_its_saved_value(tmp_path, cell, expected):
    write(tmp_path, {"S": MATRIX}, cell)
    assert edges(read(tmp_path, "g.xlsx")) == expected


def test_only_the_sheets_that_are_used_matter(tmp_path):
    lines, other = [["source", "target"], ["a", "b"]], [["id", "mass"], ["a", "?"]]
    write(tmp_path, {"lines": lines, "sums": other}, "><f>1</f>")
    assert edges(read(tmp_path, "g.xlsx")) == [("a", "b", 1)]
    with pytest.raises(InputError, match="sheet 'sums', cell B2"):
        read(tmp_path, "g.xlsx", node_sheet="sums")


@pytest.mark.parametrize("value", ["#REF!", "#N/A", "#NAME?", "#BEZUG!", "#¡VALOR!", "Err:502"])
@pytest.mark.parametrize(("row", "column"), [("{},b,1", 1), ("a,{},1", 2), ("a,b,{}", 3)])
def test_an_error_value_in_a_text_table_is_refused(tmp_path, value, row, column):
    with pytest.raises(InputError, match=f"line 3, column {column}: holds the error value"):
        read(tmp_path, "g.csv", f"source,target,weight\nc,d,1\n{row.format(value)}\n")
