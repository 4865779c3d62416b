"""The sizes past which a proof in ball arithmetic is refused. docs/certificates.md lists them."""

from collections.abc import Sequence

from netiqc.errors import InputError
from netiqc.forms.form import Form
from netiqc.model.resolved import Resolved

AGENTS = 5_000
WIRES = 20_000
OPERATIONS = 3_000_000
"""On balls, for one frequency interval."""
INTERVALS = 20_000


def require_small_network(resolved: Resolved) -> None:
    """Refuse a network that is too large, before any work on it."""
    _require(len(resolved.names), AGENTS, "agents")
    _require(int(resolved.wire_start[-1]), WIRES, "signals on links")


def require_small_forms(forms: Sequence[Form]) -> None:
    """Refuse forms whose degree or fill makes them too costly."""
    operations = sum(
        2 * form.signals.terms * (len(form.slot) + form.structure.flops / 8) for form in forms
    )
    _require(round(operations), OPERATIONS, "operations for each frequency interval")


def _require(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"the limit is {limit:,} {what}, and this proof has {count:,}; "
            "the standard check has no such limit",
            "--rigorous",
        )
