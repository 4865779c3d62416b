"""How fast the network grows under one behaviour of its links, and the evidence for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from netiqc.arrays import Complexes, Floats
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.hybrid import common_period, is_exact, is_linear, monodromy
from netiqc.simulation.link_models import LinkModel, is_time_invariant, model_at
from netiqc.simulation.loop import close
from netiqc.simulation.matrices import Matrix, diagonal, identity, is_dense, joined
from netiqc.simulation.pace import lag_of, linear_loop
from netiqc.simulation.period_map import SPANS, rate_per_span
from netiqc.simulation.plant import Plant
from netiqc.simulation.spectrum import eigenvalues_near, outer_eigenvalues, refined_root
from netiqc.simulation.stepping import run_in_steps
from netiqc.simulation.strategy import PHASE_SLOTS
from netiqc.uncertainty.members import Delay, Member

Evidence = Literal["characteristic root", "monodromy matrix", "simulation"]

_NEUTRAL = 1e-7
"""Rates below this fraction of the network's frequency count as zero, as a common mode's does."""
_SAFETY = 100
"""A root counts as unstable if it is this many error bounds beyond the boundary."""
_MOST_STEPS = 12_000
_AGREEMENT = 0.3
"""Two measurements of a growth rate agree if they differ by less than this fraction."""


@dataclass(frozen=True, eq=False)
class Growth:
    """The fastest motion grows as ``exp(rate * t)``, from the plant's ``state`` if that is known.

    A positive rate without ``evidence`` is only an estimate.
    """

    rate: float
    frequency: float = 0.0
    state: Floats | None = None
    evidence: Evidence | None = None


def method_for(members: list[Member]) -> Evidence:
    """How `growth_of` measures these members."""
    if all(map(is_time_invariant, members)):
        return "characteristic root"
    if all(map(is_linear, members)) and common_period(members):
        return "monodromy matrix"
    return "simulation"


def growth_of(
    plant: Plant, behaviour: Behaviour, frequency: float, keep_going: Callable[[], None]
) -> Growth:
    """The growth, for a network that moves at about ``frequency``.

    ``keep_going`` is called now and then, and may raise to stop the work.
    """
    members = _members(plant, behaviour)
    method = method_for(members)
    if method == "characteristic root":
        return _root_growth(plant, behaviour, frequency)
    if method == "monodromy matrix":
        return _periodic_growth(plant, behaviour, frequency)
    initial = np.random.default_rng(0).standard_normal(plant.order)
    run = _run(plant, behaviour, initial, _step(members, frequency), 1200, keep_going)
    return Growth(run.late_rate if run.is_steady else -abs(run.late_rate), frequency, run.state)


def confirmed(
    plant: Plant, behaviour: Behaviour, growth: Growth, keep_going: Callable[[], None]
) -> Growth | None:
    """The growth with its evidence, or None if simulations do not bear out an estimate.

    Two simulations, one with half the step, must both grow at about the same rate. Linear links
    that repeat show their rate within some periods. Otherwise the growth must be steady and
    visible, and where no linear model backs the estimate it must last for longer.
    """
    if growth.evidence is not None:
        return growth
    if growth.state is None or not growth.rate > 0:
        return None
    members = _members(plant, behaviour)
    step = _step(members, max(growth.frequency, growth.rate))
    linear = method_for(members) != "simulation"
    if linear and (rate := _settled_rate(plant, behaviour, growth, step, keep_going)) is not None:
        return replace(growth, rate=rate, evidence="simulation") if rate > 0 else None
    steps = max(int((6 if linear else 14) / (growth.rate * step)), 1200)
    if steps > _MOST_STEPS:
        return None
    for split in (1, 2):
        run = _run(plant, behaviour, growth.state, step / split, steps * split, keep_going)
        if not (run.is_steady and abs(run.late_rate / growth.rate - 1) < _AGREEMENT):
            return None
    return replace(growth, rate=run.late_rate, evidence="simulation")


def _settled_rate(
    plant: Plant, behaviour: Behaviour, growth: Growth, step: float, keep_going: Callable[[], None]
) -> float | None:
    """The rate of a periodic network once halving the step leaves it nearly unchanged.

    It is zero if that never happens, and None if short simulations cannot tell.
    """
    members = _members(plant, behaviour)
    period = common_period(members)
    assert period is not None and growth.state is not None
    span = period * max(1, round(max(30 * step, *map(lag_of, members)) / period))
    exponent = complex(growth.rate, growth.frequency)
    fewest, rates = PHASE_SLOTS * max(1, round(span / step / 32)), []
    for steps in (fewest, 2 * fewest, 4 * fewest):
        if SPANS * steps > 2 * _MOST_STEPS:
            break
        rate = rate_per_span(plant, behaviour, growth.state, exponent, span, steps, keep_going)
        if rate is None:
            return None
        rates.append(rate)
        if len(rates) > 1 and abs(rates[-2] - rate) < _AGREEMENT * abs(rate):
            return rate
    return 0.0 if len(rates) > 1 else None


def _members(plant: Plant, behaviour: Behaviour) -> list[Member]:
    return [member for member, _ in behaviour.by_member(plant.links)]


def _root_growth(plant: Plant, behaviour: Behaviour, frequency: float) -> Growth:
    a = linear_loop(plant, behaviour, frequency).a
    guesses = eigenvalues_near(a, [(0.1 + 1j) * frequency, 0.3 * frequency])
    guesses = guesses[abs(guesses) > _NEUTRAL * frequency]
    guesses = np.unique(guesses.real + 1j * abs(guesses.imag))[::-1]
    if not len(guesses):
        return Growth(-np.inf)
    if guesses[0].real > 0:
        matrix_at = _characteristic(plant, behaviour)
        for guess in guesses[guesses.real > 0][: 3 if is_dense(a) else 1]:
            root = refined_root(matrix_at, guess, 1e-14)
            if root and root.value.real > max(_SAFETY * root.error, _NEUTRAL * frequency):
                state = _real_state(plant, root.vector)
                return Growth(root.value.real, abs(root.value.imag), state, "characteristic root")
    return Growth(-abs(guesses[0].real), guesses[0].imag)


def _characteristic(
    plant: Plant, behaviour: Behaviour
) -> Callable[[complex], tuple[Matrix, Matrix]]:
    """The matrix that is singular if states and wires can grow as exp(s t), with true delays."""
    delays, delayed = np.zeros((2, len(plant.wires)))
    models = []
    for member, wires in behaviour.by_member(plant.links):
        if isinstance(member, Delay):
            delays[wires], delayed[wires] = member.delay, 1.0
            models.append((LinkModel(weight=0.0), wires))
        else:
            models.append((model_at(member, 0.0, 0.0), wires))
    loop = close(plant, models)
    dense = is_dense(loop.a)
    states, signals = identity(loop.a.shape[0], dense), identity(len(delays), dense)

    def matrix_at(s: complex) -> tuple[Matrix, Matrix]:
        gains = delayed * np.exp(-s * delays)
        link, slope = diagonal(gains, dense), diagonal(delays * gains, dense)
        return (
            joined([[s * states - loop.a, -loop.b @ link], [-loop.c, signals - loop.d @ link]]),
            joined([[states, loop.b @ slope], [0 * loop.c, loop.d @ slope]]),
        )

    return matrix_at


def _periodic_growth(plant: Plant, behaviour: Behaviour, frequency: float) -> Growth:
    members = _members(plant, behaviour)
    period = common_period(members)
    assert period is not None
    matrix, rounding = monodromy(plant, behaviour, period, frequency)
    if not np.isfinite(abs(matrix).sum()):
        return Growth(np.inf)
    guesses = outer_eigenvalues(matrix)
    neutral = _NEUTRAL * max(frequency * period, 1.0)
    guesses = guesses[abs(guesses - 1) > neutral]
    if not guesses.any():
        return Growth(-np.inf)
    guess = guesses[np.argmax(abs(guesses))]
    if abs(guess) > 1:
        unit = identity(matrix.shape[0], is_dense(matrix))
        root = refined_root(lambda value: (value * unit - matrix, unit), guess, rounding)
        if root and abs(root.value) - 1 > max(_SAFETY * root.error, neutral):
            exponent = np.log(root.value) / period
            turns = 2 * np.pi / period  # a multiplier fixes the frequency only up to aliases
            aliases = abs(exponent.imag) + turns * np.arange(-8, 9)
            alias = abs(aliases[np.argmin(abs(abs(aliases) - frequency))])
            evidence: Evidence | None = "monodromy matrix" if all(map(is_exact, members)) else None
            return Growth(exponent.real, alias, _real_state(plant, root.vector), evidence)
    return Growth(-abs(np.log(abs(guess))) / period)


def _real_state(plant: Plant, mode: Complexes) -> Floats:
    """A real state that excites the mode, within one part of the network."""
    state = mode[: plant.order]
    if not state.any():
        return np.ones(plant.order)
    peak = np.argmax(abs(state))
    return np.where(plant.groups == plant.groups[peak], (state / state[peak]).real, 0.0)


def _step(members: list[Member], frequency: float) -> float:
    return 0.1 / max(frequency, 0.8 / (max(map(lag_of, members)) or np.inf))


@dataclass(frozen=True, eq=False)
class _Run:
    late_rate: float
    is_steady: bool
    state: Floats


def _run(
    plant: Plant,
    behaviour: Behaviour,
    initial: Floats,
    step: float,
    steps: int,
    keep_going: Callable[[], None],
) -> _Run:
    """Compare the last three quarters of a simulation.

    Growth is steady if it keeps its rate and its place. A wave that swells as it travels does not.
    """
    block = steps // 80
    energies, energy = [], np.zeros(plant.order)
    for k, (state, _) in enumerate(run_in_steps(plant, behaviour, initial, step, 80 * block)):
        energy = energy + state**2
        if (k + 1) % block == 0:
            keep_going()
            if not 1e-200 < energy.sum() < 1e200:
                break
            energies.append(energy)
            energy, last = np.zeros(plant.order), state
    quarter = len(energies) // 4
    if quarter == 0:
        return _Run(-np.inf, False, initial)
    parts = np.reshape(energies[-3 * quarter :], (3, quarter, -1)).sum(axis=1)
    totals = parts.sum(axis=1)
    early, late = np.diff(np.log(totals)) / (2 * quarter * block * step)
    overlap = np.sqrt(parts[0] / totals[0]) @ np.sqrt(parts[2] / totals[2])
    grew = late * quarter * block * step > 0.3
    steady = grew and abs(early - late) < 0.25 * late and overlap > 0.97
    return _Run(float(late), bool(steady), _real_state(plant, last))
