"""Where the agents' names go: beside their dots, and over no line, dot or other name.

A point is x + iy, in pixels. An agent whose name finds no room gets a key inside its dot.
"""

from collections.abc import Sequence
from itertools import product
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.reporting.routes import along
from netiqc.reporting.text import columns, label

_HEIGHT, _LETTERS, _KEY_LETTERS = 13.0, 26, 2
_FROM_LINES, _FROM_DOTS = 5.0, 2.0
_DISTANCES = (3.0, 8.0, 14.0, 24.0)
_SIDES = np.exp(
    -1j * np.radians([90, 270, 0, 180, 45, 135, 315, 225, *np.arange(11.25, 360, 22.5)])
)


class Tag(NamedTuple):
    """A name in the box around ``centre``, or a key ``inside`` a dot."""

    text: str
    centre: complex
    width: float
    height: float = _HEIGHT
    inside: bool = False


def place_tags(
    names: Sequence[str], dots: Complexes, radius: float, lines: Sequence[Complexes]
) -> list[Tag]:
    """A tag for each dot. The dots with the closest neighbours choose first."""
    ink = np.concatenate([dots, *(along(line, 2.0) for line in lines)])
    crowding = (np.abs(dots[:, None] - dots) < 12 * radius).sum(axis=1)
    texts = [label(name, _LETTERS) for name in names]
    letters = map("".join, product(["", *ascii_uppercase], ascii_uppercase))
    keys = (key for key in letters if key not in texts)
    tags: dict[int, Tag] = {}
    for at in np.argsort(-crowding, kind="stable").tolist():
        if tag := _beside(texts[at], at, dots, radius, ink, list(tags.values())):
            tags[at] = tag
    for at in sorted(set(range(len(dots))) - set(tags)):
        key = texts[at] if columns(texts[at]) <= _KEY_LETTERS else next(keys)
        tags[at] = Tag(key, dots[at], 0.0, 0.0, inside=True)
    return [tags[at] for at in range(len(dots))]


def _beside(
    text: str, at: int, dots: Complexes, radius: float, ink: Complexes, placed: list[Tag]
) -> Tag | None:
    """The first free box, of those that are clearly nearer to their own dot than to any other."""
    width = _width(text)
    half = complex(width, _HEIGHT) / 2
    ink = ink[np.abs(ink - dots[at]) < width + _HEIGHT + radius + max(_DISTANCES) + _FROM_LINES]
    # The box touches the circle around its dot with a corner, or with the middle of a side.
    corner = (
        np.sign(_SIDES.real.round(9)) * half.real + 1j * np.sign(_SIDES.imag.round(9)) * half.imag
    )
    for distance in _DISTANCES:
        centres = dots[at] + (radius + distance) * _SIDES + corner
        free = _outside(ink, centres, half).min(axis=1) >= _FROM_LINES
        others = _outside(np.delete(dots, at), centres, half).min(axis=1, initial=np.inf)
        free &= others >= radius + distance + _FROM_DOTS
        for tag in placed:
            both = half + complex(tag.width, tag.height) / 2
            free &= _outside(np.array([tag.centre]), centres, both)[:, 0] >= _FROM_DOTS
        if free.any():
            return Tag(text, complex(centres[np.argmax(free)]), width)
    return None


def _outside(points: Complexes, centres: Complexes, half: complex) -> Floats:
    """How far each point, by column, is outside the box around each centre, by row."""
    offsets = points - centres[:, None]
    across, down = np.abs(offsets.real) - half.real, np.abs(offsets.imag) - half.imag
    return np.hypot(across.clip(0), down.clip(0))


def _width(text: str) -> float:
    """About the most that common fonts need at 12 pixels."""

    def of(letter: str) -> float:
        if letter in "mwMW@%…" or columns(letter) > 1:
            return 12.0
        return 5.0 if letter in " .,:;'-()fijlrtI" else 9.5 if letter.isupper() else 7.7

    return sum(map(of, text))
