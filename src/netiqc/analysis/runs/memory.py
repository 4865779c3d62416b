"""Refusing a factorisation that would not fit, before anything of its size is allocated."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from netiqc.errors import InputError
from netiqc.forms.form import Form

_ALWAYS_FITS = 2**28
_GROUP = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """The bytes that this process may still take: of the machine, its container and its limit."""
    import psutil

    room = [int(psutil.virtual_memory().available)]
    process = psutil.Process()
    with suppress(OSError, ValueError):
        room.append(int((_GROUP / "memory.max").read_text()) - process.memory_info().rss)
    with suppress(AttributeError):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        room += [limit - process.memory_info().vms] if limit != psutil.RLIM_INFINITY else []
    return min(room)


def shortage(forms: Sequence[Form], workers: int) -> str | None:
    """Says how much is lacking if each worker is to prove an interval of one of the forms."""
    structures = [(form.structure, 2 * form.signals.terms + 1) for form in forms]
    largest = max(s.bytes_per_lane * max(s.lanes, lanes) for s, lanes in structures)
    needed = workers * largest + sum(structure.shared_bytes for structure, _ in structures)
    if needed < _ALWAYS_FITS or needed < (available := available_memory()):
        return None
    return f"needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB are free"


def require_memory(form: Form, workers: int) -> None:
    """Raise `InputError` if a form that cannot be split further is too large."""
    if lack := shortage([form], workers):
        raise InputError(f"the proof {lack}; fewer workers need less")
