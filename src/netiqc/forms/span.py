"""Where in frequency a network's dynamics lie. These are estimates: no proof rests on them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Floats
from netiqc.model.exact.minimal import degree
from netiqc.model.realisation import block_diagonal
from netiqc.model.resolved import Resolved, StateSpaceAgents, TransferAgents

PROBE = np.exp(1.1j)
"""The direction in which gains are probed: off the imaginary axis, so clear of resonances."""

_STRIDE = 4.0  # Octaves between the frequencies at which loop gains are compared with 1.
_OCTAVES = 300.0  # No estimate goes beyond 2^300 or below its inverse.
_WALK = 48


class Span(NamedTuple):
    """Angular frequencies with low <= typical <= high. ``typical`` is a power of two."""

    low: float
    typical: float
    high: float


def frequency_span(resolved: Resolved) -> Span:
    """Estimate the closed loop's range from poles, zeros and the crossovers of local loops."""
    poles, edges = [], []
    for batch in resolved.batches:
        if isinstance(batch, StateSpaceAgents):
            poles.append(_eigenvalue_octaves(batch.a))
        else:
            middle, ends = _root_octaves(batch.den)
            poles.append(middle)
            edges += [ends, _root_octaves(batch.num)[1]]
    corners = np.concatenate(poles + edges)
    crossovers = _crossover_octaves(resolved, corners)
    central = np.concatenate([*poles, crossovers])
    if not len(central):
        central = corners if len(corners) else np.zeros(1)
    typical = np.round(np.median(central))
    everything = np.concatenate([corners, crossovers, [typical]])
    octaves = np.clip([everything.min(), typical, everything.max()], -_OCTAVES, _OCTAVES)
    return Span(*(2.0**octave for octave in octaves.tolist()))


def loop_gains(resolved: Resolved, frequency: float) -> Floats:
    """For each input, the gain per agent around the loops through it, or 0 if it is in none.

    Loops through one or two agents are measured directly, which does not depend on the units of
    the signals. Where there are only longer ones, a long walk makes the units matter little.
    """
    gains = [(batch.agents, _gains(batch, frequency)) for batch in resolved.batches]
    agents = block_diagonal(gains, resolved.output_start, resolved.input_start)
    step = csr_array(abs(resolved.feed) @ (abs(resolved.carry) @ agents))
    with np.errstate(all="ignore"):
        gain = np.sqrt(step.multiply(step.T).sum(axis=1))
        if not gain.all():
            gain = np.where(gain > 0, gain, _growth(step))
    return np.nan_to_num(gain, posinf=2.0**_OCTAVES)


def probe_states(a: Floats, b: Floats, frequency: float = 1.0) -> Floats:
    """(sI - a)^-1 b for a batch, at a point s of this size in the right half-plane."""
    shifted = frequency * PROBE * np.eye(a.shape[1]) - a
    try:
        return np.linalg.solve(shifted, b)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(shifted) @ b


def _growth(step: csr_array) -> Floats:
    """The growth per step of walks that stay within a strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    component = connected_components(step, connection="strong")[1]
    edges = step.tocoo()
    inside = component[edges.row] == component[edges.col]
    if not inside.any():
        return np.zeros(len(component))
    unit = np.exp(np.log(edges.data[inside]).mean())
    walk = csr_array(
        (edges.data[inside] / unit, (edges.row[inside], edges.col[inside])), shape=step.shape
    )
    size = np.ones(len(component))
    for _ in range(_WALK):
        size = walk @ size
    return unit * size ** (1 / _WALK)


def _gains(batch: TransferAgents | StateSpaceAgents, frequency: float) -> Floats:
    """The size of each entry of the transfer matrices near a frequency."""
    with np.errstate(all="ignore"):
        if isinstance(batch, StateSpaceAgents):
            gain = np.abs(batch.c @ probe_states(batch.a, batch.b, frequency) + batch.d)
        else:
            powers = (frequency * PROBE) ** np.arange(batch.num.shape[-1])
            above, below = (p.reshape(-1, len(powers)) @ powers for p in (batch.num, batch.den))
            gain = np.abs(above / below).reshape(batch.num.shape[:-1])
    return np.nan_to_num(gain, posinf=0.0)


def _root_octaves(polynomials: Floats) -> tuple[Floats, Floats]:
    """log2 of the sizes of the non-zero roots: each polynomial's mean, and its two extremes."""
    flat = polynomials.reshape(-1, polynomials.shape[-1])
    flat = flat[np.count_nonzero(flat, axis=1) > 1]
    first, last = (flat != 0).argmax(axis=1)[:, None], degree(flat)[:, None]
    power = np.arange(flat.shape[1])
    with np.errstate(all="ignore"):
        size = np.log2(np.abs(flat))
        bottom, top = (np.take_along_axis(size, end, axis=1) for end in (first, last))
        low = np.where(power > first, (bottom - size) / (power - first), np.inf).min(axis=1)
        high = np.where(power < last, (size - top) / (last - power), -np.inf).max(axis=1)
    return ((bottom - top) / (last - first)).ravel(), np.concatenate([low, high])


def _eigenvalue_octaves(a: Floats) -> Floats:
    """log2 of the sizes of the eigenvalues, without those that are zero but for rounding."""
    nudge = 1 + 1e-14 * np.sin(np.arange(1, a.shape[1] ** 2 + 1) ** 2).reshape(a.shape[1:])
    size, nudged = (np.sort(np.abs(np.linalg.eigvals(m)), axis=1) for m in (a, a * nudge))
    return np.log2(size[np.abs(size - nudged) < 0.1 * size])


def _crossover_octaves(resolved: Resolved, corners: Floats) -> Floats:
    """log2 of the frequencies at which the loop gain of an input passes 1."""

    def level(octave: float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log2(loop_gains(resolved, 2.0**octave))

    corners = np.clip(corners, -_OCTAVES, _OCTAVES) if len(corners) else np.zeros(1)
    start = float(np.median(corners))
    found = [np.zeros(0)]
    at_start = level(start)
    for stride, last in ((_STRIDE, corners.max()), (-_STRIDE, corners.min())):
        octave, before = start, at_start
        while abs(octave) < _OCTAVES:
            after = level(octave + stride)
            known = np.isfinite(before) & np.isfinite(after)
            old, new = before[known], after[known]
            crossed = (old > 0) != (new > 0)
            found.append(octave + stride * old[crossed] / (old - new)[crossed])
            octave, before = octave + stride, after
            nearing = ~crossed & (np.abs(new) < np.abs(old) - 0.5)
            if (octave - last) * stride > 0 and not nearing.any():
                break
    return np.concatenate(found)
