"""A table with a header: its columns, the names in some and the numbers in the others."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.io.graphs.cells import Cells
from netiqc.io.graphs.decimals import with_numbers
from netiqc.io.graphs.records import counted, node_name, numeric_columns

_WHOLE_NUMBER = re.compile(r"(-?\d+)(?:[.,]0{1,2}|[.,]0{4,})?")
_EXPONENT = re.compile(r"\d\.\d+e\+\d\d")


def header_key(cell: object) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", node_name(cell).casefold())


def names_of(cells: Sequence[Any]) -> list[str]:
    """Cells as the names of nodes. If all are whole numbers, '7.0' names the same node as '7'."""
    names = {cell: node_name(cell) for cell in set(cells)}
    if all(map(_EXPONENT.fullmatch, names.values())):  # as numpy.savetxt writes them
        names = {cell: node_name(float(name)) for cell, name in names.items()}
    elif all(map(_WHOLE_NUMBER.fullmatch, names.values())):
        names = {cell: re.split("[.,]", name)[0] for cell, name in names.items()}
    return [names[cell] for cell in cells]


@dataclass(frozen=True)
class Columns:
    """The columns under a header. ``rows`` gives the row in ``cells`` of each entry."""

    cells: Cells
    header: list[str]
    rows: list[int]
    values: list[Sequence[Any]]

    def place(self, entry: int) -> str:
        """Where the user finds an entry."""
        return self.cells.place(self.rows[entry])

    def filled(self, column: int, hint: str = "") -> Sequence[Any]:
        """A column that must have no empty cell."""
        if "" in self.values[column]:
            entry = self.values[column].index("")
            row = ", ".join(map(node_name, self.cells.rows[self.rows[entry]]))
            cause = f"the row {row[:80]!r} has nothing under {self.header[column]!r}{hint}"
            raise InputError(cause, self.place(entry))
        return self.values[column]

    def attributes(
        self, skipped: Collection[int], decimal: str | None
    ) -> tuple[dict[str, Floats], dict[str, str]]:
        """The numbers in the other named columns, and their faults."""
        used = [k for k, name in enumerate(self.header) if header_key(name) and k not in skipped]
        columns = [self.values[k] for k in used]
        numbers = with_numbers(columns, self.cells.separator, decimal, self.cells.notes)
        return numeric_columns(
            zip((self.header[k] for k in used), numbers, strict=True), self.place
        )


def columns_under(cells: Cells, header: list[Any], first: int, names: Sequence[int]) -> Columns:
    """The columns from row ``first`` on, without comments and repeats of the header.

    ``names`` are the columns that name nodes, which tell a name such as '#1' from a comment.
    """
    body = range(first, len(cells.rows))
    marked = {k for k in body if str(cells.rows[k][0]).startswith("#")}
    if marked and 0 in names:
        unmarked = [cells.rows[k] for k in body if k not in marked]
        later = [cells.rows[k][c] for k in body for c in names if 0 < c < len(cells.rows[k])]
        if not unmarked or any(str(cell).startswith("#") for cell in later):
            marked = {k for k in marked if len(cells.rows[k]) == 1}
    elif marked:  # the first column is not a node's name: it may well number the rows as #1, #2
        marked = {k for k in marked if not re.fullmatch(r"#\w+", cells.rows[k][0])}
    if marked:
        where = cells.place(min(marked))
        cells.notes.append(f"Skipped {counted(len(marked), 'comment')} with '#', from {where}.")
    rows = [k for k in body if k not in marked and cells.rows[k] != header]
    for k in rows:
        if len(cells.rows[k]) > len(header):
            cause = f"the row has {len(cells.rows[k])} cells, but the header has {len(header)}"
            if cells.separator == ",":
                cause += "; put quotes around a name or a number that holds a comma"
            raise InputError(cause, cells.place(k))
    values = zip_longest(header, *(cells.rows[k] for k in rows), fillvalue="")
    return Columns(cells, [*map(node_name, header)], rows, [column[1:] for column in values])
