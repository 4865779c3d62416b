"""Repeated patterns of sampling, laid out so that unlike links share one period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from netiqc.arrays import Floats
from netiqc.simulation.hybrid import MOST_REPEATS
from netiqc.simulation.link_sets import LinkSet
from netiqc.simulation.matrices import TooLargeError
from netiqc.uncertainty.members import Sampling
from netiqc.uncertainty.sampled import Sampled

DENSEST = 64
"""The most samples in a stretch of dense sampling."""
_LEAST_LEVEL = 0.13
"""A link at level zero splits its longest gap into eight."""
_ROUNDING = 1e-13
_AHEAD = 1 - 1e-6
"""Shortens a stretch of one latency, so that the next sample strictly overtakes."""


class Stretch(NamedTuple):
    """A part of a pattern.

    Attributes
    ----------
    length, unit
        It lasts this many of the longest gaps or latencies, or until this point of the cycle.
    samples
        It has at least this many, evenly spaced. With one, the gaps are as long as they may be.
    lateness
        The latency of its samples, as a fraction of the limit.
    """

    length: float = 1.0
    unit: Literal["gap", "latency", "cycle"] = "gap"
    samples: int = 1
    lateness: float = 1.0


@dataclass(frozen=True, eq=False)
class Sampler:
    """A link that can hold samples: a sampled one, or a delay that may jump.

    A hold is a delay that grows at rate one and then drops. So such a delay can sample at gaps of
    up to ``max`` - ``min``, with ``min`` as a fixed latency.
    """

    link: LinkSet

    @property
    def gap(self) -> float:
        """The longest time between two samples."""
        return self.link.gap or self.link.size("max") - self.link.size("min")

    def lengths(self, pattern: Sequence[Stretch], cycle: float) -> list[float]:
        """How long each stretch lasts, as near to its wish as this link can sample."""
        lengths: list[float] = []
        for stretch in pattern:
            if stretch.unit == "cycle":
                wish = min((stretch.length * cycle - sum(lengths)) % cycle, DENSEST * self.gap)
            elif stretch.unit == "latency":
                wish = min(stretch.length * self.link.size("latency") * _AHEAD, DENSEST * self.gap)
            else:
                wish = stretch.length * self.gap
            lengths.append(float(self._nearest(self._gaps(wish, stretch.samples)).sum()))
        return lengths if any(lengths) else [self.gap, *lengths[1:]]

    def sampling(
        self, pattern: Sequence[Stretch], lengths: Sequence[float], level: float, phase: float
    ) -> Sampling:
        """The pattern with stretches of these lengths, or even sampling in step with it.

        The link uses the fraction ``level`` of its longest gap and of its latency.
        """
        period, fixed = sum(lengths), self.link.size("min")
        if period > 4 * DENSEST * self.gap:
            raise TooLargeError("the sampling intervals are too far apart for one period")
        latency, density = (
            level * self.link.size("latency"),
            1 / max(level, _LEAST_LEVEL) / self.gap,
        )
        parts = [
            self._gaps(length, max(stretch.samples, math.ceil(length * density) * (level < 1)))
            for stretch, length in zip(pattern, lengths, strict=True)
        ]
        gaps = np.concatenate(parts)
        if len(gaps) > 2 * DENSEST or not self._allows(gaps):
            even = self._even_gap(period)
            return Sampling((phase * even,), (fixed + latency * pattern[0].lateness,), even)
        lateness = np.repeat([stretch.lateness for stretch in pattern], list(map(len, parts)))
        instants = (np.append(0.0, np.cumsum(gaps[:-1])) + phase * period) % period
        order = np.argsort(instants)
        return Sampling(instants[order], fixed + latency * lateness[order], period)

    def _gaps(self, length: float, samples: int) -> Floats:
        """Gaps that fill a stretch. None is too long, but they may be too short."""
        if length == 0:
            return np.zeros(0)
        fewest = math.ceil(length / self.gap * (1 - _ROUNDING))
        if shortest := self.link.size("min_interval"):
            samples = min(samples, int(length / shortest * (1 + _ROUNDING)))
        rest = length - (fewest - 1) * self.gap
        if samples <= 1 and rest >= shortest:
            return np.append(np.full(fewest - 1, self.gap), rest)
        count = max(samples, fewest)
        return np.full(count, length / count)

    def _even_gap(self, period: float) -> float:
        """The longest possible gap that fits into the fewest periods, or else the longest."""
        for span in period * np.arange(1, MOST_REPEATS + 1):
            gap = span / math.ceil(span / self.gap * (1 - _ROUNDING))
            if self._allows(np.array([gap])):
                return float(gap)
        return self.gap

    def _nearest(self, gaps: Floats) -> Floats:
        kind = self.link.kind
        return kind.nearest_gaps(self.link.index, gaps) if isinstance(kind, Sampled) else gaps

    def _allows(self, gaps: Floats) -> bool:
        return bool((abs(self._nearest(gaps) - gaps) <= 10 * _ROUNDING * self.gap).all())
