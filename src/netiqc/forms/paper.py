"""The paper's split: its Theorem 4, with the fixed weights xi, eta, zeta and theta.

Each wire is paired with one that runs the other way. Its signals are then a difference a - d. The
sender alone determines a: its error is what the sender receives on the paired wire minus what it
sends, the paper's J z. The rest d, the paper's K z, belongs to the edge. In the expansion of
(a - d)* Pi (a - d), the a-a terms are shared by the parts with the sender (xi), the a-d terms by
those with the edge (eta), and the d-d terms by those with both edges (zeta and theta).
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from netiqc.arrays import Ints, locate, owners
from netiqc.forms.holdings import holdings_of, spread
from netiqc.forms.loop import Loop
from netiqc.forms.terms import Terms, WireProducts
from netiqc.forms.wiring import Wiring
from netiqc.model.resolved import Resolved
from netiqc.partition.partition import Partition


def with_return_wires(loop: Loop) -> Loop:
    """The loop with an ideal link of gain zero against each wire that has no partner."""
    resolved, link = loop.resolved, loop.link
    unpaired = _partners(resolved) < 0
    lonely = link[unpaired]
    source, count = resolved.target[lonely], len(lonely)
    carry = csr_array(
        (np.ones(count), (np.arange(count), resolved.output_start[source])),
        shape=(count, resolved.carry.shape[1]),
    )
    resolved = replace(
        resolved,
        source=np.append(resolved.source, source),
        target=np.append(resolved.target, resolved.source[lonely]),
        wire_start=np.append(resolved.wire_start, len(link) + 1 + np.arange(count)),
        carry=csr_array(vstack([resolved.carry, carry])),
        feed=csr_array(hstack([resolved.feed, csr_array((resolved.feed.shape[0], count))])),
        channel=np.append(resolved.channel, len(resolved.source) + np.arange(count)),
    )
    added = np.ones(count, dtype=bool)
    return replace(
        loop,
        resolved=resolved,
        ideal=np.append(loop.ideal, added),
        cyclic=np.append(loop.cyclic, loop.cyclic[unpaired]),
        smooth=np.append(loop.smooth, ~added),
    )


def _partners(resolved: Resolved) -> Ints:
    """The k-th wire from i to j is paired with the k-th from j to i; -1 where there is none."""
    link = owners(resolved.wire_start)
    source, target = resolved.source[link], resolved.target[link]
    keys = (source << 32) + target
    order = np.argsort(keys, kind="stable")
    keys, back = keys[order], ((target << 32) + source)[order]
    rank = np.arange(len(keys)) - np.searchsorted(keys, keys)
    at = np.searchsorted(keys, back) + rank
    exists = (locate(keys, back) >= 0) & (at < np.searchsorted(keys, back, side="right"))
    partner = np.full(len(keys), -1)
    partner[order[exists]] = order[at[exists]]
    return partner


def add_paper(terms: Terms, partition: Partition) -> None:
    """Add the parts' forms, for a loop that has been through `with_return_wires`."""
    loop, held = terms.loop, holdings_of(terms.loop, partition)
    used, partner = np.flatnonzero(loop.used), _partners(loop.resolved)
    wiring = Wiring(loop, held.agents, spread(held.agents, used, loop.target[used]), terms.explicit)

    sent = spread(held.agents, used, loop.source[used])
    own = wiring.carried(sent.part, sent.item, sender_only=True)
    echo = wiring.delivered.take(wiring.wires.index(sent.part, partner[sent.item]))
    sender = terms.add_wire_signals(sent, own, echo - own)

    edge = held.wires
    at_sender = sent.index(edge.part, edge.item)
    relative = own.take(at_sender) - wiring.carried(edge.part, edge.item)
    relative = relative.only(loop.reads_receiver[edge.item])
    delivered = wiring.delivered.take(wiring.wires.index(edge.part, edge.item))
    rest = terms.add_wire_signals(edge, relative, echo.take(at_sender) - delivered - relative)

    crosses = held.edge_of >= 0

    def add(products: WireProducts, left_on_edge: bool, right_on_edge: bool) -> None:
        one, other = products.left_wire, products.right_wire
        chosen = np.flatnonzero(
            (crosses[one] | (not left_on_edge)) & (crosses[other] | (not right_on_edge))
        )
        one, other = one[chosen], other[chosen]
        if left_on_edge == right_on_edge:
            at, left, right = (edge if left_on_edge else sent).holding_both(one, other)
        elif left_on_edge:
            at, left = edge.holding(one)
            right = sent.index(edge.part[left], other[at])
        else:
            at, right = edge.holding(other)
            left = sent.index(edge.part[right], one[at])
        left = (rest if left_on_edge else sender)[products.left_base, left]
        right = (rest if right_on_edge else sender)[products.right_base, right]
        sign = 1.0 if left_on_edge == right_on_edge else -1.0
        terms.monomials.append(products.between(left, right, chosen[at], sign))

    for products in terms.wire_products():
        for left_on_edge in (False, True):
            for right_on_edge in (False, True):
                add(products, left_on_edge, right_on_edge)
    terms.add_agent_terms(wiring)
