"""Newton's equations. Frequencies and parts both give them the shape of a block arrowhead."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import NumericalError
from netiqc.linalg.blocks import BlockSolver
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
        return BlockSolver(space.size, rows, cols)
    if space.static + space.dynamic <= _LARGEST_DENSE:
        return _DenseLanes(space, rows, cols)
    return SymmetricSolver(space.size, rows, cols)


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
