"""How long work tells its caller where it is."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float | None], None]
"""Called with the name of a stage, and the fraction of it that is done if that is known."""

PROVED = "proved "
"""Starts a report that is no stage, but names the best figure so far."""


def silent(stage: str, fraction: float | None) -> None:
    """The progress callback that does nothing."""
