"""What the verifier is asked to prove, and the hints that it is given. It trusts no hint."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from netiqc.arrays import Complexes
from netiqc.model.network import Network
from netiqc.uncertainty.multiplier import Basis


class Refused(Exception):
    """The hints do not prove the claim. The message says why."""


@dataclass(frozen=True, eq=False)
class Claim:
    """A network is stable for every admissible link, apart from its modes at zero.

    Attributes
    ----------
    gain
        If not None, a bound on the gain from the disturbances to the errors.
    order
        The highest order of a mode at zero, or 0 if there is none.
    groups, agreeing, outputs
        So many agents, in so many groups, agree on these outputs. No names stand for all.
    as_written
        The model's numbers are its decimals, and not floats.
    everyone
        The agents that agree are all of the user's.
    """

    network: Network
    gain: float | None = None
    order: int = 0
    groups: int = 0
    agreeing: int = 0
    outputs: tuple[str, ...] = ()
    as_written: bool = False
    everyone: bool = False


@dataclass(frozen=True, eq=False)
class Wire:
    """A signal ``carry @ outputs`` that is distorted and then added into the inputs by ``feed``.

    It suffers what the model's wire number ``like`` does.
    """

    like: int
    carry: Mapping[int, Fraction]
    feed: Mapping[int, Fraction]


@dataclass(frozen=True, eq=False)
class Weight:
    """The matrix X of one multiplier, over some wires of the hints.

    Attributes
    ----------
    family
        The multiplier's position among those of the wires' kind.
    drifting
        It is among those for a signal that may settle at any constant.
    matrices
        One constant matrix, or one for each node.
    """

    wires: tuple[int, ...]
    family: int
    drifting: bool
    matrices: Complexes


@dataclass(frozen=True, eq=False)
class Hints:
    """A rewiring of the network, and multipliers for its wires.

    Attributes
    ----------
    nodes, frequency
        The frequencies at which the matrices are given, and their unit.
    performance
        The weight of the gain's term.
    sections, separated
        Which of the lowerings' equivalent views of the network the wires belong to.
    """

    wires: Sequence[Wire]
    weights: Sequence[Weight]
    basis: Basis
    nodes: Sequence[float]
    frequency: float
    performance: float
    sections: int
    separated: bool
