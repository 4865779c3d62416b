"""What an agent has beside its dynamics: ranges of constants, dead times and a clock."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.model.exact.numbers import nearest_floats
from netiqc.model.expressions.cells import Cells, Rows
from netiqc.model.expressions.expression import Values
from netiqc.model.lowering.agents import Inner, Rewritten
from netiqc.model.resolved import Clocks
from netiqc.places import KeyPath, ModelError, name_of

_PERIODS = 1e-15, 1e15


class Common(NamedTuple):
    """What the agents of one group have in common."""

    rewritten: bool = False
    inner: tuple[Inner, ...] = ()
    hidden_inputs: int = 0
    constants: tuple[str, ...] = ()
    delay_key: str = "tf"
    digital: bool = False
    clock: str | None = None


_PLAIN = Common()


def read_features(
    spec: Any, path: KeyPath, new: Rewritten | None
) -> tuple[Common, list[list[Any]]]:
    """What groups an agent, and its cells: the ends of ranges, the dead times and the period."""
    common, ranges, delays = _PLAIN, [], []
    if new is not None:
        uncertain, key = spec.get("uncertain", {}), "input_delay" if "input_delay" in spec else "tf"
        common = Common(True, new.links, new.hidden_inputs, tuple(uncertain), key)
        ranges, delays = [end for ends in uncertain.values() for end in ends], new.delays
    if "dt" in spec:
        clock = name_of(spec["clock"], (*path, "clock")) if "clock" in spec else None
        return common._replace(digital=True, clock=clock), [ranges, delays, [spec["dt"]]]
    if "clock" in spec:
        raise ModelError(
            "only a digital agent has a clock; give its period as 'dt'", (*path, "clock")
        )
    return common, [ranges, delays, []]


class Features:
    """The features of a group of agents. ``delays`` has each one's dead times in turn."""

    def __init__(
        self, common: Common, cells: list[list[Any]], rows: Rows, parameters: Collection[str]
    ) -> None:
        self.common, self.rows, self.delays = common, rows, cells[1]
        for name in common.constants:
            if name in parameters or name in rows.attributes:
                cause = f"'{name}' is also a parameter or an attribute; rename one of the two"
                raise rows.error(cause, None, ("uncertain", name))
        columns: list[list[KeyPath]] = [
            [("uncertain", name, end) for name in common.constants for end in (0, 1)],
            [(common.delay_key,) for link in common.inner if link.is_delay],
            [("dt",)] * common.digital,
        ]
        self.ranges, self.times, self.period = tables = [
            Cells(values, places, rows, parameters)
            for values, places in zip(cells, columns, strict=True)
        ]
        self.parameters = set().union(*(table.parameters for table in tables))

    def validate(self, values: Values) -> None:
        """Refuse numbers that make no sense."""
        if self.common == _PLAIN:
            return
        ends, times, period = (
            nearest_floats(t.numbers(values)) for t in (self.ranges, self.times, self.period)
        )
        for row, number in np.argwhere(ends[:, ::2] > ends[:, 1::2])[:1]:
            cause = "the range runs from {:g} down to {:g}".format(*ends[row, 2 * number :])
            raise self.rows.error(cause, row, ("uncertain", self.common.constants[number]))
        for row, number in np.argwhere(times < 0)[:1]:
            cause = f"a dead time must not be negative, but is {times[row, number]:g}"
            raise self.rows.error(cause, row, (self.common.delay_key,))
        for row, _ in np.argwhere((period < _PERIODS[0]) | (period > _PERIODS[1]))[:1]:
            cause = "must be from {:g} to {:g}, but is {:g}".format(*_PERIODS, period[row, 0])
            raise self.rows.error(cause, row, ("dt",))


def clocks_of(groups: Sequence[tuple[Ints, Features]], count: int, values: Values) -> Clocks | None:
    """The clocks of the agents in these groups, or None if all are continuous."""
    period: Floats = np.zeros(count)
    label, known = np.full(count, -1), dict[Any, tuple[int, float]]()
    for agents, features in groups:
        if not features.common.digital:
            continue
        name, own = features.common.clock, features.period.numbers(values)[:, 0]
        period[agents] = own
        for row, (agent, dt) in enumerate(zip(agents.tolist(), own.tolist(), strict=True)):
            key = (agent,) if name == "own" else name or dt
            label[agent], shared = known.setdefault(key, (len(known), dt))
            if dt != shared:
                cause = f"the clock '{name}' has the period {shared!r}, not {dt!r}"
                raise features.rows.error(cause, row, ("dt",))
    return Clocks(period, label) if known else None
