"""The real network in time."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from netiqc.analysis.inputs import read_inputs
from netiqc.arrays import Floats, Ints
from netiqc.errors import InputError, NumericalError
from netiqc.model.network import Network, output_names, resolve, source_file, visible_ports
from netiqc.model.resolved import Resolved
from netiqc.parallel.blas import single_threaded_blas
from netiqc.progress import Progress
from netiqc.simulation.counterexample import Counterexample, behaviour_of
from netiqc.simulation.drive import Drive
from netiqc.simulation.exact import run_exactly
from netiqc.simulation.link_sets import link_sets
from netiqc.simulation.membership import first_departure
from netiqc.simulation.pace import linear_loop, pace_of
from netiqc.simulation.plant import build_plant
from netiqc.simulation.response import Response
from netiqc.simulation.stepping import run_in_steps
from netiqc.simulation.timing import choose_timing, default_duration

_DIVERGED = 1e100


def simulate(
    network: Network,
    *,
    duration: float | None = None,
    seed: int = 0,
    counterexample: Counterexample | str | os.PathLike[str] | None = None,
    step: float | None = None,
    initial_state: Sequence[float] | Floats | None = None,
    outputs: Sequence[str] | None = None,
    inputs: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Response:
    """The response of a network whose links really sample, delay and distort.

    Parameters
    ----------
    network : Network
        The network.
    duration : float, optional
        The simulated time. The default follows the network's poles, its links and the inputs.
    seed : int, optional
        Seeds the links' behaviour, which is drawn from their sets, and the initial state.
    counterexample : Counterexample, str or path-like, optional
        Replay this behaviour instead, at its parameter values and from its initial state.
    step : float, optional
        The longest step. At most 2,001 times are recorded, whatever the step.
    initial_state : array_like, optional
        The agents' states at time zero, agent by agent. All signals are zero before that. The
        default is random, or zero if there are ``inputs``.
    outputs : sequence of str, optional
        The outputs to record, as ``agent.port``. The default is all of them.
    inputs : dict, optional
        For ``agent.port``, or ``agent`` for all its inputs, a signal to add there:
        ``"step(amplitude=1, at=0)"``, ``"pulse(amplitude=1, width=1, at=0)"`` or
        ``"sine(amplitude=1, frequency=1, at=0)"``, where arguments may be left out and the
        frequency is in radians per unit of time; the path of a CSV file of times and values; or
        the pair ``(times, values)``.
    progress : callable, optional
        Called with the stage and the fraction done.

    Returns
    -------
    Response
        The outputs over time.

    Raises
    ------
    InputError
        If an argument is wrong, the counterexample is for another network, or the network cannot
        be simulated within the limits.

    Examples
    --------
    >>> lag = Network({"a": {"ss": {"A": [[-1]], "B": [[1]], "C": [[1]], "D": [[0]]}}})
    >>> round(float(simulate(lag, duration=1, initial_state=[1])["a.y"][-1]), 6)
    0.367879
    >>> round(float(simulate(lag, duration=2, inputs={"a": "step(2, at=1)"})["a.y"][-1]), 6)
    1.264241
    """
    for name, value in (("duration", duration), ("step", step)):
        if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"must be a positive number, not {value!r}", name)
    rng = seeded(seed)
    if isinstance(counterexample, str | os.PathLike):
        from netiqc.simulation.counterexample_file import load_counterexample

        counterexample = load_counterexample(counterexample)
    resolved = resolve(network) if counterexample is None else _replayed(network, counterexample)
    names, columns = _recorded(resolved, outputs)
    driven, files = read_inputs(inputs, resolved)
    waves = [wave for wave, _ in driven]
    try:
        with single_threaded_blas(), np.errstate(all="ignore"):
            plant, sets = build_plant(resolved), link_sets(resolved)
            initial = rng.standard_normal(plant.order)
            if initial_state is not None:
                initial = _checked_state(initial_state, plant.order, "initial_state")
            elif counterexample is not None:
                initial = _checked_state(
                    counterexample.initial_state, plant.order, "counterexample"
                )
            elif driven:
                initial = np.zeros(plant.order)
            lags = [one.lag for one in sets.sets if one.lag] or [0.0]
            size = plant.order + len(plant.wires)
            pace = pace_of(linear_loop(plant, sets.nominal()), 1 / (max(lags) or 1.0))
            rate = sets.sampling_rate(plant.links)
            duration = duration or default_duration(
                pace, max(lags), rate, size, counterexample, waves
            )
            if counterexample is None:
                behaviour, fastest = sets.draw(rng, duration), pace.fastest
            else:
                behaviour = behaviour_of(counterexample)
                fastest = max(pace.fastest, 2 * counterexample.frequency)
            drive = Drive(driven, plant.order, duration) if driven else None
            if drive is not None:
                plant = build_plant(resolved, drive=drive)
                initial = np.append(initial, np.zeros(plant.order - drive.first))
                fastest = max(fastest, *(wave.frequency for wave in waves))
            timing = choose_timing(duration, step, fastest, min(lags), size, len(names))
            rows = run_exactly(
                plant, behaviour, initial, duration / timing.rows, timing.rows, drive
            )
            exact = rows is not None
            if rows is None:
                run = run_in_steps(
                    plant, behaviour, initial, timing.step, timing.rows * timing.stride, drive
                )
                rows = (signals for _, signals in islice(run, 0, None, timing.stride))
            values = _collected(rows, columns, timing.rows + 1, progress)
    except NumericalError as error:
        raise InputError(f"cannot be simulated: {error}", file=source_file(network)) from error
    times = np.linspace(0.0, duration, timing.rows + 1)[: len(values)]
    notes = []
    if counterexample is not None and (departure := first_departure(sets, behaviour)):
        link, cause = departure
        notes.append(f"The link {resolved.link_name(link)} is outside its set: {cause}.")
    diverged = len(values) <= timing.rows
    return Response(
        times, names, values, exact, timing.step, diverged, tuple(notes), _input_files=files
    )


def seeded(seed: int) -> np.random.Generator:
    """The random numbers for a seed that a user gave."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"must be a whole number from 0 up, not {seed!r}", "seed")
    return np.random.default_rng(seed)


def _replayed(network: Network, counterexample: Counterexample) -> Resolved:
    """The network at the counterexample's parameters, if the two fit."""

    def misfit(cause: str) -> InputError:
        cause = f"the counterexample is for another network: {cause}"
        return InputError(cause, file=source_file(network))

    if unknown := sorted(counterexample.parameters.keys() - network.parameters.keys()):
        raise misfit(f"this one has no parameter '{unknown[0]}'")
    resolved = resolve(network, counterexample.parameters)
    if len(counterexample.links) != len(resolved.source):
        raise misfit(f"it has {len(counterexample.links)} links, not {len(resolved.source)}")
    for link, name in enumerate(counterexample.links):
        if name != resolved.link_name(link):
            raise misfit(f"its link {link} is {name}, not {resolved.link_name(link)}")
    assignment = behaviour_of(counterexample).assignment
    ideal = link_sets(resolved).channel_of_link < 0
    for wrong, cause in (
        ((assignment < 0) != ideal, "is ideal in only one of the two"),
        (assignment != assignment[resolved.channel], "does not behave as the rest of its channel"),
    ):
        if wrong.any():
            raise misfit(f"the link {resolved.link_name(int(np.argmax(wrong)))} {cause}")
    return resolved


def _recorded(resolved: Resolved, wanted: Sequence[str] | None) -> tuple[tuple[str, ...], Ints]:
    names = output_names(resolved)
    if wanted is None:
        columns = visible_ports(resolved, "output")
        return tuple(names[column] for column in columns), columns
    wanted = (wanted,) if isinstance(wanted, str) else tuple(wanted)
    if not wanted:
        raise InputError("must name at least one output", "outputs")
    column = {name: index for index, name in enumerate(names)}
    for name in wanted:
        if name not in column:
            near = get_close_matches(str(name), names[:5000], 1) or names
            raise InputError(f"there is no output '{name}'; did you mean '{near[0]}'?", "outputs")
    return wanted, np.array([column[name] for name in wanted])


def _checked_state(given: Sequence[float] | Floats, order: int, place: str) -> Floats:
    problem = InputError(f"the initial state must be {order} finite numbers", place)
    try:
        state = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise problem from None
    if state.shape != (order,) or not np.isfinite(state).all():
        raise problem
    return state


def _collected(
    rows: Iterator[Floats],
    columns: Ints,
    count: int,
    progress: Progress | None,
) -> Floats:
    values = np.empty((count, len(columns)))
    for index, row in enumerate(rows):
        if not abs(row).max() < _DIVERGED:
            return values[:index]
        values[index] = row[columns]
        if progress is not None and index % 20 == 0:
            progress("simulating", index / count)
    return values
