"""The ``inputs`` of `simulate`: which signal each port gets."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netiqc.arrays import Ints
from netiqc.errors import InputError
from netiqc.model.expressions.expression import ExpressionError, evaluate, parse, split_numbers
from netiqc.model.ports import Ports
from netiqc.model.resolved import Resolved
from netiqc.places import shortened, shown, unknown
from netiqc.simulation.waveforms import Polyline, Sine, Waveform

_DEFAULTS = {
    "step": {"amplitude": 1.0, "at": 0.0},
    "pulse": {"amplitude": 1.0, "width": 1.0, "at": 0.0},
    "sine": {"amplitude": 1.0, "frequency": 1.0, "at": 0.0},
}
_LARGEST = 1e15
_CALL = re.compile(r"(\w+)\s*(?:\((.*)\))?", re.DOTALL)
_FORMS = "step, pulse or sine, with optional arguments as in step(2, at=1), or a CSV file"


class Inputs(NamedTuple):
    """Each signal with the inputs to which it is added, and the files that were read."""

    signals: list[tuple[Waveform, Ints]]
    files: tuple[Path, ...]


def read_inputs(given: Mapping[str, Any] | None, resolved: Resolved) -> Inputs:
    """Check the ports and read the signals."""
    if given is None:
        return Inputs([], ())
    if not isinstance(given, Mapping):
        raise InputError("must give a signal for each port, as in {'a.u': 'step'}", "inputs")
    ports = Ports(resolved.names, resolved.batches, "input")
    number = {name: index for index, name in enumerate(resolved.names)}
    signals, files, driven = [], [], set[int]()
    for port, signal in given.items():
        try:
            where = ports.listed(port, number, ())
            if twice := driven.intersection(where.tolist()):
                name = ports.full_names(np.array([min(twice)]))[0]
                raise InputError(f"{shown(name)} already has a signal")
            driven.update(where.tolist())
            if _is_file(signal):
                from netiqc.io.signal_file import read_signal

                wave: Waveform = Polyline(*read_signal(Path(signal), str(port)))
                files.append(Path(signal).absolute())
            else:
                wave = _named(signal.strip()) if isinstance(signal, str) else _points(signal)
        except InputError as error:
            if error.file:
                raise
            raise InputError(error.cause, f"input {shortened(str(port))}") from None
        signals.append((wave, where))
    return Inputs(signals, tuple(files))


def _is_file(signal: Any) -> bool:
    if not isinstance(signal, str):
        return isinstance(signal, os.PathLike)
    if (call := _CALL.fullmatch(signal.strip())) and call[1].lower() in _DEFAULTS:
        return False
    return bool(re.search(r"\.[A-Za-z]+$", signal)) or os.path.exists(signal)


def _named(text: str) -> Waveform:
    if not (call := _CALL.fullmatch(text)):
        raise InputError(f"expected {_FORMS}; found {shown(text)}")
    if (name := call[1].lower()) not in _DEFAULTS:
        raise InputError(unknown("signal", call[1], [*_DEFAULTS, "FILE.csv"]))
    values = _DEFAULTS[name] | _arguments(name, call[2] or "")
    amplitude, start = values["amplitude"], values["at"]
    if start < 0:
        raise InputError(f"'at' must be at least 0, not {start:g}")
    for key in ("width", "frequency"):
        if values.get(key, 1) <= 0:
            raise InputError(f"'{key}' must be positive, not {values[key]:g}")
    if name == "sine":
        return Sine(amplitude, values["frequency"], start)
    if name == "step":
        return Polyline(np.array([start]), np.array([amplitude]))
    end = start + values["width"]
    return Polyline(np.array([start, end, end]), np.array([amplitude, amplitude, 0.0]))


def _arguments(name: str, text: str) -> dict[str, float]:
    """The arguments by name. As in Python, those without a name come first and in order."""
    keys, found, named = list(_DEFAULTS[name]), dict[str, float](), False
    for position, part in enumerate(re.split(r",(?![^()]*\))", text) if text.strip() else ()):
        key, equals, value = (piece.strip() for piece in part.rpartition("="))
        named |= bool(equals)
        if not equals and (named or position >= len(keys)):
            raise InputError(f"write {name}({', '.join(keys)}), with named arguments last")
        key = key if equals else keys[position]
        if key not in keys:
            raise InputError(f"{name} has no argument {shown(key)}; it takes {', '.join(keys)}")
        if key in found:
            raise InputError(f"'{key}' is given twice")
        found[key] = _number(key, value)
    return found


def _number(key: str, text: str) -> float:
    """A number, or arithmetic on numbers and pi."""
    pieces = split_numbers(text)
    try:
        with np.errstate(all="ignore"):
            value = evaluate(
                parse(tuple(pieces[::2])), np.array(pieces[1::2], float), {"pi": np.pi}
            )
    except (ExpressionError, KeyError):
        value = np.array(np.nan)
    if not np.isfinite(value):
        raise InputError(f"'{key}' must be a finite number, not {shown(text)}")
    if value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
        raise InputError(f"the size of '{key}' must be from {1 / _LARGEST:g} to {_LARGEST:g}")
    return float(value)


def _points(signal: Any) -> Polyline:
    problem = InputError(f"expected {_FORMS}, or (times, values) of equally many finite numbers")
    try:
        table = np.array(signal)
    except ValueError:
        raise problem from None
    if table.dtype.kind not in "biuf" or table.ndim != 2 or len(table) != 2:
        raise problem
    if not table.size or not np.isfinite(table).all():
        raise problem
    times, values = table.astype(float)
    for index in np.flatnonzero(times[1:] < times[:-1])[:1]:
        raise InputError(f"the time goes back from {times[index]:g} to {times[index + 1]:g}")
    return Polyline(times, values)
