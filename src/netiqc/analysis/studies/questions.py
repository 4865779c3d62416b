"""The two questions that a search is asked: how large a parameter, and how small a gain."""

from functools import partial
from numbers import Real

from netiqc.analysis.studies.bisection import short_number
from netiqc.analysis.studies.enrichment import Question
from netiqc.analysis.studies.study import Study
from netiqc.analysis.studies.sweep import Sweep
from netiqc.analysis.studies.targets import NumberClaims
from netiqc.errors import InputError
from netiqc.forms.sizes import LARGEST_GROWTH
from netiqc.forms.values import Multipliers
from netiqc.model.network import Network, resolve, source_file
from netiqc.model.resolved import Resolved
from netiqc.proof.checker import Verdict

GAIN_RANGE = 1e12
"""The search goes this factor below the gain that the signals' natural sizes suggest."""
_LARGEST = 1e150
"""The square of a larger gain would overflow."""


def require_gain_ports(network: Network) -> None:
    """Refuse a network that does not say between which signals a gain is meant."""
    for key, ports in (("disturbances", "inputs"), ("errors", "outputs")):
        if not len(getattr(resolve(network), key)):
            cause = f"a gain needs a list of the agents' {ports} here"
            raise InputError(cause, key, source_file(network))


def checked_bound(network: Network, bound: float | None) -> float | None:
    """A user's bound on the gain, if there is one."""
    if bound is None:
        return None
    if isinstance(bound, bool) or not isinstance(bound, Real) or not 1e-100 <= bound <= 1e100:
        raise InputError(f"must be a number from 1e-100 to 1e100, not {bound!r}", "gain at most")
    if isinstance(network, Network):
        require_gain_ports(network)
    return float(bound)


def largest_value(study: Study, sweep: Sweep, gain: float | None) -> tuple[Question, NumberClaims]:
    """The largest value of a parameter that only sizes the uncertainty, under any bound."""
    *_, least = sweep.starts()
    typical = sweep.nearest_valid(1 / study.span.typical)
    ends = min(least, sweep.nearest_valid(typical * 1e-10)), typical, sweep.last

    def model(value: float) -> Resolved | None:
        network = sweep.at(value)
        return None if network is None else resolve(network)

    def claims_of(study: Study) -> NumberClaims:
        return NumberClaims(lambda v: study.couplings(m, gain) if (m := model(v)) else None, *ends)

    def prove(level: float, found: Multipliers) -> Verdict:
        return study.prove(sweep[claims.number(level)], found, gain)

    claims = claims_of(study)
    return Question(claims_of, prove, lambda level: model(claims.number(level))), claims


def natural_gain(study: Study) -> float:
    """The gain that the signals' natural sizes suggest."""
    natural = study.loop.sizes.error / study.loop.sizes.disturbance
    return short_number(natural, 2 * natural)


def least_gain(study: Study) -> tuple[Question, NumberClaims]:
    """The least bound on the gain of the study's own network."""
    network, natural = study.network, natural_gain(study)
    largest = min(natural * GAIN_RANGE**5, _LARGEST)
    least = max(natural / GAIN_RANGE, 1 / LARGEST_GROWTH)
    least = min(least, short_number(natural / 4, natural / 2))

    def claims_of(study: Study) -> NumberClaims:
        return NumberClaims(partial(study.couplings, network), largest, natural, least)

    def prove(level: float, found: Multipliers) -> Verdict:
        return study.prove(network, found, claims.number(level))

    claims = claims_of(study)
    return Question(claims_of, prove, lambda level: resolve(network)), claims
