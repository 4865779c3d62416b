"""The analyses behind a report. Only the first can refuse the model: the rest leave a note."""

import time
from contextlib import suppress
from dataclasses import dataclass, field

from netiqc.analysis.check import check
from netiqc.analysis.falsify import FalsifyResult, falsify
from netiqc.analysis.gain import gain
from netiqc.analysis.margin import margin
from netiqc.analysis.profile import Profile, margin_profile
from netiqc.analysis.runs.options import Options, Settings, make_partition
from netiqc.analysis.runs.results import CheckResult, GainResult, MarginResult, Status
from netiqc.analysis.runs.run import INTERRUPTED
from netiqc.analysis.simulate import simulate
from netiqc.analysis.studies.sweep import Sweep
from netiqc.errors import InputError, NumericalError
from netiqc.model.network import Network, resolve, size_parameters
from netiqc.partition.partition import Partition
from netiqc.progress import silent
from netiqc.reporting.disagreement import disagreement
from netiqc.simulation.counterexample import Counterexample
from netiqc.simulation.response import Response

_SECONDS, _MOST_SECONDS, _AGENTS_PER_SECOND = 5.0, 30.0, 500
_STEPS_BEYOND = (1.1, 1.02, 1.005)


class _TimeUp(Exception):
    """A simulation has used its time."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """A response at these parameters, under drawn link behaviour or a ``counterexample``.

    ``disagreement`` is there if the agents are proved to agree at these parameters.
    """

    response: Response
    parameters: dict[str, float]
    certified: bool
    counterexample: Counterexample | None
    disagreement: Response | None


@dataclass(eq=False)
class Findings:
    """Everything that a page shows.

    Attributes
    ----------
    stability
        The margin, or the check if there is no parameter to raise.
    as_written
        A check at the model's own values, where the margin says nothing about smaller ones.
    """

    network: Network
    stability: CheckResult
    as_written: CheckResult | None = None
    search: FalsifyResult | None = None
    gain: GainResult | None = None
    profile: Profile | None = None
    partition: Partition | None = None
    simulations: list[Simulation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def margin(self) -> MarginResult | None:
        """The margin's result, if a parameter was raised."""
        return self.stability if isinstance(self.stability, MarginResult) else None

    @property
    def unstable_at(self) -> float | None:
        """The smallest value with a counterexample."""
        return None if self.search is None else self.search.unstable_at


def gather(network: Network, over: str | None, seed: int, options: Options) -> Findings:
    """Run every analysis that applies. An interrupt ends them all, and keeps what they found."""
    settings, resolved = Settings(**options), resolve(network)
    over, notes = (over, []) if over is not None else _default_parameter(network)
    stability = check(network, **options) if over is None else margin(network, over, **options)
    found = Findings(network, stability, notes=[*notes, *stability.notes])
    seconds = min(_SECONDS + len(resolved.names) / _AGENTS_PER_SECOND, _MOST_SECONDS)
    extras = _Extras(found, seed, min(seconds, settings.time_limit or seconds), settings)
    if stability.certificate is not None:
        found.partition = stability.certificate._witness.setup.partition
    else:
        found.partition = make_partition(settings.partition, resolved)
    try:
        _stop_if_interrupted(stability)
        _complete(found, extras, options)
    except KeyboardInterrupt:
        found.notes.append("The report was interrupted, so the remaining analyses are left out.")
    return found


def _complete(found: Findings, extras: "_Extras", options: Options) -> None:
    """Add all that follows the question of stability."""
    network, resolved = found.network, resolve(found.network)
    if (result := found.margin) is not None and result.status != Status.NOMINALLY_UNSTABLE:
        if result.certified and not result.covers_smaller:
            found.as_written = check(network, **options)
            _stop_if_interrupted(found.as_written)
        found.profile = margin_profile(result, extras.settings.progress or silent)
        extras.falsify(result)
    if len(resolved.disturbances) and len(resolved.errors):
        try:
            found.gain = gain(network, **options)
            found.notes += [note for note in found.gain.notes if note not in found.notes]
            _stop_if_interrupted(found.gain)
        except InputError as error:
            found.notes.append(f"There is no gain bound: {error.cause}.")
    extras.simulate_both_sides()


def _stop_if_interrupted(result: CheckResult) -> None:
    """An analysis answers an interrupt with its best result. Pass the interrupt on."""
    if any(text.endswith(INTERRUPTED) for text in (result.message, *result.notes)):
        raise KeyboardInterrupt


def _default_parameter(network: Network) -> tuple[str | None, list[str]]:
    """The one parameter that enlarges the uncertainty, or else a note on why there is none."""
    names = size_parameters(network)
    if not names:
        advice = "For a margin, name the size of an uncertainty, as in 'interval: h'."
        return None, [advice] if resolve(network).uncertain else []
    if len(names) > 1:
        several = f"Several parameters size the uncertainty ({', '.join(names)})."
        return None, [f"{several} For a margin, choose one with --over."]
    try:
        _ = Sweep(network, names[0]).nested
    except InputError as error:
        return None, [f"There is no margin of {names[0]}: {error.cause}."]
    return names[0], []


@dataclass(eq=False)
class _Extras:
    """Counterexamples and simulations, each within ``seconds``."""

    found: Findings
    seed: int
    seconds: float
    settings: Settings

    def falsify(self, guide: MarginResult) -> None:
        try:
            self.found.search = self._search(guide, self.seconds, None)
        except (InputError, NumericalError) as error:
            self._note("No counterexample could be sought", error)

    def simulate_both_sides(self) -> None:
        found = self.found
        certificate = found.stability.certificate
        if found.margin is not None and found.margin.capped and found.margin.covers_smaller:
            # The end of the search is far beyond the network's own time scales.
            own = found.network.parameters[found.margin.parameter]
            self._simulate(found.network, 0 <= own <= (found.margin.margin or 0), None)
        else:
            self._simulate(
                certificate.network if certificate else found.network, bool(certificate), None
            )
        if found.search is not None and found.search.counterexample is not None:
            self._simulate(found.network, False, self._faster(found.search.counterexample))

    def _faster(self, first: Counterexample) -> Counterexample:
        """The first counterexample barely grows. One a little beyond it shows the growth."""
        guide = self.found.margin
        assert guide is not None
        for step in _STEPS_BEYOND:
            value = float(f"{first.parameters[guide.parameter] * step:.4g}")
            with suppress(InputError, NumericalError):
                other = self._search(guide, self.seconds / 4, (value, value)).counterexample
                if other is not None and other.growth_rate > first.growth_rate:
                    return other
        return first

    def _search(
        self, guide: MarginResult, seconds: float, between: tuple[float, float] | None
    ) -> FalsifyResult:
        result = falsify(
            self.found.network,
            guide.parameter,
            seed=self.seed,
            time_limit=seconds,
            between=between,
            guide=guide,
            progress=self.settings.progress,
        )
        if result._interrupted:
            raise KeyboardInterrupt
        return result

    def _simulate(self, network: Network, certified: bool, replayed: Counterexample | None) -> None:
        deadline = time.monotonic() + self.seconds

        def progress(stage: str, fraction: float | None) -> None:
            (self.settings.progress or silent)(stage, fraction)
            if time.monotonic() > deadline:
                raise _TimeUp(f"it needs more than {self.seconds:.3g} s; use netiqc simulate")

        try:
            response = simulate(network, seed=self.seed, counterexample=replayed, progress=progress)
        except (InputError, _TimeUp) as error:
            which = "The counterexample's simulation" if replayed else "A simulation"
            self._note(f"{which} was left out", error)
            return
        parameters = dict(replayed.parameters) if replayed else network.parameters
        proof, agree = (
            self.found.stability.certificate,
            certified and self.found.stability.agreement,
        )
        gaps = disagreement(response, proof) if agree and proof is not None else None
        self.found.simulations.append(Simulation(response, parameters, certified, replayed, gaps))

    def _note(self, what: str, error: Exception) -> None:
        self.found.notes.append(f"{what}: {getattr(error, 'cause', error)}.")
