"""Budgets against a dense optimum, known margins, and a fresh check of what they write."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize
from support.known_loops import LEAD, consensus, single_loop, spring_chain

import netiqc
from netiqc import InputError, Network
from netiqc.model.network import resolve, to_document

GAIN = {"kind": "sampled", "interval": "h", "multipliers": ["gain"]}
SAMPLED = {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]}
ENDS = [(0, 1), (1, 2), (2, 0), (1, 0), (2, 2)]


def budget(network, *terms, **options):
    return netiqc.budget(network, *terms, workers=1, **options)


def intervals(result):
    return np.array([link.interval for link in result.intervals])


def triangle(seed):
    """Three unlike oscillators, and the dense response from the links' errors to their rates."""
    rng = np.random.default_rng(seed)
    dens = np.column_stack([np.ones(3), rng.uniform(0.8, 2, 3), rng.uniform(1, 4, 3)])
    gains = rng.uniform(0.2, 0.7, len(ENDS)) * rng.choice([-1, 1], len(ENDS))
    agents = {i: {"tf": {"num": [0.5, 1], "den": den}} for i, den in enumerate(dens)}
    links = [
        {"from": a, "to": b, "gain": gain, "uncertainty": GAIN}
        for (a, b), gain in zip(ENDS, gains, strict=True)
    ]
    source, target = np.array(ENDS).T
    s = 1j * np.append(np.geomspace(0.1, 20, 150), 1e6)[:, None]
    own = (0.5 * s + 1) / (s**2 + dens[:, 1] * s + dens[:, 2])
    loop = own[:, source, None] * (source[:, None] == target) * gains
    response = s[:, :, None] * np.linalg.solve(np.eye(len(ENDS)) - loop, loop)
    return Network(agents, links, parameters={"h": 1}), response


def dense_optimum(response, costs, bounds):
    """The least cost with a scaled small gain, a hold's gain being 2 h / pi."""
    count = len(costs)

    def room(x):
        left, right = 2 / np.pi * np.exp(x[:count] + x[count:]), np.exp(-x[count:])
        return -np.log(np.linalg.norm(left[:, None] * response * right, 2, axis=(1, 2)))

    found = minimize(
        lambda x: np.log(costs @ np.exp(-x[:count])),
        np.zeros(2 * count),
        method="SLSQP",
        bounds=[*np.log(bounds), *[(-8, 8)] * count],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-7},
    )
    assert found.success
    return np.exp(found.fun)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_is_that_of_a_dense_optimum(seed):
    network, response = triangle(seed)
    costs = np.array([1.0, 20, 1, 0.1, 3]) ** min(seed, 1)
    result = budget(network, dict(enumerate(costs)))
    best = dense_optimum(response, costs, [(1e-3, 1e3)] * 5)
    assert 0.999 * best < result.cost < 1.005 * best
    assert result.cost == pytest.approx(costs @ (1 / intervals(result)))
    assert result.total_rate == pytest.approx((1 / intervals(result)).sum())
    assert result.cost < result.equal_cost


def test_limits_that_bind_give_the_dense_optimum_within_them():
    network, response = triangle(0)
    free = intervals(budget(network))
    bounds = np.tile([1e-3, 1e3], (5, 1))
    bounds[0, 0], bounds[1, 1], bounds[4] = 1.2 * free[0], 0.5 * free[1], 0.7 * free[4]
    limits = {"0 -> 1": (bounds[0, 0], None), (1, 2): (None, bounds[1, 1]), 4: tuple(bounds[4])}
    result = budget(network, None, limits)
    assert ((bounds[:, 0] <= intervals(result)) & (intervals(result) <= bounds[:, 1])).all()
    assert result.cost == pytest.approx(dense_optimum(response, np.ones(5), bounds), rel=0.005)


def test_a_single_loop_gets_its_known_margin():
    result = budget(single_loop(LEAD, GAIN, h=50))
    assert intervals(result) == pytest.approx([1.3659], rel=2e-3)
    assert result.total_rate <= result.equal_rate


def test_lost_samples_divide_the_interval_and_latency_shortens_it():
    lossy = budget(single_loop(LEAD, GAIN | {"dropouts": 2}))
    assert intervals(lossy) == pytest.approx([1.3659 / 3], rel=2e-3)
    late = budget(single_loop(LEAD, GAIN | {"latency": 0.3}))
    assert intervals(late) == pytest.approx([1.3659 - 0.3 * np.pi / 2], rel=2e-3)


def test_the_written_chain_passes_check_and_its_certificate_verify(tmp_path):
    result = budget(spring_chain(40, GAIN))
    assert result.equal_rate == pytest.approx(78 / 0.5627, rel=2e-3)
    assert result.total_rate < 0.99 * result.equal_rate
    result.network.save(tmp_path / "budget.yaml")
    written = netiqc.load(tmp_path / "budget.yaml")
    assert resolve(written).uncertain[0].kind.interval.tolist() == intervals(result).tolist()
    assert netiqc.check(written, workers=1).certified
    assert netiqc.verify(result.certificate, written, workers=1).certified
    assert json.loads(json.dumps(result.to_json()))["total_rate"] == result.total_rate


def test_a_partition_costs_no_less_than_the_whole():
    whole, split = (budget(spring_chain(6, GAIN), partition=p) for p in ("whole", 2))
    assert 0.998 * whole.total_rate < split.total_rate < 1.02 * whole.total_rate


def test_channels_share_an_interval_and_other_kinds_keep_their_bounds():
    delayed = {"kind": "constant_delay", "max": "h"}
    agents = {"a": {"tf": "1/(s + 1)"}, "b": {"tf": "2/(s^2 + s + 2)"}}
    links = [
        {"from": "a", "to": "b", "uncertainty": SAMPLED, "channel": "bus"},
        {"from": "b", "to": "a", "gain": -0.5, "uncertainty": SAMPLED, "channel": "bus"},
        {"from": "b", "to": "b", "gain": -0.2, "uncertainty": delayed},
        {"from": "a", "to": "a", "gain": -3, "uncertainty": SAMPLED},
    ]
    result = budget(Network(agents, links, parameters={"h": 0.1}), {0: 5})
    first, second, third = intervals(result)
    assert [link.link for link in result.intervals] == [0, 1, 3]
    assert first == second > 1.5 * third
    assert to_document(result.network)["links"][2]["uncertainty"] == delayed
    assert result.network.parameters == {"h": 0.1}


def test_consensus_on_one_channel_stays_below_the_exact_limit():
    result = budget(consensus({"ring": 4}, SAMPLED))
    assert result.agreement
    assert 0.25 < intervals(result).min() == intervals(result).max() <= 2 / 4


@pytest.mark.parametrize("with_loop", [False, True])
def test_a_link_on_no_cycle_gets_its_limit_or_the_cap(with_loop):
    agents = {name: {"tf": "1/(s + 1)"} for name in "abc"}
    links = [{"from": "a", "to": name, "uncertainty": GAIN} for name in "bc"]
    links += [{"from": "a", "to": "a", "gain": -2, "uncertainty": GAIN}] * with_loop
    result = budget(Network(agents, links, parameters={"h": 1}), None, {"a -> b": (None, 7)})
    assert intervals(result)[:2].tolist() == [7, 1000]
    assert intervals(result)[2:] == pytest.approx([np.pi / 4] * with_loop, rel=2e-3)
    assert "no limit on 1 of the links" in result.notes[-1]
    assert result.total_rate <= result.equal_rate


def test_an_upper_limit_that_is_safe_is_met_exactly():
    assert intervals(budget(spring_chain(3, GAIN), None, (None, 0.3))).tolist() == [0.3] * 4


def test_there_is_no_budget_past_the_exact_limit_or_for_an_unstable_network():
    result = budget(single_loop(LEAD, SAMPLED), None, (1.73, None))
    assert (result.status, result.total_rate, result.network) == ("not_certified", None, None)
    assert budget(single_loop("1/(s - 2)", SAMPLED)).status == "nominally_unstable"


def test_an_interrupt_leaves_the_best_budget_so_far():
    def interrupt(stage, fraction):
        if stage == "allocating":
            raise KeyboardInterrupt

    result = budget(spring_chain(4, GAIN), progress=interrupt)
    assert result.stopped_early
    assert result.total_rate == result.equal_rate
    assert netiqc.verify(result.certificate, workers=1).certified


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"costs": {"1 -> 3": 2}}, "no sampled link runs from '1' to '3'"),
        ({"costs": {"1 -> x": 2}}, "unknown agent 'x'"),
        ({"costs": {4: 2}}, "no sampled link has this position"),
        ({"costs": {"12": 2}}, "no sampled link has this position"),
        ({"costs": {"first": 2}}, "a link is named by"),
        ({"costs": {0: 0}}, "a cost must be from"),
        ({"costs": {0: float("nan")}}, "a cost must be from"),
        ({"costs": {0: "2"}}, "must be a number"),
        ({"costs": {"1 -> 2": 2, (1, 2): 3}}, "a second time"),
        ({"costs": [1, 2]}, "must be a dict"),
        ({"limits": {0: 0.5}}, "a limit is a pair"),
        ({"limits": (0.5, 0.2)}, "is above the upper limit"),
        ({"engine": "sdp"}, "only the engine 'frequency'"),
    ],
)
def test_wrong_terms_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        budget(spring_chain(3), **terms)


def test_a_shortest_interval_is_refused():
    with pytest.raises(InputError, match=r"links \(.*->.*\).*cannot keep a 'min_interval'"):
        budget(single_loop(LEAD, SAMPLED | {"min_interval": "0.9*h"}))


def test_a_network_without_sampled_links_is_refused():
    with pytest.raises(InputError, match="there is none"):
        budget(single_loop(LEAD, {"kind": "constant_delay", "max": "h"}))


@pytest.mark.parametrize("port", ["y", "u"])
def test_an_agent_may_be_named_like_the_port_of_another(port, tmp_path):
    def with_bystander(name):
        return Network(
            graph={
                "inline": {"nodes": ["a", name, "b"], "source": ["a", "b"], "target": ["b", "a"]}
            },
            directed=True,
            each_agent={"tf": "1/(s + 1)"},
            each_link={"from": "y", "to": "u", "gain": "9 - 6*index", "uncertainty": SAMPLED},
            parameters={"h": 0.1},
        )

    result, plain = budget(with_bystander(f"a.{port}")), budget(with_bystander("c"))
    assert result.certified
    assert intervals(result) == pytest.approx(intervals(plain))
    result.network.save(tmp_path / "budget.yaml")
    written = netiqc.load(tmp_path / "budget.yaml")
    assert [resolve(written).link_name(link) for link in (0, 1)] == ["a -> b", "b -> a"]
    assert netiqc.verify(result.certificate, written, workers=1).certified
