"""Sums of products of sparse polynomial rows, and their gradients, at many frequencies at once.

``layout`` is `Form.layout`. ``monomials`` holds each pair's range, and each monomial's variable,
constant and weight. ``table``, ``weights`` and ``dynamic`` are packs, a block of frequencies first.
So are the matrices, with a pack for each slot.
"""

from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.linalg.jit import contracted_kernel, inlined
from netiqc.linalg.packs import (
    WIDTH,
    conjugate,
    imaginary,
    load,
    plus,
    plus_parts,
    product,
    real,
    real_sum,
    repeated,
    scaled,
    store,
    zero,
)


@inlined
def entry_value(entry: int, coefficients: Floats, pattern: Any, table: Floats) -> Any:
    """One entry of a signal, at a pack of frequencies."""
    value, terms = zero(), coefficients.shape[1]
    for k in range(terms):
        coefficient = coefficients[entry, k]
        by = repeated(coefficient, coefficient)
        value = plus_parts(value, load(table, pattern[entry] * terms + k), by)
    return value


@contracted_kernel
def assemble(
    layout: Any,
    coefficients: Floats,
    table: Floats,
    monomials: Any,
    weights: Floats,
    static: Floats,
    dynamic: Floats,
    longest: int,
    out: Floats,
) -> None:
    """Add the form's lower triangle to ``out``."""
    start, column, pattern, lefts, rights, slot_start, slot = layout
    pair_start, variable, constant, weight = monomials
    a = np.empty((longest, 2, WIDTH))
    for block in range(len(table)):
        powers, weighed, varying, held = table[block], weights[block], dynamic[block], -1
        for pair in range(len(lefts)):
            if pair_start[pair] == pair_start[pair + 1]:
                continue
            c = zero()
            for m in range(pair_start[pair], pair_start[pair + 1]):
                v, z = variable[m], repeated(constant[m].real, constant[m].imag)
                by = repeated(static[v], 0.0) if v < len(static) else load(varying, v - len(static))
                if weight[m] >= 0:
                    z = product(z, load(weighed, weight[m]))
                c = plus(c, scaled(z, by))
            left, right = start[lefts[pair]], start[rights[pair]]
            left_count, right_count = start[lefts[pair] + 1] - left, start[rights[pair] + 1] - right
            if held != lefts[pair]:
                held = lefts[pair]
                for i in range(left_count):
                    store(a, i, entry_value(left + i, coefficients, pattern, powers))
            same = held == rights[pair]
            for j in range(right_count):
                if same:
                    cb = scaled(load(a, j), c)
                else:
                    cb = product(c, entry_value(right + j, coefficients, pattern, powers))
                for i in range(j if same else 0, left_count):
                    side = np.sign(column[left + i] - column[right + j])
                    share = (2.0 if same and i != j else 1.0) * (0.5 if side else 1.0)
                    at = block * out.shape[1] + slot[slot_start[pair] + i * right_count + j]
                    z = product(conjugate(load(a, i)), cb)
                    store(out, at, plus_parts(load(out, at), z, repeated(share, share * side)))


@contracted_kernel
def pair_grams(
    layout: Any,
    coefficients: Floats,
    table: Floats,
    pair_start: Any,
    inverse: Floats,
    longest: int,
    grams: Floats,
) -> None:
    """Write ``right @ inverse @ left*`` to ``grams``, for each pair whose range is not empty."""
    start, column, pattern, lefts, rights, slot_start, slot = layout
    a = np.empty((longest, 2, WIDTH))
    for block in range(len(table)):
        powers, held = table[block], -1
        for pair in range(len(lefts)):
            if pair_start[pair] == pair_start[pair + 1]:
                continue
            left, right = start[lefts[pair]], start[rights[pair]]
            left_count, right_count = start[lefts[pair] + 1] - left, start[rights[pair] + 1] - right
            if held != lefts[pair]:
                held = lefts[pair]
                for i in range(left_count):
                    store(a, i, entry_value(left + i, coefficients, pattern, powers))
            same, gram = held == rights[pair], zero()
            for j in range(right_count):
                row = zero()
                for i in range(j if same else 0, left_count):
                    side = np.sign(column[right + j] - column[left + i])
                    share = 2.0 if same and i != j else 1.0
                    at = block * inverse.shape[1] + slot[slot_start[pair] + i * right_count + j]
                    z = plus_parts(zero(), load(inverse, at), repeated(share, share * side))
                    row = plus(row, product(z, conjugate(load(a, i))))
                b = load(a, j) if same else entry_value(right + j, coefficients, pattern, powers)
                gram = plus(gram, product(b, row))
            store(grams, block * len(lefts) + pair, real(gram) if same else gram)


@contracted_kernel
def differentiate(
    monomials: Any, weights: Floats, grams: Floats, static: Floats, dynamic: Floats
) -> None:
    """Add the gradient of log det Q to ``static``, summed over the lanes, and to ``dynamic``."""
    pair_start, variable, constant, weight = monomials
    for pair in range(grams.shape[1]):
        if pair_start[pair] == pair_start[pair + 1]:
            continue
        gram = zero()
        for block in range(len(grams)):
            gram = plus(gram, load(grams, block * grams.shape[1] + pair))
        total = complex(real_sum(gram), real_sum(imaginary(gram)))
        for m in range(pair_start[pair], pair_start[pair + 1]):
            v, c = variable[m], repeated(constant[m].real, constant[m].imag)
            if v < len(static) and weight[m] < 0:
                static[v] += (constant[m] * total).real
                continue
            for block in range(len(grams)):
                z = product(c, load(grams, block * grams.shape[1] + pair))
                if weight[m] >= 0:
                    z = product(z, load(weights, block * weights.shape[1] + weight[m]))
                if v < len(static):
                    static[v] += real_sum(z)
                else:
                    at = block * dynamic.shape[1] + v - len(static)
                    store(dynamic, at, plus(load(dynamic, at), z))
