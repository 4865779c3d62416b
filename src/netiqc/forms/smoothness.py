"""Which signals have a derivative in the closed loop, and which loops have no dynamics."""

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats, Ints, expand, owners
from netiqc.errors import InputError
from netiqc.model.resolved import Resolved

_SINGULAR = 1e-12


def reached(step: csr_array, start: Bools) -> Bools:
    """The vertices on paths from ``start``, where row i of ``step`` lists the successors of i."""
    seen, front = start.copy(), np.flatnonzero(start)
    while len(front):
        front = np.unique(step.indices[expand(step.indptr, front)[1]])
        front = front[~seen[front]]
        seen[front] = True
    return seen


def smooth_wires(resolved: Resolved, direct: csr_array, ideal: Bools, disturbed: Ints) -> Bools:
    """The wires whose signal no link error and no disturbance reaches without passing dynamics.

    ``direct`` is the agents' feedthrough, and ``ideal`` marks wires.
    """
    feed, seen = _instant_paths(resolved, direct)
    rough = feed @ ~ideal > 0
    rough[disturbed] = True
    return seen @ reached(csr_array((feed @ seen).T), rough) == 0


def differentiated_inputs(resolved: Resolved, direct: csr_array, wires: Bools) -> Bools:
    """The inputs whose derivative the derivative of these wires' signals depends on."""
    feed, seen = _instant_paths(resolved, direct)
    return reached(csr_array(feed @ seen), seen.T @ wires > 0)


def _instant_paths(resolved: Resolved, direct: csr_array) -> tuple[csr_array, csr_array]:
    """Which wires feed each input, and which inputs each wire sees with no dynamics between.

    They hold no gains, because a product of gains can underflow and so hide a path.
    """
    feed, through = (csr_array(matrix != 0, dtype=float) for matrix in (resolved.feed, direct))
    return feed, abs(resolved.carry) @ through


def require_well_posed(resolved: Resolved, direct: csr_array, instant_gain: Floats) -> None:
    """Refuse algebraic loops without a unique solution, with each wire at its ``instant_gain``."""
    loop = csr_array(resolved.feed.multiply(instant_gain) @ resolved.carry @ direct)
    loop.eliminate_zeros()
    if not (loop @ loop).nnz:
        return
    from scipy.sparse import eye_array
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    _, label = connected_components(loop, connection="strong")
    entries = loop.tocoo()
    entries.data = entries.data * (label[entries.row] == label[entries.col])
    entries.eliminate_zeros()
    # A loop gain of 1 is an eigenvalue at 1, which inverse iteration finds in any units.
    matrix = ((1 + _SINGULAR / 16) * eye_array(len(label)) - entries).tocsc()
    factor, mode = splu(matrix), np.random.default_rng(0).uniform(1, 2, len(label))
    for _ in range(4):
        mode = factor.solve(mode / np.abs(mode).max())
    if not np.abs(mode).max() < 1 / _SINGULAR:
        members = owners(resolved.input_start)[label == label[np.argmax(np.abs(mode))]]
        names = ", ".join(repr(resolved.names[i]) for i in np.unique(members)[:5])
        raise InputError(
            f"the algebraic loop through {names} is ill-posed: its instantaneous gain is 1, so "
            "its signals have no unique value; give one of these agents some dynamics",
            "links",
        )
