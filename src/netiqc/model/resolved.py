"""A network with every expression evaluated, held as arrays: what all analyses work on.

Inputs and outputs are numbered through the network, agent by agent. Each component of a link is
a *wire*. With y the outputs and u the inputs,

    v = carry @ y,      w = (the links' distortion of v),      u = feed @ w + disturbances.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats, Ints
from netiqc.model.exact.systems import ExactSystems, blocks
from netiqc.uncertainty.filtered.shape import Lags, Scope
from netiqc.uncertainty.kind import Action, Kind
from netiqc.uncertainty.multiplier import Basis, Multiplier


@dataclass(frozen=True, eq=False)
class TransferAgents:
    """Agents with the same ports, each a proper transfer matrix.

    ``num`` and ``den`` have shape (agents, outputs, inputs, terms): lowest power of s first, padded
    with zeros to the same length. Degrees may differ between agents. A zero entry is 0/1.
    """

    agents: Ints
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    num: Floats
    den: Floats


@dataclass(frozen=True, eq=False)
class StateSpaceAgents:
    """Agents with the same ports and order. The first axis of each matrix runs over them."""

    agents: Ints
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    a: Floats
    b: Floats
    c: Floats
    d: Floats


@dataclass(frozen=True, eq=False)
class ExactAgents(StateSpaceAgents):
    """Agents whose matrices are those of ``systems``. The floats are only the nearest to them."""

    systems: ExactSystems

    @staticmethod
    def of(systems: ExactSystems, outputs: tuple[str, ...]) -> "ExactAgents":
        """The agents with these matrices and names of outputs."""
        a, b, c, d = blocks(systems.floats(), systems.order)
        inputs = tuple(f"u{i + 1}" for i in range(d.shape[2]))
        return ExactAgents(systems.agents, inputs, outputs, a, b, c, d, systems)


Batch: TypeAlias = TransferAgents | StateSpaceAgents


@dataclass(frozen=True, eq=False)
class Clocks:
    """For each agent, its period or 0 if it is continuous, and a number for its clock."""

    period: Floats
    label: Ints

    @property
    def only_period(self) -> float:
        """The period if all digital agents are on one clock, and otherwise 0."""
        return float(self.period.max()) * (np.ptp(self.label[self.period > 0]) == 0)

    @property
    def together(self) -> bool:
        """Whether all agents are digital and on one clock."""
        return bool(self.period.all() and self.only_period)


@dataclass(frozen=True, eq=False)
class UncertainLinks:
    """Links of one kind that use the same multipliers. ``links`` ascends, in step with ``kind``.

    The signals of ``drifting`` links may settle at any constant.
    """

    links: Ints
    kind: Kind
    multipliers: tuple[str, ...]
    drifting: bool = False

    @property
    def lags(self) -> Lags | None:
        """What filtered shapes need to know of these links, or None if they take none."""
        takes = self.kind._action is Action.LAG and "filtered" in self.multipliers
        return self.kind._lags() if takes else None

    def takes(self, scope: Scope) -> bool:
        """Whether shapes of this scope give these links a multiplier."""
        lags, sees_drift = self.lags, scope.sees_value and self.drifting
        return lags is not None and lags.storage == scope.storage and not sees_drift

    def families(self, basis: Basis) -> list[Multiplier]:
        """The multipliers that were chosen for these links, with the filtered ones last."""
        kind, names, lags = self.kind, set(self.multipliers), self.lags
        own = kind._multipliers_of_rate(basis) if self.drifting else kind.multipliers(basis)
        if lags is not None:
            names.add("gain")  # which is the simplest shape, and the one that a search starts from
            own += [s.multiplier(lags, basis) for s in basis.filtered if self.takes(s.scope)]
        return [family for family in own if family.name in names]


class ExactGains(NamedTuple):
    """By row and column, the true values of the entries that a float cannot hold."""

    carry: Mapping[tuple[int, int], Fraction]
    feed: Mapping[tuple[int, int], Fraction]


@dataclass(frozen=True, eq=False)
class Resolved:
    """The numbers of a network.

    Attributes
    ----------
    names
        The agents' names.
    batches
        Their dynamics. Every agent is in one batch, and has at least one input and one output.
    input_start, output_start
        Agent i has the inputs from ``input_start[i]`` up to ``input_start[i + 1]``; outputs alike.
    source, target
        The agents at the ends of each link.
    wire_start
        Link l has the wires from ``wire_start[l]`` up to ``wire_start[l + 1]``.
    carry
        Wires by outputs: +1 at the source's output and, on a relative link, -1 at the receiver's.
        After a reduction a wire may carry any combination of outputs.
    feed
        Inputs by wires: the links' gains, without stored zeros.
    channel
        For each link, the lowest-numbered link that shares its realisation (itself, if none does).
        Links of one channel are in one `UncertainLinks`, with equal fields.
    uncertain
        The uncertain links. The others are ideal.
    disturbances, errors
        The inputs and outputs between which the gain is bounded.
    parameters
        The values that gave these numbers.
    exact
        None if ``carry`` holds only +1 and -1 and ``feed`` is exact. Otherwise both hold the floats
        nearest to their true values.
    labels
        The names of the links that are not known by their ends.
    clocks, follows
        Only before a lowering: the digital agents, whose dynamics are in z, and for each later
        stage of a link in series the stage before it. Each stage is a copy of the whole link.
    written
        Only after a lowering: the network before it.
    """

    names: Sequence[str]
    batches: tuple[TransferAgents | StateSpaceAgents, ...]
    input_start: Ints
    output_start: Ints
    source: Ints
    target: Ints
    wire_start: Ints
    carry: csr_array
    feed: csr_array
    channel: Ints
    uncertain: tuple[UncertainLinks, ...]
    disturbances: Ints
    errors: Ints
    parameters: Mapping[str, float]
    exact: ExactGains | None = None
    labels: Mapping[int, str] = field(default_factory=dict)
    clocks: Clocks | None = None
    follows: Mapping[int, int] = field(default_factory=dict)
    written: "Resolved | None" = None

    @property
    def unlowered(self) -> "Resolved":
        """The network before any lowering, which may be this one."""
        return self.written or self

    def link_name(self, link: int) -> str:
        """A link as users know it."""
        return (
            self.labels.get(int(link))
            or f"{self.names[self.source[link]]} -> {self.names[self.target[link]]}"
        )


def members_of(batch: Batch, chosen: Bools, number: Ints | None = None) -> Batch:
    """Some agents of a batch, with new numbers if any are given."""
    if number is None and chosen.all():
        return batch
    parts = {one.name: getattr(batch, one.name) for one in fields(batch)}
    parts |= {key: part[chosen] for key, part in parts.items() if isinstance(part, np.ndarray)}
    if number is not None:
        parts["agents"] = number[parts["agents"]]
    if isinstance(batch, ExactAgents):
        parts["systems"] = replace(batch.systems.take(chosen), agents=parts["agents"])
    return type(batch)(**parts)
