"""Which shapes a network can take."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from netiqc.forms.loop import Loop
from netiqc.model.resolved import Resolved
from netiqc.search import settings
from netiqc.search.claims import Subject
from netiqc.uncertainty.filtered.shape import FilteredShape, Scope


def blank_shapes(loop: Loop, resolved: Resolved) -> list[FilteredShape]:
    """Stand-ins for the shapes of one fit, to a loop whose links have these sizes.

    There is one for each storage among the links that take shapes and whose signals are smooth, or
    two if it has few wires, links or channels. No two terms of a stand-in are alike.
    """
    links, groups, blanks = loop.link[loop.used & loop.smooth], defaultdict(list), []
    for group in resolved.uncertain:
        if (lags := group.lags) is not None and np.isin(group.links, links).any():
            groups[lags.storage].append((lags, group))
    for found in groups.values():
        scope = Scope.around([lags for lags, _ in found], not any(g.drifting for _, g in found))
        own = np.intersect1d(np.concatenate([group.links for _, group in found]), links)
        counts = np.isin(links, own).sum(), len(own), len(set(resolved.channel[own]))
        few = any(2 <= count <= settings.FEW_LINKS for count in counts)
        numbers = np.sqrt(2 + np.arange(scope.form_numbers))
        blanks += [FilteredShape(scope, tuple(numbers.tolist()))] * (1 + few)
    return blanks


def stretched(subject: Subject, factor: float) -> Subject:
    """The claim with the times of all links that take shapes multiplied."""
    groups = tuple(
        group if group.lags is None else replace(group, kind=group.kind._stretched(factor))
        for group in subject.resolved.uncertain
    )
    return subject._replace(resolved=replace(subject.resolved, uncertain=groups))
