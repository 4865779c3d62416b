"""Claims that differ in one number: a parameter's value, or a bound on the gain."""

from collections.abc import Callable
from functools import lru_cache
from math import exp, log

from netiqc.analysis.studies.bisection import short_number
from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.search.claims import Claims


class NumberClaims(Claims):
    """The claims for positive numbers, from the ``easiest`` to the ``hardest``."""

    def __init__(
        self,
        couplings_at: Callable[[float], Couplings | None],
        easiest: float,
        typical: float,
        hardest: float,
    ) -> None:
        self._couplings_at = lru_cache(maxsize=4)(couplings_at)
        self._sign, self._ends = -1 if hardest < easiest else 1, (easiest, hardest)
        self.lowest, self.typical, self.highest = map(self.level, (easiest, typical, hardest))

    def number(self, level: float) -> float:
        """The number at a level."""
        if self.lowest < level < self.highest:
            return float(f"{exp(self._sign * level):.14g}")
        return self._ends[int(level >= self.highest)]

    def level(self, number: float) -> float:
        """The level of a number."""
        return self._sign * log(number)

    def couplings(self, level: float, at: Multipliers | None = None) -> Couplings | None:
        return self._couplings_at(self.number(level))

    def rounded(self, low: float, high: float) -> float:
        return self.level(short_number(*sorted(map(self.number, (low, high)))))
