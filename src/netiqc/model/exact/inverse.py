"""The inverse of a matrix of fractions."""

from fractions import Fraction

import numpy as np

from netiqc.model.exact.numbers import Numbers, whole_numbers
from netiqc.model.exact.systems import echelon


def inverse(matrix: Numbers) -> Numbers | None:
    """The exact inverse, or None if there is none."""
    size = len(matrix)
    if not size:
        return matrix
    whole, [unit] = whole_numbers(matrix[None])
    beside = np.concatenate([whole, unit * np.eye(size, dtype=int).astype(object)[None]], axis=2)
    [rows], [pivots], [rank], [scale] = echelon(beside, size)
    return rows[np.argsort(pivots), size:] * Fraction(1, scale) if rank == size else None
