"""Eigenvalues: cheap estimates for a scan, and Newton's method with an error bound for a find."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Complexes
from netiqc.errors import NumericalError
from netiqc.simulation.matrices import Matrix, factorised, identity, is_dense

_KRYLOV_STEPS = 24


@dataclass(frozen=True, eq=False)
class Root:
    """A root, its null vector, and a first-order bound on the root's error."""

    value: complex
    vector: Complexes
    error: float


def outer_eigenvalues(matrix: Matrix) -> Complexes:
    """All eigenvalues of a dense matrix, or estimates of the outermost ones of a sparse one."""
    if not is_dense(matrix):
        return _ritz_values(lambda x: matrix @ x, matrix.shape[0], float)
    used = np.flatnonzero(matrix.any(axis=0))
    return np.linalg.eigvals(matrix[np.ix_(used, used)]).astype(complex)


def eigenvalues_near(matrix: Matrix, shifts: list[complex]) -> Complexes:
    """All eigenvalues of a dense matrix, or estimates of those of a sparse one near the shifts."""
    if is_dense(matrix):
        return np.linalg.eigvals(matrix).astype(complex)
    size, found = matrix.shape[0], []
    for shift in shifts:
        solve = factorised(matrix - complex(shift) * identity(size, False))
        inverses = _ritz_values(solve, size, complex)
        found.append(shift + 1 / inverses[np.argsort(-abs(inverses))[:6]])
    return np.concatenate(found)


def refined_root(
    matrix_at: Callable[[complex], tuple[Matrix, Matrix]], guess: complex, rounding: float
) -> Root | None:
    """The root near ``guess`` of a matrix function, given with its derivative.

    This is two-sided Rayleigh quotient iteration. The error bound counts the residual and a
    relative change of ``rounding`` in each entry, so an ill-conditioned root shows as such.
    """
    value, right = complex(guess) * (1 + 1e-10), None
    for _ in range(25):
        matrix, slope = matrix_at(value)
        if not np.isfinite(abs(matrix).sum()):
            return None
        try:
            solve = factorised(matrix)
        except NumericalError:
            value *= 1 + 1e-13
            continue
        repeats = 1
        if right is None:
            right = left = _start(matrix.shape[0]).astype(complex)
            repeats = 3
        for _ in range(repeats):
            right = _unit(solve(slope @ right))
            left = _unit(solve(slope.T.conj() @ left, trans="H"))
        residual, pivot = matrix @ right, np.vdot(left, slope @ right)
        if not abs(pivot) > 0:
            return None
        size = abs(matrix) @ abs(right) + abs(value) * (abs(slope) @ abs(right))
        floor = rounding * (abs(left) @ size) / abs(pivot)
        misfit = (abs(left) @ abs(residual)) / abs(pivot)
        if misfit <= 10 * floor:
            return Root(value, right, float(misfit + floor))
        value -= np.vdot(left, residual) / pivot
    return None


def _ritz_values(apply: Callable, size: int, dtype: type) -> Complexes:
    """A fixed number of Arnoldi steps. ARPACK gives no estimate inside a cluster."""
    steps = min(_KRYLOV_STEPS, size)
    basis: Complexes = np.zeros((steps + 1, size), dtype)
    projected: Complexes = np.zeros((steps + 1, steps), dtype)
    basis[0] = _unit(apply(apply(_start(size).astype(dtype))))
    for k in range(steps):
        vector = apply(basis[k])
        for _ in range(2):
            parts = (basis[: k + 1] @ vector.conj()).conj()
            vector = vector - parts @ basis[: k + 1]
            projected[: k + 1, k] += parts
        projected[k + 1, k] = length = np.linalg.norm(vector)
        if not length > 1e-10 * abs(projected[:, k]).max():
            break
        basis[k + 1] = vector / length
    return np.linalg.eigvals(projected[: k + 1, : k + 1]).astype(complex)


def _start(size: int) -> Complexes:
    return np.random.default_rng(0).standard_normal(size)


def _unit(vector: Complexes) -> Complexes:
    vector = vector / (abs(vector).max() or 1.0)
    return vector / (np.linalg.norm(vector) or 1.0)
