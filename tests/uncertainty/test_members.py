import json

import numpy as np
import pytest

from netiqc.errors import InputError
from netiqc.uncertainty import members as m

TIMES = np.linspace(0, 4, 4001)
SAMPLES = [
    (m.Sampling((0, 0.3), (0.1, 0.5), 1.0), 2.7, 2.0),
    (m.Sampling((0, 0.3), (0.1, 0.5), 1.0), 2.9, 2.3),
    (m.Sampling((1, 2), (2, 0.5)), 3.5, 2.0),
    (m.Delay(0.25), 1.0, 0.75),
    (m.VaryingDelay((0, 1), (0, 0.5), 1.0), 2.5, 2.25),
    (m.Gain(-2), 1.0, -2.0),
    (m.VaryingGain((0, 1), (1, 3), 2.0), 3.5, 10.5),
    (m.Nonlinearity((-1, 0, 1, 2), (-1, 0, 2, 2.5)), 3.0, 3.0),
    (m.Nonlinearity((0, 1), ((0, 1), (0, 2)), (0, 1), 2.0), 3.5, 7.0),
    (m.Quantizer(0.5), 2.9, 2.0),
    (m.Quantizer(0.5), 3.1, 4.0),
    (m.LinearFilter((1,), (1, 1)), 2.0, 1 + np.exp(-2)),
    (m.ModulatedFilter((1,), (1, 1), (0, 1), (1, -1)), 2.0, 1 - np.exp(-2)),
]


@pytest.mark.parametrize(("member", "time", "expected"), SAMPLES)
def test_response_to_a_ramp_and_round_trip(member, time, expected):
    both = member.apply(TIMES, np.column_stack([TIMES, 0 * TIMES]))
    assert both[round(1000 * time)] == pytest.approx([expected, 0])
    assert member.apply(TIMES, TIMES) == pytest.approx(both[:, 0])
    assert m.Member.from_json(json.loads(json.dumps(member.to_json()))) == member


@pytest.mark.parametrize(
    "data",
    [
        [],
        {"type": "teleport"},
        {"type": "delay"},
        {"type": "delay", "delay": -1},
        {"type": "delay", "delay": [1, 2]},
        {"type": "gain", "gain": float("nan")},
        {"type": "sampling", "instants": [1, 0]},
        {"type": "sampling", "instants": [0], "period": 0},
        {"type": "filter", "num": [1, 1], "den": [1]},
    ],
)
def test_nonsense_is_refused(data):
    with pytest.raises(InputError):
        m.Member.from_json(data)
