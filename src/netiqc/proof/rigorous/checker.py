"""The three steps of `netiqc.proof.checker`, in exact and ball arithmetic."""

from dataclasses import replace
from functools import partial

from netiqc.forms.loop import Loop
from netiqc.forms.nominal import characteristic
from netiqc.forms.problem import Problem, build_problem
from netiqc.forms.values import Multipliers
from netiqc.progress import Progress, silent
from netiqc.proof.checker import Verdict
from netiqc.proof.rigorous.admissible import inadmissible
from netiqc.proof.rigorous.inequality import prove_inequality
from netiqc.proof.rigorous.limits import require_small_forms
from netiqc.proof.rigorous.nominal import unstable_poles
from netiqc.proof.storage import unproved_shape


def check_rigorously(
    loop: Loop,
    problem: Problem,
    multipliers: Multipliers,
    gain: float | None = None,
    progress: Progress = silent,
    components: Loop | None = None,
) -> Verdict:
    """Prove the claim for a loop at its own sizes, with the problem that was built from it.

    Nominal stability is that of ``components``, if the network was reduced to them.

    Raises
    ------
    InputError
        If the forms are past the limit on size.
    """
    if loop.performance != (gain is not None) or not (gain is None or gain > 0):
        raise ValueError("a gain is a positive number, for a loop prepared for performance")
    components = replace(components or loop, exact=True)
    if loop.resolved.exact is not None:
        problem = build_problem(replace(loop, exact=True), problem.setup)
    matrix, shards = characteristic(components, components.resolved), problem.shards
    require_small_forms([matrix.form, *(shard.form for shard in shards)])
    if unstable_poles(matrix, partial(progress, "checking nominal stability in balls")) != 0:
        return Verdict(False, "the nominal network is not proved stable")
    couplings = problem.couplings(loop.resolved)
    fault = inadmissible(problem, couplings, multipliers) or unproved_shape(problem.setup.basis)
    if fault is not None:
        return Verdict(False, fault)
    for number, shard in enumerate(shards):

        def report(done: float, before: int = number) -> None:
            progress("proving in balls", (before + done) / len(shards))

        failed = prove_inequality(loop, shard, couplings, multipliers, gain, report).failed
        if len(failed):
            where = failed.frequencies(failed.middle)[0] * loop.frequency
            return Verdict(False, f"the inequality fails near the frequency {where:.4g}")
    return Verdict(True)
