"""The inputs and outputs of all agents, found by name many at a time."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from netiqc.arrays import Ints, owners, starts
from netiqc.places import KeyPath, ModelError, name_of, names_of, shown, unknown

WHOLE = -1
"""In place of a port's label: all inputs or outputs of the agent."""
HIDDEN = "."
"""Starts the name of a port that a lowering has added after the user's. `WHOLE` leaves it out."""


def split_port(value: Any, number: Mapping[str, int], path: KeyPath) -> tuple[int, str | None]:
    """The agent and the port that ``agent``, ``agent.port`` or ``[agent, port]`` names."""
    if type(value) is list:
        if len(value) != 2:
            raise ModelError(f"expected a name or [agent, port], found {shown(value)}", path)
        agent, port = (name_of(item, (*path, i)) for i, item in enumerate(value))
        if agent not in number:
            raise ModelError(unknown("agent", agent, number), path)
        return number[agent], port
    text = name_of(value, path)
    if text in number:
        return number[text], None
    agent, _, port = text.rpartition(".")
    if agent not in number:
        raise ModelError(unknown("agent", agent or text, number), path)
    return number[agent], port


class Ports:
    """One side, the inputs or the outputs, of batches or groups of agents.

    Attributes
    ----------
    start
        Agent i has the ports from ``start[i]`` up to ``start[i + 1]``.
    labels
        The different names of ports.
    label
        For each port, its name's position in ``labels``.
    hidden
        For each port, whether it is not the user's.
    """

    def __init__(
        self, names: Sequence[str], groups: Sequence[Any], side: Literal["input", "output"]
    ) -> None:
        self.names, self.side = names, side
        ports = [getattr(group, f"{side}s") for group in groups]
        self.labels = list(dict.fromkeys(name for own in ports for name in own))
        self._position = {name: position for position, name in enumerate(self.labels)}
        counts = np.zeros(len(names), np.int64)
        for group, own in zip(groups, ports, strict=True):
            counts[group.agents] = len(own)
        self.start = starts(counts)
        self.label = np.zeros(self.start[-1], np.int64)
        for group, own in zip(groups, ports, strict=True):
            self.label[self.start[group.agents, None] + np.arange(len(own))] = self.labelled(own)
        self.hidden = np.array([name.startswith(HIDDEN) for name in self.labels])[self.label]
        self._visible = np.bincount(owners(self.start)[~self.hidden], minlength=len(names))
        keys = self._keys(owners(self.start), self.label)
        self._order = np.argsort(keys, kind="stable")
        self._sorted = keys[self._order]

    def _keys(self, agents: Ints, labels: Ints) -> Ints:
        return agents * (len(self.labels) + 1) + labels

    def labelled(self, ports: Sequence[str | None]) -> Ints:
        """The label of each name: `WHOLE` for None, and one that no port has if it is unknown."""
        absent = len(self.labels)
        labels = [WHOLE if port is None else self._position.get(port, absent) for port in ports]
        return np.array(labels, np.int64)

    def find(self, agents: Ints, labels: Ints) -> tuple[Ints, Ints]:
        """The first port and the number of ports for each agent and label: none if it is absent."""
        keys = self._keys(agents, labels)
        position = np.minimum(np.searchsorted(self._sorted, keys), len(self._sorted) - 1)
        whole = labels == WHOLE
        first = np.where(whole, self.start[agents], self._order[position])
        return first, np.where(whole, self._visible[agents], self._sorted[position] == keys)

    def missing(self, agent: int, port: str) -> str:
        """The message for a port that the agent does not have."""
        own = [self.labels[k] for k in self.label[self.start[agent] :][: self._visible[agent]]]
        cause = unknown(self.side, port, own).removeprefix("unknown ")
        return f"agent {shown(self.names[agent])} has no {cause}"

    def listed(self, value: Any, number: Mapping[str, int], path: KeyPath) -> Ints:
        """The ports that a list such as ``errors`` names, in its order."""
        found = [split_port(v, number, (*path, i)) for i, v in enumerate(names_of(value, path))]
        agents = np.array([agent for agent, _ in found], np.int64)
        first, count = self.find(agents, self.labelled([port for _, port in found]))
        for item in np.flatnonzero(count == 0)[:1]:
            raise ModelError(self.missing(agents[item], found[item][1] or ""), (*path, int(item)))
        offsets = starts(count)
        item = owners(offsets)
        ports = first[item] + np.arange(offsets[-1]) - offsets[item]
        for port in np.flatnonzero(np.bincount(ports) > 1)[:1]:
            raise ModelError(f"{shown(self.full_names(port[None])[0])} is listed twice", path)
        return ports

    def full_names(self, ports: Ints | None = None) -> list[str]:
        """``agent.port`` for these ports, or for all."""
        chosen = slice(None) if ports is None else ports
        pairs = zip(owners(self.start)[chosen].tolist(), self.label[chosen].tolist(), strict=True)
        return [f"{self.names[agent]}.{self.labels[label]}" for agent, label in pairs]
