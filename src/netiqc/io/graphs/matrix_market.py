"""Matrices in Matrix Market files."""

import io
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.matrix import from_matrix
from netiqc.io.graphs.rules import check_size
from netiqc.io.text import read_text

_REAL = r" [-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
_VALUE = {
    "pattern": "",
    "integer": r" [-+]?\d+",
    "unsigned-integer": r" \+?\d+",
    "real": _REAL,
    "double": _REAL,
}
# How far below the diagonal the stored triangle starts.
_FIRST_DIAGONAL = {"general": None, "symmetric": 0, "hermitian": 0, "skew-symmetric": 1}
_TO_SCIPY = str.maketrans("d", "e", "+")


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph of the matrix in a Matrix Market file."""
    text = read_text(path, spec.get("encoding"), notes=[])  # only comments can be other than ASCII
    lines = [
        (number, " ".join(line.lower().split()))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip()
    ]
    banner = lines[0][1].lstrip("%").split() if lines else []
    if len(banner) != 5 or banner[:2] != ["matrixmarket", "matrix"]:
        raise InputError("a Matrix Market file starts with '%%MatrixMarket matrix' and three words")
    layout, field, symmetry = banner[2:]
    if field not in _VALUE:
        raise InputError(f"the matrix is {field}, and must be real, integer or a pattern")
    sparse = layout == "coordinate"
    if symmetry not in _FIRST_DIAGONAL or not (sparse or (layout == "array" and _VALUE[field])):
        raise InputError(f"there is no kind of matrix {' '.join(banner[2:])[:60]!r}", "line 1")
    lines = [(number, line) for number, line in lines if not line.startswith("%")]
    if not lines or not re.fullmatch(
        r"[0-9]{1,18} [0-9]{1,18}" + sparse * " [0-9]{1,18}", lines[0][1]
    ):
        raise InputError("the line with the matrix's size is missing or wrong")
    sizes = [int(size) for size in lines[0][1].split()]
    if sizes[0] != sizes[1] or not sizes[0]:
        raise InputError(f"the matrix is {sizes[0]} x {sizes[1]}, and must be square and not empty")
    check_size(sizes[0], sizes[2] // 2 if sparse else sizes[0] ** 2 // 2)
    _check_entries(lines[1:], sizes, field, symmetry)
    # SciPy refuses a plus sign, and integers that are too long for its type.
    kind = f"{layout} {'pattern' if field == 'pattern' else 'real'} {symmetry}"
    body = "".join(f"{line}\n" for _, line in lines).translate(_TO_SCIPY)
    try:
        # SciPy 1.18 warns that the sparse class will change. Either one will do.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            matrix = scipy.io.mmread(io.BytesIO(f"%%MatrixMarket matrix {kind}\n{body}".encode()))
    except (ValueError, OverflowError) as error:
        if found := re.match(r"Line (\d+): (.*)", str(error)):
            number = lines[min(int(found[1]) - 2, len(lines) - 1)][0]
            raise InputError(found[2], f"line {number}") from error
        raise InputError(f"is not a valid Matrix Market file: {error}") from error
    graph = from_matrix(matrix, None, spec)
    notes = []
    if sparse and len(np.unique(matrix.row * np.int64(sizes[0]) + matrix.col)) < matrix.nnz:
        if symmetry != "general":
            _require_one_triangle(lines[1:], symmetry)
        notes.append("Entries given twice were added up.")
    if text[-1] not in " \t\n":
        notes.append("The last line has no line end: check that its number was not cut short.")
    return replace(graph, notes=(*graph.notes, *notes))


def _check_entries(
    lines: list[tuple[int, str]], sizes: list[int], field: str, symmetry: str
) -> None:
    """Refuse what SciPy lets pass: it reads 1,5 as 1, and fills a short triangle with zeros."""
    sparse, first = len(sizes) == 3, _FIRST_DIAGONAL[symmetry]
    if sparse:
        stated = sizes[2]
    else:
        stated = sizes[0] ** 2 if first is None else math.comb(sizes[0] - first + 1, 2)
    entry = re.compile(sparse * r" \+?\d+ \+?\d+" + _VALUE[field], re.ASCII)
    for number, line in lines[:-1] if len(lines) < stated else lines:
        if not entry.fullmatch(" " + line):
            raise InputError(f"{line[:60]!r} is not an entry of a {field} matrix", f"line {number}")
    if len(lines) < stated:
        raise InputError(f"is cut short: it has {len(lines):,} of its {stated:,} entries")
    if len(lines) > stated:
        cause = f"there are more than the {stated:,} entries that its size calls for"
        raise InputError(cause, f"line {lines[stated][0]}")


def _require_one_triangle(lines: list[tuple[int, str]], symmetry: str) -> None:
    """An entry stands for its mirror image too, so giving both would double a weight."""
    seen = set()
    for number, line in lines:
        row, column = map(int, line.split()[:2])
        if row != column and (column, row) in seen:
            cause = f"a {symmetry} file holds one triangle, but ({column}, {row}) is given too"
            raise InputError(f"{cause}; write 'general' in the first line", f"line {number}")
        seen.add((row, column))
