"""State feedback that makes an agent's right factors well conditioned.

The factors are exact for any feedback, so this is all in floating point. The regulator that
minimises |u|^2 + |y|^2 gives normalised coprime factors, whose columns are orthogonal at every
frequency. It moves a mode as far as the ports see it: a mode that nearly cancels stays near its
place, since moving it would bring [D; N] close to losing rank.
"""

import numpy as np

from netiqc.arrays import Bools, Floats
from netiqc.forms.span import probe_states
from netiqc.model.exact.systems import blocks
from netiqc.model.realisation import balance

_WELL_DAMPED = 0.2
_MODERATE_GAIN = 32.0
_SIGN_STEPS = 60


def stabilising_feedback(matrix: Floats, order: int, loop_gain: Floats) -> tuple[Floats, Bools]:
    """F for each system matrix [[A, B], [C, D]], and whether A + BF came out Hurwitz.

    Time is scaled so that 1 is a typical frequency, at which ``loop_gain`` is each agent's gain in
    the units of its network. F is zero for a well-damped agent of moderate gain, and where no
    stabilising feedback was found.
    """
    count, n = len(matrix), order
    feedback = np.zeros((count, matrix.shape[2] - n, n))
    if n == 0:
        return feedback, np.ones(count, dtype=bool)
    with np.errstate(all="ignore"):
        matrix, input_unit = in_even_units(matrix, n, loop_gain)
        matrix, exponent = balance(matrix, n)
        a, b, c, _ = blocks(matrix, n)
        damping = _damping(a)
        settled = damping > _WELL_DAMPED
        steady = c[settled] @ _inverse(a[settled]) @ b[settled]
        settled[settled] = np.abs(steady).max(axis=(1, 2)) < _MODERATE_GAIN
        # The weight on the states is for modes on the axis that no output sees.
        for state_weight, least_damping in ((0.0, 1e-7), (1e-8, 1e-7), (1.0, 1e-13)):
            todo = np.flatnonzero(~settled)
            if not len(todo):
                break
            gain = _regulator(matrix[todo], n, state_weight)
            good = _damping(a[todo] + b[todo] @ gain) > least_damping
            feedback[todo[good]], settled[todo[good]] = gain[good], True
        # Rounding noise in place of a zero would only lengthen the exact arithmetic.
        feedback[np.abs(feedback) < 1e-30 * np.abs(feedback).max(axis=(1, 2), keepdims=True)] = 0
        feedback = np.ldexp(feedback * input_unit[:, :, None], -exponent[:, None, :])
    return feedback, settled | (damping > 0)


def in_even_units(matrix: Floats, order: int, gain: Floats) -> tuple[Floats, Floats]:
    """Rescale the ports so that every row and column of G has about this gain at frequency 1.

    Returns the new system matrices and the units of the inputs (old input = unit * new input).
    """
    a, b, c, d = blocks(matrix, order)
    size = np.abs(c @ probe_states(a, b) + d)
    output_unit = _positive(size.max(axis=2))
    input_unit = 1 / _positive((size / output_unit[:, :, None]).max(axis=1))
    matrix = matrix.copy()
    matrix[:, order:] *= (gain[:, None] / output_unit)[:, :, None]
    matrix[:, :, order:] *= input_unit[:, None, :]
    return matrix, input_unit


def _positive(sizes: Floats) -> Floats:
    return np.where((sizes > 1e-290) & (sizes < 1e290), sizes, 1.0)


def _damping(a: Floats) -> Floats:
    """The least damping ratio of each matrix; not positive if it is not Hurwitz."""
    finite = np.isfinite(a).all(axis=(1, 2), keepdims=True)
    poles = np.linalg.eigvals(np.where(finite, a, 0))
    return (-poles.real / np.maximum(np.abs(poles), 1e-300)).min(axis=1)


def _inverse(matrices: Floats) -> Floats:
    """The inverses, with NaN for those that are singular."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        result = np.full_like(matrices, np.nan)
        result[regular] = np.linalg.inv(matrices[regular])
        return result


def _regulator(matrix: Floats, n: int, state_weight: float) -> Floats:
    """The gains that minimise |u|^2 + |y|^2 + state_weight |x|^2, or rubbish if there are none.

    SciPy solves one Riccati equation a call. The matrix sign function takes a whole batch.
    """
    a, b, c, d = blocks(matrix, n)
    cost = _inverse(np.eye(b.shape[2]) + d.mT @ d)
    direct = -cost @ d.mT @ c
    seen = c + d @ direct
    drift = a + b @ direct
    weight = seen.mT @ seen + direct.mT @ direct + state_weight * np.eye(n)
    sign = _sign(np.block([[drift, -b @ cost @ b.mT], [-weight, -drift.mT]])) + np.eye(2 * n)
    # The stable subspace, spanned by [I; P], is the kernel of sign + I.
    orthogonal, triangle = np.linalg.qr(sign[..., n:])
    riccati = -_inverse(triangle) @ orthogonal.mT @ sign[..., :n]
    return direct - cost @ b.mT @ riccati


def _sign(matrices: Floats) -> Floats:
    """Newton's iteration for the matrix sign function, scaled by determinants."""
    live = np.arange(len(matrices))
    for _ in range(_SIGN_STEPS):
        old = matrices[live]
        scaled = old * np.exp(-np.linalg.slogdet(old)[1] / old.shape[1])[:, None, None]
        matrices[live] = new = (scaled + _inverse(scaled)) / 2
        live = live[np.abs(new - old).max(axis=(1, 2)) > 1e-6 * np.abs(new).max(axis=(1, 2))]
        if not len(live):
            break
    return matrices
