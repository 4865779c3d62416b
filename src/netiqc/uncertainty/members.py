"""Concrete behaviours of a link: the members of the uncertainty sets.

A member turns the carried signal v into the delivered signal w. Signals are zero before time zero,
and a member treats all components of a signal alike. Sequences may be given as arrays; they are
stored as tuples, so members compare and hash by value. Polynomials have the lowest power first.
A member with a ``period`` lists its times within [0, period] and repeats them for ever.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import InputError

Numbers = tuple[float, ...] | list[float] | Floats
_TYPES: dict[str, type[Member]] = {}


@dataclass(frozen=True)
class Member(ABC):
    """One behaviour of one link."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _TYPES[cls.name] = cls

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            array = np.asarray(value, dtype=float)
            _need(np.isfinite(array).all(), f"{field.name} must be finite")
            _need(array.size > 0, f"{field.name} must not be empty")
            _need(array.ndim == 0 or "Numbers" in str(field.type), f"{field.name} is one number")
            if "Numbers" in str(field.type):
                array = np.atleast_1d(array)
            object.__setattr__(self, field.name, _frozen(array.tolist()))
        self._validate()

    def _validate(self) -> None:
        """Raise `ValueError` if the fields describe no behaviour."""
        return

    @abstractmethod
    def apply(self, times: Floats, values: Floats) -> Floats:
        """The delivered signal, on a fine uniform grid of ``times`` that starts at zero.

        ``values`` has the shape (times,) or (times, components), and is linear between the times.
        """

    def to_json(self) -> dict[str, Any]:
        """The member as plain data."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        plain = {key: np.array(value).tolist() for key, value in data.items() if value is not None}
        return {"type": self.name, **plain}

    @staticmethod
    def from_json(data: Any) -> Member:
        """The inverse of `to_json`. Raises `InputError` for data that describe no member."""
        name = data.get("type") if isinstance(data, dict) else None
        if not isinstance(name, str) or name not in _TYPES:
            raise InputError(f"a link's behaviour needs a 'type' out of {', '.join(_TYPES)}")
        try:
            return _TYPES[name](**{key: value for key, value in data.items() if key != "type"})
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"not a valid {name}: {error}") from error


@dataclass(frozen=True)
class Sampling(Member):
    """Sample and hold. The sample taken at ``instants[k]`` arrives ``latencies[k]`` later.

    One latency serves all samples. Lost samples are not listed. The link delivers the newest
    sample that has arrived, and zero before the first.
    """

    name = "sampling"
    instants: Numbers
    latencies: Numbers = (0.0,)
    period: float | None = None

    def _validate(self) -> None:
        _check_times(self.instants, self.period)
        _need(np.shape(self.latencies) in ((1,), (len(self.instants),)), "one latency per instant")
        _need(min(self.latencies) >= 0, "latencies must not be negative")

    def events(self, duration: float) -> tuple[Floats, Floats]:
        """When the samples up to ``duration`` are taken and arrive, without the overtaken ones."""
        taken = np.array(self.instants)
        arrive = taken + self.latencies
        if self.period is not None:
            shifts = self.period * np.arange(int(duration / self.period) + 2)[:, None]
            taken, arrive = (taken + shifts).ravel(), (arrive + shifts).ravel()
        later = np.append(np.minimum.accumulate(arrive[::-1])[::-1][1:], np.inf)
        keep = (arrive < later) & (taken <= duration)
        return taken[keep], arrive[keep]

    def apply(self, times: Floats, values: Floats) -> Floats:
        taken, arrive = self.events(times[-1])
        newest = np.searchsorted(arrive, times + 1e-9 * (times[1] - times[0]), side="right")
        return _read(times, values, np.append(-1.0, taken)[newest])


@dataclass(frozen=True)
class Delay(Member):
    """w(t) = v(t - delay)."""

    name = "delay"
    delay: float

    def _validate(self) -> None:
        _need(self.delay >= 0, "the delay must not be negative")

    def apply(self, times: Floats, values: Floats) -> Floats:
        return _read(times, values, times - self.delay)


@dataclass(frozen=True)
class VaryingDelay(Member):
    """w(t) = v(t - d(t)), with d linear between (``times``, ``delays``) and constant outside.

    A time that is listed twice makes a jump.
    """

    name = "varying_delay"
    times: Numbers
    delays: Numbers
    period: float | None = None

    def _validate(self) -> None:
        _check_times(self.times, self.period)
        _need(np.shape(self.delays) == (len(self.times),), "one delay per time")
        _need(min(self.delays) >= 0, "delays must not be negative")

    def at(self, times: Floats) -> Floats:
        """The delay at these times."""
        return np.interp(_folded(times, self.period), self.times, self.delays)

    def apply(self, times: Floats, values: Floats) -> Floats:
        return _read(times, values, times - self.at(times))


@dataclass(frozen=True)
class Gain(Member):
    """w = gain * v."""

    name = "gain"
    gain: float

    def apply(self, times: Floats, values: Floats) -> Floats:
        return self.gain * values


@dataclass(frozen=True)
class VaryingGain(Member):
    """w = ``gains[k]`` * v from ``times[k]`` on. The first gain also holds before its time."""

    name = "varying_gain"
    times: Numbers
    gains: Numbers
    period: float | None = None

    def _validate(self) -> None:
        _check_times(self.times, self.period)
        _need(np.shape(self.gains) == (len(self.times),), "one gain per time")

    def at(self, times: Floats) -> Floats:
        """The gain at these times."""
        return np.array(self.gains)[_piece(self.times, self.period, times)]

    def apply(self, times: Floats, values: Floats) -> Floats:
        return (self.at(times) * values.T).T


@dataclass(frozen=True)
class Nonlinearity(Member):
    """The curve through (``inputs``, ``outputs``), whose end pieces go on for ever.

    With ``times``, ``outputs`` has one row per time: the curve from that time on.
    """

    name = "nonlinearity"
    inputs: Numbers
    outputs: Numbers
    times: Numbers | None = None
    period: float | None = None

    def _validate(self) -> None:
        _need(np.ndim(self.inputs) == 1 and len(self.inputs) > 1, "a curve needs two points")
        _need((np.diff(self.inputs) > 0).all(), "inputs must ascend")
        rows = () if self.times is None else (len(self.times),)
        _need(np.shape(self.outputs) == (*rows, len(self.inputs)), "one output per input and time")
        _check_times((0.0,) if self.times is None else self.times, self.period)

    def curve_at(self, times: Floats) -> Floats:
        """The row of ``outputs`` that holds at these times."""
        return _piece((0.0,) if self.times is None else self.times, self.period, times)

    def apply(self, times: Floats, values: Floats) -> Floats:
        inputs, outputs = np.array(self.inputs), np.atleast_2d(self.outputs)
        curve = self.curve_at(times)
        piece = np.searchsorted(inputs[1:-1], values.T)
        slope = (np.diff(outputs) / np.diff(inputs))[curve, piece]
        near = piece + (abs(inputs[piece + 1]) < abs(inputs[piece]))  # exact for tiny signals
        return (outputs[curve, near] + slope * (values.T - inputs[near])).T


@dataclass(frozen=True)
class Quantizer(Member):
    """Rounds to the levels ±``level`` * ``density``**k, for all integers k.

    The error is at most (1 - density) / (1 + density) of the input.
    """

    name = "quantizer"
    density: float
    level: float = 1.0

    def _validate(self) -> None:
        _need(0 < self.density <= 1 and self.level > 0, "needs 0 < density <= 1 and level > 0")

    def apply(self, times: Floats, values: Floats) -> Floats:
        return quantize(values, self.density, self.level)


@dataclass(frozen=True)
class LinearFilter(Member):
    """w = num(s) / den(s) v: the whole link, not only its error."""

    name = "filter"
    num: Numbers
    den: Numbers

    def _validate(self) -> None:
        _check_filter(self.num, self.den)

    def apply(self, times: Floats, values: Floats) -> Floats:
        return _filtered(self.num, self.den, times, values)


@dataclass(frozen=True)
class ModulatedFilter(Member):
    """w = v + g(t) * (num(s) / den(s) v), with g = ``gains[k]`` from ``times[k]`` on."""

    name = "modulated_filter"
    num: Numbers
    den: Numbers
    times: Numbers
    gains: Numbers
    period: float | None = None

    def _validate(self) -> None:
        _check_filter(self.num, self.den)
        self.modulation()

    def modulation(self) -> VaryingGain:
        """The factor g."""
        return VaryingGain(self.times, self.gains, self.period)

    def apply(self, times: Floats, values: Floats) -> Floats:
        return values + self.modulation().apply(times, _filtered(self.num, self.den, times, values))


def quantize(values: Floats, density: float | Floats, level: float | Floats) -> Floats:
    """The map of `Quantizer`, with a density and a level that may differ between values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.floor(
            np.log(2 * density / (1 + density) * abs(values) / level) / np.log(density)
        )
        return np.where(density < 1, np.sign(values) * level * density**power, values)


def _need(condition: Any, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _frozen(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_frozen, value)) if isinstance(value[0], list) else tuple(value)
    return value


def _check_times(times: Numbers, period: float | None) -> None:
    _need(np.ndim(times) == 1 and (np.diff(times) >= 0).all(), "times must not descend")
    _need(times[0] >= 0, "times must not be negative")
    _need(period is None or (period > 0 and times[-1] <= period), "times must lie in one period")


def _check_filter(num: Numbers, den: Numbers) -> None:
    _need(np.ndim(num) == np.ndim(den) == 1 and any(den), "a filter is a ratio of polynomials")
    _need(not any(num[len(np.trim_zeros(np.array(den), "b")) :]), "the filter must be proper")


def _folded(times: Floats, period: float | None) -> Floats:
    return times if period is None else np.mod(times, period)


def _piece(starts: Numbers, period: float | None, times: Floats) -> Floats:
    return np.searchsorted(starts[1:], _folded(times, period), side="right")


def _read(times: Floats, values: Floats, at: Floats) -> Floats:
    columns = values.reshape(len(times), -1).T
    return np.array([np.interp(at, times, v, left=0.0) for v in columns]).T.reshape(values.shape)


def _filtered(num: Numbers, den: Numbers, times: Floats, values: Floats) -> Floats:
    from scipy.signal import lsim

    top, bottom = np.trim_zeros(np.array(num), "b"), np.trim_zeros(np.array(den), "b")
    if len(bottom) == 1 or len(top) == 0:
        return num[0] / bottom[-1] * values
    columns = values.reshape(len(times), -1).T
    responses = [lsim((top[::-1], bottom[::-1]), v, times)[1] for v in columns]
    return np.array(responses).T.reshape(values.shape)
