"""A certified bound on the L2 gain from the disturbances to the errors."""

from functools import partial
from typing import Unpack

from netiqc.analysis.bisection import furthest, short_number
from netiqc.analysis.claims import no_proof, stability_and_gain
from netiqc.analysis.options import Options, Settings
from netiqc.analysis.results import GainResult
from netiqc.analysis.run import running
from netiqc.analysis.study import Study
from netiqc.analysis.targets import NumberClaims
from netiqc.errors import InputError
from netiqc.model.network import Network, resolve

_RANGE = 1e12
"""The search goes this factor below the gain that the signals' natural sizes suggest."""
_LARGEST = 1e150
"""The square of a larger gain would overflow."""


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
        for key, ports in (("disturbances", "inputs"), ("errors", "outputs")):
            if not len(getattr(resolve(network), key)):
                raise InputError(f"a gain needs a list of the agents' {ports} here", key)
        run.describe = lambda certificate: f"a gain of {certificate.gain:.6g}"
        study = Study(run, network, performance=True)
        study.require_nominal_stability(network)
        if study.loop.performance:
            natural = study.loop.sizes.error / study.loop.sizes.disturbance
            natural = short_number(natural, 2 * natural)
            (_bisect if run.settings.engine == "sdp" else _descend)(study, natural)
        else:  # no path leads to the errors
            study.attempt(network, 0.0)
        if run.certificate is None:
            raise no_proof()
    bound = None if run.certificate is None else run.certificate.gain
    claim = f"{stability_and_gain(run, bound)} for every admissible link."
    return GainResult(**run.fields(claim), gain=bound)


def _descend(study: Study, natural: float) -> None:
    """Lower the bound and keep the multipliers from one bound to the next."""
    network = study.network
    largest = min(natural * _RANGE**5, _LARGEST)
    claims = NumberClaims(partial(study.couplings, network), largest, natural, natural / _RANGE)
    study.path(
        claims, lambda level, found: study.prove(network, found, claims.number(level))
    ).follow()


def _bisect(study: Study, natural: float) -> None:
    def holds(bound: float) -> bool:
        return study.attempt(study.network, bound)

    start = next(filter(holds, (natural * factor for factor in (1, 10, 1e3, 1e6))), None)
    if start is not None:
        furthest(holds, start, natural / _RANGE, study.run.settings.tolerance)
