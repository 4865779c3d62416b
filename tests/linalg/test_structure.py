"""The analysis of patterns, and structures at the sizes where dense fronts start by themselves."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu
from support import patterns

from netiqc.linalg.ordering import Graph, best_tree
from netiqc.linalg.structure import Structure
from netiqc.linalg.symbolic import trace_rows


@pytest.mark.parametrize("seed", range(12))
def test_the_analysis_matches_elimination_by_hand(seed):
    size, rows, cols = patterns.scattered(30 + 10 * seed, 1 + seed % 5, seed)
    graph = Graph.of(size, rows, cols)
    tree = best_tree(graph)
    filled = np.zeros((size, size), bool)
    filled[rows, cols] = filled[cols, rows] = True
    filled = filled[np.ix_(tree.order, tree.order)]
    for j in range(size):
        filled[j:, j:] |= np.outer(filled[j:, j], filled[j:, j])
    np.testing.assert_array_equal(np.sort(tree.order), np.arange(size))
    np.testing.assert_array_equal(tree.below, np.tril(filled, -1).sum(axis=0))
    traced, roundings = trace_rows(graph, tree, np.ones(size, bool))
    np.testing.assert_array_equal(traced, np.triu(filled).nonzero()[1])
    left = np.tril(filled, -1).sum(axis=1)
    np.testing.assert_array_equal(
        roundings, ((2 * np.minimum.outer(left, left) + 4) * filled).sum(1)
    )


@pytest.mark.parametrize(
    "pattern", [patterns.shuffled(patterns.band(5000, 4)), patterns.hubs(5000, 3)]
)
def test_patterns_that_need_no_fill_get_little(pattern):
    assert Structure(*pattern).entries <= 1.2 * len(pattern[1])


def test_a_mesh_matches_superlu():
    size, rows, cols = pattern = patterns.mesh(60)
    structure, values = Structure(*pattern), patterns.definite_values(pattern, 1)
    assert structure.entries < 0.5 * size * 120  # the band of the natural order
    lower = sparse.csc_array((values[:, 0, 0] + 1j * values[:, 1, 0], (rows, cols)))
    reference = splu(sparse.csc_array(lower + sparse.tril(lower, -1).conj().T))
    probed = np.arange(0, size, 97)
    units = sparse.eye_array(size, format="csc", dtype=complex)[:, probed].toarray()
    expected = reference.solve(units)
    factor = structure.factor(values)
    assert factor.log_det[0] == pytest.approx(np.log(abs(reference.U.diagonal())).sum(), rel=1e-12)
    np.testing.assert_allclose(factor.solve(units[..., None])[..., 0], expected, atol=1e-13)
    held = cols % 97 == 0
    inverse = factor.inverse()[held, :, 0] @ [1, 1j]
    np.testing.assert_allclose(inverse, expected[rows[held], cols[held] // 97], atol=1e-13)


@pytest.mark.parametrize(
    "pattern", [patterns.band(5000, 4), patterns.mesh(60), patterns.scattered(1500, 8)]
)
def test_the_memory_estimate_holds(pattern):
    structure = Structure(*pattern)
    values = patterns.definite_values(pattern, structure.lanes)
    Structure(*pattern).factor(values).inverse()  # loads the kernels
    tracemalloc.start()
    structure.factor(values).inverse()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    estimate = structure.shared_bytes + structure.lanes * structure.bytes_per_lane
    assert estimate / 3 < peak < estimate


def test_threads_and_pickled_copies_agree():
    pattern = patterns.mesh(50)
    structure = Structure(*pattern)
    batches = [patterns.definite_values(pattern, 2, seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        inverses = list(pool.map(lambda values: structure.factor(values).inverse(), batches))
    copy = pickle.loads(pickle.dumps(structure))
    for values, inverse in zip(batches, inverses, strict=True):
        np.testing.assert_allclose(copy.factor(values).inverse(), inverse, atol=1e-15)


def test_the_empty_matrix_is_definite():
    factor = Structure(0, [], []).factor(np.empty((0, 2, 3)))
    assert (factor.failed == -1).all() and (factor.log_det == 0).all()
    assert factor.inverse().shape == (0, 2, 3)


@pytest.mark.parametrize(
    ("rows", "cols", "cause"),
    [
        ([0, 1], [0], "one length"),
        ([0, 1, 0], [0, 1, 1], "lower triangle"),
        ([0, 1, 2], [0, 1, 2], "lower triangle"),
        ([0, 1], [0, 0], "whole diagonal"),
        ([0, 1, 1, 1], [0, 1, 0, 0], "distinct"),
    ],
)
def test_a_bad_pattern_is_refused(rows, cols, cause):
    with pytest.raises(ValueError, match=cause):
        Structure(2, rows, cols)
