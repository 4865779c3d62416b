"""A reduced network in the shape that the forms take, and its relation to the user's network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from netiqc.arrays import Bools, Complexes, Floats, Ints, owners, starts
from netiqc.errors import NumericalError
from netiqc.model.resolved import ExactGains, Resolved, UncertainLinks
from netiqc.partition.partition import Partition, find_edges, network_edges
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.modes import Mode
from netiqc.reduction.repeats import NO_REPEATS, Repeats

_GAINS = 1e-100, 1e100
"""Within this range, a product of rounded gains has a small relative error."""


@dataclass(frozen=True, eq=False)
class Reduced:
    """A circuit with its modes at zero. Each of its bundles is one link of ``resolved``."""

    circuit: Circuit
    repeats: Repeats = NO_REPEATS
    modes: Sequence[Mode] = ()

    @cached_property
    def link(self) -> Ints:
        """For each link of ``resolved``, the user's link whose uncertainty it has."""
        if self._is_model:
            return np.arange(len(self.circuit.model.source))
        return self.circuit.link[self._first_wire]

    @cached_property
    def resolved(self) -> Resolved:
        """The reduced network, at the sizes of the uncertainty that it was made from."""
        circuit, first = self.circuit, self._first_wire
        ports: dict[str, Any] = {"disturbances": circuit.disturbances, "errors": circuit.errors}
        if self._is_model:
            return replace(circuit.model, **ports)
        leader, channel = np.unique(circuit.channel[first], return_index=True, return_inverse=True)[
            1:
        ]
        carry = circuit.carry.rounded((len(circuit.link), circuit.output_start[-1]))
        feed = circuit.feed.transposed.rounded((circuit.input_start[-1], len(circuit.link)))
        exact = ExactGains(circuit.carry.inexact(), circuit.feed.transposed.inexact())
        plain = not any(exact) and (np.abs(carry.data) == 1).all()
        sizes = np.abs(np.append(carry.data, feed.data))
        if not plain and not ((_GAINS[0] < sizes) & (sizes < _GAINS[1])).all():
            raise NumericalError("the links' gains span more than floating-point numbers can hold")
        return Resolved(
            names=circuit.names,
            batches=circuit.batches,
            input_start=circuit.input_start,
            output_start=circuit.output_start,
            source=circuit.source[first],
            target=circuit.target[first],
            wire_start=starts(np.bincount(circuit.bundle)),
            carry=carry,
            feed=feed,
            channel=leader[channel],
            uncertain=self._uncertain(circuit.model),
            parameters=circuit.model.parameters,
            exact=None if plain else exact,
            **ports,
        )

    def at(self, model: Resolved) -> Resolved:
        """The reduced network, with the sizes of the uncertainty that the user's has here."""
        uncertain = model.uncertain if self._is_model else self._uncertain(model)
        return replace(self.resolved, uncertain=uncertain, parameters=model.parameters)

    def parts(self, partition: Partition) -> Partition:
        """A partition of the user's network, restricted to the edges that are left."""
        if self._is_model:
            return partition
        edges = network_edges(self.resolved)
        edge = np.full(len(partition.edges), -1)
        edge[find_edges(partition.edges, *self.circuit.agent[edges].T)] = np.arange(len(edges))
        held = edge[partition.members]
        part = owners(partition.part_start)[held >= 0]
        return Partition.from_pairs(edges, part, held[held >= 0], partition.count)

    def by_users_link(self, values: Floats) -> Floats:
        """An amount for each link of ``resolved``, shared among the user's links behind it.

        Links that the paper's split has appended are passed over, here and in `by_users_wire`.
        """
        model, wire_start = self.circuit.model, self.resolved.wire_start
        by_wire = (values[: len(self.link)] / np.diff(wire_start))[owners(wire_start)]
        weights = abs(self.circuit.origin)
        shared = weights.T @ (by_wire / weights.sum(axis=1))
        return np.bincount(owners(model.wire_start), shared, len(model.source))

    def by_users_wire(self, signals: Complexes) -> Complexes:
        """The least signals on the user's wires that add up to these."""
        origin = self.circuit.origin
        return (diags_array(1 / origin.multiply(origin).sum(axis=1)) @ origin).T @ signals[
            : origin.shape[0]
        ]

    @cached_property
    def _first_wire(self) -> Ints:
        return np.flatnonzero(np.diff(self.circuit.bundle, prepend=-1))

    @cached_property
    def _drifting(self) -> Bools:
        """The uncertain wires on a channel that carries a mode."""
        carrying = [wire for mode in self.modes for wire in mode.wires]
        channel = self.circuit.channel
        return np.isin(channel, channel[carrying]) & (self.circuit.group >= 0)

    @cached_property
    def _is_model(self) -> bool:
        return self.circuit.is_model and not self._drifting.any()

    @cached_property
    def _groups(self) -> list[tuple[int, bool, Ints, Ints]]:
        """The links of each group of the user's, drifting or not, and their places in it."""
        group, drifting = self.circuit.group[self._first_wire], self._drifting[self._first_wire]
        found = []
        for key in np.unique(2 * group[group >= 0] + drifting[group >= 0]).tolist():
            number, drifts = divmod(key, 2)
            links = np.flatnonzero((group == number) & (drifting == drifts))
            places = np.searchsorted(self.circuit.model.uncertain[number].links, self.link[links])
            found.append((number, bool(drifts), links, places))
        return found

    def _uncertain(self, model: Resolved) -> tuple[UncertainLinks, ...]:
        own = model.uncertain
        return tuple(
            UncertainLinks(links, own[number].kind.take(places), own[number].multipliers, drifts)
            for number, drifts, links, places in self._groups
        )
