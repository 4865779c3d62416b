"""The Hessian of -log det Q, group by group, from the Gram matrix of each group's signals."""

from typing import Any

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.linalg.jit import contracted_kernel
from netiqc.linalg.packs import (
    WIDTH,
    conjugate,
    load,
    plus,
    product,
    real_sum,
    repeated,
    store,
    zero,
)


@contracted_kernel
def group_hessians(
    plan: Any, constant: Complexes, weights: Floats, grams: Floats, summed: Floats, by_lane: Floats
) -> None:
    """Add tr(Z A Z B) for each two variables of a group, whose terms in Q are A and B.

    ``plan`` is `HessianPlan.arrays`; ``weights``, ``grams`` and ``by_lane`` are packs. Row
    ``gram_start[g] + x * signals[g] + y`` of ``grams`` holds ``signal_x @ Z @ signal_y*``. Entries
    come in the order of the lower triangles: over all lanes in ``summed`` for two static variables,
    and otherwise as real parts in ``by_lane``.
    """
    signals, gram_start, pair_start, lefts, rights, variable_start, is_static = plan[:7]
    monomial_start, pair_of, weight = plan[7:]
    monomials = pairs = widest = 0
    for group in range(len(signals)):
        first, last = variable_start[group], variable_start[group + 1]
        monomials = max(monomials, monomial_start[last] - monomial_start[first])
        pairs = max(pairs, pair_start[group + 1] - pair_start[group])
        widest = max(widest, signals[group])
    value, through = np.empty((monomials, 2, WIDTH)), np.empty((pairs, 2, WIDTH))
    sides = np.empty((2 * widest, 2, WIDTH))
    for block in range(len(grams)):
        gram, weighed, varying = grams[block], weights[block], by_lane[block]
        next_summed = next_by_lane = 0
        for group in range(len(signals)):
            count, first_pair, end_pair = signals[group], pair_start[group], pair_start[group + 1]
            first, last = variable_start[group], variable_start[group + 1]
            offset = monomial_start[first]
            for m in range(offset, monomial_start[last]):
                c = repeated(constant[m].real * 0.5**0.5, constant[m].imag * 0.5**0.5)
                store(
                    value, m - offset, product(c, load(weighed, weight[m])) if weight[m] >= 0 else c
                )
            for one in range(first, last):
                for at in range(end_pair - first_pair):
                    store(through, at, zero())
                for m in range(monomial_start[one], monomial_start[one + 1]):
                    left = gram_start[group] + lefts[pair_of[m]] * count
                    right = gram_start[group] + rights[pair_of[m]] * count
                    c = load(value, m - offset)
                    for x in range(count):
                        store(sides, 2 * x, product(c, load(gram, right + x)))
                        store(sides, 2 * x + 1, product(conjugate(c), load(gram, left + x)))
                    for pair in range(first_pair, end_pair):
                        x, y = lefts[pair], rights[pair]
                        z = product(load(sides, 2 * x), conjugate(load(gram, left + y)))
                        z = plus(
                            z, product(load(sides, 2 * x + 1), conjugate(load(gram, right + y)))
                        )
                        store(through, pair - first_pair, plus(load(through, pair - first_pair), z))
                for other in range(first, one + 1):
                    z = zero()
                    for m in range(monomial_start[other], monomial_start[other + 1]):
                        c = load(value, m - offset)
                        z = plus(z, product(c, load(through, pair_of[m] - first_pair)))
                    if is_static[one]:
                        summed[next_summed] += real_sum(z)
                        next_summed += 1
                    else:
                        store(varying, next_by_lane, z)
                        next_by_lane += 1
