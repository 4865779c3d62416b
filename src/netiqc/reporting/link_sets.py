"""Each kind's uncertainty set in words, with the sizes that a network gives it."""

from collections import defaultdict
from dataclasses import fields
from inspect import getdoc
from typing import NamedTuple

import numpy as np

from netiqc.model.resolved import Resolved, UncertainLinks
from netiqc.reporting.text import exactly
from netiqc.uncertainty.kind import Kind
from netiqc.uncertainty.multiplier import Filter

_WORDS = {
    "sampled": "The signal is sampled at any instants from `min_interval` to `interval` apart, and "
    "the receiver holds the newest sample that it has. Samples arrive up to `latency` late, and up "
    "to `dropouts` in a row are lost. All but `interval` are zero unless given.",
    "constant_delay": "The signal is delayed by an unknown constant time from `min` (zero unless "
    "given) to `max`.",
    "varying_delay": "The signal is delayed by a time from `min` (zero unless given) to `max` that "
    "may change: at most at `rate` if that is given, and otherwise even by jumps.",
    "constant_gain": "The signal is multiplied by an unknown constant within 1 ± `deviation`.",
    "varying_gain": "The signal is multiplied by a gain within 1 ± `deviation` that may change at "
    "any rate.",
    "sector": "Each component passes a function without memory, which may change in time. The "
    "ratio of its output to its input stays from `lower` to `upper`.",
    "slope": "Each component passes one fixed function that is zero at zero and has slopes from "
    "`lower` to `upper`. With `odd`, the function is odd.",
    "quantizer": "Each component is rounded to the nearest level of a logarithmic scale, on which "
    "each level is at least `density` times the next.",
    "lti": "The signal passes 1 + `weight`(s) Δ(s), where Δ is any stable, linear, time-invariant "
    "system of gain at most `bound`. The weight is 1 unless given.",
    "norm_bounded": "The signal gains an error from any causal operator of gain at most `bound`, "
    "which may be nonlinear and change in time.",
}


class LinkSet(NamedTuple):
    """The links of one kind. In ``words``, backticks enclose the names of fields."""

    kind: str
    links: int
    words: str
    sizes: dict[str, str]
    multipliers: list[str]


def link_sets(resolved: Resolved) -> list[LinkSet]:
    """One entry for each kind in the network, and one for its ideal links."""
    by_kind: dict[str, list[UncertainLinks]] = defaultdict(list)
    for group in resolved.uncertain:
        by_kind[group.kind.name].append(group)
    sets = [
        LinkSet(
            name,
            sum(len(group.links) for group in groups),
            _WORDS.get(name) or _own_words(groups[0].kind),
            _sizes([group.kind for group in groups]),
            sorted({multiplier for group in groups for multiplier in group.multipliers}),
        )
        for name, groups in by_kind.items()
    ]
    if ideal := len(resolved.source) - sum(one.links for one in sets):
        sets.append(LinkSet("ideal", ideal, "The signal arrives at once and unchanged.", {}, []))
    return sets


def _own_words(kind: Kind) -> str:
    """The first paragraph of the docstring of a kind that a user added."""
    text = getdoc(type(kind)) or ""
    if text == getdoc(Kind) or text.startswith(f"{type(kind).__name__}("):
        return "A kind that was added to netiqc. Its own code defines its set."
    return " ".join(text.split("\n\n")[0].replace("``", "`").split())


def _sizes(kinds: list[Kind]) -> dict[str, str]:
    sizes = {}
    for field in (one for one in fields(kinds[0]) if not one.name.startswith("_")):
        given = [value for kind in kinds if (value := getattr(kind, field.name)) is not None]
        if not given:
            continue
        if isinstance(given[0], Filter):
            text = "as in the model"
        elif field.name in kinds[0].flags:
            text = "yes" if all(given) else "on some links" if any(given) else "no"
        else:
            values = np.concatenate([np.ravel(value) for value in given])
            low, high = exactly(values.min()), exactly(values.max())
            text = low if low == high else f"{low} to {high}"
        sizes[field.name] = text + (" on some links" if len(given) < len(kinds) else "")
    return sizes
