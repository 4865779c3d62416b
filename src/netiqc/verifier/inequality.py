"""Step 5: the sum of the constraints is negative definite on the loop, at every frequency."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from flint import acb, acb_mat, ctx, fmpq

from netiqc.errors import NumericalError
from netiqc.progress import Progress
from netiqc.verifier import limits
from netiqc.verifier.axis import Interval, cover, weights_on
from netiqc.verifier.definite import seems_definite, unproved
from netiqc.verifier.evidence import Hints, Refused
from netiqc.verifier.exact import System, identity, places
from netiqc.verifier.multipliers import Constraint
from netiqc.verifier.taylor import DEGREE, Taylor, added, adjoint, solution, times

_BITS = 128
_NARROWEST = fmpq(1, 2**100)


def require_negative(
    signals: Mapping[str, System],
    constraints: Sequence[Constraint],
    hints: Hints,
    progress: Progress,
) -> None:
    """Refuse unless that is so. The systems of all signals have the same A, B and size."""
    with _precision():
        form = _Form(signals, constraints)
        pending, done = list(cover(hints, constraints)), 0.0
        for _ in range(limits.INTERVALS):
            interval = pending.pop()
            parts = [interval.part(*ends) for ends in form.unproved(interval)]
            pending += parts
            if not pending:
                return
            done += float(interval.end - interval.start - sum(p.end - p.start for p in parts))
            progress("verifying", min(done / 2, 1.0))
            if interval.end - interval.start < _NARROWEST:
                break
    raise NumericalError(f"the second verifier cannot decide the inequality {_near(interval)}")


@contextmanager
def _precision() -> Iterator[None]:
    """FLINT's settings are global, and it would cut series at ``cap`` terms without a word."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = _BITS, DEGREE + 1
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


class _Form:
    """Minus the sum over pairs of signals of T_left* W T_right."""

    def __init__(self, signals: Mapping[str, System], constraints: Sequence[Constraint]) -> None:
        a, b, c, _ = next(iter(signals.values()))
        self._constraints, self._size = constraints, c.nrows()
        self._a, self._b, self._one = acb_mat(a), acb_mat(b), acb_mat(identity(a.nrows()))
        self._direct = {name: acb_mat(system.d) for name, system in signals.items()}
        self._seen = {name: acb_mat(s.c) for name, s in signals.items() if places(s.c)}

    def unproved(self, interval: Interval) -> list[tuple[fmpq, fmpq]]:
        try:
            form = self._on(interval)
        except ZeroDivisionError:
            return [(fmpq(-1), fmpq(0)), (fmpq(0), fmpq(1))]
        if 0 not in form or not seems_definite(form[0]):
            raise Refused(f"the inequality fails {_near(interval)}")
        return unproved(form)

    def _on(self, interval: Interval) -> Taylor:
        weights = weights_on(interval, self._constraints, self._size)
        states = self._states(interval) if self._seen else {}
        signal = {name: {0: direct} for name, direct in self._direct.items()}
        for name, c in self._seen.items():
            signal[name] = added([*signal[name].items(), *((k, c * x) for k, x in states.items())])
        terms: list[tuple[int, acb_mat]] = []
        for name in signal:
            rights = [
                times(w, signal[right]) for (left, right), w in weights.items() if left == name
            ]
            weighted = added(term for each in rights for term in each.items())
            terms += times(adjoint(signal[name]), weighted).items()
        total = added(terms)
        return {k: (total[k] + other) * acb(-0.5) for k, other in adjoint(total).items()}

    def _states(self, interval: Interval) -> Taylor:
        """(s - A)^-1 B. With s = j f / x, that is (j f - x A)^-1 x B."""
        centre, radius = map(acb, interval.centre_and_radius)
        a, b, turn = self._a, self._b, self._one * acb(0, interval.unit)
        if interval.high:
            return solution((turn - a * centre, a * -radius), (b * centre, b * radius))
        return solution((turn * centre - a, turn * radius), (b, b * 0))


def _near(interval: Interval) -> str:
    return f"near the frequency {float(interval.frequency(interval.centre_and_radius[0])):.4g}"
