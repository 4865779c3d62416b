"""Networks of unlike agents with sampled links, in several shapes and any size."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import yaml

FAMILIES = ("chain", "tree", "mesh", "scale-free", "star")
CHAINS = ("one input", "two inputs", "constant delays", "agreement")

_MODEL = """\
netiqc: 1
parameters: {{h: 0.1}}
graph: {{file: {name}-edges.csv, nodes: {name}-nodes.csv}}
each_agent: {{tf: "(c*s + k)/(m*s^2 + (c0 + degree*c)*s + k0 + degree*k)"}}
each_link: {{uncertainty: {uncertainty}}}
"""
_CONSTANTS = {"m": 1.0, "c": 0.3736, "k": 0.8005, "c0": 0.6528, "k0": 1.399}


def graph(family: str, agents: int) -> nx.Graph:
    """A connected graph with this many nodes; a mesh has the nearest square number."""
    if family == "chain":
        return nx.path_graph(agents)
    if family == "tree":
        return nx.full_rary_tree(2, agents)
    if family == "mesh":
        side = round(agents**0.5)
        return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    if family == "scale-free":
        return nx.barabasi_albert_graph(agents, 2, seed=1)
    return nx.star_graph(agents - 1)


def write_model(folder: Path, family: str, agents: int, gain_only: bool = False) -> Path:
    """Masses, springs and dampers as in the paper's chain, each constant varied by up to 30%."""
    name, shape = f"{family}-{agents}", graph(family, agents)
    edges = np.array(shape.edges)
    np.savetxt(folder / f"{name}-edges.csv", edges, "%d", ",", header="source,target", comments="")
    spread = np.random.default_rng(0).uniform(0.7, 1.3, (len(shape), len(_CONSTANTS)))
    table = np.column_stack([np.arange(len(shape)), spread * list(_CONSTANTS.values())])
    header = ",".join(["id", *_CONSTANTS])
    np.savetxt(folder / f"{name}-nodes.csv", table, "%.7g", ",", header=header, comments="")
    multipliers = ", multipliers: [gain]" if gain_only else ", multipliers: [gain, passivity]"
    path = folder / f"{name}{'-gain' if gain_only else ''}.yaml"
    uncertainty = f"{{kind: sampled, interval: h{multipliers}}}"
    path.write_text(_MODEL.format(name=name, uncertainty=uncertainty))
    return path


def write_mixed_model(folder: Path, agents: int) -> Path:
    """A chain of such agents whose links take turns among four kinds."""
    kinds = [
        {"kind": "sampled", "interval": 0.3, "multipliers": ["gain", "passivity"]},
        {"kind": "constant_delay", "max": 0.3},
        {"kind": "slope", "lower": 0.7, "upper": 1.1},
        {"kind": "varying_gain", "deviation": 0.15},
    ]
    spread = np.random.default_rng(0).uniform(0.7, 1.3, (agents, len(_CONSTANTS)))
    model: dict = {"netiqc": 1, "agents": {}, "links": []}
    for agent, (m, c, k, c0, k0) in enumerate((spread * list(_CONSTANTS.values())).tolist()):
        model["agents"][f"a{agent}"] = {"tf": {"num": [c, k], "den": [m, c0 + 2 * c, k0 + 2 * k]}}
        for source in {agent - 1, agent + 1} - {-1, agents}:
            kind = kinds[len(model["links"]) % len(kinds)]
            model["links"].append({"from": f"a{source}", "to": f"a{agent}", "uncertainty": kind})
    path = folder / f"mixed-{agents}.json"
    path.write_text(json.dumps(model))
    return path


def write_chain(folder: Path, sort: str, agents: int) -> Path:
    """The chain of `write_model` with one change, which ``sort`` picks from `CHAINS`."""
    path = write_model(folder, "chain", agents)
    model = yaml.safe_load(path.read_text())
    if sort == "constant delays":
        model["each_link"] = {"uncertainty": {"kind": "constant_delay", "max": "h"}}
    elif sort == "agreement":
        model["each_agent"] = {"tf": "k/s"}
        model["each_link"]["relative"] = True
    elif sort == "two inputs":
        stiffness, damping = "-(k0 + degree*k)/m", "-(c0 + degree*c)/m"
        matrices = {"A": [[0, 1], [stiffness, damping]], "B": [["c/m", 0], [0, "k/m"]]}
        model["each_agent"] = {"ss": matrices | {"C": [[1, 0], [0, 1]]}}
        model["each_link"]["gain"] = [[0, 0.4], [0.8, 0]]
    path = path.with_stem(f"{path.stem}-{sort.replace(' ', '-')}")
    path.write_text(yaml.safe_dump(model))
    return path
