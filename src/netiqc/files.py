"""Writing a file so that it is whole or untouched, and never over an input."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from netiqc.errors import InputError


def require_other_file(
    path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]], role: str
) -> None:
    """Refuse an output that is one of these files, by whatever name or link. ``role`` says why."""
    for other in inputs:
        try:
            same = os.path.isfile(other) and os.path.samefile(path, other)
        except (OSError, ValueError):
            same = False
        if same:
            raise InputError(f"cannot be written: it is also {role}", file=os.fspath(path))


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace ``path`` with ``content`` in one step. Text is written as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device cannot be replaced
            Path(path).write_bytes(data)
            return
        try:
            with draft.open("xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=str(path)) from error
