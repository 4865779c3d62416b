"""The slack form S, against which room is measured, and the local size of the multipliers.

S is a norm of the multipliers: every family weighs its wires' errors with its matrix, at its
natural scale. So no family can gain room by vanishing, and none by growing alone.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Floats
from netiqc.forms.couplings import ONE, Couplings
from netiqc.forms.form import Monomials
from netiqc.forms.holdings import members_of
from netiqc.forms.problem import Problem, Shard
from netiqc.search import settings


def slack_form(problem: Problem, shard: Shard, couplings: Couplings, scales: Floats) -> Monomials:
    """The monomials of S in one shard.

    A part holds only a share of each matrix, so it gets the diagonal. It also has signals that no
    multiplier weighs, so it gets a little of the square of every signal. The gain's errors are left
    out: their weight would stay as all others vanish, and any room would then be nearly zero.
    """
    labels, variables = shard.labels, problem.variables
    parted, errors = problem.setup.partition is not None, np.flatnonzero(labels.residual >= 0)
    share, lists = np.where(labels.residual >= 0, 1.0, settings.SLACK_OF_PARTS * parted), []
    for block in variables.blocks:
        if block.role == "gain":
            share[np.isin(labels.anchor, block.variables) & (labels.residual < 0)] = 0.0
        if block.family is None or block.signed:
            continue
        entries = block.entries
        kept = (entries.row == entries.col) | (not parted)
        wires = (block.items[:, side[kept]].ravel() for side in (entries.row, entries.col))
        (at, left), (_, right) = (members_of(w, labels.residual[errors], errors) for w in wires)
        variable = variables.flat(block.variables)[:, entries.variable[kept]].ravel()[at]
        unit = np.tile(entries.unit[kept], len(block.items))[at]
        minor = not (block.dynamic or couplings.families[block.family].multiplier.primary)
        unit = unit * (settings.SLACK_OF_MINORS if minor else 1)
        lists.append(Monomials.of(left, right, variable, ONE, unit))
        share[left] = 0.0
    rest = np.flatnonzero(share)
    own = Monomials.join([*lists, Monomials.of(rest, rest, labels.anchor[rest], ONE, share[rest])])
    natural = scales[own.variable] * labels.size[own.left] * labels.size[own.right]
    return Monomials.of(own.left, own.right, own.variable, ONE, own.unit / natural)


def local_sizes(
    problem: Problem, shards: Sequence[Shard], slacks: Sequence[Monomials]
) -> csr_array:
    """Times the variables: for each, the weight in S of its wire's error, in natural units."""
    count, entries = problem.variables.count, []
    anchor = np.zeros(count, dtype=np.int64)
    for shard, slack in zip(shards, slacks, strict=True):
        labels, own = shard.labels, shard.form.monomials
        anchor[own.variable] = labels.anchor[own.left]
        of_errors = (slack.left == slack.right) & (labels.residual[slack.left] >= 0)
        own = slack.take(np.flatnonzero(of_errors))
        weight = own.unit.real * labels.size[own.left] ** 2
        entries.append((weight, labels.anchor[own.left], own.variable))
    weight, row, col = map(np.concatenate, zip(*entries, strict=True))
    signals = np.concatenate([s.labels.anchor[s.labels.residual >= 0] for s in shards])
    mean = weight / np.bincount(signals, minlength=count)[row]
    return csr_array((mean, (row, col)), shape=(count, count))[anchor]
