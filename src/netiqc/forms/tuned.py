"""The tuned split: parts share the multipliers' terms and exchange free forms (Lemma 2).

Two parts that hold the same edge both know the states and inputs of its two agents, and what its
wires deliver. A free symmetric form in these signals is added to one part and subtracted from the
other, so the parts still add up to the whole form.
"""

import numpy as np

from netiqc.arrays import Bools, Ints, expand
from netiqc.forms.couplings import ONE
from netiqc.forms.form import Monomials
from netiqc.forms.holdings import Holdings, holdings_of, members_of, spread, union
from netiqc.forms.rows import Rows
from netiqc.forms.terms import Terms
from netiqc.forms.whole import add_links
from netiqc.forms.wiring import Copies, Wiring
from netiqc.partition.partition import Partition
from netiqc.uncertainty.multiplier import Shape


def add_tuned(terms: Terms, partition: Partition) -> None:
    """Add the parts' forms."""
    loop, held = terms.loop, holdings_of(terms.loop, partition)
    agents = held.agents
    # An agent's own terms go to the parts that hold all its edges. If there is none, every part
    # with the agent gets them, and with them the receiving end of each of its wires.
    ends = partition.edges[held.edges.item].ravel()
    degree = np.bincount(
        partition.edges[np.unique(held.edges.item)].ravel(), minlength=len(loop.active)
    )
    present = np.bincount(agents.index(np.repeat(held.edges.part, 2), ends), minlength=len(agents))
    complete = present == degree[agents.item]
    scattered = np.bincount(agents.item[complete], minlength=len(degree)) == 0
    homes = Copies(agents.keys[complete | scattered[agents.item]])

    used = np.flatnonzero(loop.used)
    own = used[held.edge_of[used] < 0]
    received = union(held.wires, spread(homes, used, loop.target[used]))
    wiring = Wiring(loop, agents, received, terms.explicit)
    add_links(terms, wiring, union(held.wires, spread(homes, own, loop.target[own])))
    terms.add_agent_terms(wiring)
    _add_exchanges(terms, wiring, held, partition, scattered)


def _add_exchanges(
    terms: Terms, wiring: Wiring, held: Holdings, partition: Partition, scattered: Bools
) -> None:
    """One free form between each holder of an edge and the next."""
    order = np.argsort(held.edges.item, kind="stable")
    edge, part = held.edges.item[order], held.edges.part[order]
    again = np.flatnonzero(edge[1:] == edge[:-1])
    edge, sides = edge[again], (part[again], part[again + 1])
    if not len(edge):
        return
    loop = terms.loop
    used = np.flatnonzero(loop.used)
    crossing = used[held.edge_of[used] >= 0]
    anchor = np.zeros(len(partition.edges), dtype=np.int64)
    anchor[held.edge_of[crossing]] = terms.anchor[crossing]

    ends = partition.edges[edge].ravel()
    position, port = _ports(terms, ends)
    port_of, port_agent = position // 2, ends[position]
    wire_of, wire = members_of(edge, held.edge_of[crossing], crossing)
    stubs = used[scattered[loop.target[used]]]
    position, stub = members_of(ends, loop.target[stubs], stubs)
    wires = Copies.of(np.append(wire_of, position // 2), np.append(wire, stub))

    exchange = np.append(port_of, wires.part)
    size = np.append(loop.sizes.port[port], loop.sizes.wire[wires.item])
    raised_ports = np.isin(port, np.flatnonzero(terms.raised_inputs))
    raised = np.flatnonzero(np.append(raised_ports, terms.raised_wires[wires.item]))
    exchange, size = np.append(exchange, exchange[raised]), np.append(size, size[raised])
    order = np.argsort(exchange, kind="stable")
    exchange, size = exchange[order], size[order]

    numbers = []
    for side in sides:
        delivered = wiring.delivered.take(wiring.wires.index(side[wires.part], wires.item))
        rows = Rows.stack([wiring.ports(side[port_of], port_agent, port), delivered])
        rows = Rows.stack([rows, rows.take(raised).rate()]).take(order)
        labels = side[exchange], size, anchor[edge[exchange]]
        cluster = len(loop.ideal) + exchange
        numbers.append(terms.add_signals(rows, *labels, cluster=cluster))

    counts = np.bincount(exchange)
    for count in np.unique(counts):
        items = np.column_stack((edge, *sides))[counts == count]
        block = terms.variables.add("exchange", Shape.SYMMETRIC, items, size=int(count))
        entries = block.entries
        lower = entries.row >= entries.col
        row, col, variable = entries.row[lower], entries.col[lower], entries.variable[lower]
        for sign, number in zip((1.0, -1.0), numbers, strict=True):
            signal = number[counts[exchange] == count].reshape(-1, count)
            terms.monomials.append(
                Monomials.of(
                    signal[:, col], signal[:, row], block.variables[:, variable], ONE, sign
                )
            )


def _ports(terms: Terms, agents: Ints) -> tuple[Ints, Ints]:
    """The inputs and states of agents, as (position in ``agents``, row of the factors)."""
    resolved = terms.loop.resolved
    input_of, inputs = expand(resolved.input_start, agents)
    state_of, states = expand(terms.loop.factors.state_start, agents)
    first_state = resolved.input_start[-1] + resolved.output_start[-1]
    return np.append(input_of, state_of), np.append(inputs, first_state + states)
