"""The certificate of the whole network: the paper's Lemma 1."""

import numpy as np

from netiqc.arrays import Floats
from netiqc.forms.terms import Terms
from netiqc.forms.wiring import Copies, Wiring


def add_whole(terms: Terms, static: Floats | None = None) -> None:
    """Add Q = -[N; M]* Pi [N; M], where N gives the carried signals and M the links' errors.

    The unknowns suit these values of the variables, if all are ``static``.
    """
    loop = terms.loop
    compliance = None
    if static is not None:
        with np.errstate(all="ignore"):
            compliance = abs(loop.resolved.feed).sum(axis=0) ** 2 / static[terms.anchor]
    agents, wires = (Copies.of(0, np.flatnonzero(held)) for held in (loop.active, loop.used))
    wiring = Wiring(loop, agents, wires, terms.explicit, compliance)
    add_links(terms, wiring, Copies(wires.keys[terms.explicit[wires.item]]))
    terms.add_agent_terms(wiring)


def add_links(terms: Terms, wiring: Wiring, wires: Copies) -> None:
    """Add each term of the multipliers, shared equally by the parts that hold its two wires."""
    value = wiring.carried(wires.part, wires.item)
    error = wiring.delivered.take(wiring.wires.index(wires.part, wires.item)) - value
    signal = terms.add_wire_signals(wires, value, error)
    for products in terms.wire_products():
        at, left, right = wires.holding_both(products.left_wire, products.right_wire)
        one, other = signal[products.left_base, left], signal[products.right_base, right]
        terms.monomials.append(products.between(one, other, at))
