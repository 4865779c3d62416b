"""The solver for envelopes, against dense solutions."""

import numpy as np
import pytest

from netiqc.linalg.envelope import Envelope

SIZE = 30
INDEX = np.arange(SIZE)
PATTERNS = {
    "dense": np.ones((SIZE, SIZE), dtype=bool),
    "blocks": INDEX[:, None] // 4 == INDEX // 4,
    "band": np.abs(INDEX[:, None] - INDEX) < 3,
    "arrow": (INDEX[:, None] // 5 == INDEX // 5) | (np.maximum(INDEX[:, None], INDEX) > 26),
}


def solved(matrices, sides, kept=None):
    rows, cols = np.nonzero(np.tril(np.abs(matrices).sum(axis=0)))
    kept = np.ones(len(rows), dtype=bool) if kept is None else kept[rows, cols]
    envelope, which = Envelope(SIZE, rows, cols, kept), np.arange(len(matrices))[::-1].copy()
    factors = np.empty((len(matrices), envelope.length))
    envelope.factor(matrices[:, rows, cols], factors, which)
    return envelope.solve(factors, which, sides)


def definite(rng, pattern):
    noise = rng.uniform(-1, 1, (3, SIZE, SIZE)) * pattern
    return noise + noise.mT + 2 * SIZE * np.eye(SIZE)


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("shuffled", [False, True])
def test_the_solution_does_not_depend_on_the_order_or_the_units(name, shuffled):
    rng = np.random.default_rng(0)
    matrices, sides = definite(rng, PATTERNS[name]), rng.normal(size=(3, SIZE))
    unit, order = 10 ** rng.uniform(-60, 60, SIZE), rng.permutation(SIZE) if shuffled else INDEX
    matrices, sides = matrices[:, order][:, :, order], sides[:, order]
    found = solved(matrices * unit * unit[:, None], sides * unit) * unit
    assert np.allclose(found, np.linalg.solve(matrices, sides[..., None])[..., 0])


def test_entries_that_are_not_kept_are_ignored():
    rng = np.random.default_rng(1)
    matrices, sides = definite(rng, PATTERNS["dense"]), rng.normal(size=(3, SIZE))
    expected = np.linalg.solve(matrices * PATTERNS["blocks"], sides[..., None])[..., 0]
    assert np.allclose(solved(matrices, sides, kept=PATTERNS["blocks"]), expected)


def test_an_indefinite_or_singular_matrix_still_gives_descent():
    rng = np.random.default_rng(2)
    noise, sides = rng.normal(size=(SIZE, SIZE)), rng.normal(size=(2, SIZE))
    found = solved(np.stack([noise + noise.T, np.ones((SIZE, SIZE))]), sides)
    assert np.isfinite(found).all() and ((found * sides).sum(axis=1) > 0).all()


def test_arrays_of_the_wrong_shape_are_refused():
    envelope = Envelope(SIZE, INDEX, INDEX, INDEX >= 0)
    with pytest.raises(ValueError, match="fit"):
        envelope.factor(np.ones((1, SIZE + 1)), np.empty((1, SIZE)), INDEX[:1])
    with pytest.raises(ValueError, match="fit"):
        envelope.solve(np.ones((1, SIZE)), INDEX[:1], np.ones((1, SIZE + 1)))
