"""Writing plain data as YAML or JSON."""

import json
import os
from pathlib import Path
from typing import Any

from netiqc.files import write_atomically
from netiqc.io.yaml_data import yaml_text


def save_document(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a model document: as JSON if the name ends in ``.json``, and as YAML otherwise."""
    write_atomically(path, json.dumps(document) + "\n" if is_json(path) else yaml_text(document))


def is_json(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".json"
