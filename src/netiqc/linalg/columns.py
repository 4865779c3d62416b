"""Kernels that eliminate one sparse column at a time, on packs of lanes.

``work`` has shape (blocks, slots, 2, WIDTH), with the slots of `netiqc.linalg.symbolic.Columns`.
Only the first ``len(first_target)`` columns are eliminated. The other slots are left holding the
Schur complement, for the dense fronts. A factored column holds 1 / L[j, j] on its diagonal.
"""

import math

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.linalg.jit import kernel
from netiqc.linalg.packs import (
    WIDTH,
    conjugate,
    inverse_root,
    less_product,
    load,
    load_parts,
    product,
    real,
    reciprocal,
    scaled,
    store,
    store_parts,
    zero,
)


@kernel
def transfer(values: Floats, work: Floats, slot: Ints, mirrored: Bools, inward: bool) -> None:
    """Copy values (entries, 2, lanes) to their slots or back, conjugating mirrored entries."""
    lanes, slots = values.shape[2], work.shape[1]
    whole = lanes // WIDTH
    for entry in range(len(slot)):
        at, mirror = slot[entry], mirrored[entry]
        for block in range(whole):
            offset = 2 * entry * lanes + block * WIDTH
            if inward:
                z = load_parts(values, offset, offset + lanes)
                store(work, block * slots + at, conjugate(z) if mirror else z)
            else:
                z = load(work, block * slots + at)
                store_parts(values, offset, offset + lanes, conjugate(z) if mirror else z)
        sign = -1.0 if mirror else 1.0
        for rest in range(lanes - whole * WIDTH):
            lane = whole * WIDTH + rest
            if inward:
                work[whole, at, 0, rest] = values[entry, 0, lane]
                work[whole, at, 1, rest] = values[entry, 1, lane] * sign
            else:
                values[entry, 0, lane] = work[whole, at, 0, rest]
                values[entry, 1, lane] = work[whole, at, 1, rest] * sign


@kernel
def factor_columns(
    work: Floats, start: Ints, first_target: Ints, targets: Ints, failed: Ints, log_det: Floats
) -> None:
    """Right-looking Cholesky. Notes each lane's first bad column and adds to its log det."""
    for block in range(len(work)):
        packs = work[block]
        for column in range(len(first_target)):
            diagonal, end = start[column], start[column + 1]
            root = inverse_root(load(packs, diagonal))
            store(packs, diagonal, root)
            for a in range(diagonal + 1, end):
                store(packs, a, scaled(load(packs, a), root))
            pair = np.uint64(first_target[column])
            for b in range(diagonal + 1, end):
                right = conjugate(load(packs, b))
                for a in range(b, end):
                    at = targets[pair]
                    store(packs, at, less_product(load(packs, at), load(packs, a), right))
                    pair += np.uint64(1)
        for part in range(min(WIDTH, len(failed) - block * WIDTH)):
            lane = block * WIDTH + part
            running = 1.0
            for column in range(len(first_target)):
                # A pivot is positive and finite exactly if its inverse root is.
                running *= packs[start[column], 0, part]
                if not 1e-100 < running < 1e100:
                    if not 0.0 < running < np.inf:
                        failed[lane] = column
                        break
                    log_det[lane] -= 2.0 * math.log(running)
                    running = 1.0
            log_det[lane] -= 2.0 * math.log(running)


@kernel
def invert_columns(
    work: Floats, start: Ints, first_target: Ints, targets: Ints, scratch: Floats
) -> None:
    """Overwrite the factor with the inverse Z on its pattern, by the Takahashi recurrence.

    With u the column below the diagonal divided by L[j, j], and S its rows,
    Z[S, j] = -Z[S, S] u and Z[j, j] = 1 / L[j, j]^2 - u* Z[S, j].
    """
    for block in range(len(work)):
        packs = work[block]
        for column in range(len(first_target) - 1, -1, -1):
            diagonal, end = start[column], start[column + 1]
            root = load(packs, diagonal)
            for a in range(diagonal + 1, end):
                store(scratch, a - diagonal, scaled(load(packs, a), root))
                store(packs, a, zero())
            corner = scaled(root, root)
            pair = np.uint64(first_target[column])
            for b in range(diagonal + 1, end):
                u = load(scratch, b - diagonal)
                total = less_product(load(packs, b), load(packs, targets[pair]), u)
                pair += np.uint64(1)
                for a in range(b + 1, end):
                    z = load(packs, targets[pair])
                    store(packs, a, less_product(load(packs, a), z, u))
                    total = less_product(total, conjugate(z), load(scratch, a - diagonal))
                    pair += np.uint64(1)
                store(packs, b, total)
                corner = less_product(corner, conjugate(u), total)
            store(packs, diagonal, real(corner))


@kernel
def solve_columns(
    work: Floats, start: Ints, row: Ints, columns: int, sides: Floats, forward: bool
) -> None:
    """Solve with L (forward) or L* in place, for sides of shape (blocks, k, size, 2, WIDTH)."""
    for block in range(len(work)):
        packs = work[block]
        for side in range(sides.shape[1]):
            x = sides[block, side]
            for step in range(columns):
                column = step if forward else columns - 1 - step
                diagonal, end = start[column], start[column + 1]
                z = load(x, column)
                if forward:
                    z = scaled(z, load(packs, diagonal))
                    for a in range(diagonal + 1, end):
                        store(x, row[a], less_product(load(x, row[a]), load(packs, a), z))
                else:
                    for a in range(diagonal + 1, end):
                        z = less_product(z, conjugate(load(packs, a)), load(x, row[a]))
                    z = scaled(z, load(packs, diagonal))
                store(x, column, z)


@kernel
def phase_columns(
    lower: Floats, adjoint: Floats, start: Ints, first_target: Ints, targets: Ints, phase: Floats
) -> None:
    """LU without pivoting, given the lower triangles of A and A*. Sums the pivots' arguments."""
    for block in range(len(lower)):
        left, right = lower[block], adjoint[block]
        for column in range(len(first_target)):
            diagonal, end = start[column], start[column + 1]
            inverse = reciprocal(load(left, diagonal))
            for a in range(diagonal + 1, end):
                store(left, a, product(load(left, a), inverse))
            pair = np.uint64(first_target[column])
            for b in range(diagonal + 1, end):
                left_b, right_b = conjugate(load(left, b)), conjugate(load(right, b))
                for a in range(b, end):
                    at = targets[pair]
                    store(left, at, less_product(load(left, at), load(left, a), right_b))
                    store(right, at, less_product(load(right, at), load(right, a), left_b))
                    pair += np.uint64(1)
        for part in range(min(WIDTH, len(phase) - block * WIDTH)):
            # Keep the pivots' product in the right half-plane and count the half turns.
            x, y, half_turns = 1.0, 0.0, 0.0
            for column in range(len(first_target)):
                re, im = left[start[column], 0, part], left[start[column], 1, part]
                norm = re + abs(im)
                if not (re > 0.0 and norm < np.inf):
                    half_turns = np.nan
                    break
                re, im = re / norm, im / norm
                x, y = x * re - y * im, x * im + y * re
                if x < 0.0:
                    x, y = -x, -y
                    half_turns += 1.0 if im > 0.0 else -1.0
                if x + abs(y) < 1e-30:
                    x, y = x * 1e30, y * 1e30
            phase[block * WIDTH + part] = math.atan2(y, x) + math.pi * half_turns
