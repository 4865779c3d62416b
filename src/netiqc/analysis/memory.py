"""Refusing a factorisation that would not fit, before anything of its size is allocated."""

from netiqc.errors import InputError
from netiqc.forms.form import Form

_ALWAYS_FITS = 2**28


def available_memory() -> int:
    """The bytes that this process may still take."""
    import psutil

    return int(psutil.virtual_memory().available)


def factorisation_bytes(form: Form) -> int:
    """The memory of one worker that proves one interval."""
    return form.structure.bytes_per_lane * max(form.structure.lanes, 2 * form.signals.terms)


def require_memory(form: Form, workers: int) -> None:
    """Raise `InputError` if the workers cannot each factorise the form."""
    needed = workers * factorisation_bytes(form)
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise InputError(
            f"the factorisation needs about {needed / 1e9:.1f} GB, and {available / 1e9:.1f} GB "
            "are available"
        )
