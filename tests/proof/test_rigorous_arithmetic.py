"""The steps of the proof in balls, each against a dense or sampled answer."""

import numpy as np
import pytest

from netiqc.proof.rigorous import limits

pytest.importorskip("flint")

from flint import acb, acb_poly, arb
from support.certificates import FORMAT_1

from netiqc.proof.rigorous.admissible import is_hurwitz
from netiqc.proof.rigorous.matrices import accretive, bernstein_coefficients, pivot_arguments
from netiqc.proof.rigorous.signals import precision
from netiqc.proof.rigorous.weights import LinkWeight, Turn, enclose


@pytest.fixture(autouse=True)
def working_precision():
    with precision(128):
        yield


def balls(dense):
    return {(i, j): acb(complex(value)) for (i, j), value in np.ndenumerate(dense) if value}


def sparse_complex(rng, size):
    values = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    dense = values * (rng.uniform(size=(size, size)) < 0.3)
    return dense - np.linalg.eigvalsh((dense + dense.conj().T) / 2)[0] * np.eye(size)


@pytest.mark.parametrize("seed", range(10))
def test_definiteness_follows_the_least_eigenvalue_in_any_units(seed):
    rng = np.random.default_rng(seed)
    singular, order = sparse_complex(rng, 12), rng.permutation(12).tolist()
    units = 2.0 ** rng.integers(-200, 200, 12)
    for shift in (1e-12, -1e-12):
        dense = (singular + shift * np.eye(12)) * np.outer(units, units)
        assert accretive(balls(dense), order) == (shift > 0)


def test_every_member_of_a_ball_counts():
    def matrix(corner, diagonal=1):
        return {(0, 0): acb(diagonal), (1, 1): acb(1), (1, 0): corner}

    assert accretive(matrix(acb(arb(1, 0.2))), [0, 1])
    for corner in (acb(arb(1, 1.01)), acb(0, arb(0, 2.01)), acb(2), acb(float("nan"))):
        assert not accretive(matrix(corner), [0, 1])
    assert not accretive(matrix(acb(1), arb(1, 0.76)), [0, 1])


def test_an_unknown_without_a_diagonal_entry_is_not_definite():
    assert not accretive({(0, 0): acb(1)}, [0, 1])
    assert not accretive({(0, 0): acb(1)}, [0, 0])


def test_radii_do_not_grow_along_a_chain():
    size = 2000
    matrix = {(i, i): acb(arb(1, 1e-12)) for i in range(size)}
    matrix |= {(i + 1, i): acb(arb(0.6, 1e-12), 0.8) for i in range(size - 1)}
    assert accretive(matrix, range(size))


@pytest.mark.parametrize("seed", range(5))
def test_the_pivots_arguments_add_up_to_those_of_the_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    dense = sparse_complex(rng, 12) + (0.1 + 3j) * np.eye(12)
    total = pivot_arguments(balls(dense), rng.permutation(12).tolist())
    assert float(total) == pytest.approx(np.angle(np.linalg.eigvals(dense)).sum())
    assert pivot_arguments(balls(-dense), range(12)) is None


def test_bernstein_coefficients_reproduce_their_polynomial():
    matrix = {(0, 0): acb_poly([1, -2j, 3, 0.5]), (0, 1): acb_poly([2, 1])}
    coefficients = list(bernstein_coefficients(matrix, 0.25, 0.75))
    for t in (0, 0.3, 0.8, 1):
        basis = [(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]
        for key, polynomial in matrix.items():
            value = sum(b * complex(c[key]) for b, c in zip(basis, coefficients, strict=True))
            assert value == pytest.approx(complex(polynomial(acb(0.25 + t / 2))))


def weight_at(weight, omega):
    value = np.ones(len(omega), dtype=complex)
    for ratio, sign in ((weight.left, -1), (weight.right, 1)):
        if ratio is not None:
            num, den = (np.polyval(part[::-1], sign * 1j * omega) for part in ratio)
            value *= num / den
    if (turn := weight.turn) is not None:
        low = np.minimum(omega * turn.shortest, turn.cap)
        high = np.minimum(omega * turn.longest, low + 2 * np.pi)
        value *= np.exp(1j * (turn.low * low + turn.high * high))
    return value


@pytest.mark.parametrize(
    "weight",
    [
        LinkWeight(((0.0, 1.0), (3.0, 1.0)), ((2.0,), (1.0, 0.3, 1.0)), None),
        LinkWeight(None, None, Turn(0.0, 1.5, 6.99, 0.0, 0.5)),
        LinkWeight(None, None, Turn(0.7, 2.0, 6.99, -0.5, 0.5)),
        LinkWeight(None, ((1.0,), (5.0, 1.0)), Turn(5.0, 5.5, 6.99, 0.5, 0.5)),
    ],
)
@pytest.mark.parametrize("upper", [False, True])
def test_a_weight_stays_within_its_distance_of_its_line(weight, upper):
    for count, widest in ((1, np.inf), (7, np.inf), (300, 0.2)):
        for low, high in ((i / count, (i + 1) / count) for i in range(count)):
            enclosed = enclose(weight, 2.0, low, high, upper)
            if enclosed is None:
                assert count < 300
                continue
            x = np.linspace(max(low, 1e-12), high, 40)
            line = complex(enclosed[0][0]) + complex(enclosed[0][1]) * x
            distance = np.abs(weight_at(weight, 2 / x if upper else 2 * x) - line).max()
            assert distance - 1e-13 <= float(enclosed[1].upper()) <= widest


def test_routh_agrees_with_the_roots():
    rng = np.random.default_rng(0)
    for _ in range(200):
        polynomial = rng.uniform(-0.2, 3, rng.integers(1, 7)) * rng.choice([-1, 1])
        assert is_hurwitz(polynomial[::-1].tolist()) == (np.roots(polynomial).real < 0).all()
    for marginal in ([0.0], [0.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 1.0, 1.0]):
        assert not is_hurwitz(marginal)


def test_the_manual_states_the_limits():
    manual = (FORMAT_1.parents[2] / "docs" / "certificates.md").read_text("utf-8")
    for limit in (limits.AGENTS, limits.WIRES, limits.OPERATIONS, limits.INTERVALS):
        assert f" {limit:,} " in manual
