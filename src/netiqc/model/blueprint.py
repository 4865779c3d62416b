"""A model document, checked and compiled so that new parameter values cost little."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netiqc.model.agents import read_agents
from netiqc.model.links import Links
from netiqc.model.parameters import Parameters
from netiqc.model.ports import Ports
from netiqc.model.resolved import Resolved
from netiqc.model.topology import Topology
from netiqc.model.wiring import Wiring


class Blueprint:
    """Everything about a model that its parameter values do not change.

    Attributes
    ----------
    document
        The model as `netiqc.model.document.normalised` returns it. Nothing may change it.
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
            document.get("links", []), document.get("each_link"), topology, number, values
        )
        self.wiring = wiring = Wiring(links, inputs, outputs)
        self.notes = (*(topology.notes if topology else ()), *links.notes)
        if topology and "each_link" not in document:
            self.notes += ("There is no 'each_link', so the graph's links are ideal, with gain 1.",)
        self.shaping = parameters.roots(topology.parameters if topology else ())
        self.dynamic = parameters.roots(
            wiring.parameters.union(*(g.parameters for g in self.groups))
        )
        self.sizing = parameters.roots(name for sizes in links.sizes for name in sizes.parameters)
        self._values = values
        self._uncertain = [sizes.uncertain(values) for sizes in links.sizes]
        self.resolved = Resolved(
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
        )

    def moved(self, base: Resolved, free: Mapping[str, float]) -> Resolved:
        """``base`` at other values, none of them `shaping`. What they leave alone is shared."""
        values = self.parameters.values(free)
        before = self.parameters.values(base.parameters)
        changed = {name for name, value in values.items() if value != before[name]}
        batches, feed = base.batches, base.feed
        if any(group.parameters & changed for group in self.groups):
            batches = tuple(
                group.batch(values) if group.parameters & changed else batch
                for group, batch in zip(self.groups, batches, strict=True)
            )
        if self.wiring.parameters & changed:
            feed = self.wiring.feed(values)
        changed = {name for name, value in values.items() if value != self._values[name]}
        uncertain = tuple(
            part
            for sizes, parts in zip(self.links.sizes, self._uncertain, strict=True)
            for part in (sizes.uncertain(values) if sizes.parameters & changed else parts)
        )
        return replace(base, batches=batches, feed=feed, uncertain=uncertain, parameters=dict(free))
