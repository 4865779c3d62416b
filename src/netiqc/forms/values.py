"""Values of the variables, and a form's value at single frequencies."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Bools, Complexes, Floats, Ints
from netiqc.forms.form import Form
from netiqc.forms.signals import chart_points
from netiqc.linalg.packs import to_packs, zero_packs
from netiqc.linalg.products import assemble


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

    def lanes(self, which: slice | Bools | Ints) -> "Multipliers":
        """The values at some of the nodes."""
        return Multipliers(self.nodes[which], self.static, self.dynamic[:, which])

    def with_lanes(self, which: Ints, other: "Multipliers") -> "Multipliers":
        """The values of ``other``, which has some of these nodes, and these at the rest."""
        dynamic = self.dynamic.copy()
        dynamic[:, which] = other.dynamic
        return Multipliers(self.nodes, other.static, dynamic)

    def stacked(self) -> Floats:
        """All variables by node, or in one column if all are static."""
        if not len(self.dynamic):
            return self.static[:, None]
        return np.vstack([np.repeat(self.static[:, None], len(self.nodes), axis=1), self.dynamic])

    def weighted(self, static: Floats, dynamic: Floats) -> Floats:
        """Each variable times its entry of a gradient at the first nodes, summed over those."""
        varying = self.dynamic[:, : dynamic.shape[1]] * dynamic
        return np.append(self.static * static, varying.sum(axis=1))

    def at(self, frequencies: Floats) -> "Multipliers":
        """The values at other frequencies."""
        span = np.clip(np.searchsorted(self.nodes, frequencies) - 1, 0, len(self.nodes) - 2)
        below, above = self.between(chart_points(frequencies)[0], span)
        return Multipliers(frequencies, self.static, np.ascontiguousarray(below + above))


def form_values(
    form: Form, constants: Complexes, weights: Complexes, multipliers: Multipliers
) -> Floats:
    """Q at the multipliers' nodes, laid out for `Structure.factor`."""
    signals, table = form.signals, form.signals.packed_table(multipliers.nodes)
    monomials = form.pair_start, form.monomials.variable, constants, form.monomials.weight
    values = np.require(multipliers.static, float, ["C", "W"]), to_packs(multipliers.dynamic)
    packs = zero_packs(len(table), len(form.rows))
    terms = signals.coefficients, table, monomials, to_packs(weights)
    assemble(form.layout, *terms, *values, signals.longest, packs)
    return np.moveaxis(packs, 0, 2).reshape(len(form.rows), 2, -1)[:, :, : len(multipliers.nodes)]
