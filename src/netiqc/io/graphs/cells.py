"""The cells of a CSV file or a worksheet, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from netiqc.errors import InputError
from netiqc.io.text import MAX_BYTES, read_bytes, read_text
from netiqc.model.graph_records import suggestion

MAX_CELLS = 30_000_000
HEADER_SEARCH_ROWS = 50

_SEPARATORS = "\t;,| "


@dataclass(frozen=True)
class Cells:
    """The rows that are not blank, without their trailing blank cells.

    A cell is trimmed text or, in a worksheet, a float. ``lines`` numbers the rows as the file does.
    """

    rows: list[list[Any]]
    lines: list[int]
    separator: str = ""
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        """Where the user finds a row."""
        line = self.lines[row]
        return f"line {line}" if self.sheet is None else f"sheet {self.sheet!r}, row {line}"


def read_delimited(path: Path, spec: Mapping[str, Any]) -> Cells:
    """The cells of a text table, whatever separates them."""
    notes: list[str] = []
    text = read_text(path, spec.get("encoding"), notes=notes)
    if declared := re.match(r'\s*"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):  # as Excel writes
        separator, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        separator = _separator(text)
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
    numbered = list(_split(text, separator))
    return Cells([row for _, row in numbered], [n for n, _ in numbered], separator, None, notes)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        text = text.replace("\t", " ")
    elif '"' in text:  # spaces after a closing quote
        text = re.sub(rf'" +(?=[{re.escape(separator)}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if row := _trimmed([cell.strip() for cell in cells]):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        cause = f"a quoted cell is not closed properly, or a cell is too long ({error})"
        raise InputError(cause, f"line {line}") from None


def _trimmed(row: list[Any]) -> list[Any]:
    while row and row[-1] == "":
        row.pop()
    return row


def _separator(text: str) -> str:
    """The separator that splits the most of the first rows into equally many cells."""
    lines = list(islice(filter(str.strip, io.StringIO(text)), 2 * HEADER_SEARCH_ROWS))
    lines = [line for line in lines if line[0] not in "#%"] or lines
    bare = re.sub(r'"[^"]*"', "x", "".join(lines)).splitlines()

    def rows_alike(separator: str) -> tuple[float, bool]:
        if separator == " ":  # names and titles hold spaces too, so this must win clearly
            widths = Counter(len(line.split()) for line in bare if not re.search("[;,|] ", line))
            return max((n for width, n in widths.items() if width > 1), default=0) / 1.5, False
        counts = [line.count(separator) for line in bare if separator in line]
        return len(counts), len(set(counts)) == 1

    return max(_SEPARATORS, key=rows_alike)


def read_workbook(path: Path) -> dict[str, Cells]:
    """The cells of each worksheet that is not empty. A formula stands for its saved value."""
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(data) as archive, warnings.catch_warnings():
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB")
            warnings.simplefilter("ignore")  # about styles and extensions
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            sheets = [_worksheet(sheet) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"is not a readable .xlsx workbook ({error})") from error
    return {str(cells.sheet): cells for cells in sheets if cells.rows}


def _worksheet(sheet: Any) -> Cells:
    sheet.reset_dimensions()  # some writers record too small a range
    cells, count = Cells([], [], sheet=sheet.title), 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values) + 1
        if count > MAX_CELLS:
            raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
        if row := _trimmed([_cell(value) for value in values]):
            cells.rows.append(row)
            cells.lines.append(line)
    return cells


def _cell(value: object) -> str | float:
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        return float(value)
    return "" if value is None else str(value).strip()


def named_sheet(sheets: Mapping[str, Cells], name: str) -> Cells:
    """The sheet of that name, in any letter case."""
    for title, cells in sheets.items():
        if title.strip().casefold() == name.casefold():
            return cells
    raise InputError(f"has no sheet {name!r} with anything in it; {suggestion(name, sheets)}")
