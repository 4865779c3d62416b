"""The variables, constants and weights that one shard uses, out of those of the whole problem.

A task receives and returns only these, so its traffic does not grow with the network.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Complexes, Ints, distinct
from netiqc.forms.couplings import SLACK
from netiqc.forms.form import Monomials
from netiqc.forms.values import Multipliers

_ALL = slice(None)


class Claim(NamedTuple):
    """What a task needs of some `Couplings`: their table, and their weights at its lanes."""

    table: Complexes
    weights: Complexes

    @property
    def scale(self) -> float:
        """What one unit of slack adds to the slack in the table."""
        return 1 + float(self.table[SLACK].real)

    def lanes(self, which: slice) -> "Claim":
        """The claim at some of its lanes."""
        return Claim(self.table, np.ascontiguousarray(self.weights[:, which]))


@dataclass(frozen=True, eq=False)
class Window:
    """Ascending positions in the whole problem's arrays."""

    static: Ints | slice
    dynamic: Ints | slice
    terms: Ints | slice
    weights: Ints | slice

    @staticmethod
    def onto(monomials: Monomials, static: int) -> tuple["Window", Monomials]:
        """The window of some monomials, and the monomials in its numbering."""
        variables = distinct(monomials.variable)
        terms = distinct(np.append(np.arange(SLACK + 1), monomials.term))
        weights = distinct(np.append(-1, monomials.weight))
        local = replace(
            monomials,
            variable=np.searchsorted(variables, monomials.variable),
            term=np.searchsorted(terms, monomials.term),
            weight=np.searchsorted(weights, monomials.weight) - 1,
        )
        fixed = variables < static
        return Window(variables[fixed], variables[~fixed] - static, terms, weights[1:]), local

    def multipliers(self, at: Multipliers) -> Multipliers:
        """The variables in view."""
        return Multipliers(at.nodes, at.static[self.static], at.dynamic[self.dynamic])

    def claim(self, claim: Claim) -> Claim:
        """The constants and weights in view."""
        return Claim(claim.table[self.terms], claim.weights[self.weights])


EVERYTHING = Window(_ALL, _ALL, _ALL, _ALL)
