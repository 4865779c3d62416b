"""Forms in which changes of the links' sizes are variables too.

Each monomial that depends on a size gets a twin, whose variable is the change of that size's
logarithm and whose constant is the monomial's derivative. The changes are always zero, so the
forms keep their values, but the barrier's kernels now give its derivatives in the sizes as well.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netiqc.arrays import Floats, Ints, owners, starts
from netiqc.forms.couplings import Couplings
from netiqc.forms.form import Monomials
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.parallel import Executor
from netiqc.search.barrier import Barrier
from netiqc.search.pieces import Pieces
from netiqc.search.space import Local, Space
from netiqc.search.start import natural_scales
from netiqc.uncertainty.multiplier import Shape

_STEP = 1e-7
_EXACT_WORK = 5e4
"""For a whole network beyond this, many cheap steps beat a few with the exact Hessian."""


@dataclass(frozen=True, eq=False)
class Sizing:
    """Sizes that enter only the constants of static multipliers, each those of its own links.

    Attributes
    ----------
    of_link
        The size that each link has, or -1.
    couplings
        The couplings for the logarithms of the sizes.
    """

    of_link: Ints
    couplings: Callable[[Floats], Couplings]

    @property
    def count(self) -> int:
        """The number of sizes."""
        return int(self.of_link.max()) + 1


class Linearised:
    """The forms of a problem with twins. ``positions`` are those of the sizes in a vector."""

    def __init__(self, problem: Problem, sizing: Sizing, executor: Executor) -> None:
        self._problem, self._sizing = problem, sizing
        self._static, count = problem.variables.static, sizing.count
        self.positions = self._static + np.arange(count)
        self._variables = replace(problem.variables, blocks=list(problem.variables.blocks))
        self._variables.add("size", Shape.SIGNED_DIAGONAL, np.arange(count)[:, None])

        size_of_term, shards, originals = self._size_of_terms(), [], []
        first_term = len(size_of_term)
        for shard in problem.shards:
            form, own = shard.form, shard.form.monomials
            at = np.flatnonzero(size_of_term[own.term] >= 0)
            originals.append(own.take(at))
            twins = replace(
                originals[-1],
                variable=self._static + size_of_term[own.term[at]],
                term=first_term + np.arange(len(at)),
            )
            first_term += len(at)
            own = replace(own, variable=own.variable + count * (own.variable >= self._static))
            pair = owners(form.pair_start)
            pair = np.append(pair, pair[at])
            form = replace(
                form,
                monomials=Monomials.join([own, twins]).take(np.argsort(pair, kind="stable")),
                pair_start=starts(np.bincount(pair, minlength=len(form.left))),
            )
            shards.append(replace(shard, form=form))
        self._originals = Monomials.join(originals)
        pieces = Pieces.of(shards, self._variables, executor)
        if pieces.exact and problem.setup.partition is None and pieces.pieces[0].work > _EXACT_WORK:
            pieces = Pieces([replace(piece, exact=False) for piece in pieces.pieces], executor)
        self._pieces, self.exact = pieces, pieces.exact
        self._scales: Floats | None = None

    def barrier(self, logs: Floats, at: Multipliers) -> tuple[Barrier, Floats]:
        """The barrier on the nodes of some multipliers, and their vector in its space."""
        if self._scales is None:
            scales = natural_scales(self._problem, self._sizing.couplings(logs))
            self._scales = np.insert(scales, self._static, np.ones(len(logs)))
        at = replace(at, static=np.append(at.static, np.zeros(len(logs))))
        space = Space(self._variables, self._scales, np.ones(len(self._scales), dtype=bool), at)
        vector = space.vector(at)
        vector *= space.best_multiple(vector, self._pieces.size * space.lanes)
        return Barrier(self._pieces, space), vector

    def multipliers(self, barrier: Barrier, vector: Floats) -> Multipliers:
        """The problem's own variables in a vector."""
        found = barrier.space.multipliers(vector)
        return replace(found, static=found.static[: self._static])

    def evaluate(self, barrier: Barrier, vector: Floats, order: int) -> Local | None:
        """The barrier, for a vector that holds the sizes' logarithms at ``positions``."""
        logs, unchanged = vector[self.positions], vector.copy()
        unchanged[self.positions] = 0.0
        here, ahead = self._sizing.couplings(logs), self._sizing.couplings(logs + _STEP)
        slopes = (ahead.table - here.table)[self._originals.term] / _STEP
        values = self.multipliers(barrier, vector).static[self._originals.variable]
        return barrier(
            unchanged, replace(here, table=np.append(here.table, slopes * values)), order
        )

    def _size_of_terms(self) -> Ints:
        """For each constant of the table, the size that it depends on, or -1."""
        zero = np.zeros(self._sizing.count)
        couplings, moved = self._sizing.couplings(zero), self._sizing.couplings(zero + 1)
        size = np.full(len(couplings.table), -1)
        for family in couplings.families:
            links = self._problem.loop.resolved.uncertain[family.group].links
            for term in family.couplings:
                size[term.first : term.first + len(links)] = self._sizing.of_link[links]
        return np.where(couplings.table != moved.table, size, -1)
