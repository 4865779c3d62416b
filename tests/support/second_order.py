"""Seeded networks of carts or integrators with linear links, and other ways to write them."""

from copy import deepcopy

import numpy as np
from scipy.sparse.csgraph import connected_components
from support.dense import Dense
from support.networks import link, model_of

KINDS = {
    "sampled": {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]},
    "delay": {"kind": "constant_delay", "max": "h"},
    "gain": {"kind": "constant_gain", "deviation": "h"},
}


def _eighths(rng, low, high):
    """Sums and products of these are exact, so that a respelled mode stays exactly at zero."""
    return rng.integers(8 * low, 8 * high + 1) / 8


def _pairs(rng, count):
    tree = [(str(rng.integers(i)), str(i)) for i in range(1, count)]
    extra = [tuple(map(str, rng.choice(count, 2, replace=False))) for _ in range(rng.integers(2))]
    pairs = sorted({*tree, *extra})
    return pairs if rng.random() < 0.5 else sorted({*pairs, *(pair[::-1] for pair in pairs)})


def _cart(rng, damping):
    a = [[0, 1], [0, -damping]]
    return {"ss": {"A": a, "B": [[0], [_eighths(rng, 0.5, 2)]], "C": np.eye(2), "D": [[0], [0]]}}


def carts(rng, kind):
    """Carts that compare position and speed, one way or both. Half the networks have an anchor."""
    while True:
        count, damping = rng.integers(2, 5), rng.choice([0, 0.5])
        agents = {str(i): _cart(rng, damping) for i in range(count)}
        links = [
            link(*pair, [[_eighths(rng, 0.5, 1), _eighths(rng, 1, 2)]], KINDS[kind], relative=True)
            for pair in _pairs(rng, count)
        ]
        links += [link("0", "0", [[-1, -2]], KINDS[kind])] * int(rng.integers(2))
        model = model_of(agents, links)
        poles = moving_poles(Dense(model).closed()[0])[0]
        if poles.real.max() < -0.05:
            return model


def any_network(rng, kind):
    """First-order agents with links of every style, which may be unstable or in several groups."""
    count = rng.integers(2, 6)
    pairs = [pair for pair in _pairs(rng, count) if rng.random() < 0.9]
    style, leak, links = rng.choice(["relative", "neighbour", "mixed"]), np.zeros(count), []
    for pair in pairs:
        gain = _eighths(rng, 0.25, 2) * (1 if rng.random() < 0.93 else -1)
        relative = style == "relative" or (style == "mixed" and rng.random() < 0.5)
        leak[int(pair[1])] += 0 if relative else gain
        more = {"channel": "bus"} if rng.random() < 0.3 else {}
        ideal = not more and rng.random() < 0.2
        links.append(link(*pair, gain, None if ideal else KINDS[kind], relative=relative, **more))
    links.append(link("0", "1", 0.5, KINDS[kind], relative=True))
    leak += (rng.random(count) < 0.15) * 0.5
    system = {"B": [[1]], "C": [[1]], "D": [[0]]}
    return model_of({str(i): {"ss": system | {"A": [[-a]]}} for i, a in enumerate(leak)}, links)


def moving_poles(a):
    """The eigenvalues that are not at zero, and the number that are. Found block by block."""
    count, label = connected_components(np.abs(a) > 1e-12, connection="strong")
    poles = np.concatenate(
        [np.linalg.eigvals(a[np.ix_(label == k, label == k)]) for k in range(count)]
    )
    moving = np.abs(poles) > 1e-6
    return np.append(poles[moving], -np.inf), np.count_nonzero(~moving)


def _systems(model):
    return [
        {key: np.array(m, float) for key, m in a["ss"].items()} for a in model["agents"].values()
    ]


def _with_agents(model, agents):
    return model | {"agents": dict(zip(model["agents"], agents, strict=True))}


def as_transfer_functions(model, rng):
    def column(ss):
        den, b = [1, -ss["A"][1, 1], 0], ss["B"][1, 0]
        return {"tf": [[{"num": [b], "den": den}], [{"num": [b, 0], "den": den}]]}

    return _with_agents(model, map(column, _systems(model)))


def in_other_coordinates(model, rng):
    def moved(ss):
        p, q = rng.integers(1, 4, 2)
        change, back = np.array([[1, p], [q, 1 + p * q]]), np.array([[1 + p * q, -p], [-q, 1]])
        return {"ss": {"A": change @ ss["A"] @ back, "B": change @ ss["B"], "C": ss["C"] @ back}}

    return _with_agents(model, map(moved, _systems(model)))


def with_scalar_links(model, rng):
    links = [
        each | {"from": f"{each['from']}.y{k + 1}", "gain": gain, "channel": f"c{number}"}
        for number, each in enumerate(model["links"])
        for k, gain in enumerate(each["gain"][0])
    ]
    return model | {"links": links}


def with_gains_moved(model, rng):
    """Each agent's input is in another unit, and is two inputs that are driven in proportion."""
    share = {name: 10 ** rng.uniform(-3, 3) for name in model["agents"]}
    systems = zip(_systems(model), share.values(), strict=True)
    agents = [{"ss": ss | {"B": ss["B"] / k * [[3, -1]], "D": 0}} for ss, k in systems]
    links = [
        each | {"gain": np.outer([1, 2], each["gain"]) * share[each["to"]]}
        for each in model["links"]
    ]
    return _with_agents(model, agents) | {"links": links}


def with_differences_written_out(model, rng):
    links = []
    for number, each in enumerate(model["links"]):
        links.append(each | {"relative": False, "channel": f"c{number}"})
        if each.get("relative"):
            links.append(links[-1] | {"from": each["to"], "gain": -np.array(each["gain"])})
    return model | {"links": links}


def in_other_units(model, rng):
    """Speeds in a unit 1,024 times as small, and time in milliseconds or so."""
    unit, time = np.array([1, 1024]), 1000
    systems = _systems(model)
    agents = [
        {"ss": {"A": ss["A"] / time, "B": ss["B"] / time, "C": ss["C"] * unit[:, None]}}
        for ss in systems
    ]
    links = deepcopy(model["links"])
    for each in links:
        each["gain"] = each["gain"] / unit
        for field in each["uncertainty"].keys() & {"interval", "max"}:
            each["uncertainty"] = each["uncertainty"] | {field: f"{time}*h"}
    return _with_agents(model, agents) | {"links": links}


def in_another_order(model, rng):
    names, links = rng.permutation(list(model["agents"])), rng.permutation(model["links"])
    return model | {"agents": {str(n): model["agents"][n] for n in names}, "links": list(links)}


def with_a_logger(model, rng):
    logger = {"log": {"tf": "1/(0.01*s + 1)"}}
    links = [*model["links"], link("1", "log", [[3, 1]], None)]
    return model | {"agents": model["agents"] | logger, "links": links}


RESPELLINGS = (
    *(as_transfer_functions, in_other_coordinates, with_scalar_links, with_gains_moved),
    *(with_differences_written_out, in_other_units, in_another_order, with_a_logger),
)
