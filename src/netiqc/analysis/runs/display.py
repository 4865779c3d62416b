"""Results as HTML, for notebooks."""

from collections.abc import Mapping
from html import escape
from typing import Any


def result_html(result: Mapping[str, Any]) -> str:
    """A table of a result's JSON form, without the entries that are empty or false."""
    rows = "".join(
        f"<tr><th style='text-align:left'>{escape(key.replace('_', ' '))}</th>"
        f"<td style='text-align:left'>{_cell(value)}</td></tr>"
        for key, value in result.items()
        if key != "seconds"
        and value is not False
        and value not in (None, [], "")
        and (key, value) != ("groups", 0)
    )
    return f"<table>{rows}</table>"


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return "<br>".join(map(_cell, value[:5]))
    if isinstance(value, dict):
        return ", ".join(f"{escape(key)} {_cell(item)}" for key, item in value.items())
    return f"{value:.7g}" if isinstance(value, float) else escape(str(value))
