"""What a network does in the long run, if it is stable but for its modes at zero."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Bools, expand, owners
from netiqc.model.ports import Ports
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.entries import Entries, dependent_rows
from netiqc.reduction.modes import Mode


@dataclass(frozen=True)
class Steady:
    """The claim that goes with some modes. Without any, the network returns to zero.

    Attributes
    ----------
    order
        The highest order of a mode. If that is 1, the network comes to rest.
    groups
        The number of groups in which all agents have one value of an output in every mode.
    agreeing, agents
        The number of agents in those groups, and in all.
    outputs
        The outputs that they agree on, if there are others on which they do not.
    at_ticks
        The claim is about the values at the ticks of the one clock.
    """

    order: int = 0
    groups: int = 0
    agreeing: int = 0
    agents: int = 0
    outputs: tuple[str, ...] = ()
    at_ticks: bool = False


class Unshared(Exception):
    """A mode at zero of this agent is no motion of the network, so it counts as unstable.

    Either no link reads it, or it ``grows`` and no agent follows it by feedback.
    """

    def __init__(self, agent: int, grows: bool) -> None:
        super().__init__(agent, grows)
        self.agent, self.grows = agent, grows


def steady_state(circuit: Circuit, modes: list[Mode]) -> Steady:
    """The claim for a whole network that has exactly these modes at zero.

    Raises
    ------
    Unshared
        If there is none to make.
    """
    if not modes:
        return Steady()
    ports, agent = Ports(circuit.names, circuit.batches, "output"), owners(circuit.output_start)
    read = np.zeros(len(agent), dtype=bool)
    read[circuit.carry.column] = True
    if (written := circuit.model.written) is not None:  # a lowering may read other outputs instead
        sender = owners(written.output_start)[written.carry.indices]
        read[
            written.carry.indices + (circuit.output_start[sender] - written.output_start[sender])
        ] = True
    read &= ~ports.hidden
    motion: dict[int, list[Hashable]] = defaultdict(list)
    for number, mode in enumerate(modes):
        for output, jet in mode.outputs.items():
            if not ports.hidden[output]:
                motion[output].append((number, jet))
    equal: dict[Hashable, list[int]] = defaultdict(list)
    for output, values in motion.items():
        equal[ports.label[output], *values].append(output)
    classes = [outputs for outputs in equal.values() if len(outputs) > 1 and read[outputs].any()]

    tracked, fed_back = np.zeros((2, len(agent)), dtype=bool)
    fed_back[np.isin(agent, circuit.target[circuit.carry.row[circuit.on_cycle]])] = True
    by_name: dict[int, list[list[int]]] = defaultdict(list)
    for outputs in classes:
        tracked[outputs] = fed_back[outputs].any()
        by_name[ports.label[outputs[0]]].append(outputs)
    # Beside agents that agree, one that has no link at all is a group of its own.
    lone = np.bincount(circuit.component)[circuit.component] == 1
    lone[circuit.target] = False
    lone &= bool(classes)
    _require_visible(modes, read | lone[agent], grows=False)
    _require_visible([m for m in modes if m.order > 1], tracked, grows=True)
    order = max(mode.order for mode in modes)
    if not classes:
        return Steady(order)

    # The groups are those of the output on which the most pairs of agents agree.
    best = max(by_name.values(), key=lambda found: sum(len(outputs) ** 2 for outputs in found))
    groups = [agent[outputs] for outputs in best]
    agreed, disputed = set(), set()
    for members in groups:
        motions = defaultdict(set)
        for output in expand(circuit.output_start, members)[1].tolist():
            motions[ports.labels[ports.label[output]]].add(tuple(motion.get(output, ())))
        disputed |= {name for name, found in motions.items() if len(found) > 1}
        agreed |= {name for name, found in motions.items() if found != {()}}
    loners = len({mode.agent for mode in modes if lone[mode.agent]})
    return Steady(
        order,
        len(groups) + loners,
        sum(map(len, groups)) + loners,
        len(np.unique(agent[~ports.hidden])),
        tuple(sorted(agreed - disputed)) if disputed else (),
    )


def _require_visible(modes: list[Mode], outputs: Bools, grows: bool) -> None:
    """Refuse if some combination of the modes' leading terms moves none of these outputs."""
    table = np.array(
        [
            (number, output, jet[0])
            for number, mode in enumerate(modes)
            for output, jet in mode.outputs.items()
            if jet[0] and outputs[output]
        ],
        dtype=object,
    ).reshape(-1, 3)
    heads = Entries(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2])
    unseen = dependent_rows(heads, np.zeros(len(modes), dtype=np.int64))[0]
    if unseen.any():
        raise Unshared(modes[int(np.argmax(unseen))].agent, grows)
