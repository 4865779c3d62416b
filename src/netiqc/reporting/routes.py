"""Lines between dots that keep clear of all other dots. A point is x + iy, in pixels.

Dots are first moved apart until a line can pass between any two. A link is then straight if it can
be, else an arc that is clear, else a line that goes around each dot in its way.
"""

import numpy as np
from scipy.spatial import KDTree

from netiqc.arrays import Complexes, Floats

CLEARANCE = 1.75
"""A line keeps so many radii from the centre of a dot that is not its end."""
_SPACING, _ROOMY = 2.3 * CLEARANCE, 1.7 * CLEARANCE
_BENDS = [sign * size for size in (0.06, 0.1, 0.15, 0.2, 0.27, 0.35) for sign in (1, -1)]
_ARC = np.linspace(0, 1, 17)
_COMPASS = np.exp(2j * np.pi * (np.arange(16) + 4) / 16)


def apart(dots: Complexes, radius: float) -> Complexes:
    """The dots, moved so that there is room for a line between any two."""
    spacing = _SPACING * radius
    dots = dots + 1e-3 * np.exp(1j * np.arange(len(dots)))  # so that no two coincide
    for _ in range(200):
        tree = KDTree(np.column_stack([dots.real, dots.imag]))
        one, other = tree.query_pairs(spacing, output_type="ndarray").T
        if not len(one):
            return dots
        gaps = dots[other] - dots[one]
        push = 0.5 * gaps * (1.1 * spacing / np.abs(gaps) - 1)
        np.add.at(dots, other, push)
        np.add.at(dots, one, -push)
    return dots * max(
        1, spacing / np.abs(dots[:, None] - dots)[np.triu_indices(len(dots), 1)].min()
    )


def route(dots: Complexes, start: int, end: int, radius: float) -> Complexes:
    """The corners of the line between two different dots."""
    a, b, clearance = dots[start], dots[end], CLEARANCE * radius
    others = np.delete(dots, [start, end])
    others = others[np.abs(others - (a + b) / 2) < abs(b - a) / 2 + _ROOMY * radius]
    if _gaps(others, straight := np.array([a, b])).min(initial=np.inf) >= 1.3 * clearance:
        return straight
    arcs = [a + (b - a) * (_ARC + 4j * bend * _ARC * (1 - _ARC)) for bend in _BENDS]
    room = np.array([_gaps(others, arc).min() for arc in arcs])
    if room.max() >= clearance:
        return arcs[np.argmax(np.minimum(room, _ROOMY * radius))]
    return _around(a, b, others, clearance)


def loop(dots: Complexes, at: int, radius: float, lines: list[Complexes]) -> Complexes:
    """A circle through a dot, on the side with most room between the dot's other ``lines``."""
    others, turn = np.delete(dots, at), np.exp(2j * np.pi * np.linspace(0, 1, 25))
    for size in (1.6 * radius, (_SPACING - CLEARANCE) / 2 * radius):  # the second always fits
        centres = dots[at] + size * _COMPASS
        room = np.abs(centres[:, None] - others).min(axis=1, initial=np.inf) - size
        if (clear := room >= CLEARANCE * radius).any():
            break
    free = np.min([room, *(_gaps(centres, line) for line in lines)], axis=0)
    centre = centres[np.argmax(np.where(clear, np.minimum(free, 0.99 * size), -np.inf))]
    return centre + (dots[at] - centre) * turn


def along(line: Complexes, step: float) -> Complexes:
    """Evenly spaced points of a line, at most ``step`` apart, with both ends."""
    run = np.append(0, np.cumsum(np.abs(np.diff(line))))
    return np.interp(np.linspace(0, run[-1], int(run[-1] / step) + 2), run, line)


def _around(a: complex, b: complex, others: Complexes, clearance: float) -> Complexes:
    """The straight line, but for an arc around each dot that is too near it."""
    heading, reach = (b - a) / abs(b - a), 1.05 * clearance
    local = np.sort((others - a) / heading)
    local = local[(np.abs(local.imag) < clearance) & (local.real > 0) & (local.real < abs(b - a))]
    corners = [0j]
    for dot in local:
        entry = np.arcsin(abs(dot.imag) / reach)
        arc = reach * np.exp(1j * np.linspace(np.pi - entry, entry, 9))
        corners += list(dot + (arc.conj() if dot.imag > 0 else arc))
    return np.append(a + heading * np.array(corners), b)


def _gaps(points: Complexes, line: Complexes) -> Floats:
    """The distance of each point from a line."""
    steps = np.diff(line)
    local = (points[:, None] - line[:-1]) / steps
    return (np.abs(local - local.real.clip(0, 1)) * np.abs(steps)).min(axis=1)
