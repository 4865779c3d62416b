"""MATPOWER cases: buses are nodes, and branches in service are edges of weight 1/x.

The file is MATLAB code, which is never run: see `netiqc.io.graphs.matlab_script`.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.matlab_script import variables_of
from netiqc.io.graphs.matlab_values import known
from netiqc.io.graphs.records import counted, node_name
from netiqc.io.text import read_text

_BUS = {"type": 1, "Pd": 2, "Qd": 3, "Gs": 4, "Bs": 5, "area": 6, "Vm": 7, "Va": 8, "baseKV": 9}
_BRANCH = {"r": 2, "x": 3, "b": 4, "rateA": 5}
_GENERATOR = {"Pg": 1, "Qg": 2, "Pmax": 8}
_WIDTH = {"bus": 10, "branch": 11, "gen": 9}
_TAP, _BRANCH_STATUS, _GENERATOR_STATUS, _ISOLATED_BUS = 8, 10, 7, 4


def read(path: Path, spec: Mapping[str, Any]) -> GraphData:
    """The graph of a case file."""
    text = read_text(path, spec.get("encoding"), notes=[])  # names are not read
    variables, output = variables_of(text)
    # Format 2 returns one struct, and format 1 the tables themselves.
    prefixes = [name.removesuffix("bus") for name in variables if re.fullmatch(r"\w+\.bus", name)]
    prefix = f"{output}." if output else "mpc." if len(prefixes) > 1 else "".join(prefixes)
    if f"{prefix}bus" not in variables and prefix[:-1] in variables:
        known(variables, prefix[:-1])
    names = [name for name in _WIDTH if prefix + name in variables]
    return from_case({name: known(variables, prefix + name) for name in names})


def from_case(tables: Mapping[str, Any]) -> GraphData:
    """The graph of a case's ``bus``, ``branch`` and, if present, ``gen`` tables."""
    for name in ("bus", "branch"):
        if name not in tables:
            raise InputError(f"is not a MATPOWER case: it has no table mpc.{name}")
    bus, branch, generator = (_checked(tables.get(name, ()), name) for name in _WIDTH)
    position = {number: k for k, number in enumerate(bus[:, 0].tolist())}
    if len(position) < len(bus):
        twice = next(n for k, n in enumerate(bus[:, 0].tolist()) if position.get(n) != k)
        raise InputError(f"bus {node_name(twice)} is listed twice")
    source, target = (_buses(branch[:, end], position, "branch") for end in (0, 1))
    live = bus[:, _BUS["type"]] != _ISOLATED_BUS
    used = (branch[:, _BRANCH_STATUS] != 0) & live[source] & live[target]

    nodes = {name: bus[:, column] for name, column in _BUS.items()}
    at = _buses(generator[:, 0], position, "gen")
    running = generator[:, _GENERATOR_STATUS] > 0
    nodes["generators"] = np.bincount(at[running], minlength=len(bus)).astype(float)
    for name, column in _GENERATOR.items():
        nodes[name] = np.bincount(at[running], generator[running, column], len(bus))
    node_faults = {}
    if "gen" not in tables:
        node_faults = dict.fromkeys(("generators", *_GENERATOR), "the case has no table mpc.gen")
        nodes = {name: values for name, values in nodes.items() if name not in node_faults}

    edges = {name: branch[used, column] for name, column in _BRANCH.items()}
    edges["weight"] = 1 / np.where(edges["x"] == 0, np.nan, edges["x"])
    edges["tap"] = np.where(branch[used, _TAP] == 0, 1.0, branch[used, _TAP])  # 0 marks a line
    edges["dc_weight"] = edges["weight"] / edges["tap"]
    faults = {}
    if (shorts := np.flatnonzero(used)[edges["x"] == 0]).size:
        faults["weight"] = f"row {shorts[0] + 1} of the branch table has x = 0, so 1/x is infinite"
        faults["dc_weight"] = faults["weight"]
    note = f"The case has {counted(len(branch), 'branch')}, each of weight 1/x in per unit."
    if not used.all():
        note += f" Left out {int((~used).sum())} that are out of service."
    names = [node_name(number) for number in position]
    return GraphData(
        names, source[used], target[used], nodes, edges, False, (note,), node_faults, faults,
        additive=("dc_weight",), yielding=("tap", "dc_weight"),
    )  # fmt: skip


def _checked(table: Any, name: str) -> Floats:
    if not np.size(table):
        return np.zeros((0, _WIDTH[name]))
    if np.ndim(table) != 2 or table.shape[1] < _WIDTH[name] or np.iscomplexobj(table):
        raise InputError(f"the {name} table needs at least {_WIDTH[name]} columns of real numbers")
    return np.asarray(table, float)


def _buses(numbers: Floats, position: Mapping[float, int], table: str) -> Ints:
    found = np.array([position.get(number, -1) for number in numbers.tolist()], np.int64)
    if (unknown := np.flatnonzero(found < 0)).size:
        cause = f"there is no bus {node_name(numbers[unknown[0]])}"
        raise InputError(cause, f"row {unknown[0] + 1} of the {table} table")
    return found
