"""A network's agents and gains in exact arithmetic, with each number read as its decimal.

In floats, 0.1 + 0.2 - 0.3 is not zero, so a mode at zero that is exact as written is lost.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netiqc.errors import InputError, NumericalError
from netiqc.model.exact.minimal import realise
from netiqc.model.exact.numbers import nearest_floats, whole_numbers
from netiqc.model.exact.systems import ExactSystems
from netiqc.model.network import Network, resolve
from netiqc.model.ports import Ports
from netiqc.model.reading.agents import read_agents
from netiqc.model.reading.links import Links
from netiqc.model.reading.topology import Topology
from netiqc.model.reading.wiring import Wiring
from netiqc.model.resolved import (
    ExactAgents,
    ExactGains,
    Resolved,
    StateSpaceAgents,
    TransferAgents,
)


def as_written(network: Network) -> Resolved | None:
    """The exact numbers before any lowering, or None if an expression has only a float value."""
    parameters, document = network._blueprint.parameters, network._blueprint.document
    try:
        values = parameters.as_written(network.parameters)
        topology = Topology(document["graph"], values) if "graph" in document else None
        number, groups = read_agents(
            document.get("agents", {}), document.get("each_agent"), topology, values
        )
        links = Links(
            document.get("links", []), document.get("each_link"), topology, number, values, groups
        )
        names = tuple(number)
        wiring = Wiring(links, Ports(names, groups, "input"), Ports(names, groups, "output"))
        batches = tuple(
            ExactAgents.of(systems, group.outputs)
            for group in groups
            for systems in _systems(group.batch(values))
        )
        gains, inputs, wires = map(np.concatenate, wiring.gains(values))
        model = resolve(network).unlowered
        feed = csr_array((nearest_floats(gains), (inputs, wires)), shape=model.feed.shape)
        places = zip(inputs.tolist(), wires.tolist(), strict=True)
        exact = ExactGains({}, dict(zip(places, gains.tolist(), strict=True)))
        return replace(model, batches=batches, feed=feed, exact=exact)
    except (InputError, NumericalError, ArithmeticError):
        return None


def _systems(batch: TransferAgents | StateSpaceAgents) -> Iterator[ExactSystems]:
    if isinstance(batch, TransferAgents):
        yield from realise(batch.agents, batch.num, batch.den)
    else:
        matrix = np.block([[batch.a, batch.b], [batch.c, batch.d]])
        yield ExactSystems(batch.agents, batch.a.shape[1], *whole_numbers(matrix))
