"""A certified bound on the L2 gain from the disturbances to the errors."""

from typing import Unpack

from netiqc.analysis.runs.claims import no_proof, stability_and_gain
from netiqc.analysis.runs.options import Options, Settings
from netiqc.analysis.runs.results import GainResult, Status
from netiqc.analysis.runs.run import NoProof, running
from netiqc.analysis.studies.bisection import furthest
from netiqc.analysis.studies.enrichment import Rounds
from netiqc.analysis.studies.questions import (
    GAIN_RANGE,
    least_gain,
    natural_gain,
    require_gain_ports,
)
from netiqc.analysis.studies.study import Study
from netiqc.errors import NumericalError
from netiqc.forms.sizes import LARGEST_GROWTH
from netiqc.model.network import Network
from netiqc.reduction.steady import Steady

_OVERFLOWS = (
    "The network is stable, but its gain overflows: even with ideal links, disturbances grow "
    f"more than {LARGEST_GROWTH:g} times along the cascade."
)
_NO_BOUND = (
    "The network is stable, but no bound on its gain was found. The links' errors multiply along "
    f"the cascade, and a bound overflows at {LARGEST_GROWTH:g}."
)


def gain(network: Network, **options: Unpack[Options]) -> GainResult:
    """The least bound on the L2 gain that can be proved for every admissible link.

    Parameters
    ----------
    network
        A network with ``disturbances`` and ``errors``.
    **options
        See `netiqc.Options`.

    Returns
    -------
    GainResult
        A certified bound implies stability too.

    Raises
    ------
    InputError
        If the network or an option is wrong, or past a limit.
    """
    with running(network, Settings(**options)) as run:
        require_gain_ports(network)
        run.describe = lambda certificate: f"a gain of {certificate.gain:.6g}"
        study = Study(run, network, performance=True)
        study.require_nominal_stability(network)
        if study.loop.performance:
            (_along_cascade if study.loop.sizes.growth else _lower)(study)
        else:  # no path leads to the errors
            study.attempt(network, 0.0)
        if run.certificate is None:
            raise no_proof()
    bound = None if run.certificate is None else run.certificate.gain
    claim = f"{stability_and_gain(run, bound)} for every admissible link."
    return GainResult(**run.fields(claim), gain=bound)


def _lower(study: Study) -> None:
    if study.run.settings.engine == "sdp":
        _bisect(study, natural_gain(study))
    else:
        Rounds(study, least_gain(study)).run()


def _along_cascade(study: Study) -> None:
    """The links' errors multiply from one component to the next, by how much is not known."""
    run, ideal, headroom = study.run, study.loop.sizes.growth, 1.0
    while study.loop.sizes.growth < LARGEST_GROWTH:
        try:
            _lower(study)
        except NumericalError:
            if run.certificate is not None:
                raise
        if run.certificate is not None:
            return
        if headroom == 1:
            _require_stability(study)
        study.allow_for(headroom := headroom * GAIN_RANGE)
    if ideal < LARGEST_GROWTH:
        raise NoProof(Status.NOT_CERTIFIED, _NO_BOUND)
    _require_stability(study)
    raise NoProof(Status.NOT_CERTIFIED, _OVERFLOWS)


def _require_stability(study: Study) -> None:
    """End the analysis unless stability alone is proved. That proof is no answer, so it goes."""
    run, network = study.run, study.network
    try:
        alone = Study(run, network)
        alone.require_nominal_stability(network)
        if not alone.attempt(network):
            raise no_proof()
    finally:
        run.certificate, run.steady = None, Steady()


def _bisect(study: Study, natural: float) -> None:
    def holds(bound: float) -> bool:
        return study.attempt(study.network, bound)

    start = next(filter(holds, (natural * factor for factor in (1, 10, 1e3, 1e6))), None)
    if start is not None:
        furthest(holds, start, natural / GAIN_RANGE, study.run.settings.tolerance)
