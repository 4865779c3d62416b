"""The signals and monomials of all parts of a problem, collected before they become forms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, owners
from netiqc.forms.couplings import BASES, ERROR_WEIGHT, ONE, Couplings
from netiqc.forms.form import Monomials
from netiqc.forms.loop import Loop
from netiqc.forms.rows import Rows
from netiqc.forms.variables import Variables, add_link_blocks
from netiqc.forms.wiring import Copies, Wiring, balanced_inputs, explicit_wires
from netiqc.reduction.smoothness import differentiated_inputs
from netiqc.uncertainty.multiplier import Shape


@dataclass(frozen=True, eq=False)
class Labels:
    """What a search wants to know about each signal. No proof depends on ``size`` or ``anchor``.

    Attributes
    ----------
    part
        The part that it belongs to.
    cluster
        Within a part, monomials only pair signals of one cluster.
    size
        Its natural size.
    anchor
        A positive variable whose weight on it is natural.
    wire
        The wire whose carried signal it is, or its rate; otherwise -1.
    residual
        The wire whose error it is, or the number of wires plus the input whose balance or
        disturbance it is; otherwise -1.
    """

    part: Ints
    cluster: Ints
    size: Floats
    anchor: Ints
    wire: Ints
    residual: Ints

    def runs(self, by_cluster: bool) -> Ints:
        """The start of each run of signals with one part, or with one part and one cluster."""
        changes = np.diff(self.part) != 0
        if by_cluster:
            changes |= np.diff(self.cluster) != 0
        return np.concatenate(([0], np.flatnonzero(changes) + 1, [len(self.part)]))

    def take(self, at: Ints) -> "Labels":
        """The labels of some signals."""
        return Labels(*(array[at] for array in vars(self).values()))


@dataclass(frozen=True, eq=False)
class WireProducts:
    """Monomials between one of the `BASES` of one wire and one of another, before any split."""

    left_base: int
    right_base: int
    left_wire: Ints
    right_wire: Ints
    variable: Ints
    term: Ints
    unit: Complexes
    weight: Ints

    def between(self, left: Ints, right: Ints, at: Ints, sign: float = 1.0) -> Monomials:
        """Product ``at[i]`` between the signals ``left[i]`` and ``right[i]``.

        A product that occurs several times is shared equally between its occurrences.
        """
        shares = np.bincount(at)[at]
        unit = sign * self.unit[at]
        return Monomials(
            left, right, self.variable[at], self.term[at], unit, shares, self.weight[at]
        )


class Terms:
    """The variables of a problem, and a growing list of its signals and monomials.

    Attributes
    ----------
    explicit
        The wires that have an error signal. In a partition that is every wire.
    errors
        The numbers of those signals. A form keeps them even if no monomial has them: it must be
        definite in the error of every wire.
    raised_inputs, raised_wires
        Those whose constraint, which is exact, is also differentiated: a link downstream of a
        static agent needs that to bound its own signal's derivative.
    """

    def __init__(self, loop: Loop, couplings: Couplings, partitioned: bool) -> None:
        self.loop, self.couplings, self.variables = loop, couplings, Variables()
        self.rows: list[Rows] = []
        self.labels: list[Labels] = []
        self.monomials: list[Monomials] = []
        self.errors: list[Ints] = []
        self._count = 0

        self.explicit = explicit_wires(loop, loop.used, ~loop.ideal | partitioned)
        self.bundle = add_link_blocks(self.variables, loop, couplings, by_sender=partitioned)
        self.anchor = np.zeros(len(loop.ideal), dtype=np.int64)
        self.has_rate = np.zeros(len(loop.ideal), dtype=bool)
        self._note_link_blocks()
        self.raised_inputs = differentiated_inputs(loop.resolved, loop.direct, self.has_rate)
        self.raised_wires = abs(loop.resolved.feed).T @ self.raised_inputs > 0

        ideal = np.flatnonzero(self.explicit & loop.ideal)[:, None]
        self._ideal = self.variables.add("ideal", Shape.DIAGONAL, ideal, dynamic=True)
        self.anchor[ideal] = self._ideal.variables
        inputs = balanced_inputs(loop, loop.active, self.explicit)[:, None]
        self._balance = self.variables.add("balance", Shape.DIAGONAL, inputs, dynamic=True)
        gain = np.zeros((int(loop.performance), 1), dtype=np.int64)
        self._gain = self.variables.add("gain", Shape.DIAGONAL, gain)

    def add_signals(
        self,
        rows: Rows,
        part: Ints,
        size: Floats | float,
        anchor: Ints,
        cluster: Ints | None = None,
        wire: Ints | int = -1,
        residual: Ints | int = -1,
    ) -> Ints:
        """Add signals and return their numbers. By default each is a cluster of its own."""
        numbers = self._count + np.arange(rows.count)
        self._count += rows.count
        cluster = ~numbers if cluster is None else cluster
        self.rows.append(rows)
        self.labels.append(
            Labels(*np.broadcast_arrays(part, cluster, size, anchor, wire, residual))
        )
        return numbers

    def add_wire_signals(self, wires: Copies, value: Rows, error: Rows) -> Ints:
        """Add the error, value and rate of wires in parts; returns their numbers, as (3, wires)."""
        wire = wires.item
        rate = value.only(self.has_rate[wire]).rate(self.loop.drifting[wire])
        labels = wires.part, self.loop.sizes.wire[wire], self.anchor[wire], self.bundle[wire]
        error = error.raised(self.raised_wires[wire])
        self.errors.append(self.add_signals(error, *labels, residual=wire))
        return np.stack(
            [
                self.errors[-1],
                self.add_signals(value, *labels, wire=wire),
                self.add_signals(rate, *labels, wire=wire),
            ]
        )

    def wire_products(self) -> Iterator[WireProducts]:
        """The links' multipliers, and the weights on the errors of ideal wires."""
        for block in self.variables.blocks:
            if block.family is None:
                continue
            family, entries = self.couplings.families[block.family], block.entries
            left, right = block.items[:, entries.row].ravel(), block.items[:, entries.col].ravel()
            links = self.loop.resolved.uncertain[family.group].links
            link = np.searchsorted(links, self.loop.link[left])
            variable = block.variables[:, entries.variable].ravel()
            unit = np.tile(entries.unit, len(block.items))
            for term in family.couplings:
                bases = BASES.index(term.left.base), BASES.index(term.right.base)
                weight = np.full(len(link), -1)
                if term.weight is not None:
                    weight = term.weight.first + link * (term.weight.count > 1)
                yield WireProducts(*bases, left, right, variable, term.first + link, unit, weight)
        wire, variable = self._ideal.items.ravel(), self._ideal.variables.ravel()
        same = np.ones(len(wire), dtype=np.int64)
        yield WireProducts(0, 0, wire, wire, variable, ONE * same, same + 0j, -same)

    def add_agent_terms(self, wiring: Wiring) -> None:
        """Add the balances and the performance, shared equally by the parts that can state them."""
        loop, resolved = self.loop, self.loop.resolved
        port = wiring.balances.item
        variable = self._balance.variables[np.searchsorted(self._balance.items[:, 0], port), 0]
        balance = wiring.balance.raised(self.raised_inputs[port])
        self._add_squares(balance, wiring.balances, loop.sizes.port[port], variable, port)
        if not loop.performance:
            return
        variable = self._gain.variables[0]
        if len(np.unique(resolved.disturbances)) < len(resolved.disturbances):
            raise AssertionError("an input has two disturbances")
        if len(np.unique(wiring.disturbances.item)) < len(resolved.disturbances):
            raise AssertionError("no part holds one of the disturbances")
        size, port = loop.sizes.disturbance, loop.disturbed[wiring.disturbances.item]
        self._add_squares(wiring.disturbance, wiring.disturbances, size, variable, port)
        agent = owners(resolved.output_start)[resolved.errors]
        position, copy = wiring.agents.holding(agent)
        errors = Copies.of(wiring.agents.part[copy], position)
        port = resolved.input_start[-1] + resolved.errors[errors.item]
        rows = wiring.ports(errors.part, agent[errors.item], port)
        self._add_squares(rows, errors, loop.sizes.error, variable, None)

    def _add_squares(
        self, rows: Rows, copies: Copies, size: Floats | float, variable: Ints, port: Ints | None
    ) -> None:
        """Add the squares of signals that add into these inputs, or else of the errors."""
        term, residual = (ERROR_WEIGHT, -1) if port is None else (ONE, len(self.anchor) + port)
        signal = self.add_signals(rows, copies.part, size, variable, residual=residual)
        shares = np.bincount(copies.item)[copies.item]
        self.monomials.append(Monomials.of(signal, signal, variable, term, shares=shares))

    def _note_link_blocks(self) -> None:
        """Find each wire's anchor, and whether its rate is used."""

        def preference(number: int) -> tuple[bool, bool]:
            block = self.variables.blocks[number]
            assert block.family is not None
            return not block.signed, self.couplings.families[block.family].multiplier.primary

        for number in sorted(range(len(self.variables.blocks)), key=preference):
            block = self.variables.blocks[number]
            assert block.family is not None
            self.has_rate[block.items] |= self.couplings.families[block.family].needs_rate
            entries = block.entries
            on = entries.row == entries.col
            self.anchor[block.items[:, entries.row[on]]] = block.variables[:, entries.variable[on]]


def renumbered(monomials: Monomials, number: Ints, variables: Variables) -> Monomials:
    """The monomials with other numbers for their signals, and flat ones for their variables."""
    return replace(
        monomials,
        left=number[monomials.left],
        right=number[monomials.right],
        variable=variables.flat(monomials.variable),
    )
