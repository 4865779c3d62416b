"""Kinds of link: each one's set, its multipliers and its members.

The names here are all that it takes to add a kind: see docs/adding-a-kind.md.
"""

from netiqc.uncertainty.kind import Kind, SizeError
from netiqc.uncertainty.members import (
    Delay,
    Gain,
    LinearFilter,
    Member,
    Nonlinearity,
    VaryingGain,
)
from netiqc.uncertainty.multiplier import Basis, Filter, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.registry import register

__all__ = [
    "Basis",
    "Delay",
    "Filter",
    "Gain",
    "Kind",
    "LinearFilter",
    "Member",
    "Multiplier",
    "Nonlinearity",
    "Product",
    "Shape",
    "Signal",
    "SizeError",
    "VaryingGain",
    "register",
]
