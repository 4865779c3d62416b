"""Relative steps, which never leave the admissible multipliers.

A step d changes a positive variable x by about x d, a matrix F F* by about F D F*, and a signed
variable by d of its units. So no step depends on how the weights are scaled.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.forms.values import Multipliers
from netiqc.forms.variables import Block
from netiqc.search import settings
from netiqc.search.layout import Layout

_FLOOR = 1e-10
"""The least weight beside a small one, and the least eigenvalue of a matrix beside its largest."""


class _Matrices(NamedTuple):
    """One block's matrices X = F F*, with F^-1, and the inverse of X plus the small weights."""

    block: Block
    at: Ints
    root: Complexes
    inverse: Complexes
    shifted: Complexes
    smallness: Complexes
    sizes: Floats


class Geometry:
    """The neighbourhood of the multipliers ``base``, whose rows are the ``origin``.

    ``least`` are minor weights beside them. ``local`` and ``scales`` give signed variables units.
    """

    def __init__(
        self,
        layout: Layout,
        base: Multipliers,
        least: Multipliers,
        local: csr_array,
        scales: Floats | None,
    ) -> None:
        self.layout, self.base = layout, base
        self.origin = origin = layout.rows(base.static, base.dynamic)
        self._small = settings.SMALL * layout.rows(least.static, least.dynamic)
        self._unit = np.ones((len(origin), 1))
        self._latest: dict[bytes, Frame] = {}
        if scales is not None:
            self._local, self._scales = local[layout.restrained], scales[layout.restrained, None]
            self._back = csr_array(self._local.T)[len(base.static) :]
            sizes = scales[:, None] * (local @ base.stacked())
            static, dynamic = np.split(sizes, [len(base.static)])
            natural = np.maximum(layout.rows(np.median(static, axis=1), dynamic), np.abs(origin))
            self._unit = np.where(layout.signed & ~layout.sizes, natural, 1.0)
        self._whitening = [
            np.linalg.inv(np.linalg.cholesky(_shifted(block, origin[:, at], self._small[:, at])))
            for block, at in layout.matrices
        ]

    def multipliers(self, values: Floats, rows: Ints) -> Multipliers:
        """The multipliers with these values, in the lanes of these rows."""
        base = self.base if self.layout.together else self.base.lanes(rows)
        return self.layout.multipliers(base, values)

    def frame(self, values: Floats, rows: Ints) -> "Frame":
        """The relative steps from these values. Those of matrices are dear, and often repeat."""
        small, unit = self._rows(self._small, rows), self._rows(self._unit, rows)
        if not self.layout.matrices:
            return Frame(self.layout, values, small, unit)
        key = rows.tobytes() + values.tobytes()
        if key not in self._latest:
            self._latest = {key: Frame(self.layout, values.copy(), small, unit)}
        return self._latest[key]

    def departure(self, values: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Half the square of each row's distance from the origin, and its gradient.

        It is measured in the logarithms of the weights plus small ones, so that a weight which
        hardly matters is free to come and go.
        """
        origin, small, unit = (self._rows(a, rows) for a in (self.origin, self._small, self._unit))
        size, positive = values + small, self.layout.positive
        change = np.log(np.divide(size, origin + small, out=0 * size + 1, where=positive))
        if not positive.all():
            size = np.where(positive, size, unit)
            change += self.layout.signed * (values - origin) / unit
        total, gradient = np.einsum("ij,ij->i", change, change), change / size
        for (block, at), whitening in zip(self.layout.matrices, self._whitening, strict=True):
            whitening = whitening[rows]
            whitened = whitening @ _shifted(block, values[:, at], small[:, at])
            ratios, vectors = np.linalg.eigh(whitened @ whitening.conj().mT)
            total += (np.log(ratios) ** 2).sum(axis=(1, 2))
            dual = _product(whitening.conj().mT @ vectors, np.log(ratios) / ratios)
            gradient[:, at] = _slopes(block, dual)
        return total / 2, gradient

    def restraint(self, at: Multipliers) -> tuple[Floats, Floats, Floats]:
        """Half the sum of the squares of the `Layout.restrained` variables, in their present units.

        Returns its value in each lane, and the rows of its gradient and of about its curvature.
        """
        chosen, size = self.layout.restrained - len(at.static), self._local @ at.stacked()
        unit = self._scales * size
        ratio = at.dynamic[chosen] / unit
        gradient = -(self._back @ (ratio**2 / size))
        curvature = 3 * np.divide(gradient, at.dynamic, out=0 * gradient, where=gradient != 0)
        curvature = np.abs(curvature)
        gradient[chosen] += ratio / unit
        curvature[chosen] += 2 / unit**2
        gradient, curvature = (self.layout.rows(0 * at.static, a) for a in (gradient, curvature))
        return (ratio**2).sum(axis=0) / 2, gradient, curvature

    def _rows(self, array: Floats, rows: Ints) -> Floats:
        return array if len(rows) == len(array) else array[rows]


class Frame:
    """Converts between changes of the variables and relative steps, at some rows of ``values``."""

    def __init__(self, layout: Layout, values: Floats, small: Floats, unit: Floats) -> None:
        self._layout, self._values, self._small, self._matrices = layout, values, small, []
        self._stretch = values if layout.positive.all() else np.where(layout.positive, values, unit)
        for block, at in layout.matrices:
            size = np.sqrt(small[:, at[:, : block.size], None])
            own, vectors = np.linalg.eigh(block.matrices(values[:, at]) / (size * size.mT))
            own = np.maximum(own, _FLOOR * own[..., -1:] / 2)
            roots = size * _product(vectors, np.sqrt(own)), _product(vectors, own**-0.5) / size.mT
            inverses = (_product(each, 1 / (own + 1)) for each in (vectors / size, vectors))
            self._matrices.append(_Matrices(block, at, *roots, next(inverses), next(inverses), own))

    def interior(self) -> tuple[Floats, Floats]:
        """A barrier that keeps small weights off zero, for each row; and its relative gradient."""
        smallness = self._layout.positive * self._small / (self._stretch + self._small)
        total = np.log1p(self._layout.positive * self._small / self._stretch).sum(axis=1)
        gradient = -smallness
        for each in self._matrices:
            total += np.log1p(1 / each.sizes).sum(axis=(1, 2))
            gradient[:, each.at] = -_slopes(each.block, each.smallness)
        return total, gradient

    def relative(self, gradient: Floats) -> Floats:
        """A gradient in the variables as one in the steps."""
        result = gradient * self._stretch
        for block, at, root, *_ in self._matrices:
            result[:, at] = _slopes(block, root.conj().mT @ _dual(block, gradient[:, at]) @ root)
        return result

    def absolute(self, gradient: Floats) -> Floats:
        """The reverse of `relative`."""
        result = gradient / self._stretch
        for block, at, _, inverse, *_ in self._matrices:
            dual = _dual(block, gradient[:, at])
            result[:, at] = _slopes(block, inverse.conj().mT @ dual @ inverse)
        return result

    def step(self, change: Floats) -> Floats:
        """A change of the variables as a step."""
        result = change / self._stretch
        for block, at, _, inverse, *_ in self._matrices:
            matrices = block.matrices(change[:, at])
            result[:, at] = _variables(block, inverse @ matrices @ inverse.conj().mT)
        return result

    def moved(self, step: Floats, linear: bool) -> tuple[Floats, Floats]:
        """The values after a step, and the step in their logarithms.

        A short step is taken along a straight line if ``linear``, and else in the logarithms.
        """
        layout, step = self._layout, np.nan_to_num(step)
        taken = _logarithm(step, linear)
        values = np.maximum(self._values * np.exp(taken), _FLOOR * self._small)
        if not layout.positive.all():
            taken = np.where(layout.positive, taken, np.where(layout.sizes, np.arcsinh(step), step))
            values = np.where(layout.positive, values, self._values + self._stretch * taken)
        for block, at, root, *_ in self._matrices:
            own, vectors = np.linalg.eigh(block.matrices(step[:, at]))
            own, diagonal = _logarithm(own, linear), at[:, : block.size]
            taken[:, at] = _variables(block, _product(vectors, own))
            values[:, at] = _variables(block, _product(root @ vectors, np.exp(own)))
            values[:, diagonal] *= 1 + _FLOOR
        return values, taken

    def metric(
        self, slopes: Floats, proximity: Floats, interior: Floats, linear: bool
    ) -> list[Floats]:
        """Curvature in the variables: the diagonal, and then each block's lower triangles.

        It is that of `Geometry.departure` times the ``proximity``, and as much as the relative
        ``slopes`` for a weight that should shrink. For steps that are not ``linear``, a weight that
        should grow gets that too, unless it is small.
        """
        positive = self._layout.positive
        size = np.where(positive, self._values + self._small, self._stretch)
        damping = np.maximum(slopes, 0 if linear else -slopes * self._values / size)
        damping = (damping + interior[:, None] * self._small / size) * positive
        diagonal = damping / self._stretch**2 + proximity[:, None] / size**2
        entries = [diagonal * (positive | self._layout.signed)]
        for block, at, _, inverse, shifted, smallness, _ in self._matrices:
            own, vectors = np.linalg.eigh(_dual(block, slopes[:, at]))
            dual = _product(inverse.conj().mT @ vectors, np.maximum(own, 0))
            dual += interior[:, None, None, None] * (inverse.conj().mT @ smallness @ inverse)
            traces = _traces(block, inverse.conj().mT @ inverse, dual)
            traces += proximity[:, None, None] * _traces(block, shifted, shifted)
            entries.append(traces.reshape(len(slopes), -1))
        return entries


def _logarithm(step: Floats, linear: bool) -> Floats:
    """The change of a weight's logarithm. Long steps are shortened to about theirs."""
    if not linear:
        return np.arcsinh(step)
    long = -np.log(np.maximum(8 * step**2, 2))
    return np.where(step > -0.5, np.log1p(np.maximum(step, -0.5)), long)


def _product(vectors: Complexes, values: Floats) -> Complexes:
    return (vectors * values[..., None, :]) @ vectors.conj().mT


def _shifted(block: Block, values: Floats, small: Floats) -> Complexes:
    return block.matrices(values + small)


@lru_cache(maxsize=32)
def _lower(block: Block) -> tuple[Ints, Ints, Complexes]:
    """Where each variable stands in the lower triangle, and its unit there."""
    entries = block.entries
    lower = entries.row >= entries.col
    return entries.row[lower], entries.col[lower], entries.unit[lower]


def _variables(block: Block, matrices: Complexes) -> Floats:
    """The reverse of `Block.matrices`."""
    row, col, unit = _lower(block)
    return (matrices[..., row, col] * unit.conj()).real


def _slopes(block: Block, dual: Complexes) -> Floats:
    """The gradient of the trace of ``dual`` times the matrix."""
    row, col, _ = _lower(block)
    return _variables(block, dual) * np.where(row == col, 1.0, 2.0)


def _dual(block: Block, slopes: Floats) -> Complexes:
    """The reverse of `_slopes`."""
    row, col, _ = _lower(block)
    return block.matrices(slopes * np.where(row == col, 1.0, 0.5))


def _traces(block: Block, one: Complexes, other: Complexes) -> Floats:
    """Re tr(A one B other) for the matrices A and B of each two variables, as a triangle."""
    row, col, unit = _lower(block)
    unit, (k, m) = unit * np.where(row == col, 0.5, 1.0), np.tril_indices(len(row))
    sides = (row, col, unit), (col, row, unit.conj())
    terms = (
        u[k] * v[m] * one[..., j[k], p[m]] * other[..., q[m], i[k]]
        for i, j, u in sides
        for p, q, v in sides
    )
    return sum(term.real for term in terms) + np.zeros(len(k))
