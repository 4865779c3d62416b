"""Reading ``links`` and ``each_link`` into arrays and tables."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netiqc import limits
from netiqc.arrays import Ints, starts
from netiqc.model.expressions.cells import Cells, Rows, matrix_cells, matrix_columns
from netiqc.model.ports import Ports, split_port
from netiqc.model.reading.agents import AgentGroup
from netiqc.model.reading.sections import Section, inner_links, later_stages, series_labels
from netiqc.model.reading.sizes import Sizes, SizeTable, UncertaintyReader
from netiqc.model.reading.topology import Topology
from netiqc.places import KeyPath, ModelError, flag, mapping, name_of, required, shown

TEMPLATE_KEYS = ("from", "to", "gain", "uncertainty", "relative", "channel")
LINK_KEYS = (*TEMPLATE_KEYS, "replace")


class Gains(NamedTuple):
    """The gains of links, written as single values, flat lists or matrices of one shape."""

    links: Ints
    shape: tuple[int, ...]
    cells: Cells


def templates_of(each_link: Any) -> list[tuple[KeyPath, Any]]:
    """The templates in ``each_link``, with their places. Without any, links are ideal."""
    if type(each_link) is list:
        return [(("each_link", position), spec) for position, spec in enumerate(each_link)]
    return [(("each_link",), {} if each_link is None else each_link)]


class Links:
    """All links of a model: the graph's, template by template, and then the written ones.

    After them come the later stages of links in series, and from ``first_inner`` on the links
    within agents. ``follows`` and ``labels`` are as in `Resolved`.
    """

    def __init__(
        self,
        specs: Any,
        each_link: Any,
        topology: Topology | None,
        number: Mapping[str, int],
        parameters: Collection[str],
        groups: Sequence[AgentGroup] = (),
    ) -> None:
        if type(specs) is not list:
            raise ModelError(f"expected a list of links, found {shown(specs)}", ("links",))
        templates = templates_of(each_link) if topology else []
        if len(specs) + (len(topology.source) * len(templates) if topology else 0) > limits.LINKS:
            raise ModelError(f"more than the limit of {limits.LINKS:,} links", ("links",))
        self.notes: list[str] = []
        self.gains: list[Gains] = []
        self._tables: list[SizeTable] = []
        self._leaders: dict[tuple[str, int], int] = {}
        written = _written_section(specs, number)
        arcs = self._kept_arcs(specs, written, topology, list(number), bool(templates))
        self.sections = []
        for path, spec in templates if topology else ():
            assert topology is not None
            mapping(spec, path, TEMPLATE_KEYS)
            ends = topology.source[arcs], topology.target[arcs]
            rows = Rows(len(arcs), path, None, topology.of_arcs(arcs), topology.nodes, ends)
            source, target = (
                [name_of(spec[key], (*path, key)) if key in spec else None]
                for key in ("from", "to")
            )
            self.sections.append(Section(rows, *ends, source, target))
        self.sections.append(written)
        lists = [*([spec] for _, spec in templates), specs]
        stages = [0] * len(lists)
        self.follows, later = later_stages(self.sections, lists)
        self.first_inner = sum(section.rows.count for section in self.sections) + len(self.follows)
        inner = inner_links(groups, list(number), self.first_inner)
        for section, own, stage in (*later, *inner.sections):
            self.sections.append(section)
            lists.append(own)
            stages.append(stage)
        self.start = starts(np.array([section.rows.count for section in self.sections]))
        self.source = np.concatenate([section.source for section in self.sections])
        self.target = np.concatenate([section.target for section in self.sections])
        self.relative = np.zeros(len(self.source), bool)
        self.channel = np.append(np.arange(self.first_inner), inner.channel)
        self.labels = (
            series_labels(self.follows, self.source, self.target, list(number)) | inner.labels
        )
        reader = UncertaintyReader()
        for section, first, own, stage in zip(
            self.sections, self.start.tolist(), lists, stages, strict=False
        ):
            self._read(own, section.rows, first, stage, reader, parameters)
        families = defaultdict(list)
        tables = [table for table in self._tables if len(table.links)]
        present = {table.family for table in tables}
        for table in tables:
            # Older models may list all but the filtered multipliers, and mean the default.
            every = table.family._replace(multipliers=table.family.kind.multiplier_names)
            if every in present and {*table.family.multipliers, "filtered"} == {*every.multipliers}:
                table.family = every
            families[table.family].append(table)
        self.sizes = [Sizes(tables, self.channel) for tables in families.values()]

    def _kept_arcs(
        self,
        specs: list[Any],
        written: Section,
        topology: Topology | None,
        names: list[str],
        generates: bool,
    ) -> Ints:
        """The graph's arcs that no written link replaces."""
        replaces = np.array(
            [
                "replace" in spec and flag(spec["replace"], ("links", position, "replace"))
                for position, spec in enumerate(specs)
            ],
            bool,
        )
        pairs = written.source * len(names) + written.target
        arcs = (
            topology.source * len(names) + topology.target if topology and generates else pairs[:0]
        )
        beside = np.isin(pairs, arcs)
        for link in np.flatnonzero(replaces & ~beside)[:1]:
            cause = "the graph gives no link between these agents to replace"
            raise ModelError(cause, ("links", int(link), "replace"))
        for link in np.flatnonzero(beside & ~np.isin(pairs, pairs[replaces]))[:1]:
            self.notes.append(
                f"links[{link}] ({names[written.source[link]]} -> {names[written.target[link]]}) "
                "is added beside the graph's link; give it 'replace: true' to take its place."
            )
        return np.flatnonzero(~np.isin(arcs, pairs[replaces]))

    def _read(
        self,
        specs: list[Any],
        rows: Rows,
        first: int,
        stage: int,
        reader: UncertaintyReader,
        parameters: Collection[str],
    ) -> None:
        """Read all but the ends of one section's links, with this stage of those in series."""
        template = rows.keys is None
        gains: dict[Any, tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))
        sizes: dict[Any, tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))
        for position, spec in enumerate(specs):
            path = rows.path if rows.keys is None else (*rows.path, rows.keys[position])
            own = slice(first, first + rows.count) if template else first + position
            shape, cells = matrix_cells(spec.get("gain", 1.0), (*path, "gain"))
            positions, table = gains[shape]
            positions.append(position)
            table += cells
            if "uncertainty" in spec:
                given, place = spec["uncertainty"], (*path, "uncertainty")
                if listed := type(given) is list:
                    given, place = given[stage], (*place, stage)
                common, cells = reader.read(given, place)
                positions, table = sizes[common, listed]
                positions.append(position)
                table.append(cells)
            if "relative" in spec:
                self.relative[own] = flag(spec["relative"], (*path, "relative"))
            if "channel" in spec:
                if str(spec["channel"]).lower() in ("none", "false", "true"):
                    cause = "name the channel, or leave the key out for an independent link"
                    raise ModelError(cause, (*path, "channel"))
                name = name_of(spec["channel"], (*path, "channel"))
                if "uncertainty" not in spec:
                    raise ModelError("a link on a channel needs an uncertainty", (*path, "channel"))
                if rows.count:
                    self.channel[own] = self._leaders.setdefault((name, stage), first + position)

        def part(positions: list[int]) -> tuple[Ints, Rows]:
            if template:
                return first + np.arange(rows.count), rows
            return first + np.array(positions), rows.subset(positions)

        for shape, (positions, table) in gains.items():
            links, own_rows = part(positions)
            if shape and max(shape) > limits.PORTS:
                cause = f"more rows or columns than the limit of {limits.PORTS}"
                raise own_rows.error(cause, None, ("gain",))
            columns = matrix_columns(("gain",), shape)
            self.gains.append(Gains(links, shape, Cells(table, columns, own_rows, parameters)))
        for (common, listed), (positions, table) in sizes.items():
            links, own_rows = part(positions)
            if listed:
                own_rows = replace(own_rows, relocate=partial(_in_stage, stage))
            self._tables.append(SizeTable(common, table, links, own_rows, parameters))

    def section_of(self, link: int) -> tuple[Section, int]:
        """A link's section, and its row there."""
        position = int(np.searchsorted(self.start, link, side="right")) - 1
        return self.sections[position], int(link - self.start[position])

    def error(self, cause: str, link: int, *suffix: str) -> ModelError:
        """An error at the place where a link is written."""
        section, row = self.section_of(link)
        return section.rows.error(cause, row, suffix)

    def ports(self, ports: Ports) -> tuple[Ints, Ints]:
        """For each link, the first port and the number of ports at its end on this side."""
        sending = ports.side == "output"
        names = [s.source_ports if sending else s.target_ports for s in self.sections]
        labels = [
            np.broadcast_to(ports.labelled(own), section.rows.count)
            for own, section in zip(names, self.sections, strict=True)
        ]
        agents = self.source if sending else self.target
        first, count = ports.find(agents, np.concatenate(labels))
        for link in np.flatnonzero(count == 0)[:1]:
            section, row = self.section_of(link)
            own = section.source_ports if sending else section.target_ports
            cause = ports.missing(agents[link], own[row % len(own)] or "")
            raise self.error(cause, link, "from" if sending else "to")
        return first, count


def _in_stage(stage: int, place: KeyPath) -> KeyPath:
    return (place[0], stage, *place[1:]) if place[0] == "uncertainty" else place


def _written_section(specs: list[Any], number: Mapping[str, int]) -> Section:
    ends: dict[str, tuple[list[int], list[str | None]]] = {"from": ([], []), "to": ([], [])}
    for position, spec in enumerate(specs):
        path = ("links", position)
        mapping(spec, path, LINK_KEYS)
        for key, (agents, ports) in ends.items():
            agent, port = split_port(required(spec, key, path), number, (*path, key))
            agents.append(agent)
            ports.append(port)
    source, target = (np.array(agents, np.int64) for agents, _ in ends.values())
    rows = Rows(len(specs), ("links",), range(len(specs)), {})
    return Section(rows, source, target, ends["from"][1], ends["to"][1])
