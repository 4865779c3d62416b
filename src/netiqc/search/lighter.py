"""A stand-in for a whole network whose factorisation fills in, for the search alone.

In a graph with hubs, the critical modes sit at the hubs, and the fill comes from the many cycles
through agents of low degree. The stand-in keeps the hubs' wires. Each other wire keeps its load on
the sender and its error at the receiver, but no longer couples the two. That proves nothing: the
checker sees the real form.
"""

from dataclasses import replace

import numpy as np

from netiqc.arrays import Bools
from netiqc.forms.couplings import BASES
from netiqc.forms.problem import Problem, Shard

_LIGHT_FLOPS = 3e7
_HUB = 4
"""A hub has at least this many times the median number of wires."""


def lighter_shard(problem: Problem) -> Shard | None:
    """The stand-in with the most hubs that is quick to factorise, if the network has hubs."""
    loop = problem.loop
    if problem.setup.partition is not None or problem.variables.dynamic or loop.deflation:
        return None
    degree = np.bincount(np.append(loop.source, loop.target), minlength=len(loop.active))
    least, best = 0.8 * degree.max(), None
    while least >= _HUB * np.median(degree):
        hub = degree >= least
        shard = _without_coupling(problem, ~hub[loop.source] & ~hub[loop.target])
        if best is not None and shard.form.structure.flops > _LIGHT_FLOPS:
            break
        best, least = shard, least / 1.5
    return best


def _without_coupling(problem: Problem, cut: Bools) -> Shard:
    loop, labels, rows, monomials = problem.loop, problem.labels, problem.rows, problem.monomials
    wire = np.maximum(labels.cluster, 0)
    alone = np.bincount(wire, labels.cluster >= 0)[wire] <= len(BASES)  # in no bundle
    severed = (labels.cluster >= 0) & cut[wire] & alone
    error = severed & (labels.wire < 0)
    sender = (np.cumsum(loop.active) - 1)[loop.source[wire]]
    carried = (rows.port >= loop.resolved.input_start[-1]) & (rows.copy == sender[rows.row])
    rows = rows.entries(np.flatnonzero(~(error[rows.row] & carried)))
    monomials = monomials.take(np.flatnonzero(error[monomials.left] == error[monomials.right]))
    labels = replace(labels, cluster=np.where(error, -1 - np.arange(len(wire)), labels.cluster))
    return replace(problem, rows=rows, labels=labels, monomials=monomials).shard(np.zeros(1, int))
