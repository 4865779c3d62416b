"""Proofs of how slow, late, lossy or distorted the links of a network may be.

The names in ``__all__`` here and in `netiqc.uncertainty` are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netiqc.analysis.budgets.budget import budget as budget
    from netiqc.analysis.budgets.result import BudgetResult as BudgetResult
    from netiqc.analysis.budgets.result import LinkInterval as LinkInterval
    from netiqc.analysis.check import check as check
    from netiqc.analysis.design.sweep import SweepResult as SweepResult
    from netiqc.analysis.design.sweep import SweepRow as SweepRow
    from netiqc.analysis.design.sweep import sweep as sweep
    from netiqc.analysis.design.tune import TuneResult as TuneResult
    from netiqc.analysis.design.tune import tune as tune
    from netiqc.analysis.falsify import FalsifyResult as FalsifyResult
    from netiqc.analysis.falsify import falsify as falsify
    from netiqc.analysis.gain import gain as gain
    from netiqc.analysis.margin import margin as margin
    from netiqc.analysis.partitions import PartitionComparison as PartitionComparison
    from netiqc.analysis.partitions import PartitionRow as PartitionRow
    from netiqc.analysis.partitions import compare_partitions as compare_partitions
    from netiqc.analysis.partitions import paper_partitions as paper_partitions
    from netiqc.analysis.recheck import RecheckResult as RecheckResult
    from netiqc.analysis.recheck import recheck as recheck
    from netiqc.analysis.runs.options import Options as Options
    from netiqc.analysis.runs.results import CheckResult as CheckResult
    from netiqc.analysis.runs.results import GainResult as GainResult
    from netiqc.analysis.runs.results import MarginResult as MarginResult
    from netiqc.analysis.runs.results import Status as Status
    from netiqc.analysis.runs.results import WeakLink as WeakLink
    from netiqc.analysis.simulate import simulate as simulate
    from netiqc.analysis.verify import VerifyResult as VerifyResult
    from netiqc.analysis.verify import verify as verify
    from netiqc.errors import InputError as InputError
    from netiqc.examples import example as example
    from netiqc.model.file import load as load
    from netiqc.model.network import Network as Network
    from netiqc.model.to_control import to_control as to_control
    from netiqc.proof.certificate import Certificate as Certificate
    from netiqc.proof.certificate_file import load_certificate as load_certificate
    from netiqc.reporting.page import ReportResult as ReportResult
    from netiqc.reporting.page import report as report
    from netiqc.reporting.plots import plot_partitions as plot_partitions
    from netiqc.reporting.plots import plot_response as plot_response
    from netiqc.reporting.sweep_plot import plot_sweep as plot_sweep
    from netiqc.simulation.counterexample import Counterexample as Counterexample
    from netiqc.simulation.response import Response as Response

# Each name is imported on first use, so that the command starts quickly.
_HOMES = {
    "BudgetResult": "analysis.budgets.result",
    "Certificate": "proof.certificate",
    "CheckResult": "analysis.runs.results",
    "Counterexample": "simulation.counterexample",
    "FalsifyResult": "analysis.falsify",
    "GainResult": "analysis.runs.results",
    "InputError": "errors",
    "LinkInterval": "analysis.budgets.result",
    "MarginResult": "analysis.runs.results",
    "Network": "model.network",
    "Options": "analysis.runs.options",
    "PartitionComparison": "analysis.partitions",
    "PartitionRow": "analysis.partitions",
    "RecheckResult": "analysis.recheck",
    "ReportResult": "reporting.page",
    "Response": "simulation.response",
    "Status": "analysis.runs.results",
    "SweepResult": "analysis.design.sweep",
    "SweepRow": "analysis.design.sweep",
    "TuneResult": "analysis.design.tune",
    "VerifyResult": "analysis.verify",
    "WeakLink": "analysis.runs.results",
    "budget": "analysis.budgets.budget",
    "check": "analysis.check",
    "compare_partitions": "analysis.partitions",
    "example": "examples",
    "falsify": "analysis.falsify",
    "gain": "analysis.gain",
    "load": "model.file",
    "load_certificate": "proof.certificate_file",
    "margin": "analysis.margin",
    "paper_partitions": "analysis.partitions",
    "plot_partitions": "reporting.plots",
    "plot_response": "reporting.plots",
    "plot_sweep": "reporting.sweep_plot",
    "recheck": "analysis.recheck",
    "report": "reporting.page",
    "simulate": "analysis.simulate",
    "sweep": "analysis.design.sweep",
    "to_control": "model.to_control",
    "tune": "analysis.design.tune",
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
