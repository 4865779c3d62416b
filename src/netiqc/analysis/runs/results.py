"""What the analyses return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from netiqc.arrays import Complexes
from netiqc.proof.certificate import Certificate


class Status(StrEnum):
    """The answer of an analysis. Each member equals its string."""

    CERTIFIED = "certified"
    """The checker has proved the claim."""
    NOT_CERTIFIED = "not_certified"
    """No proof was found, which does not mean that the network is unstable."""
    NOMINALLY_UNSTABLE = "nominally_unstable"
    """The network has a pole on or to the right of the imaginary axis with its nominal links."""
    UNDECIDED = "undecided"
    """The numerics failed, or the search was stopped before it had proved anything."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckResult:
    """The answer of `netiqc.check`, and the part that all results share.

    Attributes
    ----------
    status
        The answer.
    message
        The claim, or the reason why there is none, in words.
    certificate
        The proof, if the status is ``certified``.
    agreement
        The network has a common mode that the links' errors cannot see. The claim is that agents
        reach agreement, not that they return to zero. The message says which.
    groups
        The number of groups of agents that agree within themselves: 0 without ``agreement``.
    comes_to_rest
        The network has modes at zero, and none grows. The claim is that it stops moving, at a
        point that depends on its past.
    stopped_early
        An interrupt, the time limit or the numerics ended the search before its tolerance.
    notes
        What was read from graph files, and anything else worth knowing.
    seconds
        The time taken, by stage.
    """

    status: Status
    message: str
    certificate: Certificate | None = None
    agreement: bool = False
    groups: int = 0
    comes_to_rest: bool = False
    stopped_early: bool = False
    notes: tuple[str, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict, repr=False)

    @property
    def certified(self) -> bool:
        """Whether the claim is proved."""
        return self.status is Status.CERTIFIED

    def to_json(self) -> dict[str, Any]:
        """The result as the command prints it with ``--json``."""
        return {
            "status": str(self.status),
            **self._figures(),
            "message": self.message,
            "agreement": self.agreement,
            "groups": self.groups,
            "comes_to_rest": self.comes_to_rest,
            "stopped_early": self.stopped_early,
            "notes": list(self.notes),
            "seconds": dict(self.seconds),
        }

    def _figures(self) -> dict[str, Any]:
        return {}

    def _repr_html_(self) -> str:
        from netiqc.analysis.runs.display import result_html

        return result_html(self.to_json())


@dataclass(frozen=True)
class WeakLink:
    """A link that limits a margin.

    Attributes
    ----------
    link
        Its position among the network's links.
    source, target
        The names of the agents at its ends.
    share
        Its part in the margin's sensitivity; the shares of all links add up to one. If the bound
        of this link alone grows by 1%, the margin falls by about ``share`` percent.
    name
        The link in words: its ends, a stage of it, or an agent's uncertain constant or clock.
    """

    link: int
    source: str
    target: str
    share: float
    name: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class MarginResult(CheckResult):
    """The answer of `netiqc.margin`.

    Attributes
    ----------
    parameter
        The parameter that was raised.
    margin
        Its largest certified value, or None.
    gain
        The bound on the gain that the claim includes, or None.
    capped
        The claim holds at the end of the range that was searched.
    unbounded
        The proof does not depend on the parameter, so it holds for every larger value too.
    covers_smaller
        Every smaller positive value gives a subset of the same uncertainty, so the claim holds for
        those as well. Otherwise it holds at ``margin`` alone.
    critical_frequency
        Where the inequality is tightest, in radians per unit of time. It may be infinite.
    weakest_links
        The links that limit the margin, by falling share.
    mode
        The critical mode: the complex amplitude of each component of each link's signal. Where
        components only act through their sum, the least amplitudes that give that sum.
    """

    parameter: str
    margin: float | None = None
    gain: float | None = None
    capped: bool = False
    unbounded: bool = False
    covers_smaller: bool = False
    critical_frequency: float | None = None
    weakest_links: tuple[WeakLink, ...] = field(default=(), repr=False)
    mode: Complexes | None = field(default=None, repr=False)

    def _figures(self) -> dict[str, Any]:
        frequency = self.critical_frequency
        return {
            "parameter": self.parameter,
            "margin": self.margin,
            "gain": self.gain,
            "capped": self.capped,
            "unbounded": self.unbounded,
            "covers_smaller": self.covers_smaller,
            "critical_frequency": None if frequency == float("inf") else frequency,
            "weakest_links": [vars(link) for link in self.weakest_links[:20]],
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class GainResult(CheckResult):
    """The answer of `netiqc.gain`.

    Attributes
    ----------
    gain
        The certified bound on the L2 gain from the disturbances to the errors, or None.
    """

    gain: float | None = None

    def _figures(self) -> dict[str, Any]:
        return {"gain": self.gain}
