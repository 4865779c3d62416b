"""Indefinite block matrices and incomplete patterns, against dense algebra."""

import networkx as nx
import numpy as np
import pytest

from netiqc.arrays import owners
from netiqc.linalg.incomplete import eliminate
from netiqc.linalg.ordering import Graph, best_tree
from netiqc.linalg.packs import WIDTH, from_packs, to_packs, zero_packs
from netiqc.linalg.saddles import factor_saddles, invert_saddles, slot_count

SHAPE = nx.barabasi_albert_graph(30, 2, seed=0)
GRAPH = Graph.of(30, *np.array(SHAPE.edges).T)
TREE = best_tree(GRAPH)


def places(pattern):
    """The row and column of each slot, with the vertices in their order of elimination."""
    own, row, col = 2 * np.arange(30)[:, None], pattern.row[:, None], owners(pattern.start)[:, None]
    return (
        np.append(own + np.array([0, 0, 1]), 2 * row + np.array([0, 0, 1, 1])),
        np.append(own + np.array([0, 1, 1]), 2 * col + np.array([0, 1, 0, 1])),
    )


def matrices(seed, size=1.0):
    rng = np.random.default_rng(seed)
    linked = nx.to_numpy_array(SHAPE, nodelist=TREE.order.tolist()) * size + np.eye(30)
    values = rng.standard_normal((WIDTH, 60, 60)) + 1j * rng.standard_normal((WIDTH, 60, 60))
    return (values + values.conj().mT) * np.kron(linked, np.ones((2, 2)))


def computed(pattern, dense):
    """The negative eigenvalues, log |det| and selected inverse."""
    work = to_packs(dense[:, *places(pattern)].T)[0]
    scratch, tally = zero_packs(120), zero_packs(1)
    assert len(work) == slot_count(pattern)
    factor_saddles(pattern, 0, len(pattern.position), work, scratch, tally, 0)
    log_det, negatives = tally[0]
    invert_saddles(pattern, 0, len(pattern.position), work, scratch)
    inverse = from_packs(work[None], WIDTH, 0) + 1j * from_packs(work[None], WIDTH, 1)
    return negatives, log_det, inverse.T


@pytest.mark.parametrize("seed", range(5))
def test_a_complete_elimination_is_exact(seed):
    pattern, dense = eliminate(GRAPH, TREE.order, 0.0, 1e6), matrices(seed)
    assert pattern.complete and (np.diff(pattern.start) == TREE.below).all()
    negatives, log_det, inverse = computed(pattern, dense)
    assert (negatives == (np.linalg.eigvalsh(dense) < 0).sum(axis=1)).all()
    assert np.allclose(log_det, np.linalg.slogdet(dense)[1])
    assert np.allclose(inverse, np.linalg.inv(dense)[:, *places(pattern)], atol=1e-7)


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_a_determinant_past_the_range_of_floats_has_its_logarithm(scale):
    dense = matrices(0) * np.array([scale, 1.0, 1 / scale, 1.0])[:, None, None]
    negatives, log_det, _ = computed(eliminate(GRAPH, TREE.order, 0.0, 1e6), dense)
    assert (negatives == (np.linalg.eigvalsh(dense) < 0).sum(axis=1)).all()
    assert np.allclose(log_det, np.linalg.slogdet(dense)[1])


def test_an_incomplete_inverse_is_the_gradient_of_its_own_determinant():
    pattern, dense, change = eliminate(GRAPH, TREE.order, 0.1, 1e6), matrices(0, 0.2), matrices(1)
    assert not pattern.complete and SHAPE.size() < len(pattern.row) < TREE.below.sum()
    rows, cols = places(pattern)
    _, log_det, inverse = computed(pattern, dense)
    assert not np.allclose(log_det, np.linalg.slogdet(dense)[1])
    slope = (inverse.conj() * change[:, rows, cols]).real @ np.where(rows == cols, 1, 2)
    ahead, behind = (computed(pattern, dense + step * change)[1] for step in (1e-7, -1e-7))
    assert np.allclose((ahead - behind) / 2e-7, slope, rtol=1e-4)


def test_a_pattern_with_too_many_pairs_is_refused():
    pairs = TREE.below @ (TREE.below - 1) / 2
    assert eliminate(GRAPH, TREE.order, 0.0, pairs) is not None
    assert eliminate(GRAPH, TREE.order, 0.0, pairs - 1) is None
