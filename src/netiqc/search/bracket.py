"""The largest number with a property, for several properties side by side."""

from collections.abc import Callable

import numpy as np

from netiqc.arrays import Bools, Floats, Ints


def largest(
    holds: Callable[[Floats, Ints], Bools],
    guess: Floats,
    ends: tuple[float, float],
    resolution: float,
    relative: float = 0.0,
    centre: float = 0.0,
) -> Floats:
    """For each guess, the largest number between the ``ends`` that holds, or -inf if none does.

    ``holds`` gets one number for each of some rows. Steps grow from the guess until they pass the
    answer, which is then found to the ``resolution``, plus a share of its distance from ``centre``.
    """
    inside, outside = np.full(len(guess), -np.inf), np.full(len(guess), np.inf)
    rows, trial, step = np.arange(len(guess)), np.clip(guess, *ends), 2 * resolution
    while len(rows):
        good = holds(trial[rows], rows)
        inside[rows[good]], outside[rows[~good]] = trial[rows[good]], trial[rows[~good]]
        found = outside - inside <= resolution + relative * np.abs(trial - centre)
        rows = np.flatnonzero(~found & (inside < ends[1]) & (outside > ends[0]))
        trial = np.where(np.isinf(inside), outside - step, (inside + outside) / 2)
        trial, step = np.clip(np.where(np.isinf(outside), inside + step, trial), *ends), 4 * step
    return inside
