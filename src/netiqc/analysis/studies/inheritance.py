"""Carrying multipliers over to a changed network, by the names of the agents.

These are proposals. No proof depends on a match being right.
"""

from collections.abc import Hashable

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Floats, Ints, owners
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block
from netiqc.model.resolved import Resolved
from netiqc.partition.partition import Partition, find_edges
from netiqc.proof.changes import row_classes
from netiqc.proof.local import Precedent
from netiqc.search.start import natural_multipliers


class Inheritance:
    """For the parts and the items of a new problem, their numbers in a precedent, or -1."""

    def __init__(self, precedent: Precedent, problem: Problem) -> None:
        self._precedent, self._problem = precedent, problem
        old, new = precedent.problem.loop.resolved, problem.loop.resolved
        number = dict(zip(old.names, range(len(old.names)), strict=True))
        agent = np.fromiter(map(number.get, new.names, [-1] * len(new.names)), np.int64)
        link = _matching_rows(_link_keys(old, np.arange(len(old.names))), _link_keys(new, agent))
        self._wire = _members(link, old.wire_start, new.wire_start)
        self._input = _members(agent, old.input_start, new.input_start)
        before, after = precedent.problem.setup.partition, problem.setup.partition
        if after is None:
            self.parts = np.zeros(1, dtype=np.int64)
        elif before is None:  # a whole network that had to be split
            self._edge, self.parts = np.full(len(after.edges), -1), np.full(after.count + 1, -1)
        else:
            self._edge = find_edges(before.edges, *agent[after.edges].T)
            self.parts = np.append(_nearest_parts(before, after, self._edge), before.count)

    def multipliers(self, couplings: Couplings) -> Multipliers:
        """The old values where there are any, and natural ones of a like size elsewhere."""
        old, variables = self._precedent.multipliers, self._problem.variables
        source = self._sources(couplings)
        every = np.ones(variables.count, dtype=bool)
        natural = natural_multipliers(self._problem, couplings, old.nodes, every)
        static, dynamic = np.split(source, [variables.static])
        known = (static >= 0) & (natural.static > 0)
        ratios = old.static[static[known]] / natural.static[known]
        size = np.median(ratios[ratios > 0]) if (ratios > 0).any() else 1.0
        found = Multipliers(old.nodes, natural.static * size, natural.dynamic * size)
        found.static[static >= 0] = old.static[static[static >= 0]]
        found.dynamic[dynamic >= 0] = old.dynamic[dynamic[dynamic >= 0] - len(old.static)]
        return found

    def _sources(self, couplings: Couplings) -> Ints:
        """The flat number that each variable had, or -1."""
        old, variables = self._precedent, self._problem.variables
        source = np.full(variables.static + variables.dynamic, -1)
        earlier: dict[Hashable, list[Block]] = {}
        for block in old.problem.variables.blocks:
            earlier.setdefault(_signature(block, old.problem, old.couplings), []).append(block)
        for block in variables.blocks:
            items, numbers = self._old_items(block), variables.flat(block.variables)
            for other in earlier.get(_signature(block, self._problem, couplings), ()):
                at = _matching_rows(other.items, items)
                source[numbers[at >= 0]] = old.problem.variables.flat(other.variables[at[at >= 0]])
        return source

    def _old_items(self, block: Block) -> Ints:
        if block.role == "exchange":
            return np.column_stack((self._edge[block.items[:, 0]], self.parts[block.items[:, 1:]]))
        if block.role == "gain":
            return block.items
        return (self._input if block.role == "balance" else self._wire)[block.items]


def _signature(block: Block, problem: Problem, couplings: Couplings) -> Hashable:
    """What two blocks share if their variables mean the same."""
    family = None
    if block.family is not None:
        own = couplings.families[block.family]
        rank = sum(
            other.group == own.group and other.multiplier.name == own.multiplier.name
            for other in couplings.families[: block.family]
        )
        family = problem.loop.resolved.uncertain[own.group].kind.name, own.multiplier.name, rank
    return block.role, block.shape, block.size, block.dynamic, family


def _matching_rows(old: Floats, new: Floats) -> Ints:
    """For each new row, an equal old one, or -1."""
    before, after = row_classes(old, new)
    row = np.full(len(old) + len(new), -1)
    row[before] = np.arange(len(old))
    return row[after]


def _link_keys(resolved: Resolved, agent: Ints) -> Ints:
    """The ends of each link, and its rank among the links with those ends."""
    keys = (resolved.source.astype(np.int64) << 32) + resolved.target
    order, rank = np.argsort(keys, kind="stable"), np.empty(len(keys), dtype=np.int64)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return np.column_stack((agent[resolved.source], agent[resolved.target], rank))


def _members(owner_was: Ints, old_start: Ints, new_start: Ints) -> Ints:
    """The old number of each wire or input, from that of its link or agent."""
    owner = owners(new_start)
    was = owner_was[owner]
    member = old_start[was] + np.arange(len(owner)) - new_start[owner]
    return np.where((was >= 0) & (member < old_start[was + 1]), member, -1)


def _nearest_parts(old: Partition, new: Partition, edge_was: Ints) -> Ints:
    """For each new part, the old one whose edges are most nearly its own."""

    def incidence(partition: Partition, edge: Ints) -> csr_array:
        at = owners(partition.part_start)[edge >= 0], edge[edge >= 0]
        return csr_array((np.ones(len(at[0])), at), shape=(partition.count, len(old.edges)))

    common = (incidence(new, edge_was[new.members]) @ incidence(old, old.members).T).tocoo()
    either = np.diff(new.part_start)[common.row] + np.diff(old.part_start)[common.col] - common.data
    order = np.lexsort((np.abs(common.row - common.col), -common.data / either, common.row))
    best = order[np.diff(common.row[order], prepend=-1) != 0]
    nearest = np.full(new.count, -1)
    nearest[common.row[best]] = common.col[best]
    return nearest
