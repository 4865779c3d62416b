"""Derivatives and algebraic loops against the dense closed loop."""

import numpy as np
import pytest
from support.dense import Dense
from support.networks import link, model_of, network_of, tf

from netiqc import InputError, Network
from netiqc.forms.loop import prepare
from netiqc.model.network import resolve
from netiqc.reduction.smoothness import RoughSignal, differentiated_inputs

BOUNDED = {"kind": "norm_bounded", "bound": 0.1}
LAG, STATIC, LEAD = tf([1], [1, 1]), tf([0.5], [1]), tf([0.3, 1], [1, 2])


@pytest.mark.parametrize("seed", range(20))
def test_a_wire_is_smooth_when_no_error_or_disturbance_reaches_it_at_infinity(seed):
    rng, names = np.random.default_rng(seed), list("abcdef")
    agents = {name: (LAG, STATIC, LEAD)[rng.integers(3)] for name in names}
    links = [
        link(*rng.choice(names, 2).tolist(), rng.uniform(0.1, 0.4), BOUNDED if i < 2 else None)
        for i in range(9)
    ]
    model = model_of(agents, links, disturbances=["a"], errors=["b"])
    dense = Dense(model)
    direct, errors = dense.carry @ dense.closed()[3], dense.feed[:, dense.uncertain]
    for performance, inputs in ((False, errors), (True, np.hstack([errors, dense.inputs("a").T]))):
        smooth = prepare(resolve(Network(**model)), 1.0, performance).smooth
        assert np.array_equal(smooth, np.abs(direct @ inputs).max(axis=1) < 1e-13)


def test_a_relative_link_is_rough_through_its_receiver():
    network = network_of({"a": LAG, "b": LEAD}, [link("a", "b", relative=True)])
    with pytest.raises(RoughSignal, match="a -> b"):
        prepare(resolve(network), 1.0)


@pytest.mark.parametrize("unit", [1.0, 1e-9, 1e9])
def test_an_algebraic_loop_is_ill_posed_only_at_a_gain_of_one(unit):
    def prepared(gain):
        ends = [("a", "b", unit), ("b", "a", 2 * gain / unit), ("a", "a", 1.0)]
        network = network_of({"a": STATIC, "b": STATIC}, [link(*each, None) for each in ends])
        return prepare(resolve(network), 1.0)

    assert all(prepared(gain).cyclic.all() for gain in (-1, 1 - 1e-6, 1 + 1e-6, 5))
    with pytest.raises(InputError, match="ill-posed"):
        prepared(1)


def in_units(unit, first):
    """Two static agents in front of a sampler. The gain along the path is 1 in any unit."""
    agents = {"a": LAG, "b": tf([unit], [1]), "c": tf([1 / unit], [1]), "d": LAG}
    links = [link("a", "b", 1 / unit, first), link("b", "c", unit, None), link("c", "d")]
    return resolve(network_of(agents, links))


@pytest.mark.parametrize("unit", [1.0, 1e-170])
def test_a_path_without_dynamics_counts_even_if_a_product_of_its_gains_underflows(unit):
    with pytest.raises(RoughSignal, match="c -> d"):
        prepare(in_units(unit, BOUNDED), 1.0)
    loop = prepare(in_units(unit, None), 1.0)
    sampled = np.array([False, False, True])
    inputs = differentiated_inputs(loop.resolved, loop.direct, sampled)
    assert inputs.tolist() == [False, True, True, False]
