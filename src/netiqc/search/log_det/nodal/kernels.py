"""From the wires' monomials to the nodal matrix, and from its inverse to derivatives.

All but `evaluate` work on one pack of lanes, and on all slacks. ``wires`` is a `Wires` and
``terms`` a `WireTerms`. A *claim* is the results of `constants`, the weights, and the
`frequency_factors`. Large matrices do not fit the cache, so a run of columns is cleared, assembled
and factorised in one go, and later inverted and read in one go.
"""

from typing import Any

import numpy as np

from netiqc.arrays import Complexes, Floats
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
from netiqc.linalg.saddles import (
    clear_column,
    close_count,
    count_pivot,
    factor_saddles,
    invert_saddles,
)
from netiqc.search.log_det.evaluator import GRADIENT, HESSIAN

ERROR_ERROR, ERROR_OTHER, OTHER_ERROR, OTHER_OTHER, SLACK = range(5)
"""The roles of monomials."""
_RUN = 128


@lean_kernel
def evaluate(
    pattern: Any, wires: Any, terms: Any, given: Any, order: int, memory: Any, out: Any
) -> None:
    """Answer a question, pack by pack. ``tallies`` gets each pack's and slack's `count_pivot`."""
    tables, factors, here, towards = given[:4]
    static, dynamic, slacks, counts, together = given[4:]
    tallies, traces, of_static, of_dynamic, summed, by_lane = out
    for block in range(len(tables)):
        claim, values = (here[0], here[1], here[2][block], factors[block]), (static, dynamic[block])
        form = pattern, wires, terms, tables[block], claim, values, slacks[block]
        _factorise(form, memory, tallies[block])
        for at in range(tallies.shape[1] * WIDTH if together else 0):
            if tallies[block, at // WIDTH, 1, at % WIDTH] != len(pattern.position):
                return
        if order >= GRADIENT:
            other = towards[0], towards[1], towards[2][block], factors[block]
            results = traces[block], of_static, of_dynamic[block], summed, by_lane[block]
            _differentiate(form, other, counts[block], order == HESSIAN, memory, results)


@lean_kernel
def constants(terms: Any, table: Complexes, steady: Complexes, varying: Complexes) -> None:
    """Each variable's a + jc, b and slack, as far as all lanes share them; and the rest."""
    for k in range(len(steady)):
        ac, b, slack = 0j, 0j, 0.0
        for m in range(terms.monomial_start[k], terms.monomial_start[k + 1]):
            z, role = table[terms.term[m]] * terms.unit[m], terms.role[m]
            if m < terms.varying_end[k]:
                varying[m] = z
            elif role == SLACK:
                slack += z.real
            elif role == ERROR_ERROR:
                ac += z.real
            elif role == OTHER_OTHER:
                ac += complex(0.0, z.real)
            else:
                b += z if role == ERROR_OTHER else z.conjugate()
        steady[k, 0], steady[k, 1], steady[k, 2] = ac, b, slack


@inlined
def _variable_terms(k: Any, terms: Any, claim: Any) -> Any:
    """The a, b and c of one variable of a wire, and its share of the slack form."""
    steady, varying, weights, factors = claim
    a, c = repeated(steady[k, 0].real, 0.0), repeated(steady[k, 0].imag, 0.0)
    b = repeated(steady[k, 1].real, steady[k, 1].imag)
    for m in range(terms.monomial_start[k], terms.varying_end[k]):
        z, role = repeated(varying[m].real, varying[m].imag), terms.role[m]
        if terms.weight[m] >= 0:
            z = product(z, load(weights, terms.weight[m]))
        if terms.factor[m] >= 0:
            z = product(z, load(factors, terms.factor[m]))
        if role == ERROR_ERROR:
            a = plus(a, z)
        elif role == OTHER_OTHER:
            c = plus(c, z)
        else:
            b = plus(b, z if role == ERROR_OTHER else conjugate(z))
    return real(a), b, real(c), repeated(steady[k, 2].real, 0.0)


@inlined
def _run(start: Any, i: int) -> Any:
    """The first item of a run, and their number."""
    return np.int64(start[i]), np.int64(start[i + 1] - start[i])


@inlined
def _value(k: Any, terms: Any, values: Any) -> Any:
    static, dynamic = values
    row = terms.dynamic_row[k]
    return repeated(static[k], 0.0) if row < 0 else load(dynamic, row)


@inlined
def _wire_terms(wire: int, terms: Any, claim: Any, values: Any, held: Floats) -> Any:
    """The sums of the `_variable_terms`, which go to ``held`` as a + jc, b and slack + j value."""
    a, b, c, slack, first = zero(), zero(), zero(), zero(), terms.variable_start[wire]
    for k in range(np.uint64(first), np.uint64(terms.variable_start[wire + 1])):
        by, more = _value(k, terms, values), _variable_terms(k, terms, claim)
        a, b = plus(a, scaled(more[0], by)), plus(b, scaled(more[1], by))
        c, slack = plus(c, scaled(more[2], by)), plus(slack, scaled(more[3], by))
        at = 3 * (np.int64(k) - first)
        store(held, at, with_parts(more[0], more[2]))
        store(held, at + 1, more[1])
        store(held, at + 2, with_parts(more[3], by))
    return a, b, c, slack


@inlined
def _add(work: Floats, first: int, slot: int, z: Any) -> None:
    at = first + (slot if slot >= 0 else ~slot)
    store(work, at, plus(load(work, at), z if slot >= 0 else conjugate(z)))


@inlined
def _add_real(work: Floats, at: int, z: Any) -> None:
    store(work, at, plus(load(work, at), real(z)))


@inlined
def _read(work: Floats, first: int, slot: int) -> Any:
    return load(work, first + slot) if slot >= 0 else conjugate(load(work, first + ~slot))


@lean_kernel
def _factorise(form: Any, memory: Any, tallies: Floats) -> None:
    """Write K to ``work`` and factorise it. Each a is a pivot of Q too."""
    pattern, wires, terms, table, claim, values, slacks = form
    start, coefficients, kind, cross, own, between, sink, gain, has_error = wires[:9]
    work, scratch, entries, held, by_term = memory
    size, slots = len(pattern.position), work.shape[1]
    column, equation, wire, pair = 0, 0, 0, 0
    for term in range(len(work)):
        store(by_term, term, repeated(1.0, 0.0))
    for low in range(0, size, _RUN):
        high = min(low + _RUN, size)
        while column < size and wires.column_due[column] < high:
            for term in range(len(work)):
                clear_column(pattern, work[term], wires.column[column])
            column += 1
        while equation < start[0] and wires.equation_due[equation] < high:
            z = entry_value(equation, coefficients, kind, table)
            for term in range(len(work)):
                _add(work, term * slots, cross[equation], z)
            equation += 1
        while wire < len(sink) and wires.due[wire] < high:
            base, b, whole, slack = _wire_terms(wire, terms, claim, values, held)
            first, count = _run(start, wire)
            for i in range(count):
                store(entries, i, entry_value(first + i, coefficients, kind, table))
            for term in range(len(work)):
                c, passed, at, next_pair = whole, zero(), term * slots, pair
                if has_error[wire]:
                    a = plus(base, scaled(slack, load(slacks, term)))
                    g, by = repeated(gain[wire], 0.0), inverse_of_real(a)
                    running = count_pivot(load(by_term, term), a, zero(), tallies, term)
                    store(by_term, term, running)
                    ratio = scaled(b, by)
                    c, passed = less_product(c, conjugate(b), ratio), scaled(ratio, g)
                    _add_real(work, at + sink[wire], negative(scaled(scaled(by, g), g)))
                for i in range(count):
                    z = load(entries, i)
                    _add(work, at, cross[first + i], product(passed, z))
                    weighed = scaled(z, c)
                    _add_real(work, at + own[first + i], product(conjugate(z), weighed))
                    for before in range(i):
                        mixed = product(conjugate(load(entries, before)), weighed)
                        _add(work, at, between[next_pair], mixed)
                        next_pair += 1
            wire, pair = wire + 1, pair + count * (count - 1) // 2
        for term in range(len(work)):
            factor_saddles(pattern, low, high, work[term], scratch, tallies, term)
    for term in range(len(work)):
        close_count(load(by_term, term), tallies, term)


@inlined
def _grams(wire: int, wires: Any, pair: int, a: Any, b: Any, memory: Any, at: int) -> Any:
    """A wire's Gram matrix in Q's inverse: ee + j zz, and z conj(e)."""
    inverse, entries, (first, count) = memory[0], memory[2], _run(wires.start, wire)
    zz, z_sink, ee, ze = zero(), zero(), zero(), zero()
    for i in range(count):
        z = load(entries, i)
        z_sink = plus(z_sink, product(z, conjugate(_read(inverse, at, wires.cross[first + i]))))
        zz = plus(zz, scaled(product(z, conjugate(z)), load(inverse, at + wires.own[first + i])))
        for before in range(i):
            mixed = product(load(entries, before), _read(inverse, at, wires.between[pair]))
            mixed = product(mixed, conjugate(z))
            zz, pair = plus(zz, plus(mixed, mixed)), pair + 1
    if wires.has_error[wire]:
        by = inverse_of_real(a)
        ratio = scaled(b, by)
        g = scaled(repeated(wires.gain[wire], 0.0), by)  # e is g sink - ratio z, and noise
        z_sink = scaled(z_sink, g)
        ze = less_product(z_sink, conjugate(ratio), real(zz))
        ee = plus(by, scaled(scaled(load(inverse, at + wires.sink[wire]), g), g))
        ee = less_product(ee, ratio, plus(ze, z_sink))
    return with_parts(ee, zz), ze


@inlined
def _trace(a: Any, b: Any, c: Any, grams: Any, ze: Any) -> Any:
    return real(plus(plus(scaled(a, grams), scaled(c, imaginary(grams))), product(plus(b, b), ze)))


@lean_kernel
def _differentiate(
    form: Any, towards: Any, counts: Floats, hessian: bool, memory: Any, out: Any
) -> None:
    """Add the traces, the gradient and the Hessian of -log det Q within each wire, last wire first.

    The changes go to the second column of ``static``, and to the imaginary parts of ``dynamic``.
    They are ``towards`` another claim, or in the slack if that has no constants.
    For 2 x 2 matrices tr(GX GY) = tr(GX) tr(GY) - det G (det(X + Y) - det X - det Y).
    """
    pattern, wires, terms, table, claim, values, slacks = form
    (work, scratch, entries, held, by_term), (traces, static, dynamic, summed, by_lane) = (
        memory,
        out,
    )
    wire, pair, fixed, varying = len(wires.sink), len(wires.between), 0, 0
    for high in range(len(pattern.position), 0, -_RUN):
        low = max(high - _RUN, 0)
        for term in range(len(work)):
            invert_saddles(pattern, low, high, work[term], scratch)
        while wire > 0 and wires.due[wire - 1] >= low:
            wire -= 1
            first, count = _run(wires.start, wire)
            pair -= count * (count - 1) // 2
            for i in range(count):
                store(entries, i, entry_value(first + i, wires.coefficients, wires.pattern, table))
            base, cross, _, in_slack = _wire_terms(wire, terms, claim, values, held)
            grams, ze, of_slack, det = zero(), zero(), zero(), zero()
            for term in range(len(work)):
                a, by = plus(base, scaled(in_slack, load(slacks, term))), load(counts, term)
                own, own_ze = _grams(wire, wires, pair, a, cross, memory, term * work.shape[1])
                store(by_term, 2 * term, own)
                store(by_term, 2 * term + 1, own_ze)
                store(traces, term, plus(load(traces, term), scaled(in_slack, own)))
                grams, ze = plus(grams, scaled(own, by)), plus(ze, scaled(own_ze, by))
                of_slack = plus(of_slack, scaled(scaled(real(own), by), load(slacks, term)))
                minor = less_product(scaled(imaginary(own), own), own_ze, conjugate(own_ze))
                det = plus(det, scaled(minor, by))
            first, count = _run(terms.variable_start, wire)
            for k in range(count):
                ac, b, slack = load(held, 3 * k), load(held, 3 * k + 1), load(held, 3 * k + 2)
                a, c, row = real(ac), imaginary(ac), terms.dynamic_row[first + k]
                z, rise = _trace(a, b, c, grams, ze), scaled(real(slack), grams)
                if len(towards[0]):
                    moved = _variable_terms(np.uint64(first + k), terms, towards)
                    rise = plus(_trace(moved[0], moved[1], moved[2], grams, ze), negative(z))
                z, rise = plus(z, scaled(of_slack, slack)), scaled(rise, imaginary(slack))
                if row < 0:
                    static[first + k, 0] += real_sum(z)
                    static[first + k, 1] += real_sum(rise)
                else:
                    store(dynamic, row, plus(load(dynamic, row), with_parts(z, rise)))
                if not hessian:
                    continue
                a = plus(a, scaled(real(slack), load(slacks, 0)))
                store(held, 3 * k, with_parts(c, a))
                store(held, 3 * k + 1, plus(b, b))
                for term in range(len(work)):
                    own = _trace(a, b, c, load(by_term, 2 * term), load(by_term, 2 * term + 1))
                    store(held, (3 + term) * count + k, own)
                for other in range(k + 1):
                    mixed = product(with_parts(a, negative(c)), load(held, 3 * other))
                    mixed = less_product(mixed, conjugate(b), load(held, 3 * other + 1))
                    z = negative(scaled(real(det), mixed))
                    for term in range(len(work)):
                        both = scaled(load(held, (3 + term) * count + k), load(counts, term))
                        z = plus(z, scaled(both, load(held, (3 + term) * count + other)))
                    if row < 0:
                        summed[fixed] += real_sum(z)
                        fixed += 1
                    else:
                        store(by_lane, varying, z)
                        varying += 1
