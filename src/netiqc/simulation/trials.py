"""Trying a strategy at a value of the parameter, within a time limit."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netiqc.errors import InputError, NumericalError
from netiqc.model.resolved import Resolved
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.growth import Growth, confirmed, growth_of
from netiqc.simulation.link_sets import LinkSets, link_sets
from netiqc.simulation.membership import first_departure
from netiqc.simulation.plant import Plant, build_plant
from netiqc.simulation.strategy import Strategy


class OutOfTimeError(Exception):
    """The time limit has passed."""


@dataclass(frozen=True, eq=False)
class Find:
    """A confirmed instability at a value of the parameter."""

    value: float
    strategy: Strategy
    behaviour: Behaviour
    growth: Growth


class Trials:
    """The networks ``resolved_at(value)``, which share their plant if ``same_plant``.

    If the parameter takes only ``whole`` numbers, values are rounded down.

    Attributes
    ----------
    frequency
        The frequency at which the network is expected to move.
    count, failures
        How many behaviours were measured, and how many could not be.
    """

    def __init__(
        self,
        resolved_at: Callable[[float], Resolved],
        same_plant: bool,
        whole: bool,
        deadline: float,
    ) -> None:
        self.resolved_at, self.same_plant, self.deadline = resolved_at, same_plant, deadline
        self.whole, self.frequency = whole, 1.0
        self._channels: int | None = None
        self.count = self.failures = 0
        self._plant: Plant | None = None
        self._networks: dict[float, tuple[Plant, LinkSets] | None] = {}
        self._growths: dict[object, Growth] = {}

    def keep_going(self) -> None:
        """Raise `OutOfTimeError` after the deadline, which is on the monotonic clock."""
        if time.monotonic() > self.deadline:
            raise OutOfTimeError

    def network(self, value: float) -> tuple[Plant, LinkSets] | None:
        """The feedback loops and the sets at a value, or None if the model is invalid.

        A strategy is for a fixed number of channels: that of the first network asked for.
        """
        value = self._rounded(value)
        if value not in self._networks:
            if self._plant is not None and not self._plant.dense:
                self._networks.clear()
            try:
                resolved = self.resolved_at(value)
                if self._plant is None or not self.same_plant:
                    self._plant = build_plant(resolved, loops_only=True)
                sets = link_sets(resolved)
                self._channels = self._channels or len(sets.set_of_channel)
                fits = self._channels == len(sets.set_of_channel)
                self._networks[value] = (self._plant, sets) if fits else None
            except (InputError, NumericalError):
                self._networks[value] = None
        return self._networks[value]

    def growth(self, strategy: Strategy, value: float) -> Growth:
        """The growth under a strategy. Its rate is minus infinity if it cannot be measured."""
        self.keep_going()
        if (network := self.network(value)) is None:
            return Growth(-np.inf)
        plant, sets = network
        try:
            behaviour = strategy.behaviour(sets)
            key = (None if self.same_plant else self._rounded(value), behaviour.key())
            if key not in self._growths:
                if not plant.dense:
                    self._growths.clear()
                self._growths[key] = growth_of(plant, behaviour, self.frequency, self.keep_going)
                self.count += 1
            return self._growths[key]
        except (NumericalError, ValueError):  # LAPACK refuses what has overflowed
            self.failures += 1
            return Growth(-np.inf)

    def find(self, strategy: Strategy, value: float) -> Find | None:
        """The instability under a strategy at a value, if it is admissible and confirmed."""
        estimate, network = self.growth(strategy, value), self.network(value)
        if network is None or not estimate.rate > 0:
            return None
        behaviour = strategy.behaviour(network[1])
        if first_departure(network[1], behaviour) is not None:
            return None
        try:
            growth = confirmed(network[0], behaviour, estimate, self.keep_going)
        except NumericalError:
            self.failures += 1
            return None
        return None if growth is None else Find(self._rounded(value), strategy, behaviour, growth)

    def _rounded(self, value: float) -> float:
        return float(value // 1 if self.whole else value)
