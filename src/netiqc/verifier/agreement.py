"""Step 3: the modes at zero of the whole network are what the claim says."""

from collections import defaultdict

from netiqc.model.ports import Ports
from netiqc.verifier.evidence import Claim, Refused
from netiqc.verifier.loop import close
from netiqc.verifier.model import Model
from netiqc.verifier.wiring import merged_wires


def require_modes(model: Model, claim: Claim) -> None:
    """Refuse unless no link's error sees them, and they have the claim's order and groups."""
    agents = range(len(model.agents))
    loop = close(model, agents, merged_wires(model))
    loop.drifting(model)
    if loop.order != claim.order:
        raise Refused(f"the modes at zero have the order {loop.order}, and not {claim.order}")
    if not claim.groups:
        if claim.order > 1:
            raise Refused("the network does not come to rest, as a mode at zero grows")
        return

    # Two outputs differ by a signal of finite energy if they move alike in the modes.
    ports = Ports(model.resolved.names, model.resolved.batches, "output")
    rows = loop.in_modes(loop.outputs).tolist()
    motions = [
        {ports.labels[ports.label[j]]: tuple(rows[j]) for j in outputs if not ports.hidden[j]}
        for outputs in map(model.outputs, agents)
    ]
    if claim.everyone and claim.agreeing < sum(map(bool, motions)):
        raise Refused("the claim leaves out some agents")
    if not any(_agreeing(motions, name, claim) >= claim.agreeing for name in ports.labels):
        raise Refused("the agents do not agree as the claim says")


def _agreeing(motions: list[dict[str, tuple]], name: str, claim: Claim) -> int:
    """The most agents in the claim's number of groups, if each group is alike in one output."""
    alike = defaultdict(list)
    for own in motions:
        if any(own.get(name, ())):
            alike[own[name]].append(own)

    def agrees(group: list[dict[str, tuple]]) -> bool:
        names = claim.outputs or {each for own in group for each in own}
        return all(len({own[each] for own in group if each in own}) == 1 for each in names)

    sizes = sorted((len(group) for group in alike.values() if agrees(group)), reverse=True)
    alone = [1] * (len(motions) - sum(sizes))
    return sum((sizes + alone)[: claim.groups])
