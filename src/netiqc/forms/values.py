"""Values of the variables, and a form's value at single frequencies."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints
from netiqc.forms.form import Form
from netiqc.forms.signals import chart_points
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

    def at(self, frequencies: Floats) -> "Multipliers":
        """The values at other frequencies."""
        span = np.clip(np.searchsorted(self.nodes, frequencies) - 1, 0, len(self.nodes) - 2)
        below, above = self.between(chart_points(frequencies)[0], span)
        return Multipliers(frequencies, self.static, np.ascontiguousarray(below + above))


def kernel_arguments(form: Form, frequencies: Floats, constants: Complexes) -> tuple[object, ...]:
    """The first four arguments of the kernels in `netiqc.linalg.products`."""
    monomials = (form.pair_start, form.monomials.variable, constants, form.monomials.weight)
    return form.layout, form.signals.coefficients, form.signals.table_at(frequencies), monomials


def form_values(
    form: Form, constants: Complexes, weights: Complexes, multipliers: Multipliers
) -> Floats:
    """Q at the multipliers' nodes, laid out for `Structure.factor`."""
    values = np.zeros((len(form.rows), 2, len(multipliers.nodes)))
    arguments = kernel_arguments(form, multipliers.nodes, constants)
    dynamic = np.ascontiguousarray(multipliers.dynamic)
    assemble(*arguments, weights, multipliers.static, dynamic, form.signals.longest, values)
    return values
