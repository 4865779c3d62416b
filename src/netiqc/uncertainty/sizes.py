"""Checks on the numbers that size a set, and their outward rounding."""

from dataclasses import fields

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.kind import Kind, SizeError
from netiqc.uncertainty.multiplier import Coefficient

SLACK = 1e-13
"""Covers the relative rounding error of a few hundred operations without cancellation."""


def round_up(bound: Coefficient) -> Floats:
    """A number that is not below the exact value of a computed bound. Zero stays zero."""
    return np.asarray(bound + SLACK * np.abs(bound))


def round_down(bound: Coefficient) -> Floats:
    """A number that is not above the exact value of a computed bound. Zero stays zero."""
    return np.asarray(bound - SLACK * np.abs(bound))


def require(kind: Kind, field: str, holds: Bools | bool, cause: str) -> None:
    """Raise `SizeError` for the first link at which a condition on a field fails.

    Parameters
    ----------
    kind, field
        The links, and the name of the numeric field that the condition is about.
    holds
        The condition, for each link.
    cause
        What the field must be. The message adds the value that it has.
    """
    failing = np.flatnonzero(~np.asarray(holds))
    if failing.size:
        link = int(failing[0])
        raise SizeError(link, field, f"{cause}, but is {size_of(getattr(kind, field), link):g}")


def require_finite(kind: Kind) -> None:
    """Raise `SizeError` if a numeric field holds NaN or an infinity."""
    for field in fields(kind):
        value = getattr(kind, field.name)
        if value is not None and field.name not in kind.flags + kind.filters:
            require(kind, field.name, np.isfinite(value), "must be a finite number")


def require_non_negative(kind: Kind, *names: str) -> None:
    """Raise `SizeError` if one of these fields is given and negative."""
    for name in names:
        value = getattr(kind, name)
        if value is not None:
            require(kind, name, value >= 0, "must not be negative")


def size_of(value: Coefficient | None, link: int) -> float:
    """One link's value of a field. A field that is left out counts as zero."""
    if value is None:
        return 0.0
    return float(value[link] if isinstance(value, np.ndarray) and value.ndim else value)


def or_zero(value: Coefficient | None) -> Coefficient:
    """A field that counts as zero where it is left out."""
    return 0.0 if value is None else value
