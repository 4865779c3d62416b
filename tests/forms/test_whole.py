"""The sparse form of a whole network is definite exactly where the dense inequality holds."""

import numpy as np
import pytest
from support.dense import Dense
from support.networks import GAIN_ONLY, SHAPES, link, model_of, stable_model, tf, with_uncertainty

from netiqc import Network
from netiqc.forms.couplings import weights_at
from netiqc.forms.loop import prepare
from netiqc.forms.problem import Setup, build_problem
from netiqc.forms.values import Multipliers, form_values
from netiqc.model.network import resolve
from netiqc.uncertainty.multiplier import Basis

SCALE, FREQUENCIES = 2.0, np.array([0.05, 0.7, 2.0, 9.0])
LTI = {"kind": "lti", "bound": "h", "weight": "(3*s + 1)/(s + 2)"}


def problem_of(network):
    return build_problem(prepare(resolve(network), SCALE), Setup(Basis()))


def random_multipliers(problem, rng):
    """Values of all variables, with large ones on ideal links, and the matrix over the wires."""
    variables, wires = problem.variables, len(problem.loop.ideal)
    values, matrix = np.full(variables.static + variables.dynamic, 1e8), np.eye(wires) + 0j
    for block in variables.blocks:
        if block.role == "link":
            drawn = rng.uniform(-0.3, 0.3, block.variables.shape) / block.size
            drawn[:, : block.size] = rng.uniform(0.5, 2, block.items.shape)
            values[variables.flat(block.variables)] = drawn
            matrix[block.items[:, :, None], block.items[:, None]] = block.matrices(drawn)
    return np.split(values, [variables.static]), matrix


def assert_definite_up_to_the_dense_limit(model, weight):
    network, dense = Network(**model), Dense(model)
    problem = problem_of(network)
    (static, dynamic), matrix = random_multipliers(problem, np.random.default_rng(0))
    root = np.linalg.cholesky(matrix[dense.uncertain][:, dense.uncertain]).conj().T
    scaled = root @ dense.error_response(FREQUENCIES) @ np.linalg.inv(root)
    limits = 1 / (np.linalg.norm(scaled, 2, axis=(1, 2)) * weight(FREQUENCIES))
    [shard] = problem.shards
    for frequency, limit in zip(FREQUENCIES, limits, strict=True):
        at = Multipliers(np.array([frequency / SCALE]), static, dynamic[:, None])
        for share in (0.999, 1.001):
            couplings = problem.couplings(resolve(network.with_parameters(h=share * limit)))
            constants = shard.form.monomials.constants(couplings.table)
            values = form_values(shard.form, constants, weights_at(couplings, at.nodes), at)
            assert (shard.form.structure.factor(values).failed[0] < 0) == (share < 1)


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "loops_in_cascade"])
@pytest.mark.parametrize(
    ("uncertainty", "weight"),
    [(GAIN_ONLY, lambda w: 2 * w / np.pi), (LTI, lambda w: np.abs((3j * w + 1) / (1j * w + 2)))],
    ids=["sampled", "lti"],
)
def test_every_shape(shape, uncertainty, weight):
    model = with_uncertainty(stable_model(shape), uncertainty)
    assert_definite_up_to_the_dense_limit(model, weight)


@pytest.mark.parametrize("agent", [tf([1], [1, 0]), tf([2, 1], [1, 0, 0])])
def test_taking_out_a_common_mode_changes_nothing_at_other_frequencies(agent):
    links = [link(*ends, relative=True) for ends in ("ab", "bc", "ca", "ba")]
    model = model_of(dict.fromkeys("abc", agent), links)
    assert_definite_up_to_the_dense_limit(model, lambda w: 2 * w / np.pi)


@pytest.mark.parametrize("uncertainty", [GAIN_ONLY, None], ids=["uncertain", "ideal"])
def test_a_hub_causes_no_clique(uncertainty):
    leaves = [f"leaf{i}" for i in range(300)]
    links = [link("hub", leaf) for leaf in leaves]
    links += [link(leaf, "hub", -0.01, uncertainty) for leaf in leaves]
    model = model_of({name: tf([1], [1, 1]) for name in ["hub", *leaves]}, links)
    assert len(problem_of(Network(**model)).shards[0].form.rows) < 12 * len(leaves)
