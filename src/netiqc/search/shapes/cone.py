"""The shapes of one scope, and the small semidefinite program that picks some."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, qr

from netiqc.arrays import Floats
from netiqc.search.shapes.interior import Matrices, Rows, maximise
from netiqc.uncertainty.filtered.polynomials import Matrix
from netiqc.uncertainty.filtered.shape import FilteredShape, Scope
from netiqc.uncertainty.filtered.storages import Numbers, conditions, numbers_needed

_GRID = 2.0**-44


class Cone:
    """The storage's conditions, as linear matrix inequalities in independent unknowns.

    Attributes
    ----------
    numbers
        Times the unknowns, these are a shape's numbers.
    constant, terms
        The conditions, side by side in matrices of one size. The constant fills what is left.
    centre
        Unknowns well inside the cone, whose form has no number above one half.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope, count = scope, numbers_needed(scope)
        each = np.arange(count)[:, None, None]
        numbers = Numbers(lambda places: Matrix((each == places).astype(float)[None, None, None]))
        blocks = []
        for matrices in (matrices for stack in conditions(scope, numbers) for matrices in stack):
            used = np.flatnonzero(np.abs(matrices).max(axis=(0, 1)) > 1e-13)
            blocks.append(matrices[:, used][:, :, used].T)
        self.constant, terms = _side_by_side(blocks)
        # A storage can stand in for some terms of the form, which would leave the solver's matrix
        # singular.
        table = terms.reshape(-1, count)
        norms = np.maximum(np.linalg.norm(table, axis=0), 1e-300)
        triangle, order = qr(table / norms, mode="r", pivoting=True)
        kept = np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)])
        self.numbers = (np.eye(count) / norms)[:, kept]
        self.terms = np.ascontiguousarray((terms * (np.abs(terms) > 1e-13)) @ self.numbers)
        self.form = self.numbers[: scope.form_numbers]

        strictness = self.constant - np.eye(self.constant.shape[1])
        inside = Matrices(self.constant, np.append(self.terms, strictness[..., None], axis=3), 0)
        box = np.pad(np.vstack([self.form, -self.form]), ((0, 0), (0, 1)))
        start = np.append(np.zeros(len(kept)), -1.0)
        self.centre = maximise([inside, Rows(box, np.full(len(box), 0.5))], start, 0.5, 0.0)[:-1]


cone_of = lru_cache(maxsize=8)(Cone)


class Choice(NamedTuple):
    """Shapes and weights, which meet some cuts by ``strictness``, at these dual ``prices``.

    ``value`` is what those cuts are `priced` at.
    """

    strictness: float
    shapes: tuple[FilteredShape, ...]
    weights: Floats
    prices: Floats
    value: float = 0.0

    @property
    def vector(self) -> Floats:
        """What the cuts multiply."""
        forms = (shape.numbers[: shape.scope.form_numbers] for shape in self.shapes)
        return np.concatenate([*forms, self.weights])

    def priced(self, cuts: Floats) -> float:
        """The sum of some cuts' values, each times its price."""
        return float(self.prices @ cuts @ self.vector)


def strictest(scopes: Sequence[Scope], cuts: Floats, least: float) -> Choice:
    """About the greatest t with ``cuts @ (forms, weights) + t <= 0``, unless it is below ``least``.

    No number of a form is larger than 1 in size, and the weights lie between 0 and 1.
    """
    cones = [cone_of(scope) for scope in scopes]
    weights = cuts.shape[1] - sum(scope.form_numbers for scope in scopes)
    chosen = block_diag(*(cone.form for cone in cones), np.eye(weights), np.zeros((0, 1)))
    table = cuts @ chosen + np.eye(1, chosen.shape[1], chosen.shape[1] - 1)
    lowest = np.arange(len(chosen)) < len(chosen) - weights
    bounds = np.concatenate([np.zeros(len(cuts)), np.ones(len(chosen)), lowest])
    rows = Rows(np.vstack([table, chosen, -chosen]), bounds)
    start = np.concatenate([*(cone.centre for cone in cones), np.full(weights, 0.5), [0.0]])
    start[-1] = -(table @ start).max() - 0.3
    firsts = np.cumsum([0, *(len(cone.centre) for cone in cones)])
    storages = [
        Matrices(c.constant, c.terms, first) for c, first in zip(cones, firsts[:-1], strict=True)
    ]
    *parts, rest = np.split(maximise([rows, *storages], start, 0.2, least), firsts[1:])
    shapes = tuple(
        FilteredShape(cone.scope, tuple((np.round(cone.numbers @ own / _GRID) * _GRID).tolist()))
        for cone, own in zip(cones, parts, strict=True)
    )
    found = Choice(0.0, shapes, rest[:-1], rows.dual[: len(cuts)] / rows.dual[: len(cuts)].sum())
    return found._replace(strictness=-(cuts @ found.vector).max(), value=found.priced(cuts))


def _side_by_side(blocks: list[Floats]) -> tuple[Floats, Floats]:
    """Blocks on the diagonals of as few matrices as may be, all as large as the largest block."""
    size, count = max(map(len, blocks)), blocks[0].shape[2]
    terms, filled = np.zeros((len(blocks), size, size, count)), np.zeros(len(blocks), dtype=int)
    for block in sorted(blocks, key=len, reverse=True):
        matrix = np.argmax(filled + len(block) <= size)
        at = slice(filled[matrix], filled[matrix] + len(block))
        terms[matrix, at, at], filled[matrix] = block, at.stop
    used = filled > 0
    return np.eye(size) * (np.arange(size) >= filled[used, None, None]), terms[used]
