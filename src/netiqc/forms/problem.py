"""A network and a partition as forms that must be positive definite at every frequency."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import InputError
from netiqc.forms.couplings import Couplings, multiply_out
from netiqc.forms.form import Form, Monomials, make_form
from netiqc.forms.loop import Loop
from netiqc.forms.paper import add_paper, with_return_wires
from netiqc.forms.rows import Rows
from netiqc.forms.signals import polynomials
from netiqc.forms.terms import Labels, Terms, renumbered
from netiqc.forms.tuned import add_tuned
from netiqc.forms.variables import Variables
from netiqc.forms.whole import add_whole
from netiqc.model.resolved import Resolved
from netiqc.partition.partition import Partition
from netiqc.uncertainty.multiplier import Basis

_SIGNALS_PER_SHARD = 8_000


@dataclass(frozen=True, eq=False)
class Setup:
    """The choices that, with a loop, fix the forms. A certificate records them.

    Attributes
    ----------
    basis
        What the kinds of link build their multipliers from.
    partition
        None for the whole network.
    split
        ``tuned`` or ``paper``.
    """

    basis: Basis
    partition: Partition | None = None
    split: str = "tuned"


@dataclass(frozen=True, eq=False)
class Shard:
    """The block-diagonal form of some parts: a unit of parallel work."""

    form: Form
    labels: Labels
    rows: Rows


@dataclass(frozen=True, eq=False)
class Problem:
    """The variables, signals and monomials of all parts. Variables have their flat numbers.

    The monomials are sorted by pair, so that the form of a whole network needs no copy of them.
    """

    setup: Setup
    loop: Loop
    variables: Variables
    rows: Rows
    labels: Labels
    monomials: Monomials

    def couplings(self, resolved: Resolved, gain: float | None = None) -> Couplings:
        """The constants and weights, for this network with any sizes of its uncertainty."""
        return multiply_out(resolved, self.setup.basis, self.loop.frequency, gain)

    @cached_property
    def unweighted_links(self) -> Ints:
        """Links on a cycle to which no multiplier applies. They rule out a proof."""
        lacking = self.loop.used & ~self.loop.ideal
        for block in self.variables.blocks:
            if block.family is not None:
                lacking[block.items] = False
        return self.loop.link[lacking]

    @cached_property
    def shards(self) -> list[Shard]:
        """All parts, in shards of a size that suits the cache."""
        signals = np.bincount(self.labels.part)
        parts = np.flatnonzero(signals)
        group = (np.cumsum(signals[parts]) - signals[parts]) // _SIGNALS_PER_SHARD
        return [self.shard(parts[group == number]) for number in np.unique(group)]

    def shard(self, parts: Ints) -> Shard:
        """The form of some parts."""
        held = np.isin(self.labels.part, parts)
        signals = np.flatnonzero(held)
        monomials, rows = self.monomials, self.rows
        if not held.all():
            number = np.cumsum(held) - 1
            monomials = monomials.take(np.flatnonzero(held[monomials.left]))
            monomials = replace(
                monomials, left=number[monomials.left], right=number[monomials.right]
            )
            rows = rows.only(held).added_into(number, len(signals))
        labels = self.labels.take(signals)
        form = make_form(polynomials(self.loop, rows), monomials, labels.runs(by_cluster=True))
        return Shard(form, labels, rows)


def build_problem(loop: Loop, setup: Setup, static: Floats | None = None) -> Problem:
    """Collect the terms of all parts.

    For a whole network without dynamic variables, ``static`` may give the variables' values. The
    form is then the same, in unknowns that suit those values.

    Raises
    ------
    InputError
        If the claim does not suit a network with a common mode.
    """
    _require_suitable(loop, setup)
    if setup.partition is not None and setup.split == "paper":
        loop = with_return_wires(loop)
    couplings = multiply_out(loop.resolved, setup.basis, loop.frequency)
    terms = Terms(loop, couplings, partitioned=setup.partition is not None)
    if setup.partition is None:
        add_whole(terms, static)
    else:
        {"paper": add_paper, "tuned": add_tuned}[setup.split](terms, setup.partition)

    rows, monomials = Rows.stack(terms.rows), Monomials.join(terms.monomials)
    labels = Labels(
        *(np.concatenate([getattr(part, f.name) for part in terms.labels]) for f in fields(Labels))
    )
    labels = replace(labels, anchor=terms.variables.flat(labels.anchor))
    nonzero = np.bincount(rows.row, minlength=rows.count) > 0
    monomials = monomials.take(np.flatnonzero(nonzero[monomials.left] & nonzero[monomials.right]))
    kept = np.zeros(rows.count, dtype=bool)
    kept[np.concatenate(terms.errors)] = True
    kept &= nonzero
    kept[monomials.left] = kept[monomials.right] = True
    signals = np.flatnonzero(kept)
    signals = signals[np.lexsort((labels.cluster[signals], labels.part[signals]))]
    number = np.zeros(rows.count, dtype=np.int64)
    number[signals] = np.arange(len(signals))
    rows = rows.only(kept).added_into(number, len(signals))
    monomials = renumbered(monomials, number, terms.variables)
    monomials = monomials.sorted_by(monomials.left * len(signals) + monomials.right)
    return Problem(setup, loop, terms.variables, rows, labels.take(signals), monomials)


def _require_suitable(loop: Loop, setup: Setup) -> None:
    deflation = loop.deflation
    if deflation is None:
        return
    ends = np.stack([loop.source, loop.target])[:, loop.used & (loop.source != loop.target)]
    if setup.partition is not None and deflation.moved[ends].any():
        raise InputError(
            "the agents of this network share a common mode, which no part can take out alone; "
            "agreement is certified for the whole network",
            "--partition",
        )
    if loop.performance and deflation.seen_outputs[loop.resolved.errors].any():
        raise InputError(
            "an error sees the network's common mode at zero, so no gain bounds it; measure a "
            "difference, such as a spacing, with a static agent",
            "errors",
        )
