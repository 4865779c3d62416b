"""Whether the multipliers are admissible: exact signs, Routh's test, and definiteness in balls."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import zip_longest

import numpy as np
from flint import acb

from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block
from netiqc.proof.admissible import block_values
from netiqc.proof.rigorous.matrices import accretive
from netiqc.proof.rigorous.signals import precision
from netiqc.proof.rigorous.weights import link_weights


def inadmissible(problem: Problem, couplings: Couplings, multipliers: Multipliers) -> str | None:
    """What is wrong with the multipliers, or None. Comparing a float with zero rounds nothing.

    Dynamic values are tested at the nodes. Those in between are convex combinations of them.
    """
    variables = problem.variables
    shapes = multipliers.static.shape, multipliers.dynamic.shape
    if shapes != ((variables.static,), (variables.dynamic, len(multipliers.nodes))):
        return "the multipliers are not of the number that this network's links need"
    if not (np.isfinite(multipliers.static).all() and np.isfinite(multipliers.dynamic).all()):
        return "a multiplier is not a finite number"
    for block in variables.blocks:
        values = block_values(block, multipliers)
        if block.semidefinite:
            if not all(_semidefinite(block, row) for rows in values.tolist() for row in rows):
                return "a multiplier's matrix is not positive semidefinite"
        elif not block.signed and (values < 0).any():
            return "a multiplier is negative"
        if block.role == "gain" and not (values > 0).all():
            return "the weight of the gain is not positive"
    filters = {ratio for weight in link_weights(couplings) for ratio in weight[:2]}
    if not all(is_hurwitz(ratio[1]) for ratio in filters if ratio is not None):
        return "a multiplier's filter is not stable"
    if len(problem.unweighted_links):
        return "no multiplier applies to one of the uncertain links"
    return None


def is_hurwitz(coefficients: Sequence[float]) -> bool:
    """Routh's test in exact arithmetic, on coefficients with the lowest power first."""
    exact = [Fraction(value) for value in reversed(coefficients)]
    above, below = exact[::2], exact[1::2]
    while below:
        if above[0] * below[0] <= 0:
            return False
        pairs = zip_longest(above[1:], below[1:], fillvalue=0)
        above, below = below, [a - above[0] / below[0] * b for a, b in pairs]
    return above[0] != 0


def _semidefinite(block: Block, values: list[float]) -> bool:
    """True if the matrix is zero, or proved definite."""
    entries = block.entries
    arrays = entries.variable, entries.row, entries.col, entries.unit
    matrix: dict[tuple[int, int], acb] = defaultdict(acb)
    with precision(128):
        for variable, row, col, unit in zip(*(array.tolist() for array in arrays), strict=True):
            matrix[row, col] += acb(unit) * values[variable]
        return not any(values) or accretive(matrix, range(block.size))
