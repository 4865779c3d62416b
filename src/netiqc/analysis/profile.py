"""How far a certificate's multipliers reach at each frequency. No proof rests on this."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netiqc.analysis.runs.results import MarginResult
from netiqc.analysis.studies.sweep import Sweep
from netiqc.arrays import Bools, Floats, Ints
from netiqc.forms.couplings import Couplings, weights_at
from netiqc.forms.problem import Problem
from netiqc.forms.span import frequency_span
from netiqc.forms.values import Multipliers, form_values
from netiqc.model.network import resolve
from netiqc.parallel import open_executor
from netiqc.parallel.blas import single_threaded_blas
from netiqc.progress import Progress, silent
from netiqc.proof.network import checker_of

_REACH = 10.0
_STRIDES = 8
_MANY_SIGNALS = 5000


@dataclass(frozen=True, eq=False)
class Profile:
    """The margin against frequency, with the multipliers held fixed.

    Attributes
    ----------
    frequencies
        Ascending, in radians per unit of time.
    values
        At each, how far the parameter can rise from the margin before the inequality fails.
    ceiling
        The highest value that was tried. Where ``values`` equals it, nothing failed.
    dynamic
        Some multipliers depend on frequency. They were tuned for the certified value only.
    """

    frequencies: Floats
    values: Floats
    ceiling: float
    dynamic: bool


def margin_profile(result: MarginResult, progress: Progress = silent) -> Profile | None:
    """The profile of a margin, or None unless one frequency inequality limits it from above."""
    certificate, margin = result.certificate, result.margin
    if certificate is None or margin is None or result.capped or not result.covers_smaller:
        return None
    witness, resolved = certificate._witness, resolve(certificate.network)
    sweep, span = Sweep(certificate.network, result.parameter), frequency_span(resolved)
    with single_threaded_blas(), np.errstate(all="ignore"):
        with open_executor(1, None) as executor:
            checker = checker_of(certificate, executor)
        if not checker.loop.active.any() or checker.view.period:
            return None
        problem = checker.problem(witness.setup)
        small = problem.rows.count < _MANY_SIGNALS
        nodes = witness.multipliers.nodes * witness.frequency
        critical = result.critical_frequency
        frequencies = _frequencies(span.low, span.high, critical, nodes, 200 if small else 60)
        ladder = _ladder(margin, sweep, 257 if small else 65)

        def holds(rung: int, lanes: Ints) -> Bools:
            progress("drawing the margin against frequency", None)
            at = witness.multipliers.at(frequencies[lanes] / witness.frequency)
            sized = checker.in_loop(resolve(sweep[float(ladder[rung])]))
            return _holds(problem, problem.couplings(sized), at)

        rungs = _highest_rungs(holds, len(ladder), len(frequencies))
    return Profile(
        frequencies, ladder[rungs], float(ladder[-1]), witness.multipliers.dynamic.size > 0
    )


def _frequencies(
    low: float, high: float, critical: float | None, nodes: Floats, count: int
) -> Floats:
    """An even grid, and the search's own nodes, which include the resonances."""
    marked = [critical] if critical is not None and 0 < critical < np.inf else []
    low, high = min([low, *marked]) / 10, max([high, *marked]) * 10
    nodes = nodes[(low < nodes) & (nodes < high)]
    nodes = nodes[:: len(nodes) // (2 * count) + 1]
    return np.unique(np.concatenate([np.geomspace(low, high, count), nodes, marked]))


def _ladder(margin: float, sweep: Sweep, count: int) -> Floats:
    """Rising values from the margin, closest together near it."""
    top = max(margin, min(_REACH * (margin or 1.0), sweep.last))
    if sweep.whole:
        return np.unique(np.floor(np.linspace(margin, top, count)))
    return np.minimum(margin * (top / margin) ** (np.linspace(0, 1, count) ** 2), top)


def _highest_rungs(holds: Callable[[int, Ints], Bools], rungs: int, lanes: int) -> Ints:
    """Climb in strides to each lane's first failure, then bisect. Lanes share their tests."""
    held, failed = np.zeros(lanes, dtype=np.int64), np.full(lanes, rungs)
    stride = max(1, (rungs - 1) // _STRIDES)
    while (unsettled := failed - held > 1).any():
        trial = np.where(
            failed == rungs, np.minimum(held + stride, rungs - 1), (held + failed) // 2
        )
        for rung in np.unique(trial[unsettled]).tolist():
            tested = np.flatnonzero(unsettled & (trial == rung))
            good = holds(rung, tested)
            held[tested[good]], failed[tested[~good]] = rung, rung
    return held


def _holds(problem: Problem, couplings: Couplings, at: Multipliers) -> Bools:
    good = np.ones(len(at.nodes), dtype=bool)
    for form in (shard.form for shard in problem.shards):
        constants, step = form.monomials.constants(couplings.table), form.structure.lanes
        for first in range(0, len(good), step):
            run = slice(first, first + step)
            some = at.lanes(run)
            values = form_values(form, constants, weights_at(couplings, some.nodes), some)
            good[run] &= form.structure.factor(values).failed < 0
    return good
