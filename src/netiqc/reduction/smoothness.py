"""Which signals have a derivative in the closed loop, and which loops have no dynamics."""

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats, expand, owners
from netiqc.errors import InputError
from netiqc.model.realisation import feedthrough
from netiqc.model.resolved import Resolved

_SINGULAR = 1e-12


class RoughSignal(InputError):
    """A link needs the derivative of a signal that has none."""

    link: int
    kind: str

    @staticmethod
    def at(resolved: Resolved, link: int, kind: str) -> "RoughSignal":
        """The error for one link."""
        error = RoughSignal(
            f"the {kind} link {resolved.link_name(link)} carries a signal that is not smooth "
            "enough: with no dynamics between, it is reached by a disturbance, by a link with a "
            "bound on its gain alone, or by a loop of direct terms; put a low-pass filter in front "
            "of this link"
        )
        error.link, error.kind = link, kind
        return error


def reached(step: csr_array, start: Bools) -> Bools:
    """The vertices on paths from ``start``, where row i of ``step`` lists the successors of i."""
    seen, front = start.copy(), np.flatnonzero(start)
    while len(front):
        front = np.unique(step.indices[expand(step.indptr, front)[1]])
        front = front[~seen[front]]
        seen[front] = True
    return seen


def rough_outputs(resolved: Resolved, performance: bool) -> Bools:
    """The outputs that a link's error or a gain's disturbance reaches with no dynamics between.

    Raises
    ------
    InputError
        If an algebraic loop is ill-posed, or a link needs a derivative that does not exist.
    """
    direct, link = csr_array(feedthrough(resolved)), owners(resolved.wire_start)
    if not direct.nnz:
        return np.zeros(direct.shape[0], dtype=bool)
    require_well_posed(resolved, direct, _instant_gains(resolved)[link])
    feed, seen = _instant_paths(resolved, direct)
    rough = feed @ ~ideal_wires(resolved) > 0
    rough[resolved.disturbances if performance else []] = True
    outputs = _pattern(direct) @ reached(csr_array((feed @ seen).T), rough) > 0
    links = link[~smooth_wires(resolved, outputs)]
    for group in resolved.uncertain:
        if group.kind.needs_rate and len(found := np.intersect1d(group.links, links)):
            raise RoughSignal.at(resolved, int(found[0]), group.kind.name)
    return outputs


def require_solvable(resolved: Resolved) -> None:
    """Raise `InputError` if an algebraic loop is ill-posed with the nominal links."""
    gains = _instant_gains(resolved)[owners(resolved.wire_start)]
    require_well_posed(resolved, csr_array(feedthrough(resolved)), gains)


def smooth_wires(resolved: Resolved, rough: Bools) -> Bools:
    """The wires that carry none of the ``rough`` outputs, so that their signal has a derivative."""
    return _pattern(resolved.carry) @ rough == 0


def ideal_wires(resolved: Resolved) -> Bools:
    """The wires without uncertainty."""
    ideal = np.ones(len(resolved.source), dtype=bool)
    for group in resolved.uncertain:
        ideal[group.links] = False
    return ideal[owners(resolved.wire_start)]


def differentiated_inputs(resolved: Resolved, direct: csr_array, wires: Bools) -> Bools:
    """The inputs whose derivative the derivative of these wires' signals depends on."""
    feed, seen = _instant_paths(resolved, direct)
    return reached(csr_array(feed @ seen), seen.T @ wires > 0)


def _instant_paths(resolved: Resolved, direct: csr_array) -> tuple[csr_array, csr_array]:
    """Which wires feed each input, and which inputs each wire sees with no dynamics between.

    They hold no gains, because a product of gains can underflow and so hide a path.
    """
    return _pattern(resolved.feed), _pattern(resolved.carry) @ _pattern(direct)


def _pattern(matrix: csr_array) -> csr_array:
    return csr_array(matrix != 0, dtype=float)


def _instant_gains(resolved: Resolved) -> Floats:
    gains = np.ones(len(resolved.source))
    for group in resolved.uncertain:
        nominal = group.kind.nominal()
        if nominal.num.shape[-1] == nominal.den.shape[-1] == 1:
            gains[group.links] = nominal.num[..., 0] / nominal.den[..., 0]
    return gains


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
