"""Array types, and the index arithmetic that stands in for loops over agents."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def starts(counts: Ints) -> Ints:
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
