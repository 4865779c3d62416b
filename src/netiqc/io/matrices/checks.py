"""What a stored variable must be, judged from its header before its numbers are unpacked."""

from collections.abc import Sequence

from netiqc import limits
from netiqc.errors import InputError

MOST_VARIABLES = 10_000
MOST_BYTES = 1_000_000
"""Of one variable, unpacked. The largest matrix of an agent needs a tenth of this."""


def require_small_and_real(name: str, shape: Sequence[int], kind: str) -> None:
    """Refuse what cannot be a matrix of an agent. ``kind`` is that of a NumPy type."""
    if kind == "c":
        raise InputError(f"{name} is complex, and an agent's matrices must be real")
    if kind not in "biuf":
        raise InputError(f"{name} is not a matrix of numbers")
    if len(shape) > 2:
        raise InputError(f"{name} has {len(shape)} dimensions, and a matrix has 2")
    if max(shape, default=0) > max(limits.ORDER, limits.PORTS):
        raise InputError(
            f"{name} is {size_text(shape)}, past the limit of {limits.ORDER} states and "
            f"{limits.PORTS} inputs or outputs"
        )


def size_text(shape: Sequence[int]) -> str:
    """A shape as in ``2 x 3``."""
    return " x ".join(map(str, (1, 1, *shape)[-2:]))
