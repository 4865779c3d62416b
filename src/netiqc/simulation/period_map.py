"""The growth per period of a linear periodic network, from a short simulation of it."""

from collections.abc import Callable

import numpy as np

from netiqc.arrays import Floats
from netiqc.simulation.behaviour import Behaviour
from netiqc.simulation.plant import Plant
from netiqc.simulation.stepping import run_in_steps

SPANS = 18
"""The length of the simulation. The first two spans only fill the links."""
_STATES_PER_SPAN = 8
_RESOLUTION = 1e-9
"""Parts of the motion that are smaller than this are lost in rounding."""
_SAME_MOTION = 0.1
"""How far a Ritz value may lie from the expected one, relatively."""
_AT_REST = 0.02
"""A Ritz value this close to 1 may be a repeated mode at zero that rounding has split."""
_MISFIT = 0.03
"""The motion must repeat to within this fraction of its change in size."""


def rate_per_span(
    plant: Plant,
    behaviour: Behaviour,
    initial: Floats,
    exponent: complex,
    span: float,
    steps: int,
    keep_going: Callable[[], None],
) -> float | None:
    """The growth rate of the motion like exp(exponent t), or None if it cannot be singled out.

    ``span`` is a whole number of periods, and has ``steps`` steps. The motion in each span is then
    one linear map of that in the last, and the spans form a Krylov sequence of this map. Its
    Ritz values show growth long before the motion has visibly grown.
    """
    stride, states = steps // _STATES_PER_SPAN, []
    run = run_in_steps(plant, behaviour, initial, span / steps, SPANS * steps - 1)
    for k, (state, _) in enumerate(run):
        if k % stride == 0:
            keep_going()
            states.append(state)
    motions = np.reshape(states, (SPANS, -1))[2:].T
    sizes = np.linalg.norm(motions, axis=0)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return None
    before, after = motions[:, :-1] / sizes[:-1], motions[:, 1:] / sizes[:-1]
    basis, singular, mixing = np.linalg.svd(before, full_matrices=False)
    kept = singular > _RESOLUTION * singular[0]
    basis, images = basis[:, kept], after @ mixing[kept].T / singular[kept]
    values, vectors = np.linalg.eig(basis.T @ images)
    expected = np.exp(exponent * span)
    nearest = np.argmin(abs(values - expected))
    value, vector = values[nearest], vectors[:, nearest]
    if not abs(value / expected - 1) < _SAME_MOTION or abs(value - 1) < _AT_REST:
        return None
    misfit = np.linalg.norm(images @ vector - value * (basis @ vector))
    return float(np.log(abs(value)) / span) if misfit < _MISFIT * abs(abs(value) - 1) else None
