"""A network in a line of text, or as a small table in a notebook."""

from collections import Counter
from collections.abc import Sequence
from html import escape

from netiqc.model.resolved import Resolved
from netiqc.places import counted


def _facts(resolved: Resolved) -> dict[str, str]:
    kinds: Counter[str] = Counter()
    for group in resolved.uncertain:
        kinds[group.kind.name] += len(group.links)
    kinds["ideal"] = len(resolved.source) - kinds.total()
    mix = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    return {
        "Agents": counted(len(resolved.names), "agent"),
        "Links": counted(len(resolved.source), "link") + (f" ({mix})" if mix else ""),
        "Parameters": ", ".join(f"{key}={value:g}" for key, value in resolved.parameters.items()),
    }


def as_text(resolved: Resolved, title: str | None) -> str:
    """One line that sums a network up."""
    facts = ", ".join(fact for fact in _facts(resolved).values() if fact)
    return f"<Network{f' {title!r}' if title else ''}: {facts}>"


def as_html(resolved: Resolved, title: str | None, notes: Sequence[str]) -> str:
    """A table that sums a network up. The user's names stay text."""
    facts = _facts(resolved)
    facts["Agents"] += f": {', '.join(resolved.names[:8])}{', ...' * (len(resolved.names) > 8)}"
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{escape(fact)}</td></tr>"
        for label, fact in (*facts.items(), *(("Note", note) for note in notes))
        if fact
    )
    return f"<table><caption {left}>{escape(title or 'Network')}</caption>{rows}</table>"
