"""Matrices in Matrix Market files."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from netiqc.errors import InputError
from netiqc.io.graphs.matrix import from_matrix
from netiqc.io.text import read_text
from netiqc.model.graph import GraphData
from netiqc.model.graph_rules import check_size

_VALUE = {
    "pattern": "",
    "integer": r" +-?\d+",
    "real": r" +-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?",
}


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
    lines = [(number, line) for number, line in lines if not line.startswith("%")]
    sparse = layout == "coordinate"
    if not lines or not re.fullmatch(
        r"[0-9]{1,18} [0-9]{1,18}" + sparse * " [0-9]{1,18}", lines[0][1]
    ):
        raise InputError("the line with the matrix's size is missing or wrong")
    sizes = [int(size) for size in lines[0][1].split()]
    if sizes[0] != sizes[1] or not sizes[0]:
        raise InputError(f"the matrix is {sizes[0]} x {sizes[1]}, and must be square and not empty")
    check_size(sizes[0], sizes[2] // 2 if sparse else sizes[0] ** 2 // 2)
    # SciPy's reader stops at the first character that it does not expect: 1,5 would be 1.
    entry = re.compile(sparse * r" \d+ \d+" + _VALUE[field], re.ASCII)
    for number, line in lines[1:]:
        if not entry.fullmatch(" " + line):
            raise InputError(f"{line[:60]!r} is not an entry of a {field} matrix", f"line {number}")
    clean = [f"%%MatrixMarket matrix {layout} {field} {symmetry}", *(line for _, line in lines), ""]
    try:
        matrix = scipy.io.mmread(io.BytesIO("\n".join(clean).encode()))
    except (ValueError, OverflowError) as error:
        if found := re.match(r"Line (\d+): (.*)", str(error)):
            number = lines[min(int(found[1]) - 2, len(lines) - 1)][0]
            raise InputError(found[2], f"line {number}") from error
        raise InputError(f"is not a valid Matrix Market file: {error}") from error
    graph = from_matrix(matrix, None, spec)
    if sparse and len(np.unique(matrix.row * np.int64(sizes[0]) + matrix.col)) < matrix.nnz:
        graph = replace(graph, notes=(*graph.notes, "Entries given twice were added up."))
    return graph
