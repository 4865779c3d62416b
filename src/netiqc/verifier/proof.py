"""The whole proof. Each step raises `Refused` unless it holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import inf, nextafter

import networkx as nx
from flint import fmpq_mat

from netiqc.progress import Progress, silent
from netiqc.uncertainty.kind import Action
from netiqc.verifier import limits
from netiqc.verifier.agreement import require_modes
from netiqc.verifier.evidence import Claim, Hints, Refused, Weight, Wire
from netiqc.verifier.exact import System, nonzero_rows, picking, sparse
from netiqc.verifier.inequality import require_negative
from netiqc.verifier.loop import Loop, close
from netiqc.verifier.model import Model
from netiqc.verifier.multipliers import Constraint, Multipliers, Term
from netiqc.verifier.wiring import Performance, require_equivalent, rough_outputs


@dataclass(eq=False)
class _Component:
    """Agents that no hinted wire or weight joins to any others."""

    agents: list[int] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    weights: list[Weight] = field(default_factory=list)
    disturbances: list[int] = field(default_factory=list)
    errors: list[int] = field(default_factory=list)
    """By position among the component's outputs."""


def prove(claim: Claim, hints: Hints, progress: Progress = silent) -> None:
    """Return only if the claim is true.

    Raises
    ------
    Refused
        If the hints do not prove it.
    InputError
        If the network is past a limit.
    NumericalError
        If the inequality cannot be decided.
    """
    model, gain = Model.of(claim, hints), claim.gain is not None
    performance = require_equivalent(model, hints.wires, gain)
    if claim.gain is not None:
        least = min(claim.gain, hints.performance)
        if not (least > 0 if performance.errors else claim.gain >= 0):
            raise Refused("the gain and its weight must be positive")
    components = _components(model, hints, performance)
    loops = [close(model, c.agents, c.wires, c.disturbances) for c in components]
    for loop in loops:
        limits.require_at_most(
            limits.UNCERTAIN_WIRES, loop.inputs.nrows(), "uncertain signals in one loop"
        )
    for loop in loops:
        loop.require_stable()
    if claim.order or claim.groups or any(loop.order for loop in loops):
        require_modes(model, claim)

    multipliers, proved = Multipliers(model, hints, rough_outputs(model, gain)), set()
    for component, loop in zip(components, loops, strict=True):
        drifting = loop.drifting(model)
        constraints = [multipliers.constraint(w, loop.wires, drifting) for w in component.weights]
        if claim.gain is not None and component.errors:
            constraints += _gain_terms(component, claim.gain, hints.performance)
        if loop.inputs.nrows():
            signals = dict(_signals(loop, component, constraints))
            if not signals:
                raise Refused("a link on a cycle has no multiplier")
            numbers = [(m.ncols(), *m.entries()) for system in signals.values() for m in system]
            if (problem := (*signals, *numbers, *constraints)) not in proved:
                require_negative(signals, constraints, hints, progress)
                proved.add(problem)


def _components(model: Model, hints: Hints, performance: Performance) -> list[_Component]:
    """A wire that reads and feeds nothing is a component without agents, unless it is weighted."""
    joined = nx.utils.UnionFind([*model.agents, *hints.wires])
    first: dict[int, Wire] = {}
    for wire in hints.wires:
        joined.union(wire, *model.ends(wire))
        if (link := model.link(wire)).action is Action.MIXING:  # one wire may affect another
            joined.union(wire, first.setdefault(link.number, wire))
    for weight in hints.weights:
        distinct = set(weight.wires).intersection(range(len(hints.wires)))
        if not 0 < len(distinct) == len(weight.wires):
            raise Refused("a weight is not over distinct wires of the proof")
        joined.union(*(hints.wires[k] for k in weight.wires))
    found = {joined[member]: _Component() for member in joined}
    for agent in sorted(model.agents):
        found[joined[agent]].agents.append(agent)
    for wire in hints.wires:
        found[joined[wire]].wires.append(wire)
    for weight in hints.weights:
        found[joined[hints.wires[weight.wires[0]]]].weights.append(weight)
    for each in found.values():
        inputs = {port for agent in each.agents for port in model.inputs(agent)}
        outputs = [port for agent in each.agents for port in model.outputs(agent)]
        each.disturbances = [port for port in performance.disturbances if port in inputs]
        each.errors = [outputs.index(port) for port in performance.errors if port in outputs]
    return list(found.values())


def _gain_terms(component: _Component, gain: float, weight: float) -> Iterator[Constraint]:
    """weight (|errors|^2 / gain^2 - |disturbances|^2), with 1 / gain rounded up."""
    inverse = nextafter(1 / gain, inf)
    for name, count, factors in (
        ("measured", len(component.errors), (1, inverse, inverse)),
        ("disturbance", len(component.disturbances), (-1, 1, 1)),
    ):
        term = Term(name, name, factors, (None, None), None)
        yield Constraint((term,), tuple((k, k, (weight,)) for k in range(count)))


def _signals(
    loop: Loop, component: _Component, constraints: Sequence[Constraint]
) -> Iterator[tuple[str, System]]:
    """The response of each signal. Rows that no constraint involves are zero."""
    inputs = loop.inputs.nrows()
    rows: dict[str, fmpq_mat] = {
        "value": loop.value,
        "rate": loop.rate,
        "error": loop.error,
        "measured": picking(component.errors, loop.outputs.nrows()) * loop.outputs,
        "disturbance": picking(range(len(loop.wires), inputs), inputs) * loop.inputs,
    }
    used: dict[str, set[int]] = {name: set() for name in rows}
    for terms, entries in constraints:
        for left, right in {term[:2] for term in terms}:
            used[left].update(entry[0] for entry in entries)
            used[right].update(entry[1] for entry in entries)
    if used["rate"] & nonzero_rows(loop.value * loop.inputs.transpose()):
        raise Refused("a multiplier needs a derivative that its signal does not have")
    size = max(matrix.nrows() for matrix in rows.values())
    for name, matrix in rows.items():
        if used[name]:
            kept = sparse(size, matrix.nrows(), {(k, k): 1 for k in used[name]})
            yield name, loop.response(kept * matrix)
