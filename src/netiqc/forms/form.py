"""A sparse Hermitian form Q(w), linear in the variables.

Q is a sum of *monomials* ``Re(variable * constant * weight(w) * conj(left) * right)``, in which
left and right are signals. The monomials with the same two signals make up a *pair*.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from netiqc.arrays import Bools, Complexes, Ints, expand, owners, starts
from netiqc.forms.signals import Signals
from netiqc.linalg.structure import Structure


@dataclass(frozen=True, eq=False)
class Monomials:
    """Monomials whose constant is ``unit * table[term] / shares``, with ``unit`` a power of j.

    ``weight`` is a row of the weights, or -1 for none.
    """

    left: Ints
    right: Ints
    variable: Ints
    term: Ints
    unit: Complexes
    shares: Ints
    weight: Ints

    @staticmethod
    def of(
        left: Ints,
        right: Ints,
        variable: Ints,
        term: Ints | int,
        unit: Complexes | float = 1.0,
        shares: Ints | int = 1,
        weight: Ints | int = -1,
    ) -> Monomials:
        """Monomials from arrays that broadcast against each other."""
        arrays = np.broadcast_arrays(left, right, variable, term, unit + 0j, shares, weight)
        return Monomials(*(array.ravel() for array in arrays))

    @staticmethod
    def join(lists: Sequence[Monomials]) -> Monomials:
        """All monomials of the lists."""
        return Monomials(
            *(np.concatenate([getattr(m, f.name) for m in lists]) for f in fields(Monomials))
        )

    def take(self, at: Ints) -> Monomials:
        """Some of the monomials."""
        return Monomials(*(getattr(self, f.name)[at] for f in fields(self)))

    def sorted_by(self, keys: Ints) -> Monomials:
        """In the stable order of some keys. They are not copied if they are in that order."""
        return self if (keys[:-1] <= keys[1:]).all() else self.take(np.argsort(keys, kind="stable"))

    def constants(self, table: Complexes) -> Complexes:
        """The constant of each monomial."""
        return self.unit * table[self.term] / self.shares


@dataclass(frozen=True, eq=False)
class Form:
    """Signals, monomials sorted by pair, and the place in Q of each product of two entries.

    Attributes
    ----------
    left, right, pair_start
        The signals of each pair, and its range of monomials. Every signal is paired with itself,
        if need be without a monomial; ``squares`` lists those pairs.
    slot_start, slot
        For each pair, and each entry of its left and then of its right signal: the entry of Q's
        lower triangle that their product adds to.
    rows, cols
        Those entries of Q.
    """

    signals: Signals
    monomials: Monomials
    left: Ints
    right: Ints
    pair_start: Ints
    squares: Ints
    slot_start: Ints
    slot: Ints
    rows: Ints
    cols: Ints
    structure: Structure

    @cached_property
    def diagonal(self) -> Ints:
        """The entries of Q on its diagonal, in order."""
        return np.flatnonzero(self.rows == self.cols)

    @property
    def layout(self) -> tuple[Ints, ...]:
        """The index arrays, as the kernels take them."""
        signals = self.signals
        return (
            *(signals.start, signals.column, signals.pattern),
            *(self.left, self.right, self.slot_start, self.slot),
        )

    def only(self, kept: Bools) -> Form:
        """This form with only some of its monomials, and the same pattern."""
        monomials = self.monomials.take(np.flatnonzero(kept))
        return replace(self, monomials=monomials, pair_start=starts(kept)[self.pair_start])


def make_form(signals: Signals, monomials: Monomials, cluster_start: Ints | None) -> Form:
    """Sort the monomials into pairs and analyse the pattern of Q.

    Any two signals of a cluster are paired, so that the selected inverse gives their Gram matrix.
    Without clusters there are only the monomials' own pairs, and no ``squares``.
    """
    count, size = len(signals.start) - 1, signals.size
    keys, squares = monomials.left * count + monomials.right, np.zeros(0, dtype=np.int64)
    if cluster_start is not None:
        one, other = expand(cluster_start, owners(cluster_start))
        keys, squares = np.append(keys, (one * count + other)[one <= other]), np.arange(count)
    keys, pair = np.unique(keys, return_inverse=True)
    pair, squares = pair[: len(monomials.left)], np.searchsorted(keys, squares * (count + 1))
    left, right = np.divmod(keys, count)

    owner, first = expand(signals.start, left)
    position, second = expand(signals.start, right[owner])
    one, other = signals.column[first[position]], signals.column[second]
    keys = np.maximum(one, other) * size + np.minimum(one, other)
    keys, slot = np.unique(keys, return_inverse=True)
    rows, cols = np.divmod(keys, size)
    lengths = np.diff(signals.start)
    return Form(
        signals,
        monomials.sorted_by(pair),
        left,
        right,
        starts(np.bincount(pair, minlength=len(left))),
        squares,
        starts(lengths[left] * lengths[right]),
        slot.astype(np.int32),
        rows,
        cols,
        Structure(size, rows, cols),
    )
