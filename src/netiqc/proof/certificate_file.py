"""Reading certificates. docs/certificates.md describes the format.

Reading checks everything that the checker takes for granted. It does not judge the multipliers:
whether they prove the claim is for `netiqc.verify` to say.
"""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.forms.problem import Setup
from netiqc.forms.values import Multipliers
from netiqc.io.text import read_text
from netiqc.model.network import Network, build, reading, resolve
from netiqc.partition.admissible import require_admissible
from netiqc.partition.partition import Partition
from netiqc.places import KeyPath, ModelError, flag, mapping, required, shown
from netiqc.proof.certificate import Certificate, Witness
from netiqc.proof.certificate_writer import INFINITY, MARK, VERSION
from netiqc.proof.intervals import Intervals
from netiqc.reduction.steps import SECTIONS, STEPS, Recipe
from netiqc.uncertainty.filtered.shape import ORDERS, FilteredShape, Scope
from netiqc.uncertainty.filtered.storages import numbers_needed
from netiqc.uncertainty.multiplier import Basis

FILE_BYTES = 2_000_000_000
MOST_POLES = 32
MOST_SHAPES = 32
MOST_NODES = 100_000
MOST_OCTAVES = 300

_KEYS = (
    *(MARK, "parameters", "gain", "model", "partition", "split"),
    *("frequency", "basis", "nodes", "multipliers"),
)
_ADDED_IN_2 = ("reduction", "filtered")


def load_certificate(path: str | os.PathLike[str]) -> Certificate:
    """Read a file that `Certificate.save` wrote.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    Certificate
        What the file claims. Nothing is proved until `netiqc.verify` accepts it.

    Raises
    ------
    InputError
        If the file is damaged, cut short, past a limit or of a newer format.
    """
    file = os.fspath(path)
    with reading(file):
        document = _top_level(_parsed(read_text(file, limit=FILE_BYTES)))
        network = _network(document["model"], document["parameters"], file)
        partition = _partition(document["partition"], network)
        basis = replace(_basis(document["basis"]), filtered=_shapes(document.get("filtered", [])))
        setup = Setup(basis, partition, _split(document["split"]))
        multipliers = _multipliers(document["multipliers"], _nodes(document["nodes"]))
        recipe = _recipe(document["reduction"]) if "reduction" in document else Recipe()
        witness = Witness(_frequency(document["frequency"]), setup, multipliers, recipe)
        return Certificate(network, _gain(document["gain"], network), witness, _from_file=True)


def _parsed(text: str) -> Any:
    if not text.strip():
        raise InputError("the file is empty")
    if not text.lstrip().startswith("{"):
        raise InputError("is not a certificate, which is a JSON object")
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InputError(f"the certificate is damaged or cut short: {cause}", place) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("is nested too deeply, or holds a number that is too long") from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        key = next(key for key, _ in pairs if result.pop(key, pairs) is pairs)
        raise InputError(f"duplicate key {shown(key)}")
    return result


def _top_level(document: dict[str, Any]) -> dict[str, Any]:
    if MARK not in document:
        what = "is a model, not a certificate" if "netiqc" in document else "is not a certificate"
        raise InputError(f"{what}: it has no key '{MARK}'")
    version = document[MARK]
    if type(version) is not int or not 1 <= version <= VERSION:
        cause = f"this release reads certificates of formats 1 to {VERSION}, not {shown(version)}"
        newer = type(version) is int and version > VERSION
        raise InputError(cause + "; upgrade netiqc to read a newer format" * newer, MARK)
    return _with_keys(document, (), _KEYS + _ADDED_IN_2 * (version >= 2))


def _with_keys(value: Any, path: KeyPath, keys: tuple[str, ...]) -> dict[str, Any]:
    spec = mapping(value, path, keys)
    return {key: required(spec, key, path) for key in keys}


@contextmanager
def _within(key: str) -> Iterator[None]:
    """Put a field's key in front of the place of errors."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, f"{key}, {error.place}" if error.place else key) from None


def _network(model: Any, parameters: Any, file: str) -> Network:
    values = {
        name: _number(value, ("parameters", name))
        for name, value in mapping(parameters, ("parameters",)).items()
    }
    own = mapping(mapping(model, ("model",)).get("parameters") or {}, ("model", "parameters"))
    notes = tuple(
        f"The certificate's 'parameters' sets {name} = {value:.14g}, in place of the "
        f"{shown(own[name])} in its 'model'."
        for name, value in values.items()
        if own.get(name, value) != value
    )
    with _within("model"):
        network = build(model, file, None, notes)
    with _within("parameters"):
        return network.with_parameters(**values)


def _gain(value: Any, network: Network) -> float | None:
    if value is None:
        return None
    resolved = resolve(network)
    if not (len(resolved.disturbances) and len(resolved.errors)):
        raise InputError("a gain needs 'disturbances' and 'errors' in the model", "gain")
    if _number(value, ("gain",)) and not 1e-150 <= value <= 1e150:
        raise InputError(f"must be 0 or positive, from 1e-150 to 1e150, not {shown(value)}", "gain")
    return float(value)


def _recipe(value: Any) -> Recipe:
    spec = _with_keys(value, ("reduction",), ("steps", "kept", "as_written", "sections"))
    steps, kept = spec["steps"], spec["kept"]
    if type(steps) is not list or steps != [name for name in STEPS if name in steps]:
        cause = f"must list some of {', '.join(STEPS)}, in that order, not {shown(steps)}"
        raise InputError(cause, "reduction.steps")
    if type(kept) is not list or not all(type(i) is int and 0 <= i < 2**31 for i in kept):
        raise InputError("must be a list of agents' positions, from 0", "reduction.kept")
    if type(sections := spec["sections"]) is not int or sections not in SECTIONS:
        raise InputError(f"must be a power of two up to {SECTIONS[-1]}", "reduction.sections")
    return Recipe(
        tuple(steps), tuple(kept), flag(spec["as_written"], ("reduction", "as_written")), sections
    )


def _partition(parts: Any, network: Network) -> Partition | None:
    if parts is None:
        return None
    with _within("partition"):
        partition = Partition.from_names(resolve(network), parts)
        require_admissible(partition, resolve(network).names)
    return partition


def _split(value: Any) -> str:
    if value not in ("tuned", "paper"):
        raise InputError(f"must be 'tuned' or 'paper', not {shown(value)}", "split")
    return value


def _frequency(value: Any) -> float:
    mantissa, exponent = math.frexp(_number(value, ("frequency",)))
    if mantissa != 0.5 or abs(exponent - 1) > MOST_OCTAVES:
        cause = f"must be a power of two from 2^-{MOST_OCTAVES} to 2^{MOST_OCTAVES}"
        raise InputError(f"{cause}, not {shown(value)}", "frequency")
    return float(value)


def _basis(value: Any) -> Basis:
    spec = _with_keys(value, ("basis",), ("poles", "rational"))
    poles = _numbers(spec["poles"], ("basis", "poles"))
    if not 1 <= len(poles) <= MOST_POLES:
        raise InputError(f"must have from 1 to {MOST_POLES} poles, not {len(poles)}", "basis.poles")
    if poles.min() < 1e-100 or poles.max() > 1e100 or (np.diff(poles) <= 0).any():
        raise InputError("must be positive and ascend, from 1e-100 to 1e100", "basis.poles")
    if type(spec["rational"]) is not bool:
        cause = f"expected true or false, found {shown(spec['rational'])}"
        raise InputError(cause, "basis.rational")
    return Basis(tuple(poles.tolist()), spec["rational"])


def _shapes(value: Any) -> tuple[FilteredShape, ...]:
    if type(value) is not list or len(value) > MOST_SHAPES:
        raise InputError(f"must be a list of at most {MOST_SHAPES} shapes", "filtered")
    return tuple(_shape(spec, ("filtered", position)) for position, spec in enumerate(value))


def _shape(value: Any, path: KeyPath) -> FilteredShape:
    spec = _with_keys(value, path, ("storage", "low", "high", "sees_value", "numbers"))
    storage = spec["storage"]
    if storage not in list(ORDERS):
        cause = f"must be one of {', '.join(ORDERS)}, not {shown(storage)}"
        raise ModelError(cause, (*path, "storage"))
    low, high = (_number(spec[key], (*path, key)) for key in ("low", "high"))
    sees_value = flag(spec["sees_value"], (*path, "sees_value"))
    scope = Scope(storage, low, high, sees_value)
    if not scope.makes_sense:
        raise ModelError(f"'low', 'high' or 'sees_value' does not suit a {storage}", path)
    numbers = _numbers(spec["numbers"], (*path, "numbers"))
    if len(numbers) != (needed := numbers_needed(scope)):
        raise ModelError(f"needs {needed} numbers, and has {len(numbers)}", (*path, "numbers"))
    if ((np.abs(numbers) > 1e30) | (np.abs(numbers) < 1e-30) & (numbers != 0)).any():
        raise ModelError("each must be 0, or from 1e-30 to 1e30 in size", (*path, "numbers"))
    return FilteredShape(scope, tuple(numbers.tolist()))


def _nodes(value: Any) -> Floats:
    wrong = InputError(f"must be a list that ascends from 0 through 1 to '{INFINITY}'", "nodes")
    if type(value) is not list or value[-1:] != [INFINITY]:
        raise wrong
    if len(value) > MOST_NODES:
        raise InputError(f"there are more than the limit of {MOST_NODES:,}", "nodes")
    nodes = np.append(_numbers(value[:-1], ("nodes",)), np.inf)
    if not (nodes[1:] > nodes[:-1]).all():
        raise wrong
    try:
        Intervals.between(nodes)
    except ValueError:
        raise wrong from None
    return nodes


def _multipliers(value: Any, nodes: Floats) -> Multipliers:
    spec = _with_keys(value, ("multipliers",), ("static", "dynamic"))
    static = _numbers(spec["static"], ("multipliers", "static"))
    rows, path = spec["dynamic"], ("multipliers", "dynamic")
    if type(rows) is not list:
        raise ModelError(f"expected a list of lists, found {shown(rows)}", path)
    dynamic = None
    if set(map(type, rows)) <= {list} and set(map(len, rows)) <= {len(nodes)}:
        dynamic = _finite(list(chain.from_iterable(rows)))
    if dynamic is None:
        at = next(i for i, row in enumerate(rows) if len(_numbers(row, (*path, i))) != len(nodes))
        cause = f"needs a number for each of the {len(nodes)} nodes, and has {len(rows[at])}"
        raise ModelError(cause, (*path, at))
    return Multipliers(nodes, static, dynamic.reshape(len(rows), len(nodes)))


def _finite(values: list[Any]) -> Floats | None:
    """The values as an array, if all are finite numbers."""
    if not set(map(type, values)) <= {int, float}:
        return None
    try:
        array = np.array(values, dtype=float)
    except OverflowError:
        return None
    return array if np.isfinite(array).all() else None


def _numbers(values: Any, path: KeyPath) -> Floats:
    if type(values) is not list:
        raise ModelError(f"expected a list of numbers, found {shown(values)}", path)
    array = _finite(values)
    if array is None:  # find the one at fault
        return np.array([_number(value, (*path, i)) for i, value in enumerate(values)])
    return array


def _number(value: Any, path: KeyPath) -> float:
    if _finite([value]) is None:
        raise ModelError(f"expected a finite number, found {shown(value)}", path)
    return float(value)
