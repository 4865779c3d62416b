"""Step 2: the closed loop with nominal links is stable, apart from modes that no error sees.

Each uncertain wire delivers w = nominal(v) + p. The loop's inputs are the departures p, followed by
any disturbances. A signal is a row over the loop's states, followed by its inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq_mat, fmpq_poly

from netiqc.uncertainty.kind import Action
from netiqc.verifier import limits
from netiqc.verifier.evidence import Refused, Wire
from netiqc.verifier.exact import (
    System,
    diagonal,
    identity,
    is_hurwitz,
    nonzero_rows,
    picking,
    places,
    rational,
    sparse,
)
from netiqc.verifier.model import IDEAL, Model


@dataclass(frozen=True, eq=False)
class Loop:
    """The signals of a closed loop.

    Attributes
    ----------
    wires
        The uncertain wires, each with a row of ``value`` (v) and ``error`` (w - v).
    motion
        The derivative of the states.
    states, inputs
        The states and the inputs themselves.
    outputs
        Those of the agents, in their order.
    """

    wires: list[Wire]
    motion: fmpq_mat
    states: fmpq_mat
    inputs: fmpq_mat
    outputs: fmpq_mat
    value: fmpq_mat
    error: fmpq_mat

    @cached_property
    def rate(self) -> fmpq_mat:
        """dv/dt, in the rows where no input acts on v directly."""
        return self.value * self.states.transpose() * self.motion

    @cached_property
    def a(self) -> fmpq_mat:
        """The state matrix."""
        return self.motion * self.states.transpose()

    def require_stable(self) -> None:
        """Refuse unless all poles but those at zero have negative real parts."""
        if not is_hurwitz(self._poles[1]):
            raise Refused("the network is not stable with its nominal links")

    @property
    def order(self) -> int:
        """The length of the longest chain of modes at zero."""
        return self._quotient[0]

    def in_modes(self, signals: fmpq_mat) -> fmpq_mat:
        """The part of each signal that moves with the modes at zero. It is linear in the signal."""
        _, blind, pivots = self._quotient
        rows = signals * self.states.transpose()
        return rows - rows * pivots * blind

    def drifting(self, model: Model) -> set[int]:
        """The wires that carry a mode. Refuse unless each is a lag, and carries a constant."""
        carrying = nonzero_rows(self.in_modes(self.value))
        seeing = {k for k in carrying if model.link(self.wires[k]).action < Action.LAG}
        seeing |= nonzero_rows(self.in_modes(self.rate)) | nonzero_rows(self.in_modes(self.error))
        if seeing:
            name = model.resolved.link_name(model.link(self.wires[min(seeing)]).number)
            raise Refused(f"the error of the link {name} sees a pole at zero")
        return carrying

    def response(self, signals: fmpq_mat) -> System:
        """From the inputs to some signals, without the modes at zero. Refuse if they see one."""
        if places(self.in_modes(signals)):
            raise Refused("a signal of the inequality sees a pole at zero")
        _, blind, pivots = self._quotient
        states, inputs = self.states.transpose() * pivots, self.inputs.transpose()
        motion = blind * self.motion
        return System(motion * states, motion * inputs, signals * states, signals * inputs)

    @cached_property
    def _poles(self) -> tuple[int, fmpq_poly]:
        """The number of poles at zero, and the polynomial of the others."""
        coefficients = self.a.charpoly().coeffs()
        zeros = next(power for power, value in enumerate(coefficients) if value != 0)
        return zeros, fmpq_poly(coefficients[zeros:])

    @cached_property
    def _quotient(self) -> tuple[int, fmpq_mat, fmpq_mat]:
        """The modes are the kernel of a power of A, so its rows span all that is blind to them.

        Returns that power, a basis of those rows, and a right inverse of the basis.
        """
        size = self.a.nrows()
        order, rank, rows = 0, size, identity(size)
        while rank > size - self._poles[0]:
            order, (rows, rank) = order + 1, (rows * self.a).rref()
        leading = dict(reversed(places(rows)))
        pivots = picking([leading[row] for row in range(rank)], size).transpose()
        return order, picking(range(rank), size) * rows, pivots


def close(
    model: Model, agents: Sequence[int], wires: Sequence[Wire], disturbances: Sequence[int] = ()
) -> Loop:
    """The loop of some agents, and of wires that join only those."""
    inputs = {port: k for k, port in enumerate(p for i in agents for p in model.inputs(i))}
    outputs = {port: k for k, port in enumerate(p for i in agents for p in model.outputs(i))}
    uncertain = [k for k, wire in enumerate(wires) if model.link(wire).channel != IDEAL]
    limits.require_at_most(
        limits.PORTS, max(len(inputs), len(outputs), len(wires)), "ports or signals in one loop"
    )
    systems = [model.agents[i] for i in agents], [model.nominal(wire) for wire in wires]
    own, of_links = (sum(system.a.nrows() for system in each) for each in systems)
    order = own + of_links
    limits.require_at_most(limits.STATES, order, "states in one loop")

    agent, link = (System(*(diagonal([s[k] for s in each]) for k in range(4))) for each in systems)
    reads = {(k, outputs[j]): x for k, wire in enumerate(wires) for j, x in wire.carry.items()}
    feeds = {(inputs[i], k): x for k, wire in enumerate(wires) for i, x in wire.feed.items()}
    carry = sparse(len(wires), len(outputs), {at: rational(x) for at, x in reads.items()})
    feed = sparse(len(inputs), len(wires), {at: rational(x) for at, x in feeds.items()})

    first_d = order + len(uncertain)
    size = first_d + len(disturbances)
    x, z = picking(range(own), size), picking(range(own, order), size)
    chosen = picking(uncertain, len(wires))
    p = chosen.transpose() * picking(range(order, first_d), size)
    disturbed = picking([inputs[port] for port in disturbances], len(inputs))
    d = disturbed.transpose() * picking(range(first_d, size), size)

    # y = C x + D u,  v = carry y,  w = nominal(v) + p,  u = feed w + d.
    through = feed * link.d * carry
    instant = identity(len(inputs)) - through * agent.d
    if instant.rank() < len(inputs):
        raise Refused("an algebraic loop has no unique solution")
    u = instant.solve(through * agent.c * x + feed * (link.c * z + p) + d)
    y = agent.c * x + agent.d * u
    v = carry * y
    w = link.c * z + link.d * v + p
    states = picking(range(order), size)
    motion = x.transpose() * (agent.a * x + agent.b * u) + z.transpose() * (link.a * z + link.b * v)
    return Loop(
        wires=[wires[k] for k in uncertain],
        motion=states * motion,
        states=states,
        inputs=picking(range(order, size), size),
        outputs=y,
        value=chosen * v,
        error=chosen * (w - v),
    )
