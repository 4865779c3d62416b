"""The cells of the worksheets in an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from netiqc.errors import InputError
from netiqc.io.graphs.cells import MAX_CELLS, Cells, cell_of, error_in, error_value, trimmed
from netiqc.io.graphs.records import suggestion
from netiqc.io.text import MAX_BYTES, read_bytes

_FORMULA_OR_ERROR = re.compile(rb"""[<:]f[\s/>]|\st\s*=\s*["']e["']|\0""")  # \0 is in UTF-16
_UNSAVED = (
    "the formula has no saved value; open the workbook in a spreadsheet program, recalculate it "
    "and save it"
)


def read_workbook(path: Path) -> dict[str, Cells]:
    """The cells of each worksheet that is not empty. A formula stands for its saved value.

    A sheet's ``fault`` is its first cell that has no such value, or an error value.
    """
    from openpyxl.reader.excel import ExcelReader

    data = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(data) as archive, warnings.catch_warnings():
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB")
            warnings.simplefilter("ignore")  # about styles and extensions
            reader = ExcelReader(data, read_only=True, data_only=True)
            reader.read()
            parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
            uncalculated = _is_uncalculated(archive.read(reader.parser.workbook_part_name))
            sheets = []
            for sheet in reader.wb.worksheets:
                cells = _worksheet(sheet)
                fault = _first_fault(archive.read(parts[sheet.title]), uncalculated, cells)
                sheets.append(replace(cells, fault=fault or error_value(cells)))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"is not a readable .xlsx workbook ({error})") from error
    return {str(cells.sheet): cells for cells in sheets if cells.rows or cells.fault}


def named_sheet(sheets: Mapping[str, Cells], name: str) -> Cells:
    """The sheet of that name, in any letter case."""
    for title, cells in sheets.items():
        if title.strip().casefold() == name.casefold():
            return cells
    raise InputError(f"has no sheet {name!r} with anything in it; {suggestion(name, sheets)}")


def _worksheet(sheet: Any) -> Cells:
    sheet.reset_dimensions()  # some writers record too small a range
    cells, count = Cells([], [], sheet=sheet.title), 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values) + 1
        if count > MAX_CELLS:
            raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
        if row := trimmed([cell_of(value) for value in values]):
            cells.rows.append(row)
            cells.lines.append(line)
    return cells


def _is_uncalculated(workbook: bytes) -> bool:
    """Whether the writer left the formulas to the next program that opens the file."""
    settings = ElementTree.fromstring(workbook).find("{*}calcPr")
    return settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")


def _first_fault(sheet: bytes, uncalculated: bool, cells: Cells) -> InputError | None:
    """From the XML, as openpyxl gives the same for a blank and for a formula without a value."""
    from openpyxl.utils import coordinate_to_tuple

    if not _FORMULA_OR_ERROR.search(sheet):
        return None
    line = 0
    for _, row in ElementTree.iterparse(io.BytesIO(sheet)):
        if not row.tag.endswith("}row"):
            continue
        line, column = int(float(row.get("r", line + 1))), 0
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            if cell.get("t") == "e":
                return error_in(cell.findtext("{*}v", ""), cells.cell_place(line, column))
            if _is_unsaved(cell, uncalculated):
                return InputError(_UNSAVED, cells.cell_place(line, column))
        row.clear()
    return None


def _is_unsaved(cell: ElementTree.Element, uncalculated: bool) -> bool:
    if cell.find("{*}f") is None or cell.find("{*}is") is not None:
        return False
    value = cell.findtext("{*}v")
    if value is None or (not value and cell.get("t") != "str"):
        return True
    # Libraries that cannot calculate, such as XlsxWriter, store 0 for every formula.
    return uncalculated and not value.strip("0.")
