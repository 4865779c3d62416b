"""A model's parameters: free ones, which are numbers, and those defined from others."""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

from netiqc.errors import InputError
from netiqc.model.exact.numbers import decimals
from netiqc.model.expressions.cells import Cells, Rows
from netiqc.model.expressions.expression import NAME, AsWritten
from netiqc.places import KeyPath, ModelError, comma_hint, mapping, shown, unknown


def single_cell(value: Any, path: KeyPath, parameters: Mapping[str, Any]) -> Cells:
    """One number or expression that belongs to no agent or link."""
    return Cells([value], [()], Rows(1, path, None, {}), parameters)


class Parameters:
    """The ``parameters`` of a model.

    Attributes
    ----------
    names
        All of them, as written.
    free
        The values of those that depend on no other.
    derived
        The expressions of the others, each after those that it uses.
    """

    def __init__(self, spec: Any) -> None:
        self.names = mapping(spec, ("parameters",))
        cells: dict[str, Cells] = {}
        for name, value in spec.items():
            path = ("parameters", name)
            if name == "s":
                raise ModelError("s is the Laplace variable; choose another name", path)
            if not NAME.fullmatch(name):
                cause = "a parameter's name has letters, digits and '_', and no digit first"
                raise ModelError(cause + comma_hint(name, value), path)
            cells[name] = single_cell(value, path, spec)
        try:
            uses = {name: sorted(cell.parameters) for name, cell in cells.items()}
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1]
            cause = f"the parameter is defined from itself: {' -> '.join(cycle[:10])}"
            raise ModelError(cause, ("parameters", cycle[0])) from None
        self.free = {n: float(cell.numbers({})[0, 0]) for n, cell in cells.items() if not uses[n]}
        self._cells = cells
        self.derived = {name: cells[name] for name in order if uses[name]}

    def values(self, free: Mapping[str, float]) -> dict[str, float]:
        """The values of all parameters, given those of the free ones."""
        values = dict(free)
        for name, cell in self.derived.items():
            values[name] = float(cell.numbers(values)[0, 0])
        return values

    def as_written(self, free: Mapping[str, float]) -> AsWritten:
        """The same in fractions. A value that was set counts as its shortest decimal."""
        values = AsWritten({name: decimals(value).item() for name, value in free.items()})
        for name, value in self.free.items():
            if free[name] == value:
                values[name] = self._cells[name].numbers(values)[0, 0]
        for name, cell in self.derived.items():
            values[name] = cell.numbers(values)[0, 0]
        return values

    def roots(self, names: Iterable[str]) -> frozenset[str]:
        """The free parameters on which these depend."""
        found = set(names)
        for name, cell in reversed(self.derived.items()):
            if name in found:
                found |= cell.parameters
        return frozenset(found - self.derived.keys())

    def require_free(self, name: str) -> None:
        """Refuse a name that cannot be given a value."""
        if name in self.derived:
            roots = ", ".join(sorted(self.roots([name])))
            raise InputError(f"the parameter '{name}' is defined from {roots}; use that instead")
        if name not in self.free:
            none = "" if self.free else "; the model has no parameters"
            raise InputError(unknown("parameter", str(name), self.free) + none)

    def checked(self, overrides: Mapping[str, Any]) -> dict[str, float]:
        """New values for some free parameters."""
        result = {}
        for name, value in overrides.items():
            self.require_free(name)
            if getattr(value, "shape", None) == ():
                value = value.item()
            real = isinstance(value, Real) and not isinstance(value, bool)
            if not real or abs(value) > 1e308 or math.isnan(value):
                raise InputError(
                    f"the parameter '{name}' needs a finite number, not {shown(value)}"
                )
            result[name] = float(value)
        return result
