"""From the wires' monomials to the matrix K, and from its inverse to derivatives.

Each call works on one pack of lanes. ``wires`` is a `Wires` and ``terms`` a `WireTerms`. A *claim*
is the monomials' constants, the weights, and the `frequency_factors`. ``stash`` has two packs for
each wire.
"""

from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.linalg.jit import contracted_kernel, inlined
from netiqc.linalg.packs import (
    WIDTH,
    conjugate,
    imaginary,
    inverse_of_real,
    less_product,
    load,
    negative,
    plus,
    prefetch,
    product,
    real,
    real_sum,
    repeated,
    scaled,
    store,
    with_parts,
    zero,
)
from netiqc.linalg.products import entry_value
from netiqc.linalg.saddles import AHEAD, close_count, count_pivot
from netiqc.search.nodal.steady import MOMENTS

ERROR, VALUE, RATE, PLAIN_VALUE = range(4)
"""What a signal is. A wire's z is (1 + s) times its value or, without a rate, its plain value."""
ERROR_ERROR, ERROR_OTHER, OTHER_ERROR = range(3)
"""The roles of monomials. Those without the error come after these."""


@inlined
def _variable_terms(k: int, terms: Any, claim: Any) -> Any:
    """The a, b and c of one variable of a wire."""
    _, _, monomial_start, role, factor, weight = terms
    constants, weights, factors = claim
    a, b, c = zero(), zero(), zero()
    for m in range(monomial_start[np.uint64(k)], monomial_start[np.uint64(k + 1)]):
        z = repeated(constants[m].real, constants[m].imag)
        if weight[m] >= 0:
            z = product(z, load(weights, weight[m]))
        z = product(z, load(factors, factor[m]))
        if role[m] == ERROR_ERROR:
            a = plus(a, z)
        elif role[m] == ERROR_OTHER:
            b = plus(b, z)
        elif role[m] == OTHER_ERROR:
            b = plus(b, conjugate(z))
        else:
            c = plus(c, z)
    return real(a), b, real(c)


@inlined
def _moment_factors(factors: Floats, value: int) -> Any:
    """What the last four moments add to b and c."""
    squares = real(load(factors, 5 * value)), real(load(factors, 5 * RATE))
    return load(factors, value), load(factors, RATE), squares[0], squares[1]


@inlined
def _moment(moments: Floats, at: Any, which: int) -> Any:
    return repeated(moments[at + np.uint64(which)], 0.0)


@inlined
def _add(work: Floats, slot: int, z: Any) -> None:
    at = slot if slot >= 0 else ~slot
    store(work, at, plus(load(work, at), z if slot >= 0 else conjugate(z)))


@inlined
def _read(work: Floats, slot: int) -> Any:
    return load(work, slot) if slot >= 0 else conjugate(load(work, ~slot))


@inlined
def _fetch_ahead(wire: int, wires: Any, work: Floats, stash: Floats) -> None:
    later = min(wire + AHEAD, len(wires.sink) - 1)
    entry = wires.start[later]
    if entry < len(wires.cross):
        prefetch(work, max(wires.cross[entry], ~wires.cross[entry]))
        prefetch(work, wires.own[entry])
    prefetch(work, wires.sink[later])
    prefetch(stash, 2 * later)
    prefetch(stash, 2 * later + 1)


@contracted_kernel
def assemble(
    wires: Any,
    table: Floats,
    moments: Floats,
    terms: Any,
    claim: Any,
    static: Floats,
    dynamic: Floats,
    work: Floats,
    stash: Floats,
    tally: Floats,
) -> None:
    """Add K to ``work``. ``stash`` receives each wire's a, or 1 if it is ideal, and b / a.

    Each a is a pivot of Q, and is added to ``tally`` by `count_pivot`.
    """
    start, coefficients, pattern, cross, own, between, sink, gain, value_base, ideal = wires
    variable_start, variable, factors = terms[0], terms[1], claim[2]
    running = repeated(1.0, 0.0)
    for entry in range(start[0]):
        prefetch(work, cross[min(entry + AHEAD, start[0] - 1)])
        _add(work, cross[entry], entry_value(entry, coefficients, pattern, table))
    for wire in range(len(sink)):
        _fetch_ahead(wire, wires, work, stash)
        ev, er, vv, rr = _moment_factors(factors, value_base[wire])
        at = np.uint64(MOMENTS * wire)
        a = scaled(_moment(moments, at, 0), load(factors, 0))
        b = plus(scaled(ev, _moment(moments, at, 1)), scaled(er, _moment(moments, at, 2)))
        c = plus(scaled(vv, _moment(moments, at, 3)), scaled(rr, _moment(moments, at, 4)))
        for k in range(variable_start[wire], variable_start[wire + 1]):
            v = variable[k]
            by = repeated(static[v], 0.0) if v < len(static) else load(dynamic, v - len(static))
            more = _variable_terms(k, terms, claim)
            a, b = plus(a, scaled(more[0], by)), plus(b, scaled(more[1], by))
            c = plus(c, scaled(more[2], by))
        g = repeated(gain[wire], 0.0)
        if ideal[wire]:
            a, by = repeated(1.0, 0.0), zero()
        else:
            by = inverse_of_real(a)
        ratio, running = scaled(b, by), count_pivot(running, a, zero(), tally)
        store(stash, 2 * wire, real(a))
        store(stash, 2 * wire + 1, ratio)
        c = less_product(c, conjugate(b), ratio)
        passed = scaled(plus(ratio, negative(load(factors, 16 + value_base[wire]))), g)
        _add(work, sink[wire], negative(scaled(scaled(by, g), g)))
        before = zero()
        for entry in range(start[wire], start[wire + 1]):
            z = entry_value(entry, coefficients, pattern, table)
            _add(work, cross[entry], product(passed, z))
            _add(work, own[entry], real(scaled(product(conjugate(z), z), c)))
            if entry > start[wire]:
                _add(work, between[wire], scaled(product(conjugate(before), z), c))
            before = z
    close_count(running, tally)


@contracted_kernel
def wire_grams(
    wires: Any,
    table: Floats,
    factors: Floats,
    counts: Floats,
    inverse: Floats,
    stash: Floats,
    of_moments: Floats,
) -> None:
    """Turn ``stash`` into each wire's Gram matrix in Q's inverse: ee + j zz, and z conj(e).

    Add the gradient in the moments, with each lane times its entry in the pack ``counts``.
    """
    start, coefficients, pattern, cross, own, between, sink, gain, value_base, _ = wires
    count = load(counts, 0)
    for wire in range(len(sink)):
        _fetch_ahead(wire, wires, inverse, stash)
        zz, z_sink, before = zero(), zero(), zero()
        for entry in range(start[wire], start[wire + 1]):
            z = entry_value(entry, coefficients, pattern, table)
            z_sink = plus(z_sink, product(z, conjugate(_read(inverse, cross[entry]))))
            zz = plus(zz, scaled(product(z, conjugate(z)), load(inverse, own[entry])))
            if entry > start[wire]:
                mixed = product(product(before, _read(inverse, between[wire])), conjugate(z))
                zz = plus(zz, plus(mixed, mixed))
            before = z
        by, ratio = inverse_of_real(load(stash, 2 * wire)), load(stash, 2 * wire + 1)
        g = real(scaled(repeated(gain[wire], 0.0), by))  # e is g sink - ratio z, and noise
        z_sink = scaled(z_sink, g)
        ze = less_product(z_sink, conjugate(ratio), real(zz))
        ee = plus(by, scaled(scaled(load(inverse, sink[wire]), g), g))
        ee = less_product(ee, ratio, plus(ze, z_sink))
        store(stash, 2 * wire, with_parts(ee, zz))
        store(stash, 2 * wire + 1, ze)
        ev, er, vv, rr = _moment_factors(factors, value_base[wire])
        ze, zz, at = scaled(plus(ze, ze), count), scaled(zz, count), MOMENTS * wire
        of_moments[at] += real_sum(scaled(scaled(ee, count), load(factors, 0)))
        of_moments[at + 1] += real_sum(product(ev, ze))
        of_moments[at + 2] += real_sum(product(er, ze))
        of_moments[at + 3] += real_sum(scaled(vv, zz))
        of_moments[at + 4] += real_sum(scaled(rr, zz))


@inlined
def _trace(term: Any, ee: Any, ze: Any, zz: Any) -> Any:
    a, b, c = term
    return real(plus(plus(scaled(a, ee), scaled(c, zz)), product(plus(b, b), ze)))


@contracted_kernel
def add_gradient(
    terms: Any, claim: Any, grams: Floats, counts: Any, static: Floats, dynamic: Floats
) -> None:
    """Add the gradient of log det Q. ``counts`` is a pack of each lane's factor."""
    variable_start, variable, by = terms[0], terms[1], load(counts, 0)
    for wire in range(len(variable_start) - 1):
        ee, zz = real(load(grams, 2 * wire)), imaginary(load(grams, 2 * wire))
        ze = load(grams, 2 * wire + 1)
        for k in range(variable_start[wire], variable_start[wire + 1]):
            z, v = scaled(_trace(_variable_terms(k, terms, claim), ee, ze, zz), by), variable[k]
            if v < len(static):
                static[v] += real_sum(z)
            else:
                store(dynamic, v - len(static), plus(load(dynamic, v - len(static)), z))


@contracted_kernel
def add_curvature(
    terms: Any,
    claim: Any,
    grams: Floats,
    counts: Any,
    static: int,
    most: int,
    summed: Floats,
    by_lane: Floats,
) -> None:
    """Add the Hessian of -log det Q within each wire, of at most ``most`` variables, by rows.

    For 2 x 2 matrices tr(GX GY) = tr(GX) tr(GY) - det G (det(X + Y) - det X - det Y).
    """
    variable_start, variable, by = terms[0], terms[1], load(counts, 0)
    held, fixed, varying = np.empty((3 * most, 2, WIDTH)), 0, 0
    for wire in range(len(variable_start) - 1):
        ee, zz = real(load(grams, 2 * wire)), imaginary(load(grams, 2 * wire))
        ze, first = load(grams, 2 * wire + 1), variable_start[wire]
        det = real(less_product(scaled(ee, zz), ze, conjugate(ze)))
        for k in range(variable_start[wire + 1] - first):
            a, b, c = _variable_terms(first + k, terms, claim)
            trace = _trace((a, b, c), ee, ze, zz)
            store(held, 3 * k, with_parts(c, a))
            store(held, 3 * k + 1, plus(b, b))
            store(held, 3 * k + 2, trace)
            for other in range(k + 1):
                mixed = product(with_parts(a, negative(c)), load(held, 3 * other))
                mixed = less_product(mixed, conjugate(b), load(held, 3 * other + 1))
                z = less_product(scaled(load(held, 3 * other + 2), trace), det, real(mixed))
                if variable[first + k] < static:
                    summed[fixed] += real_sum(scaled(z, by))
                    fixed += 1
                else:
                    store(by_lane, varying, plus(load(by_lane, varying), scaled(z, by)))
                    varying += 1
