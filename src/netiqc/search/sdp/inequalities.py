"""Each part's form as a constant matrix over the states and inputs of one system.

The weights and the bands of the variables become filters on the part's signals. What is left of a
monomial is then a real constant, times a parameter, times two outputs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from netiqc.arrays import Floats, Ints, expand, starts
from netiqc.errors import InputError
from netiqc.forms.couplings import Couplings, scaled_polynomials
from netiqc.forms.problem import Problem
from netiqc.search.sdp.parameters import CONSTANT, Parameters
from netiqc.search.sdp.statespace import System, side_by_side


@dataclass(frozen=True, eq=False)
class Inequality:
    """A form that must be positive on the system's states and inputs at every frequency.

    Its matrix is the symmetric part of the sum of ``parameters[k]`` times row k of ``matrices``,
    which holds a square matrix row by row.
    """

    system: System
    parameters: Ints
    matrices: csr_array


class Products:
    """The monomials of one claim, multiplied out into products of two *taps*.

    A tap is three numbers: a signal, one of ``filters``, and a band or `CONSTANT`.
    """

    def __init__(
        self, problem: Problem, couplings: Couplings, parameters: Parameters, scales: Floats
    ) -> None:
        monomials, labels = problem.monomials, problem.labels
        self._labels, self._bands = labels, parameters.bands()
        self.filters, filter_of = _filters(couplings)
        constants = monomials.constants(couplings.table)
        constants = constants * np.where(parameters.imaginary[monomials.variable], -1j, 1)
        if constants.imag.any() or any(weight.phase for weight in couplings.weights):
            raise InputError(
                "a kind of link in this network has a multiplier that is not rational, which the "
                "SDP cannot hold; use the frequency engine (--engine frequency, the default)",
                "engine",
            )
        constants = constants.real * scales[monomials.variable]
        constants *= labels.size[monomials.left] * labels.size[monomials.right]
        by_signal = np.argsort(monomials.left, kind="stable")
        at, summand = expand(parameters.start, monomials.variable[by_signal])
        at = by_signal[at]
        self.constant = constants[at] * parameters.factor[summand]
        self.parameter = parameters.parameter[summand]
        signals = np.stack([monomials.left[at], monomials.right[at]])
        bands = np.stack([parameters.left[summand], parameters.right[summand]])
        self.taps = np.stack([signals, filter_of[:, monomials.weight[at]], bands], axis=2)

    def filter_states(self) -> Ints:
        """About how many states the filters add to each part, once repeats are taken out."""
        signal, function, band = self.taps.reshape(-1, 3).T
        orders = np.array([each.order for each in self.filters])
        states = np.zeros(len(self._labels.part), dtype=np.int64)
        np.maximum.at(states, signal, orders[function] + self._bands.order * (band != CONSTANT))
        return np.add.reduceat(states, self._labels.runs(by_cluster=False)[:-1])

    def inequalities(self, systems: Sequence[System]) -> Iterator[Inequality]:
        """One for each part, from the systems that give the parts' signals."""
        first = self._labels.runs(by_cluster=False)
        bounds = np.searchsorted(self.taps[0, :, 0], first)
        for part, system in enumerate(systems):
            at = slice(bounds[part], bounds[part + 1])
            taps = self.taps[:, at].reshape(-1, 3) - [first[part], 0, 0]
            taps, which = np.unique(taps, axis=0, return_inverse=True)
            left, right = which.reshape(2, -1)
            system = self._tapped(system, taps)
            yield _collected(system, left, right, self.parameter[at], self.constant[at])

    def _tapped(self, signals: System, taps: Ints) -> System:
        """The system whose outputs are the taps."""
        signal, function, band = taps.T
        banded = band != CONSTANT
        chains, chain = np.unique(
            np.column_stack([signal, function, banded]), axis=0, return_inverse=True
        )
        filters = [
            self.filters[number].followed_by(self._bands) if with_bands else self.filters[number]
            for _, number, with_bands in chains
        ]
        system = System(signals.dynamics, signals.outputs[chains[:, 0]])
        system = system.followed_by(side_by_side(filters))
        first = starts(np.array([len(each.outputs) for each in filters]))
        system = System(system.dynamics, system.outputs[first[chain.ravel()] + band * banded])
        if system.order == signals.order:
            return system
        return system.evenly_scaled().minimal().evenly_scaled()


def _filters(couplings: Couplings) -> tuple[list[System], Ints]:
    """The distinct filters, of which the first is 1, and the two of each row of the weights.

    A last row stands for no weight.
    """
    known: dict[tuple[tuple[float, ...], ...], int] = {((1.0,), (1.0,)): 0}
    numbers = np.zeros((2, couplings.weight_count + 1), dtype=np.int64)
    for weight in couplings.weights:
        for side, function in enumerate((weight.left, weight.right)):
            if function is not None:
                rows = np.broadcast_arrays(*scaled_polynomials(function, couplings.frequency))
                keys = zip(*(map(tuple, each.tolist()) for each in rows), strict=True)
                numbers[side, weight.first : weight.first + weight.count] = [
                    known.setdefault(key, len(known)) for key in keys
                ]
    return [System.of_filter(np.array(num), np.array(den)) for num, den in known], numbers


def _collected(
    system: System, left: Ints, right: Ints, parameter: Ints, constant: Floats
) -> Inequality:
    parameters, counts = np.unique(parameter, return_counts=True)
    matrices = [
        (system.outputs[left[at]].T * constant[at]) @ system.outputs[right[at]]
        for at in np.split(np.argsort(parameter, kind="stable"), np.cumsum(counts)[:-1])
    ]
    rows = [csr_array(matrix.reshape(1, -1)) for matrix in matrices]
    return Inequality(system, parameters, csr_array(vstack(rows)))
