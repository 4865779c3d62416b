import numpy as np
import pytest
from support.hand_built import network, siso, ss

from netiqc.forms.span import frequency_span


def near(value, expected, factor=2.0):
    return expected / factor <= value <= expected * factor


@pytest.mark.parametrize("rate", [1e-6, 1.0, 3e6])
@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_integrators_take_their_span_from_the_links(rate, unit):
    agents = [siso([unit], [1, 0]), ss([[0]], [[1]], [[unit]])]
    links = [(0, 1, rate / unit, 1), (1, 0, rate / unit, 0)]
    span = frequency_span(network(agents, links))
    assert all(near(value, 1.5 * rate) for value in span)
    assert np.log2(span.typical).is_integer()


@pytest.mark.parametrize("rate", [1e-6, 1e6])
def test_a_long_loop(rate):
    agents = [siso([1e5 * rate], [1, 0]), siso([1], [1]), siso([1e-5], [1])]
    span = frequency_span(network(agents, [(0, 1, 1), (1, 2, 1), (2, 0, -1)]))
    assert near(span.typical, rate, 4)


def test_stiff_agents():
    agents = [siso([1], np.poly([-1e-3, -1e5])), ss([[-7]], [[1]], [[1]])]
    low, typical, high = frequency_span(network(agents))
    assert near(low, 1e-3) and near(typical, 8) and near(high, 1e5)


def test_rounding_noise_is_no_pole():
    basis = np.random.default_rng(0).normal(size=(3, 3))
    a = basis @ [[0, 1, 0], [0, 0, 1], [0, 0, -4]] @ np.linalg.inv(basis)
    assert near(frequency_span(network([ss(a, np.ones((3, 1)), np.ones((1, 3)))])).low, 4)


def test_a_static_network():
    assert frequency_span(network([siso([1], [2])], [(0, 0, 1)])) == (1, 1, 1)
