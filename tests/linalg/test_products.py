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
from netiqc.forms.values import Multipliers, form_values
from netiqc.linalg.packs import from_packs, to_packs, zero_packs
from netiqc.linalg.products import differentiate, pair_grams
from netiqc.model.network import resolve
from netiqc.search.log_det.hessian import plan_hessian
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
    it, lanes = case(shape), len(FREQUENCIES)
    form, signals, own = it.shard.form, it.shard.form.signals, it.shard.form.monomials
    static, dynamic = np.zeros(it.static), zero_packs(2, len(it.terms) - it.static)
    inverse, grams = to_packs(it.z[:, form.rows, form.cols].T), zero_packs(2, len(form.left))
    monomials = form.pair_start, own.variable, it.constants, own.weight
    given = form.layout, signals.coefficients, signals.packed_table(FREQUENCIES)
    pair_grams(*given, np.arange(len(form.pair_start)), inverse, signals.longest, grams)
    differentiate(monomials, to_packs(it.weights), grams, static, dynamic)
    traces = np.einsum("lij,vlji->vl", it.z, it.terms).real
    assert np.allclose(static, traces[: it.static].sum(axis=1))
    assert np.allclose(from_packs(dynamic, lanes, 0), traces[it.static :])
    ends = it.rows[form.right], it.z, it.rows[form.left].conj()
    assert np.allclose(grams, to_packs(np.einsum("pil,lij,pjl->pl", *ends)))


@pytest.mark.parametrize("shape", CASES)
def test_the_hessian(shape):
    it = case(shape)
    plan = plan_hessian(it.shard.form, it.shard.labels, it.static, exact=True)
    grams = np.einsum("pil,lij,pjl->pl", it.rows[plan.one], it.z, it.rows[plan.other].conj())
    summed, by_lane = plan.entries(it.constants, to_packs(it.weights), to_packs(grams))
    expected = np.einsum("vlij,wlji->vwl", it.z @ it.terms, it.z @ it.terms).real
    assert len(summed) + by_lane.shape[1] == len(it.terms) * (len(it.terms) + 1) // 2
    assert np.allclose(summed, expected[plan.summed].sum(axis=1))
    assert np.allclose(from_packs(by_lane, len(FREQUENCIES), 0), expected[plan.by_lane])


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
    expected = np.einsum("pil,lij,pjl->pl", *ends)
    assert np.allclose(from_packs(solved, 5, 0) + 1j * from_packs(solved, 5, 1), expected)
