"""The kinds of link where all agents tick together, with the period ``interval``.

Their multipliers are in the variable s of z = (1 + a s)/(1 - a s), where a is `half_tick`. The lags
carry (1 + 1/z)/2 times the real signal v. So v is their value plus a times their rate, and its
change since the last tick is 2 a times their rate. Their members are in real time, for signals that
are held.
"""

from dataclasses import dataclass, replace
from math import comb, log2
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.constant_delay import ConstantDelay
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.lti import Lti
from netiqc.uncertainty.members import Gain, Member, Sampling
from netiqc.uncertainty.multiplier import Basis, Filter, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.norm_bounded import NormBounded
from netiqc.uncertainty.sampled import Sampled
from netiqc.uncertainty.sizes import or_zero, round_up, size_of
from netiqc.uncertainty.slope import Slope
from netiqc.uncertainty.terms import ERROR, error_within
from netiqc.uncertainty.varying_delay import VaryingDelay

_TAPS = 8
"""The FIR Zames-Falb multipliers reach so many ticks into the past and the future."""
_LONGEST_PATTERN = 64


def half_tick(period: float) -> float:
    """A power of two near half the period, so that filters in it have exact coefficients."""
    return 2.0 ** round(log2(period / 2))


def _ticks(time: Floats | float, period: Floats) -> Floats:
    """Rounded up, but not where 0.07/0.01 is a little above 7."""
    return np.ceil(time / period * (1 - 1e-12))


def _late(period: float, taken: list[int], ticks: int, cycle: int) -> Member:
    """The values at some ticks of a cycle, each delivered so many ticks later."""
    offset = 0.5 * (ticks > 0)
    return Sampling(
        (np.array(taken) + offset) * period, ((ticks - offset) * period,), cycle * period
    )


@dataclass(frozen=True, eq=False)
class _Ticked(Kind):
    interval: Floats

    def validate(self) -> None:
        """The user's own fields have been checked."""

    @property
    def _half(self) -> float:
        return half_tick(float(self.interval[0]))


@dataclass(frozen=True, eq=False)
class Ticking(_Ticked):
    """The clock on which all agents tick, every `interval`."""

    name: ClassVar[str] = "clock"
    multiplier_names: ClassVar[tuple[str, ...]] = ()

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        """None: a proof is in discrete time, where the clock is no link."""
        return []

    def contains(self, other: Self) -> Bools:
        return self.interval == other.interval

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        return _late(size_of(self.interval, link), [0], 0, 1)

    def extremes(self, link: int, frequency: float) -> list[Member]:
        return [_late(size_of(self.interval, link), [0], 0, 1)]


@dataclass(frozen=True, eq=False)
class TickDelay(_Ticked):
    """A constant delay of `least` to `most` whole ticks, each `interval` long."""

    name: ClassVar[str] = "constant_delay at the ticks"
    multiplier_names: ClassVar[tuple[str, ...]] = ConstantDelay.multiplier_names
    _action: ClassVar[Action] = Action.LAG
    needs_rate: ClassVar[bool] = True

    least: Floats
    most: Floats

    @staticmethod
    def of(kind: ConstantDelay, period: Floats) -> "TickDelay":
        """What a delay is at the ticks."""
        return TickDelay(period, _ticks(or_zero(kind.min), period), _ticks(kind.max, period))

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        """Those of a continuous delay: n ticks lag by 2 n atan(a w), which is below 2 n a w."""
        return self._on_the_mean(self._continuous.multipliers(basis))

    def _multipliers_of_rate(self, basis: Basis) -> list[Multiplier]:
        return self._on_the_mean(self._continuous._multipliers_of_rate(basis))

    @property
    def _continuous(self) -> ConstantDelay:
        return ConstantDelay(2 * self._half * self.most)

    def _on_the_mean(self, families: list[Multiplier]) -> list[Multiplier]:
        """Each value and each rate times 1 + a s. A rate has come from a value divided by s."""
        times_s: dict[Filter | None, Filter | None] = {}

        def side(signals: tuple[Signal, ...]) -> tuple[Signal, ...]:
            more = []
            for one in (one for one in signals if one.base != "error"):
                through = one.filter
                if one.base == "rate" and through is not None:
                    num = np.concatenate([0 * through.num[..., :1], through.num], axis=-1)
                    through = times_s.setdefault(through, Filter(num, through.den))
                more.append(Signal("rate", self._half * one.scale, through))
            return (*signals, *more)

        def term(old: Product) -> Product:
            return replace(old, left=side(old.left), right=side(old.right))

        return [replace(f, products=tuple(map(term, f.products))) for f in families]

    def contains(self, other: Self) -> Bools:
        return (self.most >= other.most) & (self.least <= other.least)

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        edges = self.extremes(link, 0.0)
        return edges[rng.integers(len(edges))]

    def extremes(self, link: int, frequency: float) -> list[Member]:
        delays = np.unique(np.linspace(self.least[link], self.most[link], 8).round())[::-1]
        return [_late(size_of(self.interval, link), [0], int(ticks), 1) for ticks in delays]


@dataclass(frozen=True, eq=False)
class TickLag(_Ticked):
    """At ticks `interval` apart, up to `lost` values in a row are lost, and the others are from
    `least` to `most` ticks late. Without losses the delay may jump both ways."""

    name: ClassVar[str] = "varying lag at the ticks"
    multiplier_names: ClassVar[tuple[str, ...]] = ("gain", "passivity", "centred")
    _action: ClassVar[Action] = Action.LAG
    needs_rate: ClassVar[bool] = True

    lost: Floats
    least: Floats
    most: Floats
    steady: bool
    on_time: bool
    flags: ClassVar[tuple[str, ...]] = ("steady", "on_time")

    @staticmethod
    def of(kind: Sampled | VaryingDelay, period: Floats) -> "TickLag":
        """What a sampler or a varying delay is at the ticks."""
        if isinstance(kind, VaryingDelay):
            least, most = _ticks(or_zero(kind.min), period), _ticks(kind.max, period)
            return TickLag(period, 0 * period, least, most, kind.rate is not None, False)
        gap = np.maximum(_ticks(kind.interval, period), 1) * (kind.dropouts + 1)
        late = _ticks(or_zero(kind.latency), period)
        return TickLag(
            period, gap - 1, 0 * period, late, kind.min_interval is not None, kind.latency is None
        )

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        step, age = 2 * self._half, self.lost + self.most
        change = Signal("rate", step)
        # The error is minus the sum of the last d changes, and d is at most the age.
        middle = (ERROR, Signal("rate", step / 2 * np.sign(age)))
        if not self.on_time:
            within = error_within(Signal("rate", step * age))
            radius = Signal("rate", step * np.maximum(age - 0.5, 0))
            centred = Product((radius,), (radius,)), Product(middle, middle, -1.0)
            names = ("centred", "passivity")
            return [
                Multiplier("gain", within, Shape.POSITIVE, primary=True),
                *(Multiplier(name, centred, Shape.POSITIVE) for name in names),
            ]
        # Over a run of losses the error is a partial sum, by a triangular matrix of ones.
        norm = np.sign(age) / (2 * np.sin(np.pi / (4 * age + 2)))
        within = error_within(Signal("rate", round_up(step * norm)))
        # Over such a run, or up to the value that ends it, the products of different changes add up
        # to half of the square of their sum, less half of the sum of their squares.
        before = Signal("error", 1.0, Filter(np.array([1, -self._half]), np.array([1, self._half])))
        one_sided = [
            Product((ERROR,), (change,), -1.0),
            Product((Signal("rate", step * (age + 1) / 2), ERROR), (change,)),
            Product((Signal("rate", -step / 2), before), (change,), -1.0),
            Product((Signal("rate", step * age / 2), before), (change,)),
        ]
        return [
            Multiplier("gain", within, Shape.POSITIVE, primary=True),
            *(Multiplier("passivity", (product,), Shape.POSITIVE) for product in one_sided),
        ]

    def contains(self, other: Self) -> Bools:
        return (self.lost >= other.lost) & (self.most >= other.most) & (self.least <= other.least)

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        lost, least, most = (int(x[link]) for x in (self.lost, self.least, self.most))
        gaps = np.full(1, lost + 1) if self.steady else rng.integers(1, lost + 2, _LONGEST_PATTERN)
        taken = (np.cumsum(gaps) - gaps).tolist()
        return _late(
            size_of(self.interval, link), taken, int(rng.integers(least, most + 1)), gaps.sum()
        )

    def extremes(self, link: int, frequency: float) -> list[Member]:
        lost, least, most = (int(x[link]) for x in (self.lost, self.least, self.most))
        period = size_of(self.interval, link)
        edges = [_late(period, [0], most, lost + 1)]
        if not self.steady:
            # A delay that rises by one at each tick holds a value, as losses do.
            hold = lost + most - least + 1
            edges += [_late(period, [0], least, hold), _late(period, [0, hold], least, hold + 1)]
        return edges


@dataclass(frozen=True, eq=False)
class TickSlope(Slope):
    """A fixed curve with bounded slopes, in discrete time."""

    _action: ClassVar[Action] = Action.COMPONENTWISE

    _half: float = 1.0

    @staticmethod
    def of(kind: Slope, period: Floats) -> "TickSlope":
        """The same curves."""
        return TickSlope(kind.lower, kind.upper, kind.odd, half_tick(float(period[0])))

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        families = [f for f in super().multipliers(basis) if f.name in ("circle", "repeated")]
        for taps in range(1, _TAPS + 1):
            den = np.array([comb(taps, k) * self._half**k for k in range(taps + 1)])
            for sign in (-1, 1) if self.odd else (-1,):  # 1 - z^-taps, and 1 + z^-taps
                weight = Filter(den + sign * den * (-1.0) ** np.arange(taps + 1), den)
                families += [
                    Multiplier("zames_falb", (self.between(right=weight),), Shape.DIAGONAL),
                    Multiplier("zames_falb", (self.between(left=weight),), Shape.DIAGONAL),
                ]
        return families


class _OnlyGains:
    """Filters in continuous time are no members at the ticks, so only gains are drawn."""

    bound: Floats

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        return Gain(1 + rng.uniform(-1, 1) * size_of(self.bound, link))

    def extremes(self, link: int, frequency: float) -> list[Member]:
        return [Gain(1 + sign * size_of(self.bound, link)) for sign in (1, -1)]


class TickLti(_OnlyGains, Lti):
    """w = (1 + Δ(z)) v, with Δ stable, time-invariant and of norm at most `bound`."""

    name: ClassVar[str] = "lti at the ticks"
    _action: ClassVar[Action] = Action.LINEAR

    @staticmethod
    def of(kind: Lti, period: Floats) -> "TickLti":
        """The same bound."""
        return TickLti(kind.bound)


class TickNorm(_OnlyGains, NormBounded):
    """w = v + Δ(v), with Δ any causal operator at the ticks, of gain at most `bound`."""

    name: ClassVar[str] = "norm_bounded at the ticks"

    @staticmethod
    def of(kind: NormBounded, period: Floats) -> "TickNorm":
        """The same bound."""
        return TickNorm(kind.bound)
