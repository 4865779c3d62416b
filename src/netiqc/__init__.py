"""Proofs of how slow, late, lossy or distorted the links of a network may be.

The names in ``__all__`` here and in `netiqc.uncertainty` are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netiqc.analysis.check import check as check
    from netiqc.analysis.gain import gain as gain
    from netiqc.analysis.margin import margin as margin
    from netiqc.analysis.options import Options as Options
    from netiqc.analysis.results import CheckResult as CheckResult
    from netiqc.analysis.results import GainResult as GainResult
    from netiqc.analysis.results import MarginResult as MarginResult
    from netiqc.analysis.results import Status as Status
    from netiqc.analysis.results import WeakLink as WeakLink
    from netiqc.errors import InputError as InputError
    from netiqc.io.model_file import load as load
    from netiqc.model.interop import to_control as to_control
    from netiqc.model.network import Network as Network
    from netiqc.proof.certificate import Certificate as Certificate

# Each name is imported on first use, so that the command starts quickly.
_HOMES = {
    "Certificate": "proof.certificate",
    "CheckResult": "analysis.results",
    "GainResult": "analysis.results",
    "InputError": "errors",
    "MarginResult": "analysis.results",
    "Network": "model.network",
    "Options": "analysis.options",
    "Status": "analysis.results",
    "WeakLink": "analysis.results",
    "check": "analysis.check",
    "gain": "analysis.gain",
    "load": "io.model_file",
    "margin": "analysis.margin",
    "to_control": "model.interop",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netiqc' has no attribute {name!r}")
    return getattr(import_module(f"netiqc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
