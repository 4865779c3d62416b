"""What an evaluator is asked, and what it answers.

Besides Q there is the *slack form* S, which is positive semidefinite and linear in the variables
too. A question is about Q + slack S, for a few slacks at once. Frequencies are called lanes.
"""

from typing import NamedTuple, Protocol

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.forms.couplings import Couplings, weights_at
from netiqc.forms.values import Multipliers
from netiqc.linalg.packs import WIDTH, to_packs
from netiqc.search.log_det.window import Window

VALUE, GRADIENT, HESSIAN = range(3)
_NONE = np.zeros(0)


class Claim(NamedTuple):
    """The numbers of some `Couplings`: their table, and their weights at the lanes."""

    table: Complexes
    weights: Complexes

    @staticmethod
    def of(couplings: Couplings, frequencies: Floats) -> "Claim":
        """The claim at scaled frequencies."""
        return Claim(couplings.table, weights_at(couplings, frequencies))

    def lanes(self, which: Ints | slice) -> "Claim":
        """The claim at some of its lanes."""
        return Claim(self.table, self.weights[:, which])


class Query(NamedTuple):
    """Asks for log det (Q + slack S), with ``slacks`` of shape (terms, lanes).

    Attributes
    ----------
    order, factors
        The derivatives up to this order are wanted for the sum of the terms times the factors.
        Every term's Hessian is taken along the first one's monomials, so that differences in the
        slack keep their sign.
    towards
        For `Answer.change`: another claim, or True for one more unit of slack.
    together
        A failure in one lane makes all results useless, so the evaluation may end there.
    """

    at: Multipliers
    claim: Claim
    slacks: Floats
    order: int = VALUE
    factors: Floats = np.ones(1)
    towards: Claim | bool = False
    together: bool = False

    def lanes(self, which: Ints | slice) -> "Query":
        """The question for some of its lanes."""
        towards = self.towards.lanes(which) if isinstance(self.towards, Claim) else self.towards
        moved = self.at.lanes(which), self.claim.lanes(which), self.slacks[:, which]
        return Query(*moved, self.order, self.factors, towards, self.together)

    def seen_through(self, window: Window) -> "Query":
        """The question in a window's numbering."""
        at = Multipliers(self.at.nodes, *window.variables(self.at.static, self.at.dynamic))
        towards = self.towards
        towards = Claim(*window.constants(*towards)) if isinstance(towards, Claim) else towards
        return self._replace(at=at, claim=Claim(*window.constants(*self.claim)), towards=towards)

    def padded(self) -> tuple["Query", Floats]:
        """The question with its last lane repeated to fill a pack; and packs of 1, or 0 there."""
        lanes = len(self.at.nodes)
        index = np.arange(lanes + -lanes % WIDTH)
        full = self.lanes(np.minimum(index, lanes - 1)) if lanes % WIDTH else self
        return full, to_packs((index < lanes)[None])


class Answer(NamedTuple):
    """The results, as far as they were asked for.

    Attributes
    ----------
    log_det, trace
        By term and lane: log det, or -inf where the form is not definite; its slope in the slack.
    static, dynamic
        The gradient. That in the static variables is summed over the lanes.
    static_change, dynamic_change
        Likewise, what the sum gains `Query.towards` there through each variable, to first order.
    summed, by_lane
        The Hessian of minus the sum: between static variables, and the other entries by lane.
    """

    log_det: Floats
    trace: Floats = _NONE
    static: Floats = _NONE
    dynamic: Floats = _NONE
    static_change: Floats = _NONE
    dynamic_change: Floats = _NONE
    summed: Floats = _NONE
    by_lane: Floats = _NONE

    @property
    def change(self) -> Floats:
        """The change through each variable, summed over the lanes."""
        return np.append(self.static_change, self.dynamic_change.sum(axis=1))


class Evaluator(Protocol):
    """Evaluates one form, up to a constant in each lane. Picklable, and shared by threads."""

    @property
    def window(self) -> Window:
        """What it takes of a question, and gives of the gradient."""

    @property
    def hessian_entries(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        """The two variables of each entry of `Answer.summed`, and of `Answer.by_lane`."""

    @property
    def work(self) -> float:
        """About how many products one lane takes."""

    @property
    def hessian_work(self) -> float:
        """How many more the Hessian takes."""

    @property
    def most_lanes(self) -> int:
        """The lanes of one call."""

    def evaluate(self, query: Query) -> Answer:
        """The answer to a question that has been through the window."""
