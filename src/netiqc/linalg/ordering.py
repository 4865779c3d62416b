"""Fill-reducing orderings chosen by the work that they lead to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netiqc.arrays import Bools, Ints, owners, starts
from netiqc.linalg.dissection import dissection_order
from netiqc.linalg.jit import kernel

# Below this size minimum degree is so quick that the band order is not tried first.
_SMALL = 1000
# Multiply-adds per factorisation that are not worth importing any library to reduce.
_TRIFLING_WORK = 5000
# Multiply-adds per entry of the matrix that cost less than assembling it does.
_WORK_PER_ENTRY = 5
# Below this much work, the most that dissection saves does not pay for trying it.
_DISSECTED_WORK = 1e7
# Minimum degree slows down at hubs, and with this much work in the band order it takes minutes.
_VAST_WORK = 1e11


class Graph(NamedTuple):
    """The off-diagonal pattern, as adjacency lists."""

    start: Ints
    neighbour: Ints

    @classmethod
    def of(cls, size: int, rows: Ints, cols: Ints) -> "Graph":
        """The graph of the entries of one triangle."""
        off = rows != cols
        rows, cols = rows[off], cols[off]
        keys = np.sort(np.concatenate((rows * size + cols, cols * size + rows)))
        node, neighbour = np.divmod(keys, max(size, 1))
        return cls(starts(np.bincount(node, minlength=size)), neighbour)

    def within(self, nodes: Ints) -> "Graph":
        """The subgraph on these nodes, given in rising order."""
        label = np.full(len(self.start) - 1, -1)
        label[nodes] = np.arange(len(nodes))
        node, neighbour = label[owners(self.start)], label[self.neighbour]
        kept = (node >= 0) & (neighbour >= 0)
        return Graph(starts(np.bincount(node[kept], minlength=len(nodes))), neighbour[kept])


class Tree(NamedTuple):
    """An elimination tree.

    Attributes
    ----------
    order
        The unknown that each column eliminates.
    parent
        Each column's parent, a later column. Roots have the number of columns.
    below
        The number of entries of L below each diagonal.
    """

    order: Ints
    parent: Ints
    below: Ints

    @property
    def work(self) -> float:
        """The complex multiply-adds of a Cholesky factorisation."""
        return float(np.sum((self.below + 1.0) * (self.below + 2.0)) / 2)

    def rearranged(self, columns: Ints) -> "Tree":
        """The same tree with its columns in another order, in which children still come first."""
        label = np.full(len(columns) + 1, len(columns))
        label[columns] = np.arange(len(columns))
        return Tree(self.order[columns], label[self.parent[columns]], self.below[columns])


def best_tree(graph: Graph) -> Tree:
    """The cheapest postordered tree found. The search stops once it would not pay."""
    size = len(graph.start) - 1
    degree = np.diff(graph.start)
    # Dense rows go last unexamined: they make minimum degree quadratic.
    last = degree > max(16.0, 10.0 * size**0.5)
    cheap = max(_TRIFLING_WORK, _WORK_PER_ENTRY * len(graph.neighbour) / 2)
    best = _tree_by(lambda inner: np.arange(len(inner.start) - 1), graph, last)
    if best.work >= cheap and size >= _SMALL:
        best = _cheaper(best, _tree_by(_band, graph, last))
    if best.work >= cheap:
        hubs = _hubs(degree, best.work) if best.work > _VAST_WORK else False
        best = _cheaper(best, _tree_by(_minimum_degree, graph, last | hubs))
    if best.work >= max(cheap, _DISSECTED_WORK):
        best = _cheaper(best, _tree_by(lambda inner: dissection_order(*inner), graph, last))
    return best


def _cheaper(one: Tree, other: Tree) -> Tree:
    return one if one.work <= other.work else other


def _hubs(degree: Ints, work: float) -> Bools:
    """Nodes of high degree, so few that their dense block costs a hundredth of ``work``."""
    most = min(int((6e-2 * work) ** (1 / 3)), len(degree) - 1)
    return degree > max(np.sort(degree)[-most - 1], 2 * degree.mean())


def _tree_by(method: Callable[[Graph], Ints], graph: Graph, last: Bools) -> Tree:
    """The tree of a method's order for the nodes that do not go last."""
    first = np.flatnonzero(~last)
    inner = graph.within(first) if last.any() else graph
    order = first[method(inner)] if len(inner.neighbour) else first
    return _postordered(graph, np.concatenate((order, np.flatnonzero(last))))


def _band(graph: Graph) -> Ints:
    """Reverse Cuthill-McKee, which is quick, and all that chains and most trees need."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = len(graph.start) - 1
    indices = (graph.neighbour.astype(np.int32), graph.start.astype(np.int32))
    matrix = csr_array((np.ones(len(graph.neighbour), dtype=bool), *indices), shape=(size, size))
    return reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.int64)


def _minimum_degree(graph: Graph) -> Ints:
    """Multiple minimum degree, by SuperLU, whose incomplete LU is told to drop all fill."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spilu

    size = len(graph.start) - 1
    tiny = np.full(len(graph.neighbour), 1e-3 / size)
    indices = (graph.neighbour.astype(np.int32), graph.start.astype(np.int32))
    matrix = csc_array((tiny, *indices), shape=(size, size)) + eye_array(size, format="csc")
    factors = spilu(
        matrix,
        drop_tol=0.5,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False},
    )
    return np.argsort(factors.perm_c)


def _postordered(graph: Graph, order: Ints) -> Tree:
    size = len(order)
    position = np.empty(size, np.int64)
    position[order] = np.arange(size)
    parent, visit, count, *scratch = np.full((6, size + 1), size)
    _grow_tree(graph.start, position[graph.neighbour], order, parent, visit, count, *scratch)
    return Tree(order, parent[:size], count[:size] - 1).rearranged(visit[:size])


@kernel
def _grow_tree(
    start: Ints,
    neighbour: Ints,
    order: Ints,
    parent: Ints,
    visit: Ints,
    count: Ints,
    link: Ints,
    span: Ints,
    latest: Ints,
) -> None:
    """Fill in parents, a postorder and column counts, in time nearly linear in the graph.

    Row i of L is the union of the tree paths from the entries of row i of A up to i. Put +1 at
    each entry, -1 where the paths of two entries consecutive in postorder meet, and -1 above i.
    The sum over a subtree then counts the rows that hold its root. All outputs start as ``size``.
    """
    size = len(order)
    for i in range(size):
        span[i] = 1
        for at in range(start[order[i]], start[order[i] + 1]):
            j = neighbour[at]
            while j < i:
                above = link[j]
                link[j] = i
                if above == size:
                    parent[j] = i
                j = above
    for j in range(size):
        span[parent[j]] += span[j]
    for j in range(size - 1, -1, -1):  # `latest` is where the free places of a subtree end
        latest[j] = latest[parent[j]] - 1
        latest[parent[j]] -= span[j]
        visit[latest[j]] = j
    for j in range(size):  # from here on it is the entry of a row that was visited last
        link[j], latest[j], count[j] = j, -1, 0
    for step in range(size):
        j = visit[step]
        if latest[j] < 0:
            count[j] += 1
        for at in range(start[order[j]], start[order[j] + 1]):
            i = neighbour[at]
            if i > j:
                count[j] += 1
                meet = latest[i]
                if meet >= 0:
                    while link[meet] != meet:
                        link[meet] = link[link[meet]]
                        meet = link[meet]
                    count[meet] -= 1
                latest[i] = j
        link[j] = parent[j]
        count[parent[j]] += count[j] - 1
