"""Is the network stable for every admissible link?"""

from typing import Unpack

from netiqc.analysis.runs.claims import no_proof, stability
from netiqc.analysis.runs.options import Options, Settings
from netiqc.analysis.runs.results import CheckResult
from netiqc.analysis.runs.run import running
from netiqc.analysis.studies.study import Study
from netiqc.model.network import Network


def check(network: Network, **options: Unpack[Options]) -> CheckResult:
    """Prove that a network is stable for every behaviour that its links' bounds allow.

    Parameters
    ----------
    network
        The network, at its parameters' values.
    **options
        See `netiqc.Options`.

    Returns
    -------
    CheckResult
        ``certified`` only if the checker has proved the claim.

    Raises
    ------
    InputError
        If the network or an option is wrong, or past a limit.
    """
    with running(network, Settings(**options)) as run:
        study = Study(run, network)
        study.require_nominal_stability(network)
        if not study.attempt(network):
            raise no_proof()
    return CheckResult(**run.fields(f"{stability(run)} for every admissible link."))
