"""Double-double: forms that floats cannot decide, against exact and closed-form answers."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support.networks import link, network_of, tf

import netiqc
from netiqc import Network
from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup
from netiqc.forms.values import Multipliers
from netiqc.linalg import double_double
from netiqc.model.network import resolve
from netiqc.parallel import SERIAL
from netiqc.proof import precise
from netiqc.proof.checker import Checker
from netiqc.uncertainty.multiplier import Basis


def test_sums_and_products_keep_a_hundred_bits():
    rng = np.random.default_rng(0)
    for _ in range(200):
        high = rng.standard_normal((2, 2)) * 10.0 ** rng.integers(-30, 30)
        a, b = np.stack([high, high * rng.uniform(-1, 1, (2, 2)) * 2.0**-54], axis=2).reshape(2, 4)
        (ar, ai), (br, bi) = (
            [sum(map(Fraction, part)) for part in x.reshape(2, 2)] for x in (a, b)
        )
        found = np.zeros(4)
        double_double.add_to(found, double_double.times(tuple(a), tuple(b)), 1.0, 1.0)
        real, imag = (sum(map(Fraction, part)) for part in found.reshape(2, 2))
        error = abs(real - ar * br + ai * bi) + abs(imag - ar * bi - ai * br)
        assert error <= double_double.UNIT_ROUNDOFF * (abs(ar) + abs(ai)) * (abs(br) + abs(bi))


def stiff_pair(leak, uncertainty=None):
    """Two integrators tied hard together, whose common value decays at half the leak."""
    links = [link(*pair, 1.0, None, relative=True) for pair in ("ab", "ba")]
    links.append(link("a", "a", -leak, uncertainty))
    return network_of({"a": tf([1], [1, 0]), "b": tf([1], [1, 0])}, links)


@pytest.mark.parametrize(("leak", "status"), [(1e-10, "certified"), (-1e-10, "nominally_unstable")])
def test_a_pole_that_floats_cannot_place(leak, status, monkeypatch):
    result = netiqc.check(stiff_pair(leak), workers=1)
    assert result.status == status and ("a pole in the right" in result.message) == (leak < 0)
    monkeypatch.setattr(precise, "_MOST_FLOPS", 0)
    assert "the right" not in (floats := netiqc.check(stiff_pair(leak), workers=1)).message
    assert not floats.certified


@pytest.mark.parametrize(("bound", "proved"), [(0.99, True), (1.0, False), (1.0001, False)])
def test_an_inequality_that_floats_cannot_decide(bound, proved):
    """At zero the leak's error returns with a gain of exactly 1."""
    resolved = resolve(stiff_pair(2.0**-27, {"kind": "norm_bounded", "bound": bound}))
    nodes = np.array([0.0, 1.0, np.inf])
    multipliers = Multipliers(nodes, np.array([2.0**-54]), np.full((1, 3), 1e4))
    verdict = Checker(prepare(resolved, 1.0), SERIAL).check(resolved, Setup(Basis()), multipliers)
    assert verdict.proved == proved


@pytest.mark.parametrize(("damping", "status"), [(1, "certified"), (-0.2, "nominally_unstable")])
def test_a_long_stiff_line_is_decided(damping, status):
    bus = {"ss": {"A": [[0, 1], [0, -damping]], "B": [0, 1], "C": np.eye(2)}}
    springs = {"from": "y1", "gain": "10^(1 + 3*sin(index))", "relative": True}
    dampers = {
        "from": "y2",
        "relative": True,
        "uncertainty": {"kind": "constant_delay", "max": 1e-4},
    }
    network = Network(graph={"path": 60}, each_agent=bus, each_link=[springs, dampers])
    assert netiqc.check(network, workers=1).status == status


def test_a_long_formation_with_delays_is_decided():
    """At its slowest resonances, the terms of a delay's multiplier cancel to ten digits."""
    delay = {"kind": "constant_delay", "max": 0.01}
    network = Network(
        graph=nx.path_graph(400),
        each_agent={"tf": "(1 + 2*s)/s^2"},
        each_link={"relative": True, "uncertainty": delay},
    )
    assert netiqc.check(network, workers=1).certified
