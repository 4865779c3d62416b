import json
import subprocess
import sys

import numpy as np
import pytest
from support.certificates import FORMAT_1, FORMAT_2, STORED, TIGHT, edited, overclaimed, stored
from support.known_loops import DELAYED, LEAD, SAMPLED, single_loop, spring_chain

import netiqc
from netiqc import InputError, Network, verify
from netiqc.model.network import from_document, resolve, to_document

GAIN_ONLY = dict(SAMPLED, multipliers=["gain"])


def changed_model(name, **keys):
    return from_document(to_document(netiqc.load_certificate(stored(name)).network) | keys)


@pytest.mark.parametrize("name", STORED)
def test_stored_certificates_of_format_1_still_hold(name):
    result, document = verify(stored(name)), json.loads(stored(name).read_text())
    assert result.certified, result.message
    assert result.to_json()["parameters"] == document["parameters"]
    assert (result.gain, result.agreement) == (document["gain"], name == "agreement")
    assert not result.rigorous


def test_the_stored_model_of_format_1_keeps_its_meaning():
    network = netiqc.load(FORMAT_1 / "model.yaml")
    resolved = resolve(network)
    assert list(resolved.names) == ["1", "2", "3", "Süd", "plant", "lag"]
    assert network.parameters == {"h": 0.2, "k": 0.5}
    expected = np.zeros((8, 6))  # inputs by outputs
    expected[[0, 1, 1, 2, 0], [1, 0, 2, 1, 5]] = 1
    expected[[3, 4, 5, 6, 7, 7], [2, 5, 3, 3, 4, 5]] = -1, 0.5, 0.4, 0.8, 1, -1
    assert np.array_equal((resolved.feed @ resolved.carry).toarray(), expected)
    assert verify(stored("model"), FORMAT_1 / "model.yaml").certified


@pytest.mark.parametrize("name", TIGHT)
def test_a_claim_raised_by_five_percent_fails(name, tmp_path):
    result = verify(overclaimed(tmp_path, name))
    assert (result.status, result.certificate, result.gain) == ("not_certified", None, None)
    assert "the inequality fails" in result.message


@pytest.mark.parametrize("name", ["whole", "tuned", "paper", "agreement"])
def test_a_lowered_sampling_bound_still_passes(name, tmp_path):
    result = verify(edited(tmp_path, name, {"parameters.h": lambda h: h / 2}))
    assert result.certified
    assert f"h = {result.parameters['h']:.14g}" in result.message


@pytest.mark.parametrize("name", ["whole", "tuned", "paper", "dynamic", "gain"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda values: -values,
        lambda values: 0 * values,
        lambda values: values * np.random.default_rng(0).lognormal(0, 2, values.shape),
        lambda values: np.sign(values) * 1.7e308,
        lambda values: np.sign(values) * 5e-324,
        lambda values: values[1:],
    ],
    ids=["negated", "zero", "scattered", "huge", "tiny", "too few"],
)
def test_spoiled_multipliers_load_and_fail(name, spoil, tmp_path):
    def spoiled(multipliers):
        return {key: spoil(np.array(values)).tolist() for key, values in multipliers.items()}

    assert verify(edited(tmp_path, name, {"multipliers": spoiled})).status == "not_certified"


def test_a_model_made_unstable_fails_though_its_inequality_is_the_same(tmp_path):
    """Reversing time mirrors the poles, and leaves every magnitude on the axis as it is."""
    reversed_time = lambda tf: tf.replace("s", "(-s)")  # noqa: E731
    changes = {"model.each_agent.tf": reversed_time}
    changes["model.agents"] = lambda agents: {"1": {"tf": reversed_time(agents["1"]["tf"])}}
    result = verify(edited(tmp_path, "whole", changes))
    assert result.status == "nominally_unstable"
    assert "10 poles" in result.message


def test_another_model_gets_the_certified_sizes_and_the_result_says_so():
    margin = netiqc.load_certificate(stored("whole")).parameters["h"]
    result = verify(stored("whole"), spring_chain(5, GAIN_ONLY, h=3.0))
    assert result.certified
    assert result.parameters == result.certificate.parameters == {"h": margin}
    assert f"at h = {margin}" in result.message
    assert "not at the model's own h = 3" in result.notes[0]


def test_another_model_keeps_its_other_parameters():
    network = netiqc.load(FORMAT_1 / "model.yaml")
    nearby = verify(stored("model"), network.with_parameters(k=0.4999))
    assert (nearby.status, nearby.parameters["k"]) == ("certified", 0.4999)
    assert verify(stored("model"), network.with_parameters(k=50)).status == "nominally_unstable"


def test_a_size_that_the_certificate_does_not_name_stays_the_models():
    too_slow = spring_chain(5, dict(GAIN_ONLY, interval=3.0))
    assert verify(stored("whole"), too_slow).status == "not_certified"


@pytest.mark.parametrize(
    ("name", "model", "reason"),
    [
        ("whole", lambda: spring_chain(6, GAIN_ONLY), "not of the number"),
        ("whole", lambda: spring_chain(5, DELAYED), "not of the number"),
        ("tuned", lambda: spring_chain(6, GAIN_ONLY), r"no part holds [5, 6]"),
        ("tuned", lambda: spring_chain(4, GAIN_ONLY), "unknown agent '5'"),
        ("gain", lambda: single_loop(LEAD, DELAYED), "has no 'disturbances'"),
        ("gain", lambda: changed_model("gain", errors=[]), "no 'errors'"),
        (
            "tuned",
            lambda: changed_model(
                "agreement",
                graph={"path": 5},
                each_link={"relative": True, "uncertainty": SAMPLED | {"interval": 0.1}},
                parameters={},
            ),
            "common mode",
        ),
    ],
)
def test_a_model_that_does_not_fit_is_not_certified(name, model, reason):
    result = verify(stored(name), model())
    assert result.status == "not_certified"
    assert reason in result.message


def test_a_network_without_uncertainty_has_a_certificate_too(tmp_path):
    network = Network({"a": {"tf": "1/s"}}, [{"from": "a", "to": "a", "gain": -1}])
    netiqc.check(network).certificate.save(tmp_path / "proof.json")
    assert verify(tmp_path / "proof.json").certified
    assert not verify(tmp_path / "proof.json", single_loop("1/s", SAMPLED, h=9)).certified


def test_verifying_imports_no_search_code():
    script = (
        "import sys, netiqc; assert netiqc.verify(sys.argv[1]).certified;"
        "print([name for name in sys.modules if name.startswith(('netiqc.search', 'cvxpy'))])"
    )
    command = [sys.executable, "-c", script, str(stored("tuned"))]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_rigorous_level_names_its_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(InputError, match="pip install python-flint"):
        verify(stored("whole"), rigorous=True)


def test_an_absurd_time_scale_does_not_make_a_stable_network_unstable(tmp_path):
    network = netiqc.Network(
        graph={"path": 3},
        each_agent={"tf": "1/(s + 1)^2"},
        each_link={"gain": 0.5, "uncertainty": {"kind": "sampled", "interval": 0.02}},
    )
    path = tmp_path / "certificate.json"
    netiqc.check(network, workers=1).certificate.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"frequency": 2.0**200}))
    result = netiqc.verify(path, workers=1)
    assert result.status == "not_certified" and "inequality fails" in result.message


@pytest.mark.parametrize("path", sorted(FORMAT_2.iterdir()), ids=lambda path: path.stem)
def test_certificates_of_format_2_hold_at_their_margins_and_not_far_above(path, tmp_path):
    assert verify(path).certified
    document = json.loads(path.read_text())
    document["parameters"]["h"] *= 1.2
    (tmp_path / "raised.json").write_text(json.dumps(document))
    assert not verify(tmp_path / "raised.json").certified
