"""The interface that every kind of link implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from netiqc.arrays import Bools, Ints
from netiqc.uncertainty.drift import in_terms_of_rate
from netiqc.uncertainty.multiplier import Basis, Filter, Multiplier

if TYPE_CHECKING:
    from netiqc.uncertainty.filtered.shape import Lags
    from netiqc.uncertainty.members import Member


class SizeError(ValueError):
    """A field of one link makes no sense. ``link`` counts within the kind's arrays."""

    def __init__(self, link: int, field: str, cause: str) -> None:
        super().__init__(link, field, cause)
        self.link = link
        self.field = field
        self.cause = cause


class Action(IntEnum):
    """What the reductions may assume of every member of a set. Each implies those before it."""

    MIXING = 0
    """Nothing: one component of a link may affect another."""
    COMPONENTWISE = 1
    """Each component is distorted on its own."""
    LINEAR = 2
    """One linear operator acts on every component."""
    LAG = 3
    """That operator passes constants, and its error is bounded by its signal's derivative."""


@dataclass(frozen=True, eq=False)
class Kind(ABC):
    """The uncertainty sets of many links of one kind.

    A kind is a frozen dataclass whose fields are the keys of the model file. A field is an array
    with one number per link. A field named in ``flags`` is one bool for all the links, and one
    named in ``filters`` is a `Filter` with one row per link. A field with a default is optional:
    where that is a number the reader fills the array with it, and where it is None it stays None.
    """

    name: ClassVar[str]
    multiplier_names: ClassVar[tuple[str, ...]]
    flags: ClassVar[tuple[str, ...]] = ()
    filters: ClassVar[tuple[str, ...]] = ()
    needs_rate: ClassVar[bool] = False
    """The carried signal must have a derivative: the link is not bounded without one."""
    _action: ClassVar[Action] = Action.MIXING
    _times: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        # A subclass may have other members, so it does not inherit what holds for these.
        cls._action = vars(cls).get("_action", Action.MIXING)

    @abstractmethod
    def validate(self) -> None:
        """Raise `SizeError` if a link's fields describe no set."""

    @abstractmethod
    def multipliers(self, basis: Basis) -> list[Multiplier]:
        """Constraints that hold on each link's set, and on a path to it from `nominal`.

        The number, order and structure of the families and their products depend on ``basis``,
        the flags, and which fields are None, but never on the numbers in the arrays.
        """

    def _multipliers_of_rate(self, basis: Basis) -> list[Multiplier]:
        """Constraints on the error and dv/dt alone, for a lag whose v need not return to zero."""
        return in_terms_of_rate(self.multipliers(basis))

    def _hull(self) -> Self:
        """The sets without the lower bounds that no plain multiplier makes use of."""
        return self

    def _lags(self) -> Lags | None:
        """What filtered shapes need to know of the links, if this kind has such multipliers."""
        return None

    def _stretched(self, factor: float) -> Self:
        """The sets with all their times multiplied, for a kind that has `_lags`."""
        times = {name: getattr(self, name) for name in self._times}
        return replace(self, **{name: t * factor for name, t in times.items() if t is not None})

    def nominal(self) -> Filter:
        """The linear link at which the homotopy starts, and nominal stability is checked."""
        return Filter(np.ones(1), np.ones(1))

    @abstractmethod
    def contains(self, other: Self) -> Bools:
        """For each link, whether its set includes its set in ``other``."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, link: int, duration: float) -> Member:
        """A random member of one link's set, often a nasty one, for times up to ``duration``."""

    def extremes(self, link: int, frequency: float) -> list[Member]:
        """Members at the edge of one link's set, likely to destabilise a mode at ``frequency``."""
        return []

    def take(self, links: Ints) -> Self:
        """The same kind, for some of its links."""

        def part(value: Any) -> Any:
            if isinstance(value, Filter):
                return Filter(value.num[links], value.den[links])
            return value[links] if isinstance(value, np.ndarray) else value

        return replace(self, **{f.name: part(getattr(self, f.name)) for f in fields(self)})
