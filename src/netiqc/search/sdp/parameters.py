"""The variables of a problem as rational functions of frequency, linear in constant parameters.

A non-negative matrix that depends on frequency is ``(Psi x I)* W (Psi x I)``, where the column Psi
holds band-pass filters and W is real and positive semidefinite. That covers every non-negative
rational function with the filters' poles. A static matrix is the case Psi = 1.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, starts
from netiqc.forms.problem import Problem
from netiqc.forms.signals import chart_points
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block
from netiqc.search.sdp.statespace import System

CONSTANT = -1
"""In place of the number of a band: no filter."""

_MOST_POLES = 3
_LEAST_EIGENVALUE = 1e-11


@dataclass(frozen=True, eq=False)
class Cone:
    """Symmetric matrices of parameters that must be positive semidefinite.

    ``numbers`` has shape (matrices, size, size). A ``penalty`` weighs a signal that is zero in the
    real network.
    """

    numbers: Ints
    penalty: bool

    @property
    def diagonal(self) -> Ints:
        """The parameters on the diagonals."""
        return np.diagonal(self.numbers, axis1=1, axis2=2).ravel()


class Parameters:
    """Each variable is its natural scale, times a sum of ``factor * parameter * conj(Psi[left]) *
    Psi[right]``, divided by j if it is the ``imaginary`` part of a matrix's entry.

    Attributes
    ----------
    poles
        The scaled frequencies between the bands.
    start
        Variable v has the summands from ``start[v]`` up to ``start[v + 1]``.
    """

    def __init__(self, problem: Problem) -> None:
        poles = np.array(problem.setup.basis.poles) / problem.loop.frequency
        if len(poles) > _MOST_POLES:
            poles = np.geomspace(poles[0], poles[-1], _MOST_POLES + 2)[1:-1]
        self.poles, self.count, self._variables = poles, 0, problem.variables
        self.cones: list[Cone] = []
        self.imaginary = np.zeros(self._variables.static + self._variables.dynamic, dtype=bool)
        self._summands: list[tuple[Ints, ...]] = []
        # A large constant penalty is as good as any, unless the paper's split takes it apart.
        torn = problem.setup.partition is not None and problem.setup.split == "paper"
        for block in self._variables.blocks:
            varies = block.dynamic and (block.role == "link" or (block.role == "ideal" and torn))
            bands = list(range(len(poles) + 1)) if varies else [CONSTANT]
            entries = block.entries
            numbers = self._variables.flat(block.variables)
            self.imaginary[numbers[:, entries.variable]] = entries.unit.imag != 0
            (self._add_signed if block.signed else self._add_cone)(block, numbers, bands)
        columns = [np.concatenate(column) for column in zip(*self._summands, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        self.start = starts(np.bincount(columns[0], minlength=len(self.imaginary)))
        self.parameter, self.left, self.right, self.factor = (c[order] for c in columns[1:])

    @property
    def varies(self) -> bool:
        """Whether some variable depends on frequency."""
        return bool((self.left != CONSTANT).any())

    def bands(self) -> System:
        """Psi: each low-pass filter takes its band from what those below it have left."""
        count = len(self.poles)
        rest = np.hstack([-np.tri(count + 1, count, -1), np.ones((count + 1, 1))])
        outputs = np.vstack([np.eye(count, count + 1), rest[-1:]])
        return System(self.poles[:, None] * rest[1:], outputs)

    def admissible(self, values: Floats) -> Floats:
        """The values, moved inside the cones by no more than a solver's error."""
        values = values.copy()
        for cone in self.cones:
            eigenvalues, vectors = np.linalg.eigh(values[cone.numbers])
            least = _LEAST_EIGENVALUE * np.maximum(eigenvalues[:, -1:], 1e-3)
            values[cone.numbers] = vectors * np.maximum(eigenvalues, least)[:, None] @ vectors.mT
        return values

    def tabulate(self, values: Floats, scales: Floats, nodes: Floats) -> Multipliers:
        """The variables at scaled frequencies."""
        bands = self._responses(nodes)
        summands = bands[self.left].conj() * bands[self.right]
        summands *= (self.factor * values[self.parameter])[:, None]
        sums = np.add.reduceat(summands, self.start[:-1])
        table = np.where(self.imaginary[:, None], sums.imag, sums.real) * scales[:, None]
        static, dynamic = np.split(table, [self._variables.static])
        return Multipliers(nodes, static[:, 0].copy(), dynamic)

    def _responses(self, frequencies: Floats) -> Complexes:
        """The bands' responses, and last a row of ones for `CONSTANT`."""
        x, high = chart_points(frequencies)
        s, poles = 1j * np.where(high, 1.0, x), self.poles[:, None] * np.where(high, x, 1.0)
        ones = np.ones((1, len(x)))
        rest = np.cumprod(np.vstack([ones, s / (s + poles)]), axis=0)
        return np.vstack([rest * np.vstack([poles / (s + poles), ones]), ones])

    def _new(self, count: int) -> Ints:
        self.count += count
        return np.arange(self.count - count, self.count)

    def _add(self, variable: Ints, parameter: Ints, left: int, right: int, factor: float) -> None:
        self._summands.append(np.broadcast_arrays(variable, parameter, left, right, factor))

    def _add_signed(self, block: Block, numbers: Ints, bands: list[int]) -> None:
        """Real parts are even in frequency, and imaginary parts odd."""
        imaginary = self.imaginary[numbers]
        even, odd = numbers[~imaginary], numbers[imaginary]
        for band in bands:
            self._add(even, self._new(len(even)), band, band, 1.0)
        for band in bands[1:]:
            parameter = self._new(len(odd))
            self._add(odd, parameter, band - 1, band, 1.0)
            self._add(odd, parameter, band, band - 1, -1.0)

    def _add_cone(self, block: Block, numbers: Ints, bands: list[int]) -> None:
        size, places = 1, [(0, 0, False)]
        if block.semidefinite:
            entries, size = block.entries, block.size
            first = np.searchsorted(entries.variable, np.arange(entries.count))
            places = [(entries.row[k], entries.col[k], entries.unit[k].imag != 0) for k in first]
        else:
            numbers = numbers.reshape(-1, 1)
        width = size * len(bands)
        row, col = np.tril_indices(width)
        gram = np.zeros((len(numbers), width, width), dtype=np.int64)
        gram[:, row, col] = self._new(len(numbers) * len(row)).reshape(len(numbers), -1)
        gram[:, col, row] = gram[:, row, col]
        self.cones.append(Cone(gram, block.role in ("ideal", "balance")))
        for variable, (i, j, imaginary) in zip(numbers.T, places, strict=True):
            for (a, left), (b, right) in product(enumerate(bands), repeat=2):
                parameter = gram[:, a * size + i, b * size + j]
                self._add(variable, parameter, left, right, 0.5)
                self._add(variable, parameter, right, left, -0.5 if imaginary else 0.5)
