"""The comparison of parts, against the forms' dense values."""

from dataclasses import replace

import numpy as np
import pytest

from netiqc import Network
from netiqc.forms.couplings import weights_at
from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup, build_problem
from netiqc.forms.values import Multipliers, form_values
from netiqc.model.network import resolve
from netiqc.partition.automatic import neighbourhoods
from netiqc.proof.changes import Comparison, part_count
from netiqc.uncertainty.multiplier import Basis

NODES = np.array([0, 0.3, 1, 4, np.inf])
KINDS = {
    "weight": {"kind": "lti", "bound": 0.1, "weight": "(s + 1)/(s + 3*p)"},
    "arc": {"kind": "constant_delay", "max": "0.2*p"},
    "latency": {"kind": "sampled", "interval": 0.1, "latency": "0.1*p"},
    "sector": {"kind": "sector", "lower": 0.5, "upper": "2*p"},
}


def built(uncertainty, p=1.0):
    """A chain of seven with one part per neighbourhood. Only its first link depends on p."""
    links = [
        {"from": a, "to": b, "uncertainty": uncertainty if (a, b) == (0, 1) else fixed(uncertainty)}
        for i in range(6)
        for a, b in ((i, i + 1), (i + 1, i))
    ]
    agents = {i: {"tf": f"1/(s^2 + s + {3 + i})"} for i in range(7)}
    resolved = resolve(Network(agents, links, parameters={"p": p}))
    setup = Setup(Basis((0.5, 2.0)), neighbourhoods(resolved))
    problem = build_problem(prepare(resolved, 1.0), setup)
    return problem, problem.couplings(resolved)


def fixed(uncertainty):
    return {k: v.replace("*p", "") if isinstance(v, str) else v for k, v in uncertainty.items()}


def drawn(problem):
    rng, count = np.random.default_rng(0), problem.variables
    return Multipliers(NODES, rng.random(count.static), rng.random((count.dynamic, len(NODES))))


def equal_values(old, before, new, after):
    """For each part with signals, whether its two forms have the same values."""

    def values(problem, couplings, multipliers, part):
        form = problem.shard(np.array([part])).form
        constants = form.monomials.constants(couplings.table)
        return form_values(form, constants, weights_at(couplings, NODES), multipliers)

    parts = np.unique(old[0].labels.part)
    return [np.array_equal(values(*old, before, p), values(*new, after, p)) for p in parts]


def unchanged(old, before, new, after, shift=0):
    candidates = np.roll(np.arange(part_count(new[0])), shift)
    same = Comparison(old, new, candidates).unchanged(before, after)
    return same[np.unique(new[0].labels.part)].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_link_changes_exactly_the_parts_whose_values_differ(kind):
    old, new = built(KINDS[kind]), built(KINDS[kind], 1.5)
    values = drawn(old[0])
    expected = equal_values(old, values, new, values)
    assert set(expected) == {True, False}
    assert unchanged(old, values, new, values) == expected
    assert unchanged(old, values, built(KINDS[kind], 1 + 2**-51), values) == expected


@pytest.mark.parametrize("which", ["static", "dynamic"])
def test_a_changed_variable_changes_the_parts_that_use_it(which):
    both = built(KINDS["weight"])
    before, after = drawn(both[0]), drawn(both[0])
    getattr(after, which).ravel()[-2] += 1
    expected = equal_values(both, before, both, after)
    assert set(expected) == {True, False}
    assert unchanged(both, before, both, after) == expected


@pytest.mark.parametrize(("kind", "same"), [("weight", False), ("sector", True)])
def test_other_nodes_change_only_parts_with_dynamic_variables(kind, same):
    both = built(KINDS[kind])
    before = drawn(both[0])
    assert set(unchanged(both, before, both, replace(before, nodes=NODES**2))) == {same}


def test_wrong_candidates_match_nothing():
    both = built(KINDS["sector"])
    values = replace(drawn(both[0]), static=np.ones(both[0].variables.static))
    assert not any(unchanged(both, values, both, values, shift=1))
