"""The function that one stage minimises.

A point is the multipliers and then a *last coordinate*: the level, or at a fixed level the room.
The *barrier* is a difference in the slack of -log det (Q + slack S). It weighs each mode by an
inverse power of its distance to the boundary, so the many modes that are far from critical cancel.
It needs no normalisation either, as it does not change if all multipliers grow together. With the
small terms of `netiqc.search.geometry`, the function is

    barrier / pull - last coordinate.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.forms.values import Multipliers
from netiqc.search import settings
from netiqc.search.claims import LEVEL_STEP, Claims
from netiqc.search.geometry import Geometry
from netiqc.search.log_det.evaluator import GRADIENT, HESSIAN, VALUE, Query
from netiqc.search.log_det.total import LogDet


class Sample(NamedTuple):
    """The function at one point for each of some rows. It is infinite where it is not defined.

    Attributes
    ----------
    distance
        The mean room of the modes beyond the point's, as the gradient weighs them.
    pressure
        The barrier's slope in the room, as a multiple of that at the stage's width.
    pushes
        The barrier's slope in the last coordinate, by `Layout.regions`.
    hessian, diagonal
        The entries that `LogDet` gives, and more for the diagonal. Both are in the variables.
    """

    point: Floats
    value: Floats
    gradient: Floats
    distance: Floats
    pressure: Floats
    pushes: Floats
    hessian: Floats = np.zeros(0)
    diagonal: Floats = np.zeros(0)


class Aim(NamedTuple):
    """What a stage raises, and how hard. The arrays have one entry for each row.

    Attributes
    ----------
    level
        The last coordinate is the room at this level. Without one it is the level, at no room.
    room, width, stride
        The room at the start; and the distance to the boundary, in room and in the last coordinate.
    pull, boost
        For a barrier of unit spacing. Where it is NaN, it is ``boost`` times what would balance the
        barrier at the start.
    together
        There is one row for all frequencies.
    """

    level: float | None
    room: Floats
    width: Floats
    stride: Floats
    pull: Floats
    together: bool = True
    boost: float = 1.0


class Barrier:
    """The function of a stage, for the rows of a geometry."""

    def __init__(
        self,
        log_det: LogDet,
        geometry: Geometry,
        claims: Claims,
        aim: Aim,
        steps: settings.Steps,
        tolerance: float,
    ) -> None:
        self.log_det, self.geometry, self.stride = log_det, geometry, aim.stride
        self._level, self._together, order = aim.level, aim.together, np.arange(steps.order + 1)
        self._claims = claims.nearby(geometry.base.nodes, aim.level, float(aim.width.min()))
        self._factors = np.array([(-1.0) ** k * comb(steps.order, k) for k in order])
        self._slacks = steps.spacing * order[:, None] * aim.width * np.exp(-aim.room)
        self._unit = (steps.spacing * aim.width) ** steps.order
        self._pull, self._least_slope = aim.pull * self._unit, aim.width / settings.LONGEST_STRIDE
        self._width, self.steps, self._boost = aim.width, steps, aim.boost
        self._one_mode = -self._factors @ np.log1p(steps.spacing * order)
        self._restraint = tolerance / aim.stride
        if count := len(geometry.layout.restrained):  # it must cost little, however large they are
            sizes = self._by_row(geometry.restraint(geometry.base)[0])
            self._restraint = self._restraint / np.maximum(count, sizes / settings.RESTRAINED)
        self.interior = steps.interior * aim.stride / max(geometry.layout.size, 30)

    @property
    def pull(self) -> Floats:
        """The pull, for a barrier of unit spacing."""
        return self._pull / self._unit

    @property
    def proximity(self) -> Floats:
        """The weight of `Geometry.departure`: a share of what one critical mode costs."""
        return self.steps.proximity * np.minimum(self._one_mode / self._pull, self.stride)

    def __call__(self, point: Floats, rows: Ints, order: int = GRADIENT) -> Sample:
        """The function and its derivatives. The first call must be for all rows."""
        values, last, layout = point[:, :-1], point[:, -1], self.geometry.layout
        at = self.geometry.multipliers(values, rows)
        query = self._query(at, last, rows, order)
        found = None if query is None else self.log_det(query)
        if found is None or not np.isfinite(barrier := self._summed(found.log_det)).any():
            nothing = np.full(len(rows), np.inf)
            flat, pushes = np.zeros_like(point), np.zeros((len(rows), len(layout.regions) - 1))
            return Sample(point, nothing, flat, nothing.copy(), nothing.copy(), pushes)

        traces, rising = self._factors[:, None] * found.trace, self._level is None
        by_room = self._by_row(traces.sum(axis=0)) * np.exp(-last * (not rising))
        distance = -self._by_row((traces * self._slacks[:, rows]).sum(axis=0)) / by_room
        distance = -np.log1p(-np.minimum(distance, 0.99))
        push = found.change.sum(keepdims=True) / LEVEL_STEP if rising else by_room
        pushes = push[:, None]
        if len(layout.regions) > 2:
            shares = layout.rows(found.static_change, found.dynamic_change)
            shares = np.add.reduceat(shares, layout.regions[:-1], axis=1)
            shares *= 1 / LEVEL_STEP if rising else np.exp(-last)[:, None]
            pushes = shares + (pushes - shares.sum(axis=1, keepdims=True)) / shares.shape[1]
        if np.isnan(self._pull).all():
            self._pull = np.fmax(push, self._least_slope * by_room) * self._boost
        pull = self._pull[rows, None]
        static, bending = self._claims.chain(found.static)
        slopes = layout.rows(static, found.dynamic) / -pull
        diagonal = 0 * pull if bending is None else layout.rows(bending, 0 * at.dynamic) / pull
        value, gradient = barrier / pull[:, 0] - last, np.empty_like(point)
        gradient[:, -1] = push / pull[:, 0] - 1
        gradient[:, :-1], diagonal = self._regularised(at, values, rows, value, slopes, diagonal)
        value[~(np.isfinite(value + gradient.sum(axis=1)) & (by_room > 0))] = np.inf
        pressure = by_room / pull[:, 0] * self._width[rows] / self.stride[rows]
        sample = Sample(point, value, gradient, distance, pressure, pushes / pull)
        if order < HESSIAN:
            return sample
        own = np.append(found.summed, found.by_lane)[None] if self._together else found.by_lane.T
        return sample._replace(hessian=own / pull, diagonal=diagonal)

    def _regularised(
        self,
        at: Multipliers,
        values: Floats,
        rows: Ints,
        value: Floats,
        slopes: Floats,
        diagonal: Floats,
    ) -> tuple[Floats, Floats]:
        """Add the geometry's terms to the value. Returns the relative gradient and the diagonal."""
        geometry, proximity = self.geometry, self.proximity[rows]
        if len(geometry.layout.restrained):
            size, rising, curvature = geometry.restraint(at)
            weight = proximity * self._restraint[rows]
            value += weight * self._by_row(size)
            slopes += weight[:, None] * rising
            diagonal = diagonal + weight[:, None] * curvature
        frame, (distance, away) = geometry.frame(values, rows), geometry.departure(values, rows)
        inside, outwards = frame.interior()
        value += proximity * distance + self.interior[rows] * inside
        slopes += proximity[:, None] * away
        return frame.relative(slopes) + self.interior[rows, None] * outwards, diagonal

    def moved(self, point: Floats, direction: Floats, rows: Ints, enough: Floats) -> Floats:
        """The point after a relative step, which is changed to the one that was taken."""
        moved = np.empty_like(point)
        moved[:, -1] = np.minimum(point[:, -1] + direction[:, -1], enough)
        direction[:, -1] = moved[:, -1] - point[:, -1]
        frame = self.geometry.frame(point[:, :-1], rows)
        moved[:, :-1], direction[:, :-1] = frame.moved(direction[:, :-1], self.steps.linear)
        return moved

    def query_at(self, point: Floats, order: int) -> Query:
        """The question behind the function at a point where all rows are defined."""
        rows = np.arange(len(point))
        at = self.geometry.multipliers(point[:, :-1], rows)
        query = self._query(at, point[:, -1], rows, order)
        assert query is not None
        return query

    def loss(self, point: Floats, log_det: LogDet) -> float:
        """What the function of the row with the least last coordinate rises by with other forms."""
        query, row = self.query_at(point, VALUE), np.argmin(point[:, -1])
        change = log_det(query).log_det - self.log_det(query).log_det
        return float((self._summed(change) / self._pull)[row])

    def _query(self, at: Multipliers, last: Floats, rows: Ints, order: int) -> Query | None:
        room, level = (0 * last, float(last[0])) if self._level is None else (last, self._level)
        if (found := self._claims(level, at)) is None:
            return None
        claim, towards, at = found
        claim = claim if self._together else claim.lanes(rows)
        slacks = np.expm1(-room) + self._slacks[:, rows]
        slacks = np.broadcast_to(slacks, (len(slacks), len(at.nodes)))
        moved = order > VALUE and (towards or len(self.geometry.layout.regions) > 2)
        return Query(at, claim, slacks, order, self._factors, moved, self._together)

    def _summed(self, log_det: Floats) -> Floats:
        return self._by_row(-self._factors @ log_det)

    def _by_row(self, by_lane: Floats) -> Floats:
        return by_lane.sum(keepdims=True) if self._together else by_lane
