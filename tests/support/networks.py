"""Seeded random models of every shape, as plain numbers that `support.dense` can read too."""

from copy import deepcopy
from zlib import crc32

import numpy as np
from support.dense import Dense, realisation

from netiqc import Network

GAIN_ONLY = {"kind": "sampled", "interval": "h", "multipliers": ["gain"]}


def tf(num, den):
    return {"tf": {"num": list(num), "den": list(den)}}


def link(source, target, gain=1.0, uncertainty=GAIN_ONLY, **more):
    """A link, which is ideal if ``uncertainty`` is None."""
    uncertain = {} if uncertainty is None else {"uncertainty": uncertainty}
    return {"from": source, "to": target, "gain": gain, **uncertain, **more}


def model_of(agents, links, h=0.1, **more):
    return {"agents": agents, "links": links, "parameters": {"h": h}, **more}


def network_of(agents, links, h=0.1, **more):
    return Network(**model_of(agents, links, h, **more))


def with_uncertainty(model, uncertainty):
    """The model with this on each uncertain link instead. None makes them ideal."""
    links = deepcopy(model["links"])
    for each in links:
        if each.pop("uncertainty", None) and uncertainty:
            each["uncertainty"] = uncertainty
        else:
            each.pop("channel", None)
    return model | {"links": links}


def with_time_unit(model, factor):
    """The same network, ``factor`` times slower."""

    def slowed(agent):
        if "ss" in agent:
            a, b, c, d = realisation(agent)
            return {"ss": {"A": a / factor, "B": b / factor, "C": c, "D": d}}
        powers = {key: factor ** np.arange(len(part))[::-1] for key, part in agent["tf"].items()}
        return {"tf": {key: powers[key] * part for key, part in agent["tf"].items()}}

    agents = {name: slowed(agent) for name, agent in model["agents"].items()}
    return model | {"agents": agents, "parameters": {"h": model["parameters"]["h"] * factor}}


def with_signal_units(model, rng, decades):
    """The same network with another unit for each agent's inputs, and for its outputs."""
    units = {name: 10 ** rng.uniform(-decades, decades, 2) for name in model["agents"]}

    def rescaled(agent, of_input, of_output):
        if "ss" in agent:
            a, b, c, d = realisation(agent)
            b, c, d = b / of_input, c * of_output, d * of_output / of_input
            return {"ss": {"A": a, "B": b, "C": c, "D": d}}
        return tf(np.multiply(agent["tf"]["num"], of_output / of_input), agent["tf"]["den"])

    agents = {name: rescaled(agent, *units[name]) for name, agent in model["agents"].items()}
    links = [
        each | {"gain": np.multiply(each["gain"], units[each["to"]][0] / units[each["from"]][1])}
        for each in model["links"]
    ]
    return model | {"agents": agents, "links": links}


class _Draw:
    """Random agents and links. Each method named in `SHAPES` gives one of each."""

    def __init__(self, rng):
        self.rng = rng

    def denominator(self):
        speed, damping = self.rng.uniform((0.6, 0.15), (2.5, 0.8))
        return [1.0, 2 * damping * speed, speed**2]

    def oscillator(self):
        return tf(self.rng.uniform((0.1, 0.5), (1, 2)), self.denominator())

    def oscillators(self, names):
        return {name: self.oscillator() for name in names}

    def state_space(self, order, inputs, outputs):
        a = self.rng.standard_normal((order, order))
        a -= (np.linalg.eigvals(a).real.max() + self.rng.uniform(0.3, 1)) * np.eye(order)
        b, c = (self.rng.standard_normal(shape) for shape in ((order, inputs), (outputs, order)))
        return {"ss": {"A": a, "B": b, "C": c, "D": np.zeros((outputs, inputs))}}

    def gain(self, shape=None):
        return self.rng.choice([-1, -1, 1], shape) * self.rng.uniform(0.3, 1.5, shape)

    def links(self, pairs, uncertainty=GAIN_ONLY, **more):
        return [link(*pair, self.gain(), uncertainty, **more) for pair in pairs.split()]

    def directed(self):
        return self.oscillators("abcd"), self.links("ab bc cd da ac")

    def undirected(self):
        return self.oscillators("abcd"), self.links("ab ba bc cb cd dc")

    def parallel(self):
        return self.oscillators("ab"), self.links("ab ab ba ba") + self.links("ab", None)

    def self_links(self):
        return self.oscillators("abc"), self.links("aa ab bb bc ca")

    def summed(self):
        return self.oscillators("abcd"), self.links("ab ac ad ba ca da aa")

    def ideal(self):
        return self.oscillators("abcd"), self.links("ab cd ba") + self.links("bc da cc cb", None)

    def relative(self):
        links = self.links("ab ba bc", relative=True) + self.links("ca", None, relative=True)
        return self.oscillators("abc"), links

    def relative_cascade(self):
        return self.oscillators("abc"), self.links("ab bc", relative=True)

    def channel(self):
        return self.oscillators("abc"), self.links("ab ac ba", channel="bus") + self.links("ca")

    def disconnected(self):
        return self.oscillators("abcde"), self.links("ab ba cd dc")

    def loops_in_cascade(self):
        return self.oscillators("abcd"), self.links("ab ba bc cd dc")

    def hub(self):
        leaves = "bcdefghijk"
        inward = self.links(" ".join(leaf + "a" for leaf in leaves[2:]), None) + self.links("ba ca")
        outward = self.links(" ".join("a" + leaf for leaf in leaves[:-2]), None)
        return self.oscillators("a" + leaves), inward + outward + self.links("aj ak")

    def vector(self):
        agents = {"a": self.state_space(3, 2, 2), "b": self.state_space(2, 3, 2)}
        return agents, [link("a", "b", self.gain((3, 2))), link("b", "a", self.gain())]

    def several_ports(self):
        rows = [
            [{"num": list(self.gain(2)), "den": den} for _ in range(2)]
            for den in (self.denominator(), self.denominator())
        ]
        ends = [("a.y1", "b"), ("a.y2", "c"), ("b", "a.u1"), ("c", "a.u2"), ("b", "a.u2")]
        agents = {"a": {"tf": rows}, **self.oscillators("bc")}
        return agents, [link(*pair, self.gain()) for pair in ends]

    def unstable(self):
        agents = {"a": tf([2.0], [1, -self.rng.uniform(0.1, 0.8)]), **self.oscillators("bc")}
        return agents, self.links("aa ab bc ca")

    def unstable_with_two_inputs(self):
        den = [1, -self.rng.uniform(0.1, 0.5), 1.0]
        agents = {"a": {"tf": [[{"num": list(self.gain(2)), "den": den} for _ in range(2)]]}}
        ends = [("a", "a.u1"), ("a", "b"), ("b", "a.u2")]
        return agents | self.oscillators("b"), [link(*pair, self.gain()) for pair in ends]

    def integrating(self):
        agents = {"a": tf([1.0], [1, 0]), "b": tf([1, 0.3], [1, self.rng.uniform(0.5, 2), 0])}
        return agents | self.oscillators("c"), self.links("aa ab bb bc ca")

    def static(self):
        agents = self.oscillators("ab") | {"k": tf([self.gain()], [1]), "m": tf([0.5], [1])}
        return agents, self.links("ak bk km mk", None) + self.links("ka mb ab")

    def feedthrough(self):
        lead = tf([1.0, self.rng.uniform(0.2, 1)], [1, self.rng.uniform(1, 4)])
        return self.oscillators("ab") | {"k": lead}, self.links("ak", None) + self.links("kb ba")


SHAPES = (
    *("directed", "undirected", "parallel", "self_links", "summed", "ideal", "relative"),
    *("relative_cascade", "channel", "disconnected", "loops_in_cascade", "hub", "vector"),
    *("several_ports", "unstable", "unstable_with_two_inputs", "integrating", "static"),
    "feedthrough",
)


def any_models(shape, seed):
    """Models of one shape without end, stable or not."""
    draw = _Draw(np.random.default_rng([crc32(shape.encode()), seed]))
    while True:
        yield model_of(*getattr(draw, shape)())


def stable_model(shape, seed=0):
    """A model of one shape that is stable with ideal links."""
    return next(m for m in any_models(shape, seed) if Dense(m).poles().real.max() < -0.05)
