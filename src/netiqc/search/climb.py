"""Following the central path to the hardest claim that can be proved."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from netiqc.errors import NumericalError
from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.search.engine import FrequencyEngine
from netiqc.search.walker import Target
from netiqc.search.workspace import MOST_CENTRES, Point

Prove: TypeAlias = Callable[[float, Multipliers], Verdict]

_FIRST_PROOF = 0.3
"""The gap at which a first point is proved, so that an interrupt has something to return."""
_QUICK = 400
"""Newton steps in fewer variables end so soon that one early proof is enough."""
_STUCK = 10
"""A search that ends with a gap of this many tolerances says that it stopped early."""


class Climb:
    """One ascent from ``start``, which must hold at the engine's nodes.

    ``history`` holds the points on the way, which all held at the nodes of their time. Some
    are proved on the way, unless one proof takes longer than the search and it is not ``timed``.
    """

    def __init__(
        self,
        engine: FrequencyEngine,
        target: Target,
        start: Point,
        prove: Prove,
        timed: bool = False,
    ) -> None:
        self.engine, self.target, self._prove = engine, target, prove
        self._early = timed or not engine.proof_is_dear
        self.history = [start]

    def best(self, limit: float, tolerance: float) -> Point | None:
        """A proved point within about ``tolerance`` of the best, or at ``limit``, or None."""
        best, floor = None, -np.inf
        try:
            for best in self._proved_points(limit, tolerance):
                floor = best.level
        except NumericalError:
            self._prove_earlier([point for point in self.history if point.level > floor])
            raise
        return best

    def _proved_points(self, limit: float, tolerance: float) -> Iterator[Point]:
        engine, exact = self.engine, self.engine.pieces.exact
        walker = engine.walker(self.target, self.history[0], tolerance)
        proved, milestone = -np.inf, _FIRST_PROOF if self._early else 0.0
        regaining = False
        for _ in range(MOST_CENTRES):
            done = np.log(min(walker.gap, 1.0)) / np.log(tolerance / 3)
            found = engine.centre(walker, limit, done)
            point = Point(walker.level, found, walker.gap)
            last = walker.gap < tolerance / 3 or walker.level >= limit or not walker.advance(limit)
            early = point.gap < milestone and (exact or point.gap > tolerance)
            due = (last or early) and point.level > proved
            if walker.stuck and engine.take_finer_rung():
                passed = None
            elif exact or not due:
                passed = self._passed(point, prove=due)
            else:
                spare = tolerance / 3 - point.gap
                passed = self._proved_last(point, spare) if last else self._proved_early(point)
                if passed is None and spare > 0 and point.level < limit and not regaining:
                    # The repeated stage need only regain this level, less the spare tolerance.
                    limit, regaining = self.target.rounded(point.level - 2 * spare, spare), True
            if passed is None:
                earlier, restart = walker, self._retreat(point)
                if restart is None:
                    return
                walker = engine.walker(self.target, restart, tolerance)
                walker.resume(earlier)
                continue
            self.history.append(point := passed)
            if due:
                proved, milestone = point.level, point.gap / (4 if exact else 10)
                if exact and walker.barrier.space.size < _QUICK:
                    milestone = 0.0
                yield point
            if last and point.gap > _STUCK * tolerance and point.level < limit:
                raise NumericalError("the search could make no more progress")
            if last:
                return
        raise NumericalError("the search does not settle")

    def _passed(self, point: Point, prove: bool) -> Point | None:
        """The point, unless a scan or the proof finds a failure, which the engine takes in."""
        if self.engine.add_missing(self._couplings(point), point.multipliers, thorough=prove):
            return None
        return self._proved(point) if prove else point

    def _proved(self, point: Point) -> Point | None:
        verdict = self._prove(point.level, point.multipliers)
        failed = self.engine.add_failed(verdict, self._couplings(point), point.multipliers)
        return None if failed else point

    def _couplings(self, point: Point) -> Couplings:
        couplings = self.target.couplings(point.level)
        assert couplings is not None
        return couplings

    def _proved_early(self, point: Point) -> Point | None:
        """In a large network, a proof on the way is quicker with more room."""
        if self._passed(point, prove=False) is None:
            return None
        return self._proved(self._lowered(point, point.gap) or point)

    def _proved_last(self, point: Point, spare: float) -> Point | None:
        """In a large network, spare tolerance is spent before a whole stage is repeated."""
        if self._passed(point, prove=True):
            return point
        lower = self._lowered(point, spare)
        return lower and self._passed(lower, prove=True)

    def _lowered(self, point: Point, room: float) -> Point | None:
        """The point at a level that is lower by about ``room``, if it holds at the nodes."""
        if room <= 0:
            return None
        level = self.target.rounded(point.level - 2 * room, room)
        holds = self.engine.holds(self.target.couplings(level), point.multipliers)
        return replace(point, level=level) if holds else None

    def _prove_earlier(self, points: list[Point]) -> None:
        """The numerics failed close to the boundary. Earlier points have more room."""
        back = 1
        while points:
            with suppress(NumericalError):
                if self._prove(points[-1].level, points[-1].multipliers).proved:
                    return
            points, back = points[:-back], 2 * back

    def _retreat(self, latest: Point) -> Point | None:
        """After nodes were added: the point to go on from, as high as is easily found."""
        engine, couplings, stride = self.engine, self.target.couplings, 1
        while True:
            earlier = self.history[-1]
            for point in (Point(min(earlier.level, latest.level), latest.multipliers), earlier):
                if engine.holds(couplings(point.level), point.multipliers):
                    return point
            if len(self.history) == 1:
                break
            del self.history[max(1, len(self.history) - stride) :]
            stride += not engine.pieces.exact
        start = self._below(earlier)
        self.history = [] if start is None else [start]
        return start

    def _below(self, start: Point) -> Point | None:
        """A point below a start that no longer holds: with its multipliers, or else new ones."""
        engine, couplings = self.engine, self.target.couplings
        for level in start.level - np.array([0.2, 0.7, 2.0]):
            if engine.holds(couplings(level), start.multipliers):
                return Point(level, start.multipliers)
        for drop in (0.3, 2.0):
            level = start.level - drop if couplings(start.level - drop) else start.level
            lower = couplings(level)
            found = None if lower is None else engine.feasible(lower, start.multipliers, 0.05)
            if found is not None:
                return Point(level, found)
        return None
