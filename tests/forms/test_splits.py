"""The parts' forms against the whole form, and against the paper's Theorem 4 read literally."""

import numpy as np
import pytest
from support.partitions import parts_of, random_graph
from support.split_networks import (
    SAMPLED,
    dense_factors,
    dense_form,
    dense_multiplier,
    dense_polynomials,
    problem_of,
    random_agent,
    random_parts,
    random_values,
    tangled,
)

from netiqc.forms.terms import Terms
from netiqc.model.network import Network, resolve

KINDS = (
    SAMPLED,
    {"kind": "constant_gain", "deviation": "h"},
    {"kind": "lti", "bound": "h", "weight": "(2*s + 1)/(s + 3)"},
)


@pytest.fixture
def wirings(monkeypatch):
    """The wiring of each problem that is built, which says what its extra unknowns stand for."""
    seen, original = [], Terms.add_agent_terms

    def recording(terms, wiring):
        seen.append(wiring)
        original(terms, wiring)

    monkeypatch.setattr(Terms, "add_agent_terms", recording)
    return seen


def over_extras(rows, ports, extras, frequency):
    """Rows as a known vector plus a matrix times the extra unknowns."""
    gain = rows.num / rows.den * (1j * frequency) ** rows.power
    known, matrix = np.zeros(rows.count, complex), np.zeros((rows.count, extras), complex)
    ported = rows.port >= 0
    np.add.at(known, rows.row[ported], gain[ported] * ports[rows.port[ported]])
    np.add.at(matrix, (rows.row[~ported], ~rows.port[~ported]), gain[~ported])
    return known, matrix


def solved_exactly(matrix, wanted):
    solution = np.linalg.lstsq(matrix, wanted)[0]
    np.testing.assert_allclose(matrix @ solution, wanted, atol=1e-9 * (1 + abs(wanted).max()))
    return solution


@pytest.mark.parametrize("split", ["whole", "paper", "tuned"])
@pytest.mark.parametrize("seed", range(12))
def test_parts_add_up_to_the_whole_form(seed, split, wirings):
    rng = np.random.default_rng(seed)
    network = tangled(rng, random_graph(rng, int(rng.integers(4, 8)), extra_edges=3), KINDS)
    partition = None if split == "whole" else random_parts(rng, network)
    problem, frequency = problem_of(network, partition, split), rng.uniform(0.1, 0.9)
    couplings, values = problem.couplings(resolve(network)), random_values(rng, problem, frequency)
    assert any(block.semidefinite for block in problem.variables.blocks)

    # The network's response to random errors on its wires.
    loop, (wiring,) = problem.loop, wirings
    error = [1, 1j] @ rng.normal(size=(2, len(loop.ideal)))
    error *= ~loop.ideal | (split != "whole")
    ports, inputs, outputs = dense_factors(problem, frequency)
    carry, feed = loop.resolved.carry.toarray(), loop.resolved.feed.toarray()
    unknowns = np.linalg.solve(inputs - feed @ carry @ outputs, feed @ error)
    ports, value = ports @ unknowns, carry @ outputs @ unknowns
    both = np.append(value, error)
    whole = -both.conj() @ dense_multiplier(problem, couplings, values) @ both

    known, matrix = over_extras(wiring.delivered, ports, wiring.extras, frequency)
    extras = solved_exactly(matrix, (value + error)[wiring.wires.item] - known)
    total = 0.0
    for part in np.unique(problem.labels.part):
        shard = problem.shard(np.array([part]))
        known, matrix = over_extras(shard.rows, ports, wiring.extras, frequency)
        signals = shard.form.signals
        signals = dense_polynomials(signals.start, signals.column, signals.coefficients, frequency)
        local = solved_exactly(signals, known + matrix @ extras)
        total += local.conj() @ dense_form(shard.form, couplings, values) @ local
    assert total == pytest.approx(whole, rel=1e-8)


def paper_network(rng, graph):
    """The paper's model: an input for each neighbour. All links of a sender share a channel.

    Wire (i, k) runs from agent i to its k-th neighbour, and the wires are in that order.
    """
    agents, links = {}, []
    for i in sorted(graph):
        neighbours = sorted(graph[i])
        agents[f"a{i}"] = random_agent(rng, len(neighbours))
        agents[f"a{i}"]["inputs"] = [f"u{j}" for j in neighbours]
        links += [
            {"from": f"a{i}", "to": f"a{j}.u{i}", "uncertainty": KINDS[i % 3], "channel": f"c{i}"}
            for j in neighbours
        ]
    return Network(agents, links, parameters={"h": 0.3})


def theorem_4(partition, slots, d, n, pi):
    """Each part's matrix [I; K_p]* [X_p, Y_p; Y_p*, Z_p] [I; K_p], in the paper's symbols."""
    edges, parts = partition.edges.tolist(), parts_of(partition)
    agent = np.array([i for i, _ in slots])
    t = np.eye(len(n))[agent]
    b = np.array([[(s == (i, j)) - (s == (j, i)) for i, j in edges] for s in slots], dtype=float)
    stacked = np.vstack([t @ n, d - t @ n])  # [T N; J]
    psi_1 = stacked.conj().T @ pi @ stacked
    psi_2 = -stacked.conj().T @ pi[:, len(d) :]
    psi_3 = pi[len(d) :, len(d) :]
    vertices = [{i for k in part for i in edges[k]} for part in parts]
    xi = 1 / np.array([sum(i in held for held in vertices) for i in agent])
    eta = zeta = [1 / sum(k in part for part in parts) for k in range(len(edges))]
    for part, held in zip(parts, vertices, strict=True):
        own = np.isin(agent, list(held))
        hat = np.ix_(own, own)
        laplacian = {k: np.outer(b[own, k], b[own, k]) for k in part}
        k_p = sum(laplacian.values()) @ d[hat] / 2
        x_p = xi[own, None] * psi_1[hat]
        y_p = psi_2[hat] @ sum(eta[k] * laplacian[k] for k in part)
        z_p = sum(zeta[k] * laplacian[k] @ psi_3[hat] @ laplacian[k] for k in part)
        for k in part:
            for m in part - {k}:
                if set(edges[k]) & set(edges[m]):
                    theta = 1 / sum({k, m} <= other for other in parts)
                    z_p = z_p + theta * laplacian[k] @ psi_3[hat] @ laplacian[m]
        yield x_p + y_p @ k_p + (y_p @ k_p).conj().T + k_p.conj().T @ z_p @ k_p


@pytest.mark.parametrize("seed", range(12))
def test_paper_split_is_theorem_4(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, int(rng.integers(4, 8)), extra_edges=3)
    network = paper_network(rng, graph)
    partition, frequency = random_parts(rng, network), rng.uniform(0.1, 0.9)
    problem = problem_of(network, partition, "paper")
    couplings, values = problem.couplings(resolve(network)), random_values(rng, problem, frequency)
    _, d, n = dense_factors(problem, frequency)
    slots = [(i, j) for i in sorted(graph) for j in sorted(graph[i])]
    pi = dense_multiplier(problem, couplings, values)
    errors = pi[len(d) :, len(d) :]
    assert np.count_nonzero(errors) > len(errors), "only full blocks exercise theta"

    for part, expected in enumerate(theorem_4(partition, slots, d, n, pi)):
        built = dense_form(problem.shard(np.array([part])).form, couplings, values)
        np.testing.assert_allclose(built, -expected, atol=1e-10 * abs(expected).max())
