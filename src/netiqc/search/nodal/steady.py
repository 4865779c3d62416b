"""The monomials whose coefficients do not depend on frequency, added up once for all lanes.

They give each wire five *moments*: the coefficients of the products of its error with its error,
value and rate, and of the squares of its value and rate. A real coefficient of the value times the
rate adds nothing.
"""

from typing import Any, NamedTuple

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.forms.couplings import SLACK
from netiqc.linalg.jit import contracted_kernel

MOMENTS = 5


class Steady(NamedTuple):
    """For each monomial: its place among all wires' moments, and the parts of its coefficient."""

    moment: Ints
    variable: Ints
    term: Ints
    unit: Floats

    def of_slack(self) -> "Steady":
        """The monomials of the slack, whose table is then one number."""
        own = self.term == SLACK
        moment, variable, term, unit = (array[own] for array in self)
        return Steady(moment, variable, 0 * term, unit)


@contracted_kernel
def add_moments(steady: Any, table: Complexes, static: Floats, out: Floats) -> None:
    """Add up the moments."""
    moment, variable, term, unit = steady
    for m in range(len(moment)):
        out[moment[m]] += unit[m] * table[term[m]].real * static[variable[m]]


@contracted_kernel
def add_pulled_back(steady: Any, table: Complexes, of: Floats, out: Floats) -> None:
    """Turn a gradient in the moments into one in the variables."""
    moment, variable, term, unit = steady
    for m in range(len(moment)):
        out[variable[m]] += unit[m] * table[term[m]].real * of[moment[m]]
