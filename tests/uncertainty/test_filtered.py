"""Fitted shapes on the worst signals for many patterns, and the refusal of spoiled ones."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.linalg import eigh
from support.known_loops import LEAD, single_loop

import netiqc
from netiqc import InputError
from netiqc.model.network import resolve
from netiqc.proof.storage import is_proved
from netiqc.uncertainty.filtered.shape import FilteredShape, Scope

SAMPLED, VARYING = {"kind": "sampled", "interval": "h"}, {"kind": "varying_delay", "max": "h"}
# Each value is past what the plain multipliers prove.
CLAIMS = {
    "hold": ("1/(s + 0.9)", SAMPLED, 3.0),
    "lossy hold": ("2/(s + 1)^3", SAMPLED | {"dropouts": 1}, 1.05),
    "jitter": ("2/(s + 1)^3", SAMPLED | {"min_interval": "0.9*h"}, 3.4),
    "latency": (LEAD, SAMPLED | {"latency": 0.4}, 1.0),
    "jumping": ("1/(s + 0.9)", VARYING, 2.1),
    "slow": ("1/(s + 0.9)", VARYING | {"rate": 0.5}, 3.3),
    "at least": (LEAD, VARYING | {"min": 0.8}, 1.09),
}
POINTS, HARMONICS = 2048, 30


@cache
def certificate(name):
    agent, uncertainty, h = CLAIMS[name]
    result = netiqc.check(single_loop(agent, uncertainty, h), workers=1)
    assert result.certified and result.certificate._witness.setup.basis.filtered
    return result.certificate


def sampling_ages(kind, rng):
    """A period, and the age of the held sample at the midpoints of a grid on it."""
    gap, latency = float(kind.gap[0]), 0.0 if kind.latency is None else float(kind.latency[0])
    shortest = 0.02 if kind.min_interval is None else float(kind.min_interval[0]) / gap
    gaps = gap * rng.choice([shortest, 1, 1, rng.uniform(shortest, 1)], rng.integers(1, 9))
    taken, period = np.cumsum(gaps), gaps.sum()
    arrives = taken + latency * rng.choice([0, 1, 1, rng.random()], len(gaps))
    turns = period * np.arange(-int(latency / period) - 2, 1)[:, None]
    times = (np.arange(POINTS) + 0.5) * period / POINTS
    held = np.where((arrives + turns).ravel() <= times[:, None], (taken + turns).ravel(), -np.inf)
    return period, times - held.max(axis=1)


def delays(kind, rng):
    """A period, and a delay that jumps or slopes between random levels."""
    longest, shortest = float(kind.max[0]), 0.0 if kind.min is None else float(kind.min[0])
    period, count = longest * rng.uniform(0.5, 8), int(rng.choice([1, 2, 4, 8]))
    levels = shortest + (longest - shortest) * rng.choice([0, 1, rng.random()], count)
    wanted = np.repeat(levels, POINTS // count)
    slope = rng.choice([1, np.inf]) if kind.rate is None else float(kind.rate[0])
    if slope == np.inf:
        return period, wanted
    apart = (np.arange(POINTS)[:, None] - np.arange(0, POINTS, 8)) % POINTS * period / POINTS
    apart = apart if kind.rate is None else np.minimum(apart, period - apart)
    return period, np.minimum(longest, (wanted[::8] + slope * apart).min(axis=1))


def least_value(multiplier, period, lags, unit):
    """The least of the multiplier's value over the signals' energy, for any periodic v."""
    times = (np.arange(POINTS) + 0.5) * period / POINTS
    speeds = 2 * np.pi / period * np.arange(1, HARMONICS + 1)

    def waves(at, turn=0.0):
        return np.hstack([np.cos(np.outer(at, speeds) + turn - q) for q in (0, np.pi / 2)])

    signals = {"value": waves(times), "rate": waves(times, np.pi / 2) * np.tile(speeds, 2)}
    signals["error"] = waves(times - lags) - signals["value"]
    s = 2j * np.pi * np.fft.rfftfreq(POINTS, period / POINTS)

    def evaluated(side):
        [signal] = side
        values = signals[signal.base] * np.ravel(signal.scale)[0]
        if signal.filter is None:
            return values
        num, den = (np.polyval(p[0, ::-1], s) for p in (signal.filter.num, signal.filter.den))
        return np.fft.irfft(np.fft.rfft(values, axis=0) * (num / den)[:, None], axis=0)

    form = sum(t.factor[0] * evaluated(t.left).T @ evaluated(t.right) for t in multiplier.products)
    parts = signals["value"], signals["error"], unit * signals["rate"]
    return eigh(form + form.T, 2 * sum(x.T @ x for x in parts), eigvals_only=True)[0]


def worst_over_patterns(name, basis, count=25):
    [group] = resolve(certificate(name).network).uncertain
    rng, draw = np.random.default_rng(0), sampling_ages if group.kind.name == "sampled" else delays
    filtered = [family for family in group.families(basis) if family.name == "filtered"]
    assert filtered and all(family.products[0].factor.all() for family in filtered)
    patterns = [draw(group.kind, rng) for _ in range(count)]
    unit = group.lags.longest[0]
    return min(least_value(family, *pattern, unit) for family in filtered for pattern in patterns)


def with_shapes(basis, change):
    return type(basis)(basis.poles, basis.rational, tuple(map(change, basis.filtered)))


def spoiled(shape):
    """With less on u^2 and e^2, by half the form's largest number."""
    less = np.abs(shape.numbers[: shape.scope.form_numbers]).max() / 2
    form = np.pad(shape.scope.squares, (0, len(shape.numbers) - shape.scope.form_numbers))
    return FilteredShape(shape.scope, tuple(np.array(shape.numbers) - less * form))


@pytest.mark.parametrize("name", CLAIMS)
def test_a_fitted_shape_holds_for_the_worst_signals_and_a_spoiled_one_does_not(name):
    basis = certificate(name)._witness.setup.basis
    assert worst_over_patterns(name, basis) > -1e-4
    assert worst_over_patterns(name, with_shapes(basis, spoiled), 8) < -1e-3
    assert not any(is_proved(spoiled(shape)) for shape in basis.filtered)


def edited(name, folder, change):
    path = folder / "proof.json"
    certificate(name).save(path)
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize("name", ["hold", "latency", "jumping", "slow"])
@pytest.mark.parametrize("part", ["form", "storage"])
def test_a_spoiled_certificate_fails(name, part, tmp_path):
    shape = certificate(name)._witness.setup.basis.filtered[0]
    place = shape.scope.form_numbers
    numbers = spoiled(shape).numbers if part == "form" else np.array(shape.numbers)
    if part == "storage":
        numbers[place:] *= 1.3

    assert netiqc.verify(edited(name, tmp_path, lambda document: None)).certified
    path = edited(name, tmp_path, lambda d: d["filtered"][0].update(numbers=list(numbers)))
    result = netiqc.verify(path)
    assert result.status == "not_certified" and "storage" in result.message


def test_a_recheck_drops_a_spoiled_shape_and_searches_anew(tmp_path):
    numbers = spoiled(certificate("hold")._witness.setup.basis.filtered[0]).numbers
    path = edited("hold", tmp_path, lambda d: d["filtered"][0].update(numbers=list(numbers)))
    result = netiqc.recheck(path, certificate("hold").network, trust=True, workers=1)
    assert result.trusted == 0 and "storage" in result.notes[0]
    assert netiqc.verify(result.certificate).certified


@pytest.mark.parametrize(
    ("name", "wider"),
    [
        ("jitter", {"low": 0}),
        ("latency", {"high": 0.5}),
        ("slow", {"high": 0.875}),
        ("at least", {"low": 0.125}),
    ],
)
def test_a_storage_proves_no_wider_scope(name, wider, tmp_path):
    path = edited(name, tmp_path, lambda document: document["filtered"][0].update(wider))
    assert "storage" in netiqc.verify(path).message


@pytest.mark.parametrize(
    ("name", "wider"),
    [
        ("jitter", {"min_interval": "0.8*h"}),
        ("latency", {"latency": 0.5}),
        ("slow", {"rate": 0.6}),
        ("at least", {"min": 0.7}),
    ],
)
def test_a_shape_gives_nothing_to_a_link_out_of_its_scope(name, wider):
    agent, uncertainty, h = CLAIMS[name]
    assert not netiqc.verify(
        certificate(name), single_loop(agent, uncertainty | wider, h)
    ).certified


@pytest.mark.parametrize(
    "damage",
    [{"storage": "other"}, {"low": 1.5}, {"high": 0.5}, {"sees_value": True}, {"numbers": [1]}],
)
def test_a_damaged_shape_is_refused_with_its_place(damage, tmp_path):
    path = edited("hold", tmp_path, lambda document: document["filtered"][0].update(damage))
    with pytest.raises(InputError, match=r"filtered\[0\]"):
        netiqc.load_certificate(path)


def test_the_rigorous_level_proves_a_shape_too():
    pytest.importorskip("flint")
    assert netiqc.verify(certificate("lossy hold"), rigorous=True).rigorous


def test_a_shape_of_zeros_is_harmless_and_one_of_the_wrong_length_is_not_proved():
    scope = Scope("hold", 0.0, 0.0, False)
    length = len(certificate("hold")._witness.setup.basis.filtered[0].numbers)
    assert is_proved(FilteredShape(scope, (0.0,) * length))
    assert not is_proved(FilteredShape(scope, (0.0,) * (length - 1)))
