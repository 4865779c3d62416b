"""Systems of other Python libraries, none of which is imported until it is needed."""

import re
import sys
from typing import Any

import numpy as np

from netiqc.errors import InputError


def agent_spec(system: Any) -> dict[str, Any]:
    """A system of python-control or scipy.signal as the mapping that describes an agent.

    Signal names are kept where the user set them.
    """
    control, signal = sys.modules.get("control"), sys.modules.get("scipy.signal")
    if control and isinstance(system, control.TransferFunction | control.StateSpace):
        common = _signal_names(system) | (_period(system.dt) if system.isdtime(strict=True) else {})
        if isinstance(system, control.StateSpace):
            return common | _state_space(system)
        rows = zip(system.num, system.den, strict=True)
        return common | _transfer([list(zip(*row, strict=True)) for row in rows])
    common = _period(system.dt) if signal and isinstance(system, signal.dlti) else {}
    if signal and isinstance(system, signal.StateSpace):
        return common | _state_space(system)
    if signal and isinstance(system, signal.ZerosPolesGain):
        # Not `to_tf`, which drops leading coefficients that are small.
        return common | _transfer([[(system.gain * np.poly(system.zeros), np.poly(system.poles))]])
    if signal and isinstance(system, signal.TransferFunction):
        return common | _transfer([[(num, system.den)] for num in np.atleast_2d(system.num)])
    raise InputError(
        "an agent must be a mapping, or a linear transfer function or state-space system of "
        f"python-control or scipy.signal, not {type(system).__name__}"
    )


def _period(step: Any) -> dict[str, Any]:
    if step is True:
        raise InputError("this discrete-time system has no period; give it a number as its dt")
    return {"dt": float(step)}


def _signal_names(system: Any) -> dict[str, Any]:
    """The names that differ from python-control's defaults, with ``x[0]`` written as ``x_0``."""
    names = {}
    for key, letter, labels in (
        ("inputs", "u", system.input_labels),
        ("outputs", "y", system.output_labels),
    ):
        if labels != [f"{letter}[{k}]" for k in range(len(labels))]:
            names[key] = [re.sub(r"\[(\d+)\]", r"_\1", label) for label in labels]
    return names


def _state_space(system: Any) -> dict[str, Any]:
    if not np.size(system.A):
        return _transfer([[(gain, 1.0) for gain in row] for row in system.D])
    return {"ss": {name: _real(getattr(system, name)) for name in "ABCD"}}


def _transfer(rows: list[list[tuple[Any, Any]]]) -> dict[str, Any]:
    entries = [[{"num": _real(num), "den": _real(den)} for num, den in row] for row in rows]
    return {"tf": entries[0][0] if len(entries) == len(entries[0]) == 1 else entries}


def _real(values: Any) -> list[Any]:
    array = np.atleast_1d(values)
    if np.any(np.abs(array.imag) > 1e-12 * np.abs(array)):
        raise InputError("the system has complex coefficients, and agents must be real")
    return list(array.real.astype(float).tolist())
