"""The numbers that a search chooses: the entries of the multipliers' matrices.

Static variables are numbered from zero, and dynamic ones, which depend on frequency, as ~0, ~1 and
so on. Certificates store them in this order, so the order is part of their format.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from netiqc.arrays import Bools, Complexes, Ints, expand
from netiqc.forms.couplings import Couplings, Family
from netiqc.forms.loop import Loop
from netiqc.uncertainty.multiplier import Shape

_LARGEST_STATIC_BLOCK = 16
_LARGEST_DYNAMIC_BLOCK = 6
_UNCOUPLED = (Shape.DIAGONAL, Shape.SIGNED_DIAGONAL)


@dataclass(frozen=True, eq=False)
class Entries:
    """A matrix of some shape is the sum of ``variable * unit`` at (``row``, ``col``)."""

    count: int
    variable: Ints
    row: Ints
    col: Ints
    unit: Complexes


@cache
def entries_of(shape: Shape, size: int, hermitian: bool) -> Entries:
    """The entries of each variable. Those of the diagonal come first."""
    pairs = [(i, j) for i in range(size) for j in range(i)]
    matrices: list[list[tuple[int, int, complex]]]
    if shape is Shape.SKEW:
        matrices = [[(i, j, 1), (j, i, -1)] for i, j in pairs]
    elif shape is Shape.DIFFERENCES:
        matrices = [[(i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)] for i, j in pairs]
    elif shape is Shape.SCALAR:
        matrices = [[(i, i, 1) for i in range(size)]]
    else:
        matrices = [[(i, i, 1)] for i in range(size)]
        if shape not in _UNCOUPLED:
            matrices += [[(i, j, 1), (j, i, 1)] for i, j in pairs]
            matrices += [[(i, j, 1j), (j, i, -1j)] for i, j in pairs if hermitian]
    flat = [(index, *entry) for index, matrix in enumerate(matrices) for entry in matrix]
    variable, row, col = (np.array([e[c] for e in flat], dtype=np.int64) for c in range(3))
    return Entries(len(matrices), variable, row, col, np.array([e[3] for e in flat], dtype=complex))


@dataclass(frozen=True, eq=False)
class Block:
    """Matrices of one shape and size.

    Attributes
    ----------
    role
        ``link``: a family of multipliers, over wires. ``ideal`` and ``balance``: the weight of a
        signal that is zero in the real network, by wire or input. ``gain``: the weight of the
        performance. ``exchange``: a form that one part gives and another takes, by edge.
    items
        The wires, inputs or edges, with one row per matrix.
    variables
        The numbers of the variables, with one row per matrix.
    """

    role: str
    shape: Shape
    size: int
    dynamic: bool
    items: Ints
    variables: Ints
    family: int | None = None

    @property
    def entries(self) -> Entries:
        """Where each variable stands in its matrix."""
        return entries_of(self.shape, self.size, self.dynamic)

    @property
    def signed(self) -> bool:
        """Whether any values are admissible."""
        return self.shape in (Shape.SYMMETRIC, Shape.SKEW, Shape.SIGNED_DIAGONAL)

    @property
    def semidefinite(self) -> bool:
        """Whether admissibility is a matrix inequality, and not a sign for each variable."""
        return self.shape is Shape.POSITIVE and self.size > 1

    def matrices(self, values: Complexes) -> Complexes:
        """The matrices, as (..., size, size), from their variables' values (..., variables)."""
        return (values @ self._basis).reshape(*values.shape[:-1], self.size, self.size)

    @cached_property
    def _basis(self) -> Complexes:
        entries = self.entries
        basis = np.zeros((entries.count, self.size, self.size), dtype=complex)
        basis[entries.variable, entries.row, entries.col] = entries.unit
        return basis.reshape(entries.count, -1)


@dataclass(eq=False)
class Variables:
    """All blocks of a problem, and the numbers of static and dynamic variables."""

    blocks: list[Block] = field(default_factory=list)
    static: int = 0
    dynamic: int = 0

    @property
    def count(self) -> int:
        """The number of all variables."""
        return self.static + self.dynamic

    def add(
        self,
        role: str,
        shape: Shape,
        items: Ints,
        *,
        dynamic: bool = False,
        family: int | None = None,
        size: int | None = None,
    ) -> Block:
        """Number the variables of a new block."""
        size = items.shape[1] if size is None else size
        each = entries_of(shape, size, dynamic).count
        numbers = np.arange(len(items) * each).reshape(len(items), each)
        if dynamic:
            numbers, self.dynamic = ~(numbers + self.dynamic), self.dynamic + numbers.size
        else:
            numbers, self.static = numbers + self.static, self.static + numbers.size
        block = Block(role, shape, size, dynamic, items, numbers, family)
        if numbers.size:
            self.blocks.append(block)
        return block

    def flat(self, numbers: Ints) -> Ints:
        """Positions in one list of the static variables followed by the dynamic ones."""
        return np.where(numbers < 0, self.static + ~numbers, numbers)


def add_link_blocks(
    variables: Variables, loop: Loop, couplings: Couplings, by_sender: bool
) -> Ints:
    """Add a block for each family and size of matrix. Returns each wire's bundle, by a member.

    A *bundle* is a set of wires of one channel that a matrix couples. With ``by_sender`` it stays
    within one sender, as partitions need.
    """
    bundle = np.arange(len(loop.ideal))
    for index, group in enumerate(loop.resolved.uncertain):
        wires = expand(loop.resolved.wire_start, group.links)[1]
        wires = wires[loop.used[wires]]
        families = [(n, f) for n, f in enumerate(couplings.families) if f.group == index]
        dynamic = any(family.multiplier.dynamic for _, family in families)
        limit = _LARGEST_DYNAMIC_BLOCK if dynamic else _LARGEST_STATIC_BLOCK
        label = _bundles(loop, wires, limit, by_sender)
        for number, family in families:
            shape = family.multiplier.shape
            if shape is Shape.SCALAR:
                labels = loop.link[wires]
            elif shape in _UNCOUPLED:
                labels = wires
            else:
                labels = bundle[wires] = label
            for members in _by_size(wires, labels):
                members = members[_applies(loop, family, members)]
                is_dynamic = family.multiplier.dynamic
                variables.add("link", shape, members, dynamic=is_dynamic, family=number)
    return bundle


def _applies(loop: Loop, family: Family, members: Ints) -> Bools:
    return np.all(loop.smooth[members] | (not family.needs_rate), axis=1)


def _bundles(loop: Loop, wires: Ints, limit: int, by_sender: bool) -> Ints:
    """Whole channels where they are small. Larger ones keep together the wires that carry the same
    signal: those of one sender or, on relative links, those of one edge."""
    channel = loop.resolved.channel[loop.link[wires]]
    source, target = loop.source[wires], loop.target[wires]
    split = (np.bincount(channel)[channel] > limit) | by_sender
    relative = loop.reads_receiver[wires] & (not by_sender)
    one = np.where(relative, np.minimum(source, target), source) * split
    other = (np.maximum(source, target) + 1) * (relative & split)
    order = np.lexsort((other, one, channel))
    index = np.arange(len(wires))
    changed = np.diff(np.stack((channel, one, other))[:, order], prepend=-1).any(axis=0)
    first = np.maximum.accumulate(index * changed)
    label = np.empty_like(wires)
    label[order] = wires[order][index - (index - first) % limit]
    return label


def _by_size(wires: Ints, labels: Ints) -> list[Ints]:
    """The wires that share a label, as one array (sets, size) for each size."""
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    found = np.flatnonzero(np.bincount(sizes))
    return [wires[order[sizes == size]].reshape(-1, size) for size in found]
