"""The duration, the step and the recorded times of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netiqc.errors import InputError
from netiqc.simulation.counterexample import Counterexample
from netiqc.simulation.pace import Pace
from netiqc.simulation.waveforms import Waveform

MOST_STEPS = 2_000_000
_MOST_ROWS = 2000
_MOST_VALUES = 5e6
_USUAL_SAMPLES = 4e6
_PERIODS = 5


@dataclass(frozen=True)
class Timing:
    """There are ``rows`` recorded intervals, each of ``stride`` steps of length ``step``."""

    step: float
    stride: int
    rows: int


def default_duration(
    pace: Pace,
    lag: float,
    sampling_rate: float,
    size: int,
    replayed: Counterexample | None,
    inputs: Sequence[Waveform] = (),
) -> float:
    """Long enough to see the motion settle or grow, and short enough to resolve it.

    ``lag`` is that of the slowest link, and ``sampling_rate`` the sum over all wires.
    """
    radians = 100 if size < 5000 else 30
    if replayed is not None and replayed.growth_rate > 0:
        wanted = min(7 / replayed.growth_rate, 4 * radians / (replayed.frequency or 1e-300))
    else:
        settling = 6 / pace.decay if pace.decay else np.inf
        wanted = max(min(settling, radians / pace.typical), 20 * lag)
    periods = [2 * np.pi / wave.frequency for wave in inputs if wave.frequency]
    last_break = max([0.0, *(float(wave.breaks[-1]) for wave in inputs)])
    wanted = last_break + max([wanted, *(_PERIODS * period for period in periods)])
    return min(wanted, _USUAL_SAMPLES / sampling_rate) if sampling_rate else wanted


def choose_timing(
    duration: float, step: float | None, fastest: float, lag: float, size: int, outputs: int
) -> Timing:
    """Steps that resolve the rate ``fastest`` and the ``lag`` of the links, within a budget."""
    if step is None:
        wanted = duration * max(20 * fastest, 10 / (lag or np.inf))
        steps = int(np.clip(wanted, 1000, np.clip(2e7 / (size + 1), 1000, 20_000)))
    elif duration / step > MOST_STEPS:
        raise InputError(f"gives over {MOST_STEPS:,} steps; take a longer one", "step")
    else:
        steps = max(1, int(np.ceil(duration / step * (1 - 1e-12))))
    stride = int(np.ceil(steps / np.clip(_MOST_VALUES / outputs, 50, _MOST_ROWS)))
    rows = int(np.ceil(steps / stride))
    return Timing(duration / (rows * stride), stride, rows)
