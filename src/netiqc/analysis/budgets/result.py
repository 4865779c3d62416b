"""What `netiqc.budget` returns."""

from dataclasses import dataclass, field
from typing import Any

from netiqc.analysis.runs.results import CheckResult
from netiqc.model.network import Network


@dataclass(frozen=True)
class LinkInterval:
    """The certified interval of one sampled link.

    Attributes
    ----------
    link
        Its position among the network's links.
    source, target
        The names of the agents at its ends.
    interval
        The longest time that may pass between two of its samples.
    """

    link: int
    source: str
    target: str
    interval: float


@dataclass(frozen=True, eq=False, kw_only=True)
class BudgetResult(CheckResult):
    """The answer of `netiqc.budget`. Without a proof the figures are None.

    Attributes
    ----------
    total_rate
        The sum of 1/interval over the sampled links.
    cost
        The same sum with each link's cost as its weight. This is what was minimised.
    equal_rate, equal_cost
        The two sums if all links have one interval, as far as their limits allow.
    gain
        The bound on the gain that the claim includes, or None.
    intervals
        The interval of each sampled link.
    network
        The network with these intervals. Its ``save`` writes a model file.
    """

    total_rate: float | None = None
    cost: float | None = None
    equal_rate: float | None = None
    equal_cost: float | None = None
    gain: float | None = None
    intervals: tuple[LinkInterval, ...] = field(default=(), repr=False)
    network: Network | None = field(default=None, repr=False)

    def _figures(self) -> dict[str, Any]:
        return {
            "total_rate": self.total_rate,
            "cost": self.cost,
            "equal_rate": self.equal_rate,
            "equal_cost": self.equal_cost,
            "gain": self.gain,
            "intervals": [vars(link) for link in self.intervals],
        }
