"""Random patterns from which the kinds draw their members. They favour the edges of a set."""

import numpy as np

from netiqc.arrays import Floats
from netiqc.uncertainty.members import LinearFilter, Member, VaryingGain

MOST_DRAWN = 2000
"""A drawn member with more events than this repeats them."""


def draw_within(rng: np.random.Generator, lower: float, upper: float, count: int) -> Floats:
    """Numbers in a range: in two draws out of three, all of them are at its ends."""
    if rng.integers(3):
        return np.where(rng.integers(2, size=count), upper, lower)
    return rng.uniform(lower, upper, count)


def draw_switches(rng: np.random.Generator, duration: float) -> Floats:
    """Ascending times from zero, even or uneven, from a few to some hundreds."""
    count = int(np.exp(rng.uniform(np.log(3), np.log(300))))
    if rng.integers(2):
        return np.linspace(0, duration, count, endpoint=False)
    return np.append(0.0, np.sort(rng.uniform(0, duration, count - 1)))


def draw_frequency(rng: np.random.Generator, duration: float) -> float:
    """A frequency at which from one to a hundred cycles fit into the duration."""
    return float(2 * np.pi / duration * 100 ** rng.uniform())


def pumping_gains(lower: float, upper: float, frequency: float) -> list[Member]:
    """Gains that switch at twice a mode's frequency, which is how a gain feeds it best."""
    if not 0 < frequency < np.inf:
        return []
    period = np.pi / frequency
    return [
        VaryingGain((0.0, period / 2), gains, period) for gains in ((lower, upper), (upper, lower))
    ]


def unit_filter(angle: float, frequency: float) -> tuple[Floats, Floats]:
    """Numerator and denominator of a stable all-pass filter with this phase at this frequency."""
    lag = -angle % (2 * np.pi)
    sign = 1.0 if lag < np.pi else -1.0
    time = np.tan(lag % np.pi / 2) / frequency if 0 < frequency < np.inf else 0.0
    if not (time > 0 and 1e-6 < time * frequency < 1e6):
        return np.array([np.copysign(1.0, np.cos(angle))]), np.ones(1)
    return sign * np.array([1.0, -time]), np.array([1.0, time])


def unit_filters(frequency: float) -> list[tuple[Floats, Floats]]:
    """All-pass filters whose phases at this frequency go round the circle in even steps."""
    count = 12 if 0 < frequency < np.inf else 2
    return [unit_filter(2 * np.pi * k / count, frequency) for k in range(count)]


def with_error(num: Floats, den: Floats) -> Member:
    """The linear link whose error is num(s) / den(s) times its input."""
    total = np.zeros(max(len(num), len(den)))
    total[: len(num)] += num
    total[: len(den)] += den
    return LinearFilter(total, den)
