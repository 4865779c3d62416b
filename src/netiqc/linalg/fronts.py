"""Kernels for the dense fronts of one lane, on BLAS and LAPACK.

``panels`` is laid out as `netiqc.linalg.supernodes.Fronts` says. In each panel, ``own`` is the
square on the front's own columns and ``side`` is the part on its border rows. ``square`` has room
for the largest border by itself, and ``blas`` is `netiqc.linalg.blas.routines`.
"""

import math

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.linalg.blas import (
    ADJOINT,
    GEMM,
    HEMM,
    HERK,
    LAUUM,
    LEFT,
    LOWER,
    NONUNIT,
    PLAIN,
    POTRF,
    RIGHT,
    TRANSPOSE,
    TRMM,
    TRSM,
    TRTRI,
    UNIT,
    UPPER,
    Routines,
    call,
)
from netiqc.linalg.jit import kernel
from netiqc.linalg.supernodes import Fronts

_ZERO, _ONE = 0j, 1 + 0j
_LU_BLOCK = 48
# Numba would compile `_exchange` once for each literal True or False.
_ADD, _READ = np.array([True, False])


@kernel
def transfer_schur(packs: Floats, part: int, panels: Complexes, place: Ints, inward: bool) -> None:
    """Copy one lane of the Schur complement from its packs to the panels, or back."""
    for slot in range(len(place)):
        if inward:
            # LAPACK never reads the imaginary part of a diagonal, but a NaN there must fail.
            imag = packs[slot, 1, part]
            panels[place[slot]] = complex(packs[slot, 0, part] + 0.0 * imag, imag)
        else:
            z = panels[place[slot]]
            packs[slot, 0, part], packs[slot, 1, part] = z.real, z.imag


@kernel
def _shape(fronts: Fronts, front: int) -> tuple[int, int, int]:
    """The numbers of own columns, of border rows and of all rows."""
    width = fronts.first[front + 1] - fronts.first[front]
    depth = fronts.border_start[front + 1] - fronts.border_start[front]
    return width, depth, width + depth


@kernel
def _exchange(fronts: Fronts, front: int, panels: Complexes, square: Complexes, add: bool) -> None:
    """Add the lower triangle of ``square`` to the later panels, or read it from them."""
    begin = fronts.border_start[front]
    depth = fronts.border_start[front + 1] - begin
    for j in range(depth):
        column = panels[fronts.border_column[begin + j] :]
        relative = fronts.relative[fronts.relative_start[begin + j] :]
        local = square[j * depth + j :]
        if add:
            for i in range(depth - j):
                column[np.uint64(relative[i])] += local[i]
        else:
            for i in range(depth - j):
                local[i] = column[np.uint64(relative[i])]


@kernel
def factor_fronts(
    fronts: Fronts, panels: Complexes, square: Complexes, blas: Routines, info: Ints
) -> tuple[int, float]:
    """Cholesky in place. Returns the column that failed or -1, and the log det."""
    log_det = 0.0
    for front in range(len(fronts.first) - 1):
        k, b, m = _shape(fronts, front)
        own = panels[fronts.offset[front] :]
        call(blas[POTRF], (LOWER, k, own, m, info))
        for j in range(k):
            root = own[j * m + j].real
            if j == info[0] - 1 or not 0.0 < root < np.inf:
                return fronts.first[front] + j, 0.0
            log_det += 2.0 * math.log(root)
        if b:
            side = own[k:]
            call(blas[TRSM], (RIGHT, LOWER, ADJOINT, NONUNIT, b, k, _ONE, own, m, side, m))
            call(blas[HERK], (LOWER, PLAIN, b, k, -1.0, side, m, 0.0, square, b))
            _exchange(fronts, front, panels, square, _ADD)
    return -1, log_det


@kernel
def invert_fronts(
    fronts: Fronts,
    panels: Complexes,
    square: Complexes,
    spare: Complexes,
    blas: Routines,
    info: Ints,
) -> None:
    """Overwrite the factor with the inverse Z on the panels. ``spare`` holds the largest side.

    With U = L21 L11^-1, Z21 = -Z22 U and Z11 = (L11 L11*)^-1 - U* Z21.
    """
    for front in range(len(fronts.first) - 2, -1, -1):
        k, b, m = _shape(fronts, front)
        own = panels[fronts.offset[front] :]
        side = own[k:]
        call(blas[TRTRI], (LOWER, NONUNIT, k, own, m, info))
        if b:
            for j in range(k):
                source, copy = side[j * m :], spare[j * b :]
                for i in range(b):
                    copy[i] = source[i]
            call(blas[TRMM], (RIGHT, LOWER, PLAIN, NONUNIT, b, k, _ONE, own, m, spare, b))
        call(blas[LAUUM], (LOWER, k, own, m, info))
        if b:
            _exchange(fronts, front, panels, square, _READ)
            call(blas[HEMM], (LEFT, LOWER, b, k, -_ONE, square, b, spare, b, _ZERO, side, m))
            call(blas[GEMM], (ADJOINT, PLAIN, k, k, b, -_ONE, spare, b, side, m, _ONE, own, m))
        for j in range(k):
            own[j * m + j] = own[j * m + j].real


@kernel
def solve_fronts(
    fronts: Fronts, panels: Complexes, x: Complexes, spare: Complexes, blas: Routines
) -> None:
    """Solve with L L* in place. ``x`` is (columns, n), which BLAS sees as its transpose."""
    count, n = len(fronts.first) - 1, x.shape[1]
    for front in range(count):
        k, b, m = _shape(fronts, front)
        own, here = panels[fronts.offset[front] :], x[fronts.first[front] :]
        call(blas[TRSM], (RIGHT, LOWER, TRANSPOSE, NONUNIT, n, k, _ONE, own, m, here, n))
        call(blas[GEMM], (PLAIN, TRANSPOSE, n, b, k, _ONE, here, n, own[k:], m, _ZERO, spare, n))
        for i in range(b):
            for j in range(n):
                x[fronts.border[fronts.border_start[front] + i], j] -= spare[i, j]
    # BLAS cannot conjugate L without transposing it, so solve for conj(x).
    _conjugate(x)
    for front in range(count - 1, -1, -1):
        k, b, m = _shape(fronts, front)
        own, here = panels[fronts.offset[front] :], x[fronts.first[front] :]
        for i in range(b):
            for j in range(n):
                spare[i, j] = x[fronts.border[fronts.border_start[front] + i], j]
        call(blas[GEMM], (PLAIN, PLAIN, n, k, b, -_ONE, spare, n, own[k:], m, _ONE, here, n))
        call(blas[TRSM], (RIGHT, LOWER, PLAIN, NONUNIT, n, k, _ONE, own, m, here, n))
    _conjugate(x)


@kernel
def _conjugate(x: Complexes) -> None:
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            x[i, j] = x[i, j].conjugate()


@kernel
def phase_fronts(
    fronts: Fronts, lower: Complexes, adjoint: Complexes, square: Complexes, blas: Routines
) -> float:
    """LU without pivoting, given the panels of A and A*. Sums the pivots' arguments."""
    phase = 0.0
    for front in range(len(fronts.first) - 1):
        k, b, m = _shape(fronts, front)
        own, other = lower[fronts.offset[front] :], adjoint[fronts.offset[front] :]
        for j in range(k):
            for i in range(j):
                own[j * m + i] = other[i * m + j].conjugate()
        phase += _panel_lu(own, m, k, blas)
        if math.isnan(phase):
            break
        if b:
            side, top = own[k:], other[k:]
            call(blas[TRSM], (RIGHT, LOWER, ADJOINT, UNIT, b, k, _ONE, own, m, top, m))
            call(blas[GEMM], (PLAIN, ADJOINT, b, b, k, -_ONE, side, m, top, m, _ZERO, square, b))
            _exchange(fronts, front, lower, square, _ADD)
            for j in range(b):
                for i in range(j, b):
                    square[j * b + i] = square[i * b + j].conjugate()
            _exchange(fronts, front, adjoint, square, _ADD)
    return phase


@kernel
def _panel_lu(panel: Complexes, m: int, k: int, blas: Routines) -> float:
    """Blocked LU of an m by k panel in place. Returns the pivots' phase, or NaN."""
    phase = 0.0
    for done in range(0, k, _LU_BLOCK):
        n = min(_LU_BLOCK, k - done)
        block = panel[done * m + done :]
        for j in range(n):
            pivot = block[j * m + j]
            if not (pivot.real > 0.0 and pivot.real + abs(pivot.imag) < np.inf):
                return np.nan
            phase += math.atan2(pivot.imag, pivot.real)
            multipliers, inverse = block[j * m + j + 1 :], 1.0 / pivot
            for i in range(n - j - 1):
                multipliers[i] *= inverse
            for later in range(j + 1, n):
                column, u = block[later * m + j + 1 :], block[later * m + j]
                for i in range(n - j - 1):
                    column[i] -= multipliers[i] * u
        p, q = m - done - n, k - done - n
        down, across, rest = block[n:], block[n * m :], block[n * m + n :]
        call(blas[TRSM], (RIGHT, UPPER, PLAIN, NONUNIT, p, n, _ONE, block, m, down, m))
        call(blas[TRSM], (LEFT, LOWER, PLAIN, UNIT, n, q, _ONE, block, m, across, m))
        call(blas[GEMM], (PLAIN, PLAIN, p, q, n, -_ONE, down, m, across, m, _ONE, rest, m))
    return phase
