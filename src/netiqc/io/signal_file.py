"""An input signal as a table of times and values."""

from pathlib import Path

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.io.graphs.cells import Cells, split_cells
from netiqc.io.graphs.decimals import looks_numeric, with_numbers
from netiqc.io.text import read_text
from netiqc.places import counted, shown

_MOST_BYTES = 50_000_000


def read_signal(path: Path, port: str) -> tuple[Floats, Floats]:
    """The first column, and the second or, of several, the one that is headed ``port``."""
    try:
        return _columns(split_cells(read_text(path, limit=_MOST_BYTES), []), port)
    except InputError as error:
        raise InputError(error.cause, error.place, str(path)) from None


def _columns(cells: Cells, port: str) -> tuple[Floats, Floats]:
    rows = [index for index, row in enumerate(cells.rows) if not row[0].startswith(("#", "%"))]
    header: list[str] = []
    if rows and _is_header(cells.rows[rows[0]]):
        header = [name.removeprefix("'") for name in cells.rows[rows.pop(0)]]
    if not rows:
        raise InputError("has no rows of numbers; give a time and a value on each line")
    width = max(len(header or cells.rows[rows[0]]), 2)
    for row in rows:
        if (count := len(cells.rows[row])) != width:
            cause = f"has {counted(count, 'cell')}, not {width}; a row is a time and its values"
            raise InputError(cause, cells.place(row))
    if width > 2 and port not in header[1:]:
        raise InputError(f"has {width - 1} columns of values, and none is headed {shown(port)}")
    chosen = (0, header.index(port, 1) if width > 2 else 1)
    texts = [[cells.rows[row][column] for row in rows] for column in chosen]
    mark = "." if cells.separator == "," and not any("," in "".join(t) for t in texts) else None
    numbers = with_numbers(texts, cells.separator, mark, [])
    for column, written, values in zip(chosen, texts, numbers, strict=True):
        for row, text, value in zip(rows, written, values, strict=True):
            if type(value) is not float or not abs(value) < np.inf:
                unclear = isinstance(value, InputError)
                cause = "has an unclear decimal mark" if unclear else "is not a finite number"
                place = cells.cell_place(cells.lines[row], column + 1)
                raise InputError(f"{shown(text)} {cause}", place)
    times, signal = np.array(numbers)
    for index in np.flatnonzero(times[1:] < times[:-1])[:1]:
        cause = f"the time goes back from {times[index]:g} to {times[index + 1]:g}"
        raise InputError(cause, cells.place(rows[index + 1]))
    return times, signal


def _is_header(row: list[str]) -> bool:
    """Whether a first row names the columns. The name of a port may look like a number."""
    return not looks_numeric(row[0]) and not (len(row) == 2 and row[0][:1].isdigit())
