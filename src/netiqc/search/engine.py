"""The frequency engine: it works on a few frequencies, and adds those where the proof fails."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.errors import NumericalError
from netiqc.forms.couplings import SLACK, Couplings
from netiqc.forms.problem import Problem, Shard
from netiqc.forms.values import Multipliers
from netiqc.parallel import Executor
from netiqc.progress import Progress
from netiqc.proof.checker import Verdict
from netiqc.search.barrier import Barrier, Pieces
from netiqc.search.newton import NewtonWalker
from netiqc.search.nodes import merged, probes
from netiqc.search.quasi_newton import QuasiNewtonWalker
from netiqc.search.space import Space, natural_scales, starting_point
from netiqc.search.walker import Target, Walker

Prove: TypeAlias = Callable[[float, Multipliers], Verdict]

_MOST_NODES = 1500
_MOST_CENTRES = 600
_SMALLEST_SLACK = 1e-13


@dataclass(frozen=True, eq=False)
class Point:
    """Multipliers that hold at their nodes at a level. ``gap`` estimates what is left above it."""

    level: float
    multipliers: Multipliers
    gap: float = np.inf


class _Slack(Target):
    """One claim, eased by a slack of exp(-level)."""

    def __init__(self, couplings: Couplings) -> None:
        self._couplings = couplings

    def couplings(self, level: float) -> Couplings:
        table = self._couplings.table.copy()
        table[SLACK] = np.exp(-level)
        return replace(self._couplings, table=table)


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
        self.pieces = Pieces.of(shards or problem.shards, problem.variables, executor)
        self.scales = natural_scales(problem, couplings)
        self.nodes = nodes(self.pieces.exact)
        self.history: list[Point] = []
        self._free = np.ones(len(self.scales), dtype=bool) if free is None else free
        natural = starting_point(problem.variables, couplings, self.scales, self.nodes)
        if start is None:
            static, dynamic = np.split(self._free, [problem.variables.static])
            start = Multipliers(
                self.nodes, natural.static * static, natural.dynamic * dynamic[:, None]
            )
        self.start = start
        self._homogeneous = free is None or not (
            np.append(start.static != 0, start.dynamic.any(axis=1))[~free].any()
        )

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
        slack, pieces, at = _Slack(couplings), self._slackened, start.at(self.nodes)
        inside, outside = -80.0, -np.log(_SMALLEST_SLACK)
        level = 0.0
        while outside - inside > 1:
            if pieces.holds(slack.couplings(level), at).all():
                inside = level
            else:
                outside = level
            level = np.clip((inside + outside) / 2, level - 4, level + 4)
        if inside == -80.0:
            return None
        walker = self.walker(slack, Point(inside - 0.5, start), pieces)
        for _ in range(_MOST_CENTRES):
            walker.centre(lambda: self._progress("searching", None))
            found = walker.barrier.space.multipliers(walker.vector)
            if self.holds(couplings, found):
                return found
            limit = -np.log(_SMALLEST_SLACK)
            if walker.gap < patience or walker.level >= limit or not walker.advance(limit):
                break
        return None

    def satisfy(
        self, couplings: Couplings, prove: Callable[[Multipliers], Verdict]
    ) -> Multipliers | None:
        """Multipliers that ``prove`` accepts for one claim, or None if none were found."""
        found: Multipliers | None = self.start
        first = True
        while found is not None and (found := self.feasible(couplings, found)) is not None:
            found = found.at(self.nodes)
            if self.pieces.exact or not first:
                walker = self.walker(_Slack(couplings), Point(np.inf, found))
                walker.centre(lambda: self._progress("searching", None))
                found = walker.barrier.space.multipliers(walker.vector)
            first = False
            if not self.add_missing(couplings, found) and not self._add_failed(prove(found)):
                return found
        return None

    def maximise(
        self, target: Target, start: Point, limit: float, tolerance: float, prove: Prove
    ) -> Iterator[Point]:
        """Proved points at rising levels: some on the way, and one within about ``tolerance`` of
        the best, or at ``limit``. ``start`` must hold at the nodes."""
        self.history = [start]
        walker: Walker | None = self.walker(target, start)
        proved, milestone, unscanned = -np.inf, 0.3, 0
        for _ in range(_MOST_CENTRES):
            if walker is None:
                return
            done = np.log(min(walker.gap, 1.0)) / np.log(tolerance / 3)
            walker.centre(partial(self._progress, "searching", min(done, 1.0)))
            found = walker.barrier.space.multipliers(walker.vector)
            point, couplings = Point(walker.level, found, walker.gap), walker.couplings
            last = walker.gap < tolerance / 3 or walker.level >= limit or not walker.advance(limit)
            due = (last or point.gap < milestone) and point.level > proved
            unscanned = 0 if due or self.pieces.exact or unscanned == 2 else unscanned + 1
            if (not unscanned and self.add_missing(couplings, found)) or (
                due and self._add_failed(prove(point.level, found))
            ):
                walker = self._retreat(target, point)
                continue
            self.history.append(point)
            if due:
                proved, milestone = point.level, 0.0
                yield point
            if last:
                return

    def walker(self, target: Target, point: Point, pieces: Pieces | None = None) -> Walker:
        """A walker on the present nodes, from a point that holds there."""
        pieces = pieces or self.pieces
        space = Space(self.problem.variables, self.scales, self._free, self.start.at(self.nodes))
        vector = space.vector(point.multipliers)
        if self._homogeneous:
            vector *= 2.0 ** np.round(
                np.log2(space.best_multiple(vector, pieces.size * space.lanes))
            )
        kind = NewtonWalker if pieces.exact else QuasiNewtonWalker
        return kind(Barrier(pieces, space), target, vector, point.level)

    @cached_property
    def _slackened(self) -> Pieces:
        return self.pieces.with_slack(self.scales)

    def _retreat(self, target: Target, latest: Point) -> Walker | None:
        """After nodes were added: go on from the highest earlier level that can still be met."""
        while True:
            earlier = self.history[-1]
            couplings = target.couplings(earlier.level)
            for multipliers in (latest.multipliers, earlier.multipliers):
                if self.holds(couplings, multipliers):
                    return self.walker(target, Point(earlier.level, multipliers))
            if len(self.history) == 1:
                break
            self.history.pop()
        assert couplings is not None
        found = self.feasible(couplings, earlier.multipliers)
        if found is None:
            return None
        self.history = [Point(earlier.level, found)]
        return self.walker(target, self.history[0])

    def add_missing(self, couplings: Couplings, multipliers: Multipliers) -> bool:
        """Look between the nodes, and add one failing frequency from each gap that has any."""
        between = probes(self.nodes, 2 if self.pieces.exact else 1)
        fails = ~self.pieces.holds(couplings, multipliers.at(between.ravel())).reshape(
            between.shape
        )
        gaps = np.flatnonzero(fails.any(axis=0))
        if len(gaps):
            self._add(between[fails[:, gaps].argmax(axis=0), gaps])
        return bool(len(gaps))

    def _add_failed(self, verdict: Verdict) -> bool:
        if verdict.proved:
            return False
        if verdict.cover is None:
            raise NumericalError(verdict.reason)
        failed = verdict.cover.failed
        failed = failed[np.unique(failed.span, return_index=True)[1]]
        self._add(failed.frequencies(failed.middle))
        return True

    def _add(self, frequencies: Floats) -> None:
        nodes = merged(self.nodes, frequencies)
        if len(nodes) == len(self.nodes):
            raise NumericalError("the inequality holds by less than the rounding error")
        if len(nodes) > _MOST_NODES:
            raise NumericalError(f"the search needs more than {_MOST_NODES:,} frequencies")
        self.nodes = nodes
