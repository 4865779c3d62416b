"""Small random networks whose links are of any kind, all sized by the parameter h."""

import numpy as np

from netiqc.model.network import Network

UNCERTAINTIES = {
    "sampled": {"kind": "sampled", "interval": "{}", "multipliers": ["gain", "passivity"]},
    "lossy": {"kind": "sampled", "interval": "{}/3", "latency": "{}/2", "dropouts": 1},
    "constant_delay": {"kind": "constant_delay", "max": "{}"},
    "least_delay": {"kind": "constant_delay", "max": "0.02 + {}", "min": 0.02},
    "varying_delay": {"kind": "varying_delay", "max": "{}"},
    "slow_delay": {
        "kind": "varying_delay",
        "max": "{}",
        "rate": 0.4,
        "multipliers": ["gain", "centred", "rate"],
    },
    "constant_gain": {"kind": "constant_gain", "deviation": "{}"},
    "varying_gain": {"kind": "varying_gain", "deviation": "{}"},
    "sector": {"kind": "sector", "lower": "1 - {}", "upper": "1 + 2*{}"},
    "slope": {"kind": "slope", "lower": 0.5, "upper": "0.5 + {}"},
    "quantizer": {"kind": "quantizer", "density": "1/(1 + {})"},
    "lti": {"kind": "lti", "bound": "{}", "weight": "(2*s + 1)/(s + 3)"},
    "norm_bounded": {"kind": "norm_bounded", "bound": "{}"},
}
WITH_LEAST_TIMES = UNCERTAINTIES | {
    "jitter": {"kind": "sampled", "interval": "{}", "min_interval": "0.8*{}"},
    "lossy_clock": {
        "kind": "sampled",
        "interval": "0.02 + {}/2",
        "min_interval": 0.02,
        "dropouts": 1,
        "latency": "{}/4",
    },
    "least_varying_delay": {"kind": "varying_delay", "max": "0.02 + {}", "min": 0.02},
    "least_slow_delay": {"kind": "varying_delay", "max": "0.02 + {}", "min": 0.02, "rate": 0.7},
}


def sized(kind, size="h"):
    """One of the uncertainties, with an expression for its size."""
    return {
        key: value.format(size) if isinstance(value, str) else value
        for key, value in WITH_LEAST_TIMES[kind].items()
    }


def mixed_network(rng, kinds, h=0.2):
    """A directed ring of oscillators with further links. It is stable with ideal links."""
    while True:
        count = int(rng.integers(2, 4))
        speed, damping, zero = rng.uniform((0.6, 0.15, 0), (2, 0.8, 1), (count, 3)).T
        ends = [(i, (i + 1) % count) for i in range(count)]
        ends += [tuple(pair) for pair in rng.integers(count, size=(2, 2))]
        gains = rng.choice([-1, -1, 1], len(ends)) * rng.uniform(0.5, 2, len(ends))
        coupling = np.zeros((count, count))
        for (source, target), gain in zip(ends, gains, strict=True):
            coupling[target, source] += gain
        top = np.hstack([np.zeros((count, count)), np.eye(count)])
        own = np.hstack([np.diag(speed**2), np.diag(2 * damping * speed)])
        closed = np.vstack([top, coupling @ np.hstack([np.eye(count), np.diag(zero)]) - own])
        if np.linalg.eigvals(closed).real.max() < -0.05:
            break
    agents = {
        f"a{i}": {"tf": {"num": [zero[i], 1], "den": [1, 2 * damping[i] * speed[i], speed[i] ** 2]}}
        for i in range(count)
    }
    links = []
    for index, ((source, target), gain) in enumerate(zip(ends, gains, strict=True)):
        link = {"from": f"a{source}", "to": f"a{target}", "gain": gain}
        if index < 3:
            link["uncertainty"] = sized(kinds[index % len(kinds)], f"({rng.choice([1, 1, 0.7])}*h)")
        links.append(link)
    if len(kinds) == 1 and rng.random() < 0.4:
        links[0]["channel"] = "shared"
        links[1] |= {"channel": "shared", "uncertainty": links[0]["uncertainty"]}
    return Network(agents, links, parameters={"h": h})
