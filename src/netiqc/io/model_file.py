"""Reading and writing model files."""

import json
import os
from pathlib import Path
from typing import Any

from netiqc.files import write_atomically
from netiqc.io.text import read_text
from netiqc.io.yaml_data import parse_data, with_line, yaml_text
from netiqc.model import limits
from netiqc.model.network import Network, build, reading
from netiqc.model.places import ModelError

_NAME_KEYS = frozenset(
    ("from", "to", "channel", "inputs", "outputs", "disturbances", "errors", "name", "description")
) | {"file", "nodes", "source", "target", "id", "sheet", "node_sheet"}


def load(path: str | os.PathLike[str]) -> Network:
    """Read a model file.

    Parameters
    ----------
    path : str or path-like
        A YAML or JSON file. Files that it names are relative to its folder.

    Returns
    -------
    Network
        The model.

    Raises
    ------
    InputError
        If the file cannot be read, is wrong or is past a limit. The message gives the file, the
        place and the cause.
    """
    file = os.fspath(path)
    with reading(file):
        notes: list[str] = []
        text = read_text(file, limit=limits.FILE_BYTES, notes=notes)
        document = parse_data(text, _is_json(file), _holds_names)
        try:
            return build(document, file, Path(file).parent, tuple(notes))
        except ModelError as error:
            raise with_line(error, text) from None


def save_document(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a model document: as JSON if the name ends in ``.json``, and as YAML otherwise."""
    write_atomically(path, json.dumps(document) + "\n" if _is_json(path) else yaml_text(document))


def _holds_names(path: list[Any]) -> bool:
    return path[-1] in _NAME_KEYS and not (len(path) == 4 and path[0] == "graph")  # an attribute


def _is_json(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".json"
