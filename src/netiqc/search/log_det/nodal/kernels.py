"""From the wires' monomials to the nodal matrix, and from its inverse to derivatives.

All but `evaluate` work on one pack of lanes. ``wires`` is a `Wires` and ``terms`` a `WireTerms`. A
*claim* is the monomials' constants, the weights, and the `frequency_factors`. For each slack,
``stash`` has two packs per wire: first a + jc and b, later the Grams ee + j zz and z conj(e).
"""

from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.linalg.jit import inlined, lean_kernel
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
from netiqc.linalg.saddles import AHEAD, close_count, count_pivot, factor_saddles, invert_saddles
from netiqc.search.log_det.evaluator import GRADIENT, HESSIAN

ERROR_ERROR, ERROR_OTHER, OTHER_ERROR, OTHER_OTHER, SLACK = range(5)
"""The roles of monomials."""


@lean_kernel
def evaluate(
    pattern: Any, wires: Any, terms: Any, given: Any, order: int, memory: Any, out: Any
) -> None:
    """Answer a question, pack by pack. ``tallies`` gets each pack's and slack's `count_pivot`."""
    tables, factors, constants, weights, towards, its_weights = given[:6]
    static, dynamic, slacks, counts, together = given[6:]
    work, stash, scratch, entries = memory
    tallies, traces, of_static, of_dynamic, summed, by_lane = out
    for block in range(len(tables)):
        claim, values = (constants, weights[block], factors[block]), (static, dynamic[block])
        _coefficients(terms, claim, values, slacks[block], stash)
        for term in range(len(stash)):
            tally = tallies[block, term : term + 1]
            _assemble(wires, tables[block], stash[term], entries, work, tally)
            factor_saddles(pattern, work, scratch, tally)
            for lane in range(WIDTH if together else 0):
                if tally[0, 1, lane] != len(pattern.position):
                    return
            if order >= GRADIENT:
                invert_saddles(pattern, work, scratch)
                _grams(wires, tables[block], work, entries, stash[term])
        if order >= GRADIENT:
            claims = claim, (towards, its_weights[block], factors[block])
            results = traces[block], of_static, of_dynamic[block], summed, by_lane[block]
            shares = slacks[block], counts[block]
            _derivatives(terms, claims, values, shares, stash, order == HESSIAN, entries, results)


@inlined
def _variable_terms(k: int, terms: Any, claim: Any) -> Any:
    """The a, b and c of one variable of a wire, and its share of the slack form."""
    _, _, monomial_start, role, factor, weight = terms
    constants, weights, factors = claim
    a, b, c, slack = zero(), zero(), zero(), zero()
    for m in range(monomial_start[np.uint64(k)], monomial_start[np.uint64(k + 1)]):
        z = repeated(constants[m].real, constants[m].imag)
        if weight[m] >= 0:
            z = product(z, load(weights, weight[m]))
        if factor[m] >= 0:
            z = product(z, load(factors, factor[m]))
        if role[m] == ERROR_ERROR:
            a = plus(a, z)
        elif role[m] == ERROR_OTHER:
            b = plus(b, z)
        elif role[m] == OTHER_ERROR:
            b = plus(b, conjugate(z))
        elif role[m] == OTHER_OTHER:
            c = plus(c, z)
        else:
            slack = plus(slack, z)
    return real(a), b, real(c), real(slack)


@inlined
def _value(v: int, values: Any) -> Any:
    static, dynamic = values
    return repeated(static[v], 0.0) if v < len(static) else load(dynamic, v - len(static))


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


@lean_kernel
def _coefficients(terms: Any, claim: Any, values: Any, slacks: Floats, stash: Floats) -> None:
    variable_start, variable = terms[0], terms[1]
    for wire in range(len(variable_start) - 1):
        a, b, c, slack = zero(), zero(), zero(), zero()
        for k in range(variable_start[wire], variable_start[wire + 1]):
            by, more = _value(variable[k], values), _variable_terms(k, terms, claim)
            a, b = plus(a, scaled(more[0], by)), plus(b, scaled(more[1], by))
            c, slack = plus(c, scaled(more[2], by)), plus(slack, scaled(more[3], by))
        for term in range(len(stash)):
            at = term * stash.shape[1] + 2 * wire
            store(stash, at, with_parts(plus(a, scaled(slack, load(slacks, term))), c))
            store(stash, at + 1, b)


@lean_kernel
def _assemble(
    wires: Any, table: Floats, stash: Floats, entries: Floats, work: Floats, tally: Floats
) -> None:
    """Write K to ``work``. Each a is a pivot of Q, and is added to ``tally``."""
    start, coefficients, pattern, cross, own, between, sink, gain, has_error = wires
    running, pair = repeated(1.0, 0.0), 0
    for slot in range(len(work)):
        store(work, slot, zero())
    for entry in range(start[0]):
        prefetch(work, cross[min(entry + AHEAD, start[0] - 1)])
        _add(work, cross[entry], entry_value(entry, coefficients, pattern, table))
    for wire in range(len(sink)):
        _fetch_ahead(wire, wires, work, stash)
        a, b = real(load(stash, 2 * wire)), load(stash, 2 * wire + 1)
        c, passed = imaginary(load(stash, 2 * wire)), zero()
        if has_error[wire]:
            g, by = repeated(gain[wire], 0.0), inverse_of_real(a)
            ratio, running = scaled(b, by), count_pivot(running, a, zero(), tally)
            c, passed = less_product(c, conjugate(b), ratio), scaled(ratio, g)
            _add(work, sink[wire], negative(scaled(scaled(by, g), g)))
        for entry in range(start[wire], start[wire + 1]):
            z = entry_value(entry, coefficients, pattern, table)
            _add(work, cross[entry], product(passed, z))
            _add(work, own[entry], real(scaled(product(conjugate(z), z), c)))
            for before in range(entry - start[wire]):
                _add(work, between[pair], scaled(product(load(entries, before), z), c))
                pair += 1
            store(entries, entry - start[wire], conjugate(z))
    close_count(running, tally)


@lean_kernel
def _grams(wires: Any, table: Floats, inverse: Floats, entries: Floats, stash: Floats) -> None:
    """Turn each wire's coefficients into its Gram matrix in Q's inverse."""
    start, coefficients, pattern, cross, own, between, sink, gain, has_error = wires
    pair = 0
    for wire in range(len(sink)):
        _fetch_ahead(wire, wires, inverse, stash)
        zz, z_sink, ee, ze = zero(), zero(), zero(), zero()
        for entry in range(start[wire], start[wire + 1]):
            z = entry_value(entry, coefficients, pattern, table)
            z_sink = plus(z_sink, product(z, conjugate(_read(inverse, cross[entry]))))
            zz = plus(zz, scaled(product(z, conjugate(z)), load(inverse, own[entry])))
            for before in range(entry - start[wire]):
                mixed = product(load(entries, before), _read(inverse, between[pair]))
                mixed = product(mixed, conjugate(z))
                zz, pair = plus(zz, plus(mixed, mixed)), pair + 1
            store(entries, entry - start[wire], z)
        if has_error[wire]:
            by = inverse_of_real(load(stash, 2 * wire))
            ratio = scaled(load(stash, 2 * wire + 1), by)
            g = scaled(repeated(gain[wire], 0.0), by)  # e is g sink - ratio z, and noise
            z_sink = scaled(z_sink, g)
            ze = less_product(z_sink, conjugate(ratio), real(zz))
            ee = plus(by, scaled(scaled(load(inverse, sink[wire]), g), g))
            ee = less_product(ee, ratio, plus(ze, z_sink))
        store(stash, 2 * wire, with_parts(ee, zz))
        store(stash, 2 * wire + 1, ze)


@inlined
def _trace(a: Any, b: Any, c: Any, grams: Any, ze: Any) -> Any:
    return real(plus(plus(scaled(a, grams), scaled(c, imaginary(grams))), product(plus(b, b), ze)))


@lean_kernel
def _derivatives(
    terms: Any,
    claims: Any,
    values: Any,
    shares: Any,
    stash: Floats,
    hessian: bool,
    held: Floats,
    out: Any,
) -> None:
    """Add the traces, the gradient and, by rows, the Hessian of -log det Q within each wire.

    The changes go to the second row of ``static``, and to the imaginary parts of ``dynamic``. They
    are towards the second claim, or in the slack if that has no constants.

    For 2 x 2 matrices tr(GX GY) = tr(GX) tr(GY) - det G (det(X + Y) - det X - det Y).
    """
    variable_start, variable, (slacks, counts) = terms[0], terms[1], shares
    (traces, static, dynamic, summed, by_lane), (claim, towards) = out, claims
    fixed, varying, each = 0, 0, 2 + len(stash)
    for wire in range(len(variable_start) - 1):
        first, in_slack = variable_start[wire], zero()
        grams, ze, of_slack, det = zero(), zero(), zero(), zero()
        for term in range(len(stash)):
            at, by = term * stash.shape[1] + 2 * wire, load(counts, term)
            own, own_ze = load(stash, at), load(stash, at + 1)
            grams, ze = plus(grams, scaled(own, by)), plus(ze, scaled(own_ze, by))
            of_slack = plus(of_slack, scaled(scaled(real(own), by), load(slacks, term)))
            minor = less_product(scaled(imaginary(own), own), own_ze, conjugate(own_ze))
            det = plus(det, scaled(minor, by))
        for k in range(variable_start[wire + 1] - first):
            v, (a, b, c, slack) = variable[first + k], _variable_terms(first + k, terms, claim)
            value, z = _value(v, values), _trace(a, b, c, grams, ze)
            in_slack, rise = plus(in_slack, scaled(slack, value)), scaled(slack, grams)
            if len(towards[0]):
                moved = _variable_terms(first + k, terms, towards)
                rise = plus(_trace(moved[0], moved[1], moved[2], grams, ze), negative(z))
            z, rise = plus(z, scaled(slack, of_slack)), scaled(rise, value)
            if v < static.shape[1]:
                static[0, v] += real_sum(z)
                static[1, v] += real_sum(rise)
            else:
                at = v - static.shape[1]
                store(dynamic, at, plus(load(dynamic, at), with_parts(z, rise)))
            if not hessian:
                continue
            a = plus(a, scaled(slack, load(slacks, 0)))
            store(held, each * k, with_parts(c, a))
            store(held, each * k + 1, plus(b, b))
            for term in range(len(stash)):
                at = term * stash.shape[1] + 2 * wire
                store(
                    held, each * k + 2 + term, _trace(a, b, c, load(stash, at), load(stash, at + 1))
                )
            for other in range(k + 1):
                mixed = product(with_parts(a, negative(c)), load(held, each * other))
                mixed = less_product(mixed, conjugate(b), load(held, each * other + 1))
                z = negative(scaled(real(det), mixed))
                for term in range(len(stash)):
                    both = scaled(load(held, each * k + 2 + term), load(counts, term))
                    z = plus(z, scaled(both, load(held, each * other + 2 + term)))
                if v < static.shape[1]:
                    summed[fixed] += real_sum(z)
                    fixed += 1
                else:
                    store(by_lane, varying, z)
                    varying += 1
        for term in range(len(stash)):
            own = scaled(in_slack, load(stash, term * stash.shape[1] + 2 * wire))
            store(traces, term, plus(load(traces, term), own))
