"""Dense, stable state-space systems, and the few operations that the KYP inequalities need."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from netiqc.arrays import Floats

_NEGLIGIBLE_STATE = 1e-7
_PROBES = 8


@dataclass(frozen=True, eq=False)
class System:
    """``dynamics`` is [A, B] and ``outputs`` is [C, D]: both act on the states, then the inputs."""

    dynamics: Floats
    outputs: Floats

    @staticmethod
    def of_filter(num: Floats, den: Floats) -> System:
        """A proper transfer function, from coefficients of equal length, lowest power first."""
        order = len(den) - 1
        corner = abs(den[0] / den[-1]) ** (1 / max(order, 1))
        num, den = (p / den[-1] * corner ** np.arange(-order, 1.0) for p in (num, den))
        highest = np.append(-den[:-1], 1.0)
        derivatives = np.vstack([np.eye(order, order + 1), highest])
        return System(corner * derivatives[1:], (num @ derivatives)[None])

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.dynamics)

    @property
    def size(self) -> int:
        """The number of states and inputs: the rows of its KYP inequality."""
        return int(self.dynamics.shape[1])

    def followed_by(self, other: System) -> System:
        """The series connection, in which the outputs of this system drive the other."""
        new = [self.order] * other.order
        driving = np.vstack(
            [
                np.eye(other.order, self.size + other.order, self.order),
                np.insert(self.outputs, new, 0.0, axis=1),
            ]
        )
        dynamics = np.insert(self.dynamics, new, 0.0, axis=1)
        return System(np.vstack([dynamics, other.dynamics @ driving]), other.outputs @ driving)

    def evenly_scaled(self) -> System:
        """In units in which each input moves the outputs, and the inputs each state, by about 1."""
        n = self.order
        a, b = self.dynamics[:, :n], self.dynamics[:, n:]
        poles = np.linalg.eigvals(a)
        corners = np.append(np.abs(poles), 1.0)
        peaks = poles.imag[poles.imag > -2 * poles.real]
        probes = np.r_[0.0, peaks, np.geomspace(corners.min(), 4 * corners.max(), _PROBES)]
        states = np.linalg.solve(1j * probes[:, None, None] * np.eye(n) - a, b[None])
        outputs = self.outputs[:, :n] @ states + self.outputs[:, n:]
        inputs = 1 / _or_one(np.linalg.norm(outputs, axis=1).max(axis=0))
        state = _or_one(np.linalg.norm(states * inputs, axis=2).max(axis=0))
        units = np.append(state, inputs)
        return System(self.dynamics * units / state[:, None], self.outputs * units)

    def inner(self) -> System:
        """With inputs that have the energy of the outputs they cause, at every frequency.

        That is a state feedback, which leaves the sign of a form as it is and makes its strictness
        a fraction of the signals' size. A system whose outputs miss some input stays as it is.
        """
        from scipy.linalg import solve_continuous_are

        n, energy = self.order, self.outputs.T @ self.outputs
        a, b = self.dynamics[:, :n], self.dynamics[:, n:]
        cross, direct = energy[:n, n:], energy[n:, n:]
        change = np.eye(self.size)
        try:
            change[n:, n:] = np.linalg.inv(np.linalg.cholesky(direct)).T
            if n:
                value = solve_continuous_are(a, b, energy[:n, :n], direct, s=cross)
                change[n:, :n] = -np.linalg.solve(direct, b.T @ value + cross.T)
        except (np.linalg.LinAlgError, ValueError):
            return self
        dynamics = self.dynamics @ change
        stable = (np.linalg.eigvals(dynamics[:, :n]).real < 0).all()
        return System(dynamics, self.outputs @ change) if stable else self

    def minimal(self) -> System:
        """Without the states that are repeated or have no effect, by balanced truncation."""
        from scipy.linalg import solve_continuous_lyapunov

        def gramian_root(a: Floats, b: Floats) -> Floats:
            values, vectors = np.linalg.eigh(solve_continuous_lyapunov(a, -b @ b.T))
            return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))

        n = self.order
        if not n:
            return self
        a, b, c = self.dynamics[:, :n], self.dynamics[:, n:], self.outputs[:, :n]
        reached, seen = gramian_root(a, b), gramian_root(a.T, c.T)
        left, hankel, right = np.linalg.svd(seen.T @ reached)
        kept = hankel > _NEGLIGIBLE_STATE * hankel.max(initial=0.0)
        root = np.sqrt(hankel[kept])
        lift, project = reached @ right[kept].T / root, (seen @ left[:, kept] / root).T
        return System(
            project @ np.hstack([a @ lift, b]), np.hstack([c @ lift, self.outputs[:, n:]])
        )

    def without_zero_at_origin(self) -> System:
        """With the input direction that the outputs miss at s = 0 multiplied by (s + 1) / s."""
        n = self.order
        steady = -np.linalg.solve(self.dynamics[:, :n], self.dynamics[:, n:])
        direction = np.linalg.svd(self.outputs[:, :n] @ steady + self.outputs[:, n:])[2][-1]
        dynamics = self.dynamics.copy()
        dynamics[:, n:] -= np.outer(steady @ direction, direction)
        return replace(self, dynamics=dynamics)


def side_by_side(systems: list[System]) -> System:
    """The systems as one, with all states before all inputs."""
    from scipy.linalg import block_diag

    is_input = np.concatenate([np.arange(system.size) >= system.order for system in systems])
    order = np.argsort(is_input, kind="stable")
    return System(
        block_diag(*(system.dynamics for system in systems))[:, order],
        block_diag(*(system.outputs for system in systems))[:, order],
    )


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
