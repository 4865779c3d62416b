"""Rechecks: what they touch, what they refuse, and that `verify` accepts what they return."""

import json
from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.known_loops import consensus

import netiqc
from netiqc import InputError, Network
from netiqc.forms.span import frequency_span
from netiqc.model.network import resolve
from netiqc.proof.local import LocalChecker

SAMPLED = {"kind": "sampled", "interval": "h", "multipliers": ["gain"]}
MASS = {"num": [0.3736, 0.8005], "den": [1.0, 1.4, 3.0]}
STIFFER = {"num": [0.44, 0.93], "den": [1.0, 1.4, 3.0]}
COUNT, PARTS = 18, 6


def both_ways(one, other, uncertainty=SAMPLED):
    ends = [(str(one), str(other)), (str(other), str(one))]
    return [{"from": a, "to": b, "uncertainty": uncertainty} for a, b in ends]


def chain(uncertainty=SAMPLED):
    """The arguments of a `Network`, to be changed. Its margin is about 0.56."""
    return {
        "agents": {str(i): {"tf": deepcopy(MASS)} for i in range(COUNT)},
        "links": [link for i in range(COUNT - 1) for link in both_ways(i, i + 1, uncertainty)],
        "parameters": {"h": 0.53},
    }


def with_agent(tf, name="7", uncertainty=SAMPLED):
    model = chain(uncertainty)
    model["agents"][name] = {"tf": tf}
    return model


@cache
def certificate(split="tuned"):
    network = Network(**chain()).with_parameters(h={"tuned": 0.53, "paper": 0.48}[split])
    return netiqc.check(network, partition=PARTS, split=split, workers=1).certificate


def recheck(old, model, **options):
    """A recheck whose certificate, if it has one, is proved again from scratch."""
    result = netiqc.recheck(old, Network(**model), workers=1, **options)
    if result.certified:
        assert netiqc.verify(result.certificate, workers=1).certified
    return result


def spoiled(old, factor):
    """A certificate with a wrong multiplier on the last link."""
    witness = old._witness
    static = witness.multipliers.static.copy()
    static[2 * COUNT - 3] *= factor
    multipliers = replace(witness.multipliers, static=static)
    return replace(old, _witness=replace(witness, multipliers=multipliers))


def test_the_same_model_touches_nothing_and_takes_the_certified_size():
    result = recheck(certificate(), chain() | {"parameters": {"h": 9}})
    assert (result.parts, result.touched, result.searched) == (PARTS, 0, 0)
    assert result.certificate.parameters == {"h": 0.53}
    assert "h = 0.53" in result.message
    assert "replaces the model's 9" in result.notes[-1]


@pytest.mark.parametrize("split", ["tuned", "paper"])
def test_a_changed_agent_is_searched_locally(split):
    old = certificate(split)
    model = with_agent(STIFFER)
    assert not netiqc.verify(old, Network(**model), workers=1).certified
    result = recheck(old, model)
    assert result.certified
    assert 1 <= result.touched <= result.searched < PARTS
    assert result.trusted == PARTS - result.searched
    assert "not an independent proof" in result.message
    assert json.loads(json.dumps(result.to_json()))["touched"] == result.touched


def test_the_search_widens_where_the_touched_parts_lack_room():
    model = chain()
    for link in model["links"][6:8]:
        link["uncertainty"] = SAMPLED | {"interval": 0.72}
    result = recheck(certificate(), model)
    assert result.certified
    assert result.touched < result.searched


def test_the_widening_ends_at_parts_that_fail_alone(monkeypatch):
    searched, shards = set(), LocalChecker.shards

    def recording(local, parts):
        searched.add(np.count_nonzero(parts))
        return shards(local, parts)

    monkeypatch.setattr(LocalChecker, "shards", recording)
    result = recheck(certificate(), with_agent({"num": MASS["num"], "den": [1.0, 0.4, 3.0]}))
    assert (result.status, result.searched) == ("not_certified", PARTS)
    assert max(searched) < PARTS  # only the search from scratch takes them all


@pytest.mark.parametrize("change", ["joined first", "left", "new edge", "link gone"])
def test_changes_of_the_graph_stay_local(change):
    model, weak = chain(), {"num": [0.05], "den": [1.0, 1.0]}
    if change == "joined first":  # which renumbers all agents and links
        model["agents"] = {"new": {"tf": weak}} | model["agents"]
        model["links"] = both_ways("new", 7) + model["links"]
    elif change == "left":
        del model["agents"]["0"], model["links"][:2]
    elif change == "new edge":
        model["links"] += [link | {"gain": 0.02} for link in both_ways(0, 2)]
    else:
        del model["links"][14]
    result = recheck(certificate(), model)
    assert result.certified
    assert 1 <= result.touched <= 3
    assert result.trusted >= 2


@pytest.mark.parametrize("where", ["num", "den", "gain", "interval"])
def test_a_change_in_the_last_bit_is_noticed(where):
    model = chain()
    if where == "gain":
        model["links"][14]["gain"] = np.nextafter(1, 2)
    elif where == "interval":
        model["links"][14]["uncertainty"] = SAMPLED | {"interval": np.nextafter(0.53, 1)}
    else:
        model["agents"]["7"]["tf"][where][1] = np.nextafter(MASS[where][1], 9)
    result = recheck(certificate(), model)
    assert 1 <= result.touched <= 3
    assert result.searched == 0


def test_an_agent_that_destabilises_is_refused():
    model = with_agent({"num": [0.3736, 0.8005], "den": [1, -1.4, 3]})
    assert recheck(certificate(), model).status == "nominally_unstable"


def test_enlarged_links_that_destabilise_are_refused():
    model = with_agent({"num": [1.0], "den": [1.0, 1.0]}, "x")
    loop = {"from": "x", "to": "x", "gain": -2, "uncertainty": SAMPLED}
    model["links"].append(loop)
    before = recheck(certificate(), model)
    assert (before.certified, before.touched) == (True, 1)
    loop["uncertainty"] = SAMPLED | {"interval": 1.11}  # periods above log 3 destabilise
    result = recheck(before.certificate, model)
    assert (result.status, result.certificate, result.touched) == ("not_certified", None, 1)


def test_a_link_without_any_multiplier_is_refused():
    model = with_agent({"num": [1.0], "den": [1.0, 3.0, 3.0, 1.0]}, "x")
    slope = {"kind": "slope", "lower": 0, "upper": 20, "multipliers": ["repeated"]}
    model["links"].append({"from": "x", "to": "x", "gain": -0.5, "uncertainty": slope})
    assert not recheck(certificate(), model).certified


def test_a_spoiled_certificate_is_trusted_only_openly():
    old, network = spoiled(certificate(), 1e-4), Network(**with_agent(STIFFER, "1"))
    trusting = netiqc.recheck(old, network, workers=1)
    assert not netiqc.verify(trusting.certificate, workers=1).certified
    assert "not an independent proof" in trusting.message


@pytest.mark.parametrize(("factor", "trust"), [(1e-4, False), (-1, True)])
def test_a_certificate_that_is_seen_to_fail_is_dropped(factor, trust):
    result = recheck(spoiled(certificate(), factor), with_agent(STIFFER, "1"), trust=trust)
    assert (result.certified, result.searched, result.trusted) == (True, PARTS, 0)
    assert "does not hold" in result.notes[-1]


def test_a_file_is_proved_again_unless_it_is_trusted(tmp_path):
    path, model = tmp_path / "proof.json", with_agent(STIFFER)
    certificate().save(path)
    for old in (path, netiqc.load_certificate(path)):
        result = recheck(old, model)
        assert (result.trusted, result.searched < PARTS) == (0, True)
        assert "proving the untouched parts" in result.seconds
        assert "trust" not in result.message
    assert recheck(path, model, trust=True).trusted > 0


def test_a_loaded_certificate_stays_untrusted_when_its_file_changes(tmp_path):
    path = tmp_path / "proof.json"
    certificate().save(path)
    loaded = netiqc.load_certificate(path)
    Network(**chain()).save(path)
    assert recheck(loaded, with_agent(STIFFER)).trusted == 0


def test_a_certificate_made_from_a_model_file_is_trusted(tmp_path):
    Network(**chain()).save(tmp_path / "model.json")
    old = replace(certificate(), network=netiqc.load(tmp_path / "model.json"))
    assert recheck(old, with_agent(STIFFER)).trusted > 0


def test_a_forged_file_gives_no_proof(tmp_path):
    model = with_agent({"num": [1.0], "den": [1.0, 1.0]}, "x")
    model["links"].append({"from": "x", "to": "x", "gain": -2, "uncertainty": SAMPLED})
    honest = recheck(certificate(), model).certificate
    model["links"][-1]["uncertainty"] = SAMPLED | {"interval": 1.11}
    replace(honest, network=Network(**model)).save(tmp_path / "forged.json")
    assert recheck(tmp_path / "forged.json", model).status == "not_certified"


def test_a_whole_certificate_is_one_part_and_keeps_its_claim_of_agreement():
    old = netiqc.check(consensus({"ring": 4}, SAMPLED), workers=1).certificate
    result = netiqc.recheck(old, consensus({"ring": 5}, SAMPLED), workers=1)
    assert (result.certified, result.agreement) == (True, True)
    assert (result.parts, result.touched, result.trusted) == (1, 1, 0)


def test_a_bound_on_the_gain_is_kept():
    ports = {"disturbances": ["0.u"], "errors": ["1.y"], "parameters": {"h": 0.2}}
    old = netiqc.gain(Network(**chain() | ports), partition=3, tolerance=0.2, workers=1).certificate
    far = recheck(old, with_agent(STIFFER, "16") | ports)
    assert (far.certificate.gain, far.touched) == (old.gain, 1)
    louder = {"num": [0.7472, 1.601], "den": [1.0, 1.4, 3.0]}
    assert not recheck(old, with_agent(louder, "1") | ports).certified


def test_the_old_time_scale_is_kept():
    old, model = certificate(), chain()
    for i in range(3 * COUNT):  # enough to move the network's typical frequency
        model["agents"][f"fast{i}"] = {"tf": "1/(s + 1000)"}
    result = recheck(old, model)
    assert (result.certified, result.touched) == (True, 0)
    assert frequency_span(resolve(Network(**model))).typical > 100 * old._witness.frequency


@pytest.mark.parametrize("options", [{"partition": 3}, {"split": "paper"}, {"engine": "sdp"}])
def test_options_that_the_certificate_fixes_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        recheck(certificate(), chain(), **options)
