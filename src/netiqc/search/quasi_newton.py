"""Path following by L-BFGS, for whole networks that are too large for exact Hessians.

In a large network the many modes that are far from critical hold the plain barrier's minimum in
place. So the barrier's second difference in a slack takes its place, which is about 1 / distance^2
for each mode. (With the first difference a few lagging modes weigh too little among 100,000, come
very close to the boundary, and block every step.) Each stage minimises that, less a *pull* times
the level, over the multipliers and the level together. The pull grows from stage to stage, and the
rise of a stage says what is left.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netiqc.arrays import Floats
from netiqc.search.barrier import Barrier
from netiqc.search.lbfgs import Lbfgs, Sample
from netiqc.search.piece import GRADIENT, HESSIAN
from netiqc.search.pieces import Easing
from netiqc.search.walker import Target, Walker

_FIRST_WIDTH = 0.1
_PULLING = 10.0
_LEAST_GAIN, _MOST_GAIN = 2.5, 5.0
"""A stage is taken to divide what is left by a number between these."""
_EASING = 0.1
"""The step of the differences, in widths."""
_KEPT_BARRIER = 0.02
"""The weight of the plain barrier, which keeps every variable in bounds."""
_DAMPING = 6.0
"""The logarithms get a curvature of this many times their gradient, which shortens long steps."""
_LEVEL_STEP = 6.0
"""The preconditioner's entry for the level, in widths."""
_JAMMED = 3.0
"""No step may end where the boundary pushes back harder than the pull by this many times.

Nor where it draws that hard, which only happens in the pits that left-out fill makes.
"""
_MEMORY = 8
_REFRESH = 2
_WINDOW = 7
"""Its many critical places give a tree of 100,000 agents stages with a long, slow tail. With 4, 4
and 5 for these three, it ends more than a tolerance of 1% short."""
_STALLED = 0.06
"""A stage ends when a window of steps gains less than this share of what is thought to be left."""
_MOST_STEPS = 150
_ROOM = 0.2
"""How far inside the boundary a stage's result is, in tolerances. The proof needs some room."""


@dataclass(frozen=True)
class _Stage:
    """``width`` is the expected distance to the boundary.

    ``boundary`` and ``left`` are where the stage ``before`` ended, and its bound on what was left.
    """

    before: "_Stage | None" = None
    width: float = _FIRST_WIDTH
    pull: float | None = None
    boundary: float = -np.inf
    left: float = np.inf


class QuasiNewtonWalker(Walker):
    """Works on forms that have a slack. Each `centre` is one stage.

    The preconditioner is the exact Hessian within each link's variables.
    """

    def __init__(
        self, barrier: Barrier, target: Target, vector: Floats, level: float, tolerance: float
    ) -> None:
        super().__init__(barrier, target, vector, level)
        self._tolerance = tolerance
        positive, executor = np.append(barrier.space.positive, False), barrier.pieces.executor
        self._lbfgs = Lbfgs(positive, executor, _MEMORY, longest=2.0, shrinking=4.0, least=1 / 16)
        self._stage = self._next = self._latest = _Stage()
        self._point: Floats | None = None

    def resume(self, earlier: Walker) -> None:
        assert isinstance(earlier, QuasiNewtonWalker)
        # Wide stages are cheap to repeat, and a first proof waits for them.
        repeat = earlier.stuck or earlier._stage.left > _FIRST_WIDTH
        self._stage = earlier._latest if repeat else earlier._stage

    def centre(self, tick: Callable[[], None], limit: float = np.inf) -> None:
        if self._point is None:
            level = self._boundary(limit)
            # After a long retreat, a narrow stage would only crawl.
            while (stage := self._stage).before and stage.boundary - level > stage.left / 4:
                self._stage = stage.before
            if level < limit:
                level -= max(self._stage.width, self._tolerance / 10)
            level = level if self.feasible(self.vector, level) else self.level
            self._point = np.append(self.vector, level)
        if self._point[-1] < limit:
            self._point = self._descend(self._point, tick, limit)
        self.move(self._point[:-1], float(self._point[-1]))

        stage = self._latest = self._stage
        boundary, left = self._boundary(limit), np.inf
        if stage.before is not None:
            gain = 1.5 if self.stuck else _MOST_GAIN
            least = stage.left / gain if stage.left < np.inf else _FIRST_WIDTH
            left = max((boundary - stage.boundary) / (_LEAST_GAIN - 1), least)
        width = np.clip(boundary - self.level, stage.width / 4, 1.5 * stage.width)
        width /= _PULLING ** (1 / 3)
        self._next = _Stage(stage, width, stage.pull and stage.pull * _PULLING, boundary, left)
        self.gap = left / 2  # the bound is cautious
        room = _ROOM * max(self._tolerance, min(left, 0.2) / 6)
        level = limit if boundary >= limit else self.target.rounded(boundary - 2 * room, room)
        if self.feasible(self.vector, level):  # the claims need not get steadily harder
            self.move(self.vector, level)

    def advance(self, limit: float) -> bool:
        self._stage = self._next
        return self._stage.width > self._tolerance / 4000

    def _descend(self, point: Floats, tick: Callable[[], None], limit: float) -> Floats:
        """Minimise until steps gain little, and the boundary about balances the pull or jams."""
        here = self._sample(point, HESSIAN)
        if here is None:  # with left-out fill, a claim may hold where an easier one does not
            self.stuck = True
            return point
        least = self._tolerance / 2
        left = max(min(self._stage.left / _LEAST_GAIN, _FIRST_WIDTH), least)
        little, values = _STALLED * left**0.7 * least**0.3, [here.value]

        def allowed(point: Floats) -> Sample | None:
            tick()
            point[-1] = min(point[-1], limit)
            there = self._sample(point, GRADIENT if len(values) % _REFRESH else HESSIAN)
            assert here is not None
            steepest = max(_JAMMED, abs(here.gradient[-1]))
            jammed = there is None or abs(there.gradient[-1]) >= steepest
            return None if jammed else there

        while len(values) < _MOST_STEPS and here.point[-1] < limit:
            there = self._lbfgs.step(here, self._precondition, allowed)
            self.stuck = there is None
            if there is None:
                break
            here = there
            values.append(here.value)
            stalled = len(values) > _WINDOW and values[-1 - _WINDOW] - here.value < little
            imbalance = abs(float(here.gradient[-1]))
            self.stuck = stalled and imbalance > 0.95 * _JAMMED
            if self.stuck or (stalled and imbalance < 0.5):
                break
        return here.point

    def _sample(self, point: Floats, order: int) -> Sample | None:
        """The stage's function, in units of the level, which is the point's last entry."""
        vector, level, width = point[:-1], float(point[-1]), self._stage.width
        back, slack = 0.01 * width, _EASING * width
        couplings, lower = self.target.couplings(level), self.target.couplings(level - back)
        if couplings is None or lower is None:
            return None
        terms = (0.0, 1 + _KEPT_BARRIER * slack**2), (slack, -2.0), (2 * slack, 1.0)
        here = self.barrier(vector, couplings, order, Easing(terms, lower))
        if here is None:
            return None
        slope, positive = here.fall / back, self.barrier.space.positive
        # The first pull balances the slope, but is at least that of one mode at the distance 1.
        pull = self._stage.pull or max(slope / slack**2, 1.0)
        self._stage, force = replace(self._stage, pull=pull), pull * slack**2
        stretch = np.where(positive, vector, 1.0)
        gradient = here.gradient * stretch
        if order == HESSIAN:
            here.hessian[: len(gradient)] += _DAMPING * positive * np.abs(gradient) / stretch**2
            solve = self.barrier.inverse_hessian(here)
            self._precondition = lambda rhs: np.append(
                force * solve(rhs[:-1] / stretch) / stretch, _LEVEL_STEP * width * rhs[-1]
            )
        gradient = np.append(gradient, slope - force) / force
        return Sample(point, here.value / force - level, gradient)

    def _boundary(self, limit: float) -> float:
        width = max(self._stage.width, self._tolerance / 10)
        return self.boundary(limit, width, width)
