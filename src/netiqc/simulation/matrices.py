"""The few operations that differ between dense matrices (small networks) and sparse ones."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from netiqc.arrays import Floats, Ints
from netiqc.errors import NumericalError

Matrix: TypeAlias = Any
"""A NumPy array or a SciPy sparse array."""

DENSE_SIZE = 400
"""Up to this many states and wires, matrices are dense."""
_MOST_PRODUCTS = 4e7
_LARGEST_ALGEBRAIC_LOOP = 3000


class TooLargeError(NumericalError):
    """The computation would take too much time or memory."""


def is_dense(matrix: Matrix) -> bool:
    """Whether this is a NumPy array."""
    return isinstance(matrix, np.ndarray)


def converted(matrix: Matrix, dense: bool) -> Matrix:
    """The same matrix in the given storage."""
    if dense:
        return matrix if is_dense(matrix) else matrix.toarray()
    return sparse.csr_array(matrix)


def diagonal(values: Floats, dense: bool) -> Matrix:
    """The diagonal matrix with these entries."""
    return np.diag(values) if dense else sparse.diags_array(values, format="csr")


def identity(size: int, dense: bool) -> Matrix:
    """The identity matrix."""
    return diagonal(np.ones(size), dense)


def from_entries(rows: Ints, cols: Ints, values: Floats, shape: Any, dense: bool) -> Matrix:
    """The matrix with these entries, of which none is listed twice."""
    if not dense:
        return sparse.csr_array((values, (rows, cols)), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, cols] = values
    return matrix


def joined(blocks: Sequence[Sequence[Matrix]]) -> Matrix:
    """The matrix with these blocks."""
    if is_dense(blocks[0][0]):
        return np.vstack([np.hstack(row) for row in blocks])
    return sparse.block_array(blocks, format="csr")


def norm(matrix: Matrix) -> float:
    """The largest sum of magnitudes in a row."""
    return float(abs(matrix).sum(axis=1).max(initial=0.0))


def product(left: Matrix, right: Matrix) -> Matrix:
    """``left @ right``, refused if sparse factors would fill in too far."""
    if is_dense(left) or is_dense(right):
        return left @ right
    left, right = left.tocsr(), right.tocsr()
    if np.diff(right.indptr)[left.indices].sum(dtype=float) > _MOST_PRODUCTS:
        raise TooLargeError("a sparse product fills in")
    return left @ right


def with_rows(matrix: Matrix, rows: Ints, values: Matrix) -> Matrix:
    """``matrix`` with some rows replaced. A dense one is changed in place."""
    if is_dense(matrix):
        matrix[rows] = values
        return matrix
    size, count = matrix.shape[0], len(rows)
    keep = np.ones(size)
    keep[rows] = 0.0
    place = from_entries(rows, np.arange(count), np.ones(count), (size, count), False)
    return diagonal(keep, False) @ matrix + place @ values


def loop_inverse(gain: Matrix) -> Matrix:
    """``(I - gain)^-1``: the solution of an algebraic loop."""
    size, dense = gain.shape[0], is_dense(gain)
    total, power = identity(size, dense), gain
    if not norm(gain):
        return total
    if not _has_cycle(gain):
        while norm(power):
            total, power = total + product(power, total), product(power, power)
        return total
    touched = np.flatnonzero(abs(gain).sum(axis=0) + abs(gain).sum(axis=1))
    inner = identity(len(touched), dense) - gain[touched][:, touched]
    if not dense:
        from scipy.sparse.csgraph import connected_components

        if np.bincount(connected_components(inner != 0)[1]).max() > _LARGEST_ALGEBRAIC_LOOP:
            raise TooLargeError(f"an algebraic loop joins over {_LARGEST_ALGEBRAIC_LOOP} signals")
    solve = factorised(inner)
    pieces = [
        converted(solve(np.eye(len(touched), min(256, len(touched) - first), -first)), dense)
        for first in range(0, len(touched), 256)
    ]
    spread = identity(size, dense)[touched]
    return with_rows(total, touched, joined([pieces]) @ spread)


def factorised(matrix: Matrix) -> Callable[..., Floats]:
    """A function ``solve(rhs, trans="N")`` for this matrix; ``trans="H"`` takes the adjoint."""
    if matrix.shape[0] == 0:  # LAPACK would complain on standard output
        return lambda rhs, trans="N": rhs
    if is_dense(matrix):
        from scipy.linalg import get_lapack_funcs

        factor, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, singular = factor(matrix)
        if singular:
            raise NumericalError("an algebraic loop has no unique solution")
        return lambda rhs, trans="N": substitute(lu, pivots, rhs, trans=2 * (trans == "H"))[0]
    from scipy.sparse.linalg import splu

    try:
        return splu(sparse.csc_array(matrix)).solve
    except RuntimeError as error:
        raise NumericalError("an algebraic loop has no unique solution") from error


def exponential(matrix: Matrix) -> Matrix:
    """The matrix exponential. A sparse one omits entries below 1e-24."""
    if is_dense(matrix):
        from scipy.linalg import expm, matrix_balance

        balanced, (scale, _) = matrix_balance(matrix, permute=False, separate=True)
        return expm(balanced) * scale[:, None] / scale
    squarings = max(0, int(np.ceil(np.log2(2 * norm(matrix) + 1e-300))))
    small = matrix * 0.5**squarings
    total = term = identity(matrix.shape[0], False)
    for power in range(1, 17):
        term = _pruned(product(small, term) / power)
        total = total + term
    for _ in range(squarings):
        total = _pruned(product(total, total))
    return total


def _pruned(matrix: Matrix) -> Matrix:
    matrix.data[abs(matrix.data) < 1e-24] = 0.0
    matrix.eliminate_zeros()
    return matrix


def _has_cycle(gain: Matrix) -> bool:
    from scipy.sparse.csgraph import connected_components

    if gain.diagonal().any():
        return True
    return bool(connected_components(gain != 0, connection="strong")[0] < gain.shape[0])
