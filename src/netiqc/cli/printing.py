"""Writing answers so that no name, console or closed pipe can spoil them."""

import json
import math
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TextIO

from netiqc.cli.answer import Answer, refusal
from netiqc.errors import InputError


def emit(answer: Answer, as_json: bool, stdout: TextIO) -> int:
    """Print an answer and return its exit code."""
    if answer.error is not None:
        warn(answer.error)
    lines = [json.dumps(_finite(answer.data))] if as_json else answer.lines
    try:
        _write(lines, stdout)
    except OSError as error:
        _discard(stdout)
        if not isinstance(error, BrokenPipeError):
            answer = refusal(InputError(f"cannot be written: {error.strerror}", "standard output"))
            warn(str(answer.error))
    return answer.exit_code


def warn(message: str) -> None:
    """Print one line to the errors."""
    if sys.stderr is not None:
        try:
            _write([f"netiqc: {message}"], sys.stderr)
        except OSError:
            _discard(sys.stderr)


def printable(text: str) -> str:
    """The text with escapes such as ``\\x1b`` for whatever a terminal would act on or hide."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def table(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """Rows as aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _write(lines: Sequence[str], stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    text = "".join(f"{printable(line)}\n" for line in lines)
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


def _discard(stream: TextIO) -> None:
    """Drop what a broken stream still holds, which Python would report as it exits."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _finite(value: Any) -> Any:
    """Plain JSON data, with null for the numbers that JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
