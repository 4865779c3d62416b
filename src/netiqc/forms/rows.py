"""Signals as exact linear combinations of the agents' ports and of extra unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netiqc.arrays import Bools, Floats, Ints, expand, starts
from netiqc.model.exact.numbers import fractions


@dataclass(frozen=True, eq=False)
class Rows:
    """Each of ``count`` signals is the sum over its entries of ``num / den * s^power * port``.

    Nothing is summed or divided here, so the rows hold no rounding error but that of
    `Resolved.exact`. ``port`` is a row of the agents' factors, in the agent's copy ``copy``; a
    negative one is the extra unknown ``~port``. A ``drifting`` entry is in the rate of a signal
    that may carry a constant.
    """

    count: int
    row: Ints
    copy: Ints
    port: Ints
    num: Floats
    den: Floats
    power: Ints
    drifting: Bools

    @staticmethod
    def of(count: int, row: Ints, copy: Ints, port: Ints, num: Floats | float = 1.0) -> Rows:
        """Rows with the given entries."""
        ones, zeros = np.ones(len(row)), np.zeros(len(row), dtype=np.int8)
        return Rows(count, row, copy, port, np.broadcast_to(num, len(row)), ones, zeros, zeros > 0)

    @staticmethod
    def stack(blocks: Sequence[Rows]) -> Rows:
        """The rows of all blocks, one block after another."""
        first = starts(np.array([block.count for block in blocks]))
        moved = [replace(b, row=b.row + at) for b, at in zip(blocks, first, strict=False)]
        return _joined(int(first[-1]), moved)

    def __add__(self, other: Rows) -> Rows:
        return _joined(self.count, [self, other])

    def __sub__(self, other: Rows) -> Rows:
        return self + replace(other, num=-other.num)

    def take(self, rows: Ints) -> Rows:
        """The given rows, which may repeat."""
        order = np.argsort(self.row, kind="stable")
        row, entry = expand(starts(np.bincount(self.row, minlength=self.count)), rows)
        return replace(self.entries(order[entry]), count=len(rows), row=row)

    def added_into(self, rows: Ints, count: int) -> Rows:
        """``count`` new rows, with row i of these added into row ``rows[i]``."""
        return replace(self, count=count, row=rows[self.row])

    def times(self, gain: Floats) -> Rows:
        """Each row times its gain. Exact on fractions, and on entries of plus or minus one."""
        if object in (self.num.dtype, gain.dtype):
            return replace(self, num=fractions(self.num) * fractions(gain[self.row]))
        return replace(self, num=self.num * gain[self.row])

    def over(self, gain: Floats) -> Rows:
        """Each row divided by its gain. For rows that have not been divided before."""
        return replace(self, den=gain[self.row])

    def only(self, wanted: Bools) -> Rows:
        """The same rows, with those that are not wanted set to zero."""
        return self.entries(np.flatnonzero(wanted[self.row]))

    def rate(self, drifting: Bools | None = None) -> Rows:
        """Each row times s."""
        flags = self.drifting if drifting is None else drifting[self.row]
        return replace(self, power=self.power + 1, drifting=flags)

    def raised(self, wanted: Bools) -> Rows:
        """The wanted rows times 1 + s."""
        return self + self.only(wanted).rate()

    def entries(self, at: Ints) -> Rows:
        """The same rows, with only these entries."""
        return Rows(self.count, *(getattr(self, name)[at] for name in _ARRAYS))


_ARRAYS = ("row", "copy", "port", "num", "den", "power", "drifting")


def _joined(count: int, blocks: Sequence[Rows]) -> Rows:
    return Rows(count, *(np.concatenate([getattr(b, name) for b in blocks]) for name in _ARRAYS))
