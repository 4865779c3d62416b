"""A model document, checked and compiled so that new parameter values cost little."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netiqc.errors import NumericalError
from netiqc.model.expressions.expression import Values
from netiqc.model.expressions.parameters import Parameters
from netiqc.model.lowering.draft import Lowered
from netiqc.model.lowering.views import differs_in_sizes, real_network
from netiqc.model.ports import Ports
from netiqc.model.reading.agents import read_agents
from netiqc.model.reading.features import clocks_of
from netiqc.model.reading.links import Links
from netiqc.model.reading.topology import Topology
from netiqc.model.reading.wiring import Wiring
from netiqc.model.resolved import Clocks, Resolved
from netiqc.places import ModelError


class Blueprint:
    """Everything about a model that its parameter values do not change.

    Attributes
    ----------
    document
        The model as `netiqc.model.reading.document.normalised` returns it. Nothing may change it.
    resolved
        The numbers at the document's own parameter values.
    shaping, dynamic, sizing
        The free parameters that set the graph's size; the agents or gains; the uncertainty.
    """

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        self.parameters = parameters = Parameters(document.get("parameters", {}))
        values = parameters.values(parameters.free)
        topology = Topology(document["graph"], values) if "graph" in document else None
        number, self.groups = read_agents(
            document.get("agents", {}), document.get("each_agent"), topology, values
        )
        names = tuple(number)
        inputs, outputs = Ports(names, self.groups, "input"), Ports(names, self.groups, "output")
        batches = tuple(group.batch(values) for group in self.groups)
        self.links = links = Links(
            document.get("links", []),
            document.get("each_link"),
            topology,
            number,
            values,
            self.groups,
        )
        self.wiring = wiring = Wiring(links, inputs, outputs)
        self.notes = (*(topology.notes if topology else ()), *links.notes)
        if topology and "each_link" not in document:
            self.notes += ("There is no 'each_link', so the graph's links are ideal, with gain 1.",)
        self.shaping = parameters.roots(topology.parameters if topology else ())
        self.dynamic = parameters.roots(
            wiring.parameters.union(*(g.parameters for g in self.groups))
        )
        self.sizing = parameters.roots(self._sizing())
        self._values = values
        self._uncertain = [sizes.uncertain(values) for sizes in links.sizes]
        self._last: Lowered | None = None
        written = Resolved(
            names=names,
            batches=batches,
            input_start=inputs.start,
            output_start=outputs.start,
            source=links.source,
            target=links.target,
            wire_start=wiring.wire_start,
            carry=wiring.carry,
            feed=wiring.feed(values),
            channel=links.channel,
            uncertain=tuple(part for parts in self._uncertain for part in parts),
            disturbances=inputs.listed(document.get("disturbances", []), number, ("disturbances",)),
            errors=outputs.listed(document.get("errors", []), number, ("errors",)),
            parameters=dict(parameters.free),
            labels=links.labels,
            clocks=self._clocks(len(names), values),
            follows=links.follows,
        )
        self.resolved = self._lowered(written)

    def _sizing(self) -> set[str]:
        """Without any other, a dead time or a period counts as the size of an uncertainty."""
        tables = (table for sizes in self.links.sizes for table in sizes.tables)
        features = [group.features for group in self.groups]
        return set[str]().union(
            *(table.parameters for table in tables if table.links[0] < self.links.first_inner),
            *(own.ranges.parameters for own in features),
        ) or set[str]().union(*(own.parameters for own in features))

    def _clocks(self, count: int, values: Values) -> Clocks | None:
        return clocks_of([(group.agents, group.features) for group in self.groups], count, values)

    def _lowered(self, written: Resolved) -> Resolved:
        """The real network. Its structure is kept while only the uncertainty's sizes change."""
        if (last := self._last) and differs_in_sizes(written, last.resolved.written):
            sets = last.resize(written.uncertain)
            return replace(
                last.resolved, uncertain=sets, parameters=written.parameters, written=written
            )
        try:
            self._last = last = real_network(written)
        except NumericalError as error:
            raise ModelError(str(error), ("agents",)) from None
        return written if last is None else last.resolved

    def moved(self, base: Resolved, free: Mapping[str, float]) -> Resolved:
        """``base`` at other values, none of them `shaping`. What they leave alone is shared."""
        values = self.parameters.values(free)
        before = self.parameters.values(base.parameters)
        changed = {name for name, value in values.items() if value != before[name]}
        base = base.unlowered
        batches, feed, clocks = base.batches, base.feed, base.clocks
        if any(group.parameters & changed for group in self.groups):
            batches = tuple(
                group.batch(values) if group.parameters & changed else batch
                for group, batch in zip(self.groups, batches, strict=True)
            )
            clocks = self._clocks(len(base.names), values)
        if self.wiring.parameters & changed:
            feed = self.wiring.feed(values)
        changed = {name for name, value in values.items() if value != self._values[name]}
        uncertain = tuple(
            part
            for sizes, parts in zip(self.links.sizes, self._uncertain, strict=True)
            for part in (sizes.uncertain(values) if sizes.parameters & changed else parts)
        )
        return self._lowered(
            replace(
                base,
                batches=batches,
                feed=feed,
                clocks=clocks,
                uncertain=uncertain,
                parameters=dict(free),
            )
        )
