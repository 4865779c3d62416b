"""log det Q and its derivatives, spread over the workers by shard and by frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats
from netiqc.forms.couplings import SLACK, Couplings, weights_at
from netiqc.forms.form import Form, Monomials
from netiqc.forms.problem import Shard
from netiqc.forms.values import Multipliers, form_values, pair_grams
from netiqc.forms.variables import Variables
from netiqc.linalg.packs import WIDTH
from netiqc.parallel import Executor, Shared
from netiqc.search.curvature import HessianPlan, newton_work, plan_hessian

VALUE, GRADIENT, HESSIAN = range(3)

_NEWTON_WORK = {True: 2.5e5, False: 1e6}
"""The largest part that gets exact Newton steps, by whether all variables are plain scalings."""
_NEWTON_TOTAL = 1.5e6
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


class Easing(NamedTuple):
    """An easier claim, of whose barrier ``share`` is subtracted."""

    couplings: Couplings
    share: float


class Lanes(NamedTuple):
    """One task's log det Q and, where they were computed, its gradient and Hessian."""

    log_det: Floats
    static: Floats = np.zeros(0)
    dynamic: Floats = np.zeros(0)
    summed: Floats = np.zeros(0)
    by_lane: Floats = np.zeros(0)


def _evaluate(
    piece: Piece,
    weights: Complexes,
    at: Multipliers,
    order: int,
    constants: Complexes,
    eased: Complexes | None = None,
    share: float = 0.0,
) -> Lanes:
    """log det Q, less ``share`` times that of the form with the ``eased`` constants."""
    plain = _derivatives(piece, weights, at, order, constants, constants)
    if eased is None or not np.isfinite(plain.log_det).all():
        return plain
    other = _derivatives(piece, weights, at, order, eased, constants)
    if not np.isfinite(other.log_det).all():
        return other
    return Lanes(*(mine - share * theirs for mine, theirs in zip(plain, other, strict=True)))


def _derivatives(
    piece: Piece,
    weights: Complexes,
    at: Multipliers,
    order: int,
    constants: Complexes,
    directions: Complexes,
) -> Lanes:
    """The Hessian is taken along the terms that ``directions`` gives each variable. Along the same
    terms an easier form has less curvature, so the difference of the two stays positive."""
    form = piece.form
    factor = form.structure.factor(form_values(form, constants, weights, at))
    if order == VALUE or (factor.failed >= 0).any():
        return Lanes(factor.log_det)
    if order == HESSIAN and piece.exact:
        grams = piece.plan.solved_grams(form, factor, at.nodes)
    paired = order == HESSIAN and not piece.exact
    static, dynamic, of_pairs = pair_grams(form, constants, weights, at, factor.inverse(), paired)
    if order == GRADIENT:
        return Lanes(factor.log_det, static, dynamic)
    if paired:
        grams = piece.plan.paired_grams(of_pairs)
    return Lanes(factor.log_det, static, dynamic, *piece.plan.entries(directions, weights, grams))


class Pieces:
    """The forms of a search, spread over the workers by shard and by frequency."""

    def __init__(self, pieces: Sequence[Piece], executor: Executor) -> None:
        self.pieces, self.executor, self.exact = pieces, executor, pieces[0].exact
        self.size = sum(piece.form.signals.size for piece in pieces)
        self.handles = [executor.share(piece) for piece in pieces]
        self._constants = lru_cache(maxsize=3)(self._shared_constants)

    @staticmethod
    def of(
        shards: Sequence[Shard], variables: Variables, executor: Executor, limit: float = np.inf
    ) -> "Pieces":
        """With exact Hessians if the parts are small and not too many."""
        plain = not any(b.dynamic or b.signed or b.semidefinite for b in variables.blocks)
        work = np.concatenate([newton_work(shard.form, shard.labels) for shard in shards])
        work += (variables.dynamic / len(work)) ** 3 / 3
        exact = bool(work.max() <= _NEWTON_WORK[plain] and work.sum() <= min(limit, _NEWTON_TOTAL))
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

    def run(
        self, couplings: Couplings, at: Multipliers, order: int, easing: Easing | None = None
    ) -> list[list[Lanes]]:
        """The results for each piece, in runs of lanes."""
        weights, lanes = weights_at(couplings, at.nodes), len(at.nodes)
        tasks, counts = [], []
        for index, piece in enumerate(self.pieces):
            claim: tuple[object, ...] = (self._constants(couplings)[index],)
            if easing is not None:
                claim += (self._constants(easing.couplings)[index], easing.share)
            work = piece.work if order == HESSIAN or not piece.exact else len(piece.form.slot)
            workers = -(-self.executor.workers // len(self.pieces))
            step = -(-lanes // (workers if lanes * work > _WORTH_A_WORKER else 1))
            step = min(piece.most_lanes, step + -step % WIDTH)
            runs = [slice(first, first + step) for first in range(0, lanes, step)]
            counts.append(len(runs))
            for run in runs:
                some = Multipliers(at.nodes[run], at.static, at.dynamic[:, run])
                some_weights = np.ascontiguousarray(weights[:, run])
                tasks.append((self.handles[index], some_weights, some, order, *claim))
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
