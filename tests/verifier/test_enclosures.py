"""The Taylor enclosures hold the true values, also where the remainder is large."""

import numpy as np
import pytest

flint = pytest.importorskip("flint")

from netiqc.verifier import axis, definite, taylor  # noqa: E402
from netiqc.verifier.multipliers import Constraint, Lag, Term  # noqa: E402

POINTS = np.linspace(-1, 1, 9).tolist()


def holds(function, t, value):
    first, *others = (matrix * flint.acb(t) ** power for power, matrix in function.items())
    slack = flint.acb(flint.arb(0, 1e-12), flint.arb(0, 1e-12))
    pairs = zip(sum(others, first).entries(), np.ravel(value).tolist(), strict=True)
    return all((ball + slack).contains(flint.acb(number)) for ball, number in pairs)


def test_a_solution_and_its_square():
    p0, p1, b0, b1 = np.random.default_rng(0).uniform(-1, 1, (4, 3, 3, 2)) @ [1, 1j]
    p0 += 8 * np.eye(3)
    balls = [flint.acb_mat(matrix.tolist()) for matrix in (p0, p1, b0, b1)]
    x = taylor.solution(balls[:2], balls[2:])
    square = taylor.times(taylor.adjoint(x), x)
    for t in POINTS:
        true = np.linalg.solve(p0 + t * p1, b0 + t * b1)
        assert holds(x, t, true) and holds(square, t, true.conj().T @ true)
        assert not holds(x, t, true + 1e-3)


@pytest.mark.parametrize("high", [False, True])
@pytest.mark.parametrize("times", [(0, 1), (1, 2), (0, 3), (2.5, 6), (9, 30), (0.5, 0.5)])
def test_filters_and_arcs_on_each_branch_and_across_corners(high, times):
    lag, ratio = Lag(*times, 6.99, 0.5, -0.5), ((1.0, 2.0), (3.0, 1.0, 1.0))
    term = Term("value", "error", (1j, 2.0, 1.0), (ratio, None), lag)
    ends = flint.fmpq(3, 4), flint.fmpq(7, 8)
    interval = axis.Interval(2.0, high, ((0, ends[0]), (1, ends[1])), *ends)
    found = axis.weights_on(interval, [Constraint((term,), ((0, 0, (1, 3)),))], 1)
    for t in POINTS:
        x = (13 + t) / 16
        w = 2 / x if high else 2 * x
        low = min(w * lag.shortest, lag.cap)
        phase = np.exp(0.5j * (low - min(w * lag.longest, low + 2 * np.pi)))
        through = (1 + 2j * w) / (3 + 1j * w - w**2)
        assert holds(found["value", "error"], t, 2j * through.conjugate() * phase * (2 + t))


def test_a_dip_between_the_points_is_not_proved():
    def parabola(least):  # (t - 0.3)^2 + least
        return {k: flint.acb_mat([[c]]) for k, c in enumerate((0.09 + least, -0.6, 1))}

    assert definite.unproved(parabola(0.1)) == []
    [(start, end)] = definite.unproved(parabola(-1e-9))
    assert float(start) < 0.3 < float(end)


def test_a_wrong_factor_from_the_floats_proves_nothing(monkeypatch):
    monkeypatch.setattr(definite, "_factor", lambda *_: (np.eye(2) / 2, np.ones(2)))
    assert definite.unproved({0: flint.acb_mat([[1, 0.5], [0.5, 1]])}) == []
    assert definite.unproved({0: flint.acb_mat([[1, 1.01], [1.01, 1]])}) != []
