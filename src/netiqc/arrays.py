"""Array types, and the index arithmetic that stands in for loops over agents."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def starts(counts: Ints | Bools) -> Ints:
    """Offsets of consecutive runs with these lengths, with the total at the end."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)


def owners(start: Ints) -> Ints:
    """For each item, the run that holds it: the inverse of `starts`."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def expand(start: Ints, runs: Ints) -> tuple[Ints, Ints]:
    """All items of the given runs, as (position in ``runs``, item)."""
    counts = start[runs + 1] - start[runs]
    offsets = starts(counts)
    position = owners(offsets)
    return position, start[runs][position] + np.arange(offsets[-1]) - offsets[position]


def distinct(values: Ints) -> Ints:
    """The distinct values, ascending. On large integer arrays this beats `numpy.unique`."""
    values = np.sort(values)
    keep = np.ones(len(values), dtype=bool)
    keep[1:] = values[1:] != values[:-1]
    return values[keep]


def locate(ascending: Ints, values: Ints) -> Ints:
    """The position of each value in an ascending array, or -1 where it is absent."""
    if len(ascending) == 0:
        return np.full(np.shape(values), -1, dtype=np.int64)
    position = np.minimum(np.searchsorted(ascending, values), len(ascending) - 1)
    return np.where(ascending[position] == values, position, -1)
