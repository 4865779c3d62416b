"""Adding a kind: the documented example, and the classes that are refused."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support.multipliers import certifies, links, worst_on_members

import netiqc.uncertainty
from netiqc.errors import InputError
from netiqc.model.file import load
from netiqc.model.network import resolve
from netiqc.uncertainty import Basis, Kind, SizeError, register, registry
from netiqc.uncertainty.norm_bounded import NormBounded
from netiqc.uncertainty.registry import kind_named, kind_names

DOCS = Path(__file__).parents[2] / "docs"


def documented(language):
    page = (DOCS / "adding-a-kind.md").read_text(encoding="utf-8")
    return re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1]


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_kinds", dict(registry._BUILT_IN))


@pytest.fixture
def lag():
    exec(documented("python"), {})
    return kind_named("lag")


def test_the_documented_multipliers_hold(lag):
    kind = links("lag", time_constant=0.5)
    assert worst_on_members(kind, Basis(), draws=3).min() > -1e-3
    assert worst_on_members(kind, Basis(), links("lag", time_constant=0.47), draws=3).min() < -1e-3
    with pytest.raises(SizeError):
        links("lag", time_constant=-1)


def test_the_documented_model_is_proved_up_to_its_exact_limit(lag, tmp_path):
    file = tmp_path / "lag.yaml"
    file.write_text(documented("yaml"), encoding="utf-8")
    frequencies = np.geomspace(1e-2, 1e2, 2001)
    for size, stable in ((0.98, True), (1.02, False)):
        (group,) = resolve(load(file), {"T": size}).uncertain
        assert isinstance(group.kind, lag)
        assert certifies(group.kind, Basis(), ([2], [0, 1, 1]), frequencies) == stable
        assert (np.roots([size, 1 + size, 1, 2]).real.max() < 0) == stable


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'sampled'"):
        kind_named("sample")
    with pytest.raises(InputError, match="the kinds are sampled, constant_delay"):
        kind_named("xyz")


def test_a_second_registration_replaces_the_first(lag):
    exec(documented("python"), {})
    assert kind_named("lag") is not lag and kind_names().count("lag") == 1


def variant(**attributes):
    return dataclass(frozen=True, eq=False)(type("Mine", (NormBounded,), attributes))


@pytest.mark.parametrize(
    ("cls", "cause"),
    [
        (dict, "subclass of Kind"),
        (Kind, "must implement contains, draw, multipliers, validate"),
        (variant(name="sampled"), "built-in"),
        (variant(name=""), "needs a `name`"),
        (variant(name="mine", multiplier_names="gain"), "tuple"),
        (variant(name="mine", flags=("odd",)), "not a field"),
        (variant(name="mine", __annotations__={"channel": np.ndarray}), "cannot be called"),
    ],
)
def test_an_incomplete_kind_is_refused(cls, cause):
    before = kind_names()
    with pytest.raises(InputError, match=cause):
        register(cls)
    assert kind_names() == before


def test_the_manual_names_every_kind_and_multiplier():
    page = (DOCS / "multipliers.md").read_text(encoding="utf-8")
    for name in kind_names():
        (row,) = (line for line in page.splitlines() if line.startswith(f"| [`{name}`]"))
        assert tuple(re.findall(r"`(\w+)`", row.split("|")[3])) == kind_named(name).multiplier_names
    guide = (DOCS / "adding-a-kind.md").read_text(encoding="utf-8")
    assert all(name.lower() in guide.lower() for name in netiqc.uncertainty.__all__)
