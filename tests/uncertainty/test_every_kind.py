"""What all kinds promise: valid multipliers, a fixed structure, nested sets and clear refusals."""

from dataclasses import replace

import numpy as np
import pytest
from support.multipliers import links, pointwise, worst_on_members

from netiqc.uncertainty import Basis, Filter, Member, Shape, SizeError
from netiqc.uncertainty.registry import kind_names

BASIS = Basis((0.7, 5.0))
WEIGHT = Filter(np.array([[1.0, 0.0], [0.5, 2.0], [1.0, 1.0]]), np.array([[3.0, 1.0]] * 3))
# Link 0 has no uncertainty, link 1 is simulated, and link 2 has a larger set than both.
CASES = [
    ("sampled", {"interval": [0, 0.9, 2]}),
    ("sampled", {"interval": [0, 0.4, 1], "dropouts": [0, 2, 2], "latency": [0, 0.3, 1]}),
    ("sampled", {"interval": [0, 0.3, 1], "latency": [0, 1.5, 2]}),
    ("sampled", {"interval": [0, 0.4, 1], "dropouts": [0, 1, 1], "min_interval": [0, 0.3, 0]}),
    ("constant_delay", {"max": [0, 1.2, 2]}),
    ("constant_delay", {"max": [0, 1.2, 2], "min": [0, 0.6, 0]}),
    ("varying_delay", {"max": [0, 1.2, 2]}),
    ("varying_delay", {"max": [0, 1.2, 2], "rate": [0, 0.3, 0.9]}),
    ("varying_delay", {"max": [0, 1.2, 2], "min": [0, 0.7, 0]}),
    ("constant_gain", {"deviation": [0, 0.4, 1.5]}),
    ("varying_gain", {"deviation": [0, 0.4, 1.5]}),
    ("sector", {"lower": [1, -0.2, -1], "upper": [1, 0.5, 3]}),
    ("slope", {"lower": [1, 0, -1], "upper": [1, 2, 3]}),
    ("slope", {"lower": [1, 1.5, -1], "upper": [1, 2.5, 3], "odd": True}),
    ("quantizer", {"density": [1, 0.6, 0.1]}),
    ("lti", {"bound": [0, 0.4, 2]}),
    ("lti", {"bound": [0, 0.4, 2], "weight": WEIGHT}),
    ("norm_bounded", {"bound": [0, 0.4, 2]}),
]
every_case = pytest.mark.parametrize(
    "kind",
    [links(name, **sizes) for name, sizes in CASES],
    ids=["-".join([name, *sizes]) for name, sizes in CASES],
)
GRID_ERROR = 1e-3


def test_the_cases_cover_the_built_in_kinds():
    assert {name for name, _ in CASES} == set(kind_names()[:10])


@every_case
def test_multipliers_hold_on_simulated_members(kind):
    assert worst_on_members(kind, BASIS, link=1).min() > -GRID_ERROR


@pytest.mark.parametrize(
    "kind", [links("constant_delay", max=1.2), links("constant_gain", deviation=0.4)]
)
def test_rational_multipliers_hold_on_simulated_members(kind):
    assert worst_on_members(kind, replace(BASIS, rational=True)).min() > -GRID_ERROR


@pytest.mark.parametrize(
    ("name", "sizes", "tightened"),
    [
        ("constant_delay", {"max": 1.2}, {"max": 1.14}),
        ("constant_delay", {"max": 1.2, "min": 0.6}, {"min": 0.63}),
        ("varying_delay", {"max": 0.3}, {"max": 0.29}),
        ("constant_gain", {"deviation": 0.4}, {"deviation": 0.39}),
        ("varying_gain", {"deviation": 0.4}, {"deviation": 0.39}),
        ("sector", {"lower": 0.2, "upper": 0.5}, {"upper": 0.49}),
        ("sector", {"lower": 0.2, "upper": 0.5}, {"lower": 0.21}),
        ("slope", {"lower": 0, "upper": 2}, {"upper": 1.95}),
        ("lti", {"bound": 0.4}, {"bound": 0.39}),
        ("norm_bounded", {"bound": 0.4}, {"bound": 0.39}),
    ],
)
def test_the_simulation_catches_a_tightened_bound(name, sizes, tightened):
    kind, claimed = links(name, **sizes), links(name, **sizes | tightened)
    assert not claimed.contains(kind).any()
    assert worst_on_members(kind, BASIS, claimed, draws=4).min() < -GRID_ERROR


def test_the_simulation_catches_a_multiplier_of_a_narrower_kind():
    sector, slope = (links(name, lower=0, upper=2) for name in ("sector", "slope"))
    worst = worst_on_members(sector, BASIS, claimed=slope)
    broken = {f.name for f, w in zip(slope.multipliers(BASIS), worst, strict=True) if w < -1e-2}
    assert broken == {"repeated", "popov", "zames_falb"}


def structure(kind, basis):
    def side(signals):
        return [(s.base, s.filter and s.filter.den.shape[-1]) for s in signals]

    return [
        (f.name, f.shape, f.dynamic, [(side(p.left), side(p.right)) for p in f.products])
        for f in kind.multipliers(basis)
    ]


@every_case
@pytest.mark.parametrize("rational", [False, True])
def test_the_families_keep_the_contract(kind, rational):
    basis = replace(BASIS, rational=rational)
    families = kind.multipliers(basis)
    assert structure(kind.take(np.array([0])), basis) == structure(kind, basis)
    assert {family.name for family in families} <= set(kind.multiplier_names)
    for product in (p for family in families for p in family.products):
        assert not (rational and (product.phase or np.iscomplexobj(product.factor)))
        for signal in product.left + product.right:
            assert np.isfinite(signal.scale).all()
            if signal.filter:
                assert signal.filter.num.shape[-1] <= signal.filter.den.shape[-1]
                for den in np.atleast_2d(signal.filter.den):
                    assert den[-1] != 0 and (np.roots(den[::-1]).real < 0).all()
    primary = next(family for family in families if family.primary)
    assert primary.shape in (Shape.POSITIVE, Shape.DIAGONAL, Shape.SCALAR)
    for link in range(3):
        assert pointwise(primary, np.array([1.0]), 0.0, np.ones(1), link)[0] == pytest.approx(-1)


@every_case
def test_containment_follows_the_sizes(kind):
    small, large = kind.take(np.array([0, 1, 2])), kind.take(np.array([2, 2, 2]))
    assert large.contains(small).tolist() == [True, True, True]
    assert small.contains(large).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("name", "sizes", "narrower", "wider"),
    [
        ("sampled", {"interval": 1}, {}, {"latency": 0.1}),
        ("sampled", {}, {"interval": 1.9}, {"interval": 1, "dropouts": 1}),
        ("sampled", {"interval": 1}, {"min_interval": 0.5}, {}),
        ("sampled", {"interval": 1, "dropouts": 2}, {"min_interval": 0.9}, {"min_interval": 0.8}),
        ("sampled", {"min_interval": 0.9}, {"interval": 1, "dropouts": 1}, {"interval": 2}),
        ("varying_delay", {"max": 1}, {"min": 0.5}, {}),
        ("constant_delay", {"max": 1}, {"min": 0.5}, {}),
        ("varying_delay", {"max": 1}, {"rate": 0.5}, {}),
        ("slope", {"lower": 0, "upper": 1}, {"odd": True}, {}),
    ],
)
def test_containment_across_optional_fields(name, sizes, narrower, wider):
    small, large = links(name, **sizes, **narrower), links(name, **sizes, **wider)
    assert large.contains(small).all() and not small.contains(large).any()


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"interval": 1, "min_interval": 0.9}, {"interval": 2, "min_interval": 1.8}),
        ({"interval": 1.5, "min_interval": 1}, {"interval": 1, "min_interval": 0.9, "dropouts": 1}),
    ],
)
def test_sampling_sets_that_each_have_a_gap_of_their_own(one, other):
    one, other = links("sampled", **one), links("sampled", **other)
    assert not one.contains(other).any() and not other.contains(one).any()


def members_of(kind):
    drawn = [kind.draw(np.random.default_rng(seed), 0, 20.0) for seed in range(30)]
    return drawn + [member for w in (0.5, 1.3, 2.0, 9.0) for member in kind.extremes(0, w)]


def test_samples_keep_the_shortest_interval_around_losses():
    kind = links("sampled", interval=1, min_interval=0.9, dropouts=2, latency=3)
    ends = [(*m.instants, m.instants[0] + m.period) for m in members_of(kind)]
    gaps = np.concatenate([np.diff(instants) for instants in ends])
    intervals = gaps / np.rint(gaps)
    assert set(np.rint(gaps)) == {1, 2, 3}
    assert (intervals.min(), intervals.max()) == pytest.approx((0.9, 1.0))


@pytest.mark.parametrize("rate", [{}, {"rate": 0.8}])
def test_varying_delays_keep_the_shortest_delay(rate):
    kind = links("varying_delay", min=0.7, max=1, **rate)
    delays = np.hstack([getattr(m, "delays", None) or m.delay for m in members_of(kind)])
    assert (delays.min(), delays.max()) == pytest.approx((0.7, 1.0))


@every_case
def test_a_link_without_uncertainty_has_only_ideal_members(kind):
    times = np.linspace(0, 5, 50)
    drawn = [kind.draw(np.random.default_rng(seed), 0, 5.0) for seed in range(4)]
    for member in drawn + kind.extremes(0, 2.0):
        assert member.apply(times, np.sin(times)) == pytest.approx(np.sin(times), abs=1e-9)


@every_case
@pytest.mark.parametrize("frequency", [0.0, 2.0, np.inf])
def test_extremes_exist_at_every_frequency_and_can_be_saved(kind, frequency):
    members = kind.extremes(1, frequency)
    assert members and [Member.from_json(member.to_json()) for member in members] == members


@pytest.mark.parametrize(
    ("name", "sizes", "field"),
    [
        ("sampled", {"interval": [1, -1]}, "interval"),
        ("sampled", {"interval": [1, np.nan]}, "interval"),
        ("sampled", {"interval": [1, 1], "latency": [0, -1]}, "latency"),
        ("sampled", {"interval": [1, 1], "dropouts": [0, -1]}, "dropouts"),
        ("sampled", {"interval": [1, 1], "dropouts": [2, 0.1]}, "dropouts"),
        ("sampled", {"interval": [1, 1], "min_interval": [1, 1.5]}, "min_interval"),
        ("sampled", {"interval": [1, 1], "min_interval": [0, -1]}, "min_interval"),
        ("varying_delay", {"max": [1, 1], "min": [1, 2]}, "min"),
        ("varying_delay", {"max": [1, 1], "min": [0, -1]}, "min"),
        ("constant_delay", {"max": [1, -1]}, "max"),
        ("constant_delay", {"max": [1, 1], "min": [1, 2]}, "min"),
        ("constant_delay", {"max": [1, 1], "min": [0, -1]}, "min"),
        ("varying_delay", {"max": [1, np.inf]}, "max"),
        ("varying_delay", {"max": [1, 1], "rate": [0, 1]}, "rate"),
        ("varying_delay", {"max": [1, 1], "rate": [0, -0.1]}, "rate"),
        ("constant_gain", {"deviation": [1, -1]}, "deviation"),
        ("varying_gain", {"deviation": [1, -1]}, "deviation"),
        ("sector", {"lower": [0, 2], "upper": [1, 1]}, "lower"),
        ("slope", {"lower": [0, 2], "upper": [1, 1]}, "lower"),
        ("quantizer", {"density": [1, 0]}, "density"),
        ("quantizer", {"density": [1, 1.1]}, "density"),
        ("lti", {"bound": [1, -1]}, "bound"),
        ("norm_bounded", {"bound": [1, -1]}, "bound"),
    ],
)
def test_nonsense_names_the_link_and_the_field(name, sizes, field):
    with pytest.raises(SizeError) as refusal:
        links(name, **sizes)
    assert (refusal.value.link, refusal.value.field) == (1, field)
    assert refusal.value.cause.endswith(f"but is {sizes[field][1]:g}")
