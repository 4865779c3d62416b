"""Dense brute force on a model's own numbers. It imports nothing from netiqc.

A model is the keyword arguments of `netiqc.Network`, with default port names, numbers for gains,
and agents as ``ss`` or as ``tf`` entries of ``num`` and ``den`` with one denominator in each row.
"""

from itertools import product

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.optimize import minimize, minimize_scalar


def _row_realisation(entries):
    """The observable canonical form of transfer functions that have one denominator."""
    den = np.array(entries[0]["den"], float)
    assert all(np.array_equal(entry["den"], den) for entry in entries)
    order = len(den) - 1
    num = np.array([np.pad(e["num"], (order + 1 - len(e["num"]), 0)) for e in entries]).T / den[0]
    tail = den[1:, None] / den[0]
    c = np.eye(1, order)
    return np.eye(order, k=1) - tail @ c, num[1:] - tail @ num[:1], c, num[:1]


def realisation(agent):
    """A, B, C and D of one agent."""
    if "ss" in agent:
        return tuple(np.array(agent["ss"][key], float) for key in "ABCD")
    rows = [[agent["tf"]]] if isinstance(agent["tf"], dict) else agent["tf"]
    a, b, c, d = zip(*map(_row_realisation, rows), strict=True)
    return block_diag(*a), np.vstack(b), block_diag(*c), np.vstack(d)


class Dense:
    """x' = a x + b u, y = c x + d u, v = carry y and u = feed w, with one row of v per wire."""

    def __init__(self, model):
        systems = {name: realisation(agent) for name, agent in model["agents"].items()}
        self.a, self.b, self.c, self.d = (
            block_diag(*matrices) for matrices in zip(*systems.values(), strict=True)
        )
        self._ports = []
        for axis in (0, 1):
            ends = np.cumsum([system[3].shape[axis] for system in systems.values()])
            rows = np.split(np.eye(ends[-1]), ends[:-1])
            self._ports.append(dict(zip(systems, rows, strict=True)))
        carry, feed, self.link, self.channel = [], [], [], []
        for number, link in enumerate(model["links"]):
            sent, into = self.outputs(link["from"]), self.inputs(link["to"])
            if link.get("relative"):
                sent = sent - self.outputs(link["to"])
            gain = np.array(link.get("gain", 1.0))
            carry.append(sent)
            feed.append(into.T @ gain if gain.ndim else into.T * gain)
            self.link += [number] * len(sent)
            self.channel += [str(link.get("channel", number))] * len(sent)
        self.carry, self.feed = np.vstack(carry), np.hstack(feed)
        self.link, self.channel = np.array(self.link), np.array(self.channel)
        self.uncertain = np.array(["uncertainty" in link for link in model["links"]])[self.link]

    def outputs(self, *names):
        return np.vstack([self._port(self._ports[0], name) for name in names])

    def inputs(self, *names):
        return np.vstack([self._port(self._ports[1], name) for name in names])

    @staticmethod
    def _port(ports, name):
        agent, _, port = name.partition(".")
        return ports[agent][[int(port[1:]) - 1]] if port[1:] else ports[agent]

    def closed(self, gains=1.0):
        """The system from disturbances at all inputs to all outputs, with w = gains * v."""
        loop = (self.feed * gains) @ self.carry
        solve = np.linalg.inv(np.eye(len(loop)) - loop @ self.d)
        state = solve @ loop @ self.c
        return self.a + self.b @ state, self.b @ solve, self.c + self.d @ state, self.d @ solve

    def poles(self, gain=1.0):
        """The poles with this gain, or one for each, on the uncertain wires."""
        gains = np.ones(len(self.link))
        gains[self.uncertain] = gain
        return np.linalg.eigvals(self.closed(gains)[0])

    def response(self, frequencies, outputs, inputs):
        a, b, c, d = self.closed()
        pencil = 1j * np.reshape(frequencies, (-1, 1, 1)) * np.eye(len(a)) - a
        return outputs @ (c @ np.linalg.solve(pencil, (b @ inputs)[None]) + d @ inputs)

    def error_response(self, frequencies):
        """The response from the errors of the uncertain wires to the signals that they carry."""
        return self.response(frequencies, self.carry[self.uncertain], self.feed[:, self.uncertain])

    def frequencies(self, count=500):
        """A logarithmic grid from about zero to about infinity, which resolves every resonance."""
        poles = self.poles()
        poles = poles[np.abs(poles) > 1e-9 * np.abs(poles).max()]
        low, high = np.abs(poles).min(), np.abs(poles).max()
        peaks = poles[poles.imag > 0, None]
        near = (peaks.imag + peaks.real * np.linspace(-3, 3, 121)).ravel()
        grid = np.geomspace(low / 30, high * 30, count)
        return np.unique(np.concatenate([[low / 1e4, high * 1e4], grid, near[near > 0]]))

    def norm(self, errors, disturbances):
        """The H-infinity norm between two lists of ports."""
        ends = self.outputs(*errors), self.inputs(*disturbances).T

        def size(frequencies):
            return np.linalg.norm(self.response(frequencies, *ends), 2, axis=(1, 2))

        grid = self.frequencies()
        peak = int(np.argmax(size(grid)))
        bounds = grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]
        refined = -minimize_scalar(lambda w: -size(w)[0], bounds=bounds, method="bounded").fun
        return max(refined, size([0.0, grid[peak]]).max())

    def small_gain_margin(self, weight, sizes=1.0):
        """The largest h that |e| <= h * sizes * weight(w) |v| proves, with constant scalings."""
        grid = self.frequencies()
        responses = self.error_response(grid) * np.reshape(weight(grid), (-1, 1, 1))
        channel = self.channel[self.uncertain]
        pattern = channel[:, None] == channel
        return 1 / least_scaled_norm(np.reshape(sizes, (-1, 1)) * responses, pattern)

    def sampled_margin(self, sizes=1.0):
        """The optimum for sampled links with the gain multiplier."""
        return self.small_gain_margin(lambda w: 2 * w / np.pi, sizes)

    def sampled_multipliers(self, period):
        """The eigenvalues of the monodromy matrix when all uncertain wires sample together."""
        a, b, c, d = self.closed(~self.uncertain)
        carry, feed = self.carry[self.uncertain], self.feed[:, self.uncertain]
        assert np.allclose(carry @ d @ feed, 0)
        order, held = len(a), len(carry)
        flow = expm(period * np.block([[a, b @ feed], [np.zeros((held, order + held))]]))
        return np.linalg.eigvals(flow[:order] @ np.vstack([np.eye(order), carry @ c]))

    def sampled_growth(self, longest, count=25):
        """The largest spectral radius over periods up to ``longest``."""
        periods = np.linspace(0, longest, count + 1)[1:]
        return max(np.abs(self.sampled_multipliers(period)).max() for period in periods)

    def corner_growth(self, lower, upper):
        """The largest growth rate with each uncertain wire's gain at either end of a range."""
        corners = product((lower, upper), repeat=int(self.uncertain.sum()))
        return max(self.poles(corner).real.max() for corner in corners)

    def delay_limit(self):
        """The least delay that destabilises when all uncertain wires have it, or infinity."""
        a, b, c, d = self.closed(~self.uncertain)
        carry, feed = self.carry[self.uncertain], self.feed[:, self.uncertain]
        grid = self.frequencies(3000)
        states = np.linalg.solve(1j * grid[:, None, None] * np.eye(len(a)) - a, (b @ feed)[None])
        loci = np.linalg.eigvals(carry @ (c @ states + d @ feed))
        loci = np.take_along_axis(loci, np.argsort(np.abs(loci), axis=1), axis=1)
        excess = np.abs(loci) - 1
        at, locus = np.nonzero(excess[:-1] * excess[1:] < 0)
        share = excess[at, locus] / (excess[at, locus] - excess[at + 1, locus])
        frequency = grid[at] + share * (grid[at + 1] - grid[at])
        lags = np.angle(loci[at, locus]) % (2 * np.pi)
        return (lags / frequency).min(initial=np.inf)


def least_scaled_norm(responses, pattern):
    """The least, over real T with this block pattern, of the largest norm of T G T^-1.

    L-BFGS minimises ever sharper soft maxima on the frequencies that have been peaks.
    """
    rows, cols = np.nonzero(np.tril(pattern))

    def parts(point):
        unit = np.eye(len(pattern))
        unit[rows, cols] = np.where(rows == cols, 1.0, point)
        return np.exp(point[rows == cols])[:, None], unit

    def scaled(point, matrices):
        matrix = np.multiply(*parts(point))
        inverse = np.linalg.inv(matrix)
        return matrix @ matrices @ inverse, inverse

    def soft_maximum(point, matrices, power):
        matrices, inverse = scaled(point, matrices)
        left, values, right = np.linalg.svd(matrices)
        shares = (values / values.max()) ** power
        slope = np.einsum("wik,wk,wjk->ij", left, shares, left.conj())
        slope -= np.einsum("wki,wk,wkj->ij", right.conj(), shares, right)
        slope = slope.real / shares.sum()
        off_diagonal = (parts(point)[0] * (slope @ inverse.T))[rows, cols]
        gradient = np.where(rows == cols, slope[rows, cols], off_diagonal)
        return np.log(values.max()) + np.log(shares.sum()) / power, gradient

    point, chosen = np.zeros(len(rows)), np.zeros(len(responses), dtype=bool)
    chosen[:: len(responses) // 12] = True
    bounds = [(-9, 9) if on_diagonal else (None, None) for on_diagonal in rows == cols]
    for power in (10, 100, 1e3, 1e3, 1e4, 1e4, 1e4, None):
        norms = np.linalg.norm(scaled(point, responses)[0], 2, axis=(1, 2))
        if power is None:
            return norms.max()
        padded = np.pad(norms, 1)
        chosen |= (norms >= padded[:-2]) & (norms >= padded[2:]) & (norms > norms.max() / 2)
        arguments = responses[chosen], power
        point = minimize(soft_maximum, point, arguments, jac=True, bounds=bounds, tol=1e-10).x
