"""The signals of a form are exactly those that the links' sums allow."""

import numpy as np
import pytest
from support.dense import Dense
from support.networks import SHAPES, stable_model

from netiqc import Network
from netiqc.forms.loop import prepare
from netiqc.forms.wiring import Copies, Wiring, explicit_wires
from netiqc.model.network import resolve


@pytest.mark.parametrize("every_wire", [False, True], ids=["ideal_folded", "all_explicit"])
@pytest.mark.parametrize("shape", SHAPES)
def test_what_is_delivered_adds_up_to_the_inputs_and_is_otherwise_free(shape, every_wire):
    model = stable_model(shape) | {"disturbances": ["b"], "errors": ["a"]}
    dense, loop = Dense(model), prepare(resolve(Network(**model)), 1.0, performance=True)
    explicit = explicit_wires(loop, loop.used, ~loop.ideal | every_wire)
    agents, wires = (Copies.of(0, np.arange(len(held))) for held in (loop.active, loop.used))
    wiring = Wiring(loop, agents, wires, explicit)
    outputs, inputs = dense.d.shape
    size = inputs + outputs + wiring.extras

    def matrix(rows):
        """Over the inputs, the outputs and, from the end, the extra unknowns."""
        result = np.zeros((rows.count, size))
        np.add.at(result, (rows.row, rows.port), rows.num / rows.den)
        return result

    u, y, _ = np.split(np.eye(size), [inputs, inputs + outputs])
    delivered, disturbance = matrix(wiring.delivered), matrix(wiring.disturbance)
    unmet = u - dense.feed @ delivered - dense.inputs("b").T @ disturbance
    balance = matrix(wiring.balance)
    assert np.allclose(unmet.take(wiring.balances.item, axis=0), balance)
    assert np.allclose(np.delete(unmet, wiring.balances.item, axis=0), 0)
    assert np.allclose(matrix(wiring.carried(wires.part, wires.item)), dense.carry @ y)
    assert np.allclose(delivered[~explicit], (dense.carry @ y)[~explicit])
    free = np.vstack([y, delivered[explicit], disturbance, balance])
    assert free.shape == (size, size) and np.linalg.matrix_rank(free) == size
