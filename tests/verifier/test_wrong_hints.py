"""Each step of the second verifier refuses hints, or claims, that break it alone."""

from dataclasses import replace
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from support.certificates import stored

import netiqc
from netiqc.uncertainty.multiplier import Basis
from netiqc.verifier.evidence import Claim, Hints, Refused, Weight, Wire

pytest.importorskip("flint")

from support.two_checkers import two_checkers

from netiqc.verifier.proof import prove

SAMPLED = {"kind": "sampled", "interval": 0.25}
GAIN = {"kind": "varying_gain", "deviation": 0.25}
SECTOR = {"kind": "sector", "lower": 0.75, "upper": 1.25}
NORM = {"kind": "norm_bounded", "bound": 0.25}
PAIR = {"ss": {"A": [[0, 0], [0, 0]], "B": [[1, 0], [0, 1]], "C": [[1, 0], [0, 1]]}}


def link(source, target, uncertainty, gain=-1, **more):
    return {"from": source, "to": target, "gain": gain, "uncertainty": uncertainty, **more}


def wire(like, output, port, gain=-1):
    return Wire(like, {output: Fraction(1)}, {port: Fraction(gain)})


def weight(wires=(0,), matrix=1, family=0, drifting=False):
    matrices = np.array(matrix, dtype=complex).reshape(-1, len(wires), len(wires))
    return Weight(wires, family, drifting, matrices)


def hints(wires, weights, **changes):
    return replace(Hints(wires, weights, Basis(), [0, 1, inf], 1.0, 1.0, 1, False), **changes)


def single(uncertainty, tf="1/s", gain=-1, **more):
    return netiqc.Network({"a": {"tf": tf}}, [link("a", "a", uncertainty, gain)], **more)


def refused(reason, *evidence):
    with pytest.raises(Refused, match=reason):
        prove(*evidence)


@pytest.mark.parametrize("factor", [1 - 1e-7, 1 + 1e-7])
def test_a_narrow_resonance_is_decided_at_its_exact_limit(factor):
    damping = 2.0**-10
    bound = factor * 2 * damping * (1 - damping**2) ** 0.5 * 3  # one over the peak
    plant = f"1/(s^2 + {2 * damping * 3**0.5}*s + 2)"
    evidence = Claim(single(dict(NORM, bound=bound), plant)), hints([wire(0, 0, 0)], [weight()])
    if factor < 1:
        assert prove(*evidence) is None
    else:
        refused("fails near the frequency 1.73", *evidence)


def test_a_failure_at_infinity_alone():
    network = single(dict(NORM, bound=2.001), "(s + 1)/(s + 1000)")
    refused("the inequality fails", Claim(network), hints([wire(0, 0, 0)], [weight()]))


@pytest.mark.parametrize(
    ("reason", "wires", "weights"),
    [
        ("do not deliver", [], []),
        ("do not deliver", [wire(0, 0, 0, -0.5)], [weight()]),
        ("not in the model", [wire(1, 0, 0)], [weight()]),
        ("has no multiplier", [wire(0, 0, 0)], []),
        ("not admissible", [wire(0, 0, 0)], [weight(), weight(matrix=-1e-9, family=1)]),
        ("not admissible", [wire(0, 0, 0)], [weight(matrix=np.nan)]),
        ("depends on frequency", [wire(0, 0, 0)], [weight(matrix=[1, 1, 1])]),
        ("no multiplier of its link", [wire(0, 0, 0)], [weight(family=9)]),
        ("distinct wires", [wire(0, 0, 0)], [weight((0, 0), np.eye(2))]),
    ],
)
def test_a_sampled_integrator(reason, wires, weights):
    claim = Claim(single(SAMPLED))
    prove(claim, hints([wire(0, 0, 0)], [weight()]))
    refused(reason, claim, hints(wires, weights))


def test_nodes_must_cover_the_axis():
    short = hints([wire(0, 0, 0)], [weight()], nodes=[0, 1, 2])
    refused("the nodes", Claim(single(SAMPLED)), short)


def test_only_a_linear_wire_may_be_split():
    halves = hints([wire(0, 0, 0, -0.5), wire(0, 0, 0, -0.5)], [weight((0,)), weight((1,))])
    prove(Claim(single(GAIN)), halves)
    refused("splits a wire", Claim(single(SECTOR)), halves)


@pytest.mark.parametrize("tf", ["1/(s - 2)", "1/s^2", "1/(s^3 + s^2 + s + 0.001)"])
def test_nominal_instability(tf):
    refused("not stable", Claim(single(GAIN, tf)), hints([wire(0, 0, 0)], [weight()]))


def test_an_ill_posed_loop():
    refused("no unique", Claim(single(GAIN, "1", 1)), hints([wire(0, 0, 0, 1)], [weight()]))


def test_a_matrix_couples_only_one_channel_and_is_semidefinite():
    def claim(**more):
        links = [link(name, name, GAIN, **more) for name in "ab"]
        return Claim(netiqc.Network({"a": {"tf": "1/s"}, "b": {"tf": "1/s"}}, links))

    wires = [wire(0, 0, 0), wire(1, 1, 1)]
    coupled = hints(wires, [weight((0, 1), [[2, 1], [1, 2]])])
    prove(claim(channel="bus"), coupled)
    refused("one uncertain channel", claim(), coupled)
    indefinite = hints(wires, [weight((0, 1), [[1, 1], [1, 1 - 2.0**-52]])])
    refused("not admissible", claim(channel="bus"), indefinite)


@pytest.mark.parametrize(
    ("reason", "uncertainty", "weights"),
    [
        ("whole link", NORM, [weight((0,)), weight((1,))]),
        ("not admissible", NORM, [weight((0, 1), np.diag([1, 2]))]),
        ("not admissible", SECTOR, [weight((0, 1), [[2, 1], [1, 2]])]),
        ("not admissible", GAIN, [weight((0, 1), np.eye(2), family=1)]),
        ("not admissible", SECTOR | {"kind": "slope"}, [weight((0, 1), np.ones(4), family=1)]),
    ],
)
def test_the_shapes_of_a_vector_link(reason, uncertainty, weights):
    claim = Claim(netiqc.Network({"a": PAIR}, [link("a", "a", uncertainty)]))
    wires = [wire(0, 0, 0), wire(1, 1, 1)]
    prove(claim, hints(wires, [weight((0, 1), np.eye(2))]))
    refused(reason, claim, hints(wires, weights))


def test_a_derivative_must_exist():
    direct, wires = "1/(s + 1) + 0.25", [wire(0, 0, 0)]
    refused("has no derivative", Claim(single(SAMPLED, direct)), hints(wires, [weight()]))
    popov = hints(wires, [weight(), weight(matrix=1e-3, family=2)])
    refused("needs a derivative", Claim(single(SECTOR | {"kind": "slope"}, direct)), popov)


def test_a_gain_needs_its_paths_and_a_positive_weight():
    agents = {name: {"tf": "1/(s + 1)"} for name in "ab"}
    network = netiqc.Network(agents, [link("a", "b", GAIN)], disturbances=["a"], errors=["b"])
    honest = hints([wire(0, 0, 1)], [weight(matrix=3.2)])
    prove(Claim(network, 1.26), honest)
    prove(Claim(network), hints([], []))
    refused("the inequality fails", Claim(network, 1.24), honest)
    refused("do not deliver", Claim(network, 1.26), hints([], []))
    refused("must be positive", Claim(network, 0.0), honest)
    refused("must be positive", Claim(network, 1.26), replace(honest, performance=-1.0))


@pytest.mark.parametrize(
    ("reason", "changes"),
    [
        ("have the order 1", {"order": 0, "groups": 0}),
        ("have the order 1", {"order": 2}),
        ("do not agree", {"agreeing": 1000}),
    ],
)
def test_a_wrong_claim_of_agreement(reason, changes):
    claim, found = two_checkers.evidence_of(netiqc.load_certificate(stored("agreement")))
    refused(reason, replace(claim, **changes), found)


def test_two_groups_are_not_one():
    claim = Claim(netiqc.Network({name: {"tf": "1/s"} for name in "ab"}), None, 1, 2, 2)
    prove(claim, hints([], []))
    refused("do not agree", replace(claim, groups=1), hints([], []))


@pytest.mark.parametrize(("uncertainty", "tf", "order"), [(GAIN, "1/s", 1), (SAMPLED, "1/s^2", 2)])
def test_a_link_that_is_cut_must_not_see_a_mode(uncertainty, tf, order):
    agents = {"a": {"tf": tf}, "b": {"tf": "1/(s + 1)"}}
    claim = Claim(netiqc.Network(agents, [link("a", "b", uncertainty)]), order=order)
    refused("sees a pole at zero", claim, hints([], []))


def test_a_constant_on_a_lag_needs_multipliers_without_its_value():
    claim = Claim(single(SAMPLED, "1/(s + 1)", 1), order=1)
    prove(claim, hints([wire(0, 0, 0, 1)], [weight(drifting=True)]))
    refused("carries a constant", claim, hints([wire(0, 0, 0, 1)], [weight()]))


def test_an_error_must_not_see_a_mode():
    network = netiqc.Network({"a": {"tf": "1/s"}}, disturbances=["a"], errors=["a"])
    refused("sees a pole at zero", Claim(network, 10.0, order=1), hints([], []))


def test_a_filtered_shape_needs_its_storage():
    network = netiqc.Network(
        {"a": {"tf": "(11.5*s + 3.75)*0.1/(s^2 + 0.1*s)"}},
        [link("a", "a", SAMPLED | {"interval": 1.7})],
    )
    claim, found = two_checkers.evidence_of(netiqc.check(network, workers=1).certificate)
    prove(claim, found)
    shape = found.basis.filtered[0]
    bolder = replace(shape, numbers=(shape.numbers[0] - 0.1, *shape.numbers[1:]))
    basis = replace(found.basis, filtered=(bolder, *found.basis.filtered[1:]))
    refused("not proved by its storage", claim, replace(found, basis=basis))


def test_a_link_that_mixes_cannot_be_split_between_components():
    """An error of half the first wire's signal on the second gives a pole at 4."""
    agent = {"ss": {"A": [[-1]], "B": [[0, 1]], "C": [[10], [0]]}}
    links = [link(a, b, dict(NORM, bound=0.5), 1) for a, b in ("ab", "ba")]
    one = Fraction(1)
    wires = [
        Wire(0, {0: one}, {}),
        Wire(1, {}, {3: one}),
        Wire(2, {2: one}, {}),
        Wire(3, {}, {1: one}),
    ]
    weights = [weight((k,), 100 ** (k % 2)) for k in range(4)]
    with pytest.raises(Refused):
        prove(Claim(netiqc.Network({"a": agent, "b": agent}, links)), hints(wires, weights))


def test_a_mode_that_grows_is_no_rest():
    network = netiqc.Network({"a": {"tf": "1/s^2"}})
    refused("does not come to rest", Claim(network, order=2), hints([], []))
