"""The variables, constants and weights that one shard uses, out of those of the whole problem.

A task receives and returns only these, so its traffic does not grow with the network.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, distinct
from netiqc.forms.form import Monomials

_ALL = slice(None)


class Window(NamedTuple):
    """Ascending positions in the whole problem's arrays. By default everything is in view."""

    static: Ints | slice = _ALL
    dynamic: Ints | slice = _ALL
    terms: Ints | slice = _ALL
    weights: Ints | slice = _ALL

    @staticmethod
    def onto(monomials: Monomials, static: int) -> tuple["Window", Monomials]:
        """The window of some monomials, and the monomials in its numbering."""
        variables, terms = distinct(monomials.variable), distinct(monomials.term)
        weights = distinct(np.append(-1, monomials.weight))
        local = replace(
            monomials,
            variable=np.searchsorted(variables, monomials.variable),
            term=np.searchsorted(terms, monomials.term),
            weight=np.searchsorted(weights, monomials.weight) - 1,
        )
        fixed = variables < static
        return Window(variables[fixed], variables[~fixed] - static, terms, weights[1:]), local

    def variables(self, static: Floats, dynamic: Floats) -> tuple[Floats, Floats]:
        """The variables in view."""
        return static[self.static], dynamic[self.dynamic]

    def constants(self, table: Complexes, weights: Complexes) -> tuple[Complexes, Complexes]:
        """The constants and weights in view."""
        return table[self.terms], weights[self.weights]
