"""The SDP engine: solve the KYP inequalities, and hand the answer to the checker."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import copy_context
from functools import cached_property, partial

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import NumericalError
from netiqc.forms.couplings import Couplings
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.progress import Progress, silent
from netiqc.proof.checker import Verdict
from netiqc.search.frequencies import first_nodes, merged, probes
from netiqc.search.sdp.inequalities import Inequality, Products
from netiqc.search.sdp.parameters import Parameters
from netiqc.search.sdp.program import Solution, choose_solver, solve
from netiqc.search.sdp.signals import part_systems
from netiqc.search.sdp.sizes import part_sizes, require_memory
from netiqc.search.sdp.statespace import System
from netiqc.search.start import natural_scales

_LEAST_STRICTNESS = 1e-6
"""A solver cannot tell a smaller margin from none."""
_NEAR_ZERO = 1e-4
_LARGEST_PENALTY = 1e3
_REFINEMENTS = 10
_POLL_SECONDS = 0.1


class SdpEngine:
    """Proposes multipliers from one KYP inequality per part.

    Parameters
    ----------
    problem
        The forms, built with a rational basis.
    solver
        The name of a CVXPY solver; by default Clarabel.
    progress, seconds_left
        Told of each solve again and again, so that it can end the wait; and the solver's own limit.

    Raises
    ------
    InputError
        If the solver is unknown or unsuitable, or the SDP would not fit in memory.
    """

    def __init__(
        self,
        problem: Problem,
        solver: str | None = None,
        progress: Progress = silent,
        seconds_left: Callable[[], float] = lambda: np.inf,
    ) -> None:
        _, states, inputs = part_sizes(problem)
        self._sizes = states + inputs
        require_memory(self._sizes)
        self.problem, self.solver, self.progress = problem, choose_solver(solver), progress
        self.parameters, self._seconds_left = Parameters(problem), seconds_left

    def satisfy(
        self, couplings: Couplings, prove: Callable[[Multipliers], Verdict]
    ) -> Multipliers | None:
        """Multipliers that ``prove`` has accepted, or None if the SDP has no strict solution.

        Raises
        ------
        NumericalError
            If the solver fails, or is too inaccurate to decide.
        """
        self.progress("solving the SDP", None)
        scales = natural_scales(self.problem, couplings)
        program = self.inequalities(couplings, scales), self.parameters, self.solver
        solution = self._waited(partial(solve, *program, None, self._seconds_left()))
        found = self._proved(solution, scales, prove)
        stalled = not solution.converged and solution.strictness + solution.accuracy > -_NEAR_ZERO
        if found is None and stalled and any(cone.penalty for cone in self.parameters.cones):
            # The best penalty is infinite, and solvers stall on the way there. With a bound they
            # may find multipliers, but cannot show that there are none.
            with suppress(NumericalError):
                found = self._proved(
                    self._waited(partial(solve, *program, _LARGEST_PENALTY, self._seconds_left())),
                    scales,
                    prove,
                )
        if found is not None or solution.strictness + solution.accuracy <= _LEAST_STRICTNESS:
            return found
        raise NumericalError(f"the solver {self.solver} is not accurate enough to decide")

    def inequalities(self, couplings: Couplings, scales: Floats) -> list[Inequality]:
        """The parts' inequalities, over parameters in units of ``scales``."""
        products = Products(self.problem, couplings, self.parameters, scales)
        require_memory(self._sizes + products.filter_states())
        inequalities = list(products.inequalities(self._systems))
        require_memory(np.array([inequality.system.size for inequality in inequalities]))
        return inequalities

    def _waited(self, job: Callable[[], Solution]) -> Solution:
        """Run a solver on a thread of its own, as neither Ctrl-C nor a clock reaches into it."""
        future: Future[Solution] = Future()

        def work() -> None:
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=copy_context().run, args=(work,), daemon=True).start()
        while True:
            finished = wait([future], _POLL_SECONDS).done
            self.progress("solving the SDP", None)
            if finished:
                return future.result()

    @cached_property
    def _systems(self) -> list[System]:
        return list(part_systems(self.problem))

    def _proved(
        self, solution: Solution, scales: Floats, prove: Callable[[Multipliers], Verdict]
    ) -> Multipliers | None:
        """Tabulate the rational functions, more finely wherever the proof fails."""
        if not solution.strictness > 0:
            return None
        values = self.parameters.admissible(solution.values)
        poles, varies = self.parameters.poles, self.parameters.varies
        nodes = first_nodes(poles[0] / 30, poles[-1] * 30, 16, 200) if varies else merged(poles[:0])
        for _ in range(_REFINEMENTS):
            found = self.parameters.tabulate(values, scales, nodes)
            verdict = prove(found)
            if verdict.proved:
                return found
            if not varies or verdict.cover is None:
                break
            nodes = _refined(nodes, verdict.cover.failed.span)
        return None


def _refined(nodes: Floats, spans: Ints) -> Floats:
    """The nodes, with these spans and those next to them cut into four."""
    near = np.clip(spans[:, None] + np.arange(-1, 2), 0, len(nodes) - 2)
    return merged(nodes, probes(nodes, 2)[:, np.unique(near)].ravel())
