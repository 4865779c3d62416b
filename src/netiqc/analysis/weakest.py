"""The links and the frequency that limit a margin.

At the end of the central path, Q's inverse is the dual solution. By the envelope theorem the
margin's sensitivity to a link's bound is then that link's share of the barrier's slope.
"""

from typing import Any

import numpy as np

from netiqc.analysis.results import WeakLink
from netiqc.arrays import Complexes, Floats, owners
from netiqc.forms.couplings import Couplings, weights_at
from netiqc.forms.values import Multipliers, form_values
from netiqc.reduction.reduced import Reduced
from netiqc.search.climb import Climb
from netiqc.search.curvature import signal_values
from netiqc.search.engine import FrequencyEngine
from netiqc.search.piece import Piece
from netiqc.search.walker import Target
from netiqc.search.workspace import Point

_SMALLEST_SHARE = 1e-3
"""Links with less than this part of the largest share are not listed."""
_STEP = 1e-6


def weakest_links(climb: Climb, best: Point, reduced: Reduced) -> dict[str, Any]:
    """The fields of a `MarginResult` that say what limits it."""
    engine, target = climb.engine, climb.target
    slopes = _slopes(engine, target, best, reduced)
    if slopes is None:
        return {}
    by_link, by_lane = slopes
    # Modes that are far from critical add nearly the same slope at an earlier point of the path.
    earlier = [point for point in climb.history if point.level < best.level - 2 * best.gap]
    before = _slopes(engine, target, earlier[-1], reduced) if earlier else None
    if before is not None and before[0].sum() < by_link.sum():
        by_link, by_lane = np.maximum(by_link - before[0], 0), by_lane - before[1]
    shares, loop = by_link / by_link.sum(), engine.problem.loop
    order = np.argsort(-shares, kind="stable")[
        : np.count_nonzero(shares > _SMALLEST_SHARE * shares.max())
    ]
    model = reduced.circuit.model
    names, source, end = model.names, model.source, model.target
    piece, lane = divmod(int(np.argmax(by_lane)), by_lane.shape[1])
    at = best.multipliers.at(engine.nodes[lane : lane + 1])
    couplings = target.couplings(best.level)
    assert couplings is not None
    mode = reduced.by_users_wire(_mode(engine.pieces.pieces[piece], couplings, at, len(loop.link)))
    return {
        "critical_frequency": float(engine.nodes[lane] * loop.frequency),
        "weakest_links": tuple(
            WeakLink(int(link), names[source[link]], names[end[link]], float(shares[link]))
            for link in order
        ),
        "mode": mode / (np.abs(mode).max() or 1.0),
    }


def _slopes(
    engine: FrequencyEngine, target: Target, point: Point, reduced: Reduced
) -> tuple[Floats, Floats] | None:
    """The slope of -log det Q in the level, times a constant: by link, and by piece and lane."""
    here, behind = target.couplings(point.level), target.couplings(point.level - _STEP)
    if here is None or behind is None:
        return None
    resolved = engine.problem.loop.resolved
    link_of_term = np.zeros(len(here.table), dtype=np.int64)
    for family in here.families:
        links = resolved.uncertain[family.group].links
        for term in family.couplings:
            link_of_term[term.first : term.first + len(links)] = links
    slopes = engine.pieces.slopes(here, behind, point.multipliers.at(engine.nodes))
    if slopes is None:
        return None
    by_link = np.bincount(link_of_term, slopes[0], len(resolved.source))
    return reduced.by_users_link(by_link), slopes[1]


def _mode(piece: Piece, couplings: Couplings, at: Multipliers, wires: int) -> Complexes:
    """The wires' signals in the direction in which Q is nearest to singular."""
    form, signals = piece.form, piece.form.signals
    constants, weights = form.monomials.constants(couplings.table), weights_at(couplings, at.nodes)
    matrix = form_values(form, constants, weights, at)
    factor, diagonal = form.structure.factor(matrix), matrix[form.diagonal, :1]
    vector = np.random.default_rng(0).standard_normal(diagonal.shape) / np.sqrt(diagonal) + 0j
    for _ in range(4):
        vector = factor.solve(diagonal * vector)
        vector /= np.abs(vector * np.sqrt(diagonal)).max()
    values = np.zeros(len(signals.start) - 1, dtype=complex)
    entries = signal_values(signals, at.nodes)[:, 0] * vector[signals.column, 0, 0]
    np.add.at(values, owners(signals.start), entries)
    mode, wire = np.zeros(wires, dtype=complex), piece.shard.labels.wire
    rate = np.bincount(piece.shard.rows.row, piece.shard.rows.power, len(wire)) > 0
    if 0 < at.nodes[0] < np.inf:
        values[rate] /= 1j * at.nodes[0]
    for which in (rate, ~rate):
        mode[wire[which & (wire >= 0)]] = values[which & (wire >= 0)]
    return mode
