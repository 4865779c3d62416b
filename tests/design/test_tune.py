import numpy as np
import pytest
from support.design import DELAY, SAMPLED, integrator, peak_gain

import netiqc
from netiqc.analysis.design import tune as tuning
from netiqc.analysis.design.objective import Objective
from netiqc.analysis.design.switched_off import weakened
from netiqc.analysis.design.trials import Trial, Trials
from netiqc.analysis.runs.options import Settings
from netiqc.analysis.runs.run import running

QUICK = {"tolerance": 0.01, "workers": 1}


def test_the_known_optimum(tmp_path):
    result = netiqc.tune(integrator(DELAY, k=1.6), {"k": (1, 2)}, gain_at_most=1, **QUICK)
    assert 0.98 * 0.5611 <= result.margin <= 0.5612
    assert peak_gain(result.parameters["k"], result.margin) <= 1
    assert result.certificate.parameters == {"h": result.margin, **result.parameters}
    assert result.certificate.gain == 1 and netiqc.verify(result.certificate).certified
    assert result.start < result.margin and "local" in result.message and not result.switched_off
    result.network.save(tmp_path / "tuned.yaml")
    assert netiqc.check(netiqc.load(tmp_path / "tuned.yaml")).certified


def test_the_least_gain_from_an_unstable_start():
    """The multiplier bounds the gain by the peak of 1/(|jw + k| - 2 k h w/pi)."""
    w, k = np.linspace(0, 30, 3001), np.linspace(0.5, 2.5, 401)[:, None]
    least = (1 / (np.hypot(w, k) - 2 * k * 0.5 * w / np.pi)).max(axis=1).min()
    result = netiqc.tune(integrator(SAMPLED, -1, 0.5), {"k": (-1, 3)}, least_gain=True, **QUICK)
    assert least * 0.999 <= result.gain <= 1.02 * least and result.start is None
    assert result.margin is None and result.network.parameters["h"] == 0.5


def test_the_slope_from_the_dual():
    """The margin is pi/(2 k), so its logarithm has the slope -1/k."""
    network = integrator(SAMPLED)
    with running(network, Settings(workers=1)) as run:
        trials = Trials(run, network, Objective("h"), 0.004)
        rises = trials.rises(trials({"k": 2.0}), [{"k": 2 + 1e-6}])
    assert rises == pytest.approx([-0.5e-6], rel=0.03)
    assert run.certificate is None


def test_switching_the_control_off_is_pointed_out():
    result = netiqc.tune(integrator(SAMPLED, k=9), {"k": (0.5, 2)}, **QUICK)
    assert result.parameters == {"k": 0.5} and 0.98 * np.pi < result.margin < np.pi
    assert result.switched_off == ("k",)
    assert "--gain-at-most" in " ".join(result.notes) and "moved" in result.notes[0]


def test_a_short_lag_is_not_taken_for_weak_control():
    link = {"from": "x", "to": "x", "gain": -1, "uncertainty": SAMPLED}
    agents = {"x": {"tf": "1/(m*s*(lag*s + 1))"}}
    network = netiqc.Network(agents, [link], parameters={"h": 1, "lag": 1, "m": 2})
    assert weakened(network, {"lag": (1, 2), "m": (1, 2)}, anywhere=False) == ["m"]
    assert weakened(network, {"lag": (0, 1), "m": (2, 3)}, anywhere=False) == []


@pytest.mark.parametrize("proposal", [1.9, -1.0])
def test_misleading_trials_cannot_spoil_the_start(monkeypatch, proposal):
    def mislead(trials, box):
        trials.best = Trial({"k": proposal}, level=10.0)

    monkeypatch.setattr(tuning, "ascend", mislead)
    result = netiqc.tune(integrator(SAMPLED), {"k": (-1, 2)}, **QUICK)
    assert result.parameters == {"k": 1} and result.margin == result.start < np.pi / 2


def test_an_interrupt_certifies_the_best_trial():
    stages = []

    def progress(stage, fraction):
        stages.append(stage)
        if stage == "tuning" and stages.count(stage) == 3:
            raise KeyboardInterrupt

    result = netiqc.tune(integrator(SAMPLED), {"k": (0.1, 2)}, progress=progress, **QUICK)
    assert result.stopped_early and result.trials == 2
    assert result.start < result.margin < np.pi / 2 / result.parameters["k"]


def test_ranges_with_nothing_to_certify():
    unstable = netiqc.tune(integrator(SAMPLED, k=-1), {"k": (-2, -1)}, **QUICK)
    assert (unstable.status, unstable.parameters) == ("nominally_unstable", None)
    unmet = netiqc.tune(integrator(SAMPLED), {"k": (1, 2)}, gain_at_most=0.4, **QUICK)
    assert (unmet.status, unmet.network) == ("not_certified", None)
    assert "the least is about 0.50" in unmet.message


@pytest.mark.parametrize(
    ("free", "keywords", "words"),
    [
        ({"kk": (0, 1)}, {}, "free: unknown parameter 'kk'"),
        ({"k": (1, 1)}, {}, r"free \(k\): the range from 1 to 1 is empty"),
        ({"k": (0, np.nan)}, {}, "an end must be a number"),
        ({"k": 3}, {}, r"must be \(low, high\)"),
        ({}, {}, "at least one parameter"),
        ({"h": (0.1, 1)}, {}, "whose margin is sought"),
        ({"k": (0, 1)}, {"least_gain": True, "gain_at_most": 1}, "takes no"),
    ],
)
def test_wrong_arguments(free, keywords, words):
    with pytest.raises(netiqc.InputError, match=words):
        netiqc.tune(integrator(SAMPLED), free, **keywords)
