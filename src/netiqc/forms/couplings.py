"""The links' multipliers, multiplied out into products of two plain signals."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.model.resolved import Resolved
from netiqc.uncertainty.multiplier import Basis, Filter, Multiplier, Phase, Signal

BASES = ("error", "value", "rate")

ONE, ERROR_WEIGHT = range(2)
"""The table starts with 1 and -1/gain^2."""


@dataclass(frozen=True, eq=False)
class Weight:
    """The function ``conj(left(jw)) * right(jw) * phase(w)``, in ``count`` rows from ``first``."""

    left: Filter | None
    right: Filter | None
    phase: Phase | None
    first: int
    count: int


@dataclass(frozen=True, eq=False)
class Coupling:
    """One term of a family, ``Re <left, factor * phase * X right>``, for each link of a group.

    Link i of the group has its constant in the table at ``first + i``.
    """

    left: Signal
    right: Signal
    factor: complex | Floats
    weight: Weight | None
    first: int


@dataclass(frozen=True, eq=False)
class Family:
    """One `Multiplier` of the links ``resolved.uncertain[group]``."""

    group: int
    multiplier: Multiplier
    couplings: tuple[Coupling, ...]

    @property
    def needs_rate(self) -> bool:
        """Whether it involves the derivative of the carried signal."""
        return any("rate" in (term.left.base, term.right.base) for term in self.couplings)


@dataclass(frozen=True, eq=False)
class Couplings:
    """Everything in a form that depends on the sizes of the uncertainty.

    ``table`` holds the constants with the sign that they have in Q, which is minus the multiplier.
    """

    families: tuple[Family, ...]
    table: Complexes
    weights: tuple[Weight, ...]
    frequency: float

    @property
    def weight_count(self) -> int:
        """The number of rows of all weights."""
        return sum(weight.count for weight in self.weights)


def multiply_out(
    resolved: Resolved, basis: Basis, frequency: float, gain: float | None = None
) -> Couplings:
    """The couplings of a network, in the time scale of ``frequency``."""
    constants = [np.array([1.0, -((1 / gain) ** 2) if gain else 0.0], dtype=complex)]
    families: list[Family] = []
    weights: dict[tuple[int, ...], Weight] = {}
    size, rows = len(constants[0]), 0
    for index, group in enumerate(resolved.uncertain):
        links = len(group.links)
        for multiplier in group.families(basis):
            couplings = []
            for term in multiplier.products:
                for left, right in product(term.left, term.right):
                    functions = (left.filter, right.filter, term.phase)
                    key = (index, *map(id, functions))
                    if any(functions) and key not in weights:
                        count = links if _per_link(*functions) else 1
                        weights[key] = Weight(*functions, rows, count)
                        rows += count
                    couplings.append(Coupling(left, right, term.factor, weights.get(key), size))
                    constant = -term.factor * _scale(left, frequency) * _scale(right, frequency)
                    constants.append(np.broadcast_to(constant, links))
                    size += links
            families.append(Family(index, multiplier, tuple(couplings)))
    return Couplings(tuple(families), np.concatenate(constants), tuple(weights.values()), frequency)


def _scale(signal: Signal, frequency: float) -> float | Floats:
    return signal.scale * frequency if signal.base == "rate" else signal.scale


def _per_link(left: Filter | None, right: Filter | None, phase: Phase | None) -> bool:
    if phase is not None and (np.ndim(phase.arc.shortest) or np.ndim(phase.arc.longest)):
        return True
    return any(f.num.ndim > 1 or f.den.ndim > 1 for f in (left, right) if f is not None)


def scaled_polynomials(function: Filter, frequency: float) -> tuple[Floats, Floats]:
    """A filter's coefficients in scaled time, exactly, both with shape (rows, terms of den).

    Where all rows are equal, one stands for them.
    """
    terms = function.den.shape[-1]
    num, den = (_distinct(np.atleast_2d(part)) for part in (function.num, function.den))
    if num[:, terms:].any():
        raise ValueError("a multiplier's filter is improper")
    num = np.hstack([num[:, :terms], np.zeros((len(num), max(terms - num.shape[1], 0)))])
    # A power of the frequency may underflow where its product with a coefficient does not.
    (mantissa, exponent), k = np.frexp(frequency), np.arange(terms)
    num, den = (np.ldexp(part * (2 * mantissa) ** k, (exponent - 1) * k) for part in (num, den))
    return num, den


def _distinct(rows: Floats) -> Floats:
    return rows[:1] if (rows == rows[:1]).all() else rows


def arc_ends(phase: Phase) -> tuple[Floats, Floats]:
    """An arc's shortest and longest delays, as columns. One row stands for equal ones."""
    shortest, longest = (
        np.reshape(end, (-1, 1)) for end in (phase.arc.shortest, phase.arc.longest)
    )
    return _distinct(shortest), _distinct(longest)


def arc_lags(phase: Phase, frequencies: Floats) -> tuple[Floats, Floats]:
    """The two ends of an arc at frequencies in the model's unit, with shape (rows, lanes)."""
    shortest, longest = (end * np.where(end > 0, frequencies, 0.0) for end in arc_ends(phase))
    low = np.minimum(shortest, phase.arc.cap)
    return low, np.minimum(longest, low + 2 * np.pi)


def weights_at(couplings: Couplings, frequencies: Floats) -> Complexes:
    """The values of all weights at scaled frequencies, with shape (rows, lanes)."""
    values = np.empty((couplings.weight_count, len(frequencies)), dtype=complex)
    high = frequencies > 1
    top, bottom = 1j * np.minimum(frequencies, 1), np.where(high, 1 / np.maximum(frequencies, 1), 1)

    @cache
    def response(function: Filter) -> Complexes:
        num, den = scaled_polynomials(function, couplings.frequency)
        k = np.arange(den.shape[1])[:, None]
        powers = top**k * bottom ** k[::-1]
        return (num @ powers) / (den @ powers)

    for weight in couplings.weights:
        rows: Complexes = np.ones(1, dtype=complex)
        if weight.left is not None:
            rows = rows * response(weight.left).conj()
        if weight.right is not None:
            rows = rows * response(weight.right)
        if weight.phase is not None:
            low, high_lag = arc_lags(weight.phase, frequencies * couplings.frequency)
            rows = rows * np.exp(1j * (weight.phase.low * low + weight.phase.high * high_lag))
        values[weight.first : weight.first + weight.count] = rows
    return values
