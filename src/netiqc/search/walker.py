"""A point that walks the central path: as far inside as it can be, at a rising level."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import NumericalError
from netiqc.forms.couplings import SLACK, Couplings
from netiqc.search.barrier import Barrier
from netiqc.search.space import Local

LONGEST_STEP = 2.0


def with_slack(couplings: Couplings, slack: float) -> Couplings:
    """The couplings of an easier claim, for forms that have a slack."""
    table = couplings.table.copy()
    table[SLACK] += slack * (1 + table[SLACK])
    return replace(couplings, table=table)


class Target(ABC):
    """A family of claims that get harder as the *level*, the logarithm of a number, rises."""

    @abstractmethod
    def couplings(self, level: float) -> Couplings | None:
        """The couplings at a level, or None if the model makes no sense there."""

    def rounded(self, level: float, step: float) -> float:
        """A level of nearly ``level + step`` at which the claim is a short decimal number."""
        return level + step


class Walker(ABC):
    """A feasible vector at a level. ``gap`` estimates how much higher the best level is.

    ``stuck`` says that the latest `centre` ended because no step led downhill.
    """

    def __init__(self, barrier: Barrier, target: Target, vector: Floats, level: float) -> None:
        self.barrier, self.target = barrier, target
        self.gap: float = np.inf
        self.stuck = False
        self.move(vector, level)

    @abstractmethod
    def centre(self, tick: Callable[[], None], limit: float = np.inf) -> None:
        """Move further inside, at a level of at most ``limit``, calling ``tick`` now and then."""

    @abstractmethod
    def advance(self, limit: float) -> bool:
        """Move to a higher level, at most ``limit``. False if that is not possible."""

    def resume(self, earlier: "Walker") -> None:  # noqa: B027
        """Take over what a walker on fewer nodes has learnt."""

    def move(self, vector: Floats, level: float) -> None:
        """Go to a feasible point."""
        couplings = self.target.couplings(level)
        assert couplings is not None
        self.vector, self.level, self.couplings = vector, level, couplings

    def feasible(self, vector: Floats, level: float) -> bool:
        """Whether the barrier is defined there."""
        couplings = self.target.couplings(level)
        return couplings is not None and self.barrier(vector, couplings) is not None

    def local(self, order: int) -> Local:
        """The barrier and its derivatives here."""
        here = self.barrier(self.vector, self.couplings, order)
        if here is None:
            raise NumericalError("the search has lost its feasible point")
        return here

    def boundary(self, limit: float, width: float, step: float) -> float:
        """The highest feasible level, to a tenth of ``width`` or of its distance from there.

        ``step`` is tried first. Once some frequencies have failed, only those are tried again.
        """
        at = self.barrier.space.multipliers(self.vector)
        inside, outside, longest = 0.0, np.inf, min(LONGEST_STEP, limit - self.level)
        while inside < longest and outside - inside > 0.1 * max(width, inside - width):
            step = min(step, longest)
            couplings = self.target.couplings(self.level + step)
            if couplings is None:
                outside = step
            elif (good := self.barrier.pieces.holds(couplings, at)).all():
                inside = step
            else:
                outside, at = step, at.lanes(~good)
            step = 2 * step if np.isinf(outside) else (inside + outside) / 2
        return limit if inside == limit - self.level else self.level + inside
