"""Unmodelled linear dynamics."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.kind import Action, Kind, SizeError
from netiqc.uncertainty.members import Member
from netiqc.uncertainty.multiplier import Basis, Filter, Multiplier, Shape, Signal
from netiqc.uncertainty.patterns import draw_frequency, unit_filter, unit_filters, with_error
from netiqc.uncertainty.sizes import require_finite, require_non_negative, size_of
from netiqc.uncertainty.terms import error_within
from netiqc.uncertainty.weights import degrees, dominates, is_stable


@dataclass(frozen=True, eq=False)
class Lti(Kind):
    """w = (1 + weight(s) Δ(s)) v, with Δ stable, time-invariant and of norm at most ``bound``.

    One scalar Δ acts on all components. The weight is stable and proper, and 1 if left out.
    """

    name: ClassVar[str] = "lti"
    multiplier_names: ClassVar[tuple[str, ...]] = ("gain",)
    _action: ClassVar[Action] = Action.LINEAR
    filters: ClassVar[tuple[str, ...]] = ("weight",)

    bound: Floats
    weight: Filter | None = None

    def validate(self) -> None:
        require_finite(self)
        require_non_negative(self, "bound")
        num, den = self._weight_rows()
        finite = np.isfinite(num).all(axis=1) & np.isfinite(den).all(axis=1)
        _require_weight(np.asarray(finite), "must have finite coefficients")
        _require_weight(degrees(den) >= 0, "must not have a denominator of zero")
        _require_weight(degrees(num) <= degrees(den), "must be proper: no more zeros than poles")
        _require_weight(is_stable(den), "must be stable: it has a pole with a real part >= 0")
        _require_weight(den[:, -1] != 0, "must have the same order on all links of one group")

    def multipliers(self, basis: Basis) -> list[Multiplier]:
        within = error_within(Signal("value", self.bound, self.weight))
        return [Multiplier("gain", within, Shape.POSITIVE, dynamic=True, primary=True)]

    def contains(self, other: Self) -> Bools:
        return dominates((self.bound, *self._weight_rows()), (other.bound, *other._weight_rows()))

    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        frequency = draw_frequency(rng, duration)
        if rng.integers(3):
            return self._member(link, *unit_filter(rng.uniform(0, 2 * np.pi), frequency))
        width = frequency * 10 ** rng.uniform(-1.5, 0.5)
        peak = np.array([0.0, rng.choice([-width, width])])
        return self._member(link, peak, np.array([frequency**2, width, 1.0]))

    def extremes(self, link: int, frequency: float) -> list[Member]:
        return [self._member(link, num, den) for num, den in unit_filters(frequency)]

    def _weight_rows(self) -> tuple[Floats, Floats]:
        """The weight's numerator and denominator, with one row per link."""
        weight = self.weight or Filter(np.ones(1), np.ones(1))
        num, den = (
            np.broadcast_to(part, (len(self.bound), part.shape[-1]))
            for part in (weight.num, weight.den)
        )
        return num, den

    def _member(self, link: int, num: Floats, den: Floats) -> Member:
        """The link whose Δ is ``bound`` times num(s) / den(s)."""
        weight_num, weight_den = (rows[link] for rows in self._weight_rows())
        bound = size_of(self.bound, link)
        return with_error(bound * np.convolve(weight_num, num), np.convolve(weight_den, den))


def _require_weight(holds: Bools, cause: str) -> None:
    if not holds.all():
        raise SizeError(int(np.argmin(holds)), "weight", cause)
