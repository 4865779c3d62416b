"""The largest value of a parameter at which the network is proved stable."""

from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from netiqc.analysis.runs.claims import no_proof, stability_and_gain
from netiqc.analysis.runs.options import Options, Settings
from netiqc.analysis.runs.results import MarginResult, Status
from netiqc.analysis.runs.run import NoProof, Run, numerical_failure, running
from netiqc.analysis.studies.bisection import furthest, short_number
from netiqc.analysis.studies.enrichment import Rounds
from netiqc.analysis.studies.questions import checked_bound, largest_value
from netiqc.analysis.studies.study import Study
from netiqc.analysis.studies.sweep import Sweep, swept_parameter
from netiqc.analysis.studies.unmet_bound import unmet_bound
from netiqc.analysis.studies.weakest import weakest_links
from netiqc.arrays import Bools
from netiqc.errors import NumericalError
from netiqc.forms.span import frequency_span
from netiqc.model.network import Network, links_sized_by, resolve


def margin(
    network: Network,
    over: str | None = None,
    *,
    gain_at_most: float | None = None,
    **options: Unpack[Options],
) -> MarginResult:
    """The largest value of a parameter at which stability can be proved.

    Parameters
    ----------
    network
        The network. The parameter's own value does not matter.
    over
        The parameter; by default the only one that sizes an uncertainty.
    gain_at_most
        A bound on the gain from ``disturbances`` to ``errors`` that must be proved too.
    **options
        See `netiqc.Options`.

    Returns
    -------
    MarginResult
        After an interrupt or at the time limit, the best margin proved so far.

    Raises
    ------
    InputError
        If the network or an option is wrong, or past a limit.
    """
    with running(network, Settings(**options)) as run:
        name = swept_parameter(network, over)
        run.describe = lambda certificate: f"{name} = {certificate.parameters[name]:.6g}"
        search = _MarginSearch(run, name, checked_bound(network, gain_at_most))
        search.find(network)
    return search.result()


@dataclass(eq=False)
class _MarginSearch:
    run: Run
    name: str
    gain: float | None
    found: dict[str, Any] = field(default_factory=dict)

    def find(self, network: Network) -> None:
        self.sweep = sweep = Sweep(network, self.name, 1 / frequency_span(resolve(network)).low)
        self.found["covers_smaller"] = sweep.nested
        try:
            self._search(network)
        except (NoProof, NumericalError) as ending:
            unstable = isinstance(ending, NoProof) and ending.status is Status.NOMINALLY_UNSTABLE
            if self.gain is None or self.run.certificate or unstable or not sweep.hardens:
                raise
            *_, least = sweep.starts()
            where = f"for small values of {self.name}"
            raise unmet_bound(self.run, sweep[least], self.gain, where) or ending from None

    def _search(self, network: Network) -> None:
        sweep, bounded = self.sweep, self.gain is not None
        study = Study(self.run, network, bounded, sweep.samples()) if sweep.sizes_only else None
        if study is not None and sweep.hardens:
            *_, least = sweep.starts()
            study.require_nominal_stability(sweep[least])
            if sweep.nested and self._holds_for_any_size(study, least):
                return
            if self.run.settings.engine == "frequency" and not (sweep.whole or sweep.stepped):
                self._follow(study)
                return
        self._bisect(study)

    def result(self) -> MarginResult:
        certificate, claim = self.run.certificate, ""
        if certificate is None:
            return MarginResult(**self.run.fields(claim), parameter=self.name)
        value = certificate.parameters[self.name]
        capped = value >= self.sweep.last
        claim = f"{stability_and_gain(self.run, certificate.gain)} for every admissible link "
        if self.found.get("unbounded"):
            claim += f"at every value of {self.name}: the proof does not depend on it."
        elif self.found["covers_smaller"]:
            claim += f"with {self.name} up to {value:.14g}"
            claim += ", where the search ends." if capped else "."
        else:
            claim += f"at {self.name} = {value:.14g}. Other values are not covered, because this "
            claim += "parameter is not known to only enlarge the uncertainty."
        fields = self.run.fields(claim)
        return MarginResult(
            **fields,
            **self.found,
            parameter=self.name,
            margin=value,
            capped=capped,
            gain=certificate.gain,
        )

    def _holds_for_any_size(self, study: Study, least: float) -> bool:
        """Try a proof that gives the growing links only multipliers that ignore their size."""
        if study.checker.view.rewired:  # a link of the proof may then stand for several
            return False
        largest = self.sweep[self.sweep.last]
        growing = np.zeros(len(resolve(largest).source), dtype=bool)
        pairs = zip(resolve(self.sweep[least]).uncertain, resolve(largest).uncertain, strict=True)
        for small, large in pairs:
            growing[small.links] = ~small.kind.contains(large.kind)
        link_of_wire = study.reduced.link[study.loop.link]
        free = _size_free_variables(study, largest, growing[link_of_wire])
        if free is None or (not self.sweep.endless and study.loop.active.any()):
            return False
        if self.run.settings.engine == "sdp" and not free.all():
            return False
        if not study.attempt(largest, self.gain, free=free):
            return False
        assert self.run.certificate is not None
        proved = self.run.certificate._witness.multipliers
        weighted = np.append(proved.static != 0, proved.dynamic.any(axis=1))
        sized = study.reduced.repeats.standing_for(links_sized_by(largest, self.name))
        mentioning = np.isin(link_of_wire, sized)
        needed = _size_free_variables(study, largest, mentioning)
        size_free = needed is not None and not weighted[~needed].any()
        self.found["unbounded"] = size_free and self.sweep.endless
        return True

    def _follow(self, study: Study) -> None:
        """Raise the value and keep the multipliers from one value to the next."""
        rounds = Rounds(study, largest_value(study, self.sweep, self.gain))
        path = rounds.run()
        if (best := path.best) is None:
            raise no_proof(f", even for small values of {self.name}")
        if best.level < path.claims.highest:
            self.found.update(weakest_links(rounds.limited, study.checker))

    def _bisect(self, shared: Study | None) -> None:
        """Test one value at a time. Without a ``shared`` study the agents change with it."""
        sweep, endings = self.sweep, []

        def holds(value: float) -> bool:
            network = sweep.at(value)
            if network is None:
                return False
            try:
                study = shared or Study(self.run, network, self.gain is not None)
                study.require_nominal_stability(network)
                if study.attempt(network, self.gain):
                    return True
                raise no_proof(f" at any value of {self.name} that was tried")
            except NoProof as ending:
                endings.append(ending)
            except NumericalError as error:
                endings.append(numerical_failure(error))
            return False

        start = next(filter(holds, sweep.starts()), None)
        if start is None:
            order = (Status.UNDECIDED, Status.NOT_CERTIFIED, Status.NOMINALLY_UNSTABLE)
            raise min(endings, key=lambda ending: order.index(ending.status))
        furthest(holds, start, sweep.last, self.run.settings.tolerance, sweep.whole)
        if sweep.stepped and self.run.certificate is not None:  # a step ends at a round number
            value = self.run.certificate.parameters[self.name]
            holds(short_number(value, value * (1 + 2 * self.run.settings.tolerance)))
        if undecided := sum(ending.status is Status.UNDECIDED for ending in endings):
            self.run.notes.append(
                f"The numerics failed at {undecided} of the values tried, so the margin may be low."
            )


def _size_free_variables(study: Study, network: Network, growing: Bools) -> Bools | None:
    """The variables that stay valid as the ``growing`` wires' sets grow, if each has some."""
    variables, families = study.problem.variables, study.couplings(network).families
    free = np.ones(variables.static + variables.dynamic, dtype=bool)
    lacking = growing & study.loop.used
    for block in variables.blocks:
        if block.family is None:
            continue
        multiplier = families[block.family].multiplier
        if multiplier.any_size and multiplier.primary:
            lacking[block.items] = False
        else:
            free[variables.flat(block.variables[growing[block.items].any(axis=1)])] = False
    return None if lacking.any() else free
