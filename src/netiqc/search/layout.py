"""The free variables as the rows of an array, each of which is a problem of its own.

There is either one row with all variables, or one for each frequency with only the dynamic ones.
The variables go by *groups*, within which the Hessian is known, and those by *regions* of the
network. Without static variables, each frequency of a region is a region of its own.
"""

from collections.abc import Sequence

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.problem import Shard
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block, Variables
from netiqc.search import settings


def groups(variables: Variables, shards: Sequence[Shard], exact: bool) -> Ints:
    """Each variable's part if Hessians are ``exact``, and else its cluster.

    They are numbered as they are eliminated, so that near numbers are near in the network.
    """
    label, place = np.zeros((2, variables.count), dtype=np.int64)
    first = 0
    for shard in shards:
        own, signals = shard.form.monomials, shard.form.signals
        label[own.variable] = (shard.labels.part if exact else shard.labels.cluster)[own.left]
        column = signals.column[np.minimum(signals.start[own.left], len(signals.column) - 1)]
        place[own.variable] = first + np.argsort(shard.form.structure.order)[column]
        first += signals.size
    _, one, group = np.unique(label, return_index=True, return_inverse=True)
    return group if exact else np.argsort(np.argsort(place[one], kind="stable"))[group]


class Layout:
    """Where the ``free`` variables stand in a row, which holds so many ``lanes`` or else one alone.

    Attributes
    ----------
    positive, signed
        The entries that must each be positive, and those that may have either sign.
    matrices
        For each block of semidefinite matrices, the entries of each matrix.
    group, regions
        Each entry's group; and where each region starts, with the end of the last.
    """

    def __init__(
        self, variables: Variables, free: Bools, lanes: int | None, group: Ints, divided: bool
    ) -> None:
        self.together, self.lanes, self._static = lanes is not None, lanes or 1, variables.static
        static = np.flatnonzero(free[: variables.static] & self.together)
        dynamic = np.flatnonzero(free[variables.static :])
        lane = np.append(np.full(len(static), self.lanes), np.tile(range(self.lanes), len(dynamic)))
        group = group[np.append(static, np.repeat(variables.static + dynamic, self.lanes))]
        region = (group // settings.REGION * self.lanes + (0 if len(static) else lane)) * divided
        order = np.lexsort([lane, group, region])
        self.group, self.size = group[order], len(order)
        self.regions = np.append(np.flatnonzero(np.diff(region[order], prepend=-1)), self.size)
        self._source = np.append(static, self._flat(variables.static + dynamic))[order]
        self._position = np.full(variables.static + variables.dynamic * self.lanes, -1)
        self._position[self._source] = np.arange(self.size)

        self.positive, self.signed = np.ones(self.size, dtype=bool), np.zeros(self.size, dtype=bool)
        restrained = np.zeros(len(free), dtype=bool)
        for block in variables.blocks:
            restrained[variables.flat(block.variables)] = block.signed and block.dynamic
        self.restrained = np.flatnonzero(restrained & free)
        self.sizes = np.zeros(self.size, dtype=bool)
        alike: dict[tuple[int, bool], tuple[Block, list[Ints]]] = {}
        for block in variables.blocks:
            at = self.positions(variables.flat(block.variables), block.dynamic).swapaxes(1, 2)
            at = at.reshape(-1, at.shape[2])
            if block.signed:
                self.positive[at[at >= 0]], self.signed[at[at >= 0]] = False, True
                self.sizes[at[at >= 0]] = block.role == "size"
            elif block.semidefinite and len(at := at[(at >= 0).all(axis=1)]):
                self.positive[at] = False
                alike.setdefault((block.size, block.dynamic), (block, []))[1].append(at)
        self.matrices = [(block, np.concatenate(each)) for block, each in alike.values()]

    def positions(self, numbers: Ints, by_lane: bool) -> Ints:
        """Where variables stand, or -1, with a last axis for each lane or else for the first."""
        return self._position[self._flat(numbers) if by_lane else numbers[..., None]]

    def rows(self, static: Floats, dynamic: Floats) -> Floats:
        """The free entries of values or of a gradient."""
        if not self.together:
            return np.take(dynamic.T, self._source - self._static, axis=1)
        return np.take(np.append(static, dynamic) if len(dynamic) else static, self._source)[None]

    def multipliers(self, base: Multipliers, rows: Floats) -> Multipliers:
        """``base``, with its free entries replaced."""
        if not self.together:
            dynamic = base.dynamic.copy()
            dynamic[self._source - self._static] = rows.T
            return Multipliers(base.nodes, base.static, dynamic)
        values = np.append(base.static, base.dynamic)
        values[self._source] = rows[0]
        dynamic = values[self._static :].reshape(base.dynamic.shape)
        return Multipliers(base.nodes, values[: self._static], dynamic)

    def _flat(self, numbers: Ints) -> Ints:
        """Places among the static variables, followed by each dynamic one at each lane."""
        beyond = numbers[..., None] - self._static
        return self._static + np.where(beyond < 0, beyond, beyond * self.lanes + range(self.lanes))
