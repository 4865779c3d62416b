"""Sparse matrices of exact numbers, and the dependences between their rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats, Ints, expand, starts
from netiqc.model.exact.numbers import Numbers, fractions, nearest_floats

_INDEPENDENT = 1e-8
_LARGEST_SKETCH = 128


@dataclass(frozen=True, eq=False)
class Entries:
    """A matrix as a list of entries. None is zero, and no place occurs twice."""

    row: Ints
    column: Ints
    value: Numbers

    @staticmethod
    def of(matrix: csr_array, exact: Mapping[tuple[int, int], Fraction] | None = None) -> Entries:
        """The entries of a matrix of floats, some of which may stand for ``exact`` values."""
        found = matrix.tocoo()
        row, column, value = found.row.astype(np.int64), found.col.astype(np.int64), found.data
        if exact:
            places = zip(row.tolist(), column.tolist(), strict=True)
            every = dict(zip(places, fractions(value), strict=True)) | dict(exact)
            row, column = np.array(list(every), dtype=np.int64).T
            value = np.array(list(every.values()), dtype=object)
        return Entries(row, column, value)[value != 0]

    @staticmethod
    def summed(*lists: Entries) -> Entries:
        """The sum of lists in which places may repeat, sorted by row and column."""
        row, column, value = map(np.concatenate, zip(*map(_arrays, lists), strict=True))
        keys = (row << 32) + column
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        value = value[order]
        if len(first) < len(order):
            value = np.add.reduceat(fractions(value), first)
        return Entries(row[order[first]], column[order[first]], value)[value != 0]

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, at: Bools | Ints) -> Entries:
        return Entries(self.row[at], self.column[at], self.value[at])

    def __matmul__(self, other: Entries) -> Entries:
        mine, theirs = other.in_rows(self.column)
        product = fractions(self.value[mine]) * fractions(other.value[theirs])
        return Entries.summed(Entries(self.row[mine], other.column[theirs], product))

    @property
    def transposed(self) -> Entries:
        """The transpose."""
        return Entries(self.column, self.row, self.value)

    def in_rows(self, rows: Ints) -> tuple[Ints, Ints]:
        """All entries of these rows, as (position in ``rows``, entry)."""
        start = starts(np.bincount(self.row, minlength=rows.max(initial=0) + 1))
        position, at = expand(start, rows)
        return position, np.argsort(self.row, kind="stable")[at]

    def renumbered(self, rows: Ints | None = None, columns: Ints | None = None) -> Entries:
        """With new numbers for the rows or the columns. Those numbered -1 are left out."""
        row = self.row if rows is None else rows[self.row]
        column = self.column if columns is None else columns[self.column]
        return Entries(row, column, self.value)[(row >= 0) & (column >= 0)]

    def rounded(self, shape: tuple[int, int]) -> csr_array:
        """The nearest matrix of floats."""
        return csr_array((nearest_floats(self.value), (self.row, self.column)), shape=shape)

    def inexact(self) -> dict[tuple[int, int], Fraction]:
        """The entries that `rounded` changes."""
        changed = self[self.value != nearest_floats(self.value)]
        places = zip(changed.row.tolist(), changed.column.tolist(), strict=True)
        return dict(zip(places, changed.value.tolist(), strict=True))


def _arrays(entries: Entries) -> tuple[Ints, Ints, Numbers]:
    return entries.row, entries.column, entries.value


def renumbering(kept: Bools) -> Ints:
    """The new number of each item that is kept, and -1 for the others."""
    return np.where(kept, np.cumsum(kept) - 1, -1)


def dependent_rows(matrix: Entries, block: Ints) -> tuple[Bools, Entries]:
    """Choose a basis among the rows of each block, whose number is given for every row.

    Returns the rows that are in no basis, and the weights with which each is a sum of basis rows.
    """
    length = np.bincount(matrix.row, minlength=len(block))
    dependent = length == 0
    matrix = matrix[np.bincount(block, length > 0)[block[matrix.row]] > 1]
    simple = (np.bincount(block, length > 1) == 0)[block[matrix.row]]
    weights = Entries.summed(
        _multiples(matrix[simple], block), _combinations(_suspects(matrix[~simple], block), block)
    )
    dependent[weights.row] = True
    return dependent, weights


def _multiples(matrix: Entries, block: Ints) -> Entries:
    """For rows of one entry each: they are multiples of the largest in their column."""
    keys = (block[matrix.row] << 32) + matrix.column
    order = np.lexsort((matrix.row, -np.abs(nearest_floats(matrix.value)), keys))
    leads = np.diff(keys[order], prepend=-1) != 0
    others, largest = order[~leads], order[leads][np.cumsum(leads) - 1][~leads]
    ratio = fractions(matrix.value[others]) / fractions(matrix.value[largest])
    return Entries(matrix.row[others], matrix.row[largest], ratio)


def _suspects(matrix: Entries, block: Ints) -> Entries:
    """Without the blocks whose rows are independent far beyond rounding, by a random sketch."""
    rows, local = np.unique(matrix.row, return_inverse=True)
    size = np.bincount(block[rows])[block[rows]]
    values, clear = nearest_floats(matrix.value), np.zeros(len(block), dtype=bool)
    scale = np.bincount(local, np.abs(values))
    unit = csr_array((values / scale[local], (local, matrix.column))) if len(rows) else None
    for count in np.unique(size[size <= _LARGEST_SKETCH]).tolist():
        assert unit is not None
        members = np.flatnonzero(size == count)
        members = members[np.argsort(block[rows[members]], kind="stable")]
        columns, at = np.unique(unit[members].indices, return_inverse=True)
        some = unit[members]
        probes: Floats = np.random.default_rng(0).uniform(-1, 1, (len(columns), count))
        sketch = csr_array((some.data, at, some.indptr), (len(members), len(columns))) @ probes
        least = np.linalg.svd(np.nan_to_num(sketch).reshape(-1, count, count), compute_uv=False)
        clear[rows[members]] = np.repeat(least[:, -1] > _INDEPENDENT, count)
    return matrix[~clear[matrix.row]]


def _combinations(matrix: Entries, block: Ints) -> Entries:
    """Gaussian elimination, row by row. Column ~i of a row holds its weight on row i."""
    matrix = matrix[np.lexsort((matrix.row, block[matrix.row]))]
    columns, values = matrix.column.tolist(), fractions(matrix.value).tolist()
    first = np.flatnonzero(np.diff(matrix.row, prepend=-1, append=-1)).tolist()
    bases: dict[tuple[int, int], dict[int, Fraction]] = {}
    found: list[tuple[int, int, Fraction]] = []
    for begin, end in pairwise(first):
        number = int(matrix.row[begin])
        row = dict(zip(columns[begin:end], values[begin:end], strict=True)) | {~number: Fraction(1)}
        while (lead := max(row)) >= 0 and (pivot := bases.get((block[number], lead))):
            factor = row[lead] / pivot[lead]
            for column, value in pivot.items():
                row[column] = row.get(column, 0) - factor * value
                if not row[column]:
                    del row[column]
        if lead >= 0:
            bases[block[number], lead] = row
        else:
            found += [(number, ~other, -value) for other, value in row.items() if other != ~number]
    table = np.array(found, dtype=object).reshape(-1, 3)
    return Entries(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2])
