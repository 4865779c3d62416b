"""The links and the frequency that limit a margin.

At the end of the search, the barrier's gradient in Q is the dual solution. By the envelope theorem
the margin's sensitivity to a link's bound is then that link's share of the barrier's slope.
"""

from typing import Any

import numpy as np

from netiqc.analysis.runs.results import WeakLink
from netiqc.arrays import Complexes, Floats, owners
from netiqc.forms.couplings import Couplings, weights_at
from netiqc.forms.problem import Problem, Shard
from netiqc.forms.values import Multipliers, form_values
from netiqc.model.resolved import Resolved
from netiqc.proof.network import NetworkChecker
from netiqc.search.log_det.hessian import signal_values
from netiqc.search.path import Path
from netiqc.search.sensitivity import sensitivity

_SMALLEST_SHARE = 1e-3
"""Links with less than this part of the largest share are not listed."""


def weakest_links(path: Path, checker: NetworkChecker) -> dict[str, Any]:
    """The fields of a `MarginResult` that say what limits it."""
    found, problem = sensitivity(path), path.space.problem
    if found is None:
        return {}
    reduced, view = checker.reduced, checker.view
    by_link = np.maximum(reduced.by_users_link(_by_link(problem, found.by_variable)), 0)
    if not by_link.any():
        return {}
    shares = np.bincount(view.lowered.origin, by_link) / by_link.sum()
    count = np.count_nonzero(shares > _SMALLEST_SHARE * shares.max())
    mode = _mode(found.shard, found.couplings, found.critical, len(problem.loop.link))
    mode = reduced.by_users_wire(mode)
    frequency = float(found.critical.nodes[0] * problem.loop.frequency)
    return {
        "critical_frequency": view.real_frequency(frequency),
        "weakest_links": tuple(
            _named(checker.model, int(link), float(shares[link]))
            for link in np.argsort(-shares, kind="stable")[:count]
        ),
        "mode": None if view.rewired else mode / (np.abs(mode).max() or 1.0),
    }


def _named(model: Resolved, link: int, share: float) -> WeakLink:
    """A stage in series has the ends of its whole link."""
    own = model.written if model.written and link < len(model.written.source) else model
    ends = own.names[own.source[link]], own.names[own.target[link]]
    return WeakLink(link, *ends, share, model.link_name(link))


def _by_link(problem: Problem, by_variable: Floats) -> Floats:
    """An amount for each variable, shared equally among the rows in which it stands."""
    loop, variables = problem.loop, problem.variables
    total = np.zeros(len(loop.resolved.source))
    for block in variables.blocks:
        if block.family is not None:
            variable, row = block.entries.variable, block.entries.row
            each = by_variable[variables.flat(block.variables)[:, variable]]
            each = each / np.bincount(variable)[variable]
            total += np.bincount(loop.link[block.items[:, row]].ravel(), each.ravel(), len(total))
    return total


def _mode(shard: Shard, couplings: Couplings, at: Multipliers, wires: int) -> Complexes:
    """The wires' signals in the direction in which Q is nearest to singular."""
    form, signals = shard.form, shard.form.signals
    constants, weights = form.monomials.constants(couplings.table), weights_at(couplings, at.nodes)
    matrix = form_values(form, constants, weights, at)
    diagonal = np.abs(matrix[form.diagonal, :1])
    for shift in 0.0, *10.0 ** np.arange(-14, 4):  # a filtered shape can fail just below its level
        matrix[form.diagonal, :1] += shift * diagonal
        if (factor := form.structure.factor(matrix)).failed[0] < 0:
            break
    vector = np.random.default_rng(0).standard_normal(diagonal.shape) / np.sqrt(diagonal) + 0j
    for _ in range(4):
        vector = factor.solve(diagonal * vector)
        vector /= np.abs(vector * np.sqrt(diagonal)).max()
    values = np.zeros(len(signals.start) - 1, dtype=complex)
    entries = signal_values(signals, at.nodes)[:, 0] * vector[signals.column, 0, 0]
    np.add.at(values, owners(signals.start), entries)
    mode, wire = np.zeros(wires, dtype=complex), shard.labels.wire
    rate = np.bincount(shard.rows.row, shard.rows.power, len(wire)) > 0
    if 0 < at.nodes[0] < np.inf:
        values[rate] /= 1j * at.nodes[0]
    for which in (rate, ~rate):
        mode[wire[which & (wire >= 0)]] = values[which & (wire >= 0)]
    return mode
