"""Expressions in fractions, with each number read as its decimal."""

from fractions import Fraction

import numpy as np
import pytest
from support.networks import SHAPES, stable_model

from netiqc import Network
from netiqc.model.as_written import as_written
from netiqc.model.network import resolve
from netiqc.model.realisation import exact_agents


@pytest.mark.parametrize(
    ("gain", "value"),
    [
        ("0.1 + 0.2", "3/10"),
        ("third*3 + k", "11/10"),
        ("double - 1/3", "1/3"),
        ("-0.1^2 + max(k, 1/7) + abs(-k)", "163/700"),
        ("1.1^-2", "100/121"),
        ("sqrt(0.25)*k + 4^0.5", "41/20"),
    ],
)
def test_a_gain(gain, value):
    parameters = {"third": "1/3", "double": "2*third", "k": 5}
    network = Network(
        {"a": {"tf": 1}}, [{"from": "a", "to": "a", "gain": gain}], parameters=parameters
    )
    assert as_written(network.with_parameters(k=0.1)).exact.feed == {(0, 0): Fraction(value)}


def test_a_transfer_function():
    [batch] = as_written(Network({"a": {"tf": "(s/3 + 0.1)/(s + 0.1)^2 - 1/(s + 0.1)^2"}})).batches
    polynomial = batch.systems.characteristic()[0]
    assert [Fraction(c, polynomial[-1]) for c in polynomial] == [
        Fraction(1, 100),
        Fraction(1, 5),
        1,
    ]
    response = batch.c[0] @ np.linalg.solve(np.eye(2) - batch.a[0], batch.b[0])
    assert response.item() == pytest.approx((1 / 3 - 0.9) / 1.21)


def test_what_divides_by_zero_only_as_written_has_no_reading():
    assert as_written(Network({"a": {"ss": {"D": "1/(0.1 + 0.2 - 0.3)"}}})) is None


@pytest.mark.parametrize("shape", SHAPES)
def test_both_readings_are_the_same_network_but_for_rounding(shape):
    network = Network(**stable_model(shape))
    written, resolved = as_written(network), resolve(network)
    assert written.feed.toarray() == pytest.approx(resolved.feed.toarray())

    def responses(batches):
        found = {}
        for group in (group for batch in batches for group in exact_agents(batch)):
            for agent, matrix in zip(group.agents, group.floats(), strict=True):
                n = group.order
                states = np.linalg.solve(1j * np.eye(n) - matrix[:n, :n], matrix[:n, n:])
                found[agent] = matrix[n:, :n] @ states + matrix[n:, n:]
        return np.concatenate([found[agent].ravel() for agent in sorted(found)])

    assert responses(written.batches) == pytest.approx(responses(resolved.batches))
