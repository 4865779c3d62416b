"""The cells of a CSV file or a worksheet, before any meaning is given to them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from netiqc.errors import InputError
from netiqc.io.text import read_text

MAX_CELLS = 30_000_000
HEADER_SEARCH_ROWS = 50

_SEPARATORS = "\t;,| "
# Excel's, in the languages that spell them in Latin or Cyrillic capitals, and LibreOffice's.
_ERROR_VALUE = re.compile(
    r"#[¡¿]?[A-ZÀ-ſА-Я][A-ZÀ-ſА-Я0/_.]+[!?]|#(?:N/[ABD]|NV|Н/Д|GETTING_DATA)|Err:\d{3}"
)


@dataclass(frozen=True)
class Cells:
    """The rows that are not blank, without their trailing blank cells.

    A cell is trimmed text or, in a worksheet, a float. ``lines`` numbers the rows as the file does.
    ``widths`` counts the cells of a text file's rows, with the blank ones. ``fault`` is why a
    worksheet must not be used.
    """

    rows: list[list[Any]]
    lines: list[int]
    separator: str = ""
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    widths: list[int] = field(default_factory=list)
    fault: InputError | None = None
    unit: str = "line"

    def place(self, row: int) -> str:
        """Where the user finds a row."""
        line = self.lines[row]
        return f"{self.unit} {line}" if self.sheet is None else f"sheet {self.sheet!r}, row {line}"

    def cell_place(self, line: int, column: int) -> str:
        """Where the user finds a cell. Both numbers count from 1, as the file does."""
        if self.sheet is None:
            return f"line {line}, column {column}"
        from openpyxl.utils import get_column_letter

        return f"sheet {self.sheet!r}, cell {get_column_letter(column)}{line}"

    def usable(self) -> "Cells":
        """These cells, unless they have a fault."""
        if self.fault is not None:
            raise self.fault
        return self


def read_delimited(path: Path, spec: Mapping[str, Any]) -> Cells:
    """The cells of a text table, whatever separates them."""
    notes: list[str] = []
    return split_cells(read_text(path, spec.get("encoding"), notes=notes), notes)


def split_cells(text: str, notes: list[str]) -> Cells:
    """The same, for a text that has been read."""
    if declared := re.match(r'\s*"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):  # as Excel writes
        separator, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        separator = _separator(text)
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
    cells = Cells([], [], separator, notes=notes)
    for line, row, width in _split(text, separator):
        cells.rows.append(row)
        cells.lines.append(line)
        cells.widths.append(width)
    if _ERROR_VALUE.search(text) and (fault := error_value(cells)):
        raise fault
    return cells


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str], int]]:
    if separator == " ":
        text = text.replace("\t", " ")
    elif '"' in text:  # spaces after a closing quote
        text = re.sub(rf'" +(?=[{re.escape(separator)}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if row := trimmed([cell.strip() for cell in cells]):
                yield line, row, len(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        cause = f"a quoted cell is not closed properly, or a cell is too long ({error})"
        raise InputError(cause, f"line {line}") from None


def trimmed(row: list[Any]) -> list[Any]:
    """The row without its trailing blank cells."""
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


def cell_of(value: object) -> str | float:
    """A value of a worksheet or a pandas table as a cell."""
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        return float(value)
    return "" if value is None else str(value).strip()


def error_value(cells: Cells) -> InputError | None:
    """The first cell such as #REF!, which could otherwise pass for a comment or a name."""
    for line, row in zip(cells.lines, cells.rows, strict=True):
        for column, cell in enumerate(row, 1):
            if type(cell) is str and cell[:1] in "#E" and _ERROR_VALUE.fullmatch(cell):
                return error_in(cell, cells.cell_place(line, column))
    return None


def error_in(value: str, place: str) -> InputError:
    """The refusal of a spreadsheet's error value."""
    return InputError(f"holds the error value {value[:20]}; correct the cell or clear it", place)
