"""Where an enclosed Hermitian function is positive definite. Floats only choose what to try."""

from functools import cache
from math import comb

import numpy as np
from flint import acb_mat, arb_mat, fmpq, fmpq_poly

from netiqc.arrays import Complexes, Floats
from netiqc.verifier.taylor import DEGREE, Taylor

_SHORTEST = fmpq(1, 4)
"""A piece of t that fails at this length gets an expansion of its own."""


def seems_definite(matrix: acb_mat) -> bool:
    """Whether the middle of the balls has a Cholesky factor in floats."""
    middle = _floats(matrix)[0]
    return _factor(middle, np.zeros(middle.shape)) is not None


def unproved(function: Taylor) -> list[tuple[fmpq, fmpq]]:
    """The ranges of t outside which the function is proved to be positive definite.

    On a piece, a polynomial is a convex combination of its Bernstein coefficients.
    """
    powers = list(function)
    middles, radii = map(np.array, zip(*map(_floats, function.values()), strict=True))

    def holds(start: fmpq, end: fmpq) -> bool:
        plans = []
        for row in _bernstein(start, end):
            shares = np.array([float(row[k]) for k in powers])
            plan = _factor(np.tensordot(shares, middles, 1), np.tensordot(abs(shares), radii, 1))
            if plan is None:
                return False
            plans.append((row, plan))
        for row, plan in plans:
            first, *others = (function[k] * row[k] for k in powers)
            if not _is_definite(sum(others, first), *plan):
                return False
        return True

    left: list[tuple[fmpq, fmpq]] = []
    pieces = [(fmpq(-1), fmpq(1))]
    while pieces:
        start, end = pieces.pop()
        if holds(start, end):
            continue
        if end - start > _SHORTEST:
            pieces += [((start + end) / 2, end), (start, (start + end) / 2)]
        elif left and left[-1][1] == start and start != 0:
            left[-1] = left[-1][0], end
        else:
            left.append((start, end))
    return left


def _is_definite(matrix: acb_mat, factor: Complexes, scale: Floats) -> bool:
    """Whether M - L L* is diagonally dominant, with positive weights on its columns."""
    lower, size = acb_mat(factor.tolist()), len(scale)
    rest = matrix - lower * lower.conjugate().transpose()
    bounds = arb_mat(size, size, [entry.abs_upper() for entry in rest.entries()])
    for i in range(size):
        bounds[i, i] = -rest[i, i].real
    return all(total < 0 for total in (bounds * arb_mat(size, 1, scale.tolist())).entries())


@cache
def _bernstein(start: fmpq, end: fmpq) -> list[list[fmpq]]:
    """Row j has the j-th Bernstein coefficient of each power of t."""
    powers = [fmpq_poly([start, end - start]) ** k for k in range(DEGREE + 1)]
    shares = [[fmpq(comb(j, i), comb(DEGREE, i)) for i in range(j + 1)] for j in range(DEGREE + 1)]
    return [[sum((p[i] * c for i, c in enumerate(row)), fmpq()) for p in powers] for row in shares]


def _floats(matrix: acb_mat) -> tuple[Complexes, Floats]:
    entries, shape = matrix.entries(), (matrix.nrows(), matrix.ncols())
    middle = np.array([complex(entry) for entry in entries]).reshape(shape)
    return middle, np.array([float(entry.rad()) for entry in entries]).reshape(shape)


def _factor(middle: Complexes, radius: Floats) -> tuple[Complexes, Floats] | None:
    """A Cholesky factor that leaves room on the diagonal for the radii, and positive weights."""
    own = np.diag(middle).real
    if not (np.isfinite(middle).all() and np.isfinite(radius).all() and (own > 0).all()):
        return None
    scale = own**-0.5
    room = 1.5 * scale * (radius @ scale) + 4e-15 * len(own)
    try:
        lower = np.linalg.cholesky(middle * np.outer(scale, scale) - np.diag(room))
    except np.linalg.LinAlgError:
        return None
    return lower / scale[:, None], scale
