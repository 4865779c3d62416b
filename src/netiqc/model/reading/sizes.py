"""Reading the links' ``uncertainty``, and evaluating it to instances of the kinds."""

import re
from collections.abc import Collection, Iterator
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from netiqc.arrays import Floats, Ints
from netiqc.model.expressions.cells import Cells, Rows
from netiqc.model.expressions.expression import Values
from netiqc.model.expressions.rational import degree, padded
from netiqc.model.expressions.transfer import Form, Transfers, read_entry
from netiqc.model.resolved import UncertainLinks
from netiqc.places import KeyPath, ModelError, flag, mapping, name_of, names_of, shown, unknown
from netiqc.uncertainty.kind import Kind, SizeError
from netiqc.uncertainty.multiplier import Filter
from netiqc.uncertainty.registry import kind_named, kind_names

_DESCRIBED_BY = {
    "saturat|deadzone|deadband": "{kind: slope, lower: 0, upper: 1, odd: true}",
    "loss|drop": "{kind: sampled, interval: h, dropouts: 2}",
    "jitter": "{kind: varying_delay, max: h}",
    "^delay$|latency": "{kind: constant_delay, max: h}, or varying_delay if it changes",
}
"""Everyday words for what a link does, and the kind that describes it."""


class Family(NamedTuple):
    """What the links of one `UncertainLinks` have in common."""

    kind: type[Kind]
    multipliers: tuple[str, ...]
    flags: tuple[tuple[str, bool], ...]
    numbers: tuple[str, ...]
    filters: tuple[str, ...]


@cache
def kind_fields(kind: type[Kind]) -> dict[str, Any]:
    """The keys of a kind, with their defaults: ``MISSING`` for those that must be given."""
    return {
        field.name: field.default if field.default_factory is MISSING else None
        for field in fields(kind)
        if not field.name.startswith("_")
    }


class UncertaintyReader:
    """Reads ``uncertainty`` mappings, and checks each combination of keys only once."""

    def __init__(self) -> None:
        self.kinds = {name: kind_named(name) for name in kind_names()}
        self.families: dict[tuple[Any, ...], Family] = {}

    def read(self, spec: Any, path: KeyPath) -> tuple[tuple[Family, tuple[Form, ...]], list[Any]]:
        """The family and the forms of its filters; a cell per number and two lists per filter."""
        name = mapping(spec, path, None if type(spec) is dict else ["kind"]).get("kind")
        if type(name) is not str or name not in self.kinds:
            if name is None:
                cause = f"the key 'kind' is missing; the choices are {', '.join(self.kinds)}"
                raise ModelError(cause, path)
            path = (*path, "kind")
            raise ModelError(_unknown_kind(name_of(name, path), self.kinds), path)
        kind = self.kinds[name]
        chosen = spec.get("multipliers")
        if chosen is not None:
            chosen = names_of(chosen, (*path, "multipliers"))
        flags = tuple((key, flag(spec[key], (*path, key))) for key in kind.flags if key in spec)
        key = (name, chosen, flags, *spec)
        if (family := self.families.get(key)) is None:
            family = self.families[key] = _family(kind, spec, chosen, dict(flags), path)
        defaults = kind_fields(kind)
        cells = [spec[key] if key in spec else float(defaults[key]) for key in family.numbers]
        forms = []
        for field in family.filters:
            lists: tuple[list[Any], list[Any]] = ([], [])
            forms.append(read_entry(spec[field], (*path, field), *lists))
            cells.append(lists)
        return (family, tuple(forms)), cells


def _unknown_kind(name: str, kinds: Collection[str]) -> str:
    letters = re.sub(r"[\W_]", "", name.casefold())
    for words, spec in _DESCRIBED_BY.items():
        if re.search(words, letters):
            return f"unknown kind {shown(name)}; write such a link as {spec}"
    return unknown("kind", name, kinds)


def _family(
    kind: type[Kind],
    spec: dict[str, Any],
    chosen: tuple[str, ...] | None,
    flags: dict[str, bool],
    path: KeyPath,
) -> Family:
    defaults = kind_fields(kind)
    mapping(spec, path, ("kind", *defaults, "multipliers"))
    for key, default in defaults.items():
        if default is MISSING and key not in spec:
            raise ModelError(f"the kind '{kind.name}' needs the key '{key}'", path)
    for position, name in enumerate(chosen or ()):
        if name not in kind.multiplier_names:
            cause = unknown("multiplier", name, kind.multiplier_names)
            raise ModelError(cause, (*path, "multipliers", position))
    if chosen == ():
        cause = f"name at least one of {', '.join(kind.multiplier_names)}"
        raise ModelError(cause, (*path, "multipliers"))
    present = [key for key, default in defaults.items() if key in spec or default is not None]
    return Family(
        kind,
        tuple(name for name in kind.multiplier_names if chosen is None or name in chosen),
        tuple((key, flags.get(key, defaults[key])) for key in kind.flags),
        tuple(key for key in present if key not in kind.flags + kind.filters),
        tuple(key for key in kind.filters if key in spec),
    )


class SizeTable:
    """The fields of links that are written alike. ``cells`` has an item for each written link."""

    def __init__(
        self,
        common: tuple[Family, tuple[Form, ...]],
        cells: list[list[Any]],
        links: Ints,
        rows: Rows,
        parameters: Collection[str],
    ) -> None:
        self.family, forms = common
        self.links, self.rows = links, rows
        columns = zip(*cells, strict=True)
        self.numbers = {
            key: Cells(list(next(columns)), [("uncertainty", key)], rows, parameters)
            for key in self.family.numbers
        }
        self.filters = {}
        for key, form, column in zip(self.family.filters, forms, columns, strict=True):
            written, listed = ([cell for lists in column for cell in lists[i]] for i in (0, 1))
            place = ("uncertainty", key)
            self.filters[key] = Transfers([form], [place], written, listed, rows, parameters)
        self.filter_parameters = frozenset().union(*(t.parameters for t in self.filters.values()))
        self.parameters = self.filter_parameters.union(
            *(c.parameters for c in self.numbers.values())
        )


class Sizes:
    """All uncertain links of one family, and the channels that they share."""

    def __init__(self, tables: list[SizeTable], channel: Ints) -> None:
        self.tables, self.family = tables, tables[0].family
        self.parameters = frozenset().union(*(table.parameters for table in tables))
        links = np.concatenate([table.links for table in tables])
        self.order = np.argsort(links, kind="stable")
        self.links = links[self.order]
        self.followers = np.flatnonzero(channel[self.links] != self.links)
        leaders = channel[self.links[self.followers]]
        self.leaders = np.searchsorted(self.links, leaders)
        for stray in self.followers[self.links[self.leaders] != leaders][:1]:
            cause = "links on one channel must have the same kind, fields and multipliers"
            raise self._error(cause, stray, ("channel",))

    def _error(self, cause: str, position: int, suffix: KeyPath) -> ModelError:
        link = self.links[position]
        table = next(table for table in self.tables if link in table.links)
        return table.rows.error(cause, int(np.searchsorted(table.links, link)), suffix)

    def _joined(self, key: str, parts: list[Floats]) -> Floats:
        """One field of all tables, in the order of the links."""
        field = parts[0] if len(parts) == 1 else np.concatenate(parts)[self.order]
        differs = field[self.followers] != field[self.leaders]
        if differs.any():
            cause = f"links on one channel must have the same '{key}'"
            raise self._error(
                cause, self.followers[np.argwhere(differs)[0, 0]], ("uncertainty", key)
            )
        return field

    def uncertain(self, values: Values) -> tuple[UncertainLinks, ...]:
        """The links' sets at these parameter values."""
        given: dict[str, Any] = dict(self.family.flags)
        for key in self.family.numbers:
            parts = [table.numbers[key].numbers(values)[:, 0] for table in self.tables]
            given[key] = self._joined(key, parts)
        result = []
        for members, chosen in self._by_filter_degree(given, values):
            kind = self.family.kind(**chosen)
            try:
                kind.validate()
            except SizeError as error:
                position = np.arange(len(self.links))[members][error.link]
                raise self._error(error.cause, position, ("uncertainty", error.field)) from None
            result.append(UncertainLinks(self.links[members], kind, self.family.multipliers))
        return tuple(result)

    def _by_filter_degree(
        self, given: dict[str, Any], values: Values
    ) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Links and their fields, split so that each `Filter` has one degree."""
        if not self.family.filters:
            yield slice(None), given
            return
        filters = {}
        for key in self.family.filters:
            parts = [table.filters[key].rationals(values) for table in self.tables]
            terms = max(part.den.shape[-1] for part in parts)
            filters[key] = [
                self._joined(key, [padded(part[side][:, 0], terms) for part in parts])
                for side in (0, 1)
            ]
        degrees = np.column_stack([degree(den) for _, den in filters.values()])
        for own in np.unique(degrees, axis=0):
            members = np.flatnonzero((degrees == own).all(axis=1))
            chosen = given | {key: given[key][members] for key in self.family.numbers}
            for (key, (num, den)), top in zip(filters.items(), own, strict=True):
                chosen[key] = Filter(num[members, : top + 1], den[members, : top + 1])
            yield members, chosen
