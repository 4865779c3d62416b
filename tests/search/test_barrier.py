"""A stage's function: its gradient, and steps that keep the multipliers admissible."""

import networkx as nx
import numpy as np
import pytest
from support.workspaces import KINDS, integrators, mixed, workspace_of

from netiqc.analysis.studies.targets import NumberClaims
from netiqc.proof.admissible import inadmissible
from netiqc.search.barrier import Aim, Barrier
from netiqc.search.geometry import Geometry
from netiqc.search.log_det.evaluator import Claim
from netiqc.search.start import natural_scales

NETWORKS = {
    "mixed": lambda: mixed(0),
    "static_matrices": lambda: integrators(nx.path_graph(3), KINDS[0], channel="bus"),
    "dynamic_matrices": lambda: integrators(nx.path_graph(3), KINDS[3], channel="bus"),
}
ROW, LEVEL = np.zeros(1, dtype=int), np.log(0.02)


def barrier_of(name, rising):
    _, couplings, space = workspace_of(NETWORKS[name]())
    claims, own = NumberClaims(couplings, 1e-6, 0.05, 10.0), couplings(0.02)
    at, least = space.lifted(own, space.start(own), 1.0, np.array([0.05]))
    layout, scales = space.system(len(at.nodes))[0], natural_scales(space.problem, own)
    geometry = Geometry(layout, at, least, space.local_sizes, scales)
    aim = Aim(None if rising else LEVEL, *np.array([[0.0], [0.02], [0.02], [np.nan]]))
    barrier = Barrier(space.log_det, geometry, claims, aim, space.steps, 0.01)
    return space, barrier, np.append(geometry.origin, LEVEL if rising else 0.0)[None]


@pytest.mark.parametrize("rising", [False, True])
@pytest.mark.parametrize("name", NETWORKS)
def test_the_gradient_is_that_of_the_value_along_relative_steps(name, rising):
    _, barrier, point = barrier_of(name, rising)
    rng, far = np.random.default_rng(0), np.array([np.inf])
    barrier(point, ROW)
    point = barrier.moved(point, 0.01 * rng.normal(size=point.shape), ROW, far)
    here = barrier(point, ROW)
    for step in 1e-5 * rng.normal(size=(3, *point.shape)):
        ahead, behind = (barrier(barrier.moved(point, k * step, ROW, far), ROW) for k in (1, -1))
        slope = (ahead.value - behind.value)[0] / 2
        assert np.vdot(here.gradient, step) == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("name", NETWORKS)
def test_no_step_leaves_the_admissible_multipliers(name, linear):
    space, barrier, point = barrier_of(name, True)
    values, rng = point[:, :-1], np.random.default_rng(1)
    for _ in range(20):
        step = 100 * rng.normal(size=values.shape)
        values = barrier.geometry.frame(values, ROW).moved(step, linear)[0]
        at = barrier.geometry.multipliers(values, ROW)
        assert inadmissible(space.problem.variables, at) is None


@pytest.mark.parametrize("h", [0.013, 0.4, 9.99])
def test_the_claims_of_a_stage_are_far_closer_than_its_width(h):
    _, couplings, space = workspace_of(mixed(0))
    claims, nodes = NumberClaims(couplings, 1e-6, 0.05, 10.0), np.array([0.0, 0.01, 0.1])
    near, _, _ = claims.nearby(nodes, None, 1e-3)(np.log(h), space.start(couplings()))
    for one, other in zip(near, Claim.of(couplings(h), nodes), strict=True):
        assert np.allclose(one, other, rtol=1e-5, atol=1e-5)
