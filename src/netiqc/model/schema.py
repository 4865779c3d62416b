"""The JSON Schema of model files, built from the tables that the reader itself uses.

``python -m netiqc.model.schema > src/netiqc/model.schema.json`` renews the published copy.
"""

import json
from collections.abc import Collection
from dataclasses import MISSING
from typing import Any, TypeAlias

from netiqc import limits
from netiqc.io.graph_file import GRAPH_FILE_SCHEMA
from netiqc.model.reading.agents import AGENT_KEYS
from netiqc.model.reading.document import KEYS, VERSION
from netiqc.model.reading.links import LINK_KEYS, TEMPLATE_KEYS
from netiqc.model.reading.sizes import kind_fields
from netiqc.model.reading.topology import GENERATORS, INLINE_KEYS
from netiqc.places import MATRICES
from netiqc.uncertainty.kind import Kind
from netiqc.uncertainty.registry import kind_named, kind_names

Schema: TypeAlias = dict[str, Any]

_FLAG = {"type": "boolean"}
_MATRIX_FILE = {
    "type": "string",
    "description": "A .mat or .npz file with A, B, C and D, relative to the model file.",
}


def _ref(name: str, description: str | None = None) -> Schema:
    return {"$ref": f"#/$defs/{name}"} | ({"description": description} if description else {})


def _list(items: Schema, **more: Any) -> Schema:
    return {"type": "array", "items": items, **more}


def _one_or_list(item: Schema, **more: Any) -> Schema:
    return {"anyOf": [item, _list(item, **more)]}


def _named(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def _object(keys: Collection[str], properties: Schema, required: Collection[str] = ()) -> Schema:
    return {
        "type": "object",
        "properties": {key: properties[key] for key in keys},
        "additionalProperties": False,
    } | ({"required": list(required)} if required else {})


def _uncertainty(kind: type[Kind]) -> Schema:
    defaults = kind_fields(kind)
    properties = {
        "kind": {"const": kind.name},
        **{key: _ref("transfer" if key in kind.filters else "number") for key in defaults},
        **dict.fromkeys(kind.flags, _FLAG),
        "multipliers": _one_or_list({"enum": list(kind.multiplier_names)}, minItems=1),
    }
    required = ["kind", *(key for key, default in defaults.items() if default is MISSING)]
    return _object(properties, properties, required)


def _graph() -> Schema:
    columns = _named(_list({"type": ["number", "null"]}))
    inline = {key: columns if "attributes" in key else _list(_ref("name")) for key in INLINE_KEYS}
    sources = {
        "path": _ref("number", "The number of nodes in a line."),
        "ring": _ref("number", "The number of nodes in a circle."),
        "grid": _list(_ref("number"), minItems=2, maxItems=2, description="Rows and columns."),
        "inline": _object(INLINE_KEYS, inline, ["source", "target"]),
        "directed": _FLAG,
    }
    made = (_object([key, "directed"], sources, [key]) for key in (*GENERATORS, "inline"))
    return {"oneOf": [GRAPH_FILE_SCHEMA, *made]}


def _definitions() -> Schema:
    number, ports = _ref("number"), limits.PORTS
    coefficients = _one_or_list(number, minItems=1, maxItems=limits.ORDER + 1)
    row = _list(_ref("transfer"), minItems=1, maxItems=ports)
    agent = {
        "tf": {
            "description": "A transfer function in s, or a matrix with a row per output.",
            "anyOf": [_ref("transfer"), _list(row, minItems=1, maxItems=ports)],
        },
        "ss": {
            "anyOf": [
                _object(MATRICES, dict.fromkeys(MATRICES, _ref("matrix"))),
                _object(["file"], {"file": _MATRIX_FILE}, ["file"]),
            ]
        },
        "inputs": _ref("names", "The names of the inputs."),
        "outputs": _ref("names", "The names of the outputs."),
        "uncertain": _named(_list(number, minItems=2, maxItems=2))
        | {"description": "A range for each unknown constant."},
        "input_delay": _one_or_list(number) | {"description": "A dead time, or one per input."},
        "dt": _ref("number", "The period of a digital agent, which is written in z."),
        "clock": _ref("name", "'own', or a name that agents share to tick together."),
    }
    link = {
        "from": _ref("end", "An agent, agent.output or [agent, output]."),
        "to": _ref("end", "An agent, agent.input or [agent, input]."),
        "gain": _ref("matrix", "Multiplies the distorted signal. The default is 1."),
        "uncertainty": _one_or_list(_ref("uncertainty"), minItems=1, maxItems=limits.SERIES)
        | {"description": "What the link may do, or a series. Without it, it is ideal."},
        "relative": _FLAG | {"description": "Carry the source's output minus the receiver's."},
        "channel": _ref("name", "Links on one channel share one realisation."),
        "replace": _FLAG | {"description": "Drop the graph's links with the same ends."},
    }
    template = link | {
        "from": _ref("name", "An output of each source."),
        "to": _ref("name", "An input of each target."),
    }
    kinds = [
        kind for kind in map(kind_named, kind_names()) if kind.__module__.startswith("netiqc.")
    ]
    return {
        "number": {
            "description": "A number, or an arithmetic expression.",
            "type": ["number", "string"],
            "maxLength": limits.EXPRESSION_LENGTH,
        },
        "name": {"type": ["string", "number"], "minLength": 1},
        "names": _one_or_list(_ref("name"), uniqueItems=True),
        "end": _one_or_list(_ref("name"), minItems=2, maxItems=2),
        "matrix": {"anyOf": [number, _list(number), _list(_list(number))]},
        "transfer": {
            "description": "An expression in s, or coefficients with the highest power first.",
            "anyOf": [
                number,
                _object(("num", "den"), {"num": coefficients, "den": coefficients}, ("num", "den")),
            ],
        },
        "agent": _object(AGENT_KEYS, agent) | {"oneOf": [{"required": [k]} for k in ("tf", "ss")]},
        "uncertainty": {"oneOf": [_uncertainty(kind) for kind in kinds]},
        "link": _object(LINK_KEYS, link, ["from", "to"]),
        "link_template": _object(TEMPLATE_KEYS, template),
    }


def model_schema() -> Schema:
    """The schema, with the built-in kinds of link."""
    properties = {
        "netiqc": {"const": VERSION, "description": "The format version."},
        "name": {"type": "string"},
        "description": {"type": "string"},
        "parameters": _named(_ref("number")),
        "agents": _named(_ref("agent")) | {"maxProperties": limits.AGENTS},
        "links": _list(_ref("link"), maxItems=limits.LINKS),
        "graph": _graph(),
        "directed": _FLAG | {"description": "Whether an edge is a link one way only."},
        "each_agent": _ref("agent", "The agent at each node of the graph."),
        "each_link": _one_or_list(_ref("link_template")),
        "disturbances": _ref("names", "The inputs to which disturbances are added."),
        "errors": _ref("names", "The outputs that are measured."),
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "netiqc model",
        **_object(KEYS, properties, ["netiqc"]),
        "patternProperties": {"^x-": {}, r"^\$schema$": {"type": "string"}},
        "anyOf": [{"required": ["agents"]}, {"required": ["graph"]}],
        "dependentRequired": {key: ["graph"] for key in ("each_agent", "each_link", "directed")},
        "$defs": _definitions(),
    }


if __name__ == "__main__":
    print(json.dumps(model_schema(), indent=2))
