"""Networks, and dense views of their forms, for the tests of the two splits."""

import networkx as nx
import numpy as np
from support.partitions import random_admissible_partition

from netiqc.forms.couplings import weights_at
from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup, build_problem
from netiqc.forms.values import Multipliers, form_values
from netiqc.model.network import Network, resolve
from netiqc.partition.partition import network_edges
from netiqc.uncertainty.multiplier import Basis

SAMPLED = {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]}
GAIN_ONLY = SAMPLED | {"multipliers": ["gain"]}


def masses(graph, seed=0, uncertainty=GAIN_ONLY):
    """The paper's masses, springs and dampers on a graph, each constant varied by up to 30%."""
    graph, rng = nx.convert_node_labels_to_integers(graph), np.random.default_rng(seed)
    agents = {}
    for node, degree in graph.degree:
        m, c, k, c0, k0 = rng.uniform(0.7, 1.3, 5) * (1.0, 0.3736, 0.8005, 0.6528, 1.399)
        agents[f"a{node}"] = {"tf": {"num": [c, k], "den": [m, c0 + degree * c, k0 + degree * k]}}
    links = [
        {"from": f"a{source}", "to": f"a{target}", "uncertainty": uncertainty}
        for source, target in graph.to_directed().edges
    ]
    return Network(agents, links, parameters={"h": 0.3})


def random_agent(rng, inputs):
    """A stable agent of order two, with one output and a gain below one from each input."""
    speed, damping = rng.uniform(0.7, 1.5), rng.uniform(0.5, 0.9)
    return {
        "ss": {
            "A": [[0, speed], [-speed, -2 * damping * speed]],
            "B": (rng.uniform(-0.4, 0.4, (2, inputs)) * speed).tolist(),
            "C": [[1, 0]],
            "D": [[0] * inputs],
        }
    }


def tangled(rng, graph, uncertainties=(SAMPLED,), strength=1.0):
    """A network on a connected graph with every sort of link: directed, parallel, self, relative
    and ideal ones, gains into two inputs at once, and channels that a sender's links share."""
    inputs = rng.choice([1, 1, 2], len(graph)).tolist()
    tree = nx.minimum_spanning_tree(graph)
    ends = [*tree.to_directed().edges, *(e for e in graph.edges if not tree.has_edge(*e))]
    ends += [ends[rng.integers(len(ends))], (int(rng.integers(len(graph))),) * 2]
    relative = rng.permutation(len(ends) - 1)[:2]
    ideal = rng.permutation(len(ends))[:2]
    links = []
    for index, (source, target) in enumerate(ends):
        gain = rng.uniform(0.3, 0.7, (inputs[target], 1)) * rng.choice([-1, 1]) * strength
        if inputs[target] > 1 and rng.random() < 0.6:
            gain[rng.integers(2)] = 0
        link = {"from": f"a{source}", "to": f"a{target}", "gain": gain.tolist()}
        if index in relative:
            link["relative"] = True
        if index not in ideal:
            link["uncertainty"] = uncertainties[source % len(uncertainties)]
            if rng.random() < 0.8:
                link["channel"] = f"from a{source}"
        links.append(link)
    agents = {f"a{node}": random_agent(rng, count) for node, count in enumerate(inputs)}
    return Network(agents, links, parameters={"h": 0.3})


def random_parts(rng, network, joining=0.5):
    """A random admissible partition of a network's edges."""
    return random_admissible_partition(rng, network_edges(resolve(network)), joining)


def problem_of(network, partition=None, split="tuned", rational=False):
    """The forms, with frequencies scaled by two."""
    setup = Setup(Basis((0.5, 3.0), rational), partition, split)
    return build_problem(prepare(resolve(network), 2.0), setup)


def random_values(rng, problem, frequency):
    """Any values of the variables, at one scaled frequency below one."""
    static, dynamic = problem.variables.static, problem.variables.dynamic
    return Multipliers(
        np.array([frequency]), rng.normal(size=static), rng.normal(size=(dynamic, 1))
    )


def dense_form(form, couplings, values):
    """Q at the first node, from the kernel that assembles it for the search."""
    constants = form.monomials.constants(couplings.table)
    entries = form_values(form, constants, weights_at(couplings, values.nodes), values)
    lower = np.zeros((form.signals.size,) * 2, dtype=complex)
    lower[form.rows, form.cols] = entries[:, 0, 0] + 1j * entries[:, 1, 0]
    return np.tril(lower, -1) + np.tril(lower, -1).conj().T + np.diag(lower.diagonal().real)


def dense_polynomials(start, column, coefficients, frequency):
    """A sparse matrix of polynomials, at a scaled frequency."""
    matrix = np.zeros((len(start) - 1, column.max() + 1), dtype=complex)
    row = np.repeat(np.arange(len(matrix)), np.diff(start))
    matrix[row, column] = np.polynomial.polynomial.polyval(1j * frequency, coefficients.T)
    return matrix


def dense_factors(problem, frequency):
    """All ports, then the inputs D and the outputs N among them, over the agents' unknowns."""
    factors = problem.loop.factors
    ports = dense_polynomials(factors.row_start, factors.column, factors.coefficients, frequency)
    inputs, outputs = factors.input_start[-1], factors.output_start[-1]
    return ports, ports[:inputs], ports[inputs : inputs + outputs]


def dense_multiplier(problem, couplings, values):
    """Pi over all wires' values and then their errors, read from the kinds' own products."""
    loop, count = problem.loop, len(problem.loop.ideal)
    s = 1j * values.nodes[0] * loop.frequency
    numbers = np.append(values.static, values.dynamic[:, 0])
    bases = np.eye(2 * count)
    bases = {"value": bases[:count], "rate": s * bases[:count], "error": bases[count:]}

    def by_wire(number, wires, links):
        return np.broadcast_to(number, len(links))[np.searchsorted(links, loop.link[wires]), None]

    def side(signals, wires, links):
        total = 0
        for signal in signals:
            gain = signal.scale
            if signal.filter is not None:
                polyval = np.polynomial.polynomial.polyval
                gain = gain * polyval(s, signal.filter.num.T) / polyval(s, signal.filter.den.T)
            total = total + by_wire(gain, wires, links) * bases[signal.base][wires]
        return total

    pi = np.zeros((2 * count, 2 * count), dtype=complex)
    for block in problem.variables.blocks:
        matrices = block.matrices(numbers[problem.variables.flat(block.variables)])
        for wires, matrix in zip(block.items, matrices, strict=True):
            if block.role == "ideal":
                pi[count + wires, count + wires] -= matrix[0]
            elif block.role == "link":
                family = couplings.families[block.family]
                links = loop.resolved.uncertain[family.group].links
                for term in family.multiplier.products:
                    left, right = (side(each, wires, links) for each in (term.left, term.right))
                    factor = by_wire(term.factor, wires, links)
                    pi += (factor.conj() * left).conj().T @ matrix @ right
    return (pi + pi.conj().T) / 2
