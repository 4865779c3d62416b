"""The paper's cost figures: the sizes of the KYP inequalities, and the work of a Newton step."""

from dataclasses import dataclass

import numpy as np

from netiqc.forms.problem import Problem
from netiqc.forms.wiring import Copies
from netiqc.search.sdp.sizes import part_sizes


@dataclass(frozen=True)
class Cost:
    """The size of the SDP of a problem.

    As in the paper, multipliers count as static: one that depends on frequency is one variable,
    and filters add no states.

    Attributes
    ----------
    shared
        The number of variables that occur in several parts: the paper's |w|.
    variables
        For each part, the number of its own variables, |v_p|: the entries of the KYP matrix, the
        multipliers that are not shared, and one for strictness.
    lmi_sizes
        For each part, its states plus its inputs: the paper's m_p with a tilde.
    """

    shared: int
    variables: tuple[int, ...]
    lmi_sizes: tuple[int, ...]

    @property
    def chi(self) -> float:
        """The operations of one Newton step on the block-arrowhead Hessian, in order."""
        shared = float(self.shared)
        own, size = np.array([self.variables, self.lmi_sizes], dtype=float)
        hessian = size**2 * (own**2 + own * shared + shared**2)
        return shared**3 + float(np.sum(own**3 + hessian + size**3 * (shared + own)))


def cost_of(problem: Problem) -> Cost:
    """Count the variables, states and inputs that the parts' forms contain."""
    if not len(problem.labels.part):
        return Cost(0, (), ())
    parts, states, inputs = part_sizes(problem)
    uses = Copies.of(problem.labels.part[problem.monomials.left], problem.monomials.variable)
    users = np.bincount(uses.item)
    own = np.bincount(uses.part[users[uses.item] == 1], minlength=parts[-1] + 1)[parts]
    variables = states * (states + 1) // 2 + own + 1
    return Cost(
        int(np.count_nonzero(users > 1)),
        tuple(variables.tolist()),
        tuple((states + inputs).tolist()),
    )
