"""The evaluator on the nodal matrix."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from netiqc.arrays import Complexes, Floats, Ints, owners, starts
from netiqc.linalg.incomplete import Elimination
from netiqc.linalg.packs import WIDTH, from_packs, to_packs, zero_packs
from netiqc.linalg.saddles import slot_count
from netiqc.search.log_det.evaluator import HESSIAN, VALUE, Answer, Claim, Query
from netiqc.search.log_det.nodal import kernels
from netiqc.search.log_det.nodal.layout import NodalLayout, frequency_factors
from netiqc.search.log_det.window import Window

_MOST_TERMS = 3


class _Memory(threading.local):
    """Each worker's arrays. Fresh memory would cost as much as the arithmetic."""

    def __init__(self, *sizes: int) -> None:
        self._sizes = sizes
        self.work = zero_packs(_MOST_TERMS, sizes[0])
        self.small = tuple(map(zero_packs, (*sizes[1:], 2 * _MOST_TERMS)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Memory, self._sizes


class Nodal:
    """Evaluates a layout whose first ``static`` variables are static, on one pattern.

    The Hessian is that within each wire. If the pattern is not complete, all results are those of
    a nearby form.
    """

    window, most_lanes, hessian_work = Window(), 64 * WIDTH, 0.0

    def __init__(self, layout: NodalLayout, pattern: Elimination, static: int) -> None:
        self._layout, self.pattern, self._static = layout, pattern, static
        self._wires = wires = layout.wires(pattern)
        self.work = 50.0 * len(wires.sink) + 8.0 * len(pattern.updates)
        held = (3 + _MOST_TERMS) * int(np.diff(layout.terms.variable_start).max())
        column = int(np.diff(pattern.start).max())
        self._memory = _Memory(slot_count(pattern), 4 * column, layout.signals.longest, held)

    @cached_property
    def hessian_entries(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        start, variable = (array.astype(np.int64) for array in self._layout.terms[:2])
        wire = owners(start)
        variable, start = variable[np.argsort(-wire, kind="stable")], starts(np.diff(start)[::-1])
        first = start[owners(start)]
        row_start = starts(np.arange(len(first)) - first + 1)
        row = owners(row_start)
        one, other = variable[row], variable[first[row] + np.arange(len(row)) - row_start[row]]
        fixed = one < self._static
        return (one[fixed], other[fixed]), (one[~fixed], other[~fixed])

    def evaluate(self, query: Query) -> Answer:
        lanes, (query, counts) = len(query.at.nodes), query.padded()
        layout, memory, at, terms = self._layout, self._memory, query.at, len(query.slacks)
        if terms > _MOST_TERMS:
            raise ValueError(f"at most {_MOST_TERMS} slacks can be evaluated at once")
        claim, variable = self._packed(query.claim), layout.terms.variable
        other = query.towards
        towards = self._packed(other) if isinstance(other, Claim) else (claim[0][:0], *claim[1:])
        given = (
            *(layout.signals.packed_table(at.nodes), to_packs(frequency_factors(at.nodes))),
            *(
                claim,
                towards,
                np.take(np.append(at.static, 0.0), variable, mode="clip"),
                to_packs(at.dynamic),
            ),
            *(to_packs(query.slacks), counts * query.factors[:, None, None], query.together),
        )
        blocks, sloped, curved = len(counts), query.order > VALUE, query.order == HESSIAN
        fixed, varying = (len(one) for one, _ in self.hessian_entries) if curved else (0, 0)
        tallies, traces = zero_packs(2, blocks, terms)
        static, summed = np.zeros((len(variable) * sloped, 2)), np.zeros(fixed)
        dynamic, by_lane = zero_packs(blocks, len(at.dynamic) * sloped), zero_packs(blocks, varying)
        arrays = memory.work[:terms], *memory.small
        out = tallies, traces, static, dynamic, summed, by_lane
        kernels.evaluate(self.pattern, self._wires, layout.terms, given, query.order, arrays, out)
        log_det, negatives = (from_packs(tallies, lanes, part) for part in (0, 1))
        definite = (negatives == len(layout.order)) & np.isfinite(log_det)
        log_det = np.where(definite, log_det, -np.inf)
        if not sloped:
            return Answer(log_det)
        traces, slopes, by_lane = (from_packs(x, lanes, 0) for x in (traces, dynamic, by_lane))
        slope, change = (np.bincount(variable, x, self._static)[: self._static] for x in static.T)
        changes = change, from_packs(dynamic, lanes, 1)
        return Answer(log_det, traces, slope, slopes, *changes, summed, by_lane)

    def _packed(self, claim: Claim) -> tuple[Complexes, Complexes, Floats]:
        terms = self._layout.terms
        steady, varying = (
            np.empty(n, complex) for n in ((len(terms.variable), 3), len(terms.term))
        )
        kernels.constants(terms, np.require(claim.table, complex, ["C", "W"]), steady, varying)
        return steady, varying, to_packs(claim.weights)
