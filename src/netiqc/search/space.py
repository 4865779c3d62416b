"""The free variables of a search as one vector, and the barrier that keeps them admissible."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block, Variables
from netiqc.linalg.jit import kernel
from netiqc.search.piece import HESSIAN, VALUE

_SIGNED_COST = 1e-3
_SUMMED_APART = 512
"""A long sum loses fewer digits in pieces of this length."""


@dataclass(frozen=True, eq=False)
class Local:
    """A function's value, and as far as they were asked for, its gradient and Hessian entries.

    ``fall`` is how much lower the function is at a nearby claim, to first order.
    """

    value: float
    gradient: Floats
    hessian: Floats
    fall: float = 0.0


class Space:
    """A vector holds the free static variables, then each free dynamic one at every node.

    Each is divided by its natural scale. The variables that are not free keep their values in
    ``base``. Since Q is homogeneous in the variables, a linear cost fixes their overall size.

    Attributes
    ----------
    positive
        The entries that must each be positive.
    rows, cols
        Where the Hessian entries of `cost` belong.
    """

    def __init__(
        self, variables: Variables, scales: Floats, free: Bools, base: Multipliers
    ) -> None:
        self.base, self.lanes = base, len(base.nodes)
        self._static = free[: variables.static]
        self._dynamic = np.flatnonzero(free[variables.static :])
        self.static, self.dynamic = int(self._static.sum()), len(self._dynamic)
        self.size = self.static + self.dynamic * self.lanes
        self.scale = self.pack(*np.split(scales, [variables.static]))
        self.first = np.full(len(free), -1)
        self.first[: variables.static][self._static] = np.arange(self.static)
        self.first[variables.static + self._dynamic] = np.arange(self.static, self.size, self.lanes)

        self.positive = np.zeros(self.size, dtype=bool)
        self._linear, self._quadratic = np.zeros(self.size), np.zeros(self.size)
        self._matrices: list[tuple[Block, Ints]] = []
        rows, cols = [np.arange(self.size)], [np.arange(self.size)]
        for block in variables.blocks:
            numbers = variables.flat(block.variables)
            if not block.semidefinite:
                numbers = numbers.reshape(-1, 1)
            at = self.positions(numbers[free[numbers].all(axis=1)]).swapaxes(1, 2)
            at = (at if block.dynamic else at[:, :1]).reshape(-1, numbers.shape[1])
            weight = 1.0 if block.dynamic else self.lanes
            if block.signed:
                self._quadratic[at] = _SIGNED_COST * weight
            elif block.semidefinite:
                self._linear[at[:, : block.size]] = weight
                self._matrices.append((block, at))
                lower = np.tril_indices(at.shape[1])
                rows.append(at[:, lower[0]].ravel())
                cols.append(at[:, lower[1]].ravel())
            else:
                self._linear[at], self.positive[at] = weight, True
        self.rows, self.cols = np.concatenate(rows), np.concatenate(cols)

    def positions(self, numbers: Ints) -> Ints:
        """Where variables stand at each node, along a new last axis; -1 if they are not free."""
        first = self.first[numbers][..., None]
        return first + np.arange(self.lanes) * (first >= self.static)

    def pack(self, static: Floats, dynamic: Floats) -> Floats:
        """The free entries, unscaled. ``dynamic`` may have one value for all nodes."""
        rows = dynamic[self._dynamic]
        flat = np.repeat(rows, self.lanes) if dynamic.ndim == 1 else rows.ravel()
        return np.append(static[self._static], flat) if len(flat) else static[self._static]

    def vector(self, multipliers: Multipliers) -> Floats:
        """The vector for multipliers with any nodes."""
        moved = multipliers.at(self.base.nodes)
        return self.pack(moved.static, moved.dynamic) / self.scale

    def multipliers(self, vector: Floats) -> Multipliers:
        """All variables, for a vector."""
        values, dynamic = vector * self.scale, self.base.dynamic.copy()
        static = values[: self.static]
        if self.static < len(self._static):
            static = self.base.static.copy()
            static[self._static] = values[: self.static]
        dynamic[self._dynamic] = values[self.static :].reshape(self.dynamic, self.lanes)
        return Multipliers(self.base.nodes, static, dynamic)

    def best_multiple(self, vector: Floats, degree: int) -> float:
        """The factor that minimises the cost plus a barrier of this degree, if all are free."""
        degree += int(self.positive.sum()) + sum(b.size * len(at) for b, at in self._matrices)
        linear, quadratic = self._linear @ vector, self._quadratic @ vector**2
        return 2 * degree / (linear + np.sqrt(linear**2 + 4 * quadratic * degree))

    def cost(self, vector: Floats, order: int) -> Local | None:
        """The cost and the barrier of admissibility, or None outside it."""
        gradient = np.empty(self.size if order > VALUE else 0)
        curvature = [np.empty(self.size if order == HESSIAN else 0)]
        weights = self._linear, self._quadratic, self.positive
        value = _separable_cost(vector, *weights, gradient, curvature[0])
        if np.isnan(value):
            return None
        for block, at in self._matrices:
            matrices = block.matrices(vector[at])
            try:
                roots = np.linalg.cholesky(matrices)
            except np.linalg.LinAlgError:
                return None
            value -= 2 * np.log(np.diagonal(roots, axis1=1, axis2=2).real).sum()
            if order == VALUE:
                continue
            products = np.linalg.inv(matrices)[:, None] @ block.matrices(np.eye(at.shape[1]))
            gradient[at] -= np.trace(products, axis1=2, axis2=3).real
            if order == HESSIAN:
                shape = (*at.shape, block.size**2)
                traces = products.reshape(shape) @ products.swapaxes(2, 3).reshape(shape).mT
                curvature.append(traces.real[:, *np.tril_indices(at.shape[1])].ravel())
        return Local(value, gradient, np.concatenate(curvature))


@kernel
def _separable_cost(
    vector: Floats,
    linear: Floats,
    quadratic: Floats,
    positive: Bools,
    gradient: Floats,
    curvature: Floats,
) -> float:
    """The cost, less the logarithms of the ``positive`` entries, or NaN if one of those is not.

    The derivatives are written to the last two arrays, unless those are empty.
    """
    value = 0.0
    for first in range(0, len(vector), _SUMMED_APART):
        part, product = 0.0, 1.0
        for i in range(first, min(first + _SUMMED_APART, len(vector))):
            x, inverse = vector[i], 0.0
            part += (linear[i] + quadratic[i] * x / 2) * x
            if positive[i]:
                if not x > 0:
                    return np.nan
                product, inverse = product * x, 1 / x
                if not 1e-100 < product < 1e100:
                    part, product = part - np.log(product), 1.0
            if len(gradient):
                gradient[i] = linear[i] + quadratic[i] * x - inverse
            if len(curvature):
                curvature[i] = quadratic[i] + inverse * inverse
        value += part - np.log(product)
    return value
