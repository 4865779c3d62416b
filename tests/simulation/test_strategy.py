import numpy as np
import pytest
from support.membership import all_in_their_sets
from support.mixed_networks import WITH_LEAST_TIMES, mixed_network

from netiqc.model.network import resolve
from netiqc.simulation.guidance import Guide
from netiqc.simulation.link_sets import link_sets
from netiqc.simulation.membership import first_departure
from netiqc.simulation.moves import denser, mutated
from netiqc.simulation.pace import linear_loop, pace_of
from netiqc.simulation.plant import build_plant
from netiqc.simulation.repertoire import opening_strategies


@pytest.mark.parametrize("kind", WITH_LEAST_TIMES)
def test_every_strategy_stays_within_the_sets(kind):
    rng = np.random.default_rng(list(WITH_LEAST_TIMES).index(kind))
    for kinds in ([kind], [kind, "lossy", "varying_gain"]):
        resolved = resolve(mixed_network(rng, kinds, h=rng.uniform(0.1, 2)))
        plant, sets = build_plant(resolved), link_sets(resolved)
        nominal = linear_loop(plant, sets.nominal())
        guide = Guide(1.0, 1.3, (0,), np.exp(1j * np.arange(resolved.wire_start[-1])))
        strategies = list(opening_strategies(plant, nominal, sets, guide, pace_of(nominal, 1), 1.3))
        for _ in range(50):
            start = strategies[rng.choice([-1, -1, rng.integers(len(strategies))])]
            strategies.append(mutated(start, sets, rng))
        for strategy in [*strategies, *map(denser, strategies[-5:])]:
            behaviour = strategy.behaviour(sets)
            assert all_in_their_sets(resolved, behaviour.of_link), strategy
            assert first_departure(sets, behaviour) is None, strategy
