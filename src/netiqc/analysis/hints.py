"""A certificate in the second verifier's terms. A fault here can only make that refuse."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array, eye_array

from netiqc.arrays import Ints
from netiqc.forms.problem import Problem
from netiqc.forms.values import Multipliers
from netiqc.proof.certificate import Certificate
from netiqc.proof.network import NetworkChecker
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.entries import Entries
from netiqc.reduction.repeats import drop_repeats
from netiqc.reduction.series import join_series
from netiqc.reduction.steps import Purpose, reduce
from netiqc.verifier.evidence import Claim, Hints, Refused, Weight, Wire


def evidence(
    certificate: Certificate, checker: NetworkChecker, problem: Problem
) -> tuple[Claim, Hints]:
    """The claim that a result would make, and multipliers on wires between the model's ports."""
    witness, steady, view, recipe = (
        certificate._witness,
        checker.steady,
        checker.view,
        checker.recipe,
    )
    values, variables = witness.multipliers, problem.variables
    if (len(values.static), len(values.dynamic)) != (variables.static, variables.dynamic):
        raise Refused("the number of multipliers does not fit the model")
    purpose = Purpose(certificate.gain is not None, problem.setup.partition is not None)
    circuit, copies = _rewired(checker, purpose)
    kept = _unjoined(checker, purpose, len(copies))
    idle = set(kept[~problem.loop.live[: len(kept)]].tolist())
    live = [wire for k, own in enumerate(copies) if k not in idle for wire in own]
    position = {wire: k for k, wire in enumerate(live)}
    weights = [
        replace(weight, wires=tuple(position[wire] for wire in wires))
        for weight in _weights(problem, values)
        for wires in zip(*(copies[kept[k]] for k in weight.wires), strict=False)
    ]
    gains = [block.variables.item() for block in variables.blocks if block.role == "gain"]
    wires = _wires(circuit)
    claim = Claim(
        certificate.network,
        certificate.gain,
        steady.order,
        steady.groups,
        steady.agreeing,
        steady.outputs,
        recipe.as_written,
        steady.agreeing == steady.agents,
    )
    return claim, Hints(
        wires=[wires[wire] for wire in live],
        weights=weights,
        basis=problem.setup.basis,
        nodes=values.nodes.tolist(),
        frequency=witness.frequency,
        performance=float(values.static[gains[0]]) if gains else 0.0,
        sections=view.sections,
        separated=view.rewired and not view.period,
    )


def _rewired(checker: NetworkChecker, purpose: Purpose) -> tuple[Circuit, list[list[int]]]:
    """The network after the reductions that keep its ports, and for each wire of the forms the
    wires there that it stands for, in the order of their components."""
    recipe = checker.recipe
    early = replace(recipe, steps=tuple({"signals", "cascades"}.intersection(recipe.steps)))
    lowered = Circuit.of(checker.view.at(checker.model))
    circuit = reduce(lowered, checker.whole, purpose, early)[0].circuit
    if "repeats" not in recipe.steps:
        return circuit, [[wire] for wire in range(len(circuit.link))]
    circuit = circuit.without_idle_wires()
    traced = replace(circuit, origin=eye_array(len(circuit.link), format="csr"))
    origin = csr_array(drop_repeats(traced, kept=recipe.kept)[0].origin)
    component = circuit.component[circuit.target]
    rows = np.split(origin.indices, origin.indptr[1:-1])[: origin.shape[0]]
    return circuit, [sorted(row.tolist(), key=component.__getitem__) for row in rows]


def _unjoined(checker: NetworkChecker, purpose: Purpose, count: int) -> Ints:
    """For each wire of the forms, which of ``count`` it was before agents joined in series."""
    if "series" not in checker.recipe.steps:
        return np.arange(count)
    before = replace(checker.recipe, steps=checker.recipe.steps[:-1])
    lowered = Circuit.of(checker.view.at(checker.model))
    circuit = reduce(lowered, checker.whole, purpose, before)[0].circuit
    traced = join_series(replace(circuit, origin=eye_array(count, format="csr")))
    return csr_array(traced.origin).indices.astype(np.int64)


def _wires(circuit: Circuit) -> list[Wire]:
    def rows(entries: Entries) -> list[dict[int, Fraction]]:
        found: list[dict[int, Fraction]] = [{} for _ in circuit.link]
        for row, column, value in zip(entries.row, entries.column, entries.value, strict=True):
            found[row][int(column)] = Fraction(value)
        return found

    # A merged wire is like any wire of its link. Any other is its own origin.
    origin, start = csr_array(circuit.origin), circuit.model.wire_start
    like = start[circuit.link]
    alone = np.flatnonzero(np.diff(origin.indptr) == 1)
    like[alone] = origin.indices[origin.indptr[alone]]
    return list(map(Wire, like.tolist(), rows(circuit.carry), rows(circuit.feed)))


def _weights(problem: Problem, values: Multipliers) -> Iterator[Weight]:
    """Over the wires of the forms. The parts of a partition add up to these alone."""
    resolved = problem.loop.resolved
    groups = [family.group for family in problem.couplings(resolved).families]
    for block in problem.variables.blocks:
        if block.family is None:
            continue
        group = groups[block.family]
        family, drifting = block.family - groups.index(group), resolved.uncertain[group].drifting
        for wires, numbers in zip(block.items.tolist(), block.variables, strict=True):
            own = values.dynamic[~numbers].T if block.dynamic else values.static[None, numbers]
            yield Weight(tuple(wires), family, drifting, block.matrices(own.astype(complex)))
