"""Claims that differ in one number: a parameter's value, or a bound on the gain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import exp, log
from typing import TYPE_CHECKING

from netiqc.analysis.studies.bisection import short_number
from netiqc.forms.couplings import Couplings
from netiqc.forms.values import Multipliers
from netiqc.proof.checker import Verdict
from netiqc.search.claims import Claims, Subject

if TYPE_CHECKING:
    from netiqc.analysis.studies.study import Study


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


@dataclass(frozen=True)
class Question:
    """The hardest number for which a claim can be proved.

    Attributes
    ----------
    ends
        The easiest number, a typical one, and the hardest.
    subject
        What is claimed at a number, or None where the model makes no sense.
    shortened
        The number is a factor on the lags, on the way to another question's claim.
    """

    ends: tuple[float, float, float]
    subject: Callable[[float], Subject | None]
    prove: Callable[[float, Multipliers], Verdict]
    shortened: bool = False

    def claims(self, study: "Study") -> NumberClaims:
        """The claims, in the variables that a study has now."""
        problem = study.problem
        return NumberClaims(lambda x: (s := self.subject(x)) and problem.couplings(*s), *self.ends)

    def at_level(self, claims: NumberClaims, level: float, found: Multipliers) -> Verdict:
        """Prove the claim of a level."""
        return self.prove(claims.number(level), found)
