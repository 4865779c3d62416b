"""Digital agents, against their difference equations and python-control."""

import control
import numpy as np
import pytest
from scipy import signal
from support.known_loops import DELAYED, single_loop

import netiqc
from netiqc import InputError, Network

PLAIN = {"kind": "sampled", "interval": "h", "multipliers": ["gain", "passivity"]}
LAG = {"tf": "0.1*z/(z^2 - 1.8*z + 0.81)", "dt": 1}


def margin(network, **options):
    return netiqc.margin(network, workers=1, **options)


def ideal_loop(agent):
    return Network({"a": agent}, [{"from": "a", "to": "a", "gain": -1}])


def test_a_delay_is_whole_ticks_rounded_up():
    radius = [abs(np.roots([1, -1, *[0] * (ticks - 1), 0.2])).max() for ticks in (7, 8)]
    assert radius[0] < 1 < radius[1]
    network = single_loop({"tf": "0.2/(z - 1)", "dt": 0.01}, DELAYED, h=0.07)
    assert netiqc.check(network, workers=1).certified
    assert not netiqc.check(network.with_parameters(h=0.0701), workers=1).certified
    found = margin(network, tolerance=0.02)
    assert found.margin == 0.07 and found.covers_smaller
    assert 0.07 < netiqc.falsify(network, guide=found).unstable_at < 0.0705


@pytest.mark.parametrize(
    ("kind", "least", "most"), [("sector", 0.79, 0.7934), ("slope", 12.9, 13.03)]
)
def test_the_circle_criterion_and_zames_falb_multipliers_reach_their_published_limits(
    kind, least, most
):
    """Example 1 of Carrasco, Heath, Zhang, Ahmad and Wang, IEEE TAC 65 (2020)."""
    assert least < margin(single_loop(LAG, {"kind": kind, "lower": 0, "upper": "h"})).margin <= most


@pytest.mark.parametrize(
    ("uncertainty", "holds", "fails"),
    [
        # A value that is held for n ticks multiplies the state by 1 - 0.3 n.
        ({"kind": "sampled", "interval": 1, "dropouts": "h"}, 5, 6),
        ({"kind": "sampled", "interval": "h"}, 6, 6.1),
        # A constant delay of 5 ticks is unstable.
        ({"kind": "sampled", "interval": 1, "latency": "h"}, 3, 5),
        ({"kind": "varying_delay", "max": "h"}, 3, 5),
        ({"kind": "varying_gain", "deviation": "h"}, 0.95, 1.01),
        ({"kind": "lti", "bound": "h"}, 0.95, 1.01),
        ({"kind": "norm_bounded", "bound": "h"}, 0.95, 1.01),
    ],
)
def test_links_at_the_ticks(uncertainty, holds, fails):
    network = single_loop({"tf": "0.3/(z - 1)", "dt": 1}, uncertainty, h=holds)
    assert netiqc.check(network, workers=1).certified
    assert not netiqc.check(network.with_parameters(h=fails), workers=1).certified
    found = netiqc.falsify(network, between=(fails, fails), time_limit=5)
    assert found.status == "unstable"


def pi_loop(period, **more):
    agents = {"p": {"tf": "1/((s + 1)*(0.5*s + 1))"}, "k": {"tf": "2 + T/(z - 1)", "dt": "T"}}
    links = [{"from": "p", "to": "k", "gain": -1} | more, {"from": "k", "to": "p"}]
    return Network(agents, links, parameters={"T": period})


def sampled_pi_loop(period):
    plant = control.c2d(control.tf(1, [0.5, 1.5, 1]), period)
    return control.feedback(plant * control.tf([2, period - 2], [1, -1], period))


def test_the_longest_period_is_that_of_the_exact_discretisation():
    found = margin(pi_loop(1)).margin
    assert (
        abs(sampled_pi_loop(found).poles()).max()
        < 1
        < abs(sampled_pi_loop(1.003 * found).poles()).max()
    )
    assert "outside the unit circle" in netiqc.check(pi_loop(3)).message


def test_the_simulation_passes_through_the_discrete_response():
    response = netiqc.simulate(pi_loop(0.5), duration=10, inputs={"k": "step"}, seed=1)
    changes = np.flatnonzero(abs(np.diff(response["k.y"])) > 1e-9)
    expected = control.step_response(sampled_pi_loop(0.5), np.arange(len(changes)) * 0.5).outputs
    assert len(changes) > 15 and np.allclose(response["p.y"][changes + 1], expected, atol=0.01)


def random_system(rng, digital):
    order = rng.integers(1, 4)
    a = rng.standard_normal((order, order))
    poles = np.linalg.eigvals(a)
    a = (
        a * rng.uniform(0.3, 1.05) / abs(poles).max()
        if digital
        else a - (poles.real.max() + rng.uniform(-0.1, 2)) * np.eye(order)
    )
    parts = rng.standard_normal((order, 1)), rng.standard_normal((1, order)), rng.choice([0, 0.3])
    return control.ss(a, *parts, 0.3 if digital else 0)


@pytest.mark.parametrize("seed", range(16))
def test_one_clock_agrees_with_the_discretised_network(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 6))
    digital = count if seed % 3 == 0 else rng.integers(1, count)
    systems = [random_system(rng, k < digital) for k in range(count)]
    gains = 0.35 * rng.standard_normal((count, count)) * (rng.random((count, count)) < 0.7)
    blocks, outer = control.append(*systems[:digital]), gains.copy()
    if digital < count:
        inner = control.feedback(control.append(*systems[digital:]), gains[digital:, digital:], 1)
        blocks, outer[digital:, digital:] = control.append(blocks, control.c2d(inner, 0.3)), 0
    closed = control.feedback(blocks, outer, 1)
    links = [{"from": str(j), "to": str(i), "gain": gains[i, j]} for i, j in np.argwhere(gains)]
    network = Network(dict(enumerate(systems)), links, disturbances=[str(count - 1)], errors=["0"])

    stable = abs(closed.poles()).max() < 1
    assert netiqc.check(network, workers=1).status == (
        "certified" if stable else "nominally_unstable"
    )
    if stable:
        peak = abs(closed[0, count - 1](np.exp(1j * np.linspace(0, np.pi, 4001)))).max()
        assert peak - 1e-12 <= netiqc.gain(network, workers=1).gain <= 1.005 * peak + 1e-12


@pytest.mark.parametrize(
    ("agent", "status"),
    [
        ({"tf": "-0.5/(z + 1)", "dt": 1}, "certified"),
        ({"tf": "0.5/(z + 1)", "dt": 1}, "nominally_unstable"),
        ({"tf": "2/(z - 1)", "dt": 1}, "undecided"),
        ({"tf": "1/(z^2 - 0.3*z)", "dt": 0.1}, "nominally_unstable"),
        (signal.dlti([0.5], [1, -1], dt=0.1), "certified"),
        (control.tf([2.5], [1, -1], 0.1), "nominally_unstable"),
    ],
)
def test_poles_on_and_near_the_unit_circle(agent, status):
    assert netiqc.check(ideal_loop(agent), workers=1).status == status


def test_an_undamped_plant_is_not_made_stable_by_rounding():
    for period in (0.1, 0.3, 0.7):
        agents = {"p": {"tf": "1/(s^2 + 2)"}, "k": {"tf": "1/z", "dt": period}}
        assert not netiqc.check(Network(agents, [{"from": "k", "to": "p"}]), workers=1).certified


def ring(step, **agent):
    each = {"tf": f"{step}/(z - 1)", "dt": 0.1} | agent
    return Network(graph={"ring": 4}, each_agent=each, each_link={"relative": True})


def test_the_claim_says_which_agents_tick_together():
    together = netiqc.check(ring(0.49), workers=1)
    assert together.agreement and "The 4 digital agents tick together" in together.message
    assert netiqc.check(ring(0.51), workers=1).status == "nominally_unstable"
    apart = netiqc.check(ring(0.1, clock="own"), workers=1)
    assert apart.agreement and "on 4 clocks, with any phase" in apart.message
    assert not netiqc.check(ring(0.51, clock="own"), workers=1).certified


def test_a_parameter_named_z_keeps_its_meaning():
    network = Network({"a": {"tf": "z/(s + z)"}}, parameters={"z": 2})
    assert netiqc.to_control(network).poles() == pytest.approx([-2])


@pytest.mark.parametrize(
    ("agents", "place", "cause"),
    [
        ({"a": {"tf": "1/(z - 1)"}}, "a.tf", "needs the agent's period"),
        ({"a": {"tf": "1/s", "dt": 1}}, "a.tf", "written in z"),
        ({"a": {"tf": "exp(-z)/z", "dt": 1}}, "a.tf", "cannot stand in a function"),
        ({"a": {"tf": "z", "dt": 1}}, "a.tf", "future"),
        ({"a": {"tf": "1/z", "dt": 0}}, "a.dt", "must be from"),
        ({"a": {"tf": "1/z", "dt": 1, "input_delay": 2}}, "a.input_delay", "z\\^-3"),
        ({"a": {"tf": "1/s", "clock": "own"}}, "a.clock", "only a digital agent"),
        ({n: {"tf": 1, "dt": t, "clock": "c"} for n, t in (("a", 1), ("b", 2))}, "b.dt", "period"),
        ({"a": control.tf([1], [1, 0], True)}, "a", "no period"),
    ],
)
def test_a_wrong_digital_agent_is_refused_at_its_place(agents, place, cause):
    with pytest.raises(InputError, match=cause) as error:
        Network(agents)
    assert error.value.place == f"agents.{place}"


def test_a_weight_in_s_is_refused_at_the_ticks():
    with pytest.raises(InputError, match="no meaning"):
        single_loop(LAG, {"kind": "lti", "bound": 0.1, "weight": "s/(s + 1)"})
