"""The barrier's Hessian as a linear system: exact, or as blocks that precondition."""

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.linalg.envelope import Envelope
from netiqc.search import settings
from netiqc.search.barrier import Barrier, Sample
from netiqc.search.geometry import Frame
from netiqc.search.layout import Layout


def pattern(layout: Layout, entries: list[Ints], group: Ints, exact: bool) -> Envelope:
    """The pattern of the diagonal, of the matrices' own blocks, and of a `Sample`'s entries.

    The variables go by ``group``, and within one by lane, with the static ones last. Unless the
    Hessian is ``exact``, entries between groups are left out.
    """
    free, label = np.flatnonzero(layout.first >= 0), np.zeros(layout.size + 1, dtype=np.int64)
    label[layout.positions(free)] = group[free, None]
    sides = []
    for side in range(2):
        own = [at[:, np.tril_indices(at.shape[1])[side]].ravel() for _, at in layout.matrices]
        summed = layout.first[entries[side][: None if layout.together else 0]]
        by_lane = layout.positions(entries[2 + side]).ravel()
        sides.append(np.concatenate([np.arange(layout.size), *own, summed, by_lane]))
    kept = (sides[0] >= 0) & (sides[1] >= 0) & (exact | (label[sides[0]] == label[sides[1]]))
    order = np.argsort(2 * label[:-1] + (np.arange(layout.size) < layout.static), kind="stable")
    return Envelope(order, sides[0], sides[1], kept)


class Curvature:
    """Solves with the Hessian of each row's function, as of that row's latest `refresh`."""

    def __init__(self, barrier: Barrier, envelope: Envelope, steps: settings.Steps) -> None:
        self._barrier, self._envelope, self._steps = barrier, envelope, steps
        self._factors = np.empty((len(barrier.stride), envelope.length))
        self._values = barrier.geometry.origin.copy()
        self._border: Floats | None = None
        self._reach = settings.LAST_STEP * barrier.stride
        self._frame: tuple[Ints, Frame] | None = None

    def refresh(self, sample: Sample, rows: Ints) -> None:
        """Take the Hessian in the multipliers. The last coordinate moves on its own."""
        self._values[rows], self._frame = sample.point[:, :-1], None
        damping = self._steps.damping * sample.gradient[:, :-1]
        own = self._frame_of(rows).metric(
            damping, self._barrier.proximity[rows], self._barrier.interior[rows], self._steps.linear
        )
        own[0] += sample.diagonal
        self._envelope.factor(np.hstack([*own, sample.hessian]), self._factors, rows)

    def couple(self, column: Floats, rows: Ints) -> None:
        """After `refresh`, take the Hessian's last column too."""
        if self._border is None:
            self._border = np.zeros_like(self._values)
        border = self._border[rows] = self._solve(column[:, :-1], rows)
        schur = column[:, -1] - np.einsum("ij,ij->i", border, column[:, :-1])
        self._reach[rows] = 1 / np.fmax(
            schur, 1 / (settings.LAST_STEP * self._barrier.stride[rows])
        )

    def solve(self, rhs: Floats, rows: Ints) -> Floats:
        """The inverse Hessian times a vector, for each of these rows."""
        solution = np.empty_like(rhs)
        solution[:, :-1], last = self._solve(rhs[:, :-1], rows), rhs[:, -1]
        if self._border is not None:
            last = last - np.einsum("ij,ij->i", self._border[rows], rhs[:, :-1])
            solution[:, :-1] -= self._border[rows] * (last * self._reach[rows])[:, None]
        solution[:, -1] = last * self._reach[rows]
        return solution

    def _solve(self, rhs: Floats, rows: Ints) -> Floats:
        frame = self._frame_of(rows)
        return frame.step(self._envelope.solve(self._factors, rows, frame.absolute(rhs)))

    def _frame_of(self, rows: Ints) -> Frame:
        if self._frame is None or not np.array_equal(self._frame[0], rows):
            self._frame = rows, self._barrier.geometry.frame(self._values[rows], rows)
        return self._frame[1]
