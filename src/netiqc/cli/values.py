"""The values of options, read from their text."""

import math
from argparse import ArgumentTypeError


def number(text: str) -> float:
    """A finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = "; the decimal mark is a point" if "," in text else ""
        raise ArgumentTypeError(f"{text!r} is not a finite number{hint}")
    return value


def whole_number(text: str) -> int:
    """An integer."""
    try:
        return int(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a whole number") from None


def assignment(text: str) -> tuple[str, float]:
    """``NAME=VALUE``."""
    name, _, value = text.rpartition("=")
    if not name.strip():
        raise ArgumentTypeError(f"expected a name, '=' and a number, not {text!r}")
    return name.strip(), number(value)


def port_signal(text: str) -> tuple[str, str]:
    """``PORT=SIGNAL``, where the signal may hold '=' too."""
    port, _, signal = (part.strip() for part in text.partition("="))
    if not port or not signal or port.count("(") > port.count(")"):
        raise ArgumentTypeError(f"expected PORT=SIGNAL, as in plant.u=step, not {text!r}")
    return port, signal


def limit(text: str) -> tuple[str, tuple[float | None, float | None]]:
    """``[LINK=]LOW:HIGH``, where either end may be empty."""
    name, _, ends = text.rpartition("=")
    low, colon, high = (part.strip() for part in ends.partition(":"))
    if not colon:
        raise ArgumentTypeError(f"expected LOW:HIGH or LINK=LOW:HIGH, not {text!r}")
    return name.strip() or "*", (number(low) if low else None, number(high) if high else None)


def free_range(text: str) -> tuple[str, tuple[float, float]]:
    """``NAME=LOW:HIGH``."""
    name, (low, high) = _named_parts(text, "NAME=LOW:HIGH")
    return name, (number(low), number(high))


def grid_range(text: str) -> tuple[str, tuple[float, float, int]]:
    """``NAME=LOW:HIGH:COUNT``."""
    name, (low, high, count) = _named_parts(text, "NAME=LOW:HIGH:COUNT")
    return name, (number(low), number(high), whole_number(count))


def _named_parts(text: str, form: str) -> tuple[str, list[str]]:
    name, _, rest = text.rpartition("=")
    if not name.strip() or rest.count(":") != form.count(":"):
        raise ArgumentTypeError(f"expected {form}, not {text!r}")
    return name.strip(), rest.split(":")
