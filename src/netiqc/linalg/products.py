"""Sums of products of sparse polynomial rows, and their gradients, at many frequencies at once.

The last axis of every array runs over frequencies, the *lanes*. ``layout`` is `Form.layout`, and
``monomials`` holds each pair's range, and each monomial's variable, constant and weight.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from netiqc.arrays import Complexes, Floats

kernel: Callable[[Callable[..., None]], Callable[..., None]] = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract"}
)
inlined = njit(inline="always")


@inlined
def _evaluate(
    first: int, count: int, coefficients: Floats, pattern: Any, table: Floats, out: Floats
) -> None:
    for entry in range(count):
        row = pattern[first + entry]
        for lane in range(out.shape[2]):
            out[entry, 0, lane] = 0.0
            out[entry, 1, lane] = 0.0
        for k in range(coefficients.shape[1]):
            coefficient, part = coefficients[first + entry, k], k & 1
            if coefficient != 0.0:
                for lane in range(out.shape[2]):
                    out[entry, part, lane] += coefficient * table[row, k, lane]


@kernel
def assemble(
    layout: Any,
    coefficients: Floats,
    table: Floats,
    monomials: Any,
    weights: Complexes,
    static: Floats,
    dynamic: Floats,
    longest: int,
    out: Floats,
) -> None:
    """Add the form's lower triangle to ``out``, of shape (entries, 2, lanes)."""
    start, column, pattern, lefts, rights, slot_start, slot = layout
    pair_start, variable, constant, weight = monomials
    lanes = out.shape[2]
    a, b, c = np.empty((longest, 2, lanes)), np.empty((longest, 2, lanes)), np.empty((4, lanes))
    for pair in range(len(lefts)):
        if pair_start[pair] == pair_start[pair + 1]:
            continue
        fixed = 0j
        c[:2] = 0.0
        for m in range(pair_start[pair], pair_start[pair + 1]):
            v = variable[m]
            if v < len(static) and weight[m] < 0:
                fixed += static[v] * constant[m]
                continue
            for lane in range(lanes):
                z = constant[m] * (static[v] if v < len(static) else dynamic[v - len(static), lane])
                if weight[m] >= 0:
                    z *= weights[weight[m], lane]
                c[0, lane] += z.real
                c[1, lane] += z.imag
        same = lefts[pair] == rights[pair]
        for lane in range(lanes):
            c[0, lane] += fixed.real
            c[1, lane] = 0.0 if same else c[1, lane] + fixed.imag
        left, right = start[lefts[pair]], start[rights[pair]]
        left_count, right_count = start[lefts[pair] + 1] - left, start[rights[pair] + 1] - right
        _evaluate(left, left_count, coefficients, pattern, table, a)
        if not same:
            _evaluate(right, right_count, coefficients, pattern, table, b)
        other = a if same else b
        for j in range(right_count):
            for lane in range(lanes):
                c[2, lane] = c[0, lane] * other[j, 0, lane] - c[1, lane] * other[j, 1, lane]
                c[3, lane] = c[0, lane] * other[j, 1, lane] + c[1, lane] * other[j, 0, lane]
            for i in range(j if same else 0, left_count):
                side = np.sign(column[left + i] - column[right + j])
                real = (2.0 if same and i != j else 1.0) * (0.5 if side else 1.0)
                imag, at = real * side, slot[slot_start[pair] + i * right_count + j]
                for lane in range(lanes):
                    x, y = a[i, 0, lane], a[i, 1, lane]
                    out[at, 0, lane] += real * (x * c[2, lane] + y * c[3, lane])
                    out[at, 1, lane] += imag * (x * c[3, lane] - y * c[2, lane])


@kernel
def differentiate(
    layout: Any,
    coefficients: Floats,
    table: Floats,
    monomials: Any,
    weights: Complexes,
    inverse: Floats,
    longest: int,
    static: Floats,
    dynamic: Floats,
    grams: Complexes,
) -> None:
    """Add the gradient of log det Q to ``static``, summed over the lanes, and to ``dynamic``.

    Unless ``grams`` is empty, it receives ``right @ inverse @ left*`` for each pair.
    """
    start, column, pattern, lefts, rights, slot_start, slot = layout
    pair_start, variable, constant, weight = monomials
    lanes = inverse.shape[2]
    a, b, g = np.empty((longest, 2, lanes)), np.empty((longest, 2, lanes)), np.empty((4, lanes))
    for pair in range(len(lefts)):
        if pair_start[pair] == pair_start[pair + 1] and not len(grams):
            continue
        same = lefts[pair] == rights[pair]
        left, right = start[lefts[pair]], start[rights[pair]]
        left_count, right_count = start[lefts[pair] + 1] - left, start[rights[pair] + 1] - right
        _evaluate(left, left_count, coefficients, pattern, table, a)
        if not same:
            _evaluate(right, right_count, coefficients, pattern, table, b)
        other = a if same else b
        g[:2] = 0.0
        for j in range(right_count):
            for lane in range(lanes):
                g[2, lane] = 0.0
                g[3, lane] = 0.0
            for i in range(j if same else 0, left_count):
                real = 2.0 if same and i != j else 1.0
                imag = real * np.sign(column[right + j] - column[left + i])
                at = slot[slot_start[pair] + i * right_count + j]
                for lane in range(lanes):
                    x, y = real * inverse[at, 0, lane], imag * inverse[at, 1, lane]
                    g[2, lane] += x * a[i, 0, lane] + y * a[i, 1, lane]
                    g[3, lane] += y * a[i, 0, lane] - x * a[i, 1, lane]
            for lane in range(lanes):
                g[0, lane] += other[j, 0, lane] * g[2, lane] - other[j, 1, lane] * g[3, lane]
                g[1, lane] += other[j, 0, lane] * g[3, lane] + other[j, 1, lane] * g[2, lane]
        total = 0j
        for lane in range(lanes):
            if same:
                g[1, lane] = 0.0
            total += complex(g[0, lane], g[1, lane])
        if len(grams):
            for lane in range(lanes):
                grams[pair, lane] = complex(g[0, lane], g[1, lane])
        for m in range(pair_start[pair], pair_start[pair + 1]):
            v = variable[m]
            if v < len(static) and weight[m] < 0:
                static[v] += (constant[m] * total).real
                continue
            for lane in range(lanes):
                z = constant[m] * complex(g[0, lane], g[1, lane])
                if weight[m] >= 0:
                    z *= weights[weight[m], lane]
                if v < len(static):
                    static[v] += z.real
                else:
                    dynamic[v - len(static), lane] += z.real
