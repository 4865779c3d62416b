"""The lowerings in their order: for the real network, and for a proof."""

from dataclasses import dataclass, replace
from math import atan

import numpy as np

from netiqc.model.lowering.clocks import add_clocks
from netiqc.model.lowering.discretise import clusters, discretise
from netiqc.model.lowering.draft import Draft, Lowered
from netiqc.model.lowering.one_clock import act_at_ticks, to_continuous
from netiqc.model.lowering.samplers import separate_samplers
from netiqc.model.lowering.series import join_series
from netiqc.model.resolved import Resolved
from netiqc.uncertainty.constant_delay import ConstantDelay
from netiqc.uncertainty.ticks import half_tick


def real_network(written: Resolved) -> Lowered | None:
    """Continuous agents and links that behave just as the user's do, or None if those are such."""
    if written.clocks is None and not written.follows:
        return None
    return _real(written).finish()


def differs_in_sizes(written: Resolved, other: Resolved | None) -> bool:
    """Whether a lowering of the other network serves this one, with new sizes."""
    if other is None or written.batches is not other.batches or written.feed is not other.feed:
        return False
    ours, theirs = (
        [group.links.tobytes() for group in each.uncertain] for each in (written, other)
    )
    return ours == theirs


def _real(written: Resolved) -> Draft:
    draft, clocks = Draft(written), written.clocks
    join_series(draft)
    if clocks is not None:
        if clocks.together:
            act_at_ticks(draft, clocks.only_period)
        add_clocks(draft, clocks.together)
    return draft


@dataclass(frozen=True, eq=False)
class View:
    """The network that a proof is about, with a link for each of the real one's, and maybe more.

    Attributes
    ----------
    rewired
        Its links or their numbers differ from those of the real network.
    period
        That of the one clock, if the network was mapped from discrete time. Otherwise 0.
    sections
        The number of Pade filters in a row that stand for a delay's ``min``.
    """

    lowered: Lowered
    rewired: bool = False
    period: float = 0.0
    sections: int = 1

    def at(self, model: Resolved) -> Resolved:
        """The view, with the sizes of the uncertainty that the real network has here."""
        sets = self.lowered.resize(model.unlowered.uncertain)
        uncertain = tuple(
            replace(group, kind=replace(group.kind, _sections=self.sections))
            if type(group.kind) is ConstantDelay and self.sections > 1
            else group
            for group in sets
        )
        return replace(self.lowered.resolved, uncertain=uncertain, parameters=model.parameters)

    def real_frequency(self, frequency: float) -> float:
        """The frequency in the real network that has this one in the view."""
        return (
            2 * atan(half_tick(self.period) * frequency) / self.period if self.period else frequency
        )


def view_of(written: Resolved) -> View:
    """The view of a network whose samplers all read smooth signals."""
    clocks = written.clocks
    if clocks is not None and (period := clocks.only_period):
        draft = Draft(written)
        join_series(draft)
        if (groups := [] if clocks.together else clusters(draft)) is not None:
            act_at_ticks(draft, period)
            discretise(draft, groups, period)
            to_continuous(draft, period)
            return View(draft.finish(), True, period)
    lowered = real_network(written)
    return View(lowered or Lowered(written, np.arange(len(written.source)), lambda sets: sets))


def separated_view(written: Resolved, performance: bool) -> View:
    """The view of a network in which some do not. It may raise `Inseparable`."""
    draft = _real(written)
    separate_samplers(draft, performance)
    return View(draft.finish(), True)
