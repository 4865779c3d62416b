"""What to say when no proof was found for a bound on the gain."""

from contextlib import suppress

from netiqc.analysis.runs.results import Status
from netiqc.analysis.runs.run import NoProof, Run
from netiqc.analysis.studies.enrichment import Rounds
from netiqc.analysis.studies.questions import least_gain
from netiqc.analysis.studies.study import Study
from netiqc.errors import NumericalError
from netiqc.model.network import Network


def unmet_bound(run: Run, easiest: Network, bound: float, where: str) -> NoProof | None:
    """The ending if even the ``easiest`` network's least proved gain is above the bound."""
    aside = run.aside(engine="frequency", solver=None)
    with suppress(NoProof, NumericalError):
        study = Study(aside, easiest, performance=True)
        study.require_nominal_stability(easiest)
        if study.loop.performance:
            Rounds(study, least_gain(study)).run()
    least = aside.certificate and aside.certificate.gain
    if not least or least <= bound:
        return None
    return NoProof(
        Status.NOT_CERTIFIED,
        f"No proof was found that the gain is at most {bound:.14g}, even {where}. The least bound "
        f"that was proved there is {least:.14g}.",
    )
