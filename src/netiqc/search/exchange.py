"""The exchange method: frequencies at which the multipliers fail become nodes, until none does."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import NumericalError
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.proof.intervals import TooManyIntervals
from netiqc.search import settings
from netiqc.search.claims import Claims
from netiqc.search.frequencies import merged, probes
from netiqc.search.stage import Start, apart
from netiqc.search.workspace import Workspace

Prove: TypeAlias = Callable[[float, Multipliers], Verdict]

_BESIDE = 1e-5
"""Weights that hold only so near their frequency are too large for the checker's digits."""
_MOST_VALUES = 2**19
"""Probes are taken in runs that stay in the cache."""
_ROUNDING = "the inequality holds by less than the rounding error"
_log = logging.getLogger(__name__)


class Point(NamedTuple):
    """A level, and multipliers for it."""

    level: float
    multipliers: Multipliers


class Exchange:
    """Takes the multipliers of a stage from its nodes to all frequencies.

    Attributes
    ----------
    at, reached
        The multipliers, and the highest level at which they hold at their nodes, or -inf.
    passed, best
        The latest point that held between the nodes too, and the highest one that was proved.
    """

    at: Multipliers
    reached: float

    def __init__(self, space: Workspace, claims: Claims, prove: Prove, tolerance: float) -> None:
        self._space, self._claims, self._prove, self._tolerance = space, claims, prove, tolerance
        self.passed: Point | None = None
        self.best: Point | None = None
        self.most_nodes = settings.MOST_NODES
        self._whole = space.problem.setup.partition is None

    def take(self, start: Start, reached: float) -> None:
        """Go on with the multipliers of a stage, and with its distances to the boundary."""
        self.at = self._sound = start.multipliers
        self.reached = reached
        self._width, self._stride = start.width, start.stride

    def scan(self, spare: float) -> None:
        """Add nodes until the multipliers hold between them at less than ``spare`` below their
        level. Dynamic ones are costly to repair, so they are given up if it falls by much more."""
        space, floor = self._space, self.reached - 2 * spare
        most = np.inf if space.varying else max(self._stride, self._tolerance / 10)
        while self.reached > (floor if space.varying and self.best else -np.inf):
            level = self._below(min(spare / 2, most))
            if not self.mend(level):
                continue
            if not len(failing := self._failures(level, 2 if space.varying else 3)):
                self.passed, self._sound = Point(level, self.at), self.at
                return
            if not self._add(failing):
                raise NumericalError(_ROUNDING)

    def prove(self, spare: float) -> None:
        """Run the checker ``spare`` below the level, and again while its failures cost little.

        Raises
        ------
        NumericalError
            If it keeps failing where the search sees no failure.
        """
        space, claims, first, unexplained = self._space, self._claims, self.reached, 0

        while first - self.reached < 2 * spare or (self.best is None and np.isfinite(self.reached)):
            low, high = self._below(1.2 * spare), self._below(spare)
            level = claims.rounded(low, high) if low < high else high
            if self.best is not None and level <= self.best.level:
                return
            # Probes cost far less than the intervals that lead the checker to the same failure.
            probed = space.varying and self._whole
            if probed and self._add(self._failures(level, space.steps.probes)):
                self.scan(spare)
                continue
            try:
                verdict = self._prove(level, self.at)
            except TooManyIntervals:
                unexplained, spare = unexplained + 2, 5 * spare
                if unexplained > settings.MOST_RETRIES:
                    raise
                self._loosen(spare)
                continue
            _log.debug("  proof at %.6g: %s", np.exp(level), verdict.reason or "holds")
            if verdict.proved:
                self.best = Point(level, self.at)
                return
            if verdict.cover is None:
                raise NumericalError(verdict.reason)
            failed = verdict.cover.failed
            failed = failed[np.unique(failed.span, return_index=True)[1]]
            at = self.at.at(failed.frequencies(failed.middle))
            if space.holds(claims.couplings(level, at), at).all() and not space.refine():
                unexplained, spare = unexplained + 1, 3 * spare
                if unexplained > settings.MOST_RETRIES:
                    raise NumericalError(_ROUNDING)
                if space.varying:
                    self._add(at.nodes)
                    self._widen(self._below(spare), at.nodes, self._room(spare))
            else:
                self._add(at.nodes)
                if space.holds(claims.couplings(self._below(spare / 8), at), at).all():
                    spare /= 8  # a filtered shape can fail below the size that it was fitted to
            self.scan(spare)

    def mend(self, level: float) -> bool:
        """Repair the nodes that fail at a level. If that does not work, lower the level reached.

        A delay or a real gain may destabilise at one frequency alone, while those beside it hold
        at any level, with less room the nearer they are. So a repair must leave some room to count,
        and hold a little to each side.
        """
        space, claims, original, width = self._space, self._claims, self.at, self._width
        couplings = claims.couplings(level, original)
        failing = np.flatnonzero(~space.holds(couplings, original))
        room = width / 4 * min(1.0, (self.reached - level) / self._stride) if self.passed else 0.0
        for _ in range(settings.MOST_RETRIES if space.varying and couplings else 0):
            if not len(failing):
                break
            width, hopeless = self._repair(level, failing, width)
            width = max(width / 3, room)
            own = self.at.lanes(failing)
            beside = [replace(own, nodes=own.nodes * (1 + k * _BESIDE)) for k in (-1, 1)]
            steady = np.all([space.holds(couplings, each) for each in beside], axis=0)
            failing = failing[~(steady & space.holds(couplings, own, room))]
            if hopeless:
                break
        if not len(failing):
            return True
        # Nodes on the way here were repaired for too high a level, at times with huge weights.
        found = original.nodes[failing]
        space.needed = np.append(space.needed, found)
        self.at = self._sound.at(merged(self._sound.nodes, found)) if space.varying else original
        failing = np.searchsorted(self.at.nodes, found * (1 - 1e-12))
        step, passed = self._stride / 2, self.passed
        top = level - step / 2
        lower = space.boundary(claims, self.at.lanes(failing), level - step, step, top)
        if space.varying and passed is not None and lower < passed.level < level:
            self._repair(passed.level, failing, self._width)
            lower = space.boundary(claims, self.at.lanes(failing), passed.level, step, top)
        if space.varying and self.best is not None and lower < self.best.level < level:
            self.at = self.best.multipliers.at(merged(self.best.multipliers.nodes, found))
            lower = space.boundary(claims, self.at, self.best.level, step, top)
        _log.debug("  %d nodes fail: %.6g -> %.6g", len(failing), np.exp(level), np.exp(lower))
        self.reached, self._sound = lower if claims.lowest <= lower < level else -np.inf, self.at
        return False

    def _loosen(self, spare: float) -> None:
        """Keep only the penalties that are needed ``spare`` below the level. Those of a fit or of a
        narrow stage can be millions of times more, which makes a proof long."""
        couplings = self._claims.required(self._below(spare), self.at)
        self.at = self._space.loosened(couplings, self.at, self._room(spare), settings.PLENTY**2)

    def _widen(self, level: float, frequencies: Floats, room: float) -> None:
        """Give the nodes at and beside some frequencies this room, if need be at a lower level.

        Where they hold by far less, the checker's failure is a true one that lies between them.
        """
        space, claims, nodes = self._space, self._claims, self.at.nodes
        beside = np.searchsorted(nodes, frequencies)[:, None] + np.arange(-1, 2)
        lanes = np.unique(np.clip(beside, 0, len(nodes) - 1))
        space.needed = np.append(space.needed, nodes[lanes])
        step, self._width = self.reached - level, max(self._width, room)
        floor = max(self.best.level if self.best else level - 1, claims.lowest)
        while True:
            self._repair(level, lanes, self._width)
            good = space.holds(claims.couplings(level, self.at), self.at.lanes(lanes), room)
            if good.all() or level <= floor:
                break
            level, step = max(level - 3 * step, floor), 3 * step
        top = self.reached
        self.reached = space.boundary(claims, self.at.lanes(lanes), level, self._stride / 2, top)

    def _failures(self, level: float, depth: int) -> Floats:
        """The middle one of the probes that fail, from each gap between the nodes that has any."""
        between = np.sort(probes(self.at.nodes, depth), axis=0)
        couplings = self._claims.couplings(level, self.at)
        count = min(self.at.dynamic.size * len(between) // _MOST_VALUES + 1, between.size)
        runs = map(self.at.at, np.array_split(between.ravel(), count))
        holds = np.concatenate([self._space.holds(couplings, run) for run in runs])
        failed = np.cumsum(~holds.reshape(between.shape), axis=0)
        gaps = np.flatnonzero(failed[-1])
        return between[(2 * failed > failed[-1]).argmax(axis=0)[gaps], gaps]

    def _repair(self, level: float, nodes: Ints, width: float) -> tuple[float, bool]:
        """Give some nodes more room. Returns the width that this took, and if it is hopeless."""
        space = self._space
        if not space.exact and space.penalties.any():
            couplings = self._claims.required(level, self.at)
            self.at = space.stiffened(couplings, self.at, nodes, width)
            if not len(nodes := nodes[~space.holds(couplings, self.at.lanes(nodes), width)]):
                return width, False
        start = Start(level, self.at, width)
        stage = apart(space, self._claims, start, self._tolerance, nodes)
        self.at = stage.again.multipliers
        return stage.again.width, stage.hopeless

    def _below(self, distance: float) -> float:
        """A level below the one reached, unless that is the highest."""
        claims = self._claims
        return max(self.reached - distance * (self.reached < claims.highest), claims.lowest)

    def _room(self, spare: float) -> float:
        """The room that a node can be asked for, ``spare`` below the level reached."""
        return spare * self._width / self._stride / 4

    def _add(self, frequencies: Floats) -> bool:
        """Add nodes. False if all are there already."""
        count, nodes = len(self.at.nodes), merged(self.at.nodes, frequencies)
        if len(nodes) > self.most_nodes:
            raise NumericalError(f"the search needs more than {self.most_nodes:,} frequencies")
        self.at = self.at.at(nodes)
        return len(nodes) > count
