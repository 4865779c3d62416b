"""The graph that an adjacency matrix or a Laplacian stands for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.rules import check_size

_ROUNDING = 1e-5  # of a row sum, relative to the row's size: files often keep six digits
_ASYMMETRY = 1e-12


def from_matrix(entries: Any, names: list[str] | None, spec: Mapping[str, Any]) -> GraphData:
    """The graph of a dense or sparse matrix. Without names, the nodes are 1, 2, and so on."""
    size = entries.shape[0]
    if entries.shape != (size, size):
        raise InputError(f"the matrix is {' x '.join(map(str, entries.shape))}, not square")
    if np.iscomplexobj(entries):
        raise InputError("the matrix is complex; save the real matrix that holds the weights")
    check_size(size, 0)
    matrix = coo_array(entries.astype(float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    row, column, value = matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data
    if (bad := np.flatnonzero(~np.isfinite(value))).size:
        place = f"entry ({row[bad[0]] + 1}, {column[bad[0]] + 1})"
        raise InputError(f"{value[bad[0]]} is not a weight; write 0 where there is no edge", place)

    excess = _sums(matrix, axis=1)
    laplacian = spec.get("matrix", "") == "laplacian" or (
        "matrix" not in spec and _is_laplacian(matrix)
    )
    gap = abs(matrix - matrix.T) - _ASYMMETRY * abs(matrix)
    symmetric = not (gap.data > 0).any()
    rows = spec.get("rows", "sources")
    attributes = {}
    if laplacian:
        if "rows" not in spec and (not excess.any() or _sums(matrix, axis=0).any()):
            rows = "targets"  # so that relative links give dx/dt = -L x
        note = "The matrix is a Laplacian: the weights are minus the entries off the diagonal."
        attributes["ground"] = excess if rows == "targets" or not excess.any() else _sums(matrix, 0)
        if attributes["ground"].any():
            note += " What the diagonal holds beyond their sum is the node attribute ground."
        else:
            attributes = {}
        row, column, value = row[row != column], column[row != column], -value[row != column]
    else:
        note = "The matrix is an adjacency matrix: each entry that is not 0 is an edge's weight."
    directed = bool(spec.get("directed")) or not symmetric
    if not directed:
        row, column, value = row[row <= column], column[row <= column], value[row <= column]
    elif rows == "targets":
        row, column = column, row
    if not symmetric:
        way = "from j to i" if rows == "targets" else "from i to j"
        other = "sources" if rows == "targets" else "targets"
        note += (
            f" It is not symmetric: entry (i, j) is an edge {way}. `rows: {other}` reverses that."
        )
    names = names or [str(k) for k in range(1, size + 1)]
    return GraphData(names, row, column, attributes, {"weight": value}, directed, (note,))


def _sums(matrix: coo_array, axis: int) -> Floats:
    """Row or column sums, with 0 for those that are rounding only."""
    sums = matrix.sum(axis=axis)
    return np.where(np.abs(sums) > _ROUNDING * abs(matrix).sum(axis=axis), sums, 0.0)


def _is_laplacian(matrix: coo_array) -> bool:
    diagonal, others = matrix.diagonal(), matrix.data[matrix.row != matrix.col]
    if not diagonal.any() or not others.size:
        return False
    balanced = not (_sums(matrix, 1).any() and _sums(matrix, 0).any())
    if balanced and diagonal.sum() > 0:
        return True
    if balanced:
        cause = (
            "the matrix looks like minus a Laplacian; change its sign, or set `matrix: adjacency`"
        )
        raise InputError(cause)
    if (diagonal >= 0).all() and others.sum() < 0:
        raise InputError(
            "the matrix has the signs of a Laplacian, but its rows do not add up to 0; "
            "set `matrix: laplacian` or `matrix: adjacency`"
        )
    return False
