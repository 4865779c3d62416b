import csv
import json

import numpy as np
import pytest
from support.known_loops import DELAYED, SAMPLED, consensus, platoon, single_loop, spring_chain
from support.mixed_networks import UNCERTAINTIES, mixed_network

from netiqc.analysis.simulate import simulate
from netiqc.errors import InputError
from netiqc.model.network import Network
from netiqc.simulation.counterexample_file import load_counterexample

INTEGRATOR = {"ss": {"A": [[0]], "B": [[1]], "C": [[1]], "D": [[0]]}}


def written(tmp_path, behaviour, **changes):
    document = {
        "netiqc_counterexample": 1,
        "parameters": {"h": 2.5},
        "description": "given",
        "evidence": "none",
        "growth_rate": 0,
        "frequency": 0,
        "members": [behaviour],
        "links": [{"name": "a -> a", "member": 0}],
        "initial_state": [1],
    }
    path = tmp_path / "behaviour.json"
    path.write_text(json.dumps(document | changes))
    return path


def test_periodic_sampling_is_exact(tmp_path):
    path = written(tmp_path, {"type": "sampling", "instants": [0], "period": 2.5})
    response = simulate(single_loop(INTEGRATOR, SAMPLED), counterexample=path, duration=24)
    whole, rest = np.divmod(response.times, 2.5)
    assert response.exact
    assert response["a.y"] == pytest.approx((-1.5) ** whole * (1 - rest), abs=1e-9)


def test_delay_follows_the_method_of_steps(tmp_path):
    path = written(tmp_path, {"type": "delay", "delay": 1})
    response = simulate(single_loop(INTEGRATOR, DELAYED), counterexample=path, duration=3)
    first, second = (np.maximum(response.times - k, 0) for k in (1, 2))
    assert response["a.y"] == pytest.approx(1 - first + second**2 / 2, abs=1e-3)


CLOCK = {"kind": "sampled", "interval": 1, "min_interval": 0.9, "dropouts": 1, "latency": 0.1}
JITTER = {"kind": "varying_delay", "min": 0.2, "max": 0.5}


@pytest.mark.parametrize(
    ("uncertainty", "member", "cause"),
    [
        (CLOCK, {"instants": [0, 0.95], "period": 2.8}, None),
        (CLOCK, {"instants": [0, 0.95], "period": 1.2}, "0.25 apart, which its 'min_interval'"),
        (CLOCK, {"instants": [0], "period": 1.5}, "1.5 apart, which its 'min_interval'"),
        (CLOCK, {"instants": [0], "period": 2.5}, "2.5 apart, which its 'interval'"),
        (CLOCK, {"instants": [0], "period": 1, "latencies": [0.2]}, "above its 'latency'"),
        (JITTER, {"instants": [0], "period": 0.3, "latencies": [0.2]}, None),
        (JITTER, {"instants": [0], "period": 0.3}, "below its 'min'"),
        (JITTER, {"times": [0, 1], "delays": [0.1, 0.5]}, "falls to 0.1"),
        (JITTER, {"times": [0, 1], "delays": [0.2, 0.6]}, "rises to 0.6"),
        (JITTER | {"rate": 0.5}, {"times": [0, 1], "delays": [0.2, 0.5]}, None),
        (JITTER | {"rate": 0.5}, {"times": [0, 1], "delays": [0.2, 0.5], "period": 2}, "faster"),
    ],
)
def test_a_replay_says_when_a_link_leaves_its_set(tmp_path, uncertainty, member, cause):
    path = written(
        tmp_path, {"type": "varying_delay" if "times" in member else "sampling"} | member
    )
    notes = simulate(single_loop(INTEGRATOR, uncertainty), counterexample=path, duration=3).notes
    assert [cause in note and "a -> a" in note for note in notes] == [True] * (cause is not None)


def test_divergence_ends_the_response(tmp_path):
    path = written(tmp_path, {"type": "gain", "gain": -1})
    response = simulate(single_loop(INTEGRATOR, DELAYED), counterexample=path, duration=1000)
    assert response.diverged
    assert response.times[-1] == pytest.approx(np.log(1e100), abs=1)


@pytest.mark.parametrize("uncertainty", [SAMPLED, DELAYED])
def test_a_shared_channel_keeps_the_average(uncertainty):
    values = simulate(consensus({"ring": 5}, uncertainty), seed=3, duration=15, step=0.01).values
    assert values[-1] == pytest.approx(values[0].mean(), abs=1e-6)


def test_ideal_algebraic_loop():
    """The static agent gives -2 x, as y = -x + y / 2."""
    links = [{"from": "a", "to": "k", "gain": -1}, {"from": "k", "to": "k", "gain": 0.5}]
    network = Network({"a": INTEGRATOR, "k": {"tf": "1"}}, [*links, {"from": "k", "to": "a"}])
    response = simulate(network, initial_state=[1], outputs=["k.y"])
    assert response.values[:, 0] == pytest.approx(-2 * np.exp(-2 * response.times))


@pytest.mark.parametrize("kind", UNCERTAINTIES)
def test_small_uncertainty_gives_nearly_the_same_response_for_any_draw(kind):
    network = mixed_network(np.random.default_rng(1), [kind], h=0.01)
    start = np.ones(2 * len(simulate(network, duration=0.1, step=0.1).names))
    one, two = (
        simulate(network, seed=seed, duration=4, step=0.02, initial_state=start) for seed in (1, 2)
    )
    assert one.values == pytest.approx(two.values, abs=0.15 * abs(one.values).max())


def test_the_seed_decides():
    network = platoon(SAMPLED, count=3)
    one, again, other = (simulate(network, seed=seed, duration=2).values for seed in (1, 1, 2))
    assert (one == again).all() and not np.allclose(one, other)


def test_a_large_network_settles_by_default():
    response = simulate(spring_chain(1200))
    assert len(response.names) == 1200
    assert abs(response.values[-1]).max() < 0.01 * abs(response.values[0]).max()


def test_names_stay_text_in_csv(tmp_path):
    names = ["=1+1", "@x", "Süd", 'a,"b"']
    response = simulate(Network({name: {"tf": "1/(s + 1)"} for name in names}))
    response.save(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["time", "'=1+1.y", "'@x.y", "Süd.y", 'a,"b".y']
    assert np.array(rows, float)[:, 1:] == pytest.approx(response.values, rel=1e-10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"duration": -1}, "positive"),
        ({"duration": float("nan")}, "positive"),
        ({"duration": 1, "step": 1e-9}, "steps"),
        ({"duration": 1e12}, "limit"),
        ({"seed": -1}, "whole number"),
        ({"outputs": ["a.z"]}, "did you mean 'a.y'"),
        ({"initial_state": [1, 2]}, "1 finite"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate(single_loop(INTEGRATOR, SAMPLED), **arguments)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"netiqc_counterexample": 2}, "format 2"),
        ({"members": [{"type": "delay", "delay": -1}]}, r"members\[0\]"),
        ({"links": [{"name": "a -> a", "member": 3}]}, r"links\[0\]"),
        ({"links": [{"name": "a -> b", "member": 0}]}, "another network"),
        ({"links": [{"name": "a -> a", "member": None}]}, "ideal"),
        ({"parameters": {"tau": 1}}, "no parameter 'tau'"),
        ({"initial_state": ["x"]}, "finite"),
        ({"evidence": 3}, "text"),
    ],
)
def test_bad_counterexamples(tmp_path, changes, cause):
    path = written(tmp_path, {"type": "delay", "delay": 1}, **changes)
    with pytest.raises(InputError, match=cause):
        simulate(single_loop(INTEGRATOR, DELAYED), counterexample=path)


def test_a_truncated_counterexample(tmp_path):
    path = written(tmp_path, {"type": "delay", "delay": 1})
    path.write_text(path.read_text()[:-20])
    with pytest.raises(InputError, match="cut short"):
        load_counterexample(path)
