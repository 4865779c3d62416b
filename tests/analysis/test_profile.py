"""The margin against frequency, against the small-gain formula of a single loop."""

import numpy as np
import pytest
from support.known_loops import DELAYED, LEAD, SAMPLED, single_loop, spring_chain

from netiqc.analysis.margin import margin
from netiqc.analysis.profile import margin_profile

SMALL_GAIN = SAMPLED | {"multipliers": ["gain"]}


def small_gain_limit(frequencies):
    """The interval at which (2h/pi) |s T(s)| = 1, for the lead loop."""
    s = 1j * frequencies
    return np.pi / 2 / np.abs(s * (1.15 * s + 0.375) / (s * (s + 0.1) + 1.15 * s + 0.375))


def test_one_loop_follows_the_small_gain_formula():
    profile = margin_profile(margin(single_loop(LEAD, SMALL_GAIN)))
    exact = np.minimum(small_gain_limit(profile.frequencies), profile.ceiling)
    assert (profile.values <= exact * (1 + 1e-9)).all()
    assert profile.values == pytest.approx(exact, rel=0.02)
    assert not profile.dynamic


def test_a_counting_parameter_takes_whole_values():
    lossy = SMALL_GAIN | {"interval": 0.3, "dropouts": "h"}
    profile = margin_profile(margin(single_loop(LEAD, lossy, h=1)))
    exact = np.ceil(small_gain_limit(profile.frequencies) / 0.3) - 2
    assert profile.values.tolist() == np.minimum(exact, profile.ceiling).tolist()


@pytest.mark.parametrize("partition", ["whole", 2])
def test_the_lowest_point_is_the_margin_at_the_critical_frequency(partition):
    result = margin(spring_chain(6, SMALL_GAIN), partition=partition, split="paper")
    profile = margin_profile(result)
    critical = np.interp(result.critical_frequency, profile.frequencies, profile.values)
    assert critical == pytest.approx(result.margin, rel=0.01)
    assert profile.values[0] > 1.5 * result.margin


def test_an_unbounded_margin_has_no_profile():
    result = margin(single_loop("1/(s + 2)", DELAYED))
    assert result.unbounded and margin_profile(result) is None
