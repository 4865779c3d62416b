"""The bundled examples give the answers in docs/examples.md, inside independent limits."""

import networkx
import numpy as np
import pytest
import yaml
from scipy.linalg import expm

import netiqc
from netiqc.examples import example_file


def margin_of(name):
    return netiqc.margin(netiqc.example(name), tolerance=0.01)


def laplacian(graph, nodes=None):
    return networkx.laplacian_matrix(graph, nodes).toarray().astype(float)


def growth(free, sampled, period):
    """The spectral radius over one period of dx/dt = free x + sampled x(last sample)."""
    size = len(free)
    flow = expm(np.block([[free, sampled], [np.zeros((size, 2 * size))]]) * period)
    return max(abs(np.linalg.eigvals(flow[:size, :size] + flow[:size, size:])))


def test_chain():
    assert 0.5620 <= netiqc.margin(netiqc.example("chain")).margin <= 0.56275


def test_platoon():
    coupling = laplacian(networkx.path_graph(10))
    coupling[0, 0] += 1
    free = np.kron(np.eye(10), [[0, 1, 0], [0, 0, 1], [0, 0, -2]])
    sampled = np.kron(-coupling, np.outer([0, 0, 2], [1, 2, 1]))
    margin = margin_of("platoon").margin
    assert growth(free, sampled, 3 * margin) < 1 < growth(free, sampled, 3 * 0.0858)
    assert 0.083 < margin < 0.0858


@pytest.mark.parametrize(("headway", "stated"), [(0.6, 1.0), (0.3, 1.033)])
def test_cruise(headway, stated):
    s = 1j * np.geomspace(1e-3, 100, 4000)
    loop = (0.2 + 0.7 * s) / (s**2 * (0.1 * s + 1))
    radio = np.exp(-s * np.linspace(0, 0.1, 11)[:, None])
    true = abs((loop + radio) / ((1 + headway * s) * (1 + loop))).max()
    bound = netiqc.gain(netiqc.example("cruise").with_parameters(headway=headway)).gain
    assert true <= bound <= 1.003 * true
    assert bound == pytest.approx(stated, rel=0.003)


def test_consensus():
    rows, columns = yaml.safe_load(example_file("consensus").read_text())["graph"]["grid"]
    largest = np.linalg.eigvalsh(laplacian(networkx.grid_2d_graph(rows, columns)))[-1]
    result = margin_of("consensus")
    assert result.agreement
    assert 0.97 <= result.margin / (np.pi / (2 * largest)) <= 1


def test_grid39():
    data = yaml.safe_load(example_file("grid39").read_text())["graph"]["inline"]
    lines = networkx.Graph()
    weights = 1 / np.array(data["edge_attributes"]["x"])
    lines.add_weighted_edges_from(zip(data["source"], data["target"], weights, strict=True))
    assert (len(lines), lines.size()) == (39, 46)
    flows = laplacian(lines, data["nodes"])
    rating, inertia = (np.array(data["node_attributes"][key][:10]) for key in ("rating", "H"))
    ring = laplacian(networkx.cycle_graph([30, 37, 38, 35, 36, 33, 34, 32, 31, 39]), range(30, 40))

    # The states: 39 angles with the generators' first, 10 frequencies and 10 set points.
    free, sampled = np.zeros((2, 59, 59))
    free[:10, 39:49] = 120 * np.pi * np.eye(10)
    free[10:39, :39] = -flows[10:] / 0.1
    swing = [-flows[:10] * 100 / rating[:, None], -np.eye(10) / 0.05, np.eye(10)]
    free[39:49] = np.hstack(swing) / (2 * inertia[:, None])
    free[49:, 39:49] = -10 * np.eye(10)
    sampled[49:, 49:] = -0.5 * ring

    result = margin_of("grid39")
    assert result.agreement and 0.86 < result.margin < 1.2
    assert growth(free, sampled, result.margin) < 1 + 1e-8 < 1.01 < growth(free, sampled, 1.2)


def test_irrigation():
    data = yaml.safe_load(example_file("irrigation").read_text())["graph"]["inline"]
    pools = list(zip(*data["node_attributes"].values(), strict=True))

    def radius(period, tau, area, kappa, phi, rho):
        """Periodic readings. The delay commutes with the controller, and is below a period."""
        flow = np.zeros((4, 4))  # the level, the controller's two states, and the held reading
        flow[0, 1:3] = -kappa / area * np.array([1, phi])
        flow[1, 2], flow[2, 2:] = 1, [-1 / rho, 1 / rho]
        before, after = expm(flow * tau), expm(flow * (period - tau))
        before[3] = [1, 0, 0, 0]
        return max(abs(np.linalg.eigvals(after @ before)))

    margin = margin_of("irrigation").margin
    worst = [max(radius(h, *pool) for pool in pools) for h in (margin, 23.7)]
    assert worst[0] < 1 < worst[1] and margin > 13


def test_reactor():
    a, b, c = map(
        np.array,
        yaml.safe_load(example_file("reactor").read_text())["agents"]["reactor"]["ss"].values(),
    )

    def radius(period):
        step = expm(np.block([[a, b], [np.zeros((2, 6))]]) * period)[:4]
        free, driven = step[:, :4], step[:, 4:]
        direct, integral = np.array([[0, 2], [-5, 0]]), np.array([[0, 2], [-8, 0]])
        loop = [[free - driven @ direct @ c, driven @ integral], [-period * c, np.eye(2)]]
        return max(abs(np.linalg.eigvals(np.block(loop))))

    margin = netiqc.margin(netiqc.example("reactor")).margin
    assert radius(margin) < 1 < radius(1.003 * margin)
