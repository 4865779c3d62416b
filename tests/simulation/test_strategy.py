import numpy as np
import pytest
from support.membership import all_in_their_sets
from support.mixed_networks import UNCERTAINTIES, mixed_network

from netiqc.model.network import resolve
from netiqc.simulation.guidance import Guide
from netiqc.simulation.link_sets import link_sets
from netiqc.simulation.pace import linear_loop, pace_of
from netiqc.simulation.plant import build_plant
from netiqc.simulation.repertoire import mutated, opening_strategies


@pytest.mark.parametrize("kind", UNCERTAINTIES)
def test_every_strategy_stays_within_the_sets(kind):
    rng = np.random.default_rng(list(UNCERTAINTIES).index(kind))
    for kinds in ([kind], [kind, "lossy", "varying_gain"]):
        resolved = resolve(mixed_network(rng, kinds, h=rng.uniform(0.1, 2)))
        plant, sets = build_plant(resolved), link_sets(resolved)
        nominal = linear_loop(plant, sets.nominal())
        guide = Guide(1.0, 1.3, (0,), np.exp(1j * np.arange(resolved.wire_start[-1])))
        strategies = list(opening_strategies(plant, nominal, sets, guide, pace_of(nominal, 1), 1.3))
        for _ in range(50):
            strategies.append(mutated(strategies[-1], sets, rng))
        for strategy in strategies:
            assert all_in_their_sets(resolved, strategy.behaviour(sets).of_link), strategy
