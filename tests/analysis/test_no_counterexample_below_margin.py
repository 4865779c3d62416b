"""The search for counterexamples, which shares no numerics with the prover, attacks its margins."""

import numpy as np
import pytest
from support.mixed_networks import UNCERTAINTIES, mixed_network

from netiqc.analysis.falsify import falsify
from netiqc.analysis.margin import margin

KINDS = list(UNCERTAINTIES)
MIXTURES = [[kind] for kind in KINDS] + [
    ["sampled", "constant_gain", "lti"],
    ["slope", "constant_delay", "sector"],
    ["lossy", "norm_bounded", "slow_delay"],
    ["lossy_clock", "least_varying_delay"],
]


@pytest.mark.parametrize("seed", range(len(MIXTURES)), ids=["+".join(m) for m in MIXTURES])
def test_no_counterexample_below_a_certified_margin(seed):
    network = mixed_network(np.random.default_rng(seed), MIXTURES[seed])
    proved = margin(network, tolerance=0.01)
    assert proved.status == "certified"
    top = min(proved.margin, 30.0)
    attack = falsify(network, guide=proved, between=(top / 2, top), seed=seed, time_limit=None)
    assert attack.trials > 0
    assert attack.status == "none_found", attack
