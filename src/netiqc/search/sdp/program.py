"""The semidefinite program, in CVXPY: the largest margin by which all KYP inequalities hold."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import InputError, NumericalError
from netiqc.search.sdp.inequalities import Inequality
from netiqc.search.sdp.parameters import Parameters

DEFAULT_SOLVER = "CLARABEL"

_FULL_ACCURACY, _FIRST_ORDER_ACCURACY = 1e-8, 1e-4
_TIME_LIMITS = {DEFAULT_SOLVER: "time_limit", "SCS": "time_limit_secs"}


@dataclass(frozen=True, eq=False)
class Solution:
    """The parameters, and their strictness, which is within ``accuracy`` of the largest.

    If not ``converged``, the solver stalled before its own tolerance.
    """

    values: Floats
    strictness: float
    accuracy: float
    converged: bool


def choose_solver(name: str | None) -> str:
    """CVXPY's name for a solver. Raises `InputError` unless it is installed and solves SDPs."""
    import cvxpy

    def solves_sdps(solver: str) -> bool:
        matrix = cvxpy.Variable((3, 3), symmetric=True)
        try:
            cvxpy.Problem(cvxpy.Minimize(matrix[0, 0]), [matrix >> 0]).get_problem_data(solver)
        except cvxpy.SolverError:
            return False
        return True

    installed = cvxpy.installed_solvers()
    chosen = DEFAULT_SOLVER if name is None else str(name).upper()
    if chosen in installed and solves_sdps(chosen):
        return chosen
    fault = "does not solve SDPs" if chosen in installed else "is not an installed CVXPY solver"
    choices = ", ".join(filter(solves_sdps, installed)) or "none"
    raise InputError(f"{name or chosen!r} {fault}; those that do here are: {choices}", "solver")


def solve(
    inequalities: Sequence[Inequality],
    parameters: Parameters,
    solver: str,
    largest_penalty: float | None = None,
    seconds: float = np.inf,
) -> Solution:
    """Maximise the strictness, for at most so many seconds if the solver takes a limit.

    The forms are homogeneous, so the mean of the multipliers is fixed at one. The program then
    always has a solution, and any other answer is a failure of the solver.

    Raises
    ------
    NumericalError
        If the solver fails.
    """
    import cvxpy

    values, strictness = cvxpy.Variable(parameters.count), cvxpy.Variable()
    constraints = [strictness <= 1, *_admissible(values, parameters)]
    if largest_penalty is not None:
        penalties = (cone.diagonal for cone in parameters.cones if cone.penalty)
        constraints += [values[numbers] / largest_penalty <= 1 for numbers in penalties]
    constraints += [_kyp(inequality, values, strictness) for inequality in inequalities]
    program = cvxpy.Problem(cvxpy.Maximize(strictness), constraints)
    # Where Clarabel stalls, its last iterate may still be good. The checker decides.
    options: dict[str, Any] = {"accept_unknown": True} if solver == DEFAULT_SOLVER else {}
    if seconds < np.inf and solver in _TIME_LIMITS:
        options[_TIME_LIMITS[solver]] = max(seconds, 1e-3)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same
            data, chain, inverse = program.get_problem_data(solver, solver_opts=options)
            answer = chain.solve_via_data(program, data, solver_opts=options)
            program.unpack_results(answer, chain, inverse)
    except BaseException as error:
        # A panic in a solver that is written in Rust is no Exception, and has no importable class.
        panicked = type(error).__name__ == "PanicException"
        if not (panicked or isinstance(error, cvxpy.SolverError | ArithmeticError | ValueError)):
            raise
        raise NumericalError(f"the solver {solver} broke down") from error
    solved = program.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE)
    found = np.array(values.value, dtype=float)
    if not (solved and np.isfinite(found).all() and np.isfinite(program.value)):
        raise NumericalError(f"the solver {solver} did not solve the SDP")
    if converged := program.status == cvxpy.OPTIMAL:
        accuracy = _FIRST_ORDER_ACCURACY if solver == "SCS" else _FULL_ACCURACY
    elif solver == DEFAULT_SOLVER:  # the dual bounds the strictness, up to its residual
        gap = abs(answer.obj_val - answer.obj_val_dual)
        accuracy = gap + answer.r_dual * max(1.0, np.abs(answer.x).max())
    else:
        accuracy = np.inf
    return Solution(found, float(program.value), float(accuracy), converged)


def _kyp(inequality: Inequality, values: Any, strictness: Any) -> Any:
    """The form, plus the derivative of x' P x, exceeds the strictness: the KYP lemma."""
    import cvxpy

    system, size = inequality.system, inequality.system.size
    entries = inequality.matrices.T @ values[inequality.parameters]
    matrix = cvxpy.reshape(entries, (size, size), order="C")
    if system.order:
        storage = cvxpy.Variable((system.order, system.order), symmetric=True)
        speed = np.abs(system.dynamics).max(axis=1)  # a fast state stores little
        scaled = cvxpy.multiply(storage, 1 / np.maximum.outer(speed, speed))
        matrix += np.eye(size, system.order) @ scaled @ system.dynamics
    return (matrix + matrix.T) / 2 >> strictness * np.eye(size)


def _admissible(values: Any, parameters: Parameters) -> list[Any]:
    import cvxpy

    constraints, multipliers = [], []
    for cone in parameters.cones:
        size = cone.numbers.shape[1]
        if size == 1:
            constraints.append(values[cone.diagonal] >= 0)
        else:
            constraints += [
                cvxpy.reshape(values[numbers.ravel()], (size, size), order="C") >> 0
                for numbers in cone.numbers
            ]
        if not cone.penalty:
            multipliers.append(cone.diagonal)
    if multipliers:
        numbers = np.concatenate(multipliers)
        constraints.append(cvxpy.sum(values[numbers]) == len(numbers))
    return constraints
