"""Whether tuned parameters owe their margin to weak feedback. No proof rests on this."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csc_array, eye_array

from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.forms.span import frequency_span
from netiqc.model.network import Network, resolve
from netiqc.model.realisation import state_space

_STEP = 0.1
"""A gain is a parameter that moves a slow signal by at least half of this share of itself."""


def weakened(
    network: Network, ranges: Mapping[str, tuple[float, float]], anywhere: bool
) -> list[str]:
    """The gains that are at the weak end of their range, or ``anywhere`` above that."""
    frequency, names = frequency_span(resolve(network)).low / 100, []
    for name, (low, high) in ranges.items():
        value = network.parameters[name]
        step = _STEP * (abs(value) or high - low)
        moves = [step] * (anywhere or value - low < step / 2)
        moves += [-step] * (anywhere or high - value < step / 2)
        for move in moves:
            try:
                stronger = _open_loop(network.with_parameters(**{name: value + move}), frequency)
                own = _open_loop(network, frequency)
            except (InputError, RuntimeError):
                continue
            if own.shape == stronger.shape and (stronger > (1 + _STEP / 2) * own).any():
                names.append(name)
                break
    return names


def _open_loop(network: Network, frequency: float) -> Floats:
    """The size of each agent's input after one pass through the agents and the links."""
    from scipy.sparse.linalg import splu

    resolved = resolve(network)
    a, b, c, d = state_space(resolved)
    inputs = np.exp(1j * np.arange(d.shape[1]) ** 2)
    outputs = d @ inputs
    if a.shape[0]:
        outputs += c @ splu(csc_array(1j * frequency * eye_array(a.shape[0]) - a)).solve(b @ inputs)
    return np.abs(resolved.feed @ (resolved.carry @ outputs))
