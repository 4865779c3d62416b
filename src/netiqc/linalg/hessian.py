"""The Hessian of -log det Q, group by group, from the Gram matrix of each group's signals."""

from typing import Any

import numpy as np

from netiqc.arrays import Complexes
from netiqc.linalg.products import kernel


@kernel
def group_hessians(
    plan: Any, constant: Complexes, weights: Complexes, grams: Complexes, out: Any
) -> None:
    """Write tr(Z A Z B) for each two variables of a group, whose terms in Q are A and B.

    ``plan`` is `HessianPlan.arrays`. Row ``gram_start[g] + x * signals[g] + y`` of ``grams`` holds
    ``signal_x @ Z @ signal_y*``. Entries are written in the order of the lower triangles: summed
    over the lanes into ``out[0]`` for two static variables, and otherwise into ``out[1]``.
    """
    signals, gram_start, pair_start, lefts, rights, variable_start, is_static = plan[:7]
    monomial_start, pair_of, weight = plan[7:]
    summed, by_lane = out
    lanes = grams.shape[1]
    value = np.empty((np.diff(monomial_start[variable_start]).max(), lanes), dtype=np.complex128)
    product = np.empty((np.diff(pair_start).max(), lanes), dtype=np.complex128)
    entry = np.empty(lanes)
    next_summed = next_by_lane = 0
    for group in range(len(signals)):
        count, gram, first_pair = signals[group], gram_start[group], pair_start[group]
        first, last = variable_start[group], variable_start[group + 1]
        offset = monomial_start[first]
        for m in range(offset, monomial_start[last]):
            for lane in range(lanes):
                value[m - offset, lane] = constant[m]
                if weight[m] >= 0:
                    value[m - offset, lane] *= weights[weight[m], lane]
        for one in range(first, last):
            for pair in range(first_pair, pair_start[group + 1]):
                x, y, at = lefts[pair], rights[pair], pair - first_pair
                for lane in range(lanes):
                    product[at, lane] = 0.0
                for m in range(monomial_start[one], monomial_start[one + 1]):
                    left, right = lefts[pair_of[m]], rights[pair_of[m]]
                    rx, yl = gram + right * count + x, gram + y * count + left
                    lx, yr = gram + left * count + x, gram + y * count + right
                    for lane in range(lanes):
                        c = value[m - offset, lane]
                        product[at, lane] += c * grams[rx, lane] * grams[yl, lane]
                        product[at, lane] += c.conjugate() * grams[lx, lane] * grams[yr, lane]
            for other in range(first, one + 1):
                for lane in range(lanes):
                    entry[lane] = 0.0
                for m in range(monomial_start[other], monomial_start[other + 1]):
                    at = pair_of[m] - first_pair
                    for lane in range(lanes):
                        entry[lane] += 0.5 * (value[m - offset, lane] * product[at, lane]).real
                if is_static[one]:
                    total = 0.0
                    for lane in range(lanes):
                        total += entry[lane]
                    summed[next_summed] = total
                    next_summed += 1
                else:
                    for lane in range(lanes):
                        by_lane[next_by_lane, lane] = entry[lane]
                    next_by_lane += 1
