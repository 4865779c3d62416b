"""Sparsity patterns of the kinds that networks give, and matrices on them."""

import numpy as np
from scipy import sparse


def lower_entries(matrix):
    """(size, rows, cols) of the symmetrised pattern, with the diagonal."""
    size = matrix.shape[0]
    lower = sparse.tril(sparse.coo_array(abs(matrix) + abs(matrix.T) + sparse.eye_array(size)))
    return size, lower.row.astype(int), lower.col.astype(int)


def shuffled(pattern, seed=0):
    """The same pattern with its unknowns and its entries in random order."""
    size, rows, cols = pattern
    rng = np.random.default_rng(seed)
    label, order = rng.permutation(size), rng.permutation(len(rows))
    rows, cols = label[rows[order]], label[cols[order]]
    return size, np.maximum(rows, cols), np.minimum(rows, cols)


def band(size, width):
    return lower_entries(sum(sparse.eye_array(size, k=k) for k in range(width + 1)))


def mesh(side):
    """A square mesh with coupling over two hops."""
    path = sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1)
    hop = sparse.kronsum(path, path) + sparse.eye_array(side * side)
    return lower_entries(hop @ hop)


def scattered(size, degree, seed=0):
    ends = np.random.default_rng(seed).integers(size, size=(2, size * degree // 2))
    return lower_entries(sparse.coo_array((np.ones(ends.shape[1]), ends), shape=(size, size)))


def hubs(size, count):
    """A path whose first unknowns are coupled to all others."""
    spokes = sparse.vstack([np.ones((count, size)), sparse.coo_array((size - count, size))])
    return lower_entries(spokes + sparse.eye_array(size, k=1))


def side_by_side(*patterns):
    blocks = [sparse.coo_array((np.ones(len(r)), (r, c)), shape=(n, n)) for n, r, c in patterns]
    return lower_entries(sparse.block_diag(blocks))


def definite_values(pattern, lanes, seed=0):
    """Random diagonally dominant values."""
    size, rows, cols = pattern
    values = np.random.default_rng(seed).normal(size=(len(rows), 2, lanes))
    diagonal = rows == cols
    values[diagonal] = 0.0
    for lane in range(lanes):
        weight = np.hypot(*values[:, :, lane].T)
        total = np.bincount(rows, weight, size) + np.bincount(cols, weight, size)
        values[diagonal, 0, lane] = total[rows[diagonal]] + 0.1
    return values


def dense(pattern, lower, upper=None):
    """The matrices as (lanes, size, size); Hermitian unless ``upper`` is given."""
    size, rows, cols = pattern
    matrices = np.zeros((lower.shape[2], size, size), complex)
    below = (lower[:, 0] + 1j * lower[:, 1]).T
    matrices[:, cols, rows] = below.conj() if upper is None else (upper[:, 0] + 1j * upper[:, 1]).T
    matrices[:, rows, cols] = below
    return matrices


def as_values(matrices, rows, cols):
    entries = matrices[:, rows, cols].T
    return np.stack((entries.real, entries.imag), axis=1)
