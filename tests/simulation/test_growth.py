import numpy as np
import pytest
from scipy.special import lambertw
from support.known_loops import DELAYED, consensus, single_loop

from netiqc.model.network import Network, resolve
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.growth import Growth, confirmed, growth_of
from netiqc.simulation.plant import build_plant
from netiqc.uncertainty.members import Delay, Gain, Quantizer, Sampling, VaryingDelay


def measured(network, member, frequency=1.0, loops_only=True):
    resolved = resolve(network)
    plant = build_plant(resolved, loops_only=loops_only)
    behaviour = Behaviour((member,), np.zeros(len(resolved.source), int))
    growth = growth_of(plant, behaviour, frequency, lambda: None)
    return plant, behaviour, growth


def test_root_of_a_delayed_integrator():
    growth = measured(single_loop("1/s", DELAYED), Delay(2.0))[2]
    assert complex(growth.rate, growth.frequency) == pytest.approx(lambertw(-2) / 2, rel=1e-10)
    assert growth.evidence == "characteristic root"


@pytest.mark.parametrize("count", [6, 300])
def test_dense_and_sparse_growth_of_a_ring(count):
    network = consensus({"ring": count}, DELAYED)
    sampled = measured(network, Sampling((0.0,), (0.0,), 0.55), 4.0)[2]
    assert np.log(1.19) < sampled.rate * 0.55 < np.log(1.2) + 1e-9
    delayed = measured(network, Delay(0.45), 4.0)[2]
    assert 0 < delayed.rate < lambertw(-1.8).real / 0.45 + 1e-9


@pytest.mark.parametrize("agent", ["1/s", "(s + 1)/s^2"])
@pytest.mark.parametrize("member", [Delay(0.1), Gain(1.2), Sampling((0.0,), (0.02,), 0.1)])
def test_a_common_mode_is_not_growth(agent, member):
    assert not measured(consensus({"ring": 5}, DELAYED, agent), member)[2].rate > 0


@pytest.mark.parametrize("member", [Gain(1), Sampling((0.0,), (0.0,), 0.1), Quantizer(0.9)])
def test_a_swelling_wave_is_not_growth(member):
    """Each agent amplifies threefold, and a tiny link closes the ring without destabilising it."""
    agents = {str(i): {"tf": "3/(s^2 + 1.5*s + 1)"} for i in range(60)}
    links = [{"from": str(i), "to": str((i + 1) % 60), "uncertainty": DELAYED} for i in range(60)]
    links[-1]["gain"] = 1e-40
    plant, behaviour, growth = measured(Network(agents, links, parameters={"h": 1}), member)
    assert confirmed(plant, behaviour, growth, lambda: None) is None


def test_a_short_simulation_tells_slow_growth_from_slow_decay():
    network = single_loop("1/s", DELAYED)
    plant, behaviour, estimate = measured(network, VaryingDelay((0, 1), (1.574, 1.574), 1.0))
    growth = confirmed(plant, behaviour, estimate, lambda: None)
    assert growth.rate == pytest.approx(lambertw(-1.574).real / 1.574, rel=0.15)
    stable = Behaviour((VaryingDelay((0, 1), (1.568, 1.568), 1.0),), behaviour.assignment)
    assert confirmed(plant, stable, estimate, lambda: None) is None


def test_a_drift_does_not_confirm_an_estimate():
    network = consensus({"ring": 3}, DELAYED, "(s + 1)/s^2")
    plant, behaviour, _ = measured(network, VaryingDelay((0, 1), (0, 0.1), 2.0))
    assert confirmed(plant, behaviour, Growth(1e-4, 0.0, np.ones(6)), lambda: None) is None


def test_a_simulation_confirms_a_true_estimate_and_refutes_a_false_one():
    network = single_loop("1/s", DELAYED)
    plant, behaviour, estimate = measured(network, VaryingDelay((0, 1), (2, 2), 1.0))
    assert estimate.evidence is None
    growth = confirmed(plant, behaviour, estimate, lambda: None)
    assert growth.evidence == "simulation"
    assert growth.rate == pytest.approx(lambertw(-2).real / 2, rel=0.05)
    stable = Behaviour((VaryingDelay((0, 1), (1.5, 1.5), 1.0),), behaviour.assignment)
    assert confirmed(plant, stable, Growth(0.05, 1.0, np.ones(1)), lambda: None) is None
