"""Natural sizes of a network's signals, so that nothing depends on the user's units.

The logarithms of the sizes fit the gains of the agents and links in the least-squares sense. On a
tree this makes the gains between two neighbours equal in both directions. The sizes only condition
the computation: no proof depends on their values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats, Ints, expand, owners
from netiqc.forms.factors import Factors
from netiqc.forms.growth import cascade_order, peak_response
from netiqc.linalg.symmetric import SymmetricSolver
from netiqc.model.resolved import Resolved

_AGENT_STIFFNESS = 100.0
_LOOSE = 1e-4
_LARGEST_PEAK = 1e4
_PERRON_STEPS = 6
_LARGEST_LOG = 120.0
LARGEST_GROWTH = 1e50
"""The forms hold products of several sizes, which must stay far from the ends of floating point."""


@dataclass(frozen=True, eq=False)
class Sizes:
    """Sizes by row of the factors (``port``), by wire, and of the disturbances and the errors.

    For a gain along a cascade, ``growth`` is the largest amplitude that was expected. It is 0 for
    any other claim.
    """

    port: Floats
    wire: Floats
    disturbance: float
    error: float
    growth: float


def signal_sizes(
    resolved: Resolved,
    factors: Factors,
    live: Bools,
    performance: bool,
    rated: Bools,
    headroom: float = 1.0,
) -> Sizes:
    """Sizes at which all gains are as near to one as they can be.

    The error of a ``rated`` wire grows with its signal's rate, so at its receiver the gain that
    counts is the peak of s H(s). A hub is slow only in H(s) itself. The links' errors may make
    signals grow ``headroom`` times more, from one end of a cascade to the other.
    """
    inputs, outputs = resolved.input_start[-1], resolved.output_start[-1]
    ends = inputs + outputs  # two more vertices stand for the disturbances and the errors
    row, magnitude = owners(factors.row_start), np.abs(factors.coefficients).sum(axis=1)
    unknown = np.ones(inputs)
    diagonal = row == factors.column
    unknown[row[diagonal]] = 1 / magnitude[diagonal]
    through = magnitude * unknown[factors.column]
    passed = (row >= inputs) & (row < ends) & (through > 0)

    wire, port, weight, main = _carried(resolved, live, np.bincount(row, through, ends))
    sent = np.zeros(len(live), dtype=np.int64)
    sent[wire[main]] = np.flatnonzero(main)
    by_wire = resolved.feed.tocsc()
    position, entry = expand(by_wire.indptr, wire[main])
    path, fed = np.flatnonzero(main)[position], by_wire.indices[entry]
    delivered = weight[path] * np.abs(by_wire.data[entry])
    # An agent's own outputs come back through relative and self links, which limits its gain.
    back = csr_array(abs(resolved.feed) @ abs(resolved.carry))
    start, end = factors.column[passed], row[passed]
    returned = back[start, end - inputs] if len(start) else np.zeros(0)
    own = np.bincount(start, through[passed] * returned, inputs)
    stiffness = _AGENT_STIFFNESS * (1 + np.diff(resolved.feed.indptr)[start])
    den = np.zeros((inputs, factors.coefficients.shape[1]))
    den[row[diagonal]] = np.abs(factors.coefficients[diagonal])
    num, den = np.abs(factors.coefficients[passed, :-1]), den[start, 1:]
    peak = np.divide(num, den, out=np.zeros_like(num), where=den > 0).max(axis=1, initial=0)
    gain = through[passed] / (1 + own[start])
    gain = np.clip(peak * (abs(resolved.feed) @ rated > 0)[start], gain, _LARGEST_PEAK * gain)
    # The parts of a cascade are fitted alone, and then put in proportion by what reaches them.
    agent = np.append(owners(resolved.input_start), owners(resolved.output_start))
    place, depth = (
        cascade_order(resolved) if performance else np.zeros((2, len(resolved.names)), dtype=int)
    )
    relations = [
        (start, end, gain, stiffness),
        (port[path], fed, delivered, 1.0),
        (port[sent[wire[~main]]], port[~main], (weight[sent[wire]] / weight)[~main], _LOOSE),
    ]
    if performance and not place.any():
        relations.append((ends, resolved.disturbances, 1.0, 1.0))
        relations.append((inputs + resolved.errors, ends + 1, 1.0, 1.0))
    columns = zip(*(np.broadcast_arrays(*relation) for relation in relations), strict=True)
    tail, head, *steps = map(np.concatenate, columns)
    part = np.append(place[agent], [0, 0])
    within = part[tail] == part[head]
    size = _fit(ends + 2, tail[within], head[within], *(step[within] for step in steps))
    growth = 0.0
    if place.any():
        peak = peak_response(resolved, factors, place) * headroom ** (
            depth[agent] / max(depth.max(), 1)
        )
        growth, peak = float(peak.max()), np.minimum(peak, LARGEST_GROWTH)
        size = _along_cascade(resolved, size[:ends], part[:ends], peak)

    gain = delivered * size[port[path]] / size[fed]
    sender, receiver = agent[port[path]], agent[fed]
    heard = _centrality(len(resolved.names), sender, receiver, gain)
    told = _centrality(len(resolved.names), receiver, sender, gain)
    strength = np.bincount(wire[path], gain * heard[receiver] / told[sender], len(live))
    carried = np.bincount(wire[main], (weight * size[port])[main], len(live))
    by_row = np.bincount(row, through * size[factors.column], len(factors.row_start) - 1)
    by_row[:ends] = size[:ends]
    by_row, carried, strength = (np.where(x > 0, x, 1.0) for x in (by_row, carried, strength))
    return Sizes(by_row, carried / np.sqrt(strength), size[ends], size[ends + 1], growth)


def _along_cascade(resolved: Resolved, size: Floats, part: Ints, peak: Floats) -> Floats:
    """The ports' sizes with each part's inputs at their peak, and those of the two ends."""
    inputs, factor = resolved.input_start[-1], np.zeros(part.max() + 1)
    np.maximum.at(factor, part[:inputs], (peak / size)[:inputs])
    # A part that hears none of the others has nothing to be in proportion with.
    links = (abs(resolved.feed) @ abs(resolved.carry)).tocoo()
    fed = np.isin(
        np.arange(len(factor)), part[links.row][part[links.row] != part[inputs + links.col]]
    )
    factor = np.where((factor > 0) | fed, np.maximum(factor, 1 / LARGEST_GROWTH), 1.0)
    error = max(peak[inputs + resolved.errors].max(), 1 / LARGEST_GROWTH)
    return np.append(size * factor[part], [1.0, error])


def _carried(resolved: Resolved, live: Bools, response: Floats) -> tuple[Ints, Ints, Floats, Bools]:
    """What the live wires carry, as (wire, row of the factors, size of its weight, is it main).

    The main outputs of a wire are the largest from each of its senders.
    """
    carry = resolved.carry.tocoo()
    kept = live[carry.row] & (carry.data != 0)
    wire, output, weight = carry.row[kept], carry.col[kept], np.abs(carry.data[kept])
    agent, port = owners(resolved.output_start)[output], resolved.input_start[-1] + output
    link = owners(resolved.wire_start)[wire]
    order = np.lexsort((-weight * response[port], agent, wire))
    main = np.zeros(len(wire), dtype=bool)
    main[order] = np.diff(np.stack([wire, agent])[:, order], prepend=-1).any(axis=0)
    own = agent == resolved.target[link]
    return wire, port, weight, main & ~(own & (np.bincount(wire, ~own)[wire] > 0))


def _centrality(count: int, agent: Ints, neighbour: Ints, gain: Floats) -> Floats:
    """A few damped steps towards the Perron vector of the gains: enough to weigh hubs rightly."""
    vector = np.ones(count)
    for _ in range(_PERRON_STEPS):
        passed = np.bincount(agent, gain * vector[neighbour], count)
        vector = np.sqrt(vector * np.where(passed > 0, passed, vector))
    return vector


def _fit(count: int, start: Ints, end: Ints, gain: Floats, weight: Floats) -> Floats:
    """Sizes with size[end] near gain * size[start], by a Laplacian solve."""
    apart = start != end
    start, end, weight, step = start[apart], end[apart], weight[apart], np.log(gain[apart])
    diagonal = np.bincount(start, weight, count) + np.bincount(end, weight, count)
    pull = np.bincount(end, weight * step, count) - np.bincount(start, weight * step, count)
    every = np.arange(count)
    solver = SymmetricSolver(count, np.append(every, start), np.append(every, end))
    logs = solver.factor(np.append(diagonal + 1e-10, -weight))(pull)
    return np.exp(logs / max(1.0, np.abs(logs).max() / _LARGEST_LOG))
