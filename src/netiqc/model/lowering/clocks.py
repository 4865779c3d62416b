"""Digital agents in continuous time, exactly.

With S the periodic sample and hold of the agent's clock, x' = ((A - I) S(x) + B S(u))/T moves x
along straight lines between its values at the ticks, and y = C S(x) + D S(u) is the held output.
"""

from fractions import Fraction

import numpy as np

from netiqc.arrays import Floats
from netiqc.model.lowering.draft import Draft, Link, Wire, identity, zeros
from netiqc.uncertainty.sampled import Sampled
from netiqc.uncertainty.ticks import Ticking


def periodic(period: Floats) -> Sampled:
    """A clock of any phase."""
    return Sampled(period, min_interval=period)


def add_clocks(draft: Draft, together: bool) -> None:
    """Rewrite each digital agent. If all tick ``together``, their inputs are held already."""
    clocks = draft.written.clocks
    assert clocks is not None
    for agent in np.flatnonzero(clocks.period).tolist():
        system, period = draft.edit(agent), float(clocks.period[agent])
        order, width = system.b.shape
        rate, system.b = (
            (system.a - identity(order)) / Fraction(period),
            system.b / Fraction(period),
        )
        seen, system.a, system.c = system.c, zeros(order, order), 0 * system.c
        read = [*system.add_outputs(identity(order), None, (f"x{k}" for k in range(order)))]
        held = [*system.add_inputs(rate, np.vstack([seen, zeros(order, order)]))]
        if not together:
            held += system.add_inputs(system.b[:, :width], system.d[:, :width])
            system.b[:, :width] = system.d[:, :width] = 0
            passed = identity(len(system.inputs))[:width]
            read += system.add_outputs(zeros(width, order), passed, (f"u{k}" for k in range(width)))
        wires = [Wire({(agent, y): 1}, {(agent, u): 1}) for y, u in zip(read, held, strict=True)]
        if wires:
            clock = draft.made(Ticking if together else periodic, Sampled.multiplier_names, period)
            label, channel = f"the clock of {draft.names[agent]}", ("clock", clocks.label[agent])
            draft.links.append(Link(agent, agent, wires, len(draft.links), label, clock, channel))
