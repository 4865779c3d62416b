"""The frequency engine: multipliers for one claim, on a few frequencies that the proof adds to."""

from collections.abc import Callable

import numpy as np

from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.search.pieces import Pieces
from netiqc.search.walker import Target, with_slack
from netiqc.search.workspace import MOST_CENTRES, Point, Workspace

_SMALLEST_SLACK = 1e-13
_LOWEST_LEVEL = -80.0
_ROOM = 0.1


class _Eased(Target):
    """One claim, eased by a slack of ``exp(-level) - offset``."""

    def __init__(self, couplings: Couplings, offset: float = 0.0) -> None:
        self._couplings, self._offset = couplings, offset

    def couplings(self, level: float) -> Couplings:
        return with_slack(self._couplings, np.exp(-level) - self._offset)


class FrequencyEngine(Workspace):
    """Proposes multipliers for single claims. `netiqc.search.climb.Climb` finds the best claim."""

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
        level = self._highest(self.slackened, eased, start, limit, 1.0)
        if level is None:
            return None
        walker = self.walker(eased, Point(min(level - 0.5, 7.0), start), pieces=self.slackened)
        for _ in range(MOST_CENTRES):
            found = self.centre(walker)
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
                found = self.centre(self.walker(_Eased(couplings), Point(np.inf, found)))
            if found is None or not (
                self.add_missing(couplings, found)
                or self.add_failed(prove(found), couplings, found)
            ):
                break
        return found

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
        for _ in range(MOST_CENTRES):
            found = self.centre(walker, _ROOM)
            if walker.level >= min(_ROOM, walker.gap / 4):
                return found
            hopeless = walker.gap < 0.05 and walker.level + 4 * walker.gap < 0
            if hopeless or walker.gap < patience / 25 or not walker.advance(_ROOM):
                break
        return found if self.holds(couplings, found) else None
