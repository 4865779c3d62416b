"""A behaviour of the links under which a network grows without bound."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from netiqc.arrays import Floats
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.counterexample_writer import save_counterexample
from netiqc.uncertainty.members import Member


@dataclass(frozen=True, eq=False)
class Counterexample:
    """Link behaviour that destabilises a network. `simulate` replays it.

    Attributes
    ----------
    parameters : dict
        The values of the network's parameters at which it was found.
    description : str
        The sort of behaviour, in words.
    evidence : str
        What confirmed it: ``"characteristic root"``, ``"monodromy matrix"`` or ``"simulation"``.
    growth_rate : float
        The motion grows as ``exp(growth_rate * t)``.
    frequency : float
        Its frequency in radians per unit of time; an estimate unless the links are time-invariant.
    links : tuple of str
        The names of the network's links, in order.
    initial_state : ndarray
        A state of the agents that excites the motion.
    """

    parameters: Mapping[str, float]
    description: str
    evidence: str
    growth_rate: float
    frequency: float
    links: tuple[str, ...] = field(repr=False)
    initial_state: Floats = field(repr=False)
    _behaviour: Behaviour = field(repr=False)

    def member(self, link: int) -> Member | None:
        """What one link does.

        Parameters
        ----------
        link : int
            The link's position in ``links``.

        Returns
        -------
        Member or None
            Its behaviour, or None for an ideal link.
        """
        return self._behaviour.of_link(link)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the counterexample as JSON.

        Parameters
        ----------
        path : str or path-like
            The file.
        """
        save_counterexample(self, path)


def behaviour_of(counterexample: Counterexample) -> Behaviour:
    """The behaviour of all links."""
    return counterexample._behaviour
