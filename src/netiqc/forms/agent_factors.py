"""Polynomial right factors of a group of agents of one shape.

A group's ``coefficients`` have shape (agents, inputs + outputs + states, inputs, order + 1). They
hold [D; N; X], lowest power of the scaled s first.
"""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import NumericalError
from netiqc.forms.feedback import stabilising_feedback
from netiqc.forms.span import probe_states
from netiqc.model.exact.systems import (
    BigInts,
    ExactSystems,
    binary_ratio,
    blocks,
    resolvent,
    rounded,
    shifted,
)
from netiqc.model.realisation import PolynomialAgents

_NO_SIZE = -(1 << 20)


@dataclass(frozen=True, eq=False)
class CopiedFactors:
    """Single-input agents: D and N are the given polynomials, times powers of two."""

    agents: Ints
    order: int
    coefficients: Floats

    def exact(self, members: Ints) -> tuple[BigInts, BigInts]:
        """The coefficients of some agents, as integers over one denominator for each agent."""
        return binary_ratio(self.coefficients[members])

    def system(self, member: int) -> tuple[Floats, Floats | None]:
        """One agent's system matrix, as a batch of one, and no feedback: any will do."""
        n, ports = self.order, self.coefficients[member, :, 0]
        unit = ports[-1, n - 1] if n else 1.0
        rows = ports[None, : len(ports) - n] / unit
        return PolynomialAgents(self.agents[[member]], rows[:, 1:], rows[:, 0]).floats(), None


@dataclass(frozen=True, eq=False)
class FeedbackFactors:
    """Agents in state space, factorised with a state feedback.

    The rows and columns of the factors of ``systems`` are multiplied by 2^``exponent``, of which
    ``state_exponent`` is the part that rescales the states.
    """

    agents: Ints
    order: int
    coefficients: Floats
    systems: ExactSystems
    feedback: Floats
    exponent: Ints
    state_exponent: Ints

    def exact(self, members: Ints) -> tuple[BigInts, BigInts]:
        """The coefficients of some agents, as integers over one denominator for each agent."""
        above, below = _factors(self.systems.take(members), self.feedback[members])
        common = np.lcm.reduce(below.reshape(len(members), -1), axis=1)
        exponent = self.exponent[members]
        lowest = exponent.min(axis=(1, 2, 3), initial=0, keepdims=True)
        above = above * (common[:, None, None, None] // below) << (exponent - lowest).astype(object)
        return above, common << (-lowest.ravel()).astype(object)

    def system(self, member: int) -> tuple[Floats, Floats | None]:
        """One agent's system matrix and feedback, as batches of one, in the ports' states."""
        n, exponent = self.order, self.state_exponent[member]
        matrix = self.systems.take(np.array([member])).floats()
        matrix[:, :n] = np.ldexp(matrix[:, :n], exponent[:, None])
        matrix[..., :n] = np.ldexp(matrix[..., :n], -exponent)
        if self.feedback.shape[1] == 1:
            return matrix, None
        return matrix, np.ldexp(self.feedback[[member]], -exponent)


def copy_factors(group: PolynomialAgents, octave: int) -> CopiedFactors:
    """D = den, N = num and X = (1, s, .., s^(n-1)), in the variable s / 2^octave."""
    n = group.order
    given = np.concatenate([group.den[:, None], group.num], axis=1)
    exponent = octave * np.arange(n + 1)
    size = np.where(given != 0, np.frexp(given)[1] - 1 + exponent, _NO_SIZE)
    den_size, num_size = size[:, 0].max(axis=1), size[:, 1:].max(axis=(1, 2))
    between = np.where(num_size == _NO_SIZE, 0, (num_size - den_size) // 2)
    signals = shifted(given, exponent - den_size[:, None, None])
    states = shifted(np.eye(n, n + 1), between[:, None, None])
    return CopiedFactors(group.agents, n, np.concatenate([signals, states], axis=1)[:, :, None])


def feedback_factors(systems: ExactSystems, octave: int, loop_gain: Floats) -> FeedbackFactors:
    """The factors in s / 2^octave, where the agents have these gains in their loops."""
    systems = systems.slowed(octave)
    n, matrix = systems.order, systems.floats()
    count, inputs = len(matrix), matrix.shape[2] - n
    if inputs == 1:  # The factors do not depend on the feedback.
        feedback = np.zeros((count, 1, n))
    else:
        feedback, hurwitz = stabilising_feedback(matrix, n, loop_gain)
        # An unstable p makes the network look unstable. Only a hidden mode can excuse that.
        if not hurwitz.all() and any(p.order == n for p in systems.take(~hurwitz).controllable()):
            raise NumericalError("an unstable agent is too close to uncontrollable to factorise")
    values = rounded(*_factors(systems, feedback))
    state_exponent = _state_exponent(matrix, n)
    rows = np.pad(state_exponent, ((0, 0), (values.shape[1] - n, 0)))
    columns = 1 - np.frexp(np.abs(values[:, :inputs]).max(axis=(1, 3)))[1]
    exponent = (rows[:, :, None] + columns[:, None, :])[..., None]
    return FeedbackFactors(
        systems.agents, n, shifted(values, exponent), systems, feedback, exponent, state_exponent
    )


def _factors(systems: ExactSystems, feedback: Floats) -> tuple[BigInts, BigInts]:
    """[pI + FX; CX + D(pI + FX); X] with X = adj(sI - A - BF) B, as numerators and denominators."""
    n, q = systems.order, systems.denominator
    a, b, c, d = blocks(systems.matrix, n)
    count, outputs, inputs = d.shape
    f, r = binary_ratio(feedback)
    determinant, adjugate = resolvent(a * r[:, None, None] + b @ f, b)
    # A + BF is that matrix over qr, so the coefficient of s^(n-k) has (qr)^k below it.
    flat = adjugate.reshape(count, n, inputs * (n + 1))
    states = flat * r[:, None, None]
    into = (f @ flat).reshape(count, inputs, inputs, n + 1)
    into[:, np.arange(inputs), np.arange(inputs)] += determinant[:, None]
    driven = into.reshape(count, inputs, -1)
    above = np.concatenate([driven, c @ states + d @ driven, states], axis=1)
    powers = ((q * r)[:, None] ** np.arange(n + 1).astype(object))[:, None]
    below = np.repeat(powers, inputs + outputs + n, axis=1)
    below[:, inputs : inputs + outputs] *= q[:, None, None]
    return above.reshape(count, -1, inputs, n + 1)[..., ::-1], below[:, :, None, ::-1]


def _state_exponent(matrix: Floats, n: int) -> Ints:
    """Powers of two that put each state between the inputs and outputs in size, at frequency 1."""
    a, b, c, d = blocks(matrix, n)
    with np.errstate(all="ignore"):
        states = probe_states(a, b)
        gain = np.abs(c @ states + d).max(axis=(1, 2))
        size = np.abs(states).max(axis=2) / np.sqrt(np.where(gain > 0, gain, 1))[:, None]
        octaves = -np.round(np.log2(size))
    return np.where(np.isfinite(octaves), octaves, 0).astype(np.int64)
