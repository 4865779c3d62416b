"""Runs of links, and the implied ones: later stages in series, and links within agents."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from netiqc import limits
from netiqc.arrays import Ints
from netiqc.model.expressions.cells import Rows
from netiqc.model.reading.agents import AgentGroup
from netiqc.places import ModelError


class Section(NamedTuple):
    """Consecutive links: those of one template, or the written ones.

    The ports have an item for each written link, or one for a template. None is all ports.
    """

    rows: Rows
    source: Ints
    target: Ints
    source_ports: Sequence[str | None]
    target_ports: Sequence[str | None]


Implied: TypeAlias = tuple[Section, list[Any], int]
"""A section, its links as a user would write them, and the stage of their uncertainty."""
_ANY_CONSTANT = {"uncertainty": {"kind": "constant_gain", "deviation": 1.0}}


class InnerLinks(NamedTuple):
    """The links within agents, with their channels and their names."""

    sections: list[Implied]
    channel: Ints
    labels: dict[int, str]


def later_stages(
    sections: Sequence[Section], lists: list[list[Any]]
) -> tuple[dict[int, int], list[Implied]]:
    """A copy of each link for each uncertainty after its first, and the link that each follows."""
    follows: dict[int, int] = {}
    implied, first = [], 0
    total = sum(section.rows.count for section in sections)
    for section, specs in zip(sections, lists, strict=True):
        rows, lengths = section.rows, _lengths(specs, section.rows)
        last = first + np.arange(rows.count)
        for stage in range(1, max(lengths.values(), default=0)):
            chosen = [position for position, length in lengths.items() if length > stage]
            at = np.arange(rows.count) if rows.keys is None else np.array(chosen)
            copy = Section(
                rows if rows.keys is None else rows.subset(chosen),
                section.source[at],
                section.target[at],
                [section.source_ports[position] for position in chosen],
                [section.target_ports[position] for position in chosen],
            )
            new = total + len(follows) + np.arange(len(at))
            follows.update(zip(new.tolist(), last[at].tolist(), strict=True))
            last[at] = new
            implied.append((copy, [specs[position] for position in chosen], stage))
        first += rows.count
    return follows, implied


def _lengths(specs: list[Any], rows: Rows) -> dict[int, int]:
    """The number of uncertainties of each link that lists them."""
    listed = (p for p, spec in enumerate(specs) if type(spec.get("uncertainty")) is list)
    lengths = {position: len(specs[position]["uncertainty"]) for position in listed}
    for position, length in lengths.items():
        if not 0 < length <= limits.SERIES:
            path = rows.path if rows.keys is None else (*rows.path, position)
            cause = f"list from 1 to {limits.SERIES} uncertainties, not {length}"
            raise ModelError(cause, (*path, "uncertainty"))
    return lengths


def series_labels(
    follows: Mapping[int, int], source: Ints, target: Ints, names: list[str]
) -> dict[int, str]:
    """The names of the stages of links in series."""
    stage: dict[int, int] = {}
    for later, earlier in follows.items():
        stage[later] = stage.setdefault(earlier, 1) + 1
    return {n: f"{names[source[n]]} -> {names[target[n]]} (stage {k})" for n, k in stage.items()}


def inner_links(groups: Sequence[AgentGroup], names: list[str], first: int) -> InnerLinks:
    """The links that stand for uncertain constants and dead times, numbered from ``first``."""
    sections, channel, labels = [], list[int](), dict[int, str]()
    for group in groups:
        features, leaders = group.features, dict[object, int]()
        inner, owners = features.common.inner, [names[agent] for agent in group.agents.tolist()]
        delays = [link for link in inner if link.is_delay]
        for link in inner:
            ends = [group.outputs[link.output]], [group.inputs[link.input]]
            count = 1 if features.rows.keys is None else len(owners)
            specs: list[Any] = [_ANY_CONSTANT if link.name else {}] * count
            if link.is_delay:
                texts = features.delays[delays.index(link) :: len(delays)]
                specs = [
                    {"uncertainty": {"kind": "constant_delay", "min": t, "max": t}} for t in texts
                ]
            sections.append((Section(features.rows, group.agents, group.agents, *ends), specs, 0))
            start = first + len(channel)
            leader = leaders.setdefault(link.name or link, start)
            channel += range(leader, leader + len(owners))
            what = link.name or ("the dead time" if link.is_delay else "an inner signal")
            labels.update((start + k, f"{what} of {owner}") for k, owner in enumerate(owners))
    return InnerLinks(sections, np.array(channel, dtype=np.int64), labels)
