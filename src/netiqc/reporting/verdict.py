"""What the findings prove, in plain words and as a bracket, and never more than that."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from netiqc.analysis.runs.results import CheckResult, MarginResult, Status
from netiqc.reporting.findings import Findings
from netiqc.reporting.text import exactly, rounded_up

Tone: TypeAlias = Literal["safe", "open", "unsafe"]

_BADGES = {
    Status.CERTIFIED: "Certified",
    Status.NOT_CERTIFIED: "Not certified",
    Status.NOMINALLY_UNSTABLE: "Nominally unstable",
    Status.UNDECIDED: "Undecided",
}
_ONSET, _NARROWEST = 76.0, 22.0
"""In percent of the bracket's width: where the counterexample is, and the least proved zone."""


class Remark(NamedTuple):
    """A sentence, and whether it is good news."""

    tone: Tone
    text: str


@dataclass(frozen=True)
class Verdict:
    """The top of the page. ``own`` is about the model at its own value of the parameter."""

    status: Status
    tone: Tone
    headline: str
    details: tuple[str, ...]
    own: Remark | None = None

    @property
    def badge(self) -> str:
        """The status in words."""
        return _BADGES[self.status]

    @property
    def message(self) -> str:
        """All of it as one paragraph."""
        return " ".join([f"{self.headline}.", *self.details, *(self.own[1:] if self.own else ())])


@dataclass(frozen=True)
class Bracket:
    """A bar that is proved up to ``safe`` percent of its width, and unstable from ``unsafe``."""

    safe: float
    unsafe: float
    own: float
    to_scale: bool


def verdict_of(found: Findings) -> Verdict:
    """The verdict. A counterexample inside the certified range withdraws both claims."""
    result, margin = found.stability, found.margin
    if _contradictory(found):
        detail = (
            "A counterexample was found at a value that the proof covers, so one of them is wrong. "
            "Rely on neither, and report this model as a bug in netiqc."
        )
        return Verdict(Status.UNDECIDED, "open", "The results contradict each other", (detail,))
    details = (result.message, *_search_words(found))
    if result.status == Status.NOMINALLY_UNSTABLE:
        headline = "The nominal network is not stable"
        advice = "Every certificate starts from a stable nominal network, so there is none."
        return Verdict(result.status, "unsafe", headline, (result.message, advice))
    own = None if margin is None else _own_value(found, margin)
    if result.status == Status.UNDECIDED:
        return Verdict(result.status, "open", "The search for a proof gave no answer", details, own)
    if result.status == Status.NOT_CERTIFIED:
        if found.unstable_at is not None:
            details = ("No proof was found at any value that was tried.", *details[1:])
        claim = "agreement" if result.agreement else "stability"
        return Verdict(result.status, "open", f"No proof of {claim} was found", details, own)
    headline = _proved(result)
    claim = "This holds for every behaviour of the links within their bounds."
    if result.agreement or result.comes_to_rest:
        claim = f"{result.message} {claim}"
    if margin is not None and margin.margin is not None:
        name, value = margin.parameter, exactly(margin.margin)
        if margin.unbounded:
            headline += f" for every value of {name}"
        elif margin.covers_smaller:
            headline += f" for {name} up to {value}"
            claim += " The search ends at that value, so the margin may be larger." * margin.capped
        else:
            headline += f" at {name} = {value}"
            claim += f" Other values are not covered, because {name} is not known to only "
            claim += "enlarge the uncertainty."
    claim += " The search for a proof ended early, so more may be provable." * result.stopped_early
    return Verdict(result.status, "safe", headline, (claim, *details[1:], *_gain_words(found)), own)


def _proved(result: CheckResult) -> str:
    if result.groups > 1:
        return f"Agreement is proved within each of {result.groups:,} groups"
    if result.agreement:
        everyone = result.message.startswith("The agents")
        return f"{'The' if everyone else 'Some'} agents are proved to reach agreement"
    return f"The network is proved {'to come to rest' if result.comes_to_rest else 'stable'}"


def bracket_of(found: Findings) -> Bracket | None:
    """The bar, where the parameter's sets nest and something is known about them."""
    margin, onset = found.margin, found.unstable_at
    if margin is None or not margin.covers_smaller or _contradictory(found):
        return None
    own, proved = max(found.network.parameters[margin.parameter], 0.0), margin.margin
    if proved is None and onset is None:
        return None
    if margin.unbounded:
        return Bracket(100.0, 100.0, 30.0, False)
    end = onset or 2 * (proved or 1.0)
    true = _ONSET * (proved or 0.0) / end
    safe = 0.0 if proved is None else max(true, _NARROWEST)
    if proved and own <= proved:
        place = safe * own / proved
    elif own <= end:
        place = safe + (_ONSET - safe) * (own - (proved or 0.0)) / (end - (proved or 0.0))
    else:
        place = min(_ONSET * own / end, 99.0)
    return Bracket(safe, _ONSET if onset else 100.0, place, safe == true and place < 99)


def _contradictory(found: Findings) -> bool:
    margin, onset = found.margin, found.unstable_at
    if margin is None or margin.margin is None or onset is None:
        return False
    return (
        margin.unbounded
        or onset == margin.margin
        or (margin.covers_smaller and onset < margin.margin)
    )


def _search_words(found: Findings) -> list[str]:
    search, margin = found.search, found.margin
    if search is None or margin is None or search.searched is None:
        return []
    name = search.parameter
    if search.unstable_at is not None:
        words = f"A behaviour of the links that makes it unstable was found at {name} = "
        words += f"{rounded_up(search.unstable_at)}."
        if margin.certified and margin.covers_smaller:
            words += " The true limit lies between the two."
        return [words]
    if search.status == "undecided":
        return ["The search for a counterexample failed numerically."]
    when = "" if search.complete else " in the time allowed"
    return [f"No counterexample was found{when}, which proves nothing."]


def _gain_words(found: Findings) -> list[str]:
    if found.gain is None:
        return []
    where = "At the model's own values, the" if found.margin else "The"
    bound = found.gain.gain
    claim = "has no proved bound" if bound is None else f"is at most {rounded_up(bound)}"
    return [f"{where} gain from the disturbances to the errors {claim}."]


def _own_value(found: Findings, margin: MarginResult) -> Remark | None:
    own, onset = found.network.parameters[margin.parameter], found.unstable_at
    start = f"The model's own value, {margin.parameter} = {exactly(own)},"
    if found.as_written is not None:
        if found.as_written.certified:
            return Remark("safe", f"{start} is certified by a check of its own.")
        tone: Tone = "unsafe" if found.as_written.status == Status.NOMINALLY_UNSTABLE else "open"
        return Remark(tone, f"{start} is not certified. {found.as_written.message}")
    if not margin.covers_smaller:
        return None
    if onset is not None and own >= onset:
        return Remark("unsafe", f"{start} is not safe: its bounds allow that unstable behaviour.")
    if margin.margin is None:
        return None
    if own > 0 and (margin.unbounded or own <= margin.margin):
        return Remark("safe", f"{start} is inside the proved range.")
    if own > margin.margin:
        return Remark("open", f"{start} is outside the proved range. It may or may not be stable.")
    return None
