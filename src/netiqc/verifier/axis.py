"""The frequency axis in bounded coordinates, and the multipliers as functions of those.

Up to the hints' unit f the frequency is f x, and above it f / x. So x runs over [0, 1] twice, and
infinity is a point like any other.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from math import inf, tau

from flint import acb, acb_mat, acb_series, arb, fmpq

from netiqc.verifier.evidence import Hints, Refused
from netiqc.verifier.exact import rational
from netiqc.verifier.multipliers import Constraint, Lag, Ratio
from netiqc.verifier.taylor import DEGREE, Taylor, every_t


@dataclass(frozen=True)
class Interval:
    """The x from ``start`` to ``end``, between two ``nodes``, each a position and its x."""

    unit: float
    high: bool
    nodes: tuple[tuple[int, fmpq], tuple[int, fmpq]]
    start: fmpq
    end: fmpq

    def part(self, start: fmpq, end: fmpq) -> "Interval":
        """From one t in [-1, 1] to another."""
        centre, radius = self.centre_and_radius
        return replace(self, start=centre + start * radius, end=centre + end * radius)

    @property
    def centre_and_radius(self) -> tuple[fmpq, fmpq]:
        """x is the centre plus t times the radius."""
        return (self.start + self.end) / 2, (self.end - self.start) / 2

    def frequency(self, x: fmpq) -> arb:
        """In the model's unit."""
        if not self.high:
            return self.unit * arb(x)
        return self.unit / arb(x) if x != 0 else arb.pos_inf()


def cover(hints: Hints, constraints: Sequence[Constraint]) -> Iterator[Interval]:
    """Intervals that cover the axis. They end at the nodes, and beside the corners of the arcs."""
    nodes, unit = list(hints.nodes), hints.frequency
    ascending = all(a < b for a, b in pairwise(nodes))
    if not (ascending and 1 in nodes and (nodes[0], nodes[-1]) == (0, inf) and 0 < unit < inf):
        raise Refused("the nodes do not ascend from 0 through 1 to infinity")
    varying = any(len(entry[2]) > 1 for each in constraints for entry in each.entries)
    kept = [(k, node) for k, node in enumerate(nodes) if varying or node in (0, 1, inf)]
    lags = {term.phase for each in constraints for term in each.terms if term.phase}
    corners = [c / unit * (1 + side) for c in _corners(lags) for side in (-1e-12, 1e-12)]
    for (i, below), (j, above) in pairwise(kept):
        inner = [corner for corner in corners if below < corner < above]
        high = below >= 1
        xs = [rational(float(1 / node if high else node)) for node in (below, above, *inner)]
        for start, end in pairwise(sorted(set(xs))):
            yield Interval(unit, high, ((i, xs[0]), (j, xs[1])), start, end)


def _corners(lags: set[Lag]) -> Iterator[float]:
    for shortest, longest, cap, *_ in lags:
        pairs = (cap, shortest), (tau, longest - shortest), (cap + tau, longest)
        yield from (angle / time for angle, time in pairs if time > 0)


def weights_on(
    interval: Interval, constraints: Sequence[Constraint], size: int
) -> dict[tuple[str, str], Taylor]:
    """For each pair of signals, the matrix between them in the sum of all constraints.

    By Taylor's theorem, the last coefficient is a mean of those at the points of the interval.
    """
    centre, radius = map(acb, interval.centre_and_radius)
    found: dict[tuple[str, str], Taylor] = defaultdict(dict)
    for x, powers in ((centre, range(DEGREE)), (centre + radius * every_t(), [DEGREE])):
        series = _series(interval, acb_series([x, radius], prec=DEGREE + 1), constraints)
        for (left, right, row, column), entry in series.items():
            matrices = found[left, right]
            for power, value in enumerate(entry.coeffs()):
                if power in powers:
                    if power not in matrices:
                        matrices[power] = acb_mat(size, size)
                    matrices[power][row, column] = value
    return found


def _series(
    interval: Interval, x: acb_series, constraints: Sequence[Constraint]
) -> dict[tuple[str, str, int, int], acb_series]:
    one = acb_series([1], prec=DEGREE + 1)
    # The frequency is top / bottom.
    top, bottom = (one * interval.unit, x) if interval.high else (x * interval.unit, one)
    (i, at_i), (j, at_j) = interval.nodes
    share = (x - acb(at_i)) * acb(1 / (at_j - at_i))

    @cache
    def response(ratio: Ratio | None, turn: complex) -> acb_series:
        if ratio is None:
            return one
        s, degree = top * acb(turn), len(ratio[1]) - 1
        num, den = (
            sum((s**k * bottom ** (degree - k) * c for k, c in enumerate(part) if c), one * 0)
            for part in ratio
        )
        if den[0].contains(0):
            raise ZeroDivisionError
        return num * den.inv()

    @cache
    def turned(lag: Lag | None) -> acb_series:
        if lag is None:
            return one
        low, high = _arc(interval, lag, one, top, bottom)
        return ((low * lag.low + high * lag.high) * acb(1j)).exp()

    entries: dict[tuple[str, str, int, int], acb_series] = defaultdict(lambda: one * 0)
    for terms, values in constraints:
        sums: dict[tuple[str, str], acb_series] = defaultdict(lambda: one * 0)
        for left, right, (a, b, c), filters, lag in terms:
            filtered = response(filters[0], -1j) * response(filters[1], 1j)
            sums[left, right] += filtered * turned(lag) * (acb(a) * b * c)
        for row, column, at in values:
            weight = acb(at[0]) if len(at) == 1 else share * (acb(at[j]) - acb(at[i])) + acb(at[i])
            for (left, right), total in sums.items():
                entries[left, right, row, column] += total * weight
    return entries


def _arc(
    interval: Interval, lag: Lag, one: acb_series, top: acb_series, bottom: acb_series
) -> tuple[acb_series, acb_series]:
    """low = min(w shortest, cap) and high = min(w longest, low + 2 pi), at the frequency w.

    Both rise with w, and each changes branch once, so the ends of the interval decide. Across a
    corner, a constant ball holds all values.
    """
    ends = [interval.frequency(x) for x in (interval.start, interval.end)]

    def least(time: float, caps: list[arb], cap: acb_series) -> tuple[acb_series, list[arb]]:
        if time == 0:
            return one * 0, [arb(0), arb(0)]
        pairs = [(w * time, c) for w, c in zip(ends, caps, strict=True)]
        at_ends = [c if angle > c else angle.min(c) for angle, c in pairs]
        if all(angle > c for angle, c in pairs):
            return cap, at_ends
        if all(angle < c for angle, c in pairs):
            if bottom[0].contains(0):
                raise ZeroDivisionError
            return top * bottom.inv() * time, at_ends
        return one * acb(at_ends[0].union(at_ends[1])), at_ends

    low, at_ends = least(lag.shortest, [arb(lag.cap)] * 2, one * lag.cap)
    turn = 2 * arb.pi()
    return low, least(lag.longest, [end + turn for end in at_ends], low + acb(turn))[0]
