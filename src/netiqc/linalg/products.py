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
def differentiate(
    layout: Any,
    coefficients: Floats,
    table: Floats,
    monomials: Any,
    weights: Floats,
    inverse: Floats,
    longest: int,
    static: Floats,
    dynamic: Floats,
    grams: Floats,
) -> None:
    """Add the gradient of log det Q to ``static``, summed over the lanes, and to ``dynamic``.

    Unless it has no rows, ``grams`` receives ``right @ inverse @ left*`` for each pair.
    """
    start, column, pattern, lefts, rights, slot_start, slot = layout
    pair_start, variable, constant, weight = monomials
    a, keep = np.empty((longest, 2, WIDTH)), grams.shape[1] > 0
    for block in range(len(table)):
        powers, weighed, varying, held = table[block], weights[block], dynamic[block], -1
        for pair in range(len(lefts)):
            if pair_start[pair] == pair_start[pair + 1] and not keep:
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
            if same:
                gram = real(gram)
            if keep:
                store(grams, block * len(lefts) + pair, gram)
            for m in range(pair_start[pair], pair_start[pair + 1]):
                v, z = variable[m], product(repeated(constant[m].real, constant[m].imag), gram)
                if weight[m] >= 0:
                    z = product(z, load(weighed, weight[m]))
                if v < len(static):
                    static[v] += real_sum(z)
                else:
                    store(varying, v - len(static), plus(load(varying, v - len(static)), z))
