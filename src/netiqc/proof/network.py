"""The checker for a network as its user wrote it: reduce it, and check what is left."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain, product

from netiqc.arrays import owners
from netiqc.errors import InputError, NumericalError
from netiqc.forms.deflation import HiddenMode
from netiqc.forms.form import Form
from netiqc.forms.loop import Loop, prepare
from netiqc.forms.nominal import Characteristic
from netiqc.forms.problem import Setup
from netiqc.forms.span import frequency_span
from netiqc.forms.values import Multipliers
from netiqc.model.as_written import as_written
from netiqc.model.lowering.samplers import Inseparable
from netiqc.model.lowering.views import View, separated_view, view_of
from netiqc.model.network import Network, resolve
from netiqc.model.resolved import Resolved
from netiqc.parallel import Executor
from netiqc.progress import Progress, silent
from netiqc.proof.certificate import Certificate
from netiqc.proof.checker import Checker, Verdict, require_same_links
from netiqc.proof.nominal import Nominal
from netiqc.reduction.circuit import Circuit
from netiqc.reduction.jets import TooMuchWork
from netiqc.reduction.modes import Mode, find_modes, guesses, zero_poles
from netiqc.reduction.reduced import Reduced
from netiqc.reduction.series import has_series
from netiqc.reduction.smoothness import RoughSignal, require_solvable
from netiqc.reduction.steady import Steady, Unshared, steady_state
from netiqc.reduction.steps import NAMED_STEPS, STEPS, Purpose, Recipe, reduce, whole_network

_ROUNDING_POLE = 1e-12
"""An agent's pole that is this much slower than the rest may be zero as the model is written."""
_NO_PARTS = (
    "the proof joins agents here that no link joins, so it has no parts; leave the partition out"
)


class SeenMode(Exception):
    """The network has a pole at zero for which no mode was found that the errors cannot see."""


@dataclass(frozen=True, eq=False)
class _Reading:
    """The network in floats or as written: whole, and reduced for a proof of stability."""

    view: View
    circuit: Circuit
    whole: Circuit
    reduced: Reduced
    recipe: Recipe


class NetworkChecker(Checker):
    """Checks claims about one network, for any sizes of its uncertainty.

    Nominal stability is always that of the components, but for their modes at zero. The inequality
    is that of the network which ``recipe`` gives; by default with all the reductions.

    Attributes
    ----------
    components
        The network reduced for stability, with its modes.
    reduced
        The network of the inequality, which ``loop`` is made from.
    gave_up
        The search for modes was cut short, so a pole at zero may be harmless.
    """

    def __init__(
        self,
        network: Network,
        purpose: Purpose,
        executor: Executor,
        progress: Progress = silent,
        before_factorising: Callable[[Form, int], None] = lambda form, workers: None,
        recipe: Recipe | None = None,
        frequency: float | None = None,
    ) -> None:
        self._helpers = executor, progress, before_factorising
        self._model, self._purpose, self.gave_up = resolve(network), purpose, False
        self._hidden: Unshared | None = None
        self._sections = (recipe or purpose).sections
        self._settle_modes(network, recipe)
        self.reduced, self.recipe = self.components, self._reading.recipe
        if recipe is not None:
            if purpose.performance or recipe != self.recipe:
                self._reduce_by(recipe)
        elif purpose.performance or (has_series(self.reduced.circuit) and not purpose.partitioned):
            afresh = replace(self.recipe, steps=STEPS, kept=())
            if not self._reduce_by(afresh) and "series" in self.recipe.steps:
                self._reduce_by(replace(afresh, steps=NAMED_STEPS))
        super().__init__(self._loop_at(frequency), *self._helpers)

    @property
    def model(self) -> Resolved:
        return self._model

    @property
    def view(self) -> View:
        """The network after its lowerings, to which the reductions apply."""
        return self._reading.view

    @property
    def whole(self) -> Circuit:
        """All agents, and all that their links deliver."""
        return self._reading.whole

    @property
    def components_loop(self) -> Loop:
        """The loop whose nominal poles are counted."""
        return self._components_checker.loop

    @cached_property
    def steady(self) -> Steady:
        """What the claim is, given that the components are nominally stable but for their modes.

        Raises
        ------
        SeenMode, Unshared
            If the modes allow no claim.
        """
        if self._hidden is not None:
            raise self._hidden
        modes = self._all_modes(self.whole)
        if modes is None:
            raise SeenMode
        return replace(steady_state(self.whole, modes), at_ticks=self.view.period > 0)

    def nominal(self, resolved: Resolved) -> tuple[Characteristic, Nominal]:
        require_same_links(resolved, self._model)
        return self._components_checker.nominal(self.components.at(self.view.at(resolved)))

    def check(
        self, resolved: Resolved, setup: Setup, multipliers: Multipliers, gain: float | None = None
    ) -> Verdict:
        if self._purpose.performance != (gain is not None):
            raise ValueError("a gain needs a checker that was made for one")
        if self.loop.performance and gain == 0:
            return Verdict(False, "a path leads from the disturbances to the errors")
        require_same_links(resolved, self._model)
        viewed = self.view.at(resolved)
        if not all(each.repeats.hold_for(viewed) for each in (self.components, self.reduced)):
            return Verdict(False, "components that were taken to be equal differ")
        if self.nominal(resolved)[1].stable:
            try:
                self.steady  # noqa: B018
            except (SeenMode, Unshared):
                return Verdict(False, "the nominal network has a pole at zero")
        return super().check(resolved, setup, multipliers, gain if self.loop.performance else None)

    def in_loop(self, resolved: Resolved) -> Resolved:
        return self.reduced.at(self.view.at(resolved))

    def _setup_in_loop(self, setup: Setup) -> Setup:
        if super()._setup_in_loop(setup).partition is None:
            return setup
        if not self._purpose.partitioned:
            raise ValueError("a partition needs a checker that was made for one")
        assert setup.partition is not None
        if (self.view.rewired or self._model.written) and not _within_edges(
            self.reduced.circuit, self._model
        ):
            raise InputError(_NO_PARTS, "partition")
        return replace(setup, partition=self.reduced.parts(setup.partition))

    def _settle_modes(self, network: Network, recipe: Recipe | None) -> None:
        """Try ever dearer ways to find modes, until no nominal pole is left at zero."""
        reading_of = cache(lambda written: self._read(network, written))
        choices = (False, True) if recipe is None else (recipe.as_written,)
        most, singular = -1, True
        for thorough, written in product((False, True), choices):
            if thorough and not singular:
                return
            if (reading := reading_of(written)) is None:
                continue
            circuit = reading.reduced.circuit
            for modes in chain(self._candidates(circuit, thorough), [[]]):
                if (count := zero_poles(circuit, modes)) > most:
                    most, singular = count, self._adopt(reading, modes).at_zero
                    doubtful = singular or self.span.low < _ROUNDING_POLE * self.span.high
                    if self._hidden is not None or not doubtful:
                        return
        if most < 0:
            raise NumericalError("the model's expressions have no exact values as they are written")

    def _read(self, network: Network, written: bool) -> _Reading | None:
        numbers = as_written(network) if written else None
        if written and numbers is None:
            return None
        view, circuit, whole = self._lower(numbers or self._model.unlowered)
        purpose = replace(self._seen_in(view), performance=False)
        recipe = Recipe(NAMED_STEPS, as_written=written, sections=self._sections)
        return _Reading(view, circuit, whole, *reduce(circuit, whole, purpose, recipe))

    def _lower(self, written: Resolved) -> tuple[View, Circuit, Circuit]:
        """The view, as it is and as a `whole_network`."""
        performance = self._purpose.performance

        def read(view: View) -> tuple[View, Circuit, Circuit]:
            view = replace(view, sections=self._sections)
            circuit = Circuit.of(view.at(self._model))
            return view, circuit, whole_network(circuit, performance)

        if (view := view_of(written)).period:
            require_solvable(self._model)
        try:
            return read(view)
        except RoughSignal as rough:
            try:
                return read(separated_view(written, performance))
            except (Inseparable, RoughSignal):
                raise rough from None
        except InputError:
            if view.period:  # the map takes z = -1 to infinity
                raise NumericalError(
                    "the network has a pole at z = -1, to working precision"
                ) from None
            raise

    def _seen_in(self, view: View) -> Purpose:
        return replace(self._purpose, variants=[view.at(one) for one in self._purpose.variants])

    def _adopt(self, reading: _Reading, modes: list[Mode]) -> Nominal:
        """Take these as the components' modes, and count the nominal poles that are left."""
        self._reading, self.components = reading, replace(reading.reduced, modes=modes)
        resolved, circuit = self.components.resolved, self.components.circuit
        self.span = frequency_span(resolved)
        try:
            loop = prepare(resolved, self.span.typical, False, modes, circuit.rough)
        except HiddenMode as error:
            self._hidden = Unshared(int(circuit.agent[error.agent]), grows=False)
            return self._adopt(reading, [])
        self._components_checker = Checker(loop, *self._helpers)
        return self._components_checker.nominal(resolved)[1]

    def _candidates(self, circuit: Circuit, thorough: bool) -> Iterator[list[Mode]]:
        try:
            for guess in guesses(circuit, thorough):
                self._helpers[1]("looking for modes at zero", None)
                yield find_modes(circuit, guess)
        except TooMuchWork:
            self.gave_up = True

    def _all_modes(self, circuit: Circuit) -> list[Mode] | None:
        """Modes of another reduction of the network, for as many poles as the components have."""
        own = self.components
        if circuit.same_as(own.circuit):
            return list(own.modes)
        wanted = zero_poles(own.circuit, list(own.modes))
        found = chain([[]], self._candidates(circuit, False), self._candidates(circuit, True))
        return next((modes for modes in found if zero_poles(circuit, modes) == wanted), None)

    def _reduce_by(self, recipe: Recipe) -> bool:
        """Take the network of the inequality. Returns whether all its modes were found."""
        reduced, self.recipe = reduce(
            self._reading.circuit, self.whole, self._seen_in(self.view), recipe
        )
        # With modes missing the inequality cannot hold at zero, and `steady` says why.
        modes = self._all_modes(reduced.circuit)
        self.reduced = replace(reduced, modes=modes or [])
        self.span = frequency_span(self.reduced.resolved)
        return modes is not None

    def _loop_at(self, frequency: float | None) -> Loop:
        loop, reduced = self.components_loop, self.reduced
        frequency = frequency or self.span.typical
        if reduced is not self.components or frequency != loop.frequency:
            circuit = reduced.circuit
            performance = bool(len(circuit.disturbances) and len(circuit.errors))
            build = partial(prepare, reduced.resolved, frequency, performance, rough=circuit.rough)
            try:
                loop = build(reduced.modes)
            except HiddenMode:  # which `steady` refuses
                loop = build()
        if loop.deflation is not None and not loop.active[loop.deflation.moved].any():
            return replace(loop, deflation=None)
        return loop


def _within_edges(circuit: Circuit, model: Resolved) -> bool:
    """Whether each wire lies on one edge of the model, and each agent is the model's."""
    if circuit.agent.max() >= len(model.names):
        return False
    senders = owners(circuit.output_start)[circuit.carry.column]
    source, target = circuit.source[circuit.carry.row], circuit.target[circuit.carry.row]
    ends = circuit.agent[[circuit.source, circuit.target]][:, circuit.source != circuit.target]
    edges = set(map(frozenset, zip(model.source.tolist(), model.target.tolist(), strict=True)))
    return ((senders == source) | (senders == target)).all() and edges.issuperset(
        map(frozenset, ends.T.tolist())
    )


def checker_of(
    certificate: Certificate,
    executor: Executor,
    progress: Progress = silent,
    before_factorising: Callable[[Form, int], None] = lambda form, workers: None,
) -> NetworkChecker:
    """The checker whose forms a certificate's multipliers belong to."""
    network, witness = certificate.network, certificate._witness
    purpose = Purpose(certificate.gain is not None, witness.setup.partition is not None)
    return NetworkChecker(
        network, purpose, executor, progress, before_factorising, witness.recipe, witness.frequency
    )
