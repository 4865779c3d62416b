"""Reading partition files."""

import os
from pathlib import Path

import yaml

from netiqc import limits
from netiqc.errors import InputError
from netiqc.io.text import read_text
from netiqc.io.yaml_data import parse_data
from netiqc.partition.partition import named_ends


def read_partition(path: str | os.PathLike[str]) -> list[list[list[str]]]:
    """Read a YAML or JSON list of parts, each a list of ``[agent, agent]`` edges.

    Returns
    -------
    list
        The parts, for `Partition.from_names`. Names are text as written, so ``007`` and ``1.10``
        stay as they are.

    Raises
    ------
    InputError
        If the file cannot be read, is past a limit, or is not such a list.
    """
    text = read_text(path, limit=limits.FILE_BYTES)
    is_json = Path(path).suffix.lower() == ".json"
    try:
        parts = parse_data(text, is_json)
        if not is_json and isinstance(parts, list):
            # Nesting and aliases are within their limits. This loader takes every scalar as text.
            parts = yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        named_ends(parts)
    except InputError as error:
        raise InputError(error.cause, error.place, os.fspath(path)) from None
    except yaml.YAMLError as error:
        cause = f"not valid YAML: {str(error).splitlines()[0]}"
        raise InputError(cause, file=os.fspath(path)) from None
    return [[[str(one), str(other)] for one, other in part] for part in parts]
