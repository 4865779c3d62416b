"""The plant with a linear model of each link closed around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netiqc.arrays import Ints
from netiqc.simulation.link_models import LinkModel
from netiqc.simulation.matrices import (
    Matrix,
    converted,
    diagonal,
    from_entries,
    loop_inverse,
    product,
)
from netiqc.simulation.plant import Plant

_DENSE_ORDER = 500


@dataclass(frozen=True, eq=False)
class Loop:
    """``z' = a z + b e``, where z holds the plant's states and then the links'.

    The signals are ``v = c z + d e``, ``q = c_q z + d_q e`` and ``y = c_out z + d_out e``; see
    `LinkModel` for e and q. ``first_state`` has the first state of each wire's model.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    c_q: Matrix
    d_q: Matrix
    c_out: Matrix
    d_out: Matrix
    first_state: Ints


def close(plant: Plant, models: Sequence[tuple[LinkModel, Ints]]) -> Loop:
    """Close each model on its wires. Every wire has one model."""
    order, wires = plant.order, len(plant.wires)
    total = order + sum(len(model.b) * len(where) for model, where in models)
    dense = plant.dense and total <= _DENSE_ORDER
    weight, direct, through = np.zeros((3, wires))
    first_state = np.zeros(wires, dtype=int)
    entries: tuple[list, list, list] = ([], [], [])
    offset = order
    for model, where in models:
        weight[where], direct[where], through[where] = model.weight, model.direct, model.d
        if size := len(model.b):
            states = offset + np.arange(size * len(where)).reshape(-1, size)
            first_state[where] = states[:, 0]
            offset += states.size
            if model.b.any():
                entries[0].append((states[:, :, None], states[:, None, :], model.a))
                entries[1].append((states, where[:, None], model.b))
            entries[2].append((where[:, None], states, model.c))
    shapes = ((total, total), (total, wires), (wires, total))
    link_a, link_b, link_c = (
        _assembled(parts, shape, dense) for parts, shape in zip(entries, shapes, strict=True)
    )
    own = np.arange(order)
    pick = from_entries(own, own, np.ones(order), (order, total), dense)
    a, b, c, d, c_out, d_out = (
        converted(matrix, dense)
        for matrix in (plant.a, plant.b, plant.c, plant.d, plant.c_out, plant.d_out)
    )
    gain, passing = diagonal(direct + weight * through, dense), diagonal(through, dense)
    w_of_e = loop_inverse(gain @ d)
    w_of_z = product(w_of_e, gain @ c @ pick + diagonal(weight, dense) @ link_c)
    v_of_z, v_of_e = c @ pick + product(d, w_of_z), product(d, w_of_e)
    return Loop(
        a=pick.T @ (a @ pick + product(b, w_of_z)) + link_a + link_b @ v_of_z,
        b=pick.T @ product(b, w_of_e) + link_b @ v_of_e,
        c=v_of_z,
        d=v_of_e,
        c_q=link_c + passing @ v_of_z,
        d_q=passing @ v_of_e,
        c_out=c_out @ pick + product(d_out, w_of_z),
        d_out=product(d_out, w_of_e),
        first_state=first_state,
    )


def _assembled(parts: list, shape: tuple[int, int], dense: bool) -> Matrix:
    if dense:
        matrix = np.zeros(shape)
        for rows, cols, values in parts:
            matrix[rows, cols] = values
        return matrix
    full = [np.broadcast_arrays(*part) for part in parts]
    rows, cols, values = (
        np.concatenate([np.zeros(0, dtype=int), *(part[k].ravel() for part in full)])
        for k in range(3)
    )
    keep = values != 0
    return from_entries(rows[keep], cols[keep], values[keep].astype(float), shape, False)
