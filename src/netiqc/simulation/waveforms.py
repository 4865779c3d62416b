"""Input signals, each the first of two states of a linear system that is reset at its breaks.

Every signal is zero before it starts, and takes its new value at a jump. ``span`` is the simulated
time: slopes are held per span, so that the matrices do not depend on the unit of time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from netiqc.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight lines between points, and then the last value. A repeated time is a jump."""

    breaks: Floats
    values: Floats
    frequency = 0.0

    def generator(self, span: float) -> Floats:
        """The matrix under which the two states move between breaks."""
        return np.array([[0, 1 / span], [0, 0]])

    def states(self, times: Floats, span: float) -> Floats:
        """The two states at each time."""
        point, since = self._last_point(times)
        value, slope, _ = self._lines[point].T
        return np.column_stack([value + slope * since, slope * span])

    def states_for_steps(self, edges: Floats, span: float) -> Floats:
        """For each step a line with the signal's mean, which is level if the signal jumps."""
        steps = np.diff(edges)
        point, since = self._last_point(edges)
        value, slope, area = self._lines[point].T
        mean = (np.diff(area) + np.diff(since * (value + slope * since / 2))) / steps
        first, last = edges[:-1] + 1e-8 * steps, edges[1:] - 1e-8 * steps
        rise = self.states(last, span)[:, 0] - self.states(first, span)[:, 0]
        rise[np.searchsorted(self._jumps, first) < np.searchsorted(self._jumps, last)] = 0.0
        return np.column_stack([mean - rise / 2, rise / steps * span])

    def _last_point(self, times: Floats) -> tuple[Ints, Floats]:
        """The row of `_lines` for each time, and the time since its point."""
        point = np.searchsorted(self.breaks, times, side="right")
        return point, times - self.breaks[np.maximum(point - 1, 0)]

    @cached_property
    def _lines(self) -> Floats:
        """A row of zeros, and then the value, the slope and the area so far at each point."""
        gaps, values = np.diff(self.breaks), self.values
        lines = np.zeros((len(values) + 1, 3))
        lines[1:, 0] = values
        np.divide(np.diff(values), gaps, out=lines[1:-1, 1], where=gaps > 0)
        lines[2:, 2] = np.cumsum(gaps * (values[:-1] + values[1:]) / 2)
        return lines

    @cached_property
    def _jumps(self) -> Floats:
        sudden = np.diff(self.breaks, prepend=self.breaks[0]) == 0
        return self.breaks[sudden & (np.diff(self.values, prepend=0.0) != 0)]


@dataclass(frozen=True, eq=False)
class Sine:
    """``amplitude * sin(frequency * (t - start))`` from ``start`` on."""

    amplitude: float
    frequency: float
    start: float

    @property
    def breaks(self) -> Floats:
        """The times at which the states are reset."""
        return np.array([self.start])

    def generator(self, span: float) -> Floats:
        """The matrix under which the two states move between breaks."""
        return np.array([[0, self.frequency], [-self.frequency, 0]])

    def states(self, times: Floats, span: float) -> Floats:
        """The two states at each time."""
        angle = self.frequency * (times - self.start)
        size = self.amplitude * (times >= self.start)
        return np.column_stack([size * np.sin(angle), size * np.cos(angle)])

    def states_for_steps(self, edges: Floats, span: float) -> Floats:
        """The two states at the start of each step."""
        return self.states(edges[:-1], span)


Waveform: TypeAlias = Polyline | Sine
