"""The families of claims that the frequency engine climbs."""

from collections.abc import Callable
from functools import lru_cache
from math import exp, log

from netiqc.analysis.bisection import short_number
from netiqc.forms.couplings import Couplings
from netiqc.search.walker import Target


class NumberTarget(Target):
    """Claims that get harder as a positive number rises (``sign`` 1) or falls (``sign`` -1)."""

    def __init__(self, couplings_at: Callable[[float], Couplings | None], sign: int) -> None:
        self._couplings_at, self._sign = lru_cache(maxsize=4)(couplings_at), sign

    def number(self, level: float) -> float:
        """The number at a level."""
        return float(f"{exp(self._sign * level):.14g}")

    def level(self, number: float) -> float:
        """The level of a number."""
        return self._sign * log(number)

    def couplings(self, level: float) -> Couplings | None:
        return self._couplings_at(self.number(level))

    def rounded(self, level: float, step: float) -> float:
        ends = sorted(self.number(level + share * step) for share in (0.95, 1.0))
        return self.level(short_number(*ends))
