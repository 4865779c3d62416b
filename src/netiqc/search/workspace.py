"""What a search works on: forms, free variables, and the few frequencies that it looks at."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.errors import NumericalError
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem, Shard
from netiqc.forms.values import Multipliers
from netiqc.linalg.packs import WIDTH
from netiqc.parallel import Executor
from netiqc.progress import Progress
from netiqc.proof.checker import Verdict
from netiqc.search.barrier import Barrier
from netiqc.search.newton import NewtonWalker
from netiqc.search.nodal.ladder import Ladder
from netiqc.search.nodal.piece import NodalPiece
from netiqc.search.nodes import merged, probes
from netiqc.search.pieces import Pieces
from netiqc.search.quasi_newton import QuasiNewtonWalker
from netiqc.search.ratchet import RatchetWalker
from netiqc.search.space import Space
from netiqc.search.start import (
    natural_scales,
    positive_variables,
    repeated_exchanges,
    starting_point,
)
from netiqc.search.walker import Target, Walker, with_slack

_MOST_NODES = 1500
_MOST_UNPROVED = 4
_ROUNDING = "the inequality holds by less than the rounding error"
_SLACK_OF_PARTS = 0.001
"""A part may have signals that no multiplier weighs. Its slack weighs them this much."""
_ROOMS = (0.4, 0.2, 0.1)
_DEAR_PROOF = 1000
_THOROUGH = 4
MOST_CENTRES = 600


@dataclass(frozen=True, eq=False)
class Point:
    """Multipliers that hold at their nodes at a level. ``gap`` estimates what is left above it."""

    level: float
    multipliers: Multipliers
    gap: float = np.inf


class Workspace:
    """The forms of a problem, or of some shards of it, at frequencies that grow in number.

    Parameters
    ----------
    couplings
        Those of a typical claim. They set the natural scale of each variable.
    nodes
        Gives the first frequencies, from whether the problem is small enough for Newton steps.
    free, start
        The variables that the search may change, by default all, and the values of the others.
    newton_limit
        A lower limit than the usual one on the work for which exact Newton steps are taken.
    """

    def __init__(
        self,
        problem: Problem,
        couplings: Couplings,
        nodes: Callable[[bool], Floats],
        executor: Executor,
        progress: Progress,
        shards: Sequence[Shard] | None = None,
        free: Bools | None = None,
        start: Multipliers | None = None,
        newton_limit: float = np.inf,
    ) -> None:
        self.problem, self._progress = problem, progress
        self._plain = Pieces.of(shards or problem.shards, problem.variables, executor, newton_limit)
        self.nodes = nodes(self._plain.exact)
        count = problem.variables.static + problem.variables.dynamic
        self._free = np.ones(count, dtype=bool) if free is None else free
        if start is None:
            self._free = self._free & ~repeated_exchanges(problem)
        self._homogeneous, self._unproved = start is None, 0
        self._needed = np.array([0.0, 1.0, np.inf])
        self.rescale(couplings, start)
        self._ladder: Ladder | None = None
        if shards is None and problem.setup.partition is None and not self._plain.exact:
            self._ladder = Ladder(problem, self._plain.pieces[0], (couplings, self.start), executor)
            self._follow_ladder(lambda ladder: True)

    def rescale(self, couplings: Couplings, start: Multipliers | None = None) -> None:
        """Take the variables' natural sizes, and by default their start, from another claim."""
        problem = self.problem
        self.scales = natural_scales(problem, couplings)
        self.start = start or starting_point(
            problem, couplings, self.scales, self.nodes, self._free
        )
        self._table = couplings.table
        self._forget_pieces()

    def _follow_ladder(self, change: Callable[[Ladder], bool]) -> bool:
        """Search on the ladder's piece, if there is a ladder and it makes a change."""
        if self._ladder is None or not change(self._ladder):
            return False
        self._plain = Pieces([self._ladder.piece], self._plain.executor)
        self._forget_pieces()
        return True

    def _forget_pieces(self) -> None:
        self._barrier: Barrier | None = None
        for cached in ("pieces", "slackened"):
            self.__dict__.pop(cached, None)

    @cached_property
    def pieces(self) -> Pieces:
        """The forms that the walkers work on. Those for L-BFGS always have a slack."""
        return self._plain if self._plain.exact else self.slackened

    @property
    def hardened(self) -> bool:
        """See `Ladder.hardened`."""
        return self._ladder is not None and self._ladder.hardened

    @property
    def proof_is_dear(self) -> bool:
        """Whether one proof takes longer than a whole search."""
        searched = self._plain.pieces[0]
        return searched.form.structure.flops > _DEAR_PROOF * searched.work

    def guess(self, couplings: Couplings) -> Multipliers | None:
        """The natural multipliers of a claim, if they hold at the nodes."""
        scales = natural_scales(self.problem, couplings)
        natural = starting_point(self.problem, couplings, scales, self.nodes, self._free)
        return natural if self._plain.holds(couplings, natural).all() else None

    def holds(self, couplings: Couplings | None, multipliers: Multipliers) -> bool:
        """Whether the multipliers hold at the engine's nodes."""
        at = multipliers.at(self.nodes)
        return couplings is not None and bool(self.pieces.holds(couplings, at).all())

    def walker(
        self, target: Target, point: Point, tolerance: float = 1e-3, pieces: Pieces | None = None
    ) -> Walker:
        """A walker on the present nodes, from a point that holds there."""
        pieces = pieces or self.pieces
        space = Space(self.problem.variables, self.scales, self._free, self.start.at(self.nodes))
        vector = space.vector(point.multipliers)
        if self._homogeneous:
            vector *= 2.0 ** np.round(
                np.log2(space.best_multiple(vector, pieces.size * space.lanes))
            )
        barrier = self._barrier = Barrier(pieces, space, self._barrier)
        if pieces.exact:
            return NewtonWalker(barrier, target, vector, point.level)
        kind = QuasiNewtonWalker if self.problem.setup.partition is None else RatchetWalker
        return kind(barrier, target, vector, point.level, tolerance)

    @cached_property
    def slackened(self) -> Pieces:
        """The forms with a slack: on all signals for Newton steps, else mainly on the errors."""
        everywhere, positive = 1.0, np.zeros(len(self.scales), dtype=bool)
        if not self._plain.exact:
            everywhere = 0.0 if self.problem.setup.partition is None else _SLACK_OF_PARTS
            positive = positive_variables(self.problem.variables)
        return self._plain.with_slack(self.scales, everywhere, positive, self._table)

    def centre(
        self, walker: Walker, limit: float = np.inf, done: float | None = None
    ) -> Multipliers:
        """Let a walker move inside, and report the fraction ``done``."""
        walker.centre(partial(self._progress, "searching", done and np.clip(done, 0.0, 1.0)), limit)
        return walker.barrier.space.multipliers(walker.vector)

    def add_missing(
        self, couplings: Couplings, multipliers: Multipliers, thorough: bool = False
    ) -> bool:
        """Look between the nodes and at a finer form, and take in any failure that shows there.

        A ``thorough`` look at a nodal matrix still costs far less than a proof that fails.
        """
        depth = 2 if self.pieces.exact or self.problem.setup.partition is None else 1
        if thorough and isinstance(self.pieces.pieces[0], NodalPiece):
            depth = _THOROUGH
        between = probes(self.nodes, depth)
        fails = ~self.pieces.holds(couplings, multipliers.at(between.ravel())).reshape(
            between.shape
        )
        gaps = np.flatnonzero(fails.any(axis=0))
        if len(gaps):
            # Dynamic variables may only be too coarsely interpolated, which one node seldom cures.
            dense = self.problem.variables.dynamic > 0
            many = between[: None if self.pieces.exact else 1, gaps].ravel()
            new = between[fails[:, gaps].argmax(0), gaps]
            new = np.append(new, many) if dense else new
            self._add(new, couplings, multipliers)
        at = multipliers.at(self.nodes)
        return bool(len(gaps)) or self._follow_ladder(lambda ladder: ladder.audit(couplings, at))

    def take_finer_rung(self) -> bool:
        """Leave out less fill. False if none is left out."""
        return self._follow_ladder(Ladder.step_up)

    def add_failed(self, verdict: Verdict, couplings: Couplings, multipliers: Multipliers) -> bool:
        """Add the frequencies at which a proof failed. False if it did not."""
        if verdict.proved:
            return False
        if verdict.cover is None:
            raise NumericalError(verdict.reason)
        failed = verdict.cover.failed
        failed = failed[np.unique(failed.span, return_index=True)[1]]
        frequencies = failed.frequencies(failed.middle)
        at = multipliers.at(frequencies)
        refined = self._follow_ladder(lambda ladder: ladder.refine(couplings, at))
        self._unproved += bool(self.pieces.holds(couplings, at).all())
        if self._unproved > _MOST_UNPROVED:
            raise NumericalError(_ROUNDING)
        if not refined or len(merged(self.nodes, frequencies)) > len(self.nodes):
            self._add(frequencies, couplings, multipliers)
        return True

    def _add(self, frequencies: Floats, couplings: Couplings, multipliers: Multipliers) -> None:
        nodes = merged(self.nodes, frequencies)
        if len(nodes) == len(self.nodes):
            raise NumericalError(_ROUNDING)
        if len(nodes) > _MOST_NODES:
            raise NumericalError(f"the search needs more than {_MOST_NODES:,} frequencies")
        self._needed = np.append(self._needed, frequencies)
        if not (self.pieces.exact or self.problem.variables.dynamic):
            nodes = self._thinned(nodes, couplings, multipliers)
        self.nodes = nodes

    def _thinned(self, nodes: Floats, couplings: Couplings, multipliers: Multipliers) -> Floats:
        """Without a few nodes that have much room, if the rest then fill the workers' lanes."""
        excess = len(nodes) % (2 * WIDTH)
        if not excess or len(nodes) < 2 * WIDTH:
            return nodes
        spare = np.setdiff1d(nodes, self._needed)
        for room in _ROOMS if len(spare) >= excess else ():
            idle = spare[self.pieces.holds(with_slack(couplings, -room), multipliers.at(spare))]
            if len(idle) >= excess:
                chosen = np.linspace(0, len(idle), excess + 2)[1:-1].astype(int)
                return np.setdiff1d(nodes, idle[chosen])
        return nodes
