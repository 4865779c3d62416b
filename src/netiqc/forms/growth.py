"""How far disturbances grow along a cascade with ideal links. No proof rests on this estimate."""

from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from netiqc.arrays import Floats, Ints, owners
from netiqc.forms.factors import Factors
from netiqc.forms.span import frequency_span
from netiqc.model.resolved import Resolved

_PER_DECADE = 12
_DETUNING = 3e-3
_MOST_FREQUENCIES = 80


def cascade_order(resolved: Resolved) -> tuple[Ints, Ints]:
    """For each agent, the place and the depth of its strongly connected component.

    Senders come first. The depth counts the components on the longest path to this one.
    """
    from scipy.sparse.csgraph import connected_components

    count, carry = len(resolved.names), resolved.carry.tocoo()
    ends = (
        owners(resolved.output_start)[carry.col],
        resolved.target[owners(resolved.wire_start)][carry.row],
    )
    graph = csr_array((np.ones(carry.nnz), ends), shape=(count, count))
    components, label = connected_components(graph, connection="strong")
    sorter = TopologicalSorter[int](dict.fromkeys(range(components), ()))
    tails, heads = label[ends[0]], label[ends[1]]
    for tail, head in zip(*(end[tails != heads].tolist() for end in (tails, heads)), strict=True):
        sorter.add(head, tail)
    sorter.prepare()
    depth, layer = np.zeros(components, dtype=np.int64), 0
    while ready := sorter.get_ready():
        depth[list(ready)], layer = layer, layer + 1
        sorter.done(*ready)
    return np.argsort(np.argsort(depth, kind="stable"))[label], depth[label]


def peak_response(resolved: Resolved, factors: Factors, place: Ints) -> Floats:
    """The largest amplitude of each input and output, for disturbances of amplitude 1.

    It is infinite where it overflows. ``place`` is from `cascade_order`.
    """
    from scipy.sparse.linalg import splu

    inputs, ports = resolved.input_start[-1], resolved.input_start[-1] + resolved.output_start[-1]
    # With receivers first the matrix is block triangular, and pivots stay within the blocks.
    order = np.argsort(-place[owners(resolved.input_start)], kind="stable")
    # Paths that cancel with ideal links still pass on the links' errors.
    unequal = diags_array(1 + _DETUNING * np.cos(np.arange(resolved.carry.shape[0]) ** 2))
    links, span = resolved.feed @ unequal @ resolved.carry, frequency_span(resolved)
    count = min(int(_PER_DECADE * np.log10(100 * span.high / span.low)), _MOST_FREQUENCIES)
    disturbance, peak = np.zeros(inputs, dtype=complex), np.zeros(ports)
    disturbance[resolved.disturbances] = np.exp(1j * np.arange(len(resolved.disturbances)) ** 2)
    for frequency in np.geomspace(span.low / 30, span.high * 3, count) / factors.frequency:
        values = factors.coefficients @ (1j * frequency) ** np.arange(factors.coefficients.shape[1])
        rows = csr_array((values, factors.column, factors.row_start))[:ports]
        matrix = csc_array((rows[:inputs] - links @ rows[inputs:])[order][:, order])
        xi = np.zeros(inputs, dtype=complex)
        try:
            xi[order] = splu(matrix, permc_spec="NATURAL").solve(disturbance[order])
        except RuntimeError:  # a pole of the ideal network at just this frequency
            continue
        peak = np.maximum(peak, np.nan_to_num(np.abs(rows @ xi), nan=np.inf, posinf=np.inf))
    return peak
