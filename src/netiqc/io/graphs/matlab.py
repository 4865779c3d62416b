"""MATLAB .mat files that hold a matrix or a MATPOWER case."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any, Literal

import numpy as np
import scipy.io
import scipy.sparse

from netiqc.errors import InputError
from netiqc.io.graphs.cells import MAX_CELLS
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.matpower import from_case
from netiqc.io.graphs.matrix import from_matrix
from netiqc.io.graphs.records import some, suggestion
from netiqc.io.text import read_bytes


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph in the named variable, or in the only one that can hold a graph."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _require_whole(data)
            name = _choose(scipy.io.whosmat(io.BytesIO(data)), spec.get("variable"))
            value = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("is in MATLAB's format 7.3; save it with save(..., '-v7')") from None
    except Exception as error:  # SciPy passes on whatever its parsers raise
        raise InputError(f"is not a readable .mat file ({error})") from error
    fields = value.dtype.names or ()
    if {"bus", "branch"} <= set(fields) and value.size == 1:
        tables = {key: value[key].item() for key in ("bus", "branch", "gen") if key in fields}
        graph = from_case({key: _numeric(table, f"{name}.{key}") for key, table in tables.items()})
    else:
        if "A" in fields and value.size == 1:  # as in the SuiteSparse collection
            name, value = f"{name}.A", value["A"].item()
        graph = from_matrix(_numeric(value, name), None, spec)
    return replace(graph, notes=(f"The graph is the variable {name}.", *graph.notes))


def _require_whole(data: bytes) -> None:
    """Each variable states its size, but SciPy looks only at the one that it is asked for."""
    version = scipy.io.matlab.matfile_version(io.BytesIO(data))[0]
    if version == 0:  # format 4, which has no compression and so is no larger once read
        scipy.io.loadmat(io.BytesIO(data))
    elif version == 1:
        order: Literal["little", "big"] = "little" if data[126:128] == b"IM" else "big"
        end = 128
        while end < len(data):
            end += 8 + int.from_bytes(data[end + 4 : end + 8], order)
        if end > len(data):
            raise InputError("is cut short: its last variable is not whole")


def _choose(variables: list[tuple[str, tuple[int, ...], str]], chosen: str | None) -> str:
    shapes = {name: shape for name, shape, _ in variables}
    kinds = {name: kind for name, _, kind in variables}
    if chosen is None:
        likely = [
            name
            for name, shape, kind in variables
            if kind == "struct"
            or (kind not in ("char", "cell") and len(shape) == 2 and shape[0] == shape[1] > 1)
        ]
        if not likely:
            raise InputError(
                "holds no square matrix and no MATPOWER case; for a MATLAB graph G, save "
                "adjacency(G, 'weighted')"
            )
        if len(likely) > 1:
            raise InputError(
                f"the graph could be any of {some(likely, 10)}; choose with `variable`"
            )
        chosen = likely[0]
    elif chosen not in shapes:
        raise InputError(f"has no variable {chosen!r}; {suggestion(chosen, shapes)}")
    if kinds[chosen] not in ("sparse", "logical") and prod(shapes[chosen]) > MAX_CELLS:
        raise InputError(
            f"{chosen} has more than {MAX_CELLS:,} entries; save it as a sparse matrix"
        )
    return chosen


def _numeric(value: Any, name: str) -> Any:
    if scipy.sparse.issparse(value) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
    ):
        return value
    raise InputError(f"the variable {name} is neither a matrix of numbers nor a MATPOWER case")
