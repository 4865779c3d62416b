"""One self-contained HTML page on a network."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

from netiqc.analysis.falsify import FalsifyResult
from netiqc.analysis.runs.display import result_html
from netiqc.analysis.runs.options import Options
from netiqc.analysis.runs.results import CheckResult, GainResult, Status
from netiqc.analysis.simulate import seeded
from netiqc.errors import InputError
from netiqc.files import write_atomically
from netiqc.model.network import Network, require_not_read
from netiqc.progress import silent
from netiqc.reporting.findings import gather
from netiqc.reporting.markup import page_html
from netiqc.reporting.verdict import verdict_of


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportResult:
    """The answer of `netiqc.report`.

    Attributes
    ----------
    status
        That of the margin, or of the check if there is no parameter to raise.
    message
        The verdict that opens the page.
    path
        The page.
    stability
        The result of `netiqc.margin`, or of `netiqc.check`.
    falsification, gain
        The results of `netiqc.falsify` and `netiqc.gain`, or None where they do not apply.
    notes
        What was read from graph files, and what was left out of the page.
    """

    status: Status
    message: str
    path: Path
    stability: CheckResult = field(repr=False)
    falsification: FalsifyResult | None = field(repr=False)
    gain: GainResult | None = field(repr=False)
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        """The result as the command prints it with ``--json``.

        Returns
        -------
        dict
            With None for each figure that the page does not have.
        """
        figures = self.stability.to_json()
        return {
            "status": str(self.status),
            "output": str(self.path),
            **{key: figures.get(key) for key in ("parameter", "margin", "capped", "unbounded")},
            "unstable_at": self.falsification and self.falsification.unstable_at,
            "gain": self.gain and self.gain.gain,
            "message": self.message,
            **{key: figures[key] for key in ("agreement", "groups", "comes_to_rest")},
            "notes": list(self.notes),
        }

    def _repr_html_(self) -> str:
        return result_html(self.to_json())


def report(
    network: Network,
    path: str | os.PathLike[str],
    over: str | None = None,
    *,
    seed: int = 0,
    **options: Unpack[Options],
) -> ReportResult:
    """Analyse a network, and write the results as one HTML page that works offline.

    Parameters
    ----------
    network
        The network.
    path
        The file to write, whatever the verdict. It is replaced in one step.
    over
        The parameter to raise; by default the only one that sizes an uncertainty. If there is not
        exactly one, the network is checked at its own values.
    seed
        Seeds the search for a counterexample, and the simulations.
    **options
        See `netiqc.Options`. ``time_limit`` applies to each search on its own.

    Returns
    -------
    ReportResult
        The verdict, and the results behind it.

    Raises
    ------
    InputError
        If the network or an option is wrong, or the file cannot be written.
    """
    if not isinstance(network, Network):
        raise TypeError(f"expected a netiqc.Network, as netiqc.load returns, not {network!r}")
    seeded(seed)
    _require_usable(Path(path))
    require_not_read(network, path)
    found = gather(network, over, seed, options)
    verdict = verdict_of(found)
    (options.get("progress") or silent)("drawing the page", None)
    write_atomically(path, page_html(found, verdict, seed, options))
    return ReportResult(
        status=verdict.status,
        message=verdict.message,
        path=Path(path),
        stability=found.stability,
        falsification=found.search,
        gain=found.gain,
        notes=tuple(found.notes),
    )


def _require_usable(path: Path) -> None:
    """Refuse a path before the long work, not after it."""
    if os.path.isdir(path):
        raise InputError("cannot be written: it is a folder", file=str(path))
    if not os.path.isdir(path.parent):
        raise InputError("cannot be written: its folder does not exist", file=str(path))
