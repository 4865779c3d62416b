"""Values of the variables, and a form's value at single frequencies."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats, Ints
from netiqc.forms.form import Form
from netiqc.forms.signals import chart_points
from netiqc.linalg.packs import WIDTH, from_packs, to_packs, zero_packs
from netiqc.linalg.products import assemble, differentiate


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The static variables, and the dynamic ones at each of the scaled frequencies ``nodes``.

    The nodes ascend from 0 to infinity and include 1. Between two nodes a dynamic variable is
    linear in the chart's coordinate.
    """

    nodes: Floats
    static: Floats
    dynamic: Floats

    def between(self, x: Floats, span: Ints) -> tuple[Floats, Floats]:
        """At chart coordinates between node ``span`` and the next: the two weighted summands."""
        ends = chart_points(self.nodes)[0]
        share = np.clip((x - ends[span]) / (ends[span + 1] - ends[span]), 0.0, 1.0)
        return self.dynamic[:, span] * (1 - share), self.dynamic[:, span + 1] * share

    def lanes(self, which: slice | Bools) -> "Multipliers":
        """The values at some of the nodes."""
        return Multipliers(self.nodes[which], self.static, self.dynamic[:, which])

    def at(self, frequencies: Floats) -> "Multipliers":
        """The values at other frequencies."""
        span = np.clip(np.searchsorted(self.nodes, frequencies) - 1, 0, len(self.nodes) - 2)
        below, above = self.between(chart_points(frequencies)[0], span)
        return Multipliers(frequencies, self.static, np.ascontiguousarray(below + above))


def _arguments(
    form: Form, frequencies: Floats, constants: Complexes, weights: Complexes
) -> tuple[object, ...]:
    """The first five arguments of the kernels in `netiqc.linalg.products`."""
    monomials = (form.pair_start, form.monomials.variable, constants, form.monomials.weight)
    table = form.signals.packed_table(frequencies)
    return form.layout, form.signals.coefficients, table, monomials, to_packs(weights)


def form_values(
    form: Form, constants: Complexes, weights: Complexes, multipliers: Multipliers
) -> Floats:
    """Q at the multipliers' nodes, laid out for `Structure.factor`."""
    lanes = len(multipliers.nodes)
    values = np.zeros((len(form.rows), 2, lanes + -lanes % WIDTH))
    arguments = _arguments(form, multipliers.nodes, constants, weights)
    static, dynamic = (
        np.require(multipliers.static, float, ["C", "W"]),
        to_packs(multipliers.dynamic),
    )
    assemble(*arguments, static, dynamic, form.signals.longest, values)
    return values[:, :, :lanes]


def pair_grams(
    form: Form,
    constants: Complexes,
    weights: Complexes,
    at: Multipliers,
    inverse: Floats,
    keep: bool,
) -> tuple[Floats, Floats, Complexes]:
    """The gradient of log det Q and, if they are to be kept, the Grams of the form's pairs."""
    lanes = len(at.nodes)
    blocks = -(-lanes // WIDTH)
    if lanes % WIDTH:
        inverse = np.concatenate([inverse, np.zeros((len(inverse), 2, -lanes % WIDTH))], axis=2)
    static, dynamic = np.zeros(at.static.shape), zero_packs(blocks, len(at.dynamic))
    packs = zero_packs(blocks, len(form.left) if keep else 0)
    arguments = _arguments(form, at.nodes, constants, weights)
    differentiate(*arguments, inverse, form.signals.longest, static, dynamic, packs)
    grams = np.empty((packs.shape[1], lanes), dtype=complex)
    grams.real, grams.imag = from_packs(packs, lanes, 0), from_packs(packs, lanes, 1)
    return static, from_packs(dynamic, lanes, 0), grams
