"""A form's monomials, arranged by wire for the nodal kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Bools, Complexes, Ints, starts
from netiqc.forms.couplings import SLACK
from netiqc.forms.form import Monomials
from netiqc.search.nodal.kernels import ERROR, ERROR_ERROR, ERROR_OTHER, OTHER_ERROR
from netiqc.search.nodal.layout import Layout
from netiqc.search.nodal.steady import MOMENTS, Steady

_MOMENT = np.array([[0, 1, 2, 1], [1, 3, -1, -1], [2, -1, 4, -1], [1, -1, -1, 3]])
"""The moment of each product of two of the `Layout`'s bases, or -1."""


class WireTerms(NamedTuple):
    """Each wire's variables, each of those's monomials, and their roles, factors and weights."""

    variable_start: Ints
    variable: Ints
    monomial_start: Ints
    role: Ints
    factor: Ints
    weight: Ints


@dataclass(frozen=True, eq=False)
class SortedMonomials:
    """Monomials by wire and variable. A constant is ``unit`` times entry ``term`` of the table."""

    terms: WireTerms
    term: Ints
    unit: Complexes

    @cached_property
    def most_variables(self) -> int:
        """The most variables of one wire."""
        return int(np.diff(self.terms.variable_start).max())

    def constants(self, table: Complexes, slack: float = 0.0) -> Complexes:
        """The constants, with ``slack`` added to that of the table."""
        constants = np.take(table, self.term)
        if slack:
            constants[self.term == SLACK] += slack
        constants *= self.unit
        return constants


def sort_monomials(layout: Layout, monomials: Monomials) -> SortedMonomials:
    """The monomials by wire and variable."""
    keys = (layout.wire_of[monomials.left] << 32) + monomials.variable
    order = np.argsort(keys, kind="stable")
    monomials, keys = monomials.take(order), keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    left, right = layout.base_of[monomials.left], layout.base_of[monomials.right]
    role = np.select(
        [(left == ERROR) & (right == ERROR), left == ERROR, right == ERROR],
        [ERROR_ERROR, ERROR_OTHER, OTHER_ERROR],
        OTHER_ERROR + 1,
    )
    terms = WireTerms(
        starts(np.bincount(keys[first] >> 32, minlength=len(layout.wire))).astype(np.uint32),
        monomials.variable[first].astype(np.uint32),
        np.append(first, len(keys)).astype(np.uint32),
        role.astype(np.int8),
        (4 * left + right).astype(np.int8),
        monomials.weight.astype(np.int32),
    )
    return SortedMonomials(terms, monomials.term, monomials.unit / monomials.shares)


def is_steady(monomials: Monomials, static: int) -> Bools:
    """The monomials whose coefficient is the same at all frequencies."""
    return (monomials.variable < static) & (monomials.weight < 0)


def split_monomials(
    layout: Layout, monomials: Monomials, static: int
) -> tuple[Steady, SortedMonomials]:
    """The steady monomials, whose constants must be real, and the others."""
    steady = is_steady(monomials, static)
    moment = _MOMENT[layout.base_of[monomials.left], layout.base_of[monomials.right]]
    at = np.flatnonzero(steady & (moment >= 0))
    place = MOMENTS * layout.wire_of[monomials.left[at]] + moment[at]
    indices = (x.astype(np.uint32) for x in (place, monomials.variable[at], monomials.term[at]))
    first = Steady._make((*indices, monomials.unit[at].real / monomials.shares[at]))
    return first, sort_monomials(layout, monomials.take(np.flatnonzero(~steady)))
