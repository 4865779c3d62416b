"""Claims that share a cost among the sizes of the links' sets, for budgets.

The level fixes the total cost, and the search chooses the shares along with the multipliers. For
that each monomial that depends on a size gets a twin, whose variable is a change of the size and
whose constant is the monomial's derivative. The changes are zero when a form is evaluated, so it
keeps its value, but the evaluators then give its derivatives in the sizes as well.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.forms.couplings import Couplings
from netiqc.forms.form import Monomials
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.search.claims import LEVEL_STEP, Claims, Nearby
from netiqc.search.log_det.evaluator import Claim
from netiqc.uncertainty.multiplier import Shape

_FAR = 40.0
"""A logarithm beyond which rounding hides any further change."""


@dataclass(frozen=True, eq=False)
class Sizing:
    """Sizes that enter only the constants of static multipliers, each those of its own links.

    Attributes
    ----------
    of_link
        The size that each link has, or -1.
    couplings
        The couplings for some sizes.
    costs, lower, upper
        A size h costs ``costs / h``, and lies between its limits. The upper ones are finite.
    """

    of_link: Ints
    couplings: Callable[[Floats], Couplings]
    costs: Floats
    lower: Floats
    upper: Floats

    def level(self, sizes: Floats) -> float:
        """The logarithm of the size that would cost as much if all had it."""
        return float(np.log(self.costs.sum() / (self.costs / sizes).sum()))

    def within_limits(self, logs: Floats) -> tuple[Floats, Floats]:
        """Sizes that are near exp(``logs``) where that is far from the limits, and their slopes."""
        inverse = np.exp(-logs)
        above = 1 / (inverse + 1 / (self.upper - self.lower))
        return self.lower + above, inverse * above**2


class Allocations(Claims):
    """The claims of ``problem``, whose last static variables set the sizes but for a factor."""

    def __init__(self, problem: Problem, sizing: Sizing, typical: Floats) -> None:
        self.sizing, self._static, count = sizing, problem.variables.static, len(sizing.costs)
        self._typical, self.typical = typical, sizing.level(typical)
        self.highest = sizing.level(sizing.upper) - 1e-9
        self.lowest = sizing.level(np.maximum(sizing.lower, typical * 1e-9)) + 1e-9
        variables = replace(problem.variables, blocks=list(problem.variables.blocks))
        variables.add("size", Shape.SIGNED_DIAGONAL, np.arange(count)[:, None])

        def moved(numbers: Ints) -> Ints:
            return numbers + count * (numbers >= self._static)

        size_of_term, own = self._size_of_terms(problem), problem.monomials
        self._originals = own.take(np.flatnonzero(size_of_term[own.term] >= 0))
        twins = replace(
            self._originals,
            variable=self._static + size_of_term[self._originals.term],
            term=len(size_of_term) + np.arange(len(self._originals.term)),
        )
        self.problem = replace(
            problem,
            variables=variables,
            labels=replace(problem.labels, anchor=moved(problem.labels.anchor)),
            monomials=Monomials.join([replace(own, variable=moved(own.variable)), twins]),
        )

    def extended(self, multipliers: Multipliers) -> Multipliers:
        """The original problem's multipliers, with the typical sizes moved off their limits."""
        lower, span = self.sizing.lower, self.sizing.upper - self.sizing.lower
        above = np.clip(self._typical - lower, 0.03 * np.minimum(span, lower), 0.97 * span)
        return replace(
            multipliers, static=np.append(multipliers.static, -np.log(1 / above - 1 / span))
        )

    def original(self, at: Multipliers) -> Multipliers:
        """The reverse of `extended`."""
        return replace(at, static=at.static[: self._static])

    def sizes(self, level: float, at: Multipliers) -> tuple[Floats, Floats]:
        """The sizes, and their slopes in the variables, with the factor that gives this level."""
        from scipy.optimize import brentq

        logs, sizing = at.static[self._static :], self.sizing

        def excess(shift: float) -> float:
            return sizing.level(sizing.within_limits(logs + shift)[0]) - np.clip(
                level, self.lowest, self.highest
            )

        ends = self.lowest - logs.max() - _FAR, np.log(sizing.upper.max()) - logs.min() + _FAR
        return sizing.within_limits(logs + brentq(excess, *ends, xtol=1e-13))

    def couplings(self, level: float, at: Multipliers | None = None) -> Couplings:
        own = self.sizing.couplings(self._typical if at is None else self.sizes(level, at)[0])
        return replace(own, table=np.append(own.table, np.zeros(len(self._originals.term))))

    def nearby(self, nodes: Floats, level: float | None, width: float) -> Nearby:
        return _Linearised(self, nodes, moving=level is None)

    def twins(self, change: Floats, at: Multipliers) -> Floats:
        """The twins' constants, from the slopes of the table."""
        return change[self._originals.term] * at.static[self._originals.variable]

    def _size_of_terms(self, problem: Problem) -> Ints:
        """For each constant of the table, the size that it depends on, or -1."""
        couplings, moved = (self.sizing.couplings(self._typical * factor) for factor in (1, 2))
        size = np.full(len(couplings.table), -1)
        for family in couplings.families:
            links = problem.loop.resolved.uncertain[family.group].links
            for term in family.couplings:
                size[term.first : term.first + len(links)] = self.sizing.of_link[links]
        self.size_of_term = np.where(couplings.table != moved.table, size, -1)
        return self.size_of_term


class _Linearised(Nearby):
    """A link's constants depend only on its own size, so one difference gives all their slopes."""

    def __init__(self, claims: Allocations, nodes: Floats, moving: bool) -> None:
        self._allocations, self._moving = claims, moving
        self._weights = Claim.of(claims.couplings(claims.typical), nodes).weights

    def __call__(
        self, level: float, at: Multipliers
    ) -> tuple[Claim, Claim | None, Multipliers] | None:
        claims, sizing = self._allocations, self._allocations.sizing
        if not np.isfinite(at.static).all():
            return None
        sizes, slopes = claims.sizes(level, at)
        table, ahead = (sizing.couplings(sizes * factor).table for factor in (1, 1 + LEVEL_STEP))
        change = (ahead - table) / LEVEL_STEP * (slopes / sizes)[claims.size_of_term]
        spent = sizing.costs / sizes
        self._saving = spent * slopes / sizes / spent.sum()
        twins, static = claims.twins(change, at), at.static.copy()
        static[-len(sizes) :] = 0.0
        lower = table - change * (LEVEL_STEP / self._saving.sum())
        here, towards = (Claim(np.append(each, twins), self._weights) for each in (table, lower))
        return here, towards if self._moving else None, replace(at, static=static)

    def chain(self, static: Floats) -> tuple[Floats, Floats]:
        own, share = static[-len(self._saving) :], self._saving / self._saving.sum()
        gradient, curvature = static.copy(), np.zeros(len(static))
        gradient[-len(own) :] -= own.sum() * share
        curvature[-len(own) :] = 2 * np.abs(own) + abs(own.sum()) * share
        return gradient, curvature
