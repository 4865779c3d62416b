"""Expressions and transfer functions, against Python's own arithmetic."""

import cmath
import math

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from netiqc.errors import InputError
from netiqc.model.network import Network, dependence, resolve


def transfer(tf, **parameters):
    [batch] = resolve(Network({"a": {"tf": tf}}, parameters=parameters)).batches
    return tuple(np.trim_zeros(p[0, 0, 0], "b").tolist() for p in (batch.num, batch.den))


def loop(interval, **parameters):
    link = {"from": "a", "to": "a", "uncertainty": {"kind": "sampled", "interval": interval}}
    return Network({"a": {"tf": "1/(s + k)"}}, [link], parameters={"h": 0.5, "k": 2} | parameters)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("1e-3 + .5 + 2.E1", 20.501),
        ("k1 * k_2e3", 6),
        ("sqrt(k1) * cos(pi)", -math.sqrt(2)),
        ("max(1, k1, 0) − min(5, 4)", -2),
        ("(-k1)^3", -8),
    ],
)
def test_arithmetic(text, value):
    assert transfer(text, k1=2, k_2e3=3)[0] == pytest.approx([value])


def random_expression(rng, depth):
    """A text in s, and its value as a function."""
    if depth == 0:
        number = round(rng.uniform(0.5, 3), 2)
        return ("s", lambda s: s) if rng.integers(2) else (str(number), lambda s: number)
    (a, f), (b, g) = (random_expression(rng, depth - 1) for _ in range(2))
    return [
        (f"({a} + {b})", lambda s: f(s) + g(s)),
        (f"({a} - 1.7*{b})", lambda s: f(s) - 1.7 * g(s)),
        (f"({a} * {b})", lambda s: f(s) * g(s)),
        (f"({a} / {b})", lambda s: f(s) / g(s)),
        (f"({a}^-2)", lambda s: f(s) ** -2),
    ][rng.integers(5)]


def test_random_rational_functions_have_their_values():
    rng = np.random.default_rng(1)
    cases = [random_expression(rng, 1 + i % 3) for i in range(300)]
    agents = {i: {"tf": f"{text}/(s + 1)^8"} for i, (text, _) in enumerate(cases)}
    [batch] = resolve(Network(agents)).batches
    point = cmath.rect(1.3, 1.0)
    found = polyval(point, batch.num[:, 0, 0].T) / polyval(point, batch.den[:, 0, 0].T)
    np.testing.assert_allclose(found, [f(point) / (point + 1) ** 8 for _, f in cases], rtol=1e-9)


def test_agents_of_one_shape_take_their_own_branches():
    texts = ["1/(s + 1)^2 + 3/(s + 1)^2", "1/(s + 1)^1 + 3/(s + 2)^1", "0/(s + 1)^0 + 0/(s + 2)^3"]
    [batch] = resolve(Network({i: {"tf": text} for i, text in enumerate(texts)})).batches
    assert batch.num[:, 0, 0].tolist() == [[4, 0, 0], [5, 4, 0], [0, 0, 0]]
    assert batch.den[:, 0, 0].tolist() == [[1, 2, 1], [2, 3, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("tf", "num", "den"),
    [
        ("1/(s - 1) + s/(s - 1)", [1, 1], [-1, 1]),
        ("1/(s - 1)/2 + 1/(s - 1)", [1.5], [-1, 1]),
        ("2 + ki/s", [2], [1]),
        ("1/s + 1/s^2", [1, 1], [0, 0, 1]),
        ("(s - 1)/((s - 1)*(s + 2))", [-1, 1], [-2, 1, 1]),
        ({"num": [0, 2, 0], "den": [1, 3, "ki"]}, [2], [3, 1]),
        ({"num": 0, "den": [1, -1]}, [], [1]),
    ],
)
def test_only_powers_of_s_cancel(tf, num, den):
    assert transfer(tf, ki=0) == (num, den)


@pytest.mark.parametrize(
    ("tf", "message"),
    [
        ("s^1000000", "limit of 40"),
        ("1/((s + 1)^40)^40", "limit of 40"),
        ("9^9^9^9", "too large"),
        ("1/(1e-20*s + 1)^20", "too large or small"),
        ("1e-200/(s - 1)/1e200", "too large or small"),
        ("1/(1/0)", "undefined"),
        ("1/(s - s)", "denominator is zero"),
        ("1/1e999", "too large"),
        ("1/s^0.5", "whole number"),
        ("sin(s)/s", "dead time"),
        ("s^2/(s + 1)", "improper"),
        ("2 + 1/s + 3*s", "write kd.s/.0.01.s . 1."),
        ("s^3/(s + 1)", "divide it by a fast filter such as .0.01.s . 1..2"),
        ("1/(2s + 1)", r"products with '\*'"),
        ("1/(s(s + 1))", r"write 's\*\('"),
        ("0,5/s", "decimals with a point"),
        ("1/(s + 1", r"'\)', found the end"),
        ("", "found the end"),
        ("1/(z - 1)", "period"),
        ("gian/s", "did you mean 'gain'"),
        ("__import__('os')", "unknown function"),
        ("(" * 1000 + "1" + ")" * 1000, "limit of 32"),
        ("-" * 1000 + "1", "limit of 32"),
        ("1+" * 6000 + "1", "10,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions_are_refused(tf, message):
    with pytest.raises(InputError, match=message) as caught:
        transfer(tf, gain=1)
    assert caught.value.place == "agents.a.tf"


@pytest.mark.parametrize(
    "text", ["h", "2*h + k", "h/k", "k/h", "h^2", "sqrt(h)", "min(h, 1)", "1 - 1/(1 + h)", "2*g"]
)
def test_monotone_sizes_are_recognised(text):
    assert dependence(loop(text, g="h*h"), "h") == (True, True)


@pytest.mark.parametrize(
    "text", ["(h - 1)^2", "h + 1/h", "2 + sin(h)", "1/(1 - h)", "h*exp(-h)", "g"]
)
def test_other_sizes_are_not_called_monotone(text):
    assert dependence(loop(text, g="abs(h - 1)"), "h") == (True, False)


def test_whatever_is_called_monotone_is():
    rng = np.random.default_rng(2)

    def text(depth):
        if depth == 0:
            return rng.choice(["h", "h", "2", "0.5", "(-1.5)"])
        forms = (
            "({}+{}) ({}-{}) ({}*{}) ({}/{}) ({}^{}) min({},{}) max({},{}) abs({}) log({}) sqrt({})"
        )
        return rng.choice(forms.split()).format(text(depth - 1), text(rng.integers(depth)))

    names = {"min": np.minimum, "max": np.maximum, "abs": abs, "log": np.log, "sqrt": np.sqrt}
    proved = 0
    for _ in range(400):
        size = text(3)
        try:
            network = loop(f"exp({size}/100)", h=1.1)
        except InputError:
            continue
        if "h" in size and dependence(network, "h").monotone:
            with np.errstate(all="ignore"):
                values = eval(size.replace("^", "**"), names | {"h": np.geomspace(0.05, 20, 200)})
            steps = np.diff(values) / (1 + np.abs(values[1:]))
            assert (steps > -1e-12).all() or (steps < 1e-12).all(), size
            proved += 1
    assert proved > 50
