"""The reductions in their order, and the record of those that a proof uses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from netiqc.model.resolved import Resolved
from netiqc.reduction.cascades import cut_cascades
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.ports import merge_inputs
from netiqc.reduction.reduced import Reduced
from netiqc.reduction.repeats import NO_REPEATS, drop_repeats
from netiqc.reduction.series import join_series
from netiqc.reduction.signals import merge_signals
from netiqc.reduction.smoothness import RoughSignal, rough_outputs
from netiqc.reduction.states import split_hidden_states

STEPS = ("signals", "cascades", "repeats", "ports", "states", "series")
NAMED_STEPS = STEPS[:-1]
"""After these each agent is still one of the user's, so a pole or a mode can be traced to it."""
SECTIONS = tuple(2**power for power in range(9))


@dataclass(frozen=True)
class Recipe:
    """What fixes the reduced network, and so the meaning of a certificate's multipliers.

    Attributes
    ----------
    steps
        Those of `STEPS` that change the network.
    kept
        The first agent of each component that ``repeats`` keeps.
    as_written
        The model's numbers are its decimals, and not the floats that they evaluate to.
    sections
        As in `View`.
    """

    steps: tuple[str, ...] = ()
    kept: tuple[int, ...] = ()
    as_written: bool = False
    sections: int = 1


@dataclass(frozen=True)
class Purpose:
    """What a network is reduced for.

    Attributes
    ----------
    performance
        A bound on the gain, and not stability alone.
    partitioned
        A proof in parts, in which each wire must lie on one edge.
    variants
        The network at other sizes of its uncertainty, for which the result must serve too.
    sections
        As in `View`.
    """

    performance: bool = False
    partitioned: bool = False
    variants: Sequence[Resolved] = ()
    sections: int = 1


def whole_network(circuit: Circuit, performance: bool) -> Circuit:
    """All agents and all that their links deliver, with the outputs that have no derivative.

    Raises
    ------
    InputError
        If an algebraic loop is ill-posed, or a link needs a derivative that does not exist.
    """
    whole = Reduced(merge_signals(circuit, by_edge=False))
    try:
        return replace(whole.circuit, rough=rough_outputs(whole.resolved, performance))
    except RoughSignal as error:
        raise RoughSignal.at(circuit.model, int(whole.link[error.link]), error.kind) from None


def reduce(
    circuit: Circuit, whole: Circuit, purpose: Purpose, recipe: Recipe
) -> tuple[Reduced, Recipe]:
    """Apply the steps of a recipe to the user's network, of which ``whole`` is the `whole_network`.

    Also returns the recipe of the steps that had an effect.
    """
    used, repeats = set(), NO_REPEATS
    if "signals" in recipe.steps and not purpose.partitioned and not whole.same_as(circuit):
        circuit, used = whole, {"signals"}
    circuit = replace(circuit, rough=whole.rough)

    def apply(name: str, step: Callable[[Circuit], Circuit]) -> None:
        nonlocal circuit
        if name in recipe.steps and (changed := step(circuit)) is not circuit:
            circuit = changed
            used.add(name)

    def signals(circuit: Circuit) -> Circuit:
        return merge_signals(circuit, purpose.partitioned)

    def without_repeats(circuit: Circuit) -> Circuit:
        nonlocal repeats
        circuit, repeats = drop_repeats(circuit.without_idle_wires(), purpose.variants, recipe.kept)
        return circuit

    if not purpose.performance:
        circuit = replace(circuit, disturbances=circuit.disturbances[:0], errors=circuit.errors[:0])
    if purpose.partitioned:
        apply("signals", signals)
    apply("cascades", cut_cascades)
    if "cascades" in used:
        apply("signals", signals)
    apply("repeats", without_repeats)
    apply("ports", merge_inputs)
    apply("states", split_hidden_states)
    if not purpose.partitioned:
        apply("series", join_series)
    steps = tuple(name for name in STEPS if name in used)
    return Reduced(circuit, repeats), replace(recipe, steps=steps, kept=repeats.kept)
