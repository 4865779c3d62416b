"""x' = -k w + d, where w is x through one link."""

import numpy as np

import netiqc

DELAY = {"kind": "constant_delay", "max": "h"}
SAMPLED = {"kind": "sampled", "interval": "h", "multipliers": ["gain"]}
"""This multiplier proves stability for h k < pi/2."""


def integrator(link, k=1.0, h=0.3):
    return netiqc.Network(
        {"x": {"tf": "1/s"}},
        [{"from": "x", "to": "x", "gain": "-k", "uncertainty": link}],
        parameters={"h": h, "k": k},
        disturbances=["x"],
        errors=["x"],
    )


def peak_gain(k, delay):
    """The true gain from d to x with a constant delay, on a fine grid."""
    s = 1j * np.linspace(0, 30, 30001)
    return np.abs(1 / (s + k * np.exp(-s * delay))).max()
