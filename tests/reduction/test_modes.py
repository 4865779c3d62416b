"""Modes at zero: what is claimed, in which words, and what is refused."""

import numpy as np
import pytest
from support.known_loops import DELAYED, SAMPLED, consensus
from support.networks import link, network_of, tf

import netiqc
from netiqc import InputError, Network
from netiqc.reduction import jets

LAG, INTEGRATOR, CART = tf([1], [1, 1]), tf([1], [1, 0]), tf([2, 1], [1, 0, 0])
GAIN = {"kind": "constant_gain", "deviation": "h"}
JITTER = {
    "kind": "varying_delay",
    "max": "h",
    "rate": 0.3,
    "multipliers": ["gain", "centred", "rate"],
}
LATE = {"kind": "constant_delay", "min": 0.2, "max": "0.2 + h"}


def on_graph(agent, each_link, graph=None, h=0.05, **more):
    agent = {"tf": agent} if isinstance(agent, str) else agent
    graph = graph or {"path": 3}
    return Network(graph=graph, each_agent=agent, each_link=each_link, parameters={"h": h}, **more)


def relative(uncertainty=SAMPLED):
    return {"relative": True, "uncertainty": uncertainty}


def weighted(weights, directed=False):
    ends = {"source": list(range(len(weights))), "target": list(range(1, len(weights) + 1))}
    return {"inline": ends | {"edge_attributes": {"weight": weights}}, "directed": directed}


def converters(uncertainty=SAMPLED, count=4):
    """Sources with unlike ratings, which shift their voltages until they share the load."""
    a = [[-200, "-100/(1 + index/3)", 200], [5, -100, 0], [0, 0, 0]]
    c = [[1, 0, 0], [0, "1/(1 + index/3)", 0]]
    ss = {"A": a, "B": [[0, 0], [-100, 0], [0, 1]], "C": c}
    lines = {"from": "volts", "to": "u1", "gain": "1 + index/7", "relative": True}
    peers = {"from": "share", "to": "u2", "gain": 5, **relative(uncertainty)}
    agent = {"outputs": ["volts", "share"], "ss": ss}
    return on_graph(agent, [lines, peers], {"ring": count}, h=0.005)


def followers(*links, leader=INTEGRATOR):
    agents = {"lead": leader, "other": INTEGRATOR, "a": INTEGRATOR, "b": INTEGRATOR}
    used = {end for pair in links for end in pair}
    links = [link(*pair, 1, GAIN, relative=True) for pair in links]
    return network_of({name: agents[name] for name in agents if name in used}, links)


LEAKY = {"ss": {"A": [[-0.3, 0.1, 0.2], [0.1, -0.1, 0], [0.2, 0, -0.2]], "B": [1, 0, 0]}}
LEAKY["ss"]["C"] = [1, 0, 0]
ONE_WAY = {"path": 5, "directed": True}
ALL = "The agents reach agreement for"

# The network, the groups, whether it comes to rest, the start of the claim.
CLAIMS = {
    "one way": (on_graph("1/s", relative(DELAYED), ONE_WAY), 1, True, ALL),
    "behind a free cart": (on_graph(CART, relative(GAIN), ONE_WAY), 1, False, ALL),
    "with integral action": (on_graph("(3*s^2 + 3*s + 1)/s^3", relative()), 1, False, ALL),
    "a leader without an input": (
        followers(("lead", "a"), leader={"ss": {"A": 0, "B": 0, "C": 1}}),
        *(1, True, ALL),
    ),
    **{
        f"only the neighbour is {name}": (
            on_graph("1/(s + degree)", {"uncertainty": uncertainty}),
            *(1, True, ALL),
        )
        for name, uncertainty in dict(late=DELAYED, later=LATE, held=SAMPLED, shaky=JITTER).items()
    },
    "a written-out difference on one channel": (
        network_of(
            {"a": INTEGRATOR, "b": INTEGRATOR},
            [link(x, y, 1 - 2 * (x == y), GAIN, channel=y) for x in "ab" for y in "ab"],
        ),
        *(1, True, ALL),
    ),
    "an ideal logger": (
        on_graph("1/s", relative(GAIN), agents={"log": LAG}, links=[link(1, "log", 2, None)]),
        *(1, True, "3 of the 4 agents reach agreement for"),
    ),
    "a sampled logger": (
        on_graph("1/s", relative(GAIN), agents={"log": LAG}, links=[link(1, "log", 2, SAMPLED)]),
        *(1, True, "3 of the 4 agents reach agreement for"),
    ),
    "two groups": (
        on_graph("1/s", relative() | {"gain": "weight"}, weighted([1, 0, 2])),
        *(2, True, "There is agreement within each of 2 groups, but not between them,"),
    ),
    "an agent without links": (
        on_graph("1/s", relative(), agents={"alone": INTEGRATOR}),
        *(2, True, "There is agreement within each of 2 groups"),
    ),
    "shared currents": (converters(GAIN), 1, True, "The agents reach agreement on 'share' for"),
    "between two leaders": (
        network_of(
            dict.fromkeys("abc", INTEGRATOR),
            [link(x, "c", 1, SAMPLED, relative=True) for x in "ab"],
        ),
        *(0, True, "The network comes to rest"),
    ),
    "water in two tanks": (
        network_of({"a": LAG, "b": tf([1], [1, 3])}, [link("a", "b"), link("b", "a", 3)]),
        *(0, True, "The network comes to rest"),
    ),
}
AS_WRITTEN = {
    "rows of decimals": on_graph(LEAKY, relative()),
    "a leader of decimals": on_graph(LEAKY, relative(), ONE_WAY),
    "a mean": on_graph(LAG, {"gain": "1/degree", "uncertainty": DELAYED}, {"grid": [2, 3]}),
    "a weighted degree": on_graph(
        "1/(s + weighted_degree)", {"gain": "weight", "uncertainty": DELAYED}, weighted([0.1, 0.2])
    ),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_the_claim(name):
    network, groups, rests, words = CLAIMS[name]
    result = netiqc.check(network, workers=1)
    assert result.certified and result.message.startswith(words)
    assert ["may grow" in note for note in result.notes] == [True] * (not rests)
    assert (result.agreement, result.groups, result.comes_to_rest) == (groups > 0, groups, rests)
    assert result.to_json()["groups"] == groups


@pytest.mark.parametrize("name", AS_WRITTEN)
def test_a_mode_that_is_exact_as_written(name, tmp_path):
    result = netiqc.check(AS_WRITTEN[name], workers=1)
    assert result.certified and result.groups == 1 and "decimals" in result.notes[0]
    result.certificate.save(tmp_path / "proof.json")
    assert netiqc.verify(tmp_path / "proof.json", workers=1).agreement


@pytest.mark.parametrize(
    "network",
    [CLAIMS["only the neighbour is later"][0], CLAIMS["shared currents"][0], AS_WRITTEN["a mean"]],
)
def test_the_rigorous_proof_takes_the_modes_out_too(network):
    pytest.importorskip("flint")
    assert netiqc.verify(netiqc.check(network, workers=1).certificate, rigorous=True).rigorous


def test_the_sdp_engine_certifies_a_delayed_neighbour():
    assert netiqc.check(CLAIMS["only the neighbour is late"][0], engine="sdp").agreement


REFUSED = {
    "a gain on the neighbour": (on_graph("1/(s + degree)", {"uncertainty": GAIN}), "the link"),
    "a gain towards a logger": (
        on_graph("1/s", relative(), agents={"log": LAG}, links=[link(1, "log", 1, GAIN)]),
        "the link 1 -> log",
    ),
    "a ramp through a delay": (
        on_graph(CART, relative(), agents={"log": LAG}, links=[link(1, "log", 1, DELAYED)]),
        "the link 1 -> log",
    ),
    "gains between two leaders": (followers(("lead", "a"), ("other", "a")), "the link"),
    "a lone integrator": (network_of({"a": INTEGRATOR}, []), "no link reads"),
    "an odometer": (
        on_graph("1/s", relative(), agents={"odo": INTEGRATOR}, links=[link(1, "odo", 1, None)]),
        "no link reads",
    ),
    "a hidden integrator": (
        on_graph({"ss": {"A": [[0, 0], [0, 0]], "B": [1, 1], "C": [1, 0]}}, relative()),
        "no link reads",
    ),
    "a cart that nobody follows": (
        network_of({"a": CART, "log": LAG}, [link("a", "log", 1, None)]),
        "no other agent follows",
    ),
    "a cart behind a wire": (
        network_of({"a": CART, "b": tf([1], [1])}, [link("a", "b", 1, None)]),
        "no other agent follows",
    ),
    "a cart without links": (on_graph("1/s", relative(), agents={"a": CART}), "no other agent"),
    "order four": (on_graph("(4*s^3 + 6*s^2 + 4*s + 1)/s^4", relative()), "order at most 3"),
    "one rounding too much": (
        on_graph("1/(s + degree)", {"gain": 1 + 2**-52, "uncertainty": DELAYED}),
        "working precision",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_pole_at_zero_that_allows_no_claim(name):
    network, cause = REFUSED[name]
    result = netiqc.check(network, workers=1)
    assert result.status == "nominally_unstable" and not result.agreement
    assert "on the imaginary axis, at 0" in result.message and cause in result.message


def test_poles_on_the_axis_and_to_its_right_are_told_apart():
    oscillator = network_of({"a": tf([1], [1, 0, 0])}, [link("a", "a", -4)])
    message = netiqc.check(oscillator, workers=1).message
    assert "imaginary axis" in message and "at 2 radians" in message and "right" not in message
    both = network_of({"a": tf([1], [1, 0, 4]), "b": tf([1], [1, -1])}, [])
    assert "a pole in the right half-plane, in agent 'b'" in netiqc.check(both, workers=1).message


@pytest.mark.parametrize(
    ("uncertainty", "exact", "reached"),
    [(DELAYED, 2 * np.pi / 3**1.5, 0.99), (SAMPLED, np.log(3), 0.7), (JITTER, 1.2092, 0.4)],
)
def test_links_that_carry_the_mode_still_have_a_margin(uncertainty, exact, reached):
    """The link closes the loops 1/(s + 1), which has the mode, and -2/(s + 1), in a mixture."""
    agent = {"ss": {"A": -np.eye(2), "B": np.eye(2), "C": np.eye(2)}}
    mixed = np.array([[1, 1], [1, -1]]) @ np.diag([1, -2]) @ np.array([[1, 1], [1, -1]]) / 2
    result = netiqc.margin(network_of({"a": agent}, [link("a", "a", mixed, uncertainty)]))
    assert result.comes_to_rest and reached * exact <= result.margin <= exact


def test_a_follower_past_its_margin_does_not_agree():
    network = on_graph("1/s", relative(DELAYED), ONE_WAY)
    assert netiqc.check(network.with_parameters(h=1.57), workers=1, partition=2).agreement
    assert netiqc.check(network.with_parameters(h=1.571), workers=1).status == "not_certified"


def test_a_logger_does_not_change_the_margin():
    plain = netiqc.margin(on_graph("1/s", relative()), workers=1).margin
    logged = on_graph("1/s", relative(), agents={"log": LAG}, links=[link(1, "log", 3, None)])
    assert netiqc.margin(logged, workers=1).margin == pytest.approx(plain, rel=2e-3)


def test_a_gain_to_a_spacing_error():
    """The spacing of two integrators responds as 1/(s + 2), and a little more when sampled."""
    agents = {"a": INTEGRATOR, "b": INTEGRATOR, "gap": tf([1], [1])}
    links = [link("a", "b", 1, SAMPLED, relative=True), link("b", "a", 1, None, relative=True)]
    links += [link("a", "gap", 1, None), link("b", "gap", -1, None)]
    result = netiqc.gain(network_of(agents, links, disturbances=["a"], errors=["gap"]), workers=1)
    assert result.agreement and 0.5 <= result.gain < 0.51
    with pytest.raises(InputError, match="common mode"):
        netiqc.gain(network_of(agents, links, disturbances=["a"], errors=["b"]))


def test_a_mode_that_is_too_long_to_find_is_undecided(monkeypatch):
    monkeypatch.setattr(jets, "_BASE_WORK", 0)
    monkeypatch.setattr(jets, "_SHORT_BITS", 1)
    result = netiqc.check(converters(count=12), workers=1)
    assert result.status == "undecided" and "too large" in result.message


def test_a_partition_of_agents_that_share_a_mode_is_refused():
    with pytest.raises(InputError, match="common mode"):
        netiqc.check(consensus({"path": 4}, SAMPLED), partition=2)


def test_a_certificate_without_reductions_does_not_fit_a_hidden_integrator():
    certificate = netiqc.check(network_of({"a": LAG}, [link("a", "a", -1, DELAYED)])).certificate
    hidden = {"ss": {"A": [[-1, 1], [0, 0]], "B": [1, 0], "C": [1, 0]}}
    other = network_of({"a": hidden}, [link("a", "a", -1, DELAYED)])
    assert not netiqc.verify(certificate, other).certified
