import numpy as np
import pytest
from scipy.linalg import block_diag
from support.hand_built import KNOWN_MODES, network, response, siso, ss, tf

from netiqc.errors import NumericalError
from netiqc.model.exact.systems import _PRIME
from netiqc.model.realisation import feedthrough, state_space


def dense(agents):
    return tuple(matrix.toarray() for matrix in state_space(network(agents)))


@pytest.mark.parametrize("name", KNOWN_MODES)
def test_modes_and_response(name):
    agent, modes = KNOWN_MODES[name]
    system = dense([agent])
    assert len(system[0]) == len(modes)
    assert np.allclose(np.poly(np.linalg.eigvals(system[0])), np.poly(modes))
    assert np.allclose(response(system, 0.3 + 0.7j), response(agent, 0.3 + 0.7j))


def test_agents_stand_side_by_side_in_their_order():
    agents = [agent for agent, _ in KNOWN_MODES.values()] * 2
    assert np.allclose(
        response(dense(agents), 0.4j), block_diag(*(response(a, 0.4j) for a in agents))
    )


def test_state_space_agents_keep_their_coordinates():
    agent = ss([[0, 1e6], [-1e-6, -1]], [[0], [1]], [[1, 0]], [[2]])
    assert all(np.array_equal(x, y) for x, y in zip(dense([agent]), agent, strict=True))


def test_mcmillan_degree_is_the_sum_of_the_residues_ranks():
    rng = np.random.default_rng(0)
    poles, agents, total = [1, -2, 0], [], 0
    for _ in range(30):
        ranks = rng.integers(1, 4, size=3)
        residues = [rng.integers(1, 5, (3, r)) @ rng.integers(1, 5, (r, 3)) for r in ranks]
        total += sum(np.linalg.matrix_rank(residue) for residue in residues)
        num = sum(r[..., None] * np.poly(np.delete(poles, k)) for k, r in enumerate(residues))
        agents.append(tf(*[[(entry, np.poly(poles)) for entry in row] for row in num]))
    system = dense(agents)
    assert len(system[0]) == total
    assert np.allclose(response(system, 1j), block_diag(*(response(a, 1j) for a in agents)))


def test_an_unlucky_prime_loses_no_state():
    # The two poles are equal modulo the prime of the quick rank test.
    agent = tf([([1], [1, 1]), ([1], [1, 1 + _PRIME])])
    system = dense([agent])
    assert np.allclose(np.sort(np.linalg.eigvals(system[0])), [-1 - _PRIME, -1], rtol=1e-7)
    assert np.allclose(response(system, 1j), response(agent, 1j), rtol=1e-6, atol=0)


def test_poles_one_rounding_apart_stay_apart():
    assert len(dense([tf([([1], [1, -0.3]), ([1], [1, -(0.1 + 0.2)])])])[0]) == 2


def test_feedthrough_stores_only_what_is_there():
    through = feedthrough(network([tf([([1], [1, 1]), ([3, 1], [2, 1])]), siso([1e-200], [1])]))
    assert through.nnz == 2
    assert np.array_equal(through.toarray(), [[0, 1.5, 0], [0, 0, 1e-200]])


def test_feedthrough_does_not_underflow_to_a_structural_zero():
    with pytest.raises(NumericalError):
        feedthrough(network([siso([1e-200], [1e200])]))
