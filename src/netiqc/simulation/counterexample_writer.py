"""Writing counterexamples as JSON files."""

from __future__ import annotations

import json
import os
from typing import TYPE_CHECKING

from netiqc.files import write_atomically

if TYPE_CHECKING:
    from netiqc.simulation.counterexample import Counterexample

MARK = "netiqc_counterexample"
VERSION = 1


def save_counterexample(counterexample: Counterexample, path: str | os.PathLike[str]) -> None:
    """Write a counterexample, with one line per member and per link."""
    behaviour = counterexample._behaviour
    links = zip(counterexample.links, behaviour.assignment.tolist(), strict=True)
    document = {
        MARK: VERSION,
        "parameters": dict(counterexample.parameters),
        "description": counterexample.description,
        "evidence": counterexample.evidence,
        "growth_rate": counterexample.growth_rate,
        "frequency": counterexample.frequency,
        "members": [member.to_json() for member in behaviour.members],
        "links": [{"name": name, "member": None if index < 0 else index} for name, index in links],
        "initial_state": counterexample.initial_state.tolist(),
    }
    lines = []
    for key, value in document.items():
        text = json.dumps(value)
        if key in ("members", "links") and isinstance(value, list):
            text = "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
        lines.append(f'  "{key}": {text}')
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")
