"""Which links and agents a proof of stability involves."""

import numpy as np
import pytest
from support.loops import loop_with_modes
from support.networks import GAIN_ONLY, link, network_of, tf

from netiqc.model.network import resolve

LAG = tf([1], [1, 1])


def loop_of(agents, links, performance=False, **ports):
    return loop_with_modes(resolve(network_of(agents, links, **ports)), 1.0, performance)


@pytest.mark.parametrize("seed", range(20))
def test_cycles_are_those_of_the_transitive_closure(seed):
    rng, count = np.random.default_rng(seed), 7
    source, target = rng.integers(count, size=(2, 9))
    uncertain, relative = rng.random(9) < 0.5, (rng.random(9) < 0.15) & (source != target)
    links = [
        link(str(one), str(other), -0.1, GAIN_ONLY if unsure else None, relative=bool(both))
        for one, other, unsure, both in zip(source, target, uncertain, relative, strict=True)
    ]
    steps = np.eye(count)
    steps[source, target] = steps[target[relative], source[relative]] = 1
    reach = np.linalg.matrix_power(steps, count) > 0
    together = reach & reach.T
    cyclic = together[source, target]
    loop = loop_of({str(agent): LAG for agent in range(count)}, links)
    assert np.array_equal(loop.cyclic, cyclic)
    assert np.array_equal(loop.active, together[target[cyclic & uncertain]].any(axis=0))


def test_a_gain_involves_the_links_off_the_cycles_too():
    parts = {"a": LAG, "b": LAG}, [link("a", "b")]
    assert not loop_of(*parts).used.any()
    loop = loop_of(*parts, performance=True, disturbances=["a"], errors=["b"])
    assert loop.used.all() and loop.active.all()


def test_with_a_common_mode_a_leader_stays_with_its_followers():
    agents = dict.fromkeys("abc", tf([1], [1, 0]))
    loop = loop_of(agents, [link("a", "b", relative=True), link("b", "c", 1, None, relative=True)])
    assert loop.deflation.modes == 1 and loop.used.all() and loop.active.all()
