"""What a design is judged by: its margin, under any bound on the gain, or its gain."""

from dataclasses import dataclass
from math import inf, log
from typing import Any

from netiqc.analysis.gain import gain
from netiqc.analysis.margin import margin
from netiqc.analysis.runs.results import CheckResult, GainResult, MarginResult
from netiqc.analysis.runs.run import INTERRUPTED, TIME_UP
from netiqc.model.network import Network

_TINY = 1e-300


@dataclass(frozen=True)
class Objective:
    """The margin of ``over`` with the gain at most ``bound``; without ``over``, the least gain."""

    over: str | None
    bound: float | None = None

    def analyse(self, network: Network, **options: Any) -> MarginResult | GainResult:
        """The full analysis, with its proof."""
        if self.over is None:
            return gain(network, **options)
        return margin(network, self.over, gain_at_most=self.bound, **options)


def level_of(result: MarginResult | GainResult) -> float:
    """The logarithm of the margin, or of 1/gain. Without a proof it is -inf."""
    if isinstance(result, MarginResult):
        return -inf if result.margin is None else log(max(result.margin, _TINY))
    return -inf if result.gain is None else -log(max(result.gain, _TINY))


def stopped_by(result: CheckResult) -> str | None:
    """The interrupt or the time limit, if one ended an analysis."""
    said = (result.message, *result.notes)
    return next((why for why in (INTERRUPTED, TIME_UP) if any(s.endswith(why) for s in said)), None)
