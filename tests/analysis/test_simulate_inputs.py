"""Responses to steps, pulses, sines and tables."""

import numpy as np
import pytest
from scipy.signal import lsim
from support.command import LOOP, command

import netiqc
from netiqc import InputError, Network, simulate

LAG = Network({"a": {"tf": "1/(s + 1)"}})
THROUGH = Network({"a": {"tf": 1}})


def rise(times, start):
    return 1 - np.exp(-np.maximum(times - start, 0))


def swing(times, frequency, start):
    t = np.maximum(times - start, 0)
    wave = np.sin(frequency * t) - frequency * (np.cos(frequency * t) - np.exp(-t))
    return wave / (1 + frequency**2)


CLOSED_FORMS = {
    "step": lambda t: rise(t, 0),
    "step(2, at=1)": lambda t: 2 * rise(t, 1),
    "pulse": lambda t: rise(t, 0) - rise(t, 1),
    "pulse(-300, 1e-3, at=0.7771)": lambda t: -300 * (rise(t, 0.7771) - rise(t, 0.7781)),
    "sine": lambda t: swing(t, 1, 0),
    "Sine(0.5, at=1/3, frequency=2*pi)": lambda t: 0.5 * swing(t, 2 * np.pi, 1 / 3),
}


@pytest.mark.parametrize("signal", CLOSED_FORMS)
def test_a_lag_follows_the_closed_form(signal):
    response = simulate(LAG, inputs={"a.u": signal}, duration=4, step=0.05)
    assert response.exact
    assert response["a.y"] == pytest.approx(CLOSED_FORMS[signal](response.times), abs=1e-9)


@pytest.mark.parametrize("signal", CLOSED_FORMS)
def test_fixed_steps_follow_it_through_a_delay(signal):
    delay = {"kind": "constant_delay", "min": 0.5, "max": 0.5}
    agents = {"a": {"tf": 1}, "b": {"tf": "1/(s + 1)"}}
    network = Network(agents, [{"from": "a", "to": "b", "uncertainty": delay}])
    response = simulate(network, inputs={"a": signal}, duration=4, step=0.005)
    assert not response.exact
    assert response["b.y"] == pytest.approx(CLOSED_FORMS[signal](response.times - 0.5), abs=5e-4)


def test_fixed_steps_refuse_a_sine_that_they_would_miss():
    link = {"from": "a", "to": "a", "uncertainty": {"kind": "quantizer", "density": 0.9}}
    with pytest.raises(InputError, match="too long for a sine of frequency 50"):
        simulate(Network({"a": {"tf": "1/(s + 2)"}}, [link]), inputs={"a": "sine(1, 50)"}, step=0.1)


@pytest.mark.parametrize(("points", "exact", "error"), [(21, True, 1e-9), (50_001, False, 1e-4)])
def test_a_table_in_a_loop_with_direct_terms_agrees_with_lsim(points, exact, error):
    network = Network({"a": {"tf": "(s + 3)/(s + 1)"}}, [{"from": "a", "to": "a", "gain": -1}])
    times = np.linspace(0, 5, points)
    table = (times, np.cos(times))
    response = simulate(network, inputs={"a": table}, duration=5, step=0.005)
    _, expected, _ = lsim(([1, 3], [2, 4]), np.interp(response.times, *table), response.times)
    assert response.exact == exact
    assert response["a.y"][:-1] == pytest.approx(expected[:-1], abs=error)


def test_a_sampler_reads_a_step_at_its_own_instant():
    sampled = {"kind": "sampled", "interval": 0.3, "min_interval": 0.3}
    agents = {"a": {"tf": 1}, "b": {"tf": "1/s"}}
    network = Network(agents, [{"from": "a", "to": "b", "uncertainty": sampled}])
    response = simulate(network, inputs={"a": "step(at=0.7)"}, duration=3, step=0.1)
    assert response["a.y"][6:8] == pytest.approx([0, 1])
    assert np.diff(response["b.y"][10:]) == pytest.approx(0.1)
    assert not response["b.y"][:7].any()


def test_signals_add_to_the_initial_state_in_a_sparse_network():
    network = Network(
        graph={"path": 450}, each_agent={"ss": {"A": -1, "B": 1, "C": 1}}, each_link=[]
    )
    inputs = {"7": "step", "450.u": "sine"}
    response = simulate(network, inputs=inputs, initial_state=np.ones(450), duration=2, step=0.1)
    free = np.exp(-response.times)
    assert response["7.y"] == pytest.approx(1)
    assert response["8.y"] == pytest.approx(free)
    assert response["450.y"] == pytest.approx(free + swing(response.times, 1, 0))


def test_the_default_duration_covers_the_signal():
    assert simulate(LAG, inputs={"a": "pulse(at=50)"}, step=1).times[-1] == pytest.approx(57)
    slow = simulate(LAG, inputs={"a": "sine(frequency=pi/10)"}, step=1)
    assert slow.times[-1] == pytest.approx(100)


@pytest.mark.parametrize(
    "text",
    [
        "1,1\n2,2.5\n2,-1\n",
        "\ufefftime;u\r\n1;1\r\n2;2,5\r\n2;-1\r\n\r\n",
        "# logged\nt\tb\ta\n1\t9\t1\n2\t9\t2.5\n2\t9\t-1\n",
    ],
)
def test_a_file_starts_jumps_and_holds(tmp_path, text):
    (tmp_path / "u.csv").write_bytes(text.encode())
    response = simulate(THROUGH, inputs={"a": tmp_path / "u.csv"}, duration=3, step=0.5)
    assert response["a.y"] == pytest.approx([0, 0, 1, 1.75, -1, -1, -1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,u\n", "has no rows of numbers"),
        ("0,1\n1\n", "line 2: has 1 cell, not 2"),
        ("0,x\n1,2\n", "line 1, column 2: 'x' is not a finite number"),
        ("0,1\n1,1e999\n", "line 2, column 2: '1e999' is not a finite"),
        ("t,u\n2,1\n1,1\n", "line 3: the time goes back from 2 to 1"),
        ("t,u,v\n0,1,2\n", "has 2 columns of values, and none is headed 'a'"),
    ],
)
def test_wrong_files(tmp_path, text, cause):
    (tmp_path / "u.csv").write_text(text)
    with pytest.raises(InputError, match=f"u.csv: {cause}"):
        simulate(LAG, inputs={"a": str(tmp_path / "u.csv")})


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"b": "step"}, "input b: unknown agent 'b'"),
        ({"a.y": "step"}, "agent 'a' has no input 'y'"),
        ({"a": "step", "a.u": "sine"}, "'a.u' already has a signal"),
        ({"a": "sin(2.5)"}, "unknown signal 'sin'; did you mean 'sine'"),
        ({"a": "step(2"}, "expected step, pulse or sine"),
        ({"a": "step(1, 2, 3)"}, r"write step\(amplitude, at\)"),
        ({"a": "step(width=1)"}, "no argument 'width'; it takes amplitude, at"),
        ({"a": "step(1, amplitude=1)"}, "given twice"),
        ({"a": "step(1/0)"}, "'amplitude' must be a finite number"),
        ({"a": "step(at=-1)"}, "'at' must be at least 0"),
        ({"a": "sine(1, 1e-320)"}, "the size of 'frequency' must be from"),
        ({"a": "pulse(width=0)"}, "'width' must be positive"),
        ({"a": "absent.csv"}, "absent.csv: no such file"),
        ({"a": ([0, 1], [1])}, "equally many finite numbers"),
        ({"a": ([1, 0], [1, 1])}, "the time goes back"),
        ("step", "a signal for each port"),
    ],
)
def test_wrong_inputs(inputs, cause):
    with pytest.raises(InputError, match=cause):
        simulate(LAG, inputs=inputs)


def test_the_command_and_no_output_replaces_the_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loop.yaml").write_text(LOOP)
    (tmp_path / "u.svg").write_text("0,3\n")
    for signal in ("'step(3, at=1)'", "u.svg"):
        figures = command(
            f"simulate loop.yaml --input a={signal} --duration 30 --step 1 --json"
        ).json
        assert figures["peak_at_end"] == pytest.approx(3)
    for options, cause in (
        ("a=u.svg --output ./u.svg", "it is also an input"),
        ("'step(at=1)'", "expected PORT=SIGNAL"),
        ("a=step --input a=sine", "already has a signal"),
    ):
        outcome = command(f"simulate loop.yaml --input {options}")
        assert outcome.code == 2 and cause in outcome.err
    response = simulate(LAG, inputs={"a": "u.svg"}, step=1)
    for write in (response.save, lambda path: netiqc.plot_response(response, path)):
        with pytest.raises(InputError, match="it is also an input"):
            write("u.svg")
    assert (tmp_path / "u.svg").read_text() == "0,3\n"
