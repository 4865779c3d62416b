"""The kernels that assemble a form, its gradient and its Hessian, against dense matrices."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from support.networks import stable_model, with_uncertainty

from netiqc import Network
from netiqc.forms.couplings import weights_at
from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup, build_problem
from netiqc.forms.values import Multipliers, form_values, pair_grams
from netiqc.linalg.packs import to_packs
from netiqc.model.network import resolve
from netiqc.search.curvature import plan_hessian
from netiqc.uncertainty.multiplier import Basis

FREQUENCIES = np.array([0.0, 0.3, 1.0, 2.5, 40.0])
CASES = {
    "static": {"kind": "sampled", "interval": 0.2, "latency": 0.1},
    "vector": {"kind": "constant_delay", "max": 0.4},
    "channel": {"kind": "constant_gain", "deviation": 0.2},
    "relative": {"kind": "slope", "lower": 0.5, "upper": 2},
}


@cache
def case(shape):
    """A form, its signals and each variable's term as dense matrices, and a Hermitian Z."""
    resolved = resolve(Network(**with_uncertainty(stable_model(shape), CASES[shape])))
    problem = build_problem(prepare(resolved, 1.0), Setup(Basis()))
    [shard], couplings = problem.shards, problem.couplings(resolved)
    signals, monomials = shard.form.signals, shard.form.monomials
    constants, weights = monomials.constants(couplings.table), weights_at(couplings, FREQUENCIES)

    entries = np.polynomial.polynomial.polyval(1j * FREQUENCIES, signals.coefficients.T)
    rows = np.zeros((len(signals.start) - 1, signals.size, len(FREQUENCIES)), dtype=complex)
    rows[np.repeat(np.arange(len(rows)), np.diff(signals.start)), signals.column] = entries
    rows /= np.maximum(FREQUENCIES, 1) ** signals.degrees[:, None]
    factors = constants[:, None] * np.vstack([weights, np.ones(len(FREQUENCIES))])[monomials.weight]
    each = np.einsum(
        "ml,mil,mjl->mlij", factors, rows[monomials.left].conj(), rows[monomials.right]
    )
    static = problem.variables.static
    terms = np.zeros((static + problem.variables.dynamic, *each.shape[1:]), dtype=complex)
    np.add.at(terms, monomials.variable, (each + each.conj().mT) / 2)
    z = np.random.default_rng(0).standard_normal((*each.shape[1:], 2)) @ [1, 1j]
    z = z @ z.conj().mT
    return SimpleNamespace(
        shard=shard,
        constants=constants,
        weights=weights,
        static=static,
        rows=rows,
        terms=terms,
        z=z,
    )


def lower_triangle(form, matrices):
    entries = matrices[:, form.rows, form.cols].T
    return np.ascontiguousarray(np.stack([entries.real, entries.imag], axis=1))


@pytest.mark.parametrize("shape", CASES)
def test_the_assembled_form(shape):
    it = case(shape)
    values = np.random.default_rng(1).standard_normal(it.terms.shape[:2])
    values[: it.static] = values[: it.static, :1]
    at = Multipliers(FREQUENCIES, values[: it.static, 0].copy(), values[it.static :])
    expected = lower_triangle(it.shard.form, np.einsum("vl,vlij->lij", values, it.terms))
    assert np.allclose(form_values(it.shard.form, it.constants, it.weights, at), expected)


@pytest.mark.parametrize("shape", CASES)
def test_the_gradient_and_the_grams(shape):
    it = case(shape)
    form, unused = it.shard.form, np.zeros(it.terms.shape[:2])
    at = Multipliers(FREQUENCIES, unused[: it.static, 0], unused[it.static :])
    inverse = lower_triangle(form, it.z)
    static, dynamic, grams = pair_grams(form, it.constants, it.weights, at, inverse, keep=True)
    traces = np.einsum("lij,vlji->vl", it.z, it.terms).real
    assert np.allclose(static, traces[: it.static].sum(axis=1))
    assert np.allclose(dynamic, traces[it.static :])
    ends = it.rows[form.right], it.z, it.rows[form.left].conj()
    assert np.allclose(grams, np.einsum("pil,lij,pjl->pl", *ends))


@pytest.mark.parametrize("shape", CASES)
def test_the_hessian(shape):
    it = case(shape)
    plan = plan_hessian(it.shard.form, it.shard.labels, it.static, exact=True)
    grams = np.einsum("pil,lij,pjl->pl", it.rows[plan.one], it.z, it.rows[plan.other].conj())
    summed, by_lane = plan.entries(it.constants, it.weights, to_packs(grams))
    expected = np.einsum("vlij,wlji->vwl", it.z @ it.terms, it.z @ it.terms).real
    assert len(summed) + len(by_lane) == len(it.terms) * (len(it.terms) + 1) // 2
    assert np.allclose(summed, expected[plan.summed].sum(axis=1))
    assert np.allclose(by_lane, expected[plan.by_lane])


@pytest.mark.parametrize("shape", CASES)
def test_the_grams_by_solving(shape):
    it = case(shape)
    form = it.shard.form
    plan = plan_hessian(form, it.shard.labels, it.static, exact=True)
    matrix = np.einsum("pil,pjl->lij", it.rows.conj(), it.rows) + np.eye(form.signals.size)
    ends = it.rows[plan.one], np.linalg.inv(matrix), it.rows[plan.other].conj()
    solved = plan.solved_grams(
        form, form.structure.factor(lower_triangle(form, matrix)), FREQUENCIES
    )
    assert np.allclose(solved, to_packs(np.einsum("pil,lij,pjl->pl", *ends)))
