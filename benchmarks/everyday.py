"""How often, and how fast, `margin` finishes on random networks of everyday kinds.

    python benchmarks/everyday.py [--first SEED] [--count N]

A network passes if the search ends by itself within the time limit, and `check` cannot prove 5%
more. The script prints a row for each family, with the median processor time of the search.
"""

import argparse
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable

import networkx as nx
import numpy as np

import netiqc

OPTIONS = {"workers": 1, "time_limit": 60}
KINDS = (
    {"kind": "sampled", "interval": "h"},
    {"kind": "constant_delay", "max": "h"},
    {"kind": "varying_delay", "max": "h"},
    {"kind": "constant_gain", "deviation": "h"},
    {"kind": "sector", "lower": "1 - h", "upper": "1 + h"},
)


def room(rng: np.random.Generator) -> str:
    """A heated room with a slow wall, which shares its temperature."""
    air, wall = rng.uniform(100, 600), rng.uniform(3000, 20000)
    return f"({wall / 2}*s + 1)/(({air}*s + 1)*({wall}*s + 1))"


def robot(rng: np.random.Generator) -> str:
    """A speed-controlled robot that seeks a meeting point."""
    return f"{rng.uniform(0.5, 2)}/(s*({rng.uniform(0.02, 0.2)}*s + 1))"


def rotor(rng: np.random.Generator) -> str:
    """A lightly damped rotor that shares its speed."""
    speed = rng.uniform(20, 60)
    return f"{speed / 5}*s/(s^2 + {rng.uniform(0.02, 0.1) * speed}*s + {speed**2})"


def clock(rng: np.random.Generator) -> str:
    """A clock whose rate a leaky integrator trims."""
    return f"({rng.uniform(0.3, 1)}*s + {rng.uniform(0.01, 0.05)})/(s*(s + 0.01))"


FAMILIES: tuple[Callable[[np.random.Generator], str], ...] = room, robot, rotor, clock


def draw(seed: int) -> tuple[str, netiqc.Network]:
    """Three to twenty unlike agents that follow their neighbours in a tree with a few more edges.

    Each agent is passive or nearly so, which keeps the network with ideal links stable.
    """
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    count = int(rng.integers(3, 21))
    graph = nx.Graph((agent, int(rng.integers(agent))) for agent in range(1, count))
    graph.add_edges_from(rng.choice(count, 2, replace=False).tolist() for _ in range(count // 5))
    each = {"relative": True, "uncertainty": KINDS[seed % len(KINDS)]}
    links = [{"from": f"a{i}", "to": f"a{j}", **each} for i, j in graph.to_directed().edges]
    agents = {f"a{i}": {"tf": family(rng)} for i in range(count)}
    return family.__name__, netiqc.Network(parameters={"h": 0.01}, agents=agents, links=links)


def trial(network: netiqc.Network) -> tuple[bool, float]:
    """Whether the network passes, and the processor time of its search."""
    started = time.process_time()
    result = netiqc.margin(network, **OPTIONS)
    seconds = time.process_time() - started
    if not result.certified or result.stopped_early:
        return False, seconds
    beyond = network.with_parameters(h=1.05 * result.margin)
    return result.capped or not netiqc.check(beyond, **OPTIONS).certified, seconds


def rows(seeds: range) -> list[tuple[str, int, int, str]]:
    """For each family: its name, its networks, those that pass, and the median time."""
    trials = defaultdict(list)
    for seed in seeds:
        family, network = draw(seed)
        trials[family].append(trial(network))
        print(seed, family, *trials[family][-1], file=sys.stderr)
    return [
        (family, len(own), sum(passed), f"{statistics.median(seconds):.1f}")
        for family, own in trials.items()
        for passed, seconds in [zip(*own, strict=True)]
    ]


def main() -> None:
    """Print the rows for some seeds."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=20)
    given = parser.parse_args()
    for row in rows(range(given.first, given.first + given.count)):
        print(*row)


if __name__ == "__main__":
    main()
