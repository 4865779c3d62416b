"""Both steppers, in both storages, against waveform relaxation with the members' own maps."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import sparse
from scipy.signal import lsim
from support.known_loops import DELAYED, single_loop

from netiqc.model.network import resolve
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.exact import run_exactly
from netiqc.simulation.hybrid import monodromy
from netiqc.simulation.plant import build_plant
from netiqc.simulation.stepping import run_in_steps
from netiqc.uncertainty import members as m


@dataclass(frozen=True)
class Smooth(m.Member):
    def apply(self, times, values):
        return np.tanh(values)


EXACT = [
    m.Sampling((0.0, 0.3), (0.0,), 0.5),
    m.Sampling((0.05, 0.2, 0.3), (0.6, 0.7, 0.45), 0.4),
    m.VaryingGain((0, 0.3), (0.2, 1.8), 0.7),
    m.LinearFilter((2, -1, 0.5), (2, 3, 1)),
    m.ModulatedFilter((1, 1), (2, 1), (0, 0.5), (1, -1), 1.0),
]
STEPPED = [
    m.Delay(0.37),
    m.Delay(0.001),
    m.VaryingDelay((0, 0.5, 1), (0, 0.4, 0), 1.0),
    m.Nonlinearity((-1, -0.2, 0.3, 1), (-0.5, -0.4, 0.6, 0.7)),
    m.Nonlinearity((-1, 0, 1), ((-1, 0, 2), (0, 0, 0.5)), (0, 0.4), 1.0),
    m.Quantizer(0.6),
    Smooth(),
]
A, B, C = np.array([[0, 1], [-4, -0.5]]), np.array([[0], [1]]), np.array([[1, 0.3]])
START = np.array([1.0, 0.5])


def plant_with(feedthrough=0.0, dense=True):
    agent = {"ss": {"A": A, "B": B, "C": C, "D": [[feedthrough]]}}
    plant = build_plant(resolve(single_loop(agent, DELAYED)))
    names = () if dense else ("a", "b", "c", "d", "c_out", "d_out")
    return replace(plant, **{name: sparse.csr_array(getattr(plant, name)) for name in names})


def relaxed(member, feedthrough=0.0):
    times = np.linspace(0, 2, 2001)
    output = np.zeros(len(times))
    for _ in range(9):
        output = lsim((A, B, C, feedthrough), -member.apply(times, output), times, START)[1]
    return output[::100]


def outputs(run):
    return np.array([row[1] if isinstance(row, tuple) else row for row in run])[:, 0]


@pytest.mark.parametrize("member", EXACT + STEPPED, ids=lambda member: type(member).__name__)
def test_against_relaxation(member):
    expected, behaviour = relaxed(member), Behaviour((member,), np.zeros(1, int))
    for plant in (plant_with(), plant_with(dense=False)):
        stepped = outputs(run_in_steps(plant, behaviour, START, 0.004, 500))[::25]
        assert stepped == pytest.approx(expected, abs=2e-3)
        exact = run_exactly(plant, behaviour, START, 0.1, 20)
        assert (exact is not None) == (member in EXACT)
        if exact is not None:
            assert outputs(exact) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("member", [EXACT[3], STEPPED[3], Smooth()])
def test_algebraic_loop_through_a_link(member):
    behaviour = Behaviour((member,), np.zeros(1, int))
    stepped = outputs(run_in_steps(plant_with(0.2), behaviour, START, 0.004, 500))[::25]
    assert stepped == pytest.approx(relaxed(member, 0.2), abs=4e-3)


@pytest.mark.parametrize("member", EXACT[:3])
def test_whole_periods_give_the_same_as_every_event(member, monkeypatch):
    arguments = plant_with(), Behaviour((member,), np.zeros(1, int)), START, 0.37, 100
    expected = outputs(run_exactly(*arguments))
    monkeypatch.setattr("netiqc.simulation.exact._MOST_EVENTS", 20)
    assert outputs(run_exactly(*arguments)) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_algebraic_loop_that_is_no_contraction():
    """y + 30 tanh(y) is the output of the states alone."""
    behaviour = Behaviour((Smooth(),), np.zeros(1, int))
    state, output = next(run_in_steps(plant_with(30.0), behaviour, 40 * START, 1e-6, 1))
    assert output + 30 * np.tanh(output) == pytest.approx(C @ state, rel=1e-4)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("whole", [0, 1, 3])
def test_monodromy_of_an_integrator_with_latency(whole, dense):
    """x[k + 1] = x[k] - (h - f) x[k - n] - f x[k - n - 1] for a latency of n h + f."""
    h, f = 0.7, 0.2
    plant = build_plant(resolve(single_loop("1/s", DELAYED)))
    names = () if dense else ("a", "b", "c", "d", "c_out", "d_out")
    plant = replace(plant, **{name: sparse.csr_array(getattr(plant, name)) for name in names})
    behaviour = Behaviour((m.Sampling((0.1,), (whole * h + f,), h),), np.zeros(1, int))
    matrix = sparse.csr_array(monodromy(plant, behaviour, h, 1.0)[0]).toarray()
    polynomial = np.polyadd([1, -1] + [0] * (whole + 1), [h - f, f])
    radius = abs(np.linalg.eigvals(matrix)).max()
    assert radius == pytest.approx(abs(np.roots(polynomial)).max(), rel=1e-9)
