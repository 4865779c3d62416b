"""The function that the search minimises: a cost, less log det Q at each of a few frequencies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats, Ints
from netiqc.forms.couplings import SLACK, Couplings, weights_at
from netiqc.forms.form import Form, Monomials
from netiqc.forms.problem import Shard
from netiqc.forms.values import Multipliers, form_values, pair_grams
from netiqc.forms.variables import Variables
from netiqc.parallel import Executor, Shared
from netiqc.search.curvature import HessianPlan, newton_work, plan_hessian
from netiqc.search.space import Local, Space
from netiqc.search.systems import Solver, solver_for

VALUE, GRADIENT, HESSIAN = range(3)

_NEWTON_WORK = {True: 2.5e5, False: 6e6}
"""The largest part that gets exact Newton steps, by whether all variables are plain scalings."""
_WORTH_A_WORKER = 3e5
_GRAM_BYTES = 2**26


@dataclass(eq=False)
class Piece:
    """A form as the search uses it, with what it has computed for the latest sizes."""

    form: Form
    shard: Shard
    static: int
    exact: bool

    @cached_property
    def plan(self) -> HessianPlan:
        """How its Hessian is computed."""
        return plan_hessian(self.form, self.shard.labels, self.static, self.exact)

    @cached_property
    def work(self) -> float:
        """About how many products one lane takes."""
        if self.exact:
            return float(newton_work(self.form, self.shard.labels).sum())
        return 10.0 * len(self.form.slot) + self.form.structure.flops / 8

    @cached_property
    def most_lanes(self) -> int:
        """The lanes of one task."""
        if not self.exact:
            return self.form.structure.lanes
        grams = 64 * len(self.plan.local) * (int(self.plan.local.max()) + 1)
        return max(4, _GRAM_BYTES // grams // 4 * 4)


@dataclass(frozen=True, eq=False)
class _Lanes:
    """One task's log det Q and, where they were computed, its derivatives."""

    log_det: Floats
    static: Any = None
    dynamic: Any = None
    hessian: Any = None


def _evaluate(
    piece: Piece, constants: Complexes, weights: Complexes, at: Multipliers, order: int
) -> _Lanes:
    form = piece.form
    factor = form.structure.factor(form_values(form, constants, weights, at))
    if order == VALUE or (factor.failed >= 0).any():
        return _Lanes(factor.log_det)
    if order == HESSIAN and piece.exact:
        grams = piece.plan.solved_grams(form, factor, at.nodes)
    paired = order == HESSIAN and not piece.exact
    static, dynamic, of_pairs = pair_grams(form, constants, weights, at, factor.inverse(), paired)
    if paired:
        grams = piece.plan.paired_grams(of_pairs)
    hessian = piece.plan.entries(constants, weights, grams) if order == HESSIAN else None
    return _Lanes(factor.log_det, static, dynamic, hessian)


class Pieces:
    """The forms of a search, spread over the workers by shard and by frequency."""

    def __init__(self, pieces: Sequence[Piece], executor: Executor) -> None:
        self.pieces, self.executor, self.exact = pieces, executor, pieces[0].exact
        self.size = sum(piece.form.signals.size for piece in pieces)
        self.handles = [executor.share(piece) for piece in pieces]
        self._constants = lru_cache(maxsize=3)(self._shared_constants)

    @staticmethod
    def of(shards: Sequence[Shard], variables: Variables, executor: Executor) -> "Pieces":
        """With exact Hessians if every part is small."""
        plain = not any(b.dynamic or b.signed or b.semidefinite for b in variables.blocks)
        largest = max(newton_work(shard.form, shard.labels).max() for shard in shards)
        exact = bool(largest <= _NEWTON_WORK[plain])
        return Pieces([Piece(s.form, s, variables.static, exact) for s in shards], executor)

    def with_slack(
        self, scales: Floats, everywhere: float, positive: Bools, table: Complexes
    ) -> "Pieces":
        """The forms plus the table's slack times a positive form that grows with the variables.

        That form has the square of every signal, at ``everywhere`` times its natural size, and once
        more each square that a ``positive`` variable adds to Q.
        """
        pieces = []
        for piece in self.pieces:
            labels, own = piece.shard.labels, piece.form.monomials
            every = np.arange(len(labels.size) if everywhere else 0)
            unit = everywhere / (scales[labels.anchor[every]] * labels.size[every] ** 2)
            natural = Monomials.of(every, every, labels.anchor[every], SLACK, unit)
            own = own.take(np.flatnonzero((own.left == own.right) & positive[own.variable]))
            own = own.take(np.flatnonzero(own.constants(table).real > 0))
            again = Monomials.of(own.left, own.left, own.variable, SLACK, own.constants(table).real)
            pieces.append(
                replace(piece, form=piece.form.plus_squares(Monomials.join([natural, again])))
            )
        return Pieces(pieces, self.executor)

    def run(self, couplings: Couplings, at: Multipliers, order: int) -> list[list[_Lanes]]:
        """The results for each piece, in runs of lanes."""
        weights, lanes = weights_at(couplings, at.nodes), len(at.nodes)
        tasks, counts = [], []
        for piece, handle, shared in zip(
            self.pieces, self.handles, self._constants(couplings), strict=True
        ):
            work = lanes * (
                piece.work if order == HESSIAN or not piece.exact else len(piece.form.slot)
            )
            workers = -(-self.executor.workers // len(self.pieces)) if work > _WORTH_A_WORKER else 1
            step = min(piece.most_lanes, -(-lanes // workers // 4) * 4)
            runs = [slice(first, first + step) for first in range(0, lanes, step)]
            counts.append(len(runs))
            for run in runs:
                some = Multipliers(
                    at.nodes[run], at.static, np.ascontiguousarray(at.dynamic[:, run])
                )
                tasks.append((handle, shared, np.ascontiguousarray(weights[:, run]), some, order))
        results = iter(self.executor.map(_evaluate, tasks))
        return [[next(results) for _ in range(count)] for count in counts]

    def _shared_constants(self, couplings: Couplings) -> list[Shared]:
        tables = (piece.form.monomials.constants(couplings.table) for piece in self.pieces)
        return [self.executor.share(table) for table in tables]

    def holds(self, couplings: Couplings, at: Multipliers) -> Bools:
        """Whether every form is positive definite, at each node."""
        results = self.run(couplings, at, VALUE)
        log_dets = [np.concatenate([run.log_det for run in runs]) for runs in results]
        return np.all(np.isfinite(log_dets), axis=0)


class Barrier:
    """The function on one `Space`, for any sizes of the uncertainty."""

    def __init__(self, pieces: Pieces, space: Space) -> None:
        self.pieces, self.space = pieces, space

    def __call__(self, vector: Floats, couplings: Couplings, order: int = VALUE) -> Local | None:
        """The function and its derivatives up to ``order``, or None where it is not defined."""
        space = self.space
        cost = space.cost(vector, order == HESSIAN)
        if cost is None:
            return None
        results = self.pieces.run(couplings, space.multipliers(vector), order)
        value = cost.value - sum(run.log_det.sum() for runs in results for run in runs)
        if not np.isfinite(value):
            return None
        if order == VALUE:
            return replace(cost, value=value)
        static: Any = sum(run.static for runs in results for run in runs)
        dynamic: Any = sum(np.hstack([run.dynamic for run in runs]) for runs in results)
        gradient = cost.gradient - space.pack(static, dynamic) * space.scale
        if order == GRADIENT:
            return Local(value, gradient, cost.hessian)
        entries: list[Any] = []
        for runs in results:
            entries.append(sum(run.hessian[0] for run in runs))
            entries.append(np.hstack([run.hessian[1] for run in runs]).ravel())
        kept, scale, *_ = self._system
        return Local(
            value, gradient, np.append(cost.hessian, np.concatenate(entries)[kept] * scale)
        )

    def inverse_hessian(self, local: Local) -> Callable[[Floats], Floats]:
        """Solves with the Hessian, or with its preconditioner, from a call of order `HESSIAN`."""
        return self._system[2].factor(local.hessian)

    def diagonal(self, local: Local) -> Floats:
        """The diagonal of the Hessian, from a call of order `HESSIAN`."""
        at, rows = self._system[3]
        return np.bincount(rows, local.hessian[at])

    @cached_property
    def _system(self) -> tuple[Ints, Floats, Solver, tuple[Ints, Ints]]:
        space, sides = self.space, []
        for side in range(2):
            positions = []
            for piece in self.pieces.pieces:
                positions.append(space.first[piece.plan.summed[side]])
                positions.append(space.positions(piece.plan.by_lane[side]).ravel())
            sides.append(np.concatenate(positions))
        kept = np.flatnonzero((sides[0] >= 0) & (sides[1] >= 0))
        rows, cols = sides[0][kept], sides[1][kept]
        scale = space.scale[rows] * space.scale[cols]
        rows, cols = np.append(space.rows, rows), np.append(space.cols, cols)
        at = np.flatnonzero(rows == cols)
        return kept, scale, solver_for(space, rows, cols, self.pieces.exact), (at, rows[at])
