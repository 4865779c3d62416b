"""The sizes past which the verifier refuses. Its matrices are dense."""

from netiqc.errors import InputError
from netiqc.model.resolved import Resolved

AGENTS = 2_000
WIRES = 10_000
STATES = 300
PORTS = 600
UNCERTAIN_WIRES = 150
INTERVALS = 20_000


def require_small_model(resolved: Resolved) -> None:
    """Refuse a network that is too large, before any work on it."""
    require_at_most(AGENTS, len(resolved.names), "agents")
    require_at_most(WIRES, int(resolved.wire_start[-1]), "signals on links")


def require_at_most(limit: int, count: int, what: str) -> None:
    """Raise `InputError` if a count is past its limit."""
    if count > limit:
        raise InputError(
            f"the limit is {limit:,} {what}, and this proof has {count:,}; "
            "--rigorous takes larger networks",
            "--independent",
        )
