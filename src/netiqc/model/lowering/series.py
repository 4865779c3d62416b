"""Several uncertainties on one link, as links in series."""

from netiqc.model.lowering.draft import Draft, Wire


def join_series(draft: Draft) -> None:
    """Let each later stage, which is a copy of its link, read the stage before through a relay."""
    for later, earlier in sorted(draft.written.follows.items()):
        first, second = draft.links[earlier], draft.links[later]
        relay = draft.relay(f"{draft.name_of(first)}, passed on", len(first.wires))
        ends = [{(relay, place): 1} for place in range(len(first.wires))]
        first.wires = [Wire(wire.carry, end) for wire, end in zip(first.wires, ends, strict=True)]
        second.wires = [Wire(end, wire.feed) for wire, end in zip(second.wires, ends, strict=True)]
        first.target = second.source = relay
