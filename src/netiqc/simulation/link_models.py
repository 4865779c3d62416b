"""Members as small linear systems, to be closed around the plant."""

from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np
from scipy.special import eval_legendre

from netiqc.arrays import Floats
from netiqc.uncertainty.members import (
    Delay,
    Gain,
    LinearFilter,
    Member,
    ModulatedFilter,
    Numbers,
    VaryingDelay,
    VaryingGain,
)


@dataclass(frozen=True, eq=False)
class LinkModel:
    """One wire: ``xi' = a xi + b v``, ``q = c xi + d v`` and ``w = direct v + weight q + e``.

    The signal e is whatever the model leaves out.
    """

    weight: float = 1.0
    direct: float = 0.0
    a: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    b: Floats = field(default_factory=lambda: np.zeros(0))
    c: Floats = field(default_factory=lambda: np.zeros(0))
    d: float = 1.0


def hold_model(in_flight: int) -> LinkModel:
    """A held value, followed by a queue for the samples that are on their way."""
    order = 1 + in_flight
    return LinkModel(a=np.zeros((order, order)), b=np.zeros(order), c=np.eye(order)[0], d=0.0)


def filter_model(num: Numbers, den: Numbers) -> LinkModel:
    """A companion form, in the filter's own unit of time."""
    bottom = np.trim_zeros(np.array(den), "b")
    order = len(bottom) - 1
    top = np.append(num, np.zeros(order + 1))[: order + 1]
    if order == 0:
        return LinkModel(weight=top[0] / bottom[0])
    rate = abs(bottom[0] / bottom[-1]) ** (1 / order) or 1.0
    scale = rate ** np.arange(-order, 1.0) / bottom[-1]
    top, bottom = top * scale, bottom * scale
    a = np.eye(order, k=1)
    a[-1] = -bottom[:-1]
    c = top[:-1] - top[-1] * bottom[:-1]
    return LinkModel(a=rate * a, b=rate * np.eye(order)[-1], c=c, d=top[-1])


@lru_cache(maxsize=256)
def delay_model(delay: float, window: float, order: int) -> LinkModel:
    """An approximate delay, read from the Legendre coefficients of the last ``window`` of v.

    For ``delay == window`` this is the Padé approximant with ``order`` poles and one zero fewer.
    """
    if window == 0:
        return LinkModel()
    a, b = _legendre_window(order)
    c = eval_legendre(np.arange(order), 2 * delay / window - 1)
    return LinkModel(a=a / window, b=b / window, c=c, d=0.0)


def model_at(member: Member, time: float, frequency: float) -> LinkModel:
    """A linear member at one time. Delays are approximated, well up to ``frequency``."""
    if isinstance(member, Gain):
        return LinkModel(weight=member.gain)
    if isinstance(member, LinearFilter):
        return filter_model(member.num, member.den)
    if isinstance(member, Delay):
        return delay_model(member.delay, member.delay, _order(member.delay * frequency))
    if isinstance(member, VaryingDelay):
        window = max(member.delays)
        return delay_model(float(member.at(np.array(time))), window, _order(window * frequency) + 2)
    if isinstance(member, VaryingGain):
        return LinkModel(weight=float(member.at(np.array(time))))
    assert isinstance(member, ModulatedFilter)
    inner = filter_model(member.num, member.den)
    gain = float(member.modulation().at(np.array(time)))
    return replace(inner, direct=1.0, weight=inner.weight * gain)


def is_time_invariant(member: Member) -> bool:
    """Whether the member has a transfer function."""
    return isinstance(member, Gain | Delay | LinearFilter)


def transfer(member: Member, s: complex) -> complex:
    """The transfer function of a time-invariant member."""
    if isinstance(member, Gain):
        return member.gain
    if isinstance(member, Delay):
        return complex(np.exp(-s * member.delay))
    assert isinstance(member, LinearFilter)
    return complex(np.polyval(member.num[::-1], s) / np.polyval(member.den[::-1], s))


def _order(lag: float) -> int:
    return int(min(4 + 1.5 * lag, 10))


@cache
def _legendre_window(order: int) -> tuple[Floats, Floats]:
    row, col = np.indices((order, order))
    a = (2 * row + 1) * np.where(row < col, -1.0, -((-1.0) ** (row - col)))
    return a, -a[:, 0]
