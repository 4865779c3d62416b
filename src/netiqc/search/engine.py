"""The frequency engine: it works on a few frequencies, and adds those where the proof fails."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.errors import NumericalError
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem, Shard
from netiqc.forms.values import Multipliers
from netiqc.parallel import Executor
from netiqc.progress import Progress
from netiqc.proof.checker import Verdict
from netiqc.search.barrier import Barrier
from netiqc.search.newton import NewtonWalker
from netiqc.search.nodes import merged, probes
from netiqc.search.pieces import Pieces
from netiqc.search.quasi_newton import QuasiNewtonWalker
from netiqc.search.space import Space
from netiqc.search.start import (
    natural_scales,
    positive_variables,
    repeated_exchanges,
    starting_point,
)
from netiqc.search.walker import Target, Walker, with_slack

Prove: TypeAlias = Callable[[float, Multipliers], Verdict]

_MOST_NODES = 1500
_MOST_CENTRES = 600
_SMALLEST_SLACK = 1e-13
_LOWEST_LEVEL = -80.0
_ROOM = 0.1
_MOST_UNPROVED = 4
_ROUNDING = "the inequality holds by less than the rounding error"
_SLACK_OF_PARTS = 0.001


@dataclass(frozen=True, eq=False)
class Point:
    """Multipliers that hold at their nodes at a level. ``gap`` estimates what is left above it."""

    level: float
    multipliers: Multipliers
    gap: float = np.inf


class _Eased(Target):
    """One claim, eased by a slack of ``exp(-level) - offset``."""

    def __init__(self, couplings: Couplings, offset: float = 0.0) -> None:
        self._couplings, self._offset = couplings, offset

    def couplings(self, level: float) -> Couplings:
        return with_slack(self._couplings, np.exp(-level) - self._offset)


class FrequencyEngine:
    """Proposes multipliers for a problem, or for some shards of it.

    Parameters
    ----------
    couplings
        Those of a typical claim. They set the natural scale of each variable.
    nodes
        Gives the first frequencies, from whether the problem is small enough for Newton steps.
    free, start
        The variables that the search may change, by default all, and the values of the others.
    """

    def __init__(
        self,
        problem: Problem,
        couplings: Couplings,
        nodes: Callable[[bool], Floats],
        executor: Executor,
        progress: Progress,
        shards: Sequence[Shard] | None = None,
        free: Bools | None = None,
        start: Multipliers | None = None,
    ) -> None:
        self.problem, self._progress = problem, progress
        self._plain = Pieces.of(shards or problem.shards, problem.variables, executor)
        self.nodes = nodes(self._plain.exact)
        self.history: list[Point] = []
        count = problem.variables.static + problem.variables.dynamic
        self._free = np.ones(count, dtype=bool) if free is None else free
        if start is None:
            self._free = self._free & ~repeated_exchanges(problem)
        self._homogeneous, self._unproved = start is None, 0
        self.rescale(couplings, start)

    def rescale(self, couplings: Couplings, start: Multipliers | None = None) -> None:
        """Take the variables' natural sizes, and by default their start, from another claim."""
        problem = self.problem
        self.scales = natural_scales(problem, couplings)
        self.start = start or starting_point(
            problem, couplings, self.scales, self.nodes, self._free
        )
        self._table = couplings.table
        self._barrier: Barrier | None = None
        for cached in ("pieces", "_slackened"):
            self.__dict__.pop(cached, None)

    @cached_property
    def pieces(self) -> Pieces:
        """The forms that the walkers work on. Those for L-BFGS always have a slack."""
        return self._plain if self._plain.exact else self._slackened

    def guess(self, couplings: Couplings) -> Multipliers | None:
        """The natural multipliers of a claim, if they hold at the nodes."""
        scales = natural_scales(self.problem, couplings)
        natural = starting_point(self.problem, couplings, scales, self.nodes, self._free)
        return natural if self._plain.holds(couplings, natural).all() else None

    def holds(self, couplings: Couplings | None, multipliers: Multipliers) -> bool:
        """Whether the multipliers hold at the engine's nodes."""
        at = multipliers.at(self.nodes)
        return couplings is not None and bool(self.pieces.holds(couplings, at).all())

    def feasible(
        self, couplings: Couplings, start: Multipliers, patience: float = 3e-3
    ) -> Multipliers | None:
        """Multipliers that hold at the nodes, found by driving a slack to zero, or None.

        The search gives up when the slack seems within ``patience`` of its least value, relatively.
        """
        if self.holds(couplings, start):
            return start
        if not self.pieces.exact:
            return self._make_room(couplings, start, patience)
        eased, limit = _Eased(couplings), -np.log(_SMALLEST_SLACK)
        level = self._highest(self._slackened, eased, start, limit, 1.0)
        if level is None:
            return None
        walker = self.walker(eased, Point(min(level - 0.5, 7.0), start), pieces=self._slackened)
        for _ in range(_MOST_CENTRES):
            found = self._centre(walker)
            if self.holds(couplings, found):
                return found
            if walker.gap < patience or walker.level >= limit or not walker.advance(limit):
                break
        return None

    def satisfy(
        self, couplings: Couplings, prove: Callable[[Multipliers], Verdict]
    ) -> Multipliers | None:
        """Multipliers that ``prove`` accepts for one claim, or None if none were found."""
        found: Multipliers | None = self.start
        while found is not None:
            if not self.pieces.exact:
                found = self._make_room(couplings, found, 3e-3)
            elif (found := self.feasible(couplings, found)) is not None:
                found = self._centre(self.walker(_Eased(couplings), Point(np.inf, found)))
            if found is None or not (
                self.add_missing(couplings, found)
                or self._add_failed(prove(found), couplings, found)
            ):
                break
        return found

    def maximise(
        self, target: Target, start: Point, limit: float, tolerance: float, prove: Prove
    ) -> Iterator[Point]:
        """Proved points at rising levels: some on the way, and one within about ``tolerance`` of
        the best, or at ``limit``. ``start`` must hold at the nodes."""
        self.history, proved = [start], -np.inf
        try:
            for point in self._climb(target, limit, tolerance, prove):
                proved = point.level
                yield point
        except NumericalError:
            # The search went too close to the boundary. Earlier points have more room.
            earlier = [point for point in self.history if point.level > proved]
            for back in (1, 2, 4, 8, 16, 32):
                with suppress(NumericalError):
                    point = earlier[-back] if back <= len(earlier) else start
                    if point.level > proved and prove(point.level, point.multipliers).proved:
                        yield point
                        break
            raise

    def _climb(
        self, target: Target, limit: float, tolerance: float, prove: Prove
    ) -> Iterator[Point]:
        walker = self.walker(target, self.history[0], tolerance)
        proved, milestone, unscanned = -np.inf, 0.3, 0
        for _ in range(_MOST_CENTRES):
            gap = walker.gap
            found = self._centre(walker, limit, np.log(min(gap, 1.0)) / np.log(tolerance / 3))
            point, couplings = Point(walker.level, found, walker.gap), walker.couplings
            last = walker.gap < tolerance / 3 or walker.level >= limit or not walker.advance(limit)
            due = (last or point.gap < milestone) and point.level > proved
            unscanned = 0 if due or point.gap != gap or self.pieces.exact else (unscanned + 1) % 4
            if (not unscanned and self.add_missing(couplings, found)) or (
                due and self._add_failed(prove(point.level, found), couplings, found)
            ):
                earlier, restart = walker, self._retreat(target, point)
                if restart is None:
                    return
                walker = self.walker(target, restart, tolerance)
                walker.resume(earlier)
                continue
            self.history.append(point)
            if due:
                proved, milestone = point.level, 0.0 if self.pieces.exact else point.gap / 10
                yield point
            if last:
                return
        raise NumericalError("the search does not settle")

    def walker(
        self, target: Target, point: Point, tolerance: float = 1e-3, pieces: Pieces | None = None
    ) -> Walker:
        """A walker on the present nodes, from a point that holds there."""
        pieces = pieces or self.pieces
        space = Space(self.problem.variables, self.scales, self._free, self.start.at(self.nodes))
        vector = space.vector(point.multipliers)
        if self._homogeneous:
            vector *= 2.0 ** np.round(
                np.log2(space.best_multiple(vector, pieces.size * space.lanes))
            )
        barrier = self._barrier = Barrier(pieces, space, self._barrier)
        if pieces.exact:
            return NewtonWalker(barrier, target, vector, point.level)
        return QuasiNewtonWalker(barrier, target, vector, point.level, tolerance)

    @cached_property
    def _slackened(self) -> Pieces:
        everywhere, positive = 1.0, np.zeros(len(self.scales), dtype=bool)
        if not self._plain.exact:
            everywhere = 0.0 if self.problem.setup.partition is None else _SLACK_OF_PARTS
            positive = positive_variables(self.problem.variables)
        return self._plain.with_slack(self.scales, everywhere, positive, self._table)

    def _centre(
        self, walker: Walker, limit: float = np.inf, done: float | None = None
    ) -> Multipliers:
        walker.centre(partial(self._progress, "searching", done and np.clip(done, 0.0, 1.0)), limit)
        return walker.barrier.space.multipliers(walker.vector)

    def _highest(
        self, pieces: Pieces, target: _Eased, multipliers: Multipliers, limit: float, width: float
    ) -> float | None:
        """A level within ``width`` of the highest at which the multipliers hold, if any."""
        at, inside, outside, level = multipliers.at(self.nodes), _LOWEST_LEVEL, limit, 0.0
        while outside - inside > width:
            if pieces.holds(target.couplings(level), at).all():
                inside = level
            else:
                outside = level
            reach = max(4 * width, 2 * abs(level))
            level = np.clip((inside + outside) / 2, level - reach, level + reach)
        return None if inside == _LOWEST_LEVEL else inside

    def _make_room(
        self, couplings: Couplings, start: Multipliers, patience: float
    ) -> Multipliers | None:
        """For large problems: multipliers with room to spare, which is a negative slack."""
        eased = _Eased(couplings, offset=1.0)
        if self.holds(eased.couplings(_ROOM), start):
            return start.at(self.nodes)
        level = self._highest(self.pieces, eased, start, _ROOM, 0.05)
        if level is None:
            return None
        walker = self.walker(eased, Point(level - 0.05, start), patience / 10)
        for _ in range(_MOST_CENTRES):
            found = self._centre(walker, _ROOM)
            if walker.level >= min(_ROOM, walker.gap / 4):
                return found
            hopeless = walker.gap < 0.05 and walker.level + 4 * walker.gap < 0
            if hopeless or walker.gap < patience / 25 or not walker.advance(_ROOM):
                break
        return found if self.holds(couplings, found) else None

    def _retreat(self, target: Target, latest: Point) -> Point | None:
        """After nodes were added: the point to go on from, as high as is easily found."""
        stride = 1
        while True:
            earlier = self.history[-1]
            level = min(earlier.level, latest.level)
            for point in (Point(level, latest.multipliers), earlier):
                if self.holds(target.couplings(point.level), point.multipliers):
                    return point
            if len(self.history) == 1:
                break
            del self.history[max(1, len(self.history) - stride) :]
            stride += not self.pieces.exact
        level = earlier.level
        for drop in (0.0, 0.2, 0.7, 2.0):
            lower = target.couplings(level - drop)
            if self.holds(lower, earlier.multipliers):
                self.history = [Point(level - drop, earlier.multipliers)]
                return self.history[0]
        for drop in (0.3, 2.0):
            lower = level - drop if target.couplings(level - drop) else level
            couplings = target.couplings(lower)
            found = couplings and self.feasible(couplings, earlier.multipliers, 0.05)
            if found is not None:
                self.history = [Point(lower, found)]
                return self.history[0]
        return None

    def add_missing(self, couplings: Couplings, multipliers: Multipliers) -> bool:
        """Look between the nodes, and add nodes in each gap where the multipliers fail."""
        between = probes(self.nodes, 2 if self.pieces.exact else 1)
        fails = ~self.pieces.holds(couplings, multipliers.at(between.ravel())).reshape(
            between.shape
        )
        gaps = np.flatnonzero(fails.any(axis=0))
        if len(gaps):
            # Dynamic variables may only be too coarsely interpolated, which one node seldom cures.
            dense = self.problem.variables.dynamic > 0
            self._add(
                between[:, gaps].ravel() if dense else between[fails[:, gaps].argmax(0), gaps]
            )
        return bool(len(gaps))

    def _add_failed(self, verdict: Verdict, couplings: Couplings, multipliers: Multipliers) -> bool:
        if verdict.proved:
            return False
        if verdict.cover is None:
            raise NumericalError(verdict.reason)
        failed = verdict.cover.failed
        failed = failed[np.unique(failed.span, return_index=True)[1]]
        frequencies = failed.frequencies(failed.middle)
        self._unproved += self.pieces.holds(couplings, multipliers.at(frequencies)).all()
        if self._unproved > _MOST_UNPROVED:
            raise NumericalError(_ROUNDING)
        self._add(frequencies)
        return True

    def _add(self, frequencies: Floats) -> None:
        nodes = merged(self.nodes, frequencies)
        if len(nodes) == len(self.nodes):
            raise NumericalError(_ROUNDING)
        if len(nodes) > _MOST_NODES:
            raise NumericalError(f"the search needs more than {_MOST_NODES:,} frequencies")
        self.nodes = nodes
