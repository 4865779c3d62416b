"""What a command has to say, in both its forms, and the exit code that goes with it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from netiqc.errors import InputError

EXIT_CODES = {
    "ok": 0,
    "certified": 0,
    "unstable": 0,
    "none_found": 0,
    "not_certified": 1,
    "nominally_unstable": 1,
    "input_error": 2,
    "undecided": 3,
}


class Answer(NamedTuple):
    """``data`` is printed with ``--json`` and ``lines`` without; ``error`` goes to the errors."""

    data: dict[str, Any]
    lines: Sequence[str] = ()
    error: str | None = None

    @property
    def exit_code(self) -> int:
        """The code of the answer's status."""
        return EXIT_CODES[self.data["status"]]


def plain_text(text: str, **data: Any) -> Answer:
    """The answer of a command that only prints."""
    return Answer({"status": "ok", **(data or {"text": text})}, text.splitlines())


def refusal(error: InputError) -> Answer:
    """The answer to wrong input."""
    where = {"file": error.file, "place": error.place, "cause": error.cause}
    return Answer({"status": "input_error", "message": str(error), **where}, error=str(error))


def undecided(message: str) -> Answer:
    """The answer when the library gave none."""
    return Answer({"status": "undecided", "message": message}, error=f"undecided: {message}")
