"""The weights of signals that are zero in the real network, such as an ideal link's error.

More of them never hurts the inequality, but the checker's intervals shrink with their root. So a
search tries a claim with plenty, and then keeps at each frequency only what is needed there.
"""

from collections.abc import Callable

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.search.bracket import largest


def penalties(problem: Problem) -> Bools:
    """Which dynamic variables are such weights. In a partition they are shared, so none count."""
    found = np.zeros(problem.variables.dynamic, dtype=bool)
    for block in problem.variables.blocks:
        if block.dynamic and block.family is None:
            found[~block.variables] = problem.setup.partition is None
    return found


def with_penalties(at: Multipliers, which: Bools, factors: Floats | float) -> Multipliers:
    """The multipliers with their penalties multiplied, node by node."""
    return Multipliers(at.nodes, at.static, at.dynamic * np.where(which[:, None], factors, 1.0))


def needed_share(holds: Callable[[Floats, Ints], Bools], count: int, most: float) -> Floats:
    """At each of some frequencies, about the least share of the penalties, down to one in ``most``,
    with which a claim holds."""
    ends = 0.0, np.log(most)
    cut = largest(lambda cut, at: holds(np.exp(-cut), at), np.full(count, ends[1] / 2), ends, 0.8)
    return np.exp(-np.maximum(cut, 0.0))
