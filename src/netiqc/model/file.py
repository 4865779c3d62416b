"""Reading model files."""

import os
from pathlib import Path
from typing import Any

from netiqc import limits
from netiqc.io.document_file import is_json
from netiqc.io.text import read_text
from netiqc.io.yaml_data import parse_data, with_line
from netiqc.model.network import Network, build, reading
from netiqc.places import ModelError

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
        document = parse_data(text, is_json(file), _holds_names)
        try:
            return build(document, file, Path(file).parent, tuple(notes))
        except ModelError as error:
            raise with_line(error, text) from None


def _holds_names(path: list[Any]) -> bool:
    return path[-1] in _NAME_KEYS and not (len(path) == 4 and path[0] == "graph")  # an attribute
