"""A network as a function of one parameter: where it makes sense, and whether its sets nest."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cached_property, lru_cache
from math import pi

import numpy as np

from netiqc.analysis.studies.bisection import boundary
from netiqc.errors import InputError
from netiqc.model.network import (
    Network,
    dependence,
    links_sized_by,
    resolve,
    size_parameters,
    source_file,
)
from netiqc.model.resolved import Resolved
from netiqc.uncertainty.kind import Kind
from netiqc.uncertainty.ticks import TickDelay, TickLag

_REACH = 1e6
_REDUCTIONS = (1.0, 8.0, 1e3, 1e6, 1e10)


def swept_parameter(network: Network, over: str | None) -> str:
    """``over``, or by default the only parameter that sizes an uncertainty."""
    if over is not None:
        return over
    names = size_parameters(network)
    if len(names) == 1:
        return names[0]
    cause = (
        f"several parameters size the uncertainty ({', '.join(names)}); choose one with --over"
        if names
        else "no parameter sizes an uncertainty; name one, as in 'interval: h', or use check"
    )
    raise InputError(cause, "parameters", source_file(network))


class Sweep:
    """The networks at positive values of one parameter.

    Attributes
    ----------
    first
        The model's own value, or a positive one if that is not.
    whole
        The parameter counts something.
    """

    def __init__(self, network: Network, name: str, time_scale: float = 1.0) -> None:
        self.network, self.name, self._time_scale = network, name, time_scale
        self.sizes_only, self._monotone = dependence(network, name)
        self.at = lru_cache(maxsize=4)(self._at)
        own = network.parameters[name]
        values = [own] if own > 0 else [1.0, 0.1, 1e-3, 1e-6]
        self.first = next((value for value in values if self.at(value) is not None), 0.0)
        if not self.first:
            raise self._error("the model makes no sense at positive values of it")
        self.whole = self.first % 1 == 0 and not any(
            self.at(self.first * factor) for factor in (1 - 2**-30, 1 + 2**-30)
        )

    def _at(self, value: float) -> Network | None:
        try:
            return self.network.with_parameters(**{self.name: value})
        except InputError:
            return None

    def __getitem__(self, value: float) -> Network:
        return self.at(value) or self.network.with_parameters(**{self.name: value})

    @cached_property
    def last(self) -> float:
        """The end of the search: far above any scale in the model, or where it is last valid."""
        return self.nearest_valid(self._far)

    @property
    def endless(self) -> bool:
        """Whether the model is valid as far as the search goes."""
        return self.last == self._far

    @property
    def stepped(self) -> bool:
        """Whether the parameter is rounded up to whole ticks."""
        sized = links_sized_by(self.network, self.name)
        lags = (
            g for g in resolve(self.network).uncertain if isinstance(g.kind, TickDelay | TickLag)
        )
        return any(np.isin(group.links, sized).any() for group in lags)

    @property
    def _far(self) -> float:
        reach = 1e3 if self.whole else _REACH * max(1.0, self._time_scale)
        return float(f"{max(self.first, 1.0) * reach:.0e}")

    def samples(self) -> list[Resolved]:
        """The network's numbers across the range, at values that tell different fields apart."""
        *_, least = self.starts()
        networks = map(self.at, (least, self.first / pi, self.first * pi, self.last))
        return [resolve(network) for network in networks if network is not None]

    def starts(self) -> Iterator[float]:
        """Falling values at which to look for a first proof."""
        previous = None
        for reduction in _REDUCTIONS:
            goal = float(f"{self.first / reduction:.12g}")
            value = self.nearest_valid(max(1.0, goal // 1) if self.whole else goal)
            if value != previous:
                yield value
            previous = value
        if self.whole and self.at(0.0) is not None:
            yield 0.0

    @cached_property
    def nested(self) -> bool:
        """Whether a larger value only ever enlarges the links' sets."""
        if not (self.sizes_only and self._monotone):
            return False
        *_, least = self.starts()
        pairs = list(zip(*(resolve(self[v]).uncertain for v in (least, self.last)), strict=True))
        if all(_grows(small.kind, large.kind) for small, large in pairs):
            return True
        if all(_grows(large.kind, small.kind) for small, large in pairs):
            raise self._error(
                "raising it shrinks the uncertainty, and a margin needs a parameter that enlarges "
                "it; write the field as a falling function of a new one, such as 1/(1 + p)"
            )
        return False

    def nearest_valid(self, goal: float) -> float:
        """``goal``, or the last value on the way there at which the model makes sense."""
        if self.at(goal) is not None:
            return goal
        return boundary(
            lambda value: self.at(value) is not None, self.first, goal, 1e-6, self.whole
        )

    @cached_property
    def hardens(self) -> bool:
        """Whether claims get harder as the value rises, as for a period with relative jitter."""
        if self.nested or not (self.sizes_only and self._monotone):
            return self.nested
        *_, least = self.starts()
        pairs = zip(*(resolve(self[v]).uncertain for v in (least, self.last)), strict=True)
        return all(_grows(small.kind._hull(), large.kind._hull()) for small, large in pairs)

    def _error(self, cause: str) -> InputError:
        return InputError(cause, f"parameters.{self.name}", source_file(self.network))


def _grows(small: Kind, large: Kind) -> bool:
    """Whether each field's change enlarges the sets on its own.

    The two ends alone would not do: a product of a rising and a falling field can peak between.
    """
    for field in fields(small):
        moved = replace(small, **{field.name: getattr(large, field.name)})
        held_back = replace(large, **{field.name: getattr(small, field.name)})
        if not (moved.contains(small).all() and large.contains(held_back).all()):
            return False
    return bool(large.contains(small).all())
