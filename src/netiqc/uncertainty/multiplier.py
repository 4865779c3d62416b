"""The language in which a kind of link states its integral quadratic constraints.

A link takes the signal v and delivers w. A `Multiplier` states that, for every member of the
link's set and every matrix X of its `Shape`,

    sum over its products of   Re < left, factor * phase * X right >   >=   0,

where the inner product is the integral over time. The statement must hold with the
floating-point coefficients taken as exact, so a kind rounds its bounds outwards.

A coefficient is one number, or an array with one number per link of the kind. Polynomials are in
s, lowest power first, with shape (terms,) or (links, terms). Time has the model's own unit.
"""

from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Literal, TypeAlias

from netiqc.arrays import Floats

if TYPE_CHECKING:
    from netiqc.uncertainty.filtered.shape import FilteredShape

Coefficient: TypeAlias = float | Floats


@dataclass(frozen=True, eq=False)
class Filter:
    """A proper transfer function without poles on the imaginary axis or to its right.

    The degree of ``den`` is the same for all links: its last coefficient is never zero.
    """

    num: Floats
    den: Floats


@dataclass(frozen=True, eq=False)
class Arc:
    """The lags from ``low(w) = min(w * shortest, cap)`` to ``high(w) = min(w * longest, low(w) +
    2 pi)``, with ``shortest <= longest``. A rate of zero gives a lag of zero at infinity too."""

    shortest: Coefficient
    longest: Coefficient
    cap: float


@dataclass(frozen=True, eq=False)
class Phase:
    """The irrational weight ``exp(j (low * arc.low(w) + high * arc.high(w)))``."""

    arc: Arc
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Signal:
    """``scale * filter(s) * base``: the base is v (value), dv/dt (rate) or w - v (error)."""

    base: Literal["value", "rate", "error"]
    scale: Coefficient = 1.0
    filter: Filter | None = None


@dataclass(frozen=True, eq=False)
class Product:
    """One term of a multiplier. Each side is the sum of its signals.

    A complex ``factor`` and a ``phase`` apply at positive frequencies, and their conjugates at
    negative ones.
    """

    left: tuple[Signal, ...]
    right: tuple[Signal, ...]
    factor: complex | Floats = 1.0
    phase: Phase | None = None


class Shape(Enum):
    """The matrices X, over the signals that share one realisation, for which a multiplier holds.

    They are real and constant, or Hermitian and free at each frequency in a dynamic multiplier.
    """

    POSITIVE = "positive"
    """Any positive semidefinite matrix."""
    SYMMETRIC = "symmetric"
    """Any symmetric matrix, of either sign."""
    SKEW = "skew"
    """Any real skew-symmetric matrix. It has no entries for a single signal."""
    DIAGONAL = "diagonal"
    """Any non-negative diagonal matrix."""
    SIGNED_DIAGONAL = "signed_diagonal"
    """Any diagonal matrix, of either sign."""
    SCALAR = "scalar"
    """One non-negative number for all components of a link."""
    DIFFERENCES = "differences"
    """Any non-negative combination of (e_i - e_j)(e_i - e_j)'."""


@dataclass(frozen=True, eq=False)
class Multiplier:
    """One family of constraints, the paper's Pi, that every member of a set satisfies.

    Attributes
    ----------
    name
        The name in a model's ``multipliers: [...]``. Several families may share one.
    products, shape
        The constraint.
    dynamic
        The constraint holds at each frequency on its own, so X may depend on frequency. Only for
        linear time-invariant links.
    any_size
        The constraint also holds for every larger set of this kind.
    primary
        The search starts with most weight on this family. At least one of a kind's families is
        primary, has a non-negative shape and contains a negative multiple of the squared error.
    """

    name: str
    products: tuple[Product, ...]
    shape: Shape
    dynamic: bool = False
    any_size: bool = False
    primary: bool = False


@dataclass(frozen=True)
class Basis:
    """What the search chooses for the kinds, and a certificate records.

    Attributes
    ----------
    poles
        Positive frequencies, ascending, that span the network's dynamics: where to put the poles
        of filters. There are about 9 for a small network and 2 for a large one.
    rational
        Use no `Phase`: the SDP engine needs rational multipliers.
    filtered
        The shapes that were fitted for the built-in sampled and delayed links. Other kinds have no
        use for them.
    """

    poles: tuple[float, ...] = (1.0,)
    rational: bool = False
    filtered: tuple["FilteredShape", ...] = ()
