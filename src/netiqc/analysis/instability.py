"""Why nominal stability was not proved: an unstable pole, a marginal one, or the numerics."""

import numpy as np

from netiqc.analysis.results import Status
from netiqc.analysis.run import NoProof
from netiqc.arrays import Complexes, owners
from netiqc.forms.nominal import Characteristic
from netiqc.forms.signals import HIGH_ONLY, LOW_ONLY
from netiqc.proof.nominal import Nominal

_MARGINAL = 1e-11
_START = "The network is not stable with its nominal links"


def explain_instability(matrix: Characteristic, nominal: Nominal) -> NoProof:
    """The ending for a nominal network that is not proved stable."""
    if nominal.unstable_poles:
        count = nominal.unstable_poles
        poles = f"{count} poles" if count > 1 else "a pole"
        return NoProof(
            Status.NOMINALLY_UNSTABLE, f"{_START}: it has {poles} in the right half-plane."
        )
    failed = nominal.cover.failed
    near = float(failed.frequencies(failed.middle)[0])
    where = f"{near * matrix.loop.frequency:.4g} rad/s"
    found = _nearest_pole(matrix, near) if np.isfinite(near) else None
    if found is not None and found[0].real >= -_MARGINAL * max(abs(found[0]), 1e-3):
        return NoProof(
            Status.NOMINALLY_UNSTABLE,
            f"{_START}: it has a pole on the imaginary axis, to working precision, or to its "
            f"right, at {where} near agent {_agent_of(matrix, found[1])!r}.",
        )
    return NoProof(
        Status.UNDECIDED,
        f"Nominal stability could not be decided: the network is too close to singular at {where}.",
    )


def _nearest_pole(matrix: Characteristic, frequency: float) -> tuple[complex, Complexes] | None:
    """A root of det M near the axis and its null vector, by Newton's inverse iteration."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    signals = matrix.form.signals
    rows, k = owners(signals.start), np.arange(signals.terms)
    counted = signals.pattern // signals.terms != (LOW_ONLY if frequency > 1 else HIGH_ONLY)
    coefficients = signals.coefficients * (counted * np.sqrt(matrix.weights)[rows])[:, None]

    def at(powers: Complexes) -> csc_array:
        return csc_array((coefficients @ powers, (rows, signals.column)), (signals.size,) * 2)

    pole = 1j * frequency + 1e-9 * (frequency or 1e-6)
    vector = np.random.default_rng(0).standard_normal(signals.size) + 0j
    for step in range(60):
        try:
            solved = splu(at(pole**k)).solve(at(k * pole ** np.maximum(k - 1, 0)) @ vector)
        except RuntimeError:  # exactly singular
            return pole, vector
        change = np.vdot(solved, vector) / np.vdot(solved, solved)
        if not np.isfinite(change):
            return None
        vector = solved / np.abs(solved).max()
        pole -= change * (step > 1)
        if step > 1 and abs(change) < 0.1 * _MARGINAL * max(abs(pole), 1e-3):
            return pole, vector
    return None


def _agent_of(matrix: Characteristic, vector: Complexes) -> str:
    """The agent with the largest share of a mode. The agents' unknowns come last, in order."""
    resolved = matrix.loop.resolved
    agents = owners(resolved.input_start)
    return resolved.names[agents[np.argmax(np.abs(vector[-len(agents) :]))]]
