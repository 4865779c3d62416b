"""Delays that swing between two values as fast as they may."""

from typing import NamedTuple

import numpy as np

from netiqc.simulation.link_sets import LinkSet
from netiqc.uncertainty.members import Delay, Member, VaryingDelay

_WITHIN_RATE = 1 - 1e-9
"""Keeps rounding from making a slope steeper than the rate."""


class Wave(NamedTuple):
    """The shape of a delay over a cycle: it stays short, rises, stays long, and falls.

    Attributes
    ----------
    swing
        Its height, as a fraction of the most that the set and the cycle allow.
    dwell
        The part of the time between the slopes in which it is long.
    ramp
        A delay without a rate falls by a jump, and rises in this much time per unit of height. At
        1 the link holds one value, and at 0 it jumps back into the past.
    """

    swing: float = 1.0
    dwell: float = 1.0
    ramp: float = 1.0

    def delay(self, link: LinkSet, level: float, phase: float, cycle: float) -> Member:
        """The member of a link's set. ``level`` places a wave that is lower than the set."""
        least, most = link.size("min"), link.size("max")
        up, down = self.ramp, 0.0
        if not link.jumps:
            up = down = 1 / (link.size("rate") * _WITHIN_RATE or 1e-300)
        height = self.swing * min(most - least, cycle / (up + down) if up else np.inf)
        top = min(least + height + level * (most - least - height), most)
        bottom = max(top - height, least)
        if not top - bottom > 1e-6 * most:
            return Delay(top)
        spare = max(cycle - height * (up + down), 0.0)
        pieces = [(1 - self.dwell) * spare, height * up, self.dwell * spare]
        corners = np.minimum(np.cumsum([0.0, *pieces]), cycle)
        times = np.concatenate([corners - cycle, corners, [cycle]]) + phase * cycle
        delays = np.append(np.tile([bottom, bottom, top, top], 2), bottom)
        inside = (times > 0) & (times < cycle)
        first, last = np.interp(0.0, times, delays), np.interp(-cycle, -times[::-1], delays[::-1])
        last = last if link.jumps else first
        return VaryingDelay([0.0, *times[inside], cycle], [first, *delays[inside], last], cycle)
