"""Nested dissection by level sets, for graphs with a shape in space, such as meshes.

The nodes at one distance from a root separate those that are nearer from those that are farther.
In ``level``, -1 marks the nodes that a search may enter, and 0 those outside the piece in hand.
"""

import numpy as np

from netiqc.arrays import Ints
from netiqc.linalg.jit import kernel

_LEAF = 4
_ROOTS = 4
_LEAST_SIDE = 0.1  # of a piece, so that the depth is logarithmic


def dissection_order(start: Ints, neighbour: Ints) -> Ints:
    """An elimination order for these adjacency lists: two sides, and then their separator."""
    size = len(start) - 1
    order = np.arange(size)
    _dissect((start, neighbour), order, *np.zeros((3, size + 1), np.int64))
    return order


@kernel
def _dissect(graph: tuple[Ints, Ints], order: Ints, end_of: Ints, level: Ints, queue: Ints) -> None:
    """``end_of`` gives the end of each piece of ``order`` that waits, by its first place."""
    first, end_of[0] = 0, len(order)
    while first < len(order):
        piece = order[first : end_of[first]]
        if len(piece) <= _LEAF or not _split(graph, piece, end_of[first:], first, level, queue):
            first += len(piece)
        _mark(piece, level, 0)


@kernel
def _split(
    graph: tuple[Ints, Ints], piece: Ints, end_of: Ints, first: int, level: Ints, queue: Ints
) -> bool:
    """Group a piece's components or, if it has one, move a separator to its end."""
    _mark(piece, level, -1)
    reached = 0
    for node in piece:
        if level[node] < 0:
            count = _search(graph, node, level, queue[reached:])
            end_of[reached] = first + reached + count
            reached += count
    if end_of[0] < first + len(piece):
        for k in range(len(piece)):
            piece[k] = queue[k]
        return True
    least, best_root, best_level = np.inf, -1, 0
    for trial in range(_ROOTS):
        root = queue[len(piece) // 2 if trial == 2 else len(piece) - 1]
        _mark(piece, level, -1)
        _search(graph, root, level, queue)
        cost, cut = _narrowest(graph, level, queue[: len(piece)])
        if cost < least:
            least, best_root, best_level = cost, root, cut
    if best_root < 0:
        return False
    _mark(piece, level, -1)
    _search(graph, best_root, level, queue)
    front, back = 0, len(piece)
    for node in queue[: len(piece)]:
        if level[node] == best_level and _leads_on(graph, node, level):
            back -= 1
            piece[back] = node
        else:
            piece[front] = node
            front += 1
    end_of[0] = first + back
    for k in range(back, len(piece)):
        end_of[k] = first + k + 1
    return True


@kernel
def _narrowest(graph: tuple[Ints, Ints], level: Ints, nodes: Ints) -> tuple[float, int]:
    """The level with the smallest separator for the product of its sides' sizes, and that ratio."""
    least, best, width = np.inf, 0, 0
    for k in range(len(nodes) - 1):
        width += _leads_on(graph, nodes[k], level)
        if level[nodes[k + 1]] > level[nodes[k]]:
            near, far = k + 1 - width, len(nodes) - k - 1
            if min(near, far) >= _LEAST_SIDE * len(nodes) and width / (near * far) < least:
                least, best = width / (near * far), level[nodes[k]]
            width = 0
    return least, best


@kernel
def _search(graph: tuple[Ints, Ints], root: int, level: Ints, queue: Ints) -> int:
    """Search breadth first, and return the number of nodes that it put in the queue."""
    start, neighbour = graph
    queue[0], level[root], head, tail = root, 0, 0, 1
    while head < tail:
        node = queue[head]
        head += 1
        for at in range(start[node], start[node + 1]):
            if level[neighbour[at]] < 0:
                level[neighbour[at]], queue[tail] = level[node] + 1, neighbour[at]
                tail += 1
    return tail


@kernel
def _leads_on(graph: tuple[Ints, Ints], node: int, level: Ints) -> bool:
    """Whether a node has a neighbour in the next level."""
    start, neighbour = graph
    found = False
    for at in range(start[node], start[node + 1]):
        found |= level[neighbour[at]] > level[node]
    return found


@kernel
def _mark(piece: Ints, level: Ints, value: int) -> None:
    for node in piece:
        level[node] = value
