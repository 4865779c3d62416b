"""Components that are equal, number for number, are certified once."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats, Ints, owners, starts
from netiqc.model.resolved import ExactAgents, Resolved, TransferAgents
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.entries import Entries
from netiqc.uncertainty.multiplier import Filter


@dataclass(frozen=True, eq=False)
class Repeats:
    """The user's links that were left out, and for each the link that stands for it.

    ``kept`` has the first agent of each component that stayed, or is empty if all did.
    """

    links: Ints
    stand_ins: Ints
    kept: tuple[int, ...]

    def standing_for(self, links: Ints) -> Ints:
        """These links, and those that stand for any of them."""
        return np.append(links, self.stand_ins[np.isin(self.links, links)])

    def hold_for(self, model: Resolved) -> bool:
        """Whether those links still have equal sets, at these sizes of the uncertainty."""
        if not len(self.links):
            return True
        sets = _link_classes(model)
        return np.array_equal(sets[self.links], sets[self.stand_ins])


NO_REPEATS = Repeats(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), ())


def drop_repeats(
    circuit: Circuit, variants: Sequence[Resolved] = (), kept: Sequence[int] = ()
) -> tuple[Circuit, Repeats]:
    """Leave out each component that equals another, also at the sizes of the ``variants``.

    Components whose first agent is in ``kept`` stay, and so do those that a gain involves.
    """
    component = circuit.component
    count = int(component.max()) + 1
    if count == 1:
        return circuit, NO_REPEATS
    first_agent = np.unique(component, return_index=True)[1]
    stays = np.isin(first_agent, kept)
    stays[component[owners(circuit.input_start)[circuit.disturbances]]] = True
    stays[component[owners(circuit.output_start)[circuit.errors]]] = True
    descriptions, first = _descriptions(circuit, variants), dict[Hashable, int]()
    stand_in = np.arange(count)
    for number in np.argsort(~stays, kind="stable").tolist():
        equal = first.setdefault(descriptions[number], number)
        stand_in[number] = number if stays[number] else equal
    stays = stand_in == np.arange(count)
    if stays.all():
        return circuit, NO_REPEATS

    own = component[circuit.target]
    wires = np.arange(len(own))
    by_component = np.argsort(own, kind="stable")
    twin = by_component[starts(np.bincount(own, minlength=count))[stand_in[own]] + _ranks(own)]
    gather = csr_array((np.ones(len(own)), (twin, wires)), shape=(len(own), len(own)))
    copies = np.bincount(stand_in, minlength=count)[component]
    repeats = Repeats(
        circuit.link[twin != wires],
        circuit.link[twin[twin != wires]],
        tuple(sorted(first_agent[stays].tolist())),
    )
    circuit = circuit.rewired(copies=copies, origin=gather @ circuit.origin)
    return circuit.with_agents(stays[component]), repeats


def _descriptions(circuit: Circuit, variants: Sequence[Resolved]) -> list[tuple[bytes, ...]]:
    """For each component, all its numbers in an order that does not depend on the others."""
    component, count = circuit.component, int(circuit.component.max()) + 1
    own = component[circuit.target]
    rank = _ranks(own)

    def listed(owner: Ints, *columns: Ints | Bools) -> list[bytes]:
        order = np.lexsort((*columns[::-1], owner))
        table = np.column_stack(columns).astype(np.int64)[order]
        ends = starts(np.bincount(owner, minlength=count)).tolist()
        return [table[begin:end].tobytes() for begin, end in pairwise(ends)]

    def entries(matrix: Entries, port_start: Ints) -> list[bytes]:
        port = _ranks(component[owners(port_start)])[matrix.column]
        return listed(own[matrix.row], rank[matrix.row], port, _classes(matrix.value.tolist()))

    def first_with(label: Ints) -> Ints:
        first, inverse = np.unique((label << 32) + own, return_index=True, return_inverse=True)[1:]
        return rank[first[inverse]]

    sets = (_link_classes(model)[circuit.link] for model in (circuit.model, *variants))
    of_output = component[owners(circuit.output_start)]
    parts = (
        listed(component, _ranks(component), _agent_classes(circuit)),
        listed(of_output, _ranks(of_output), circuit.rough),
        listed(own, rank, first_with(circuit.channel), first_with(circuit.bundle), *sets),
        entries(circuit.carry, circuit.output_start),
        entries(circuit.feed, circuit.input_start),
    )
    return list(zip(*parts, strict=True))


def _ranks(label: Ints) -> Ints:
    """Each item's place among those with its label."""
    order, rank = np.argsort(label, kind="stable"), np.empty_like(label)
    rank[order] = np.arange(len(label)) - np.searchsorted(label[order], label[order])
    return rank


def _classes(items: Sequence[Hashable]) -> Ints:
    """Numbers that are equal exactly where the items are."""
    number: dict[Hashable, int] = {}
    return np.array([number.setdefault(item, len(number)) for item in items], dtype=np.int64)


def _agent_classes(circuit: Circuit) -> Ints:
    keys: list[Any] = [None] * len(circuit.names)
    for batch in circuit.batches:
        if isinstance(batch, ExactAgents):
            arrays = [batch.systems.matrix, batch.systems.denominator]
        elif isinstance(batch, TransferAgents):
            arrays = [batch.num, batch.den]
        else:
            arrays = [batch.a, batch.b, batch.c, batch.d]
        shape = type(batch), len(batch.inputs), *(array.shape[1:] for array in arrays)
        rows = np.column_stack([array.reshape(len(batch.agents), -1) for array in arrays])
        for agent, row in zip(batch.agents.tolist(), rows.tolist(), strict=True):
            keys[agent] = shape, *row
    return _classes(keys)


def _link_classes(model: Resolved) -> Ints:
    """Numbers that are equal only for links with the same set and the same multipliers."""
    classes, used = np.zeros(len(model.source), dtype=np.int64), 1
    for group in model.uncertain:
        columns: list[Floats] = [np.zeros(len(group.links))]
        for field in fields(group.kind):
            value = getattr(group.kind, field.name)
            if isinstance(value, Filter):
                columns += [value.num, value.den]
            elif isinstance(value, np.ndarray):
                columns.append(value)
        table = np.column_stack(columns)
        if (table != table[0]).any():
            classes[group.links] = np.unique(table, axis=0, return_inverse=True)[1].ravel()
        classes[group.links] += used
        used += len(group.links)
    return classes
