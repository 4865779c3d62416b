"""The frequencies that a search works on. All are scaled."""

import numpy as np

from netiqc.arrays import Floats
from netiqc.proof.intervals import Intervals

_RESONANCE_WIDTH = 0.15
_MOST_RESONANCES = 12
_CROWDING = 0.8


def merged(*lists: Floats) -> Floats:
    """Ascending nodes from 0 to infinity that include 1, without near repeats."""
    inner = np.concatenate(lists)
    inner = np.sort(inner[(inner > 1e-100) & (inner < 1e100) & (np.abs(inner - 1) > 1e-13)])
    inner = inner[np.diff(inner, prepend=0.0) > 1e-13 * inner]
    return np.sort(np.append(inner, [0.0, 1.0, np.inf]))


def first_nodes(low: float, high: float, per_decade: float, most: int) -> Floats:
    """A logarithmic grid from ``low`` to ``high``."""
    count = int(np.clip(per_decade * np.log10(high / low), 3, most))
    return merged(np.geomspace(low, high, count))


def crowded_nodes(low: float, high: float) -> Floats:
    """Sixteen nodes, which fill the kernels' lanes: to ``low`` and ``high``, but mostly near 1."""
    below, above = np.abs(np.arcsinh(np.log([low, high]) / _CROWDING))
    lower = int(np.clip(round(13 * below / (below + above)), 1, 12))
    steps = np.append(np.linspace(-below, 0, lower + 1), np.linspace(0, above, 14 - lower))
    return merged(np.exp(_CROWDING * np.sinh(steps)))


def resonances(nominal: Intervals) -> Floats:
    """Where the proof of nominal stability needed its narrowest intervals: near lightly damped
    poles, whose peaks a grid would step over."""
    middle = nominal.frequencies(nominal.middle)
    order = np.argsort(middle)
    width = np.pad(((nominal.high - nominal.low) / nominal.high)[order], 1, constant_values=1.0)
    local = (width[1:-1] <= 1.01 * width[:-2]) & (1.01 * width[1:-1] < width[2:])
    found = np.flatnonzero(local & (width[1:-1] < _RESONANCE_WIDTH))
    found = found[np.argsort(width[found + 1])[:_MOST_RESONANCES]]
    offsets = np.array([-4.0, -2.0, -1.0, 0.0, 1.0, 2.0]) * width[found + 1, None]
    return (middle[order[found], None] * (1 + offsets)).ravel()


def spaced(nodes: Floats) -> Floats:
    """Without the nodes that a proof is unlikely to need: near repeats, and most far from 1."""
    kept = []
    for side in (np.log(nodes[(nodes > 0) & (nodes < 1)])[::-1], np.log(nodes[nodes > 1][:-1])):
        latest = 0.0
        for log in side:
            if abs(log - latest) > 0.03 + latest**2 / 4:
                kept.append(latest := log)
    return merged(np.exp(kept))


def probes(nodes: Floats, depth: int) -> Floats:
    """``2**depth - 1`` frequencies between each node and the next, in that many rows."""
    intervals, rows = Intervals.between(nodes), []
    for _ in range(depth):
        rows.append(intervals.frequencies(intervals.middle))
        intervals = intervals.halves()
    return np.concatenate(rows).reshape(-1, len(nodes) - 1)
