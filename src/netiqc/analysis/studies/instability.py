"""Why a network is not nominally stable, in the user's own names. No proof rests on this."""

from contextlib import suppress
from dataclasses import replace
from math import comb

import numpy as np

from netiqc.analysis.runs.results import Status
from netiqc.analysis.runs.run import NoProof
from netiqc.arrays import Bools, Complexes, owners
from netiqc.errors import NumericalError
from netiqc.forms.nominal import Characteristic, characteristic
from netiqc.forms.signals import HIGH_ONLY, LOW_ONLY
from netiqc.model.network import Network, clocks, may_repeat_poles, negative_weights, resolve
from netiqc.partition.partition import components
from netiqc.proof.network import NetworkChecker, SeenMode
from netiqc.proof.nominal import Nominal, count_unstable_poles
from netiqc.reduction.modes import HIGHEST_ORDER, link_that_sees_a_mode
from netiqc.reduction.steady import Unshared

_MARGINAL = 1e-11
_SHIFT = 2.0**-14
"""Where a pole lies on the axis, those to its right are counted from this scaled real part."""
_START = "The network is not stable with its nominal links: it has"
_AT_ZERO = "a pole on the imaginary axis, at 0"
_REPEATED = (
    " Entries of a transfer matrix with different dead times or uncertain constants may each get "
    "their own copy of a pole. If they share one state, give the agent as `ss`."
)
_UNCLOCKED = (
    " Here a digital agent with the period T is nominal without its sampling, at z = 1 + T s."
)


def require_nominal_stability(checker: NetworkChecker, network: Network) -> Nominal:
    """The proof of nominal stability, or else an ending that says what is wrong."""
    try:
        return _stable(checker, network)
    except NoProof as ending:
        words = str(ending) + _REPEATED * may_repeat_poles(network)
        if checker.view.period:
            words = words.replace("imaginary axis, at 0", "unit circle, at 1")
            words = words.replace("imaginary axis", "unit circle")
        raise NoProof(ending.status, words) from None


def _stable(checker: NetworkChecker, network: Network) -> Nominal:
    matrix, nominal = checker.nominal(resolve(network))
    if nominal.unstable_poles:
        unclocked = clocks(network) and not checker.view.period
        words = f"{_to_the_right(checker, matrix)}.{_weights(network)}"
        raise _unstable(words + _UNCLOCKED * bool(unclocked))
    with suppress(SeenMode):
        try:
            checker.steady  # noqa: B018
        except Unshared as error:
            if nominal.stable or nominal.at_zero:
                raise _unstable(_unshared(checker, error)) from None
        if nominal.stable:
            return nominal
    if nominal.stable:
        raise _seen(checker, "")
    raise _on_the_axis(checker, matrix, nominal, network)


def _unstable(what: str) -> NoProof:
    return NoProof(Status.NOMINALLY_UNSTABLE, f"{_START} {what}")


def _weights(network: Network) -> str:
    if not (count := negative_weights(network)):
        return ""
    return (
        f" The graph has {count:,} negative weight{'s' * (count > 1)}, which may be the cause: if "
        "its file holds a Laplacian or admittances, set `matrix: laplacian` or use abs(weight)."
    )


def _to_the_right(checker: NetworkChecker, matrix: Characteristic) -> str:
    """How many poles are unstable, with repeated components counted, and where the first is."""
    loop, circuit = matrix.loop, checker.components.circuit
    resolved, real = loop.resolved, len(circuit.names)
    senders = owners(resolved.output_start)[resolved.carry.indices]
    pairs = np.column_stack([senders, loop.target[owners(resolved.carry.indptr)]])
    label = components(len(resolved.names), pairs)
    copies = np.zeros(label.max() + 1, dtype=np.int64)
    copies[label[:real]] = circuit.copies

    def poles(chosen: Bools) -> int:
        part = characteristic(loop, resolved, agents=chosen[label])
        return count_unstable_poles(part, checker.executor).unstable_poles or 0

    counts = {times: poles(copies == times) for times in np.unique(copies).tolist()}
    total = sum(times * count for times, count in counts.items())
    if not total:
        return ""
    suspects = np.flatnonzero(copies == max(counts, key=lambda times: bool(counts[times])))
    while len(suspects) > 1:
        checker.progress("looking for the unstable agents", None)
        first, second = np.array_split(suspects, 2)
        suspects = first if poles(np.isin(np.arange(len(copies)), first)) else second
    own = total if len(copies) == 1 else poles(np.arange(len(copies)) == suspects[0])
    words = f"{f'{total:,} poles' if total > 1 else 'a pole'} "
    words += "outside the unit circle" if checker.view.period else "in the right half-plane"
    agents = np.unique(circuit.agent[label[:real] == suspects[0]])
    if len(agents) == len(checker.whole.names) > 1:
        return words
    names = ", ".join(repr(checker.whole.names[agent]) for agent in agents[:3])
    where = f"agent {names}" if len(agents) == 1 else f"the loop of agents {names}"
    where += f" and {len(agents) - 3:,} more" * (len(agents) > 3)
    if (others := copies[suspects[0]] - 1) and len(copies) == 1:
        return f"{words}, in {where} and {others:,} like it"
    return f"{words}, {f'{own:,} of them ' * (own < total)}in {where}"


def _unshared(checker: NetworkChecker, error: Unshared) -> str:
    name = checker.whole.names[error.agent]
    if error.grows:
        return (
            f"{_AT_ZERO}, that is repeated: agent {name!r} can move away at a constant rate, and "
            "no other agent follows it by feedback. Close a loop around it."
        )
    return (
        f"{_AT_ZERO}, in agent {name!r}, and no link reads that motion. Close a loop around it, or "
        "leave the state out of the model if it may drift."
    )


def _seen(checker: NetworkChecker, near: str) -> NoProof:
    """The ending for a pole at zero that is no certified mode."""
    anchor = "Tie one agent to a fixed reference to remove the pole."
    model, link = checker.whole.model, link_that_sees_a_mode(checker.whole)
    if link is not None:
        return _unstable(
            f"{_AT_ZERO}, whose motion changes the error of the link {model.link_name(link)}. That "
            f"link would not see it with `relative: true` between agents that agree. {anchor}"
        )
    if checker.gave_up:
        return NoProof(
            Status.UNDECIDED,
            f"The network has {_AT_ZERO} to working precision{near}, and it is too large to find "
            f"out in exact arithmetic whether the links see that mode. {anchor}",
        )
    return _unstable(
        f"{_AT_ZERO} to working precision{near}. Only a mode that is exact as the model is "
        f"written, and of order at most {HIGHEST_ORDER}, is certified: write differences as "
        f"relative links, and sums as expressions. {anchor}"
    )


def _on_the_axis(
    checker: NetworkChecker, matrix: Characteristic, nominal: Nominal, network: Network
) -> NoProof:
    """The ending where the count of poles met a singular matrix."""
    with suppress(NumericalError):
        if right := _to_the_right(checker, _shifted(matrix)):
            return _unstable(f"{right}, besides one on or near the axis.{_weights(network)}")
    failed = nominal.cover.failed
    near = float(failed.frequencies(failed.middle)[0])
    found = _nearest_pole(matrix, near) if np.isfinite(near) else None
    if found is None or found[0].real < -_MARGINAL * max(abs(found[0]), 1e-3):
        return NoProof(
            Status.UNDECIDED,
            "Nominal stability could not be decided: the network is too close to singular at "
            f"{checker.view.real_frequency(near * matrix.loop.frequency):.4g} "
            "radians per unit of time.",
        )
    agent = f" near agent {_agent_of(checker, matrix, found[1])!r}"
    if nominal.at_zero:
        return _seen(checker, f",{agent}")
    frequency = checker.view.real_frequency(abs(found[0].imag) * matrix.loop.frequency)
    return _unstable(
        "a pair of poles on the imaginary axis, to working precision, at "
        f"{frequency:.4g} radians per unit of time{agent}. That oscillation never "
        "dies out: add damping, or feedback that reaches it."
    )


def _shifted(matrix: Characteristic) -> Characteristic:
    """The nominal network with all its poles moved a little to the left, roughly."""
    loop, k = matrix.loop, range(matrix.loop.factors.coefficients.shape[1])
    taylor = np.array([[comb(i, j) * _SHIFT ** max(i - j, 0) for j in k] for i in k])
    factors = replace(loop.factors, coefficients=loop.factors.coefficients @ taylor)
    return replace(matrix, loop=replace(loop, factors=factors, deflation=None))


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


def _agent_of(checker: NetworkChecker, matrix: Characteristic, vector: Complexes) -> str:
    """The agent with the largest share of a mode. The agents' unknowns come last, in order."""
    circuit, agents = checker.components.circuit, owners(matrix.loop.resolved.input_start)
    shares = np.abs(vector[-len(agents) :]) * (agents < len(circuit.names))
    return checker.whole.names[circuit.agent[agents[np.argmax(shares)]]]
