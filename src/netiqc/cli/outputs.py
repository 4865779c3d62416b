"""Refusing an output file before the work that would fill it."""

import os
from argparse import Namespace
from pathlib import Path

from netiqc.errors import InputError
from netiqc.files import require_other_file

_OUTPUTS = ("output", "certificate", "counterexample", "plot")
_INPUTS = ("model", "partition", "replay", "proof", "terms")


def require_writable_outputs(options: Namespace) -> None:
    """Check every file that a command line asks for."""
    given = vars(options)
    inputs = [path for key in _INPUTS for path in _listed(given.get(key))]
    inputs += [signal for _, signal in given.get("input") or ()]
    taken: dict[str, str] = {}
    for key in _OUTPUTS:
        if (path := given.get(key)) is None:
            continue
        if not path:
            raise InputError("needs the name of a file", f"--{key}")
        require_other_file(path, inputs, "an input of this command")
        target = os.path.normcase(os.path.realpath(path))
        try:
            cause = f"it is also {taken[target]}" if target in taken else _obstacle(path, target)
        except OSError as error:
            cause = error.strerror
        if cause is not None:
            raise InputError(f"cannot be written: {cause}", file=path)
        taken[target] = f"the file of --{key}"


def output_paths(options: Namespace) -> list[str]:
    """The files that a command line asks for."""
    return [path for key in _OUTPUTS if (path := vars(options).get(key))]


def _listed(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []


def _obstacle(path: str, target: str) -> str | None:
    if Path(path).is_dir() or path.endswith(("/", os.sep)):
        return "it is a folder"
    if Path(path).exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device is written in place
        return None
    folder = Path(target).parent
    if not folder.is_dir():
        return "its folder does not exist"
    trial = folder / f".{os.urandom(8).hex()}.tmp"
    trial.touch(exist_ok=False)
    trial.unlink()
    return None
