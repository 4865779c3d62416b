from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag
from support.hand_built import KNOWN_MODES, network, response, siso, ss, tf

from netiqc.arrays import owners
from netiqc.errors import NumericalError
from netiqc.forms.factors import factorise

AGENTS = [agent for agent, _ in KNOWN_MODES.values()]


def polynomial_matrix(factors):
    shape = len(factors.row_start) - 1, factors.input_start[-1], factors.coefficients.shape[1]
    matrix = np.zeros(shape)
    matrix[owners(factors.row_start), factors.column] = factors.coefficients
    return matrix


def ports(factors, s):
    matrix = polynomial_matrix(factors)
    inputs, outputs = factors.input_start[-1], factors.output_start[-1]
    return np.split(matrix @ s ** np.arange(matrix.shape[2]), [inputs, inputs + outputs])


@pytest.mark.parametrize("frequency", [1 / 8, 1.0, 4.0])
def test_the_factors_give_the_transfer_matrices(frequency):
    s = 0.3 + 0.7j
    d, n, _ = ports(factorise(network(AGENTS), frequency), s / frequency)
    assert np.allclose(n @ np.linalg.inv(d), block_diag(*(response(a, s) for a in AGENTS)))


@pytest.mark.parametrize("name", KNOWN_MODES)
def test_determinant_and_realisation(name):
    agent, modes = KNOWN_MODES[name]
    factors = factorise(network([agent]), 2.0)
    system = factors.realisation(0)
    poles, inputs = np.linalg.eigvals(system[0]), system[1].shape[1]
    assert factors.order[0] == len(poles) == len(modes)
    lead = polynomial_matrix(factors)[:inputs, :, -1]
    assert np.array_equal(lead != 0, np.eye(inputs))
    scales = []
    for s in (0.2 + 0.9j, -3 + 1j):
        p, stacked = np.prod(s - poles), ports(factors, s)
        expected = np.linalg.det(lead) * p ** (inputs - 1) * np.prod(s - np.array(modes) / 2)
        assert np.isclose(np.linalg.det(stacked[0]), expected)
        scales.append(np.diag(system[3]) / np.diag(lead))
        assert np.allclose(np.vstack(stacked) / p * scales[-1], response(system, s))
    uncontrollable = name in ("cancelled in a row", "cancelled in a matrix", "hidden state")
    assert np.all(poles.real < 0) != uncontrollable


def test_each_coefficient_is_the_exact_one_rounded():
    factors = factorise(network(AGENTS), 0.5)
    for entry, values in enumerate(factors.coefficients):
        exact = factors.exact(entry)
        assert [float(value) for value in exact] == values.tolist()
        assert [value == 0 for value in exact] == (values == 0).tolist()


def test_exact_factors_satisfy_the_agents_equation_exactly():
    nums, den = [[0.3, 0.7], [0.1, -1.1]], [0.7, -0.1, 1 / 3]
    factors = factorise(network([tf([(num, den) for num in nums])]), 4.0)
    s = Fraction(3, 7)
    value = np.zeros((len(factors.row_start) - 1, 2), dtype=object)
    for entry, row in enumerate(owners(factors.row_start)):
        value[row, factors.column[entry]] = np.polyval(factors.exact(entry)[::-1], s / 4)
    first, second, below = (np.polyval([Fraction(c) for c in p], s) for p in (*nums, den))
    assert all(first * value[0] + second * value[1] == below * value[2])
    assert all(value[2] != 0)


def test_well_damped_agents_get_no_feedback():
    d = ports(factorise(network([tf([([1], [1, 1, 1]), ([1, 0], [1, 1, 1])])]), 1.0), 1j)[0]
    assert np.array_equal(d, 1j * np.eye(2))


HARD_POLES = {
    "integrators": [0, 0, 0],
    "resonance": [-1e-6 + 1j, -1e-6 - 1j],
    "undamped": [1j, -1j, 0],
    "unstable": [1, 2 + 1j, 2 - 1j],
    "leaky": [-1e-7, -1],
    "stiff": [0, 1e-6, -1e6],
    "stiff and unstable": [1e-4, 1, 1e4, -1e6],
    "many": [0, 0, 1, -1, -2, -3, 2j, -2j, -5, -8],
}


@pytest.mark.parametrize("name", HARD_POLES)
@pytest.mark.parametrize(("time", "unit"), [(1, 1), (2.0**20, 1e6), (2.0**-20, 1e-6)])
def test_factors_are_well_conditioned_in_any_units(name, time, unit):
    poles = np.array(HARD_POLES[name])
    den = np.poly(poles * time).real
    gain = np.abs(np.polyval(den, (0.5 + 1j) * time))
    agent = tf([([gain * unit], den), ([gain / time, 2 * gain], den)])
    factors = factorise(network([agent]), time)
    moved = np.linalg.eigvals(factors.realisation(0)[0])
    assert np.all(-moved.real > 0.04 * np.abs(moved))
    for w in np.r_[0, np.logspace(-8, 8, 33), 2]:
        stacked = np.vstack(ports(factors, 1j * w)[:2]) * np.array([[unit], [1], [1]])
        assert np.linalg.cond(stacked / np.linalg.norm(stacked, axis=0)) < 30


def test_a_slow_agent_in_a_fast_network_is_left_alone():
    slow = tf([([1e-6], [1, 1e-6]), ([1e-6], [1, 1e-6])])
    factors = factorise(network([slow], [(0, 0, -0.5)]), 1.0)
    assert np.isclose(factors.realisation(0)[0][0, 0], -1e-6, rtol=1e-9, atol=0)


def test_an_unobservable_integrator_is_stabilised_but_stays_in_the_determinant():
    factors = factorise(network([ss([[0, 0], [0, -1]], np.eye(2), [[0, 1]])]), 1.0)
    assert np.all(np.linalg.eigvals(factors.realisation(0)[0]).real < 0)
    assert abs(np.linalg.det(ports(factors, 0.0)[0])) < 1e-15


def test_states_are_as_large_as_the_signals():
    agents = [
        siso([1e12], [1, 1e6, 1e12]),
        ss([[0, 1e12], [-1, -1e6]], np.diag([1e6, 1]), [[1, 0]]),
    ]
    states = ports(factorise(network(agents), 2.0**20), 1j)[2]
    assert np.all(np.abs(np.log10(np.abs(states).max(axis=1))) < 3.5)


@pytest.mark.parametrize(
    "agent", [siso([1], [1e-200, 1, 1e200]), ss(np.diag([-1e200, -1e200]), [[1], [1]], [[1, 1]])]
)
def test_coefficients_out_of_range_are_refused(agent):
    with pytest.raises(NumericalError):
        factorise(network([agent]), 1.0)


def test_the_frequency_must_be_a_power_of_two():
    with pytest.raises(ValueError, match="power of two"):
        factorise(network(AGENTS), 3.0)
