"""Time responses as CSV files."""

import csv
import io
import os
from collections.abc import Sequence

import numpy as np

from netiqc.arrays import Floats
from netiqc.io.table_file import as_text, write_csv


def save_response(
    names: Sequence[str], times: Floats, values: Floats, path: str | os.PathLike[str]
) -> None:
    """Write a header of names and a row per time, with 12 significant digits."""
    text = io.StringIO()
    header = ["time", *map(as_text, names)]
    csv.writer(text, lineterminator="\r\n").writerow(header)
    table = np.column_stack([times, values])
    np.savetxt(text, table, fmt="%.12g", delimiter=",", newline="\r\n")
    write_csv(text.getvalue(), path)
