"""What a search works on: the forms, their free variables, and tests of given multipliers."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem, Shard
from netiqc.forms.values import Multipliers
from netiqc.linalg.envelope import Envelope
from netiqc.linalg.packs import WIDTH
from netiqc.parallel import Executor
from netiqc.progress import Progress
from netiqc.search import settings
from netiqc.search.bracket import largest
from netiqc.search.claims import Claims
from netiqc.search.curvature import pattern
from netiqc.search.layout import Layout, groups
from netiqc.search.log_det.choice import affordable, affords_newton, evaluations
from netiqc.search.log_det.evaluator import Claim
from netiqc.search.log_det.total import LogDet
from netiqc.search.penalties import needed_share, penalties, with_penalties
from netiqc.search.slack import local_sizes, slack_form
from netiqc.search.start import natural_multipliers, natural_scales, repeated_exchanges

_ROOMS = -60.0, 3.0
_log = logging.getLogger(__name__)


class Workspace:
    """The forms of a problem, or of some shards of it.

    Parameters
    ----------
    couplings
        Those of a typical claim. They set the natural scale of each variable.
    nodes
        Gives the first frequencies, from whether the problem is small enough for Newton steps.
    free, start
        The variables that the search may change, by default all, and the values of the others.

    Attributes
    ----------
    independent
        No free variable ties the frequencies together.
    repairable
        Some free variables other than penalties can be changed at one frequency alone.
    penalties
        The free dynamic variables that weigh signals which are zero in the real network.
    needed
        Nodes that no stage leaves out.
    done
        The fraction of the search that is done, if that is known.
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
    ) -> None:
        self.problem, self.shards, variables = problem, shards or problem.shards, problem.variables
        self._progress, self._given = progress, start
        self.done: float | None = None
        self.exact = affords_newton(problem, self.shards)
        self._nodes, self.needed = nodes(self.exact), np.zeros(0)
        self._free = np.ones(variables.count, dtype=bool) if free is None else free
        if start is None:
            self._free = self._free & affordable(problem, self.shards)
            self._free &= ~repeated_exchanges(problem)
        static, dynamic = np.split(self._free, [variables.static])
        # The weight of a gain only scales all others, so alone it ties nothing together.
        gains = sum(block.role == "gain" for block in variables.blocks) * (start is None)
        self.penalties = penalties(problem) & dynamic
        self.varying = bool(dynamic.any())
        self.repairable = bool((dynamic & ~self.penalties).any())
        self.independent = self.varying and int(static.sum()) <= gains
        cheap = settings.LBFGS_BY_NODE if self.independent else settings.LBFGS
        self.steps = settings.NEWTON if self.exact else cheap
        scales = natural_scales(problem, couplings)
        slacks = [slack_form(problem, shard, couplings, scales) for shard in self.shards]
        self.local_sizes = local_sizes(problem, self.shards, slacks)
        typical, free = (couplings, self.start(couplings)), None if self.exact else self._free
        self._evaluations = evaluations(problem, self.shards, slacks, typical, free, executor)
        self.log_det = next(self._evaluations)
        self._groups = groups(variables, self.shards, self.exact)
        self._systems: dict[int | None, tuple[Layout, Envelope]] = {}

    @property
    def spent(self) -> float:
        """The work of all evaluations so far."""
        return self.log_det.spent

    def tick(self) -> None:
        """Report progress, which may end the search."""
        self._progress("searching", self.done)

    def start(self, couplings: Couplings) -> Multipliers:
        """The given multipliers, or else natural ones for this claim."""
        return self._given or natural_multipliers(self.problem, couplings, self._nodes, self._free)

    def holds(
        self, couplings: Couplings | None, at: Multipliers, room: Floats | float = 0.0
    ) -> Bools:
        """For each node, whether the multipliers hold with this much room."""
        self.tick()
        if couplings is None:
            return np.zeros(len(at.nodes), dtype=bool)
        return self.log_det.holds(Claim.of(couplings, at.nodes), at, room)

    def room(
        self,
        couplings: Couplings,
        at: Multipliers,
        guess: Floats,
        width: float,
        together: bool,
        forms: LogDet | None = None,
    ) -> Floats:
        """The room at each node, or the least of all ``together``, to a fraction of the width."""
        claim, suspects = Claim.of(couplings, at.nodes), np.arange(len(at.nodes))

        def holds(rooms: Floats, rows: Ints) -> Bools:
            nonlocal suspects
            self.tick()
            lanes = suspects if together else rows
            good = (forms or self.log_det).holds(claim.lanes(lanes), at.lanes(lanes), rooms)
            suspects = suspects[~good] if together and not good.all() else suspects
            return np.array([good.all()]) if together else good

        return largest(holds, guess, _ROOMS, width / 4, 0.0 if together else 0.05)

    def boundary(
        self, claims: Claims, at: Multipliers, guess: float, resolution: float, top: float = np.inf
    ) -> float:
        """The highest level up to ``top`` at which the multipliers hold, or -inf."""

        def holds(levels: Floats, rows: Ints) -> Bools:
            nonlocal at
            good = self.holds(claims.couplings(levels[0], at), at)
            at = at if good.all() else at.lanes(~good)
            return np.array([good.all()])

        ends = claims.lowest, min(top, claims.highest)
        return float(largest(holds, np.array([guess]), ends, resolution, 0.03, guess)[0])

    def near(self, couplings: Couplings, at: Multipliers, room: float) -> Ints:
        """The nodes with less than this room, and their neighbours as far as those fill a pack."""
        near = np.flatnonzero(~self.holds(couplings, at, room) | np.isin(at.nodes, self.needed))
        if not len(near):
            return np.arange(len(at.nodes))
        apart = np.abs(np.arange(len(at.nodes))[:, None] - near).min(axis=1)
        return np.sort(np.argsort(apart, kind="stable")[: len(near) + -len(near) % WIDTH])

    def stiffened(
        self, couplings: Couplings, at: Multipliers, lanes: Ints, room: float
    ) -> Multipliers:
        """With more penalties at some nodes, so that those lose little of the room that they could
        have. Steps without a Hessian would take long to raise them all."""
        if not self.penalties.any():
            return at
        own = with_penalties(at.lanes(lanes), self.penalties, settings.PLENTY)
        return at.with_lanes(lanes, self.loosened(couplings, own, room, settings.PLENTY))

    def loosened(
        self, couplings: Couplings, at: Multipliers, room: float, most: float
    ) -> Multipliers:
        """With up to ``most`` times less penalties, as far as each node keeps most of its room."""
        if not self.penalties.any():
            return at
        now = self.room(couplings, at, np.zeros(len(at.nodes)), room, together=False)
        kept = np.minimum(np.nan_to_num(now, neginf=_ROOMS[0]), settings.AMPLE_ROOM)
        kept -= np.maximum(np.abs(kept) / 3, room / 4)

        def holds(shares: Floats, rows: Ints) -> Bools:
            trial = with_penalties(at.lanes(rows), self.penalties, shares)
            return self.holds(couplings, trial, kept[rows])

        return with_penalties(at, self.penalties, needed_share(holds, len(at.nodes), most))

    def lifted(
        self,
        couplings: Couplings,
        at: Multipliers,
        lift: Floats | float,
        room: Floats,
        together: bool = True,
    ) -> tuple[Multipliers, Multipliers]:
        """The multipliers with a little more of every family; and what is minor beside them.

        Steps are relative, so a weight that has all but vanished could not come back otherwise.
        They get ``lift`` times what is minor, or less if they would not keep this ``room``.
        """
        least = natural_multipliers(self.problem, couplings, at.nodes, self._free, only_minor=True)
        fixed, varying = np.split(self.local_sizes @ at.stacked(), [len(at.static)])
        least = Multipliers(at.nodes, least.static * fixed.min(axis=1), least.dynamic * varying)
        shares = lift * np.ones(len(at.nodes))
        for _ in range(4):
            static = at.static + together * shares[0] * least.static
            lifted = Multipliers(at.nodes, static, at.dynamic + shares * least.dynamic)
            if (good := self.holds(couplings, lifted, room)).all():
                break
            shares = np.where(good & (not together), shares, shares / 20)
        else:
            lifted = at
        return lifted, least

    def system(self, lanes: int | None) -> tuple[Layout, Envelope]:
        """The `Layout` of the variables in a row, and the pattern of its Hessian."""
        variables = self.problem.variables
        lanes = lanes and (lanes if variables.dynamic else 1)
        if lanes not in self._systems:
            self._systems = {key: each for key, each in self._systems.items() if key is None}
            # A gain's weight or a budget's sizes carry the whole level: no region knows its share.
            whole = self.exact or any(block.role in ("gain", "size") for block in variables.blocks)
            layout = Layout(variables, self._free, lanes, self._groups, divided=not whole)
            self._systems[lanes] = layout, pattern(layout, self.log_det.hessian_entries, self.exact)
        return self._systems[lanes]

    @cached_property
    def finer(self) -> LogDet | None:
        """Forms with more fill than the present ones, if those leave any out."""
        return next(self._evaluations, None)

    def refine(self) -> bool:
        """Go on with finer forms. False if there are none."""
        if self.finer is None:
            return False
        self.finer.spent += self.spent
        self.log_det = self.finer
        del self.finer
        self._systems.clear()
        return True

    def handicap(self, couplings: Couplings, at: Multipliers) -> None:
        """Take from each node a multiple of the further slack that the finer forms need there.

        Left-out fill matters most to modes that spread over the whole network, and those are
        critical at few frequencies.
        """
        ample, width = settings.AMPLE_ROOM, settings.HANDICAP_WIDTH
        rooms = self.room(couplings, at, np.zeros(len(at.nodes)), width, together=False)
        hoped = np.expm1(-np.clip(rooms, -ample, ample)) - self.log_det.handicap_at(at.nodes)
        needed = np.expm1(-self.room(couplings, at, -np.log1p(hoped), width, False, self.finer))
        error = np.minimum(needed - hoped, ample) * (needed - hoped > width / 2)
        _log.debug("  finer forms need the slacks %s", error.round(3))
        self.log_det.handicap = np.array([at.nodes, settings.HANDICAP * error])
