"""The signals' bounds cover their rounding errors, even where a ratio of two gains underflows."""

import numpy as np
import pytest
from support.networks import link, network_of, tf

from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup
from netiqc.forms.values import Multipliers
from netiqc.model.network import resolve
from netiqc.parallel import SERIAL
from netiqc.proof.checker import Checker
from netiqc.uncertainty.multiplier import Basis


def proved(bound, large, small):
    """The pole is at -1 + 0.5 + 0.25 (1 + bound) at worst, so the true margin is 1."""
    agents = {"a": tf([1], [1, 1]), "b": tf([0.5 / small], [1]), "c": tf([0.25 / large], [1])}
    links = [link("a", "b", 1.0, None), link("b", "a", small, None), link("a", "c", 1.0, None)]
    links.append(link("c", "a", large, {"kind": "norm_bounded", "bound": bound}))
    resolved = resolve(network_of(agents, links))
    weights = Multipliers(np.array([0, 1, np.inf]), np.array([large**2]), np.full((2, 3), 1e3))
    return Checker(prepare(resolved, 1.0), SERIAL).check(resolved, Setup(Basis()), weights).proved


@pytest.mark.parametrize("small", [1.0, 1e-100])
def test_the_weights_prove_a_bound_below_the_true_margin(small):
    assert proved(0.9, 1e30, small)


@pytest.mark.parametrize("small", [1.0, 1e-100, 1e-300])
def test_a_loop_is_not_lost_beside_a_far_larger_gain_into_the_same_input(small):
    assert not proved(1.5, 1e30, small)
