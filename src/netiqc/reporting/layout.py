"""Where to draw the agents, in time nearly linear in the size of the graph.

Each connected piece is placed by scaling its distances to a few pivots (pivot MDS). Small pieces
are then refined by stress majorisation, and long thin ones are folded. An edge is about 1 long.
Large stars and shallow trees, which that scaling would crush, go on circles instead. So do the
others around an agent that is linked to them all, such as the leader of a platoon.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    depth_first_order,
    dijkstra,
    reverse_cuthill_mckee,
)

from netiqc.arrays import Floats, Ints, starts

_PIVOTS = 24
_MOST_REFINED = 300
_MOST_PIECES = 60
_MOST_CIRCLES = 20
_MOST_FANNED = 60
_ASPECT = 2.0
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def adjacency(size: int, edges: Ints) -> csr_array:
    """The symmetric matrix of a simple graph."""
    one, other = edges.astype(np.int32).T
    ends = np.append(one, other), np.append(other, one)
    return csr_array((np.ones(2 * len(edges)), ends), shape=(size, size))


def nearest(graph: csr_array, one: int, other: int, count: int) -> Ints:
    """Two agents and those nearest to the first, ``count`` at most, ascending."""
    order = breadth_first_order(graph, one, return_predecessors=False)
    return np.unique(np.append(order[order != other][: count - 1], other))


def positions(graph: csr_array) -> Floats:
    """A point for each agent, with shape (agents, 2)."""
    _, piece = connected_components(graph, directed=False)
    sizes = np.bincount(piece)
    ranked = np.argsort(-sizes, kind="stable")
    order = np.argsort(np.argsort(ranked)[piece], kind="stable")
    start, graph = starts(sizes[ranked]), graph[order][:, order]
    own = min(_MOST_PIECES, len(sizes))
    blocks = [_connected(graph[a:b, a:b]) for a, b in pairwise(start[: own + 1])]
    if own < len(sizes):
        blocks.append(_rings(sizes[ranked[own:]]))
    points = np.empty((len(order), 2))
    points[order] = _shelved(blocks)
    return points


def _connected(graph: csr_array) -> Floats:
    size = graph.shape[0]
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    if graph.nnz == 2 * (size - 1) and np.diff(graph.indptr).max() == 2:  # a path
        along = dijkstra(graph, indices=int(np.argmin(np.diff(graph.indptr))))
        return _folded(np.column_stack([along, np.zeros(size)]))
    degrees = np.diff(graph.indptr)
    if 4 < size <= _MOST_FANNED and degrees.max() == size - 1:
        return _fan(graph, int(np.argmax(degrees)))
    if size > _MOST_REFINED and (graph.nnz == 2 * (size - 1) or degrees.max() > size / 4):
        hub = int(np.argmax(degrees))
        if (depths := dijkstra(graph, indices=hub)).max() <= _MOST_CIRCLES:
            return _radial(breadth_first_order(graph, hub, return_predecessors=False), depths)
    points = _spread(_scaled_to_pivots(graph))
    if size <= _MOST_REFINED:
        points = _refined(points, dijkstra(graph))
    return _folded(_levelled(points, graph))


def _fan(graph: csr_array, hub: int) -> Floats:
    """A circle around a hub, with neighbours side by side, and a gap below for the hub's name."""
    rim = np.delete(np.arange(graph.shape[0]), hub)
    among = graph[rim][:, rim]
    if (np.diff(among.indptr) == 2).all() and connected_components(among)[0] == 1:  # a wheel
        order = depth_first_order(among, 0, return_predecessors=False)
    else:
        order = reverse_cuthill_mckee(among, symmetric_mode=True)[::-1]
    points = np.zeros((len(rim) + 1, 2))
    angles = np.pi * np.linspace(0.8, 2.2, len(rim))
    points[rim[order]] = max(1.0, len(rim) / 8) * _unit(angles)
    return points


def _radial(order: Ints, depths: Floats) -> Floats:
    """Circles around a hub, each in the breadth-first ``order`` of its agents."""
    circle = depths.astype(np.int64)
    counts = np.bincount(circle)
    turn = (np.argsort(order) - starts(counts)[circle] + 0.5) / counts[circle]
    radii = depths * np.sqrt(len(order)) / depths.max()
    return radii[:, None] * _unit(2 * np.pi * turn)


def _scaled_to_pivots(graph: csr_array) -> Floats:
    rows = [dijkstra(graph, indices=0)]
    closest = rows[0]
    for _ in range(min(_PIVOTS, len(closest)) - 1):
        rows.append(dijkstra(graph, indices=int(np.argmax(closest))))
        closest = np.minimum(closest, rows[-1])
    squares = np.column_stack(rows) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    strengths, directions = np.linalg.eigh(squares.T @ squares)
    points = squares @ directions[:, :-3:-1] / (strengths[:-3:-1].clip(0) + 1e-9) ** 0.25
    one, other = graph.nonzero()
    return points / (np.linalg.norm(points[one] - points[other], axis=1).mean() or 1.0)


def _spread(points: Floats) -> Floats:
    """Agents that fall on one spot, as the leaves of a hub do, fill a disc around it."""
    spots = np.round(points * 5)
    _, spot, counts = np.unique(spots @ [1, 1j], return_inverse=True, return_counts=True)
    rank = np.empty(len(points))
    rank[np.argsort(spot, kind="stable")] = np.arange(len(points)) - np.repeat(
        starts(counts)[:-1], counts
    )
    return points + 0.7 * np.sqrt(rank / counts[spot])[:, None] * _unit(rank * _GOLDEN_ANGLE)


def _refined(points: Floats, distances: Floats) -> Floats:
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(points))
    spots = points @ [1, 1j] + 0.02 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(points)) ** 2)
    for _ in range(100):
        pull = weights * distances / np.maximum(np.abs(spots[:, None] - spots), 1e-9)
        spots = inverse @ (pull.sum(axis=1) * spots - pull @ spots)
    return np.column_stack([spots.real, spots.imag])


def _levelled(points: Floats, graph: csr_array) -> Floats:
    """Turn a drawing so that it lies flat, and a lattice so that its edges are level."""
    spots = (points - points.mean(axis=0)) @ [1, 1j]
    spots = spots * np.exp(-0.5j * np.angle((spots**2).sum()))
    one, other = graph.nonzero()
    lattice = np.exp(4j * np.angle(spots[one] - spots[other])).mean()
    if abs(lattice) > 0.5:
        spots = spots * np.exp(-0.25j * np.angle(lattice))
    return np.column_stack([spots.real, spots.imag])


def _folded(points: Floats) -> Floats:
    """Lay a long thin drawing along rows that run back and forth."""
    along, across = (points - points.min(axis=0)).T
    length, width = along.max(), across.max()
    pitch = width + 1.3
    if length < 10 * pitch:
        return points
    run = np.ceil((length + 1) / np.round(np.sqrt(length / pitch / _ASPECT)))
    row, along = np.divmod(along + 0.5, run)
    return np.column_stack([np.where(row % 2, run - along, along), row * pitch + across])


def _rings(sizes: Ints) -> Floats:
    """Many small pieces, each on a circle in its own cell of a grid."""
    piece = np.repeat(np.arange(len(sizes)), sizes)
    turn = (np.arange(len(piece)) - starts(sizes)[piece]) / sizes[piece]
    radii = np.sqrt(sizes - 1) / 2
    row, column = np.divmod(piece, np.ceil(np.sqrt(_ASPECT * len(sizes))))
    cells = np.column_stack([column, row]) * (2 * radii.max() + 1)
    return cells + radii[piece, None] * _unit(2 * np.pi * turn)


def _shelved(blocks: list[Floats]) -> Floats:
    """Drawings side by side, in rows."""
    extents = np.array([np.ptp(block, axis=0) for block in blocks]) + 1.2
    width = max(extents[:, 0].max(), np.sqrt(_ASPECT * extents.prod(axis=1).sum()))
    placed, x, y, bottom = [], 0.0, 0.0, 0.0
    for block, (wide, high) in zip(blocks, extents, strict=True):
        if x + wide > 1.1 * width:
            x, y = 0.0, bottom
        placed.append(block - block.min(axis=0) + (x, y))
        x, bottom = x + wide, max(bottom, y + high)
    return np.concatenate(placed)


def _unit(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])
