"""Time responses as CSV files."""

import csv
import io
import os
from collections.abc import Sequence

import numpy as np

from netiqc.arrays import Floats
from netiqc.files import write_atomically


def save_response(
    names: Sequence[str], times: Floats, values: Floats, path: str | os.PathLike[str]
) -> None:
    """Write a header of names and a row per time, with 12 significant digits."""
    text = io.StringIO()
    header = ["time", *map(_as_text, names)]
    csv.writer(text, lineterminator="\r\n").writerow(header)
    table = np.column_stack([times, values])
    np.savetxt(text, table, fmt="%.12g", delimiter=",", newline="\r\n")
    encoding = "utf-8" if all(map(str.isascii, header)) else "utf-8-sig"  # Excel needs the mark
    write_atomically(path, text.getvalue().encode(encoding))


def _as_text(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet would take it for a formula or a number."""
    formula = name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r", "\n"))
    number = not any(letter.isalpha() and letter not in "eE" for letter in name)
    return f"'{name}" if formula or number else name
