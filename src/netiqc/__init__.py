"""Proofs of how slow, late, lossy or distorted the links of a network may be.

The names in ``__all__`` here and in `netiqc.uncertainty` are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netiqc.analysis.budget import budget as budget
    from netiqc.analysis.budget_result import BudgetResult as BudgetResult
    from netiqc.analysis.budget_result import LinkInterval as LinkInterval
    from netiqc.analysis.check import check as check
    from netiqc.analysis.falsify import FalsifyResult as FalsifyResult
    from netiqc.analysis.falsify import falsify as falsify
    from netiqc.analysis.gain import gain as gain
    from netiqc.analysis.margin import margin as margin
    from netiqc.analysis.options import Options as Options
    from netiqc.analysis.partitions import PartitionComparison as PartitionComparison
    from netiqc.analysis.partitions import PartitionRow as PartitionRow
    from netiqc.analysis.partitions import compare_partitions as compare_partitions
    from netiqc.analysis.partitions import paper_partitions as paper_partitions
    from netiqc.analysis.recheck import RecheckResult as RecheckResult
    from netiqc.analysis.recheck import recheck as recheck
    from netiqc.analysis.results import CheckResult as CheckResult
    from netiqc.analysis.results import GainResult as GainResult
    from netiqc.analysis.results import MarginResult as MarginResult
    from netiqc.analysis.results import Status as Status
    from netiqc.analysis.results import WeakLink as WeakLink
    from netiqc.analysis.simulate import simulate as simulate
    from netiqc.analysis.verify import VerifyResult as VerifyResult
    from netiqc.analysis.verify import verify as verify
    from netiqc.errors import InputError as InputError
    from netiqc.examples import example as example
    from netiqc.io.certificate_file import load_certificate as load_certificate
    from netiqc.io.model_file import load as load
    from netiqc.model.interop import to_control as to_control
    from netiqc.model.network import Network as Network
    from netiqc.proof.certificate import Certificate as Certificate
    from netiqc.reporting.page import ReportResult as ReportResult
    from netiqc.reporting.page import report as report
    from netiqc.reporting.plots import plot_partitions as plot_partitions
    from netiqc.reporting.plots import plot_response as plot_response
    from netiqc.simulation.counterexample import Counterexample as Counterexample
    from netiqc.simulation.response import Response as Response

# Each name is imported on first use, so that the command starts quickly.
_HOMES = {
    "BudgetResult": "analysis.budget_result",
    "Certificate": "proof.certificate",
    "CheckResult": "analysis.results",
    "Counterexample": "simulation.counterexample",
    "FalsifyResult": "analysis.falsify",
    "GainResult": "analysis.results",
    "InputError": "errors",
    "LinkInterval": "analysis.budget_result",
    "MarginResult": "analysis.results",
    "Network": "model.network",
    "Options": "analysis.options",
    "PartitionComparison": "analysis.partitions",
    "PartitionRow": "analysis.partitions",
    "RecheckResult": "analysis.recheck",
    "ReportResult": "reporting.page",
    "Response": "simulation.response",
    "Status": "analysis.results",
    "VerifyResult": "analysis.verify",
    "WeakLink": "analysis.results",
    "budget": "analysis.budget",
    "check": "analysis.check",
    "compare_partitions": "analysis.partitions",
    "example": "examples",
    "falsify": "analysis.falsify",
    "gain": "analysis.gain",
    "load": "io.model_file",
    "load_certificate": "io.certificate_file",
    "margin": "analysis.margin",
    "paper_partitions": "analysis.partitions",
    "plot_partitions": "reporting.plots",
    "plot_response": "reporting.plots",
    "recheck": "analysis.recheck",
    "report": "reporting.page",
    "simulate": "analysis.simulate",
    "to_control": "model.interop",
    "verify": "analysis.verify",
}

__all__ = list(_HOMES)
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netiqc' has no attribute {name!r}")
    return getattr(import_module(f"netiqc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
