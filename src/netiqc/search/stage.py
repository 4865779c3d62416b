"""One stage of the search: minimise the barrier, and say how far the multipliers then reach."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.errors import NumericalError
from netiqc.forms.values import Multipliers
from netiqc.search import settings
from netiqc.search.barrier import Aim, Barrier, Sample
from netiqc.search.claims import Claims
from netiqc.search.curvature import Curvature
from netiqc.search.geometry import Geometry
from netiqc.search.penalties import with_penalties
from netiqc.search.start import natural_scales
from netiqc.search.steps import Lbfgs, Newton, minimise
from netiqc.search.workspace import Workspace

_log = logging.getLogger(__name__)


class Start(NamedTuple):
    """Where a stage starts.

    Attributes
    ----------
    width, stride
        The distance that it keeps from the boundary: in room, and in the level if it raises that.
    pulls
        On the level and on the room. Where there is none, it balances the barrier at the start.
    room
        That of the multipliers as far as it is known, if it is negative.
    gap, rise
        How much of the level is thought to be left, and the most that it may rise by.
    fresh
        The multipliers are natural ones, which no stage has tuned yet.
    """

    level: float
    multipliers: Multipliers
    width: float = settings.FIRST_WIDTH
    stride: float = settings.FIRST_WIDTH / 2
    pulls: tuple[float, float] = np.nan, np.nan
    room: float = 0.0
    gap: float = np.inf
    rise: float = settings.LONGEST_RISE
    fresh: bool = False

    def harder(self, growth: float, order: int) -> "Start":
        """With the pulls multiplied, and the distances that a barrier of this order then keeps."""
        shrink, (level, room) = growth ** (-1 / (order + 1)), self.pulls
        width, stride = min(self.width * shrink, settings.FIRST_WIDTH), self.stride * shrink
        stride, pulls = min(stride, settings.LONGEST_STRIDE), (level * growth, room * growth)
        return self._replace(width=width, stride=stride, pulls=pulls)

    def wider(self, factor: float) -> "Start":
        """With the distances multiplied, and pulls that balance the barrier there.

        Where many modes are critical, a pull that is eased as for one would let the level fall.
        """
        return self.harder(1 / factor, 0)._replace(pulls=(np.nan, np.nan))


@dataclass(frozen=True, eq=False)
class Stage:
    """What a stage found.

    Attributes
    ----------
    again
        The multipliers at all nodes, with what a stage needs to go on from them as hard as this.
    reached
        The highest level at which they hold at the nodes that it looked at, or -inf.
    upper
        About the highest level at which any could. It is infinite if the stage does not know.
    room
        About the least that they have at the stage's own level, if it did not raise that.
    rested, advanced, hopeless, blocked
        It came to its minimum; it got somewhere; no multipliers hold at its own level; it ended
        because no step led downhill.
    barrier, point
        Its function, and where it ended.
    """

    again: Start
    reached: float
    upper: float
    room: float
    rested: bool
    advanced: bool
    hopeless: bool
    barrier: Barrier
    point: Floats
    blocked: bool = False


def run_stage(space: Workspace, claims: Claims, start: Start, tolerance: float) -> Stage:
    """Raise the level if the multipliers hold, and otherwise their room."""
    couplings = claims.required(start.level, start.multipliers)
    good = space.holds(couplings, start.multipliers)
    if not space.exact and space.penalties.any() and not good.all():
        at = space.stiffened(couplings, start.multipliers, np.flatnonzero(~good), start.width)
        start, good = start._replace(multipliers=at), space.holds(couplings, at)
    if start.level < claims.highest and good.all():
        return _together(space, claims, start, tolerance, None)
    tolerance = min(tolerance, start.width / 10)  # here a little room may decide all
    if space.independent:
        return apart(space, claims, start, tolerance)
    room = _rooms(space, claims, start.level, start.multipliers, np.zeros(1), start.width)[0]
    if (lost := start.room - room) > 20 * start.width:
        start = start._replace(width=min(lost / 10, settings.FIRST_WIDTH), pulls=(np.nan, np.nan))
    return _together(space, claims, start, tolerance, float(room))


def _together(
    space: Workspace, claims: Claims, start: Start, tolerance: float, room: float | None
) -> Stage:
    """Move all variables. They raise their ``room``, or without one the level."""
    level, width, rising = start.level, start.width, room is None
    couplings, lift = claims.required(level, start.multipliers), 1.0 if start.fresh else width
    kept = width / 4 if room is None else room - width / 2
    at, least = space.lifted(couplings, start.multipliers, lift, np.array([kept]))
    reach = float(np.clip(settings.NEAR * width, space.steps.watched, 1.5))
    every = space.varying and reach > 2 * settings.AMPLE_ROOM
    lanes = np.arange(len(at.nodes)) if every else space.near(couplings, at, (room or 0.0) + reach)
    first, stride = (level, start.stride) if room is None else (room - width, width)
    watched = np.inf if len(lanes) == len(at.nodes) else reach * stride / width
    rise = min(start.rise if rising else np.inf, 2.0, watched)
    enough = min(claims.highest if rising else settings.AMPLE_ROOM, first + rise)
    numbers = room or 0.0, width, stride, start.pulls[not rising]
    boost = space.steps.boost if start.fresh and rising else 1.0
    aim = Aim._make([None if rising else level, *np.array(numbers)[:, None], True, boost])
    finest = settings.FINEST_STRIDE * space.steps.aim * tolerance * rising
    patience = space.steps.patience if claims.single else 1.0
    ends = np.array([[first], [enough], [max(min(stride, start.gap / 3), finest) / patience]])
    near = at.lanes(lanes), least.lanes(lanes)
    barrier, end, (rested,), ran_out, found = _minimise(
        space, claims, aim, near, level, ends, tolerance
    )
    last, distance = float(end.point[0, -1]), float(end.distance[0]) if rested else np.inf
    multipliers = at.with_lanes(lanes, found)
    if not space.repairable and len(lanes) < len(at.nodes):
        ended = claims.couplings(last if rising else level, found)
        stiff = with_penalties(multipliers, space.penalties, settings.PLENTY)
        good = space.holds(ended, stiff, 0.0 if rising else min(last, 0.0))
        if (lost := np.setdiff1d(at.nodes[~good], found.nodes)).size:
            space.needed = np.append(space.needed, lost)
            # Nodes that it left out fail at its end. It is repeated unless half its rise holds.
            halfway = claims.couplings((first + last) / 2, found) if rising else None
            if not space.holds(halfway, multipliers).all():
                return _together(space, claims, start, tolerance, room)
            reached = space.boundary(claims, multipliers, last, stride / 4, last)
            pulls = float(barrier.pull[0]), np.nan
            again = start._replace(multipliers=multipliers, pulls=pulls, fresh=False)
            return Stage(again, reached, np.inf, 0.0, False, True, False, barrier, end.point)

    if rising:
        slope = (end.gradient[0, -1] + 1) / end.pressure[0] * width / stride
        slope = max(float(np.nan_to_num(slope, posinf=0)), 1e-9)
        top = last + (min(10 * stride, start.rise) if space.varying else max(1.0, last - first))
        reached = space.boundary(claims, found, last + stride, max(stride / 4, tolerance / 30), top)
        reached = max(reached, last)  # a filtered shape may hold only near one level
        upper = last + distance / slope + space.steps.interior * stride / 2
        hopeless, closest = False, reached - last
    else:
        room = float(_rooms(space, claims, level, found, np.array([last + width]), width)[0])
        slope, reached = 1.0, space.boundary(claims, found, level, 0.1)
        upper, closest = np.inf, room - last
        hopeless = room < 0 and 2 * (last + distance) - room < tolerance / 100
        hopeless &= not _on_the_way(*np.array([[last], [first + width], [width]]))[0]
    pull = float(barrier.pull[0])
    ratio = max(slope, width / stride / 3) if rested else width / stride
    if rested:
        shortest = min(stride, (upper - last) / (2 * settings.CRAWL))
        stride = max(float(np.clip(closest, stride / 4, 1.5 * stride)), shortest)
    elif last <= first:
        pull = np.nan
    width = min(stride * ratio, settings.FIRST_WIDTH)
    distances = (width, stride, (pull, np.nan)) if rising else (stride, stride / 2, (np.nan, pull))
    again = Start(level, multipliers, *distances, min(room or 0.0, 0.0))
    if rising and last >= enough:
        again = again._replace(stride=min(2 * stride, settings.LONGEST_STRIDE))
    covered = (last - first) / stride
    crawl = max(covered / settings.CRAWL, ran_out * min(covered / settings.SLOW, settings.SLOW))
    if crawl > 1 and not rested and last < enough:
        again = again.wider(crawl)
    ending = bool(rested), last > first + stride, bool(hopeless)
    blocked = not (rested or ran_out or last >= enough)
    return Stage(again, reached, upper, room or 0.0, *ending, barrier, end.point, blocked)


def apart(
    space: Workspace, claims: Claims, start: Start, tolerance: float, only: Ints | None = None
) -> Stage:
    """Raise the room of each node on its own, or of ``only`` some, by its dynamic variables.

    Nodes with ample room are left alone, and so are those with far more than the worst one.
    """
    level, width, ample = start.level, start.width, settings.AMPLE_ROOM
    lanes = np.arange(len(start.multipliers.nodes)) if only is None else only
    couplings, at = claims.required(level, start.multipliers), start.multipliers.lanes(lanes)
    room = _rooms(space, claims, level, at, np.zeros(len(lanes)), width, together=False)
    near = room <= max(room.min(), min(settings.NEAR * width, 0.9 * ample))
    room = room[near]
    widths = np.clip(np.maximum(room, start.room - room) / 4, width, settings.FIRST_WIDTH)
    lift = 1.0 if start.fresh else widths
    lifted = space.lifted(couplings, at.lanes(near), lift, room - widths / 2, together=False)
    if room.min() < settings.FAR:  # lifting a nearly singular matrix can gain most of that at once
        room = _rooms(space, claims, level, lifted[0], room, settings.FIRST_WIDTH, together=False)
        widths = np.maximum(widths, -room / settings.CRAWL)
    aim = Aim(level, room, widths, widths, np.full(len(widths), np.nan), together=False)
    enough = np.minimum(ample, np.maximum(room, 0) + settings.CRAWL * widths)
    ends = np.array([room - widths, enough, widths])
    barrier, end, rested, _, found = _minimise(space, claims, aim, lifted, level, ends, tolerance)

    soft, multipliers = end.point[:, -1], start.multipliers.with_lanes(lanes[near], found)
    bound = np.where(rested, soft + end.distance, np.inf)
    hopeless = bound + end.distance / 2 < tolerance / 100 if only is None else bound < 0
    hopeless &= ~_on_the_way(soft, room, widths)
    reached = space.boundary(claims, multipliers, level, 0.1) if only is None else -np.inf
    row = int(np.argmin(soft))
    width = float(widths[row])
    again = Start(level, multipliers, width, width / 2, room=min(float(soft[row]), 0.0))
    ending = bool(rested[row]), bool(soft[row] > room[row]), bool(hopeless.any())
    return Stage(again, reached, np.inf, float(soft[row]), *ending, barrier, end.point)


def _on_the_way(end: Floats, start: Floats, width: Floats) -> Bools:
    """Far outside, the room rises so slowly that a stage rests long before the best multipliers."""
    return (end < settings.FAR) & (end > start + width)


def _minimise(
    space: Workspace,
    claims: Claims,
    aim: Aim,
    multipliers: tuple[Multipliers, Multipliers],
    level: float,
    ends: Floats,
    tolerance: float,
) -> tuple[Barrier, Sample, Bools, bool, Multipliers]:
    """Start from `Workspace.lifted` multipliers. For the last coordinate, ``ends`` has the rows of
    its start, of what is enough, and of the distance beside which a gain must be small."""
    (at, least), (first, enough, distance), steps = multipliers, ends, space.steps
    layout, envelope = space.system(len(at.nodes) if aim.together else None)
    signed = layout.signed.any()
    scales = natural_scales(space.problem, claims.required(level, at)) if signed else None
    geometry = Geometry(layout, at, least, space.local_sizes, scales)
    barrier = Barrier(space.log_det, geometry, claims, aim, steps, tolerance)
    step = (Newton if space.exact else Lbfgs)(barrier, Curvature(barrier, envelope))
    start = np.column_stack([geometry.origin, first])
    little = steps.stalled * distance
    end, rested, ran_out = minimise(barrier, step, start, little, enough, steps.most, space.tick)
    moved = first.min(), end.point[:, -1].min()
    _log.debug("  %d nodes at width %.2g: %.6g -> %.6g", len(at.nodes), aim.width.min(), *moved)
    rows = np.arange(len(first))
    return barrier, end, rested, ran_out, geometry.multipliers(end.point[:, :-1], rows)


def _rooms(
    space: Workspace,
    claims: Claims,
    level: float,
    at: Multipliers,
    guess: Floats,
    width: float,
    together: bool = True,
) -> Floats:
    room = space.room(claims.required(level, at), at, guess, width, together)
    if not np.isfinite(room).all():
        raise NumericalError("no slack makes the inequality hold")
    return room
