"""Searching for the largest number with a property, one test at a time."""

from collections.abc import Callable
from math import floor, log10, sqrt


def short_number(low: float, high: float) -> float:
    """The number with the fewest significant digits between two positive numbers."""
    middle = (low + high) / 2
    for digits in range(16):
        number = round(middle, digits - floor(log10(middle)))
        if low <= number <= high:
            return number
    return middle


def boundary(
    holds: Callable[[float], bool],
    inside: float,
    outside: float,
    tolerance: float,
    whole: bool = False,
) -> float:
    """The last number that holds on the way from ``inside`` to ``outside``, to a relative
    tolerance. With ``whole``, only whole numbers are tried."""
    while abs(outside - inside) > (1 if whole else tolerance * min(inside, outside)):
        low, high = sorted((inside, outside))
        middle = sqrt(low) * sqrt(high)
        room = (middle - low) / 10
        trial = max(low + 1, floor(middle)) if whole else short_number(middle - room, middle + room)
        if not low < trial < high:
            break
        inside, outside = (trial, outside) if holds(trial) else (inside, trial)
    return inside


def furthest(
    holds: Callable[[float], bool], inside: float, end: float, tolerance: float, whole: bool = False
) -> float:
    """As `boundary`, but the steps from ``inside`` grow until one fails or reaches ``end``."""
    factor = 2.0
    while inside != end:
        trial = (
            min(max(inside * factor, inside + whole), end)
            if end > inside
            else max(inside / factor, end)
        )
        if not holds(trial):
            return boundary(holds, inside, trial, tolerance, whole)
        inside, factor = trial, min(2 * factor, 64.0)
    return inside
