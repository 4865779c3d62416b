"""log det Q and its derivatives, spread over the workers by shard and by frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats
from netiqc.forms.couplings import SLACK, Couplings, weights_at
from netiqc.forms.form import Monomials
from netiqc.forms.problem import Shard
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Variables
from netiqc.linalg.packs import WIDTH
from netiqc.parallel import Executor, Task
from netiqc.search.curvature import newton_work
from netiqc.search.piece import HESSIAN, VALUE, Lanes, Piece
from netiqc.search.window import Claim

_NEWTON_WORK = {True: 2.5e5, False: 1e6}
"""The largest part that gets exact Newton steps, by whether all variables are plain scalings."""
_NEWTON_TOTAL = 1.5e6
_WORTH_A_WORKER = 3e5


class Easing(NamedTuple):
    """The barriers of the claim with some slacks are added up, as (slack, factor) in ``terms``.

    The derivatives also say how the sum changes towards the claim ``lower``, if there is one.
    """

    terms: tuple[tuple[float, float], ...]
    lower: Couplings | None = None


def _call(piece: Piece, method: str, *arguments: Any) -> Any:
    return getattr(piece, method)(*arguments)


class Pieces:
    """The forms of a search, spread over the workers by shard and by frequency."""

    def __init__(self, pieces: Sequence[Piece], executor: Executor) -> None:
        self.pieces, self.executor, self.exact = pieces, executor, pieces[0].exact
        self.size = sum(piece.form.signals.size for piece in pieces)
        self.handles = [executor.share(piece) for piece in pieces]

    @staticmethod
    def of(
        shards: Sequence[Shard], variables: Variables, executor: Executor, limit: float = np.inf
    ) -> "Pieces":
        """With exact Hessians if the parts are small and not too many."""
        plain = not any(b.dynamic or b.signed or b.semidefinite for b in variables.blocks)
        work = np.concatenate([newton_work(shard.form, shard.labels) for shard in shards])
        work += (variables.dynamic / len(work)) ** 3 / 3
        exact = bool(work.max() <= _NEWTON_WORK[plain] and work.sum() <= min(limit, _NEWTON_TOTAL))
        pieces = [Piece(s.form, s, variables.static, exact, narrow=len(shards) > 1) for s in shards]
        return Pieces(pieces, executor)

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
        wanted = [couplings, easing.lower] if easing and easing.lower else [couplings]
        claims, lanes = [Claim(c.table, weights_at(c, at.nodes)) for c in wanted], len(at.nodes)
        eased = ((0.0, 1.0),) if easing is None else easing.terms
        runs = [self._runs(piece, lanes, order) for piece in self.pieces]

        def tasks() -> Iterator[Task]:
            for piece, handle, own in zip(self.pieces, self.handles, runs, strict=True):
                seen, viewed = piece.window.multipliers(at), list(map(piece.window.claim, claims))
                for run in own:
                    numbers = [claim.lanes(run) for claim in viewed]
                    yield handle, "evaluate", seen.lanes(run), order, eased, *numbers

        results = iter(self.executor.map(_call, tasks()))
        return [[next(results) for _ in own] for own in runs]

    def _runs(self, piece: Piece, lanes: int, order: int) -> list[slice]:
        """The lanes of each of a piece's tasks."""
        work = piece.work if order == HESSIAN or not piece.exact else len(piece.form.slot)
        workers = -(-self.executor.workers // len(self.pieces))
        step = -(-lanes // (workers if lanes * work > _WORTH_A_WORKER else 1))
        step = min(piece.most_lanes, step + -step % WIDTH)
        return [slice(first, first + step) for first in range(0, lanes, step)]

    def gradient(self, results: list[list[Lanes]], at: Multipliers) -> tuple[Floats, Floats]:
        """The whole problem's static and dynamic gradient, from the results of `run`."""
        static, dynamic = np.zeros(at.static.shape), np.zeros(at.dynamic.shape)
        for piece, runs in zip(self.pieces, results, strict=True):
            static[piece.window.static] += reduce(np.add, [run.static for run in runs])
            dynamic[piece.window.dynamic] += np.hstack([run.dynamic for run in runs])
        return static, dynamic

    def slopes(
        self, here: Couplings, behind: Couplings, at: Multipliers
    ) -> tuple[Floats, Floats] | None:
        """What log det Q gains on the short way to ``behind``: by term, and by piece and lane."""
        runs = [slice(first, first + WIDTH) for first in range(0, len(at.nodes), WIDTH)]
        places = list(product(range(len(self.pieces)), runs))
        shared = [self.executor.share(claim) for claim in (here, behind)]
        tasks = [(self.handles[i], "slopes", *shared, at.lanes(run)) for i, run in places]
        by_term, by_lane = np.zeros(len(here.table)), np.zeros((len(self.pieces), len(at.nodes)))
        for place, result in zip(places, self.executor.map(_call, tasks), strict=True):
            if result is None:
                return None
            by_term[self.pieces[place[0]].window.terms] += result[0]
            by_lane[place] = result[1]
        return by_term, by_lane

    def holds(self, couplings: Couplings, at: Multipliers) -> Bools:
        """Whether every form is positive definite, at each node."""
        results = self.run(couplings, at, VALUE)
        log_dets = [np.concatenate([run.log_det for run in runs]) for runs in results]
        return np.all(np.isfinite(log_dets), axis=0)
