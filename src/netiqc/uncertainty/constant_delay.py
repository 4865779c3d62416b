"""An unknown constant delay."""

from dataclasses import dataclass
from functools import partial
from math import comb, perm
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.drift import high_passed, in_terms_of_rate
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.lags import SHORTEST_TIME, positive_time, stretched, usable_time
from netiqc.uncertainty.members import Delay, Member
from netiqc.uncertainty.multiplier import (
    Arc,
    Basis,
    Filter,
    Multiplier,
    Phase,
    Product,
    Shape,
    Signal,
)
from netiqc.uncertainty.patterns import draw_within
from netiqc.uncertainty.sizes import or_zero, require, require_finite, require_non_negative, size_of
from netiqc.uncertainty.terms import (
    ERROR,
    VALUE,
    energy_gained,
    error_within,
    high_pass,
    low_pass,
    middle_pole,
    square,
)

_PADE_ORDER = 6
_PADE = np.array([comb(_PADE_ORDER, k) / perm(2 * _PADE_ORDER, k) for k in range(_PADE_ORDER + 1)])
_PADE_SHARE, _PADE_CAP = 0.999, 6.99
"""Where the delay lags by x, its Pade filter lags by at least min(share * x, cap)."""


@dataclass(frozen=True, eq=False)
class ConstantDelay(Kind):
    """w(t) = v(t - d) for one d between ``min`` (zero if left out) and ``max``."""

    name: ClassVar[str] = "constant_delay"
    multiplier_names: ClassVar[tuple[str, ...]] = ("energy", "arc")
    _action: ClassVar[Action] = Action.LAG

    max: Floats
    min: Floats | None = None
    _sections: int = 1
    """A power of two: the nominal link is so many of its Pade filters in a row."""

    def validate(self) -> None:
        require_finite(self)
        require_non_negative(self, "max", "min")
        if self.min is not None:
            require(self, "min", self.min <= self.max, "must not be above max")

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        no_more = energy_gained(None, -1.0)
        no_less = energy_gained(low_pass(basis.poles[-1]), 1.0)
        arcs = self._rational_arcs(basis) if basis.rational else [self._exact_arc()]
        positive = Shape.POSITIVE
        return [
            Multiplier("energy", (no_more,), positive, dynamic=True, any_size=True, primary=True),
            Multiplier("energy", (no_less,), positive, dynamic=True, any_size=True),
            *(Multiplier("arc", products, positive, dynamic=True) for products in arcs),
        ]

    def _multipliers_of_rate(self, basis: Basis) -> list[Multiplier]:
        """Each constraint times a function of frequency that vanishes at zero. The rational arcs
        need none, and so they alone bound the error there."""
        pole = middle_pole(basis)
        fast, slow = high_pass(pole), low_pass(pole)
        arcs = self._rational_arcs(basis)
        energy = [(energy_gained(fast, -1.0),)]
        if not basis.rational:
            arcs.append(high_passed(self._exact_arc(), fast))
            # |w|^2 - |v|^2 = 0, times w pole / (w^2 + pole^2).
            gained = Signal("error", filter=fast), Signal("value", 2.0, fast)
            energy += [(Product((Signal("error", filter=slow),), gained, j),) for j in (1j, -1j)]
        family = partial(Multiplier, shape=Shape.POSITIVE, dynamic=True)
        return in_terms_of_rate(
            [
                *(family("energy", products, any_size=True) for products in energy),
                *(family("arc", products, primary=products is arcs[0]) for products in arcs),
            ]
        )

    def nominal(self) -> Filter:
        """The Pade filter of a section of ``min``. Where that is 0 it is 1, padded with zeros."""
        if self.min is None:
            return super().nominal()
        orders = np.arange(_PADE_ORDER + 1)
        den = _PADE * (self._shortest() / self._sections)[:, None] ** orders
        return Filter(den * (-1.0) ** orders, den)

    def contains(self, other: Self) -> Bools:
        return (self.max >= other.max) & (or_zero(self.min) <= or_zero(other.min))

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        return Delay(draw_within(rng, size_of(self.min, link), size_of(self.max, link), 1)[0])

    def extremes(self, link: int, frequency: float) -> list[Member]:
        shortest, longest = size_of(self.min, link), size_of(self.max, link)
        delays = {shortest, (shortest + longest) / 2, longest}
        if frequency > 0:
            quarter_turns = shortest + np.pi / 2 * np.arange(1, 4) / frequency
            delays.update(quarter_turns[quarter_turns < longest])
        return [Delay(delay) for delay in sorted(delays, reverse=True)]

    def _shortest(self) -> Floats:
        """``min``, lowered where its powers would leave the range of a float."""
        shortest = or_zero(self.min)
        return np.where(shortest < SHORTEST_TIME, 0.0, np.minimum(shortest, 1 / SHORTEST_TIME))

    def _exact_arc(self) -> tuple[Product, ...]:
        """4 sin((lag - low) / 2) sin((high - lag) / 2) >= 0, for the lags from low to high."""
        if self.min is None:
            arc = Arc(0.0, self.max, _PADE_CAP)
            return (
                Product((ERROR,), (ERROR, VALUE), -1.0, Phase(arc, 0.0, 0.5)),
                Product((ERROR,), (VALUE,), 1.0, Phase(arc, 0.0, -0.5)),
            )
        arc = Arc(_PADE_SHARE * self._shortest(), usable_time(self.max), _PADE_CAP * self._sections)
        half_width, middle = Phase(arc, -0.5, 0.5), Phase(arc, 0.5, 0.5)
        return (
            Product((VALUE, ERROR), (VALUE, ERROR), -1.0, half_width),
            Product((VALUE,), (VALUE,), -1.0, half_width),
            Product((VALUE,), (VALUE, ERROR), 2.0, middle),
        )

    def _rational_arcs(self, basis: Basis) -> list[tuple[Product, ...]]:
        """A disc around the ideal link, and a chord that cuts off the phase leads."""
        longest = usable_time(self.max)
        time, present = positive_time(longest, basis), np.sign(longest)
        radius = Signal("value", present, stretched((0.0, 1.0, 0.24), (1.0, 0.605, 0.12), time))
        plain, once, twice = (
            stretched(num, (1.0, 0.5, 0.125), time) for num in ((1.0,), (0.0, 1.0), (0.0, 0.0, 1.0))
        )
        error = Signal("error", filter=plain)
        chord = (
            Product((error,), (error, Signal("value", present, once)), -1.0),
            square(Signal("error", filter=once), factor=1 / np.pi**2),
            square(Signal("value", present, twice), factor=1 / 200),
        )
        return [error_within(radius), chord]
