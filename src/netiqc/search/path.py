"""The one loop of the search: run a stage, look between the nodes, prove, and pull harder."""

import logging
from collections.abc import Callable

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.errors import NumericalError
from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.search import settings
from netiqc.search.bracket import largest
from netiqc.search.claims import Claims, OneClaim, OneLevel
from netiqc.search.exchange import Exchange, Point, Prove
from netiqc.search.pace import Pace
from netiqc.search.penalties import with_penalties
from netiqc.search.stage import Stage, Start, run_stage
from netiqc.search.workspace import Workspace

_log = logging.getLogger(__name__)


def satisfy(
    space: Workspace, couplings: Couplings, prove: Callable[[Multipliers], Verdict]
) -> Multipliers | None:
    """Multipliers that ``prove`` accepts for one claim, or None if none were found."""
    best = Path(space, OneClaim(couplings), lambda level, found: prove(found)).follow()
    return None if best is None else best.multipliers


class Path:
    """The search for the hardest of some claims that can be proved, to a relative tolerance.

    Attributes
    ----------
    raised
        The latest stage that came to rest as it raised the level.
    last
        The easiest level, with the multipliers of the latest stage.
    """

    def __init__(
        self,
        space: Workspace,
        claims: Claims,
        prove: Prove,
        tolerance: float = 1e-3,
        seconds_left: Callable[[], float] = lambda: np.inf,
    ) -> None:
        self.space, self.claims, self._pace = space, claims, Pace(space, prove, seconds_left)
        self._prove = prove = self._pace.prove
        self._tolerance, self._aim = tolerance, space.steps.aim * tolerance
        self._exchange, self._upper = Exchange(space, claims, prove, tolerance), np.inf
        self._rested_upper = np.inf
        self.raised: Stage | None = None
        self.last: Point | None = None

    @property
    def best(self) -> Point | None:
        """The highest point that has been proved."""
        return self._exchange.best

    @best.setter
    def best(self, point: Point) -> None:
        self._exchange.best = point

    def follow(self, start: Start | None = None, insist: bool = True) -> Point | None:
        """Search until little seems left. Returns the best point, if any was proved.

        Where the stages jam and it is to ``insist``, single levels are bisected. A small problem
        whose frequencies are independent gets that test in any case, as its stages can rest on a
        plateau.

        Raises
        ------
        NumericalError
            If the search ends far from where it might have. What can be proved has been.
        """
        claims, start = self.claims, start or self._natural_start()
        insist = insist and not claims.single
        simple = self.space.exact and self.space.independent
        try:
            self._run_stages(start, settings.MOST_STAGES[simple and insist])
        except NumericalError as jam:
            _log.debug("jammed: %s", jam)
            if not (insist and self._bisect(start, 0.9 * self._tolerance)):
                raise
        else:
            if self.best is not None and simple:
                self._bisect(start, max(0.9 * self._tolerance, settings.LEAST_ENRICHMENT))
        return self.best

    def _run_stages(self, start: Start, most: int) -> None:
        space, claims, exchange = self.space, self.claims, self._exchange
        record, before, least_gap, idle, room = -np.inf, 0.0, np.inf, 0, 0.0
        for _ in range(most):
            stage = run_stage(space, claims, start, self._tolerance)
            self.last = Point(claims.lowest, stage.again.multipliers)
            self.raised = stage if stage.upper < np.inf else self.raised
            rise = stage.reached - record if np.isfinite(record) else 0.0
            # Rises that shrink slowly add up to more than the dual estimate knows.
            slow = before > 0 and not space.exact
            ratio = float(np.clip(rise / before, 1 / 3, 0.8)) if slow else 1 / 3
            surprise, tail = stage.reached > self._upper, rise * ratio / (1 - ratio)
            gap = self._gap(stage, stage.reached, tail)
            _log.debug("from %.6g to %.6g, gap %.2g", *np.exp([start.level, stage.reached]), gap)
            if self._refined(stage, float(np.clip(gap, self._aim, 1.0))):
                at, top = stage.again.multipliers, max(stage.reached, start.level)
                level = space.boundary(claims, at, top, start.stride, top) - 2 * start.stride
                start = start._replace(level=max(level, start.level), multipliers=at)
                continue
            aim = self._aim
            spare = float(np.clip(min(gap, least_gap) / 4, settings.SPARE * self._tolerance, 0.3))
            exchange.take(stage.again, stage.reached)
            exchange.scan(spare)
            done = self._gap(stage, exchange.reached, tail) <= (1.15 * aim if gap <= aim else aim)
            if np.isfinite(exchange.reached) and (done or self._due(gap, surprise)):
                exchange.prove(spare)
            if (best := self.best) is not None and (done or best.level >= claims.highest):
                if self._upper - best.level <= 1.25 * aim + 1.2 * spare:
                    return
            elif stage.hopeless and start.level <= claims.lowest:
                return

            progress = rise > aim / 4 or gap < 0.7 * least_gap
            if not (exchange.passed or best):  # at the easiest claim, only the room can show any
                stuck = start.level <= claims.lowest and stage.room < 0.9 * room < 0
                progress, room = not stuck, room if stuck else stage.room
            idle = 0 if progress else idle + 1
            record, before, least_gap = max(record, stage.reached), rise, min(gap, least_gap)
            more_nodes = len(exchange.at.nodes) > len(start.multipliers.nodes)
            if exchange.reached < stage.reached and more_nodes:
                idle, record = 0, exchange.reached
                least_gap = max(least_gap, min(stage.reached - record, 1.0))
            left = gap if stage.rested else self._gap(stage, exchange.reached, tail)
            start = self._next(start, stage, max(left, aim))
            space.done = float(np.clip(np.log(min(start.gap, 1.0)) / np.log(aim), 0, 1))
            if start.stride < settings.LEAST_STRIDE * min(self._tolerance, 1e-3):
                if exchange.passed is None:
                    return
                break
            if idle > settings.MOST_RETRIES:
                break
        if not claims.single or np.isfinite(exchange.reached):
            raise NumericalError("the search could make no more progress")

    def _gap(self, stage: Stage, reached: float, tail: float) -> float:
        """How much of the level may be left. A stage that has risen far may not be at its end."""
        self._rested_upper = stage.upper if stage.upper < np.inf else self._rested_upper
        stands = stage.upper < np.inf or reached <= self._rested_upper
        self._upper = min(
            max(self._rested_upper, reached) if stands else np.inf, self.claims.highest
        )
        if not -np.inf < reached < self.claims.highest:
            return 0.0 if np.isfinite(reached) else np.inf
        return max(self._upper - reached, tail - (stage.reached - reached))

    def _due(self, gap: float, surprise: bool) -> bool:
        """Whether to prove on the way: first, after a doubling, and well before the last stage."""
        risen = np.inf if self.best is None else self._exchange.reached - self.best.level
        if self._pace.last_chance():
            return risen > self._tolerance
        due = risen > 0.7 or 10 * self._tolerance < gap < risen / 4
        return (due or (surprise and self.space.varying)) and self._pace.affordable

    def _refined(self, stage: Stage, gap: float) -> bool:
        """Take forms with more fill, if what the present ones leave out matters beside the gap.

        Where those are too dear, the present ones get a handicap for as long as steps lead on, and
        a pit near the end is the end.
        """
        space = self.space
        if space.finer is None:
            return False
        dear = space.finer.work > max(settings.DEARER * space.log_det.work, settings.DEAR_WORK)
        if stage.blocked or not (stage.rested or stage.advanced):  # left-out fill makes pits
            if not (dear and gap < settings.NOT_WORTH_FILL * self._tolerance):
                return space.refine()
            self._aim = gap
        if dear:
            at = stage.again.multipliers
            space.handicap(self.claims.required(max(stage.reached, stage.again.level), at), at)
            return False
        loss = abs(stage.barrier.loss(stage.point, space.finer))
        _log.debug("  finer forms lose %.2g", loss)
        return not loss < gap * settings.FILL_LOSS and space.refine()

    def _next(self, start: Start, stage: Stage, gap: float) -> Start:
        """Pull harder, by what the gap asks for.

        After new nodes have lowered the level, the stage is repeated from there. Where the
        multipliers hold at no level, an easier one is tried.
        """
        space, claims, exchange, again = self.space, self.claims, self._exchange, stage.again
        steps, excess = space.steps, gap / self._aim
        growth = float(np.clip((1.5 * excess) ** 2, 3.0, steps.growth)) if excess > 1 else 1.0
        leapt = stage.upper == np.inf and stage.reached > start.level + 3 * start.stride
        if leapt or not stage.rested:
            growth = 1.0 if stage.advanced else 3.0
        following = again.harder(growth, steps.order)
        least = min(again.stride, max(gap / settings.CRAWL / 6, self._aim * settings.FINEST_STRIDE))
        if stage.upper < np.inf and (short := following.stride / least) < 1:
            following = following._replace(stride=least, width=following.width / short)
        if space.varying and -np.inf < exchange.reached < claims.highest:
            exchange.mend(max(exchange.reached - following.stride, claims.lowest))
        level, rise = start.level - 1 - 2 * stage.hopeless, np.inf
        if np.isfinite(reached := exchange.reached):
            lost = stage.reached - reached
            if (crawl := lost / (settings.CRAWL * following.stride)) > 1:
                following = following.wider(crawl)
            level = reached - following.stride * (reached < claims.highest)
            # Between their nodes, dynamic multipliers may fail long before they do at them.
            known = 2 * (self._upper - level) + self._tolerance
            rise = known if stage.rested or lost > 0 else 4 * start.rise
        if not space.varying and self.best and level < self.best.level - settings.FIRST_WIDTH:
            # A new node fails by little but at any level: make room for it where the search was.
            level, following = (
                self.best.level,
                again._replace(width=max(again.width, self._tolerance)),
            )
        level = float(np.clip(level, claims.lowest, claims.highest))
        while claims.couplings(level, exchange.at) is None:
            level = (level + start.level) / 2
        if stage.hopeless:  # its families may have cancelled each other to hide the failure
            return Start(level, space.start(claims.required(level, exchange.at)), fresh=True)
        longest = settings.LONGEST_RISE * (2 if -np.inf < reached == stage.reached else 1)
        rise = min(rise, longest) if space.varying else np.inf
        return following._replace(level=level, multipliers=exchange.at, gap=gap, rise=rise)

    def _bisect(self, start: Start, step: float) -> bool:
        """Search single levels if one a ``step`` above the best holds. Returns whether that has
        found the highest. Levels that jam count as failing only near one that clearly fails."""
        claims, exchange, tolerance = self.claims, self._exchange, self._tolerance
        known = exchange.passed or Point(start.level, start.multipliers)
        nodes, settled = known.multipliers.nodes, True

        def holds(levels: Floats, rows: Ints) -> Bools:
            nonlocal nodes, settled
            level = claims.rounded(levels[0] - tolerance / 20, levels[0])
            level = max(level, claims.lowest) if levels[0] < claims.highest else claims.highest
            if self.best is not None and level <= self.best.level:
                return np.array([True])
            near = known if self.best is None or self.best.level < known.level - 0.1 else self.best
            width = float(np.clip(abs(level - near.level), tolerance, settings.FIRST_WIDTH))
            single = Path(self.space, OneLevel(claims, level), self._prove, tolerance)
            single._exchange.most_nodes = 2 * len(known.multipliers.nodes) + 40
            try:
                warm = Start(level, near.multipliers.at(nodes), width)
                found = claims.couplings(level, near.multipliers) and single.follow(warm)
                if not found:
                    self._upper = min(self._upper, level)
                elif level > self._upper:  # the stages' estimate was wrong
                    self._upper = np.inf
            except NumericalError:
                found, settled = None, False
            exchange.best = found or self.best
            nodes = found.multipliers.nodes if found else nodes
            return np.array([bool(found)])

        if self.best is None:
            largest(holds, np.array([known.level]), (claims.lowest, claims.highest), tolerance)
        elif self.best.level < claims.highest:
            first = min(self.best.level + step, claims.highest)
            largest(holds, np.array([max(known.level, first)]), (first, claims.highest), tolerance)
        if self.best is not None and self.best.level >= claims.highest:
            return True
        return self.best is not None and (settled or self._upper - self.best.level < 10 * tolerance)

    def _natural_start(self) -> Start:
        """Natural multipliers, at about the highest level at which their room hardly suffers."""
        space, claims, level, room = self.space, self.claims, self.claims.typical, 0.05

        def natural(couplings: Couplings) -> Multipliers:
            return with_penalties(space.start(couplings), space.penalties, settings.PLENTY)

        def holds(levels: Floats, rows: Ints) -> Bools:
            own = claims.couplings(levels[0])
            return np.array([own is not None and space.holds(own, natural(own), room).all()])

        if not claims.single:
            easy = claims.couplings(claims.lowest) or claims.required(level)
            room = float(space.room(easy, natural(easy), np.zeros(1), 0.8, True)[0])
            room = min(room / 2, 0.1) if room > 0.05 else room - 0.2
            # Multipliers that fail anyway may not notice the level, however high it is.
            top = claims.highest if room > 0 else level
            found = largest(holds, np.array([level]), (claims.lowest, top), 0.5)[0]
            level = max(claims.lowest, (float(found) if np.isfinite(found) else level) - (room < 0))
        couplings = claims.required(level)
        at = space.start(couplings)
        at = space.stiffened(couplings, at, np.arange(len(at.nodes)), settings.FIRST_WIDTH)
        return Start(level, at, fresh=True)
