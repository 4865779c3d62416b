"""Simulation in fixed steps, for any links. The error is of second order in the step.

The agents, the ideal links and the linear part of every other link form one linear system. What is
left of each link enters it as its mean over the step.
"""

from collections.abc import Callable, Iterator

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import NumericalError
from netiqc.simulation.banks import Bank, make_banks
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.drive import Drive
from netiqc.simulation.link_models import model_at
from netiqc.simulation.loop import Loop, close
from netiqc.simulation.matrices import Matrix, exponential, factorised, identity, is_dense, norm
from netiqc.simulation.plant import Plant
from netiqc.uncertainty.members import Gain, LinearFilter


def run_in_steps(
    plant: Plant,
    behaviour: Behaviour,
    initial: Floats,
    step: float,
    steps: int,
    drive: Drive | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """The plant's states and the outputs, at each of ``steps + 1`` times."""
    links = list(behaviour.by_member(plant.links))
    folded = Gain | LinearFilter
    banks = make_banks([link for link in links if not isinstance(link[0], folded)], step, steps + 1)
    models = [(model_at(m, 0.0, 0.0), wires) for m, wires in links if isinstance(m, folded)]
    for bank in banks:
        models += zip(bank.models, bank.groups, strict=True)
    loop = close(plant, models)
    advance = _stepper(loop, step)
    feedthrough = loop.d_q if norm(loop.d_q) else None
    state = np.append(initial, np.zeros(loop.a.shape[0] - len(initial)))
    before = np.zeros(len(plant.wires))
    signals = drive.by_step(step, steps + 1) if drive else iter(())
    for k in range(steps + 1):
        if drive:
            state[drive.rows] = next(signals)
        start, end = loop.c_q @ state, loop.c_q @ advance(state, before)
        error = _errors(banks, k, start, end, feedthrough, before)
        for bank in banks:
            bank.commit()
        outputs = loop.c_out @ state + loop.d_out @ ((before + error) / 2 if k else error)
        yield state[: plant.order], outputs
        state, before = advance(state, error), error


def _stepper(loop: Loop, step: float) -> Callable[[Floats, Floats], Floats]:
    """One step under a constant input: exact if dense, else by the L-stable Padé (1, 2) rule."""
    order, inputs = loop.b.shape
    if order == 0:
        return lambda state, error: state
    if is_dense(loop.a):
        padded = np.vstack([np.hstack([loop.a, loop.b]), np.zeros((inputs, order + inputs))])
        free, forced = np.hsplit(exponential(step * padded)[:order], [order])
        return lambda state, error: free @ state + forced @ error
    pole = 2 + 1j * np.sqrt(2)
    residue = 2 * step * (6 - pole) / (pole - pole.conjugate())
    solve = factorised(step * loop.a - pole * identity(order, False))
    return lambda state, error: state + solve(residue * (loop.a @ state + loop.b @ error)).real


def _errors(
    banks: list[Bank], k: int, start: Floats, end: Floats, feedthrough: Matrix, guess: Floats
) -> Floats:
    """The mean of e over step k, with the algebraic loops through the links solved."""

    def evaluate(error: Floats) -> Floats:
        first, last, result = start, end, np.zeros(len(error))
        if feedthrough is not None:
            direct = feedthrough @ error
            first, last = start + direct, end + direct
        for bank in banks:
            result[bank.wires] = bank.error(k, first[bank.wires], last[bank.wires])
        return result

    error = evaluate(guess)
    if feedthrough is None:
        return error
    tolerance = 1e-11 * max(abs(start).max(), abs(end).max(), abs(error).max())
    previous = guess
    for _ in range(60):
        if not abs(error - previous).max() > tolerance:
            return error
        previous, error = error, evaluate(error)
    from scipy.optimize import root

    scale = tolerance * 1e11
    method = "hybr" if is_dense(feedthrough) else "krylov"
    solved = root(
        lambda e: evaluate(scale * e) / scale - e, guess / scale, method=method, tol=1e-10
    )
    error = evaluate(scale * solved.x)
    if not abs(error / scale - solved.x).max() <= 1e-6:
        raise NumericalError("an algebraic loop through the links has no solution that was found")
    return error
