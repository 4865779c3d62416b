"""The free variables as the rows of an array, each of which is a problem of its own.

There is either one row with all variables, or one for each frequency with only the dynamic ones.
"""

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block, Variables


class Layout:
    """Where the ``free`` variables stand in a row, which holds so many ``lanes`` or else one alone.

    Attributes
    ----------
    positive, signed
        The entries that must each be positive, and those that may have either sign.
    matrices
        For each block of semidefinite matrices, the entries of each matrix.
    """

    def __init__(self, variables: Variables, free: Bools, lanes: int | None) -> None:
        self.together, self.lanes = lanes is not None, lanes or 1
        self._static = np.flatnonzero(free[: variables.static] & self.together)
        self._dynamic = np.flatnonzero(free[variables.static :])
        self.static, self.dynamic = len(self._static), len(self._dynamic)
        self.size = self.static + self.dynamic * self.lanes
        self.first = np.full(len(free), -1)
        self.first[self._static] = np.arange(self.static)
        self.first[variables.static + self._dynamic] = self.static + np.arange(self.dynamic)
        self.positive, self.signed = np.ones(self.size, dtype=bool), np.zeros(self.size, dtype=bool)
        restrained = np.zeros(len(free), dtype=bool)
        for block in variables.blocks:
            restrained[variables.flat(block.variables)] = block.signed and block.dynamic
        self.restrained = np.flatnonzero(restrained & free)
        self.sizes = np.zeros(self.size, dtype=bool)
        alike: dict[tuple[int, bool], tuple[Block, list[Ints]]] = {}
        for block in variables.blocks:
            at = self.positions(variables.flat(block.variables)).swapaxes(1, 2)
            at = (at if block.dynamic else at[:, :1]).reshape(-1, at.shape[2])
            if block.signed:
                self.positive[at[at >= 0]], self.signed[at[at >= 0]] = False, True
                self.sizes[at[at >= 0]] = block.role == "size"
            elif block.semidefinite and len(at := at[(at >= 0).all(axis=1)]):
                self.positive[at] = False
                alike.setdefault((block.size, block.dynamic), (block, []))[1].append(at)
        self.matrices = [(block, np.concatenate(each)) for block, each in alike.values()]

    def positions(self, numbers: Ints) -> Ints:
        """Where variables stand at each lane, along a new last axis; -1 if they are not free."""
        first = self.first[numbers][..., None]
        return first + self.dynamic * np.arange(self.lanes) * (first >= self.static)

    def rows(self, static: Floats, dynamic: Floats) -> Floats:
        """The free entries of values or of a gradient."""
        varying = dynamic[self._dynamic].T
        if not self.together:
            return varying
        fixed = static if self.static == len(static) else static[self._static]
        return (np.append(fixed, varying) if self.dynamic else fixed)[None]

    def multipliers(self, base: Multipliers, rows: Floats) -> Multipliers:
        """``base``, with its free entries replaced."""
        static, dynamic = base.static, base.dynamic.copy()
        if self.static == len(static) > 0:
            static = rows[0, : self.static]
        elif self.static:
            static = static.copy()
            static[self._static] = rows[0, : self.static]
        dynamic[self._dynamic] = rows[:, self.static :].reshape(len(base.nodes), self.dynamic).T
        return Multipliers(base.nodes, static, dynamic)
