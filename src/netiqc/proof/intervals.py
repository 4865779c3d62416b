"""Frequency intervals, and the bisection that covers all frequencies with proved ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.errors import NumericalError
from netiqc.forms.signals import chart_frequencies, chart_points

MOST_INTERVALS = 200_000


class TooManyIntervals(NumericalError):
    """A proof was given up for its length."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals from ``low`` to ``high`` in the coordinate of a chart, the high one if ``upper``.

    Each lies between the node ``span`` and the next.
    """

    low: Floats
    high: Floats
    upper: Bools
    span: Ints

    @staticmethod
    def between(nodes: Floats) -> Intervals:
        """The intervals between nodes, which must ascend from 0 to infinity and include 1."""
        x, upper = chart_points(nodes)
        ends = len(nodes) > 2 and nodes[0] == 0 and nodes[-1] == np.inf and 1.0 in nodes
        ends = ends and (nodes[1:] > nodes[:-1]).all()
        if not (ends and (np.diff(x) * np.where(upper[1:], -1, 1) > 0).all()):
            raise ValueError("the frequencies must ascend from 0 to infinity and include 1")
        low, high = np.minimum(x[:-1], x[1:]), np.maximum(x[:-1], x[1:])
        return Intervals(low, high, upper[1:], np.arange(len(low)))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, at: Bools | Ints | slice) -> Intervals:
        return Intervals(self.low[at], self.high[at], self.upper[at], self.span[at])

    def __add__(self, other: Intervals) -> Intervals:
        return Intervals(*map(np.append, vars(self).values(), vars(other).values()))

    @property
    def middle(self) -> Floats:
        """Where to split: the geometric mean, which suits intervals that span decades."""
        return np.where(self.low > 0, np.sqrt(self.low) * np.sqrt(self.high), self.high / 4)

    def points(self, x: Floats) -> Intervals:
        """Intervals of no width, one within each of these."""
        return Intervals(x, x, self.upper, self.span)

    def halves(self) -> Intervals:
        """Both sides of each middle."""
        middle = self.middle
        below = Intervals(self.low, middle, self.upper, self.span)
        return below + Intervals(middle, self.high, self.upper, self.span)

    def frequencies(self, x: Floats) -> Floats:
        """The scaled frequencies at one coordinate for each interval."""
        return chart_frequencies(x, self.upper)


@dataclass(frozen=True, eq=False)
class Cover:
    """The proved intervals. They cover all frequencies if and only if none has ``failed``."""

    proved: Intervals
    failed: Intervals


def cover(
    start: Intervals,
    holds: Callable[[Intervals], Bools],
    report: Callable[[float], None] = lambda fraction: None,
    most: int = MOST_INTERVALS,
    blind_rounds: int = 0,
) -> Cover:
    """Bisect until a property ``holds`` on every interval, or fails at some single frequency.

    The first ``blind_rounds`` rounds split without looking for such a frequency.
    """
    proved, pending = start[:0], start
    while len(pending):
        good = holds(pending)
        proved, pending = proved + pending[good], pending[~good]
        report(len(proved) / (len(proved) + 2 * len(pending)))
        if not len(pending):
            break
        middle = pending.middle
        stuck = (middle <= pending.low) | (middle >= pending.high) | (pending.high < 1e-100)
        if (blind_rounds := blind_rounds - 1) < 0:
            stuck |= ~holds(pending.points(middle))
        if stuck.any():
            return Cover(proved, pending[stuck])
        if len(proved) + 2 * len(pending) > most:
            raise TooManyIntervals(f"the proof needs more than {most:,} intervals")
        pending = pending.halves()
    return Cover(proved, pending)
