"""Indefinite Hermitian matrices of 2 x 2 blocks: inertia, determinant and selected inverse.

The pattern is an `Elimination`. Of ``work``, an array of packs, vertex j has the three from 3 j:
its block's entries 00, 01 and 11. After the vertices each entry has four: 00, 01, 10 and 11.
With an incomplete pattern all results are those of a nearby matrix, and the selected inverse is
still the exact gradient of the logarithm of the computed determinant.
"""

from typing import Any

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.linalg.incomplete import Elimination
from netiqc.linalg.jit import inlined, lean_kernel
from netiqc.linalg.packs import (
    below_zero,
    conjugate,
    inverse_of_real,
    less_product,
    load,
    log_of_real,
    negative,
    plus,
    product,
    real,
    real_sum,
    repeated,
    scaled,
    store,
    with_parts,
    zero,
)


def slot_count(pattern: Elimination) -> int:
    """The number of packs in ``work``."""
    return 3 * len(pattern.position) + 4 * len(pattern.row)


def slots(pattern: Elimination, one: Ints, side: int, other: Ints) -> Ints:
    """Where the entry (``side``, 1) of the block between two vertices is, or ~that if mirrored."""
    i, j = pattern.position[one], pattern.position[other]
    first = 3 * len(pattern.position) + 4 * pattern.entry(np.maximum(i, j), np.minimum(i, j))
    between = np.where(i > j, first + 2 * side + 1, ~(first + 2 + side))
    return np.where(i == j, 3 * i + 1 + side, between)


@inlined
def _block(packs: Floats, at: int) -> Any:
    return load(packs, at), load(packs, at + 1), load(packs, at + 2), load(packs, at + 3)


@inlined
def _diagonal_block(packs: Floats, at: int) -> Any:
    corner = load(packs, at + 1)
    return real(load(packs, at)), corner, conjugate(corner), real(load(packs, at + 2))


@inlined
def _put(packs: Floats, at: int, x: Any) -> None:
    store(packs, at, x[0])
    store(packs, at + 1, x[1])
    store(packs, at + 2, x[2])
    store(packs, at + 3, x[3])


@inlined
def _put_diagonal(packs: Floats, at: int, x: Any) -> None:
    store(packs, at, real(x[0]))
    store(packs, at + 1, x[1])
    store(packs, at + 2, real(x[3]))


@inlined
def _adjoint(x: Any) -> Any:
    return conjugate(x[0]), conjugate(x[2]), conjugate(x[1]), conjugate(x[3])


@inlined
def _less(z: Any, x: Any, y: Any) -> Any:
    """z - x y."""
    return (
        less_product(less_product(z[0], x[0], y[0]), x[1], y[2]),
        less_product(less_product(z[1], x[0], y[1]), x[1], y[3]),
        less_product(less_product(z[2], x[2], y[0]), x[3], y[2]),
        less_product(less_product(z[3], x[2], y[1]), x[3], y[3]),
    )


@inlined
def count_pivot(running: Any, det: Any, corner: Any, tally: Floats, at: int) -> Any:
    """Count a pivot by its determinant and its first entry, which is zero if it is 1 x 1.

    Pack ``at`` of ``tally`` is log |det| + j times the negative eigenvalues. To save logarithms,
    determinants gather in the product ``running``, which is returned.
    """
    odd, running = below_zero(det), scaled(running, det)
    both = less_product(below_zero(corner), below_zero(corner), odd)
    more, square = with_parts(zero(), plus(odd, plus(both, both))), scaled(running, running)
    if not real_sum(plus(square, inverse_of_real(square))) < 1e200:
        more, running = plus(more, log_of_real(running)), repeated(1.0, 0.0)
    store(tally, at, plus(load(tally, at), more))
    return running


@inlined
def close_count(running: Any, tally: Floats, at: int) -> None:
    """After the last `count_pivot`."""
    store(tally, at, plus(load(tally, at), log_of_real(running)))


@inlined
def clear_column(pattern: Any, work: Floats, j: int) -> None:
    """Set a column to zero."""
    entries = 3 * len(pattern.position)
    _put_diagonal(work, 3 * j, (zero(), zero(), zero(), zero()))
    for at in range(entries + 4 * pattern.start[j], entries + 4 * pattern.start[j + 1]):
        store(work, at, zero())


@lean_kernel
def factor_saddles(
    pattern: Any, low: int, high: int, work: Floats, scratch: Floats, tally: Floats, number: int
) -> None:
    """L D L* in place, with D inverted, for the next columns. `count_pivot` adds to a tally.

    ``scratch`` has four packs for each entry of the longest column.
    """
    position, start, row, update_start, updates, _ = pattern
    entries, running = 3 * len(position), repeated(1.0, 0.0)
    for j in range(low, high):
        p, d, d_bar, r = _diagonal_block(work, 3 * j)
        det = real(less_product(scaled(p, r), d, d_bar))
        running = count_pivot(running, det, p, tally, number)
        by = inverse_of_real(det)
        p, d, r = real(scaled(r, by)), negative(scaled(d, by)), real(scaled(p, by))
        _put_diagonal(work, 3 * j, (p, d, d, r))
        first = entries + 4 * start[j]
        for a in range(start[j + 1] - start[j]):
            x = _block(work, first + 4 * a)
            u = (
                plus(scaled(x[0], p), product(x[1], conjugate(d))),
                plus(scaled(x[1], r), product(x[0], d)),
                plus(scaled(x[2], p), product(x[3], conjugate(d))),
                plus(scaled(x[3], r), product(x[2], d)),
            )
            _put(work, first + 4 * a, u)
            _put(scratch, 4 * a, _adjoint(x))
            at = 3 * row[start[j] + a]
            _put_diagonal(work, at, _less(_diagonal_block(work, at), u, _adjoint(x)))
        for update in range(update_start[j], update_start[j + 1]):
            a, b, at = updates[update, 0], updates[update, 1], entries + 4 * updates[update, 2]
            u = _block(work, first + 4 * a)
            _put(work, at, _less(_block(work, at), u, _block(scratch, 4 * b)))
    close_count(running, tally, number)


@lean_kernel
def invert_saddles(pattern: Any, low: int, high: int, work: Floats, scratch: Floats) -> None:
    """Overwrite factors with the inverse, by the Takahashi recurrence. Later columns go first."""
    position, start, row, update_start, updates, _ = pattern
    entries = 3 * len(position)
    for j in range(high - 1, low - 1, -1):
        first, count = entries + 4 * start[j], start[j + 1] - start[j]
        for a in range(count):
            u, z = _block(work, first + 4 * a), _diagonal_block(work, 3 * row[start[j] + a])
            _put(scratch, 4 * a, u)
            _put(work, first + 4 * a, _less((zero(), zero(), zero(), zero()), z, u))
        for update in range(update_start[j], update_start[j + 1]):
            a, b = 4 * updates[update, 0], 4 * updates[update, 1]
            z = _block(work, entries + 4 * updates[update, 2])
            _put(work, first + a, _less(_block(work, first + a), z, _block(scratch, b)))
            _put(work, first + b, _less(_block(work, first + b), _adjoint(z), _block(scratch, a)))
        z = _diagonal_block(work, 3 * j)
        for a in range(count):
            z = _less(z, _adjoint(_block(scratch, 4 * a)), _block(work, first + 4 * a))
        _put_diagonal(work, 3 * j, z)
