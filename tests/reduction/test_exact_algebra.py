"""The exact linear algebra under the reductions, against matrices of known structure."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from netiqc.reduction import jets
from netiqc.reduction.entries import Entries, dependent_rows


@pytest.mark.parametrize("seed", range(12))
def test_dependent_rows_are_exact_sums_of_a_basis_of_their_block(seed):
    rng = np.random.default_rng(seed)
    ranks = rng.integers(1, 4, 4)
    blocks = [rng.integers(-2, 3, (4, r)) @ rng.integers(-2, 3, (r, 5)) for r in ranks]
    blocks.append(np.eye(5)[rng.integers(3, size=4)] * rng.integers(-3, 4, (4, 1)))
    matrix, label = np.vstack(blocks).astype(float), np.repeat(np.arange(5), 4)
    dependent, weights = dependent_rows(Entries.of(csr_array(matrix)), label)
    assert np.bincount(label, ~dependent).tolist() == list(map(np.linalg.matrix_rank, blocks))
    assert not dependent[weights.column].any()
    assert np.array_equal(label[weights.row], label[weights.column])
    rebuilt = np.zeros(matrix.shape, dtype=object)
    for row, basis, weight in zip(weights.row, weights.column, weights.value, strict=True):
        rebuilt[row] += Fraction(weight) * matrix[basis].astype(int).astype(object)
    assert np.array_equal(rebuilt[dependent], matrix[dependent])


def test_rows_one_rounding_apart_are_independent():
    matrix = csr_array([[1.0, 0.3], [1.0, 0.1 + 0.2], [2.0, 0.6]])
    dependent, _ = dependent_rows(Entries.of(matrix), np.zeros(3, dtype=int))
    assert dependent.tolist() == [False, False, True]


def pencil(sizes, seed, depth):
    """sI - A, where A has Jordan blocks of these sizes at zero, in mixed coordinates."""
    rng = np.random.default_rng(seed)
    a = block_diag(*(np.eye(size, k=1) for size in sizes), [[-1, 2], [0, -3]])
    n = len(a)
    mix = (np.tril(rng.integers(-1, 2, (n, n)), -1) + np.eye(n))[rng.permutation(n)]
    a = np.rint(mix @ a @ np.linalg.inv(mix)).astype(int).tolist()
    rows = [{j: (-a[i][j], int(i == j), 0)[:depth] for j in range(n)} for i in range(n)]
    return [{j: jet for j, jet in row.items() if any(jet)} for row in rows]


@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.parametrize("sizes", [(), (1,), (2,), (1, 1, 2), (3, 1), (4, 2, 2)])
def test_null_chains_are_the_jordan_chains(sizes, depth):
    rows = pencil(sizes, len(sizes), depth)
    chains = jets.null_chains([dict(row) for row in rows], list(range(len(rows))), depth)
    orders = [len(next(iter(chain.values()))) for chain in chains]
    assert sorted(orders) == sorted(min(size, depth) for size in sizes)
    for chain, order in zip(chains, orders, strict=True):
        for row in rows:
            products = [np.convolve(row[x], chain[x])[:order] for x in row.keys() & chain.keys()]
            assert not np.any(sum(products, np.zeros(order, dtype=object)) != 0)
    heads = [[float(chain.get(x, (0,))[0]) for x in range(len(rows))] for chain in chains]
    assert not chains or np.linalg.matrix_rank(heads) == len(chains)


def test_the_elimination_gives_up_when_its_numbers_grow(monkeypatch):
    monkeypatch.setattr(jets, "_BASE_WORK", 0)
    gains = map(Fraction, np.random.default_rng(0).uniform(1, 2, 3000))
    rows = [{i: (gain,), i + 1: (-1,)} for i, gain in enumerate(gains)]
    with pytest.raises(jets.TooMuchWork):
        jets.null_chains(rows, list(range(3001)), 1)
