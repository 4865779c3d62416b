"""A primal-dual interior-point method for the fits' semidefinite programs.

They have a hundred or so unknowns in many small blocks, so one dense Schur complement is the whole
linear algebra, and a rough answer will do. A general solver that factorises the blocks' own
matrices took three to five times as long. The direction is that of Helmberg, Kojima and Monteiro,
with Mehrotra's corrector. Every iterate is strictly feasible.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from netiqc.arrays import Floats

_MOST_STEPS, _TO_BOUNDARY = 60, 0.95


class Constraint(Protocol):
    """A slack, affine in the ``unknowns``, that must stay positive; and its ``dual``."""

    unknowns: slice | np.ndarray
    degree: int
    slack: Floats
    dual: Floats

    def linearise(self, point: Floats, gap: float) -> Floats:
        """Take the slack at a point, and return this constraint's part of the Schur complement.

        The first dual has this gap.
        """

    def centred(self, gap: float, steps: tuple[Floats, Floats] | None) -> Floats:
        """The dual that has this gap, less the second order of these steps in slack and dual."""

    def adjoint(self, dual: Floats) -> Floats:
        """The gradient of a dual's product with the slack."""

    def steps(self, direction: Floats, centred: Floats) -> tuple[Floats, Floats]:
        """Those of the slack and the dual."""

    def shrinking(self, steps: tuple[Floats, Floats]) -> tuple[float, float]:
        """The greatest shares of the slack and of the dual that these steps take away."""


class Rows:
    """``table @ point[unknowns] <= bounds``."""

    def __init__(self, table: Floats, bounds: Floats) -> None:
        self.unknowns: slice | np.ndarray = np.flatnonzero(table.any(axis=0))
        self._table, self._bounds, self.degree = table[:, self.unknowns], bounds, len(bounds)
        self.slack = self.dual = np.zeros(0)

    def linearise(self, point: Floats, gap: float) -> Floats:
        self.slack = self._bounds - self._table @ point
        self.dual = self.dual if len(self.dual) else gap / self.slack
        return self._table.T * (self.dual / self.slack) @ self._table

    def centred(self, gap: float, steps: tuple[Floats, Floats] | None) -> Floats:
        return (gap - (0 if steps is None else steps[0] * steps[1])) / self.slack

    def adjoint(self, dual: Floats) -> Floats:
        return -dual @ self._table

    def steps(self, direction: Floats, centred: Floats) -> tuple[Floats, Floats]:
        change = -self._table @ direction
        return change, centred - self.dual * (1 + change / self.slack)

    def shrinking(self, steps: tuple[Floats, Floats]) -> tuple[float, float]:
        return -(steps[0] / self.slack).min(), -(steps[1] / self.dual).min()


class Matrices:
    """``constant + terms @ point[unknowns]`` is a stack of positive definite matrices."""

    def __init__(self, constant: Floats, terms: Floats, first: int) -> None:
        count, size, _, unknowns = terms.shape
        self.unknowns: slice | np.ndarray = slice(first, first + unknowns)
        self._constant, self._terms, self.degree = constant, terms, count * size
        self._flat = csr_array(terms.reshape(-1, unknowns))
        self._transposed, self._scratch = csr_array(self._flat.T), np.empty((2, *terms.shape))
        self.slack = self.dual = np.zeros(0)

    def linearise(self, point: Floats, gap: float) -> Floats:
        self.slack = self._constant + self._applied(point)
        whitening = np.linalg.inv(np.linalg.cholesky(self.slack))
        self._inverse = whitening.mT @ whitening
        self.dual = self.dual if len(self.dual) else gap * self._inverse
        self._whitenings = np.stack([whitening, np.linalg.inv(np.linalg.cholesky(self.dual))])
        (left, both), rows = self._scratch, (*whitening.shape[:2], -1)
        np.matmul(self._inverse, self._terms.reshape(rows), out=left.reshape(rows))
        np.matmul(self.dual[:, None], left, out=both)
        return self._transposed @ both.reshape(self._flat.shape)

    def centred(self, gap: float, steps: tuple[Floats, Floats] | None) -> Floats:
        return gap * self._inverse - (0 if steps is None else steps[1] @ steps[0] @ self._inverse)

    def adjoint(self, dual: Floats) -> Floats:
        return self._transposed @ dual.ravel()

    def steps(self, direction: Floats, centred: Floats) -> tuple[Floats, Floats]:
        change = self._applied(direction)
        dual = centred - self.dual - self.dual @ change @ self._inverse
        return change, (dual + dual.mT) / 2

    def shrinking(self, steps: tuple[Floats, Floats]) -> tuple[float, float]:
        whitened = self._whitenings @ np.stack(steps) @ self._whitenings.mT
        slack, dual = -np.linalg.eigvalsh(whitened).min(axis=(1, 2))
        return slack, dual

    def _applied(self, point: Floats) -> Floats:
        return (self._flat @ point).reshape(self._constant.shape)


def maximise(
    constraints: Sequence[Constraint], point: Floats, share: float, least: float
) -> Floats:
    """Raise the last unknown from a strictly feasible point, to within a ``share`` of its maximum.

    It ends early if that maximum is below ``least``, or if rounding stops it.
    """
    degree, feasible = sum(each.degree for each in constraints), point

    def gradient(duals: list[Floats]) -> Floats:
        total = np.eye(1, len(point), len(point) - 1)[0]
        for each, dual in zip(constraints, duals, strict=True):
            total[each.unknowns] += each.adjoint(dual)
        return total

    def solved(centred: list[Floats]) -> tuple[Floats, list[tuple[Floats, Floats]], Floats]:
        direction = cho_solve(factor, gradient(centred), check_finite=False)
        pairs = zip(constraints, centred, strict=True)
        steps = [each.steps(direction[each.unknowns], own) for each, own in pairs]
        shrinking = [each.shrinking(own) for each, own in zip(constraints, steps, strict=True)]
        return direction, steps, _TO_BOUNDARY / np.max([*shrinking, [_TO_BOUNDARY] * 2], axis=0)

    for count in range(_MOST_STEPS):
        schur, index = np.zeros((len(point), len(point))), np.arange(len(point))
        try:
            for each in constraints:
                at = index[each.unknowns]
                schur[np.ix_(at, at)] += each.linearise(point[at], 1 / degree)
            feasible, factor = point, cho_factor(schur, check_finite=False)
        except np.linalg.LinAlgError:
            break
        gap = sum(np.vdot(each.slack, each.dual) for each in constraints)
        left = gap + np.abs(gradient([each.dual for each in constraints])) @ np.abs(point)
        if count and (left < share * point[-1] or point[-1] + left < least):
            break
        _, steps, (primal, dual) = solved([0 * each.dual for each in constraints])
        pairs = list(zip(constraints, steps, strict=True))
        after = sum(np.vdot(e.slack + primal * s[0], e.dual + dual * s[1]) for e, s in pairs)
        wanted = gap / degree * np.clip(after / gap, 0.1, 1.0) ** 2
        direction, steps, (primal, dual) = solved([e.centred(wanted, s) for e, s in pairs])
        point = point + primal * direction
        for each, own in zip(constraints, steps, strict=True):
            each.dual = each.dual + dual * own[1]
    return feasible
