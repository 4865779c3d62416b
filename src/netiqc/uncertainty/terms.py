"""The signals and products from which the kinds build their multipliers."""

import numpy as np

from netiqc.uncertainty.multiplier import Basis, Coefficient, Filter, Product, Signal

VALUE = Signal("value")
ERROR = Signal("error")


def square(*signals: Signal, factor: Coefficient = 1.0) -> Product:
    """``factor`` times the energy of the sum of the signals."""
    return Product(signals, signals, factor)


def error_within(bound: Signal) -> tuple[Product, ...]:
    """The products which state that the link's error has at most the energy of ``bound``."""
    return square(bound), square(ERROR, factor=-1.0)


def energy_gained(through: Filter | None, factor: Coefficient) -> Product:
    """``factor`` times the energy of w less that of v, both passed through a filter."""
    error = Signal("error", filter=through)
    return Product((error,), (error, Signal("value", 2.0, through)), factor)


def low_pass(pole: float) -> Filter:
    """The filter pole / (s + pole)."""
    return Filter(np.array([pole]), np.array([pole, 1.0]))


def high_pass(pole: float) -> Filter:
    """The filter s / (s + pole)."""
    return Filter(np.array([0.0, 1.0]), np.array([pole, 1.0]))


def middle_pole(basis: Basis) -> float:
    """The geometric middle of the network's frequencies."""
    return float(np.sqrt(basis.poles[0] * basis.poles[-1]))
