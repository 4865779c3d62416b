"""The barrier's Hessian in the multipliers: exact, or as blocks that precondition."""

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.linalg.envelope import Envelope
from netiqc.search.barrier import Barrier, Sample
from netiqc.search.geometry import Frame
from netiqc.search.layout import Layout


def pattern(layout: Layout, entries: list[Ints], exact: bool) -> Envelope:
    """The pattern of the diagonal, of the matrices' own blocks, and of a `Sample`'s entries.

    Unless the Hessian is ``exact``, entries between groups are left out.
    """
    sides = []
    for side in range(2):
        own = [at[:, np.tril_indices(at.shape[1])[side]].ravel() for _, at in layout.matrices]
        summed = layout.positions(entries[side][: None if layout.together else 0], False).ravel()
        by_lane = layout.positions(entries[2 + side], True).ravel()
        sides.append(np.concatenate([np.arange(layout.size), *own, summed, by_lane]))
    label = np.append(layout.group, 0)
    kept = (sides[0] >= 0) & (sides[1] >= 0) & (exact | (label[sides[0]] == label[sides[1]]))
    return Envelope(layout.size, sides[0], sides[1], kept)


class Curvature:
    """Solves with the Hessian of each row's function, as of that row's latest `refresh`."""

    def __init__(self, barrier: Barrier, envelope: Envelope) -> None:
        self._barrier, self._envelope, self._steps = barrier, envelope, barrier.steps
        self._factors = np.empty((len(barrier.stride), envelope.length))
        self._values = barrier.geometry.origin.copy()
        self._frame: tuple[Ints, Frame] | None = None

    def refresh(self, sample: Sample, rows: Ints) -> None:
        """Take the Hessian of a sample."""
        self._values[rows], self._frame = sample.point[:, :-1], None
        damping = self._steps.damping * sample.gradient[:, :-1]
        own = self._frame_of(rows).metric(
            damping, self._barrier.proximity[rows], self._barrier.interior[rows], self._steps.linear
        )
        own[0] += sample.diagonal
        self._envelope.factor(np.hstack([*own, sample.hessian]), self._factors, rows)

    def solve(self, rhs: Floats, rows: Ints) -> Floats:
        """The inverse Hessian times a vector, for each of these rows."""
        frame = self._frame_of(rows)
        return frame.step(self._envelope.solve(self._factors, rows, frame.absolute(rhs)))

    def _frame_of(self, rows: Ints) -> Frame:
        if self._frame is None or not np.array_equal(self._frame[0], rows):
            self._frame = rows, self._barrier.geometry.frame(self._values[rows], rows)
        return self._frame[1]
