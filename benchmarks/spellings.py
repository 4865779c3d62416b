"""Networks for the reductions and lowerings: ``python benchmarks/spellings.py [NAME ...]``."""

import sys
import time
from functools import partial

import numpy as np

import netiqc
from netiqc import Network

_DELAY = {"kind": "constant_delay", "max": "h"}


def chain_in_state_space() -> Network:
    """The bundled chain, with two states, two inputs and vector links for each mass."""

    def mass(links: str) -> dict:
        a = [[0, 1], [f"-1.399 - 0.8005*{links}", f"-0.6528 - 0.3736*{links}"]]
        return {"ss": {"A": a, "B": np.eye(2), "C": np.eye(2)}}

    sampled = {"kind": "sampled", "interval": "h", "multipliers": ["gain"]}
    link = {"gain": [[0, 0], [0.8005, 0.3736]], "uncertainty": sampled}
    parts = {"each_agent": mass("degree"), "each_link": link, "parameters": {"h": 0.5}}
    return Network({1: mass("2")}, graph={"path": 40}, **parts)


def unlike_cars(count: int = 1000) -> Network:
    """Each car hears the two ahead and the leader, whose position is 0."""
    agents, links = {}, []
    for i, lag in enumerate(np.random.default_rng(0).uniform(0.2, 0.4, count)):
        agents[i] = {"tf": f"(s^2 + 2*s + 1)/(s^2*({lag}*s + 1))"}
        links.append({"from": i, "to": i, "gain": -0.4, "uncertainty": _DELAY})
        ahead = {"to": i, "gain": 0.3, "relative": True, "uncertainty": _DELAY}
        links += [{"from": j, **ahead} for j in (i - 1, i - 2) if j >= 0]
    return Network(agents, links, parameters={"h": 0.01})


def digital_cars(count: int = 1000) -> Network:
    """Cars of uncertain mass that hear both neighbours, with controllers on their own clocks."""
    sampled = {"kind": "sampled", "interval": "h"}
    agents, links = {}, []
    for i in range(count):
        agents[f"car{i}"] = {"tf": "1/(m*s^2 + 2*s)", "uncertain": {"m": [1 + i % 5 / 50, 1.4]}}
        agents[f"k{i}"] = {"tf": "(1.5*z - 1.2)/(z - 0.4)", "dt": 0.05, "clock": "own"}
        links += [
            {"from": f"k{i}", "to": f"car{i}"},
            {"from": f"car{i}", "to": f"k{i}", "gain": -2.3},
        ]
        links += [
            {"from": f"car{j}", "to": f"k{i}", "uncertainty": sampled}
            for j in (i - 1, i + 1)
            if 0 <= j < count
        ]
    return Network(agents, links, parameters={"h": 0.1})


CASES = {
    "bundled": (partial(netiqc.example, "chain"), 1e-3, 5),
    "state-space": (chain_in_state_space, 1e-3, 5),
    "unlike-cars": (unlike_cars, 1e-2, 1),
    "digital-cars": (digital_cars, 1e-2, 1),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        build, tolerance, repeats = CASES[name]
        seconds = []
        for _ in range(repeats):
            start = time.process_time()
            result = netiqc.margin(build(), workers=1, tolerance=tolerance)
            seconds.append(time.process_time() - start)
        print(
            f"{name}: {result.margin} in {np.median(seconds):.2f} s of CPU time",
            *result.notes,
            flush=True,
        )
