"""The agents and the ideal links as one linear system, with the uncertain links left open."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from netiqc.arrays import Ints, owners
from netiqc.model.realisation import state_space
from netiqc.model.resolved import Resolved
from netiqc.simulation.drive import Drive
from netiqc.simulation.matrices import (
    DENSE_SIZE,
    Matrix,
    converted,
    diagonal,
    is_dense,
    loop_inverse,
    product,
)


@dataclass(frozen=True, eq=False)
class Plant:
    """``x' = a x + b w``, ``v = c x + d w``, ``y = c_out x + d_out w`` on the uncertain wires.

    Attributes
    ----------
    wires, links
        For each entry of v and w, its number among the network's wires, and its link.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    c_out: Matrix
    d_out: Matrix
    wires: Ints
    links: Ints

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.a.shape[0])

    @property
    def dense(self) -> bool:
        """Whether the matrices are dense."""
        return is_dense(self.a)

    @property
    def small(self) -> bool:
        """Whether the matrices are so small that their size hardly affects the time of a trial."""
        return self.order + len(self.wires) <= 40

    @cached_property
    def groups(self) -> Ints:
        """For each state, a label shared by all the states that any link or agent joins it to."""
        from scipy.sparse.csgraph import connected_components

        blocks = [[self.a, self.b], [self.c, self.d]]
        graph = sparse.block_array([[sparse.csr_array(m) for m in row] for row in blocks]) != 0
        return connected_components(graph)[1][: self.order]


def build_plant(
    resolved: Resolved, *, loops_only: bool = False, drive: Drive | None = None
) -> Plant:
    """The plant of a network, with the states of its input signals if there is a ``drive``.

    With ``loops_only``, signals that lie on no feedback loop are cut. That keeps every growing
    motion, and removes the huge transients of long cascades, which look like growth.
    """
    a, b, c, d = (sparse.csr_array(matrix) for matrix in state_space(resolved))
    if drive is not None:
        a, b, c, d = drive.joined(a, b, c, d)
    link_of_wire = owners(resolved.wire_start)
    uncertain = np.zeros(len(resolved.source), dtype=bool)
    for group in resolved.uncertain:
        uncertain[group.links] = True
    is_open = uncertain[link_of_wire]
    carry, feed = resolved.carry, resolved.feed
    wires = np.flatnonzero(is_open)
    if loops_only:
        carry = _within_loops(resolved, link_of_wire)
        wires = wires[np.diff(carry.indptr)[wires] > 0]
    ideal = feed @ diagonal(1.0 * ~is_open, False) @ carry
    through = loop_inverse(d @ ideal)
    c_out, d_out = product(through, c), product(through, d @ feed[:, wires])
    matrices = (
        a + product(b @ ideal, c_out),
        b @ feed[:, wires] + product(b @ ideal, d_out),
        carry[wires] @ c_out,
        carry[wires] @ d_out,
        c_out,
        d_out,
    )
    dense = a.shape[0] + len(wires) <= DENSE_SIZE and c.shape[0] <= 10 * DENSE_SIZE
    a, b, c, d, c_out, d_out = (converted(matrix, dense) for matrix in matrices)
    return Plant(a, b, c, d, c_out, d_out, wires, link_of_wire[wires])


def _within_loops(resolved: Resolved, link_of_wire: Ints) -> sparse.csr_array:
    """``carry`` without the entries whose signal never returns to where it came from."""
    from scipy.sparse.csgraph import connected_components

    entries = resolved.carry.tocoo()
    sender = owners(resolved.output_start)[entries.col]
    receiver = resolved.target[link_of_wire[entries.row]]
    used = (abs(resolved.feed).sum(axis=0)[entries.row] > 0) & (entries.data != 0)
    size = len(resolved.names)
    graph = sparse.csr_array((np.ones(used.sum()), (sender[used], receiver[used])), (size, size))
    label = connected_components(graph, connection="strong")[1]
    keep = used & (label[sender] == label[receiver])
    kept = (entries.data[keep], (entries.row[keep], entries.col[keep]))
    return sparse.csr_array(kept, shape=entries.shape)
