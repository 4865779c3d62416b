"""Reading counterexamples."""

import json
import math
import os
from typing import Any

import numpy as np

from netiqc.errors import InputError
from netiqc.io.text import json_fault, read_text
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.counterexample import Counterexample
from netiqc.simulation.counterexample_writer import MARK, VERSION
from netiqc.uncertainty.members import Member


def load_counterexample(path: str | os.PathLike[str]) -> Counterexample:
    """Read a file that `Counterexample.save` wrote.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    Counterexample
        What the file says. Nothing is confirmed again.

    Raises
    ------
    InputError
        If the file is damaged, or of a newer format.
    """
    text = read_text(path)
    try:
        return _from_document(_parsed(text))
    except InputError as error:
        error.file = str(path)
        raise


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"is damaged or cut short: {json_fault(error)}"
        raise InputError(cause, f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise InputError("is nested too deeply, or holds a number that is too long") from None


def _from_document(document: Any) -> Counterexample:
    if not isinstance(document, dict) or MARK not in document:
        raise InputError(f"is not a counterexample: it has no key '{MARK}'")
    if document[MARK] != VERSION:
        raise InputError(f"has format {document[MARK]!r}, and this netiqc reads format {VERSION}")
    members = []
    for index, data in enumerate(_entry(document, "members", list)):
        try:
            members.append(Member.from_json(data))
        except InputError as error:
            raise InputError(error.cause, f"members[{index}]") from None
    names, assignment = [], []
    for index, link in enumerate(_entry(document, "links", list)):
        if not isinstance(link, dict) or not isinstance(link.get("name"), str):
            raise InputError("needs a 'name' and a 'member'", f"links[{index}]")
        member = link.get("member")
        if member is not None and (type(member) is not int or not 0 <= member < len(members)):
            raise InputError("'member' must be null or a position in 'members'", f"links[{index}]")
        names.append(link["name"])
        assignment.append(-1 if member is None else member)
    parameters = _entry(document, "parameters", dict)
    return Counterexample(
        {name: _number(value, f"parameters.{name}") for name, value in parameters.items()},
        _entry(document, "description", str),
        _entry(document, "evidence", str),
        _number(document.get("growth_rate"), "growth_rate"),
        _number(document.get("frequency"), "frequency"),
        tuple(names),
        np.array([_number(x, "initial_state") for x in _entry(document, "initial_state", list)]),
        Behaviour(tuple(members), np.array(assignment, dtype=int)),
    )


def _entry(document: dict[str, Any], key: str, kind: type) -> Any:
    if not isinstance(document.get(key), kind):
        wanted = {"list": "a list", "dict": "an object", "str": "text"}[kind.__name__]
        raise InputError(f"must be {wanted}" if key in document else "is missing", key)
    return document[key]


def _number(value: Any, place: str) -> float:
    if type(value) not in (int, float) or abs(value) > 1e308 or math.isnan(value):
        raise InputError("must be a finite number", place)
    return float(value)
