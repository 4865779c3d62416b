"""Networks with every sort of link, and the search's workspace for them."""

import networkx as nx
import numpy as np
from support.split_networks import SAMPLED, masses

import netiqc
from netiqc.analysis.runs.options import Settings
from netiqc.analysis.runs.run import running
from netiqc.analysis.studies.study import Study

KINDS = [
    {"kind": "sampled", "interval": "h", "latency": "h/2"},
    {"kind": "constant_delay", "max": "h"},
    {"kind": "slope", "lower": "1 - h", "upper": 1.1},
    {"kind": "constant_gain", "deviation": "h"},
    None,
]


def mixed(seed, inputs=1, **ports):
    """All kinds of link, with gains, and with parallel, one-way, relative, self and ideal links."""
    rng, links = np.random.default_rng(seed), []
    agents = {
        f"a{i}": {
            "ss": {
                "A": [[0, 1], [-5, -rng.uniform(2, 3)]],
                "B": rng.uniform(0.2, 0.6, (2, inputs)).tolist(),
                "C": [[1, 0.3]],
            }
        }
        for i in range(9)
    }
    ends = [(i, (i + 1) % 9) for i in range(9)] + rng.integers(9, size=(14, 2)).tolist()
    for number, (source, target) in enumerate(ends):
        port = f".u{rng.integers(inputs) + 1}" if inputs > 1 else ""
        link = {"from": f"a{source}", "to": f"a{target}{port}", "gain": rng.uniform(-0.6, 0.6)}
        if kind := KINDS[rng.integers(4 if number < 9 else 5)]:
            link["uncertainty"] = kind
        if source != target and number % 2:
            link["relative"] = True
        links.append(link)
    return netiqc.Network(parameters={"h": 0.05}, agents=agents, links=links, **ports)


def integrators(graph, uncertainty=SAMPLED, h=0.05, **link):
    """Consensus on a graph."""
    each = {"relative": True, "uncertainty": uncertainty, **link}
    return netiqc.Network(
        parameters={"h": h}, graph=graph, each_agent={"tf": "1/s"}, each_link=each
    )


def hub_of_ideal_links():
    """So many ideal links into one input that some of them get an error of their own."""
    agents = {f"a{i}": {"tf": f"0.2/(s + {1 + i / 10})"} for i in range(17)}
    links = [{"from": f"a{i}", "to": "a0"} for i in range(1, 17)]
    links += [{"from": "a0", "to": f"a{i}", "uncertainty": SAMPLED} for i in range(1, 17)]
    return netiqc.Network(parameters={"h": 0.05}, agents=agents, links=links)


def chain(uncertainty, agents=12):
    """Unlike masses in a row."""
    return masses(nx.path_graph(agents), uncertainty=uncertainty).with_parameters(h=0.05)


def workspace_of(network, gain=None, **options):
    """The study of a network, its couplings at a value of h, and its workspace."""
    with running(network, Settings(workers=1, **options)) as run:
        study = Study(run, network, performance=gain is not None)

        def couplings(h=0.05):
            return study.couplings(network.with_parameters(h=h), gain)

        return study, couplings, study.workspace(couplings())
