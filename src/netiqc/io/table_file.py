"""Tables as CSV files that a spreadsheet reads as they are meant."""

import csv
import io
import os
from collections.abc import Iterable, Sequence

from netiqc.files import write_atomically


def save_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], path: str | os.PathLike[str]
) -> None:
    """Write names that stay text, and rows with all their digits. None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows([list(map(as_text, header)), *rows])
    write_csv(text.getvalue(), path)


def write_csv(text: str, path: str | os.PathLike[str]) -> None:
    """Write the text of a table, with the mark that Excel needs for other letters than ASCII."""
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def as_text(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet would take it for a formula or a number."""
    formula = name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r", "\n"))
    number = not any(letter.isalpha() and letter not in "eE" for letter in name)
    return f"'{name}" if formula or number else name
