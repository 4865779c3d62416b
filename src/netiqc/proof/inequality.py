"""The proof that forms are positive definite at every frequency from 0 to infinity."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from netiqc.arrays import Bools, Floats
from netiqc.forms.couplings import Couplings
from netiqc.forms.form import Form
from netiqc.forms.values import Multipliers
from netiqc.parallel import Executor
from netiqc.proof.batches import Batches
from netiqc.proof.bernstein import Enclosure, PairPolynomials, enclose, positive_definite
from netiqc.proof.enclosure import UNDERFLOW, enclose_weights
from netiqc.proof.intervals import MOST_INTERVALS, Cover, Intervals, cover
from netiqc.proof.precise import cover_precisely, definite

_DEAR_FLOPS = 1e10


def is_dear(form: Form, multipliers: Multipliers) -> bool:
    """Whether it pays to save factorisations, in the ways that static multipliers allow."""
    return form.structure.flops > _DEAR_FLOPS and not len(multipliers.dynamic)


def prove_inequality(
    forms: Sequence[Form],
    couplings: Couplings,
    multipliers: Multipliers,
    executor: Executor,
    report: Callable[[float], None] = lambda fraction: None,
    most: int = MOST_INTERVALS,
) -> Cover:
    """Cover all frequencies with up to ``most`` intervals on which every form is definite."""
    batches = Batches(forms, executor)
    shared = executor.share(couplings), executor.share(multipliers)

    def holds(intervals: Intervals, precisely: bool = False) -> Bools:
        return np.all(batches.run(_holds, intervals, *shared, precisely), axis=0)

    def holds_inside(intervals: Intervals) -> Bools:
        if np.array_equal(intervals.low, intervals.high):
            return holds(intervals)
        return np.all(batches.run(_holds_inside, intervals, *shared), axis=0)

    start = Intervals.between(multipliers.nodes)
    first, last = start[start.low == 0], start[start.high == 1]
    dear = not couplings.weights and any(is_dear(form, multipliers) for form in forms)
    ends = first.points(first.low) + last.points(last.high)[: None if dear else 0]

    def attempt(precisely: bool) -> Cover:
        broken = ~holds(ends, precisely)
        if broken.any():
            return Cover(start[:0], ends[broken])
        if dear:
            return cover(start, holds_inside, report, most, blind_rounds=2)
        return cover(start, partial(holds, precisely=precisely), report, most)

    return attempt(False) if dear else cover_precisely(attempt, partial(holds, precisely=True))


def _holds(
    form: Form,
    intervals: Intervals,
    couplings: Couplings,
    multipliers: Multipliers,
    precisely: bool,
) -> Bools:
    with np.errstate(all="ignore"):  # whatever is not finite fails the factorisation
        pairs = _pair_polynomials(form, intervals, couplings, multipliers)
        return definite(form, pairs, intervals, intervals, precisely)


def _holds_inside(
    form: Form, intervals: Intervals, couplings: Couplings, multipliers: Multipliers
) -> Bools:
    """For all Bernstein coefficients but the first and last.

    That is enough if Q is one polynomial on the whole chart, as it is without weights or dynamic
    variables, and is definite at the chart's two ends. The first and last coefficients are Q at the
    interval's ends. Where intervals of widths g and h meet, Q has one derivative, so it is h times
    the last inner coefficient of the first plus g times the first of the second, over g + h.
    """
    with np.errstate(all="ignore"):
        pairs = _pair_polynomials(form, intervals, couplings, multipliers)
        whole = enclose(form, pairs, intervals, intervals)
        return positive_definite(form, Enclosure(whole.values[:, :, 1:-1], whole.radius))


def _pair_polynomials(
    form: Form, intervals: Intervals, couplings: Couplings, multipliers: Multipliers
) -> PairPolynomials:
    """Each pair's coefficient: a constant, times a line for the variable and one for the weight.

    A weight is only near its line. A term c conj(a) b with |c| <= r is at least
    -r (|a|^2 + |b|^2) / 2, which is charged to the squares of its two signals.
    """
    monomials = form.monomials
    constants = monomials.constants(couplings.table)[:, None, None]
    values, sizes = _variables(form, intervals, multipliers)
    # The constant or its product may underflow. Only a variable of zero gives a size of zero.
    values = values * constants
    sizes = sizes * (np.abs(constants[:, 0]) + UNDERFLOW) + UNDERFLOW * (sizes > 0)
    count = len(monomials.left)
    collect = csr_array(
        (np.ones(count), np.arange(count), form.pair_start), (len(form.left), count)
    )
    roundings = 3 * int(np.bincount(np.append(monomials.left, monomials.right)).max(initial=0)) + 32

    def by_pair(array: Floats) -> Floats:
        return (collect @ array.reshape(count, -1)).reshape(len(form.left), *array.shape[1:])

    underflow = 1e-280 * (np.diff(form.pair_start) > 0)[:, None]
    if not couplings.weights:
        return PairPolynomials(by_pair(values), by_pair(sizes) + underflow, roundings)

    lines = enclose_weights(couplings, intervals)

    def of_monomials(array: Floats, otherwise: float) -> Floats:
        padded = np.concatenate([array, np.full((1, len(intervals)), otherwise)])
        return np.where(sizes == 0, 0.0, padded[monomials.weight])

    centre, slope = of_monomials(lines.centre, 1.0), of_monomials(lines.slope, 0.0)
    product = np.zeros((count, len(intervals), values.shape[2] + 1), dtype=complex)
    product[:, :, :-1] = values * (centre - slope)[:, :, None]
    product[:, :, 1:] += values * (centre + slope)[:, :, None]
    values = by_pair(product)

    remainders = by_pair(sizes * of_monomials(lines.radius, 0.0)) * (0.5 + 2.0**-20)
    charge = np.zeros((len(form.squares), len(intervals)))
    np.add.at(charge, form.left, remainders)
    np.add.at(charge, form.right, remainders)
    sizes = by_pair(sizes * (np.abs(centre) + np.abs(slope)))
    values[form.squares] -= charge[:, :, None] * ([1, 1] if values.shape[2] == 2 else [1, 2, 1])
    sizes[form.squares] += charge
    return PairPolynomials(values, sizes + underflow, roundings)


def _variables(form: Form, intervals: Intervals, multipliers: Multipliers) -> tuple[Floats, Floats]:
    """Each monomial's variable at both ends of each interval, and a bound on its summands.

    The ends are non-negative combinations of the values at two nodes, so they are admissible
    whatever the rounding of the two shares.
    """
    static, variable = multipliers.static, form.monomials.variable
    if not len(multipliers.dynamic):
        return static[variable][:, None, None], np.abs(static[variable])[:, None]
    ends = [multipliers.between(x, intervals.span) for x in (intervals.low, intervals.high)]
    dynamic = np.stack([below + above for below, above in ends], axis=2)
    summands = np.maximum(*(np.abs(below) + np.abs(above) for below, above in ends))
    fixed = np.broadcast_to(static[:, None, None], (len(static), len(intervals), 2))
    values = np.concatenate([fixed, dynamic])[variable]
    return values, np.concatenate([np.abs(fixed[:, :, 0]), summands])[variable]
