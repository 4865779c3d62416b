"""Seeded random networks: the spelling does not change the margin, and no claim is wrong."""

import numpy as np
import pytest
from scipy.linalg import expm, null_space
from support.dense import Dense
from support.second_order import KINDS, RESPELLINGS, any_network, carts, moving_poles

import netiqc
from netiqc import Network

TOLERANCE = 0.002


def margin_of(model):
    return netiqc.margin(Network(**model), workers=1, tolerance=TOLERANCE)


@pytest.mark.parametrize("seed", range(3))
def test_every_spelling_has_the_same_margin(seed):
    rng = np.random.default_rng(seed)
    model = carts(rng, list(KINDS)[seed % 3])
    plain = margin_of(model)
    for respelled in RESPELLINGS:
        other = margin_of(respelled(model, rng))
        assert other.margin == pytest.approx(plain.margin, rel=2 * TOLERANCE), respelled.__name__
        assert other.groups == plain.groups


def grows(dense, kind, h, rng):
    """Whether a random choice of sizes up to h, one for each channel, is unstable."""
    channels, channel = np.unique(dense.channel[dense.uncertain], return_inverse=True)
    if kind == "gain":
        gains = np.ones(len(dense.link))
        gains[dense.uncertain] += h * rng.choice([-1, 1], len(channels))[channel]
        return moving_poles(dense.closed(gains)[0])[0].real.max() > 1e-9
    a, b, c, _ = dense.closed(~dense.uncertain)
    b, c = b @ dense.feed[:, dense.uncertain], dense.carry[dense.uncertain] @ c
    n, wires, late = len(a), len(c), rng.random(len(channels))[channel] < 0.8
    a, b, c = a + b[:, ~late] @ c[~late], b * late, c * late[:, None]
    if kind == "sampled":
        flow = expm(h * np.block([[a, b], [np.zeros((wires, n + wires))]]))
        return np.abs(np.linalg.eigvals(flow[:n, :n] + flow[:n, n:] @ c)).max() > 1 + 1e-6
    # The delay line as a polynomial through Chebyshev points.
    points = np.polynomial.chebyshev.chebpts2(16)[::-1]
    basis = np.polynomial.chebyshev.chebvander(points, 15)
    slope = basis[:, :15] @ np.polynomial.chebyshev.chebder(np.eye(16)) @ np.linalg.inv(basis)
    line = np.kron(slope * 2 / h, np.eye(n))
    line[:n] = np.hstack([a, np.zeros((n, 14 * n)), b @ c])
    return np.linalg.eigvals(line).real.max() > 1e-6


@pytest.mark.parametrize("seed", range(60))
def test_no_claim_is_wrong(seed):
    rng, kind = np.random.default_rng([1, seed]), list(KINDS)[seed % 3]
    model = any_network(rng, kind)
    dense, result = Dense(model), netiqc.margin(Network(**model), workers=1, tolerance=0.02)
    a = dense.closed()[0]
    poles, zeros = moving_poles(a)
    unstable = np.count_nonzero(poles.real > 1e-9)
    if unstable:
        words = f"{unstable} poles" if unstable > 1 else "a pole"
        assert f"has {words} in the right half-plane" in result.message
        return
    if not result.certified:
        assert zeros and "imaginary axis, at 0" in result.message
        return
    assert result.comes_to_rest == (zeros > 0)
    rests = null_space(a, 1e-9)
    assert rests.shape[1] == zeros
    if result.message.startswith("The agents reach agreement"):
        assert np.ptp(rests, axis=0).max() < 1e-9
    distinct = len(np.unique(rests[np.abs(rests).sum(axis=1) > 1e-9].round(7) + 0, axis=0))
    assert result.groups <= distinct
    h = min(result.margin, 20.0)
    assert not any(grows(dense, kind, h * size, rng) for size in (1, 1, 1, 1, 0.7, 0.3))
