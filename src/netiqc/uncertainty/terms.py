"""The signals and products from which the kinds build their multipliers."""

from netiqc.arrays import Floats
from netiqc.uncertainty.multiplier import Product, Signal

VALUE = Signal("value")
ERROR = Signal("error")


def square(*signals: Signal, factor: float | Floats = 1.0) -> Product:
    """``factor`` times the energy of the sum of the signals."""
    return Product(signals, signals, factor)


def error_within(bound: Signal) -> tuple[Product, ...]:
    """The products which state that the link's error has at most the energy of ``bound``."""
    return square(bound), square(ERROR, factor=-1.0)
