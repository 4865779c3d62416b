"""Sampling and varying delay, against the worst signal for each member."""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.special import spherical_jn
from support.multipliers import certifies, integrals, largest, links

from netiqc.uncertainty import Basis, Delay
from netiqc.uncertainty.lags import _REMAINDER_PEAK
from netiqc.uncertainty.members import Sampling, VaryingDelay

BASIS = Basis((2.0,))
TIMES = np.arange(1280) / 80
_PHASE = np.pi * np.minimum(TIMES / 6, 1)[:, None]
SIGNALS = np.sin(_PHASE) * np.sin(_PHASE * np.arange(1, 41))
GRID_ERROR = 0.01
LOOP = ([0.375, 1.15], [0, 0.1, 1])


def worst(kind, member, share=1.0):
    """Each family's least relative value over the span of forty signals, which covers every X."""
    delivered = SIGNALS + share * (member.apply(TIMES, SIGNALS) - SIGNALS)
    values = []
    for family in kind.multipliers(BASIS):
        total, size = integrals(family, TIMES, SIGNALS, delivered)
        values.append(eigh((total + total.T).real / 2, size, eigvals_only=True)[0])
    return np.array(values)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("sampled", {"interval": 1}),
        ("sampled", {"interval": 0.5, "dropouts": 1, "latency": 0.2}),
        ("sampled", {"interval": 0.2, "latency": 1}),
        ("sampled", {"interval": 1, "latency": 0.05}),
        ("varying_delay", {"max": 1}),
        ("varying_delay", {"max": 1, "rate": 0.1}),
        ("varying_delay", {"max": 1, "rate": 0.8}),
    ],
)
def test_no_signal_breaks_a_multiplier(name, sizes):
    kind, rng = links(name, **sizes), np.random.default_rng(1)
    for member in [kind.draw(rng, 0, 7.0) for _ in range(5)] + kind.extremes(0, 1.0):
        for share in (0.4, 1.0):
            assert worst(kind, member, share).min() > -GRID_ERROR


@pytest.mark.parametrize(
    ("member", "name", "sizes", "tightened", "family"),
    [
        (Sampling([0], period=1), "sampled", {"interval": 1}, {"interval": 0.95}, 0),
        (Sampling([0], period=1), "sampled", {"interval": 1}, {"interval": 0.92}, 2),
        (Sampling([0], [0.3], 1), "sampled", {"interval": 1, "latency": 0.3}, {"latency": 0.1}, 1),
        (Delay(0.5), "sampled", {"interval": 0, "latency": 0.5}, {"latency": 0.47}, 0),
        (Delay(0.5), "varying_delay", {"max": 0.5}, {"max": 0.47}, 0),
        (Delay(0.5), "varying_delay", {"max": 0.5}, {"max": 0.46}, 1),
        (Delay(0.5), "varying_delay", {"max": 0.5, "rate": 0}, {"max": 0.46}, 2),
        (VaryingDelay([0, 6], [0, 3]), "varying_delay", {"max": 3, "rate": 0.5}, {"rate": 0.47}, 3),
    ],
)
def test_the_worst_signal_catches_a_tightened_bound(member, name, sizes, tightened, family):
    assert worst(links(name, **sizes), member)[family] > -GRID_ERROR
    assert worst(links(name, **sizes | tightened), member)[family] < -GRID_ERROR


def test_bounds_with_latency_on_exact_kernels_with_overtaking():
    """On unit cells the error is -K dv/dt, with ones in K from the held sample to the present."""
    rng, cells = np.random.default_rng(2), np.arange(70)
    for _ in range(300):
        gap, latency = rng.integers(1, 25), rng.choice([1, 2, 8])
        taken = np.append(0, np.cumsum(rng.choice([1, gap, rng.integers(gap) + 1], len(cells))))
        arrive = taken + rng.choice([0, latency, latency, rng.integers(latency)], len(taken))
        held = np.where(arrive <= cells[:, None], taken, 0).max(axis=1)
        kernel = (held[:, None] <= cells) * (np.tri(len(cells)) - np.eye(len(cells)) / 2)
        kind = links("sampled", interval=gap, latency=latency)
        gain, least, most = (f.products[0].left[0].scale for f in kind.multipliers(BASIS)[:3])
        assert np.linalg.norm(kernel, 2) <= gain
        spectrum = np.linalg.eigvalsh(kernel + kernel.T) / 2
        assert -least <= spectrum[0] and spectrum[-1] <= most


def test_the_pade_remainder_is_covered():
    x = np.linspace(1e-2, 60, 6000)
    den = 1 + 1j * x / 2 - x**2 / 12
    remainder = abs(np.exp(-1j * x) * den - den.conj())
    assert remainder == pytest.approx(x**3 * abs(spherical_jn(2, x / 2)) / 12, abs=1e-10)
    assert 0.98 * _REMAINDER_PEAK < (12 * remainder / x**3).max() < 0.995 * _REMAINDER_PEAK


def margin(name, field, names=None, loop=LOOP, **sizes):
    basis, frequencies = Basis((0.1, 1.0, 10.0)), np.geomspace(1e-2, 1e3, 400)
    return largest(
        lambda size: certifies(
            links(name, **{field: size}, **sizes), basis, loop, frequencies, names
        ),
        upper=2.5,
        steps=13,
    )


def test_sampling_margins_of_a_known_loop():
    assert margin("sampled", "interval", ["gain"]) == pytest.approx(1.3659, rel=1e-3)
    assert 1.6 < margin("sampled", "interval") < 1.7294


def test_a_sampled_integrator_reaches_its_exact_margin():
    assert 1.995 < margin("sampled", "interval", loop=([1], [0, 1])) <= 2


def test_varying_delay_margins_of_a_known_loop():
    assert margin("varying_delay", "max", ["gain"]) == pytest.approx(0.8696, rel=1e-3)
    assert 1.0 < margin("varying_delay", "max") < margin("varying_delay", "max", rate=0.05) < 1.1671


def test_only_a_delay_that_may_jump_needs_a_smooth_signal():
    assert links("varying_delay", max=1).needs_rate
    slow = links("varying_delay", max=1, rate=0.5)
    assert not slow.needs_rate
    assert any(
        family.primary and all(s.base != "rate" for p in family.products for s in p.left + p.right)
        for family in slow.multipliers(BASIS)
    )
