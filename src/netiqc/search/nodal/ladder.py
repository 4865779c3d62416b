"""The ways to evaluate a whole form, from quick and approximate to exact.

Where the elimination fills in, most of the fill is tiny, and a search can do without it. How much
it can leave out shows when a finer way, or the checker, disagrees. What is left out matters most to
modes that spread over the whole network, which are critical at few frequencies.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.parallel import Executor
from netiqc.search.nodal.layout import AgentGraph, has_nodal_matrix
from netiqc.search.nodal.piece import NodalPiece
from netiqc.search.nodal.terms import is_steady
from netiqc.search.piece import Piece
from netiqc.search.pieces import Pieces

_FIRST_WEAK = 1e-3
_REFINING = 4.0
_FEW_PAIRS_PER_WIRE = 30
"""With no more than this, leaving fill out would save little."""
_MOST_PAIRS = 6e7
_DEAREST = 50
"""A witness costs at most this many times as much as the rung that it checks."""
_STEEP, _SLOW = 3, 1.5e7
"""A rung is hardened where it errs if the next costs so many times more, and so much work."""
_HEADROOM, _HALVINGS = 0.2, 5


class Ladder:
    """The pieces that stand for one form, of which ``piece`` is in use. The last is exact.

    The methods say whether they changed that piece.
    """

    def __init__(
        self,
        problem: Problem,
        plain: Piece,
        typical: tuple[Couplings, Multipliers],
        executor: Executor,
    ) -> None:
        self._rungs: list[Piece] = []
        self._more, self._executor = _rungs(problem, plain, typical), executor
        self.piece = self._above(0)

    @property
    def hardened(self) -> bool:
        """Whether the piece asks for more than the claim does, which can cost margin."""
        return self.piece is not self._above(0)

    def step_up(self) -> bool:
        """Take the next rung."""
        if self._above(1) is self._above(0):
            return False
        del self._rungs[0]
        self.piece = self._above(0)
        return True

    def refine(self, couplings: Couplings, at: Multipliers, most: float = np.inf) -> bool:
        """Go up by at most so many rungs, until multipliers that should fail do so."""
        steps = 0
        while steps < most and self._holds(self.piece, couplings, at).all() and self.step_up():
            steps += 1
        return steps > 0

    def audit(self, couplings: Couplings, at: Multipliers) -> bool:
        """Check multipliers that hold on a finer rung, and allow for what that finds."""
        own = self._above(0)
        finer = (self._above(2), self._above(1))
        witness = next((p for p in finer if p is not own and p.work < _DEAREST * own.work), None)
        if witness is None:
            return False
        if self._above(1).work > max(_STEEP * own.work, _SLOW) and isinstance(witness, NodalPiece):
            assert isinstance(own, NodalPiece)
            error = self._headroom(own, couplings, at) - self._headroom(witness, couplings, at)
            # The witness leaves fill out too, so the whole error is larger.
            cuts = np.where(error > _HEADROOM / 2**_HALVINGS, 1.5 * error, 0.0)
            harder = replace(own, hardening=(at.nodes, cuts))
            if cuts.sum() < _HEADROOM and not self._holds(harder, couplings, at).all():
                self.piece = harder
                return True
        fails = ~self._holds(witness, couplings, at)
        return bool(fails.any()) and self.refine(couplings, at.at(at.nodes[fails]), most=2)

    def _headroom(self, piece: NodalPiece, couplings: Couplings, at: Multipliers) -> Floats:
        """For each node, the largest hardening at which the multipliers hold."""
        cuts = np.full(len(at.nodes), -_HEADROOM / 4)
        for halving in range(1, _HALVINGS + 1):
            trial = cuts + _HEADROOM / 2**halving
            harder = replace(piece, hardening=(at.nodes, trial))
            cuts = np.where(self._holds(harder, couplings, at), trial, cuts)
        return cuts

    def _holds(self, piece: Piece, couplings: Couplings, at: Multipliers) -> Bools:
        return Pieces([piece], self._executor).holds(couplings, at)

    def _above(self, steps: int) -> Piece:
        """A higher rung, or the last if there are fewer. Each is laid out when first needed."""
        while len(self._rungs) <= steps and (piece := next(self._more, None)) is not None:
            self._rungs.append(piece)
        return self._rungs[min(steps, len(self._rungs) - 1)]


def _rungs(
    problem: Problem, plain: Piece, typical: tuple[Couplings, Multipliers]
) -> Iterator[Piece]:
    monomials = plain.form.monomials
    steady = monomials.constants(typical[0].table)[is_steady(monomials, plain.static)]
    if has_nodal_matrix(problem) and not steady.imag.any():
        graph = AgentGraph(problem)
        few = graph.tree.work <= _FEW_PAIRS_PER_WIRE * np.count_nonzero(problem.loop.used)
        weak = 0.0 if few else _FIRST_WEAK
        while (layout := graph.lay_out(weak, _MOST_PAIRS)) is not None:
            piece = NodalPiece(plain.form, plain.shard, plain.static, False, layout)
            if piece.work > plain.work or not piece.keeps_its_digits(*typical):
                break
            yield piece
            if layout.pattern.complete:
                return
            weak /= _REFINING
    yield plain
