"""The checker's savings on dear forms: shares from the multipliers, and inner coefficients."""

from fractions import Fraction

import numpy as np
import pytest
from support.dense import Dense
from support.loops import loop_with_modes
from support.networks import GAIN_ONLY, link, model_of, stable_model, tf, with_uncertainty

from netiqc import Network
from netiqc.forms import problem as problems
from netiqc.forms.problem import Setup, build_problem
from netiqc.forms.values import Multipliers, form_values
from netiqc.forms.wiring import Wiring
from netiqc.model.network import resolve
from netiqc.parallel import SERIAL
from netiqc.partition.automatic import neighbourhoods
from netiqc.proof import inequality
from netiqc.proof.checker import Checker
from netiqc.uncertainty.multiplier import Basis

NODES = np.array([0.0, 0.5, 1.0, 4.0, np.inf])
BOUNDED = {"kind": "norm_bounded", "bound": "h"}
WHOLE = Setup(Basis())
LAG = tf([1], [1, 1])


def loop_of(model, h=0.1):
    resolved = resolve(Network(**model | {"parameters": {"h": h}}))
    return loop_with_modes(resolved, 1.0, performance="errors" in model)


def verdict(loop, static, gain=None, setup=WHOLE, dear=True):
    """The verdict by one of the two paths, having made sure that it was taken."""
    multipliers = Multipliers(NODES, np.array(static, float), np.zeros((0, len(NODES))))
    made, cover = [], inequality.cover
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inequality, "_DEAR_FLOPS", 0 if dear else np.inf)
        patch.setattr(inequality, "cover", lambda *a, **k: made.append(bool(k)) or cover(*a, **k))
        result = Checker(loop, SERIAL).check(loop.resolved, setup, multipliers, gain)
    assert made == [dear] or not (made or result.proved)
    return result


def both_verdicts(*args, **more):
    return [verdict(*args, **more, dear=dear).proved for dear in (False, True)]


def failures(result):
    """The lowest and highest frequency of each interval that failed."""
    assert not result.proved
    failed = result.cover.failed
    return np.sort([failed.frequencies(failed.low), failed.frequencies(failed.high)], axis=0).T


def dense_limit(model, static, weight=np.ones_like):
    """The small-gain limit on h with one scaling for each uncertain wire."""
    dense, root = Dense(model), np.sqrt(static)
    grid = dense.frequencies(2000)
    scaled = root[:, None] * dense.error_response(grid) / root
    return 1 / (np.linalg.norm(scaled, 2, axis=(1, 2)) * weight(grid)).max()


def two_links(num, den):
    """With the scalings (1, 3), the inequality is exactly h |num / den| < 1."""
    agent = tf(num, np.polyadd(den, num))
    return model_of({"a": agent}, [link("a", "a", gain, BOUNDED) for gain in (0.25, 0.75)])


def consensus():
    ends = ["ab", "ba", "bc", "cb", "ca", "ac"]
    links = [link(*pair, 1 + n / 4, BOUNDED, relative=True) for n, pair in enumerate(ends)]
    return model_of({name: tf([1], [1, 0]) for name in "abc"}, links)


def with_gain():
    links = [link("a", "a", gain, BOUNDED) for gain in (-0.25, -0.75)]
    return model_of({"a": LAG}, links, disturbances=["a"], errors=["a"])


def static_hub():
    """A long sum of ideal links in front of a sampler, so that their errors are raised."""
    leaves = [f"leaf{n}" for n in range(22)]
    links = [link(name, "sum", -0.1, None) for name in leaves] + [link("sum", "a")]
    links += [link("a", name, 0.3, None) for name in leaves]
    return model_of(dict.fromkeys(["a", *leaves], LAG) | {"sum": tf([1], [1])}, links)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("shape", ["summed", "parallel", "several_ports"])
def test_both_paths_stop_at_the_dense_limit(shape, sampled):
    model = with_uncertainty(stable_model(shape), GAIN_ONLY if sampled else BOUNDED)
    static = 10 ** np.random.default_rng(0).uniform(-2, 2, Dense(model).uncertain.sum())
    limit = dense_limit(model, static, (lambda w: 2 * w / np.pi) if sampled else np.ones_like)
    assert both_verdicts(loop_of(model, 0.999 * limit), static) == [True, True]
    assert both_verdicts(loop_of(model, 1.001 * limit), static) == [False, False]


def test_both_paths_stop_at_the_dense_limit_of_agreement():
    static = np.array([1.0, 7.0, 0.3, 2.0, 11.0, 0.9])
    limit = dense_limit(consensus(), static)
    assert loop_of(consensus()).deflation is not None
    assert both_verdicts(loop_of(consensus(), 0.999 * limit), static) == [True, True]
    assert both_verdicts(loop_of(consensus(), 1.001 * limit), static) == [False, False]


@pytest.mark.parametrize("gains", [(1e-10, 1 - 1e-10), (1 - 1e-10, 1e-10)])
def test_a_weak_link_takes_a_small_share(gains):
    model = model_of({"a": tf([1], [1, 2])}, [link("a", "a", gain, BOUNDED) for gain in gains])
    assert len(verdict(loop_of(model, 1 - 1e-7), gains).cover.proved) < 30
    assert not verdict(loop_of(model, 1 + 1e-7), gains).proved


def test_both_paths_stop_at_the_gain_in_closed_form():
    """y = (d - e1/4 - 3 e2/4) / (s + 2), so Q > 0 if (1/4 + 1) (4 h^2 + 1/gain^2) < 4."""
    loop, least = loop_of(with_gain(), 0.5), 2.2**-0.5
    assert both_verdicts(loop, [1, 3, 1], least * (1 + 1e-8)) == [True, True]
    assert both_verdicts(loop, [1, 3, 1], least * (1 - 1e-8)) == [False, False]


@pytest.mark.parametrize(("gain", "proved"), [(0.999, True), (1.001, False)])
def test_a_form_of_degree_zero(gain, proved):
    assert both_verdicts(loop_of(two_links([1], [1]), gain), [1, 3]) == [proved, proved]


@pytest.mark.parametrize(
    ("num", "den", "where"),
    [
        ([1], [1, 1], 0),
        ([1, 0], [1, 1], np.inf),
        ([1, 0], [1, 1, 0.25], 0.5),
        ([1, 0], [1, 1, 1], 1),
        ([1, 0], [1, 1, 16], 4),
    ],
)
def test_a_violation_at_one_end_alone_is_refused(num, den, where):
    """The response has modulus 1 at that node, and less everywhere else."""
    model = two_links(num, den)
    assert verdict(loop_of(model, 1 - 1e-9), [1, 3]).proved
    for h in (1, 1 + 1e-9):
        found = failures(verdict(loop_of(model, h), [1, 3]))
        assert np.allclose(found, where, rtol=1e-3, atol=0)


@pytest.mark.parametrize("speed", [1e-3, 0.37, 0.9, 1.7, 41.3])
@pytest.mark.parametrize("damping", [1e-2, 1e-5])
def test_a_narrow_resonance_between_sound_ends_is_refused(speed, damping):
    model = two_links([2 * damping * speed, 0], [1, 2 * damping * speed, speed**2])
    proved = verdict(loop_of(model, 0.999), [1, 3]).cover.proved
    for chart in (proved[proved.upper], proved[~proved.upper]):
        assert np.array_equal(np.append(0, np.sort(chart.high)), np.append(np.sort(chart.low), 1))
    found = failures(verdict(loop_of(model, 1.001), [1, 3]))
    assert ((found[:, 0] < speed * (1 + damping)) & (found[:, 1] > speed * (1 - damping))).all()


@pytest.mark.parametrize("weak", [0, 2])
def test_every_form_of_a_partition_counts(weak, monkeypatch):
    """Three separate pairs, of which one has a resonance that sets the limit."""
    monkeypatch.setattr(problems, "_SIGNALS_PER_SHARD", 1)
    agents, links = {}, []
    for n in range(3):
        resonant = tf([0.5 * 0.074, 0], [1, 0.074, 0.37**2])
        agents |= dict.fromkeys([f"a{n}", f"b{n}"], resonant if n == weak else tf([0.1], [1, 1]))
        links += [link(f"a{n}", f"b{n}", 1, BOUNDED), link(f"b{n}", f"a{n}", 1, BOUNDED)]
    model = model_of(agents, links)
    limit = dense_limit(model, np.ones(6))
    for factor, proved in ((0.99, True), (1.01, False)):
        loop = loop_of(model, factor * limit)
        setup = Setup(Basis(), neighbourhoods(loop.resolved), "paper")
        problem = build_problem(loop, setup)
        assert len(problem.shards) >= 3
        assert both_verdicts(loop, np.ones(6), setup=setup) == [proved, proved]


def determinants(loop):
    """Those of Q at the nodes, for fixed positive values of the variables."""
    problem, rng = build_problem(loop, WHOLE), np.random.default_rng(1)
    counts, form = problem.variables, problem.shards[0].form
    values = rng.uniform(1, 2, counts.static), rng.uniform(1, 2, (counts.dynamic, len(NODES)))
    couplings = problem.couplings(loop.resolved, 3.0 if loop.performance else None)
    weights = np.ones((0, len(NODES)), dtype=complex)
    constants = form.monomials.constants(couplings.table)
    entries = form_values(form, constants, weights, Multipliers(NODES, *values))
    matrices = np.zeros((len(NODES), form.signals.size, form.signals.size), dtype=complex)
    matrices[:, form.rows, form.cols] = (entries[:, 0] + 1j * entries[:, 1]).T
    return np.linalg.eigvalsh(matrices).prod(axis=1), matrices


@pytest.mark.parametrize("name", ["summed", "hub", "consensus", "gain", "raised"])
def test_shares_keep_the_determinant_even_at_infinity(name, monkeypatch):
    """The change of unknowns is triangular with a unit diagonal, in both charts."""
    special = {"consensus": consensus, "gain": with_gain, "raised": static_hub}
    loop = loop_of(special[name]() if name in special else stable_model(name))
    expected, before = determinants(loop)

    def eighths(self, total_of, last, wire):
        return np.where(last, 1 - (np.bincount(total_of)[total_of] - 1) / 8, 1 / 8)

    monkeypatch.setattr(Wiring, "_shares", eighths)
    found, after = determinants(loop)
    assert not np.allclose(before, after)
    assert found == pytest.approx(expected, rel=1e-8, abs=0)


EXTREME = [0.0, -0.0, 5e-324, 1e-300, 1e-13, 1.0, 3.0, 1e300, -1.0, np.inf, -np.inf, np.nan]


def test_the_shares_of_each_input_add_up_to_exactly_one(monkeypatch):
    seen, shares = [], Wiring._shares

    def recorded(self, total_of, last, wire):
        seen.append((total_of, shares(self, total_of, last, wire)))
        return seen[-1][1]

    monkeypatch.setattr(Wiring, "_shares", recorded)
    links = [link("a", "b", 0.1, BOUNDED)] * 7 + [link("b", "a", -0.1, BOUNDED)] * 3
    loop, rng = loop_of(model_of({"a": LAG, "b": LAG}, links)), np.random.default_rng(2)
    cases = [np.full(10, value) for value in EXTREME] + list(rng.choice(EXTREME, (30, 10)))
    for static in cases:
        with np.errstate(divide="ignore", over="ignore"):
            build_problem(loop, WHOLE, static)
        total_of, share = seen.pop()
        assert len(share) == 10 and (share >= 0).all()
        assert [sum(map(Fraction, share[total_of == total])) for total in (0, 1)] == [1, 1]
    build_problem(loop, WHOLE, np.array([1.0] * 7 + [1.0, 2.0, 2.0]))
    assert list(seen.pop()[1][:3]) == [0.5, 0.25, 0.25]


@pytest.mark.parametrize("first", [0.0, 1e-300, 1.0, 1e300])
@pytest.mark.parametrize("second", [0.0, 3.0, 1e300])
def test_extreme_multipliers_prove_nothing_false(first, second):
    """An error of 1 in both links puts a pole at zero."""
    assert not verdict(loop_of(two_links([1], [1, 1]), 1.0), [first, second]).proved
