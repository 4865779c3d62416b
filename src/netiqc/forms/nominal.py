"""The nominal network as one square polynomial matrix, the paper's M."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from netiqc.arrays import Bools, Floats, Ints, expand, owners
from netiqc.forms.couplings import ONE
from netiqc.forms.form import Form, Monomials, make_form
from netiqc.forms.loop import Loop, prepare
from netiqc.forms.rows import Rows
from netiqc.forms.signals import polynomials
from netiqc.forms.sizes import signal_sizes
from netiqc.forms.wiring import Copies, Wiring, explicit_wires
from netiqc.model.resolved import Resolved, TransferAgents
from netiqc.reduction.jets import Vector
from netiqc.reduction.modes import Mode
from netiqc.uncertainty.constant_delay import ConstantDelay


@dataclass(frozen=True, eq=False)
class Characteristic:
    """The rows of M, each paired with itself, with a positive weight for each.

    The roots of det M are the nominal network's poles, and some stable ones from the agents'
    factors. In the low chart ``modes`` roots at zero are divided out.
    """

    loop: Loop
    rows: Rows
    form: Form
    weights: Floats
    modes: int


def characteristic(
    loop: Loop, resolved: Resolved, local: bool = False, agents: Bools | None = None
) -> Characteristic:
    """M for the loop, with the nominal links of ``resolved``, which may have other sizes.

    With ``local`` each row is paired only with its own agent's part of it. That form has the
    graph's pattern, and so far less fill, but it can only be definite where the coupling is weak.
    ``agents`` chooses some of the network's separate components.
    """
    nominal, extended = with_nominal_links(resolved, loop.modes)
    if nominal is not resolved:
        loop = replace(prepare(nominal, loop.frequency, modes=extended), exact=loop.exact)
    elif loop.performance:
        loop = replace(loop, performance=False)
    chosen = np.ones(len(loop.active), dtype=bool) if agents is None else agents
    modes, deflation = 0, loop.deflation
    if deflation is not None:
        modes = int(deflation.orders @ chosen[owners(loop.resolved.input_start)[deflation.pivots]])
    wires = Copies.of(0, np.flatnonzero(loop.cyclic & chosen[loop.target]))
    explicit = explicit_wires(loop, loop.cyclic, np.zeros_like(loop.cyclic))
    explicit &= not local
    wiring = Wiring(loop, Copies.of(0, np.flatnonzero(chosen)), wires, explicit)
    at = np.flatnonzero(explicit[wires.item])
    errors = wiring.delivered.take(at) - wiring.carried(wires.part[at], wires.item[at])
    rows = Rows.stack([wiring.balance, errors])
    left = right = np.arange(rows.count)
    if local:
        own = rows.copy == owners(loop.resolved.input_start)[wiring.balances.item][rows.row]
        right, rows = right + rows.count, Rows.stack([rows.entries(np.flatnonzero(own)), rows])
    signals = polynomials(loop, rows)
    if signals.size != len(right):
        raise AssertionError("the characteristic matrix is not square")
    form = make_form(signals, Monomials.of(left, right, left, ONE), None)
    natural = signal_sizes(loop.resolved, loop.factors, loop.cyclic, False, np.zeros_like(explicit))
    sizes = np.append(natural.port[wiring.balances.item], natural.wire[wires.item[at]])
    return Characteristic(loop, rows, form, sizes**-2.0, modes)


def with_nominal_links(
    resolved: Resolved, modes: Sequence[Mode] = ()
) -> tuple[Resolved, Sequence[Mode]]:
    """The network with an agent inserted into each wire whose nominal link is not the identity.

    That is ``resolved`` itself if there is none. Its modes come with it.
    """
    network = resolved
    for group in resolved.uncertain:
        nominal = group.kind.nominal()
        terms = max(nominal.num.shape[-1], nominal.den.shape[-1])
        num, den = (np.zeros((len(group.links), terms)) for _ in range(2))
        num[:, : nominal.num.shape[-1]], den[:, : nominal.den.shape[-1]] = nominal.num, nominal.den
        changed = np.flatnonzero((num != den).any(axis=1))
        position, wires = expand(resolved.wire_start, group.links[changed])
        sections = group.kind._sections if type(group.kind) is ConstantDelay else 1
        for _ in range(sections if len(wires) else 0):
            modes = _through_new_agents(network, wires, modes)
            network = _insert(network, wires, num[changed[position]], den[changed[position]])
    return network, modes


def _through_new_agents(resolved: Resolved, wires: Ints, modes: Sequence[Mode]) -> list[Mode]:
    """An uncertain wire carries at most a constant in a mode, which its nominal link passes."""
    place = dict(zip(wires.tolist(), range(len(wires)), strict=True))

    def ports(mode: Mode, first: int) -> Vector:
        return {int(first) + place[wire]: jet for wire, jet in mode.wires.items() if wire in place}

    return [
        replace(
            mode,
            inputs=mode.inputs | ports(mode, resolved.input_start[-1]),
            outputs=mode.outputs | ports(mode, resolved.output_start[-1]),
        )
        for mode in modes
    ]


def _insert(resolved: Resolved, wires: Ints, num: Floats, den: Floats) -> Resolved:
    """Each of these wires now ends at a new agent, from which a new wire goes on.

    Every wire becomes an ideal link of its own, and wires keep their numbers.
    """
    count, link = len(wires), owners(resolved.wire_start)
    new = len(resolved.names) + np.arange(count)
    target = resolved.target[link]
    onward = target[wires]
    target[wires] = new
    pick = csr_array((np.ones(count), (np.arange(count), wires)), shape=(count, len(link)))
    kept = diags_array(1.0 - pick.sum(axis=0))
    feed = csr_array(block_array([[resolved.feed @ kept, resolved.feed @ pick.T], [pick, None]]))
    feed.eliminate_zeros()
    steps = 1 + np.arange(count)
    agents = TransferAgents(new, ("u",), ("y",), num[:, None, None], den[:, None, None])
    exact = resolved.exact
    if exact is not None:
        moved = dict(zip(wires.tolist(), range(len(link), len(link) + count), strict=True))
        exact = exact._replace(feed={(u, moved.get(w, w)): g for (u, w), g in exact.feed.items()})
    return replace(
        resolved,
        exact=exact,
        names=[*resolved.names, *(resolved.link_name(int(link[wire])) for wire in wires)],
        batches=(*resolved.batches, agents),
        input_start=np.append(resolved.input_start, resolved.input_start[-1] + steps),
        output_start=np.append(resolved.output_start, resolved.output_start[-1] + steps),
        source=np.append(resolved.source[link], new),
        target=np.append(target, onward),
        wire_start=np.arange(len(link) + count + 1),
        carry=csr_array(block_array([[resolved.carry, None], [None, pick @ pick.T]])),
        feed=feed,
        channel=np.arange(len(link) + count),
        uncertain=(),
    )
