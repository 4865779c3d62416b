from dataclasses import replace

import numpy as np
import pytest
from support.known_loops import single_loop
from support.mixed_networks import mixed_network

from netiqc.model.network import resolve
from netiqc.simulation.link_sets import link_sets
from netiqc.simulation.plant import build_plant
from netiqc.simulation.resonance import in_resonance
from netiqc.simulation.strategy import Strategy


def switching(network, frequency):
    resolved = resolve(network)
    plant, sets = build_plant(resolved), link_sets(resolved)
    count = len(sets.set_of_channel)
    return Strategy("", np.ones(count), np.zeros(count), frequency, "switching"), plant, sets


def test_the_loop_gain_of_a_pumped_oscillator():
    """A square wave of height d has the amplitude 4 d / pi, and half of that feeds the motion."""
    network = single_loop("1/(s^2 + 0.1*s + 3)", {"kind": "varying_gain", "deviation": 0.2})
    assert in_resonance(*switching(network, 2.0))[0] == pytest.approx(2 / np.pi, rel=0.03)


def test_the_phases_make_the_loop_gain_largest():
    """Against the map from the first harmonic of the errors to itself, at each choice of phases."""
    strategy, plant, sets = switching(mixed_network(np.random.default_rng(5), ["varying_gain"]), 1)
    closed = plant.a + plant.b @ plant.c
    response = plant.c @ np.linalg.solve(1j * np.eye(plant.order) - closed, plant.b)
    times = (np.arange(512) + 0.5) * np.pi / 512

    def loop_gain(phases):
        behaviour = replace(strategy, phases=phases).behaviour(sets)
        errors = np.array([behaviour.of_link(link).at(times) - 1 for link in plant.links])
        once = response * (errors @ np.exp(-2j * times) / len(times))
        return np.sqrt(abs(np.linalg.eigvals(once @ once.conj())).max())

    gain, aligned = in_resonance(strategy, plant, sets)
    others = np.random.default_rng(0).random((100, len(strategy.phases)))
    assert loop_gain(aligned.phases) == pytest.approx(gain, rel=0.02)
    assert loop_gain(aligned.phases) > 0.99 * max(map(loop_gain, others)) > loop_gain(others[0])
