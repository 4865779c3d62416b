"""log det Q and its gradient in one compiled call for each task.

A large partition has hundreds of short tasks a second. Taken step by step, each returns to the
interpreter some thirty times, and the workers queue for its lock. Here Q is also assembled straight
into the slots of its factor, which saves the copies.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.forms.form import Form
from netiqc.forms.values import Multipliers
from netiqc.linalg.columns import factor_columns, invert_columns
from netiqc.linalg.jit import contracted_kernel, inlined
from netiqc.linalg.packs import (
    WIDTH,
    from_packs,
    load,
    plus,
    repeated,
    scaled,
    store,
    to_packs,
    zero_packs,
)
from netiqc.linalg.products import assemble, differentiate
from netiqc.linalg.symbolic import Columns
from netiqc.search.window import Claim


class FusedForm:
    """A form whose factor has only the sparse ``columns``.

    ``units`` are its constants without the table, and ``slack`` is what one unit of slack adds.
    """

    def __init__(
        self, form: Form, units: Complexes, slack: tuple[Form, Complexes], columns: Columns
    ) -> None:
        self._signals, monomials = form.signals, form.monomials
        start, column, pattern, left, right, slot_start, slot = form.layout
        # Numbered in the order of elimination, the kernels' lower triangle is that of the factor.
        column, slot = np.argsort(form.structure.order)[column], columns.slot[slot]
        layout = start, column, pattern, left, right, slot_start, slot.astype(np.int32)
        self._form = layout, form.signals.coefficients, form.signals.longest
        self._columns = columns.start, columns.first_target, columns.targets, columns.longest
        self._plain = form.pair_start, monomials.variable, monomials.term, units, monomials.weight
        added, constants = slack
        self._slack = added.pair_start, added.monomials.variable, constants, added.monomials.weight

    def evaluate(
        self, at: Multipliers, eased: Sequence[tuple[float, float]], claim: Claim, gradient: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The sum of factor times log det Q with a slack, and its static and dynamic gradient.

        Where Q is not positive definite the sum is -inf, and then the gradient means nothing.
        """
        lanes = len(at.nodes)
        padded = np.minimum(np.arange(lanes + -lanes % WIDTH), lanes - 1)
        table = self._signals.packed_table(at.nodes[padded])
        values = np.require(at.static, float, ["C", "W"]), to_packs(at.dynamic[:, padded])
        given = table, claim.table, to_packs(claim.weights[:, padded]), *values
        terms = np.array([(slack * claim.scale, factor) for slack, factor in eased])
        log_det, static = np.zeros(len(padded)), np.zeros(len(at.static) if gradient else 0)
        dynamic = zero_packs(len(table), len(at.dynamic) if gradient else 0)
        fixed = self._form, self._plain, self._slack, self._columns
        _evaluate(*fixed, given, terms, lanes, gradient, log_det, static, dynamic)
        return log_det[:lanes], static, from_packs(dynamic, lanes, 0)


@inlined
def _add_multiple(out: Floats, first: Floats, second: Floats, by: Any) -> None:
    for at in range(len(out)):
        store(out, at, plus(load(first, at), scaled(load(second, at), by)))


@inlined
def _matrices(count: int, slots: int) -> Floats:
    """Room for so many matrices, aligned to cache lines."""
    memory = np.empty(count * slots * 2 * WIDTH + 8)
    skip = -np.int64(memory.ctypes.data) % 64 // 8
    return memory[skip : skip + count * slots * 2 * WIDTH].reshape((count, slots, 2, WIDTH))


@contracted_kernel
def _evaluate(
    form: Any,
    plain: Any,
    of_slack: Any,
    columns: Any,
    given: Any,
    terms: Floats,
    lanes: int,
    gradient: bool,
    log_det: Floats,
    static_gradient: Floats,
    dynamic_gradient: Floats,
) -> None:
    layout, coefficients, longest = form
    pair_start, variable, term, units, weight = plain
    start, first_target, targets, longest_column = columns
    tables, claim, all_weights, static, all_dynamic = given
    constants: Complexes = np.empty_like(units)
    for m in range(len(units)):
        constants[m] = units[m] * claim[term[m]]
    monomials = (pair_start, variable, constants, weight), of_slack
    # Q and its slope in the slack, the sums of inverses that go with each, and the factor.
    memory, parts = _matrices(5, start[-1]), 2 if terms[:, 0].any() else 1
    forms, inverses, work = memory[:2], memory[2:4], memory[4:]
    scratch, counts = np.empty((longest_column, 2, WIDTH)), np.zeros((1, 2, WIDTH))
    no_grams = np.empty((1, 0, 2, WIDTH))
    for block in range(len(tables)):
        own = slice(block, block + 1)
        table, weights, dynamic = tables[own], all_weights[own], all_dynamic[own]
        for part in range(parts):
            forms[part].fill(0.0)
            first = layout, coefficients, table, monomials[part], weights
            assemble(*first, static, dynamic, longest, forms[part])
            if gradient:
                inverses[part].fill(0.0)
        counts[0, 0] = block * WIDTH + np.arange(WIDTH) < lanes
        for slack, factor in terms:
            _add_multiple(work[0], forms[0], forms[parts - 1], repeated(slack, 0.0))
            failed, found = np.full(WIDTH, -1), np.zeros(WIDTH)
            factor_columns(work, start, first_target, targets, failed, found)
            for lane in range(WIDTH):
                more = factor * found[lane] if failed[lane] < 0 else -np.inf
                log_det[block * WIDTH + lane] += more
            if not gradient:
                continue
            if failed.max() >= 0:
                return
            invert_columns(work, start, first_target, targets, scratch)
            for part in range(2 if slack else 1):
                by = scaled(load(counts, 0), repeated(factor * slack if part else factor, 0.0))
                _add_multiple(inverses[part], inverses[part], work[0], by)
        for part in range(parts if gradient else 0):
            first = layout, coefficients, table, monomials[part], weights
            last = static_gradient, dynamic_gradient[own], no_grams
            differentiate(*first, inverses[part], longest, *last)
