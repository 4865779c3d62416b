"""The families of claims that a search works through."""

from abc import ABC, abstractmethod
from math import floor
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.model.resolved import Resolved
from netiqc.search.log_det.evaluator import Claim

LEVEL_STEP = 1e-5
"""The step of the difference that gives a claim's derivative in the level."""
_HELD = 5
"""A cubic takes four claims. One more lets the level go back and forth between two cubics."""


class Subject(NamedTuple):
    """What one claim is about: the loop's network at some sizes, and any bound on its gain."""

    resolved: Resolved
    gain: float | None


class Claims(ABC):
    """Claims that get harder as the *level*, the logarithm of a number, rises.

    The search stays between ``lowest`` and ``highest``. It looks for a start near ``typical``.
    """

    lowest = typical = highest = 0.0

    @property
    def single(self) -> bool:
        """Whether there is only one level."""
        return not self.lowest < self.highest

    @abstractmethod
    def couplings(self, level: float, at: Multipliers | None = None) -> Couplings | None:
        """The couplings at a level, or None if the model makes no sense there.

        They may depend on some of the static variables too.
        """

    def required(self, level: float, at: Multipliers | None = None) -> Couplings:
        """The couplings at a level at which the model is known to make sense."""
        couplings = self.couplings(level, at)
        assert couplings is not None
        return couplings

    def rounded(self, low: float, high: float) -> float:
        """A level between two others, at which the claim is a short decimal number."""
        return (low + high) / 2

    def nearby(self, nodes: Floats, level: float | None, width: float) -> "Nearby":
        """The claims as a stage of this width needs them, at one level or at any."""
        return Nearby(self, nodes, level, width)


class OneClaim(Claims):
    """A family of one."""

    def __init__(self, couplings: Couplings) -> None:
        self._couplings = couplings

    def couplings(self, level: float, at: Multipliers | None = None) -> Couplings:
        return self._couplings


class OneLevel(Claims):
    """One level of a family."""

    def __init__(self, claims: Claims, level: float) -> None:
        self._claims, self.lowest, self.typical, self.highest = claims, level, level, level

    def couplings(self, level: float, at: Multipliers | None = None) -> Couplings | None:
        return self._claims.couplings(level, at)

    def nearby(self, nodes: Floats, level: float | None, width: float) -> "Nearby":
        return self._claims.nearby(nodes, level, width)


class Nearby:
    """The claims of one stage, at its nodes.

    Evaluating the model at every step would take as long as the step. So the claims are cubics in
    the level, through a grid that is fine enough for the stage's width. The highest level, which
    may depend on the parameter's starting value, places the grid only where it is near.
    """

    def __init__(self, claims: Claims, nodes: Floats, level: float | None, width: float) -> None:
        self._claims, self._nodes, self._step = claims, nodes, np.sqrt(width) / 2
        self._fixed = None if level is None else Claim.of(claims.required(level), nodes)
        self._levels = np.full(_HELD, np.nan)
        self._held: list[Complexes] = []

    def __call__(
        self, level: float, at: Multipliers
    ) -> tuple[Claim, Claim | None, Multipliers] | None:
        """The claim, the one `LEVEL_STEP` lower if the level moves, and the values for both."""
        if self._fixed is not None:
            return self._fixed, None, at
        highest, step = self._claims.highest, self._step
        if not -1e3 < level <= highest:
            return None
        at_top = level > highest - 3 * step
        origin = highest if at_top else 0.0
        place = (origin - level) / step
        numbers = max(floor(place) - 1, 0 if at_top else -np.inf) + np.arange(4)
        slots = numbers.astype(int) % _HELD
        if not all(map(self._hold, slots, origin - numbers * step)):
            return None
        a, b, c, d = np.array([place, place + LEVEL_STEP / step]) - numbers[:, None]
        shares = np.zeros((_HELD, 2))
        shares[slots] = -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6
        table, weights = ((shares.T @ held.view(float)).view(complex) for held in self._held)
        weights = weights.reshape(2, -1, len(self._nodes))
        return Claim(table[0], weights[0]), Claim(table[1], weights[1]), at

    def chain(self, static: Floats) -> tuple[Floats, Floats | None]:
        """The static gradient at a fixed level, from that in the latest claim; any curvature."""
        return static, None

    def _hold(self, slot: int, level: float) -> bool:
        """Have the claim of a level in a slot. False if the model makes no sense there."""
        if self._levels[slot] != level and (couplings := self._claims.couplings(level)):
            claim, self._levels[slot] = Claim.of(couplings, self._nodes), level
            self._held = self._held or [np.zeros((_HELD, each.size), complex) for each in claim]
            for held, each in zip(self._held, claim, strict=True):
                held[slot] = each.ravel()
        return bool(self._levels[slot] == level)
