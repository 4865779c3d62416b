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

_LARGEST_PENALTY = 1e4
_FULL_ACCURACY, _LOW_ACCURACY = 1e-8, 1e-4


@dataclass(frozen=True, eq=False)
class Solution:
    """The parameters, and their strictness, which is within ``accuracy`` of the largest."""

    values: Floats
    strictness: float
    accuracy: float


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


def solve(inequalities: Sequence[Inequality], parameters: Parameters, solver: str) -> Solution:
    """Maximise the strictness.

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
    constraints += [_kyp(inequality, values, strictness) for inequality in inequalities]
    program = cvxpy.Problem(cvxpy.Maximize(strictness), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same
            program.solve(solver)
    except BaseException as error:
        # A panic in a solver that is written in Rust is no Exception, and has no importable class.
        panicked = type(error).__name__ == "PanicException"
        if not (panicked or isinstance(error, cvxpy.SolverError | ArithmeticError | ValueError)):
            raise
        raise NumericalError(f"the solver {solver} broke down") from error
    solved = program.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE)
    if not (solved and np.isfinite(np.append(values.value, strictness.value)).all()):
        raise NumericalError(f"the solver {solver} did not solve the SDP")
    exact = program.status == cvxpy.OPTIMAL and solver != "SCS"  # which is of first order
    accuracy = _FULL_ACCURACY if exact else _LOW_ACCURACY
    return Solution(np.asarray(values.value), float(program.value), accuracy)


def _kyp(inequality: Inequality, values: Any, strictness: Any) -> Any:
    """The form, plus the derivative of x' P x, exceeds the strictness: the KYP lemma."""
    import cvxpy

    system, size = inequality.system, inequality.system.size
    entries = inequality.matrices.T @ values[inequality.parameters]
    matrix = cvxpy.reshape(entries, (size, size), order="C")
    if system.order:
        storage = cvxpy.Variable((system.order, system.order), symmetric=True)
        matrix += np.eye(size, system.order) @ storage @ system.dynamics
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
        if cone.penalty:
            constraints.append(values[cone.diagonal] / _LARGEST_PENALTY <= 1)
        else:
            multipliers.append(cone.diagonal)
    if multipliers:
        numbers = np.concatenate(multipliers)
        constraints.append(cvxpy.sum(values[numbers]) == len(numbers))
    return constraints
