"""The Hessian of -log det Q: exact within each part, or only within each link's own variables."""

from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, expand, locate, owners, starts
from netiqc.forms.form import Form
from netiqc.forms.signals import Signals
from netiqc.forms.terms import Labels
from netiqc.linalg.factor import Factor
from netiqc.linalg.grams import apply_signals, spread_signals
from netiqc.linalg.hessian import group_hessians
from netiqc.linalg.packs import to_packs, zero_packs


def signal_values(signals: Signals, frequencies: Floats) -> Complexes:
    """The value of each entry, with shape (entries, lanes)."""
    table = signals.table_at(frequencies)
    return np.einsum("ek,ekl->el", signals.coefficients, table[signals.pattern])


@dataclass(frozen=True, eq=False)
class HessianPlan:
    """The Hessian of one form, as one dense block for each group of signals.

    For an exact Hessian the groups are the parts, between which it is zero. Otherwise they are the
    clusters, and the blocks serve as a preconditioner.

    Attributes
    ----------
    summed, by_lane
        The two variables of each entry that `entries` returns.
    one, other, local
        The two signals of each Gram entry, and each signal's position in its group.
    pair, sign
        For clusters: the form's pair that gives each Gram entry, and -1 if it is mirrored.
    """

    arrays: tuple[Ints, ...]
    order: Ints
    summed: tuple[Ints, Ints]
    by_lane: tuple[Ints, Ints]
    one: Ints
    other: Ints
    local: Ints
    pair: Ints
    sign: Floats

    def solved_grams(self, form: Form, factor: Factor, frequencies: Floats) -> Floats:
        """The Gram matrices of the parts, as packs."""
        values = to_packs(signal_values(form.signals, frequencies))
        unknown = np.argsort(form.structure.order)[form.signals.column]
        signals = form.signals.start, unknown, self.local
        sides = zero_packs(len(values), int(self.local.max()) + 1, form.signals.size)
        spread_signals(signals, values, sides)
        factor.solve_packs(sides)
        grams = np.empty((len(values), len(self.one), *values.shape[2:]))
        apply_signals(signals, values, sides, self.one, self.other, grams)
        return grams

    def paired_grams(self, of_pairs: Floats) -> Floats:
        """The Gram matrices of the clusters, as packs, from those of the form's pairs."""
        grams = np.take(of_pairs, self.pair, axis=1)
        grams[:, :, 1] *= self.sign
        return grams

    def entries(
        self, constants: Complexes, weights: Floats, grams: Floats
    ) -> tuple[Floats, Floats]:
        """The entries between static variables, summed over the lanes, and the rest as packs."""
        summed = np.zeros(len(self.summed[0]))
        by_lane = zero_packs(len(grams), len(self.by_lane[0]))
        group_hessians(self.arrays, constants[self.order], weights, grams, summed, by_lane)
        return summed, by_lane


def plan_hessian(form: Form, labels: Labels, static: int, exact: bool) -> HessianPlan:
    """The plan for a form whose first ``static`` variables are static."""
    signal_start = labels.runs(by_cluster=not exact)
    group, counts = owners(signal_start), np.diff(signal_start)
    local = np.arange(len(group)) - signal_start[group]
    pair_start = starts(np.bincount(group[form.left], minlength=len(counts)))

    monomials = form.monomials
    keys = (group[monomials.left] << 32) + monomials.variable
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    variable, group_of = keys[order[first]] & 0xFFFFFFFF, keys[order[first]] >> 32
    variable_start = starts(np.bincount(group_of, minlength=len(counts)))
    rank = np.arange(len(variable)) - variable_start[group_of]
    row_start = starts(rank + 1)
    one = owners(row_start)
    other = variable_start[group_of[one]] + np.arange(len(one)) - row_start[one]
    fixed = variable[one] < static
    arrays = (
        *(counts, starts(counts**2), pair_start, local[form.left], local[form.right]),
        *(variable_start, variable < static, np.append(first, len(keys))),
        *(owners(form.pair_start)[order], monomials.weight[order]),
    )
    x, y = expand(signal_start, group)
    keys = form.left * len(group) + form.right
    wanted = slice(0 if exact else None)
    direct, mirrored = (locate(keys, (a * len(group) + b)[wanted]) for a, b in ((y, x), (x, y)))
    return HessianPlan(
        arrays,
        order,
        (variable[one[fixed]], variable[other[fixed]]),
        (variable[one[~fixed]], variable[other[~fixed]]),
        *(x, y, local),
        np.maximum(direct, mirrored),
        np.where(mirrored > direct, -1.0, 1.0)[:, None],
    )


def hessian_work(form: Form, labels: Labels, exact: bool) -> Floats:
    """For each group, about how many products one lane of its Hessian takes."""
    group = owners(labels.runs(by_cluster=not exact))
    signals = np.bincount(group).astype(float)
    monomials = np.bincount(group[form.monomials.left], minlength=len(signals)).astype(float)
    return monomials * (np.bincount(group[form.left]) + monomials / 4) + 8 * signals**2
