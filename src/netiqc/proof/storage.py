"""Whether a filtered shape's storage proves it, in exact arithmetic."""

from functools import lru_cache

import numpy as np

from netiqc.uncertainty.filtered.polynomials import Array, Matrix
from netiqc.uncertainty.filtered.shape import FilteredShape
from netiqc.uncertainty.filtered.storages import Numbers, conditions, numbers_needed
from netiqc.uncertainty.multiplier import Basis


def unproved_shape(basis: Basis) -> str | None:
    """What is wrong with the filtered shapes of a basis, or None if nothing is."""
    if all(map(is_proved, basis.filtered)):
        return None
    return "the storage of a filtered shape does not prove it"


@lru_cache(maxsize=64)
def is_proved(shape: FilteredShape) -> bool:
    """Whether every Bernstein coefficient of the storage's conditions is semidefinite."""
    if not shape.scope.makes_sense or len(shape.numbers) != numbers_needed(shape.scope):
        return False
    values = np.append(shape.numbers, 0.0)
    stacks = conditions(shape.scope, Numbers(lambda places: Matrix.exact(values[places])))
    return all(_semidefinite(matrix[0]) for stack in stacks for matrix in stack)


def _semidefinite(matrix: Array) -> bool:
    """For a symmetric matrix of integers: without its rows of zeros, are all leading minors
    positive? Bareiss's elimination leaves each in turn in the corner."""
    used = (matrix != 0).any(axis=0)
    matrix, previous = matrix[np.ix_(used, used)], 1
    while len(matrix):
        if (pivot := matrix[0, 0]) <= 0:
            return False
        matrix = (matrix[1:, 1:] * pivot - matrix[1:, :1] * matrix[:1, 1:]) // previous
        previous = pivot
    return True
