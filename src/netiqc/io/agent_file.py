"""Reading `ss: {file: ...}`: an agent's matrices from a .mat or .npz file, written inline."""

from pathlib import Path
from typing import Any

import numpy as np

from netiqc import limits
from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.io.matrices import mat, npz
from netiqc.io.matrices.checks import size_text
from netiqc.io.text import locate, read_bytes
from netiqc.places import MATRICES, KeyPath, ModelError, counted, shortened, shown

_READERS = {".mat": mat.read, ".npz": npz.read}


def inline_matrices(document: dict[str, Any], folder: Path) -> tuple[Path, ...]:
    """Put the numbers in place of each agent's file, and return the files that were read.

    Only the document's top level is changed in place, as YAML aliases may share what is below.
    """
    read: dict[Path, dict[str, Any]] = {}
    numbers = 0

    def inlined(agent: Any, place: KeyPath) -> Any:
        nonlocal numbers
        if not _names_file(agent):
            return agent
        name, place = agent["ss"]["file"], (*place, "ss", "file")
        if len(agent["ss"]) > 1:
            raise ModelError("give either a file or the matrices, not both", place[:-1])
        if type(name) is not str or not name.strip():
            raise ModelError(f"expected the name of a file, found {shown(name)}", place)
        path = locate(name.strip(), folder)
        if path not in read:
            try:
                read[path] = _read(path)
            except InputError as error:
                raise ModelError(f"{path}: {error.cause}", place) from None
        numbers += max(len(rows) * len(rows[0]) for rows in read[path].values())
        if numbers > limits.NUMBERS:
            cause = f"the agents' files give more than the limit of {limits.NUMBERS:,} numbers"
            raise ModelError(cause, place)
        return agent | {"ss": read[path]}

    if "each_agent" in document:
        document["each_agent"] = inlined(document["each_agent"], ("each_agent",))
    agents = document.get("agents")
    if type(agents) is dict and any(map(_names_file, agents.values())):
        document["agents"] = {key: inlined(spec, ("agents", key)) for key, spec in agents.items()}
    return tuple(path.absolute() for path in read)


def _names_file(agent: Any) -> bool:
    return type(agent) is dict and type(agent.get("ss")) is dict and "file" in agent["ss"]


def _read(path: Path) -> dict[str, Any]:
    """The matrices that are not empty, as lists of rows."""
    if path.suffix.lower() not in _READERS:
        raise InputError("the name of a file of matrices must end in .mat or .npz")
    found = _READERS[path.suffix.lower()](read_bytes(path, limits.FILE_BYTES), MATRICES)
    with np.errstate(all="ignore"):
        given = {k: found[k].astype(float) for k in MATRICES if k in found and found[k].size}
    if list(given) != ["D"] and (missing := [key for key in "ABC" if key not in given]):
        raise InputError(_lacking(missing[0], [name for name in found if name]))
    matrices = _fitted(given)
    for key, matrix in matrices.items():
        for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
            place = f"row {row + 1}, column {column + 1}"
            raise InputError(f"{key} holds {matrix[row, column]} in {place}; it must be finite")
    return {key: matrix.tolist() for key, matrix in matrices.items()}


def _lacking(key: str, names: list[str]) -> str:
    if key in names:
        return f"{key} is empty; an agent needs A, B and C, or only D if it is static"
    listed = ", ".join(map(shortened, names[:8])) + ", ..." * (len(names) > 8)
    held = f"it holds {listed}" if names else "it holds nothing"
    return f"has no variable {key} ({held}); save the matrices as A, B, C and optionally D"


def _fitted(given: dict[str, Floats]) -> dict[str, Floats]:
    """The matrices with two dimensions each, if their sizes agree."""
    if "A" not in given:
        return {"D": np.atleast_2d(given["D"])}
    order = len(np.atleast_2d(given["A"]))
    if given["A"].size != order**2:
        raise InputError(f"A must be square, but is {size_text(given['A'].shape)}")
    if order > limits.ORDER:
        raise InputError(f"A has {order} states, above the limit of {limits.ORDER}")
    b, c = given["B"], given["C"]
    inputs = b.shape[1] if b.ndim == 2 else b.size if order == 1 else 1
    outputs = c.shape[0] if c.ndim == 2 else c.size if order == 1 else 1
    shapes = ((order, order), (order, inputs), (outputs, order), (outputs, inputs))
    fitted = {}
    for key, shape in zip(MATRICES, shapes, strict=True):
        matrix = given.get(key, np.zeros(()))
        if key == "D" and matrix.size == 1 and not matrix.any():
            continue
        flat = matrix.ndim < 2 and min(shape) == 1 and matrix.size == max(shape)
        if matrix.shape != shape and not flat:
            reason = "to fit B and C" if key == "D" else f"for {counted(order, 'state')}"
            found = size_text(matrix.shape)
            raise InputError(f"{key} must be {size_text(shape)} {reason}, but is {found}")
        fitted[key] = matrix.reshape(shape)
    return fitted
