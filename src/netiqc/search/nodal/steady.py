"""The monomials whose coefficients do not depend on frequency, added up once for all lanes.

They give each wire five *moments*: the coefficients of the products of its error with its error,
value and rate, and of the squares of its value and rate. A real coefficient of the value times the
rate adds nothing.
"""

from typing import Any, NamedTuple

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.forms.couplings import SLACK
from netiqc.linalg.products import kernel

MOMENTS = 5


class Steady(NamedTuple):
    """For each monomial: its place among all wires' moments, and the parts of its coefficient."""

    moment: Ints
    variable: Ints
    term: Ints
    unit: Floats


@kernel
def add_moments(steady: Any, table: Complexes, slack: float, static: Floats, out: Floats) -> None:
    """Add up the moments, with ``slack`` added to that of the table."""
    moment, variable, term, unit = steady
    for m in range(len(moment)):
        constant = table[term[m]].real + (slack if term[m] == SLACK else 0.0)
        out[moment[m]] += unit[m] * constant * static[variable[m]]


@kernel
def add_pulled_back(steady: Any, table: Complexes, slack: float, of: Floats, out: Floats) -> None:
    """Turn a gradient in the moments into one in the variables."""
    moment, variable, term, unit = steady
    for m in range(len(moment)):
        constant = table[term[m]].real + (slack if term[m] == SLACK else 0.0)
        out[variable[m]] += unit[m] * constant * of[moment[m]]
