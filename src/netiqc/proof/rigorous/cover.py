"""Covering all frequencies with intervals, testing one interval at a time."""

from collections.abc import Callable

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.errors import NumericalError
from netiqc.forms.form import Form
from netiqc.proof.intervals import Cover, Intervals, cover
from netiqc.proof.rigorous import limits


def cover_with(
    nodes: Floats,
    holds: Callable[[float, float, bool, int], bool],
    report: Callable[[float], None],
) -> Cover:
    """Bisect between the nodes until ``holds(low, high, upper, span)`` on every interval.

    Neighbours share their ends exactly, so the rounding of a midpoint leaves no gap.
    """
    tested, fraction = 0, 0.0

    def note(done: float) -> None:
        nonlocal fraction
        fraction = done

    def each(intervals: Intervals) -> Bools:
        nonlocal tested
        tested += len(intervals)
        if tested > limits.INTERVALS:
            raise NumericalError(f"the proof needs more than {limits.INTERVALS:,} intervals")
        results = []
        for interval in zip(*(array.tolist() for array in vars(intervals).values()), strict=True):
            report(fraction)
            results.append(holds(*interval))
        return np.array(results, dtype=bool)

    start = Intervals.between(nodes)
    ends = start[start.low == 0]
    ends = ends.points(ends.low)
    broken = ~each(ends)
    return Cover(start[:0], ends[broken]) if broken.any() else cover(start, each, note)


def elimination_order(form: Form) -> list[int]:
    """The order that the floating-point factorisation chose for the same pattern."""
    return form.structure.order.tolist()
