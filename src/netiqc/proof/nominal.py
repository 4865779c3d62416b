"""Nominal stability, the paper's Assumption 1, by the argument principle on det M.

A polynomial of degree n is stable exactly when its argument rises by n pi/2 along the positive
imaginary axis. Take an interval and any fixed matrix L such that the Hermitian part of
A(x) = L* W M(x) is positive definite on it. Then det M has no root there, and each pivot of A(x)
stays in the right half-plane, since Schur complements keep that property. So the argument of det M
changes as the sum of the pivots' principal arguments does. L is M, or its diagonal blocks, at the
interval's centre, and W holds positive weights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.errors import NumericalError
from netiqc.forms.form import Form
from netiqc.forms.nominal import Characteristic
from netiqc.parallel import Executor
from netiqc.proof.batches import Batches
from netiqc.proof.bernstein import PairPolynomials, enclose
from netiqc.proof.intervals import MOST_INTERVALS, Cover, Intervals, cover
from netiqc.proof.precise import cover_precisely, definite, pivot_phase

_COUNT_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Nominal:
    """The number of poles in the right half-plane, or None if one may lie on the imaginary axis."""

    unstable_poles: int | None
    cover: Cover

    @property
    def stable(self) -> bool:
        """Whether stability is proved."""
        return self.unstable_poles == 0

    @property
    def at_zero(self) -> bool:
        """Whether the count failed because a pole may lie at zero."""
        failed = self.cover.failed
        return bool(((failed.low == 0) & ~failed.upper).any())


def count_unstable_poles(
    matrix: Characteristic,
    executor: Executor,
    report: Callable[[float], None] = lambda fraction: None,
    most: int = MOST_INTERVALS,
) -> Nominal:
    """Count the roots of det M in the right half-plane."""
    batches, weights = Batches([matrix.form], executor), executor.share(matrix.weights)

    start, precise = Intervals.between(np.array([0.0, 1.0, np.inf])), False
    zero = start[:1].points(np.zeros(1))

    def holds(intervals: Intervals, precisely: bool = True) -> Bools:
        return batches.run(_accretive, intervals, weights, precisely)[0]

    def attempt(precisely: bool) -> Cover:
        nonlocal precise
        precise = precisely
        if not holds(zero, precisely).all():
            return Cover(start[:0], zero)
        return cover(start, partial(holds, precisely=precisely), report, most)

    covered = cover_precisely(attempt, holds)
    if len(covered.failed):
        return Nominal(None, covered)
    rises = batches.run(_rise_precisely if precise else _rise, covered.proved, weights)[0]
    rise = rises @ np.where(covered.proved.upper, -1, 1)
    degree = int(matrix.form.signals.degrees.sum()) - matrix.modes
    poles = (degree - rise / (np.pi / 2)) / 2
    if not (abs(poles - np.round(poles)) < _COUNT_TOLERANCE and poles > -0.5):
        raise NumericalError("the count of the nominal network's poles is not a whole number")
    return Nominal(round(poles), covered)


def centres(intervals: Intervals) -> Intervals:
    """The point of each interval at which L is taken."""
    return intervals.points((intervals.low + intervals.high) / 2)


def _weighted(weights: Floats, unit: complex) -> PairPolynomials:
    return PairPolynomials(unit * weights[:, None, None], weights[:, None], 0)


def _accretive(form: Form, intervals: Intervals, weights: Floats, precisely: bool) -> Bools:
    with np.errstate(all="ignore"):
        return definite(form, _weighted(weights, 1 + 0j), centres(intervals), intervals, precisely)


def _rise_precisely(form: Form, intervals: Intervals, weights: Floats) -> Floats:
    """`_rise`, in double-double on the intervals that floats do not prove."""
    easy, rises = _accretive(form, intervals, weights, False), np.zeros(len(intervals))
    if easy.any():
        rises[easy] = _rise(form, intervals[easy], weights)
    hard = intervals[~easy]
    low, high = (
        pivot_phase(form, weights, centres(hard), hard.points(end)) for end in (hard.low, hard.high)
    )
    rises[~easy] = high - low
    return rises


def _rise(form: Form, intervals: Intervals, weights: Floats) -> Floats:
    """The change in the argument of det M from the low end of each interval to its high end."""
    ends = intervals.points(intervals.low) + intervals.points(intervals.high)
    middles = centres(intervals) + centres(intervals)
    # A = H + jS, where H and S are the Hermitian parts of A and of -jA.
    h, s = (
        enclose(form, _weighted(weights, u), middles, ends).values[:, :, 0] for u in (1 + 0j, -1j)
    )
    scale = np.ldexp(1.0, -(np.frexp(h[form.diagonal, 0])[1] // 2))
    scale = (scale[form.rows] * scale[form.cols])[:, None]
    lower = np.stack([h[:, 0] - s[:, 1], s[:, 0] + h[:, 1]], axis=1) * scale
    upper = np.stack([h[:, 0] + s[:, 1], s[:, 0] - h[:, 1]], axis=1) * scale
    at_low, at_high = np.split(form.structure.pivot_phase(lower, upper), 2)
    return at_high - at_low
