"""Newton's equations. Frequencies and parts both give them the shape of a block arrowhead."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from netiqc.arrays import Floats, Ints, starts
from netiqc.errors import NumericalError
from netiqc.linalg.symmetric import SymmetricSolver
from netiqc.search.space import Space

_LARGEST_DENSE = 300
_RIDGE = 1e-13


class Solver(Protocol):
    """Solves with symmetric matrices of one pattern."""

    def factor(self, values: Floats) -> Callable[[Floats], Floats]:
        """A function that solves with the matrix of these entries."""


def solver_for(space: Space, rows: Ints, cols: Ints, exact: bool) -> Solver:
    """Dense blocks for few variables. Otherwise sparse elimination, which takes each part's own
    variables before the shared ones, in time that is linear in the number of parts."""
    if not exact:
        return _BlockDiagonal(space.size, rows, cols)
    if space.static + space.dynamic <= _LARGEST_DENSE:
        return _DenseLanes(space, rows, cols)
    return SymmetricSolver(space.size, rows, cols)


class _BlockDiagonal:
    """A preconditioner: many small dense blocks, inverted in batches of one size."""

    def __init__(self, size: int, rows: Ints, cols: Ints) -> None:
        label = np.arange(size)
        while (label[rows] != label[cols]).any():
            np.minimum.at(label, rows, label[cols])
            np.minimum.at(label, cols, label[rows])
        width = np.bincount(label)[label]
        order = np.lexsort((label, width))
        row_start, place = np.empty((2, size), dtype=np.int64)
        row_start[order] = starts(width[order])[:-1]
        place[order] = np.arange(size)
        place -= place[label]
        self._entry, self._length = row_start[rows] + place[cols], int(width.sum())
        widths = np.flatnonzero(np.bincount(width))
        self._members = [order[width[order] == each].reshape(-1, each) for each in widths]

    def factor(self, values: Floats) -> Callable[[Floats], Floats]:
        flat: Floats = np.bincount(self._entry, values, self._length)
        inverses = []
        for members in self._members:
            count, width = members.shape
            blocks, flat = (
                flat[: count * width**2].reshape(-1, width, width),
                flat[count * width**2 :],
            )
            scale = np.abs(np.diagonal(blocks, axis1=1, axis2=2)) ** -0.5
            scale = scale[:, :, None] * scale[:, None, :]
            blocks = (blocks + blocks.mT) * scale
            blocks[:, np.arange(width), np.arange(width)] = 1 + _RIDGE
            inverses.append(_positive_inverses(blocks) * scale)

        def solve(rhs: Floats) -> Floats:
            solution = np.empty_like(rhs)
            for members, inverse in zip(self._members, inverses, strict=True):
                solution[members] = np.einsum("bij,bj->bi", inverse, rhs[members])
            return solution

        return solve


def _positive_inverses(blocks: Floats) -> Floats:
    """The inverses of blocks with a unit diagonal, made definite where rounding has spoilt that."""
    if not np.isfinite(blocks).all():
        raise NumericalError("the search's curvature is not finite")
    try:
        np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(blocks)
        values = np.maximum(values, _RIDGE + 2 * np.abs(values[:, :1]) * (values[:, :1] < 0))
        return (vectors / values[:, None]) @ vectors.mT
    return np.linalg.inv(blocks)


class _DenseLanes:
    """Eliminates the dynamic variables of each node, then solves for the static ones."""

    def __init__(self, space: Space, rows: Ints, cols: Ints) -> None:
        self._static, self._dynamic = space.static, space.dynamic
        self._lanes = space.lanes if space.dynamic else 1
        count = space.static + space.dynamic
        variable, lane = np.divmod(np.arange(space.dynamic * space.lanes), space.lanes)
        variable = np.append(np.arange(space.static), space.static + variable)
        lane = np.append(np.zeros(space.static, dtype=np.int64), lane)
        at = np.maximum(lane[rows], lane[cols])
        self._entry = (at * count + variable[rows]) * count + variable[cols]
        self._rows, self._cols, self._diagonal = rows, cols, np.flatnonzero(rows == cols)

    def factor(self, values: Floats) -> Callable[[Floats], Floats]:
        static, count = self._static, self._static + self._dynamic
        scale = np.bincount(self._rows[self._diagonal], values[self._diagonal]) ** -0.5
        values = values * scale[self._rows] * scale[self._cols]
        values[self._diagonal] *= (1 + _RIDGE) / 2
        blocks = np.bincount(self._entry, values, self._lanes * count**2)
        blocks = blocks.reshape(self._lanes, count, count)
        blocks = blocks + blocks.mT
        own, border = blocks[:, static:, static:], blocks[:, static:, :static]

        def solve(rhs: Floats) -> Floats:
            head, tail = np.split(rhs * scale, [static])
            tail = tail.reshape(self._dynamic, self._lanes).T[:, :, None]
            try:
                solved = np.linalg.solve(own, np.concatenate([border, tail], axis=2))
                carried = (border.mT @ solved).sum(axis=0)
                schur = blocks[0, :static, :static] - carried[:, :static]
                head = np.linalg.solve(schur, head - carried[:, static])
            except np.linalg.LinAlgError as error:
                raise NumericalError("Newton's equations are singular") from error
            tail = solved[:, :, static] - solved[:, :, :static] @ head
            return np.append(head, tail.T.ravel()) * scale

        return solve
