"""A shape: a quadratic form in a link's signals and their filtered copies, and the links it fits.

Time is measured in a unit T of each link's own, which no age or delay exceeds. With u = T dv/dt
and F = POLE / (s + POLE), the form is the sum of G[a, b, j] * a * (F^j b) over a in (u, e, v), b in
(u, e) and j from 0 to the order, plus a multiple of v^2. Only shapes of delays may involve v.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import polynomial

from netiqc.arrays import Bools, Floats
from netiqc.uncertainty.lags import positive_time, stretched, usable_time
from netiqc.uncertainty.multiplier import Basis, Multiplier, Product, Shape, Signal
from netiqc.uncertainty.sizes import round_up

Storage: TypeAlias = Literal["hold", "late_hold", "jumping_delay", "slow_delay"]

POLE = 2
ORDERS: dict[Storage, int] = {"hold": 2, "late_hold": 2, "jumping_delay": 1, "slow_delay": 1}
BASES = ("rate", "error", "value")
_STEPS = 512
_ROUNDING = 2.0**-40
"""This share of a shape's size, on the squares of its signals, covers its filters' rounding."""


class Lags(NamedTuple):
    """What a shape needs to know of some links.

    Attributes
    ----------
    longest
        The greatest age of the held sample, or the longest delay.
    low
        The shortest gap of a hold without latency, or the shortest delay.
    high
        The latency, or the rate of a slow delay.
    """

    storage: Storage
    longest: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Scope:
    """The behaviours for which a shape holds: the fields of `Lags`, in the shape's unit of time."""

    storage: Storage
    low: float
    high: float
    sees_value: bool

    @staticmethod
    def around(lags: list[Lags], may_see_value: bool) -> "Scope":
        """The narrowest scope, in short binary fractions, that covers links of one storage."""
        storage = lags[0].storage
        longest, low, high = (np.concatenate([each[k] for each in lags]) for k in (1, 2, 3))
        unit = round_up(round_up(usable_time(longest))) + (longest == 0)
        least = np.floor(_STEPS * (low / unit).min())
        most = np.ceil(_STEPS * (high / unit if storage == "late_hold" else high).max())
        most = max(most, 1) if storage == "late_hold" else most
        sees_value = may_see_value and storage.endswith("delay")
        return Scope(storage, float(least / _STEPS), float(most / _STEPS), sees_value)

    @property
    def makes_sense(self) -> bool:
        """Whether the fields are in range, and zero where the storage has no use for them."""
        late = self.storage == "late_hold"
        in_range = all(0 <= end <= 1 and (end * _STEPS) % 1 == 0 for end in (self.low, self.high))
        uses_high = late or self.storage == "slow_delay"
        if not in_range or (self.high and not uses_high) or (late and (self.low or not self.high)):
            return False
        return self.storage.endswith("delay") or not self.sees_value

    @property
    def size(self) -> tuple[int, int, int]:
        """The dimensions of G."""
        return 2 + self.sees_value, 2, ORDERS[self.storage] + 1

    @property
    def form_numbers(self) -> int:
        """The entries of G, and the weight of v^2."""
        return int(np.prod(self.size)) + self.sees_value

    @property
    def squares(self) -> Floats:
        """The form u^2 + e^2, plus v^2 if it may have that."""
        weights = np.zeros(self.size)
        weights[[0, 1], [0, 1], 0] = 1.0
        return np.append(weights, [1.0] * self.sees_value)

    def simplest(self) -> list[Floats]:
        """The forms u^2 - e^2, -eu and u^2 / 2 + eu, which are about those of the plain bounds."""
        forms = np.zeros((3, *self.size))
        forms[:, :2, :2, 0] = np.reshape([1, 0, 0, -1, 0, -1, 0, 0, 0.5, 1, 0, 0], (3, 2, 2))
        return [np.append(form, [0.0] * self.sees_value) for form in forms]

    def units(self, lags: Lags, basis: Basis) -> tuple[Floats, Bools]:
        """Each link's unit of time, and whether all its behaviours are in scope."""
        unit = positive_time(usable_time(lags.longest), basis)
        if self.storage == "late_hold":
            return np.maximum(unit, round_up(lags.high / self.high)), np.ones(len(unit), dtype=bool)
        return unit, (round_up(self.low * unit) <= lags.low) & (lags.high <= self.high)


@dataclass(frozen=True)
class FilteredShape:
    """A shape with its storage. ``numbers`` starts with those of the form."""

    scope: Scope
    numbers: tuple[float, ...]

    def multiplier(self, lags: Lags, basis: Basis) -> Multiplier:
        """The constraint for some links. It is zero for those that are out of scope."""
        scope = self.scope
        unit, fits = scope.units(lags, basis)
        form = np.array(self.numbers[: scope.form_numbers])
        form += _ROUNDING * np.abs(form).sum() * scope.squares
        weights = form[: np.prod(scope.size)].reshape(scope.size)
        order = ORDERS[scope.storage]
        # F^j over the common denominator (s + POLE)^order.
        rows = [POLE**j * polynomial.polypow([POLE, 1], order - j) for j in range(order + 1)]
        powers = np.array([np.pad(row, (0, j)) for j, row in enumerate(rows)])
        left = Signal("rate", unit), Signal("error"), Signal("value")
        products = []
        for a, b in np.ndindex(scope.size[:2]):
            through = stretched(tuple(weights[a, b] @ powers), tuple(powers[0]), unit)
            right = Signal(left[b].base, left[b].scale, through)
            products.append(Product((left[a],), (right,), 1.0 * fits))
        if scope.sees_value:
            products.append(Product((left[2],), (left[2],), form[-1] * fits))
        return Multiplier("filtered", tuple(products), Shape.POSITIVE)
