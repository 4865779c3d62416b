"""Claims that share a cost among the sizes of the links' sets, for budgets.

The level fixes the total cost, and the search chooses the shares along with the multipliers. For
that each monomial that depends on a size gets a twin, whose variable is a change of the size and
whose constant, or weight, is the derivative of the monomial's. The changes are zero when a form is
evaluated, so it keeps its value, but the evaluators then give its derivatives in the sizes as well.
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
    """Sizes that enter only static multipliers, each those of its own links.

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

        own, couplings = problem.monomials, sizing.couplings(typical)
        self.size_of_term, self.size_of_row = self._sizes_of(problem)
        by_constant = self.size_of_term[own.term]
        by_weight = np.append(self.size_of_row, -1)[own.weight]
        chosen = np.flatnonzero(by_constant >= 0), np.flatnonzero(by_weight >= 0)
        self._originals = own.take(np.concatenate(chosen))
        self._by_weight = np.arange(len(self._originals.term)) >= len(chosen[0])
        twins = replace(
            self._originals,
            variable=self._static + np.append(by_constant[chosen[0]], by_weight[chosen[1]]),
            term=len(couplings.table) + np.arange(len(self._originals.term)),
            weight=self._originals.weight + couplings.weight_count * self._by_weight,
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
        logs = -np.log(1 / above - 1 / span)
        return replace(multipliers, static=np.append(multipliers.static, logs))

    def original(self, at: Multipliers) -> Multipliers:
        """The reverse of `extended`."""
        return replace(at, static=at.static[: self._static])

    def sizes(self, level: float, at: Multipliers) -> tuple[Floats, Floats]:
        """The sizes, and their slopes in the variables, with the factor that gives this level."""
        from scipy.optimize import brentq

        logs, sizing = at.static[self._static :], self.sizing

        def excess(shift: float) -> float:
            reached = sizing.level(sizing.within_limits(logs + shift)[0])
            return reached - np.clip(level, self.lowest, self.highest)

        ends = self.lowest - logs.max() - _FAR, np.log(sizing.upper.max()) - logs.min() + _FAR
        return sizing.within_limits(logs + brentq(excess, *ends, xtol=1e-13))

    def couplings(self, level: float, at: Multipliers | None = None) -> Couplings:
        return self.with_sizes(self._typical if at is None else self.sizes(level, at)[0])

    def with_sizes(self, sizes: Floats) -> Couplings:
        """The couplings for some sizes, with room for the twins."""
        own = self.sizing.couplings(sizes)
        again = (replace(each, first=each.first + own.weight_count) for each in own.weights)
        table = np.append(own.table, np.zeros(len(self._originals.term)))
        return replace(own, table=table, weights=(*own.weights, *again))

    def nearby(self, nodes: Floats, level: float | None, width: float) -> Nearby:
        return _Linearised(self, nodes, moving=level is None)

    def twins(self, table: Floats, change: Floats, at: Multipliers) -> Floats:
        """The twins' constants, from the table and its slopes."""
        term = self._originals.term
        constants = np.where(self._by_weight, table[term], change[term])
        return constants * at.static[self._originals.variable]

    def _sizes_of(self, problem: Problem) -> tuple[Ints, Ints]:
        """For each constant of the table and each row of the weights: its size, or -1."""
        couplings, moved = (self.sizing.couplings(self._typical * factor) for factor in (1, 2))
        of_term, of_row = np.full(len(couplings.table), -1), np.full(couplings.weight_count, -1)
        for family in couplings.families:
            sizes = self.sizing.of_link[problem.loop.resolved.uncertain[family.group].links]
            for term in family.couplings:
                of_term[term.first : term.first + len(sizes)] = sizes
                if term.weight is not None and term.weight.count == len(sizes):
                    of_row[term.weight.first : term.weight.first + len(sizes)] = sizes
        here, there = (Claim.of(each, np.ones(1)) for each in (couplings, moved))
        changed = here.table != there.table, (here.weights != there.weights)[:, 0]
        return np.where(changed[0], of_term, -1), np.where(changed[1], of_row, -1)


class _Linearised(Nearby):
    """A link's constants depend only on its own size, so one difference gives all their slopes."""

    def __init__(self, claims: Allocations, nodes: Floats, moving: bool) -> None:
        self._allocations, self._nodes, self._moving = claims, nodes, moving

    def __call__(
        self, level: float, at: Multipliers
    ) -> tuple[Claim, Claim | None, Multipliers] | None:
        claims, sizing = self._allocations, self._allocations.sizing
        if not np.isfinite(at.static).all():
            return None
        sizes, slopes = claims.sizes(level, at)
        both = (sizing.couplings(sizes * factor) for factor in (1, 1 + LEVEL_STEP))
        (table, weights), ahead = (Claim.of(couplings, self._nodes) for couplings in both)
        change = (ahead.table - table) / LEVEL_STEP * (slopes / sizes)[claims.size_of_term]
        turn = (ahead.weights - weights) / LEVEL_STEP * (slopes / sizes)[claims.size_of_row, None]
        spent = sizing.costs / sizes
        self._saving = spent * slopes / sizes / spent.sum()
        twins, static = claims.twins(table, change, at), at.static.copy()
        static[-len(sizes) :] = 0.0
        here, towards = (
            Claim(np.append(table - step * change, twins), np.vstack([weights - step * turn, turn]))
            for step in (0.0, LEVEL_STEP / self._saving.sum())
        )
        return here, towards if self._moving else None, replace(at, static=static)

    def chain(self, static: Floats) -> tuple[Floats, Floats]:
        own, share = static[-len(self._saving) :], self._saving / self._saving.sum()
        gradient, curvature = static.copy(), np.zeros(len(static))
        gradient[-len(own) :] -= own.sum() * share
        curvature[-len(own) :] = 2 * np.abs(own) + abs(own.sum()) * share
        return gradient, curvature
