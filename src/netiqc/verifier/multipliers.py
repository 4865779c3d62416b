"""Step 4: each weight belongs to a multiplier that its wires satisfy, and is admissible."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq_mat

from netiqc.arrays import Complexes
from netiqc.model.resolved import UncertainLinks
from netiqc.uncertainty.filtered.polynomials import Matrix
from netiqc.uncertainty.filtered.shape import FilteredShape
from netiqc.uncertainty.filtered.storages import Numbers, conditions, numbers_needed
from netiqc.uncertainty.kind import Action
from netiqc.uncertainty.multiplier import Filter, Multiplier, Shape
from netiqc.uncertainty.norm_bounded import NormBounded
from netiqc.verifier.evidence import Hints, Refused, Weight, Wire
from netiqc.verifier.exact import is_hurwitz, is_semidefinite, polynomial, rational
from netiqc.verifier.model import Model

Ratio: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]
"""A filter's numerator and denominator."""


class Lag(NamedTuple):
    """The fields of a `Phase` and its `Arc`, for one link."""

    shortest: float
    longest: float
    cap: float
    low: float
    high: float


class Term(NamedTuple):
    """Re <filters[0] * left, the product of the factors * phase * X * filters[1] * right>."""

    left: str
    right: str
    factors: tuple[complex, float, float]
    filters: tuple[Ratio | None, Ratio | None]
    phase: Lag | None


class Constraint(NamedTuple):
    """The sum of the terms is not negative, for the X with these entries.

    An entry is a row and a column, and a value that is constant or is given at each node.
    """

    terms: tuple[Term, ...]
    entries: tuple[tuple[int, int, tuple[complex, ...]], ...]


class Multipliers:
    """Turns hinted weights into constraints that the model's links satisfy."""

    def __init__(self, model: Model, hints: Hints, rough: set[int]) -> None:
        self._model, self._hints, self._rough = model, hints, rough
        self._families: dict[tuple[UncertainLinks, bool], list[Multiplier]] = {}
        if not all(map(_shape_holds, hints.basis.filtered)):
            raise Refused("a filtered shape is not proved by its storage")

    def constraint(self, weight: Weight, among: Sequence[Wire], drifting: set[int]) -> Constraint:
        """With rows and columns that count ``among`` a loop's wires, of which some are drifting."""
        wires = [self._hints.wires[k] for k in weight.wires]
        link = self._model.link(wires[0])
        if link.group is None or {self._model.link(w).channel for w in wires} != {link.channel}:
            raise Refused("a multiplier couples wires that are not on one uncertain channel")
        rows = [among.index(wire) for wire in wires]
        if link.action < Action.LAG if weight.drifting else drifting.intersection(rows):
            raise Refused("a multiplier does not hold for a wire that carries a constant")
        family = self._family(link.group, weight)
        if family.shape is Shape.SCALAR:
            self._require_whole_link(wires, among)
        terms = tuple(_terms(family, link.place))
        if any("rate" in (term.left, term.right) for term in terms):
            self._require_smooth(wires)

        counts = (1, len(self._hints.nodes)) if family.dynamic else (1,)
        if weight.matrices.shape not in [(count, len(rows), len(rows)) for count in counts]:
            raise Refused("a weight depends on frequency but may not, or has the wrong size")
        if not all(_admissible(x, family) for x in np.unique(weight.matrices, axis=0)):
            raise Refused(f"a weight of the multiplier '{family.name}' is not admissible")
        return Constraint(terms, tuple(_entries(weight.matrices, rows, family.shape)))

    def _family(self, group: UncertainLinks, weight: Weight) -> Multiplier:
        key = group, weight.drifting
        if key not in self._families:
            self._families[key] = replace(group, drifting=key[1]).families(self._hints.basis)
        if not 0 <= weight.family < len(self._families[key]):
            raise Refused("a weight belongs to no multiplier of its link")
        return self._families[key][weight.family]

    def _require_whole_link(self, wires: list[Wire], among: Sequence[Wire]) -> None:
        """A bound on the norm still holds without some errors. Other constraints may not."""
        link = self._model.link(wires[0])
        by_norm = link.group is not None and isinstance(link.group.kind, NormBounded)
        every = among if by_norm else self._model.wires
        wanted = [wire.like for wire in every if self._model.link(wire) is link]
        if sorted(wire.like for wire in wires) != sorted(wanted):
            raise Refused("a multiplier of a whole link is put on other wires")

    def _require_smooth(self, wires: list[Wire]) -> None:
        """What a slope or a linear link gets from upstream may be moved behind it."""
        for wire in wires:
            mixing = self._model.link(wire).action is Action.MIXING
            read = {*wire.carry, *(self._model.wires[wire.like].carry if mixing else ())}
            if read & self._rough:
                raise Refused("a multiplier needs a derivative that its signal does not have")


def _terms(family: Multiplier, place: int) -> Iterator[Term]:
    def own(value: object) -> float:
        array = np.asarray(value)
        return (array[place] if array.ndim else array).item()

    def ratio(through: Filter | None) -> Ratio | None:
        if through is None:
            return None
        num, den = (p[place] if p.ndim > 1 else p for p in (through.num, through.den))
        return _stable((tuple(num.tolist()), tuple(den.tolist())))

    for each in family.products:
        lag = None
        if (phase := each.phase) is not None:
            arc = phase.arc
            lag = Lag(own(arc.shortest), own(arc.longest), arc.cap, phase.low, phase.high)
        for left, right in product(each.left, each.right):
            factors = complex(own(each.factor)), own(left.scale), own(right.scale)
            if all(factors):
                filters = ratio(left.filter), ratio(right.filter)
                yield Term(left.base, right.base, factors, filters, lag)


@lru_cache(maxsize=4096)
def _stable(ratio: Ratio) -> Ratio:
    if np.isfinite([*ratio[0], *ratio[1]]).all() and ratio[1][-1]:
        num, den = map(polynomial, ratio)
        if num.degree() <= den.degree() and is_hurwitz(den):
            return ratio
    raise Refused("a filter of a multiplier is not stable and proper")


def _admissible(x: Complexes, family: Multiplier) -> bool:
    """Whether X has the family's shape. Only exact comparisons of floats are made."""
    shape, own, others = family.shape, np.diag(x).real, x[~np.eye(len(x), dtype=bool)]
    if not np.isfinite(x).all() or (x.imag.any() and not family.dynamic):
        return False
    if shape is Shape.SKEW:
        return np.array_equal(x.real, -x.T)
    if not np.array_equal(x, x.conj().T):
        return False
    if shape is Shape.POSITIVE and others.any():
        real = np.block([[x.real, -x.imag], [x.imag, x.real]])
        return is_semidefinite(fmpq_mat([[rational(v) for v in row] for row in real.tolist()]))
    if shape is Shape.DIFFERENCES:
        return not x.imag.any() and bool((others.real <= 0).all())
    if shape is Shape.SYMMETRIC:
        return True
    signs = shape is Shape.SIGNED_DIAGONAL or (own >= 0).all()
    return bool(signs and not others.any() and (shape is not Shape.SCALAR or np.ptp(own) == 0))


def _entries(
    matrices: Complexes, rows: list[int], shape: Shape
) -> Iterator[tuple[int, int, tuple[complex, ...]]]:
    """The diagonal of a combination of differences follows from the rest, with no rounding."""
    for i, j in np.argwhere(matrices.any(axis=0)).tolist():
        values = matrices[:, i, j]
        if shape is not Shape.DIFFERENCES or i != j:
            yield rows[i], rows[j], tuple(values.tolist())
        if shape is Shape.DIFFERENCES and i != j:
            yield rows[i], rows[i], tuple((-values).tolist())


@lru_cache(maxsize=64)
def _shape_holds(shape: FilteredShape) -> bool:
    """Whether all matrices that the shape's storage gives are positive semidefinite."""
    scope, values = shape.scope, np.array([*shape.numbers, 0.0])
    if not (scope.makes_sense and np.isfinite(values).all()):
        return False
    if len(shape.numbers) != numbers_needed(scope):
        return False
    exact = np.array([Fraction(value) for value in values.tolist()], dtype=object)
    stacks = conditions(scope, Numbers(lambda places: Matrix.exact(exact[places])))
    return all(is_semidefinite(fmpq_mat(one[0].tolist())) for stack in stacks for one in stack)
