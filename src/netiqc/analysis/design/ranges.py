"""The parameters that a user frees or varies, with their ranges."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from netiqc.analysis.studies.sweep import swept_parameter
from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.model.network import Network, dependence, size_parameters, source_file

MOST_POINTS = 100_000


def checked_ranges(network: Network, given: Any, place: str, form: str) -> dict[str, Any]:
    """A dict from the model's parameters to tuples of the ``form``, which starts with the ends."""
    if not isinstance(network, Network):
        raise TypeError(f"expected a netiqc.Network, as netiqc.load returns, not {network!r}")
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"must be a dict from at least one parameter to ({form})", place)
    for name, entry in given.items():
        try:
            dependence(network, name)
        except InputError as error:
            raise InputError(error.cause, place, error.file) from None
        here = f"{place} ({name})"
        if not isinstance(entry, tuple | list) or len(entry) != len(form.split(",")):
            raise InputError(f"must be ({form}), not {entry!r}", here)
        for end in entry[:2]:
            number: Any = end
            if isinstance(end, bool) or not isinstance(end, Real) or not abs(number) <= 1e100:
                raise InputError(f"an end must be a number within 1e100 of 0, not {end!r}", here)
        if not entry[0] < entry[1]:
            cause = f"the range from {entry[0]:g} to {entry[1]:g} is empty; LOW must be below HIGH"
            raise InputError(cause, here)
    return dict(given)


def raised_parameter(network: Network, over: str | None, taken: Collection[str], place: str) -> str:
    """``over``, or by default the only parameter that sizes an uncertainty and is not taken."""
    others = [name for name in size_parameters(network) if name not in taken]
    name = others[0] if over is None and len(others) == 1 else swept_parameter(network, over)
    dependence(network, name)
    if name in taken:
        cause = "this is the parameter whose margin is sought, so it cannot have a range too"
        raise InputError(cause, f"{place} ({name})", source_file(network))
    return name


def grid_axes(network: Network, vary: Any) -> dict[str, tuple[float, ...]]:
    """Evenly spaced values for one or two parameters."""
    ranges = checked_ranges(network, vary, "vary", "low, high, count")
    if len(ranges) > 2:
        raise InputError(f"a sweep varies one or two parameters, not {len(ranges)}", "vary")
    points = 1
    for name, (_, _, count) in ranges.items():
        if not isinstance(count, Integral) or int(count) < 2:
            cause = f"the count must be a whole number from 2, not {count!r}"
            raise InputError(cause, f"vary ({name})")
        points *= int(count)
    if points > MOST_POINTS:
        raise InputError(f"{points:,} points are more than the limit of {MOST_POINTS:,}", "vary")
    axes = {}
    for name, (low, high, count) in ranges.items():
        digits = 10 - int(np.floor(np.log10(high - low)))
        inner = np.linspace(low, high, count)[1:-1].tolist()
        axes[name] = (float(low), *(round(value, digits) + 0.0 for value in inner), float(high))
    return axes


def in_words(values: Mapping[str, float]) -> str:
    """As in ``kp = 1, kd = 0.5``."""
    return ", ".join(f"{name} = {value:.14g}" for name, value in values.items())


@dataclass(frozen=True)
class Box:
    """Ranges as the unit cube. One that does not reach zero is logarithmic."""

    ranges: Mapping[str, tuple[float, float]]

    def values(self, point: Floats, digits: int = 5) -> dict[str, float]:
        """The parameters at a point, as short decimals within their ranges."""
        values = {}
        for (name, (low, high)), x in zip(self.ranges.items(), point.tolist(), strict=True):
            value = low * (high / low) ** x if low * high > 0 else low + x * (high - low)
            narrow = max(0, int(np.log10(max(abs(low), abs(high)) / (high - low))))
            value = min(max(float(f"{value:.{digits + narrow}g}"), low), high)
            values[name] = float(low if x <= 0 else high if x >= 1 else value)
        return values

    def point(self, values: Mapping[str, float]) -> Floats:
        """The point of values within the ranges."""
        return np.array(
            [
                np.log(values[name] / low) / np.log(high / low)
                if low * high > 0
                else (values[name] - low) / (high - low)
                for name, (low, high) in self.ranges.items()
            ]
        )

    def clipped(self, values: Mapping[str, float]) -> dict[str, float]:
        """The nearest values within the ranges."""
        return {n: float(min(max(values[n], low), high)) for n, (low, high) in self.ranges.items()}
