"""Is the network stable for every admissible link?"""

from typing import Unpack

from netiqc.analysis.options import Options, Settings
from netiqc.analysis.results import CheckResult, Status
from netiqc.analysis.run import NoProof, Run, running
from netiqc.analysis.study import Study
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


def stability(run: Run) -> str:
    """The start of a claim."""
    return "The agents reach agreement" if run.agreement else "The network is stable"


def no_proof(where: str = "") -> NoProof:
    """The ending of a search that found nothing."""
    return NoProof(
        Status.NOT_CERTIFIED,
        f"No proof was found{where}. That does not mean that the network is unstable.",
    )
