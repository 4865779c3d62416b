"""The two questions that a search is asked: how large a parameter, and how small a gain."""

from functools import partial
from numbers import Real

from netiqc.analysis.studies.bisection import short_number
from netiqc.analysis.studies.study import Study
from netiqc.analysis.studies.sweep import Sweep
from netiqc.analysis.studies.targets import Question
from netiqc.errors import InputError
from netiqc.forms.sizes import LARGEST_GROWTH
from netiqc.model.network import Network, resolve, source_file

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


def largest_value(study: Study, sweep: Sweep, gain: float | None) -> Question:
    """The largest value of a parameter that only sizes the uncertainty, under any bound."""
    *_, least = sweep.starts()
    typical = sweep.nearest_valid(1 / study.span.typical)
    ends = min(least, sweep.nearest_valid(typical * 1e-10)), typical, sweep.last

    return Question(
        ends,
        lambda value: None if sweep.at(value) is None else study.subject(sweep[value], gain),
        lambda value, found: study.prove(sweep[value], found, gain),
    )


def natural_gain(study: Study) -> float:
    """The gain that the signals' natural sizes suggest."""
    natural = study.loop.sizes.error / study.loop.sizes.disturbance
    return short_number(natural, 2 * natural)


def least_gain(study: Study) -> Question:
    """The least bound on the gain of the study's own network."""
    network, natural = study.network, natural_gain(study)
    largest = min(natural * GAIN_RANGE**5, _LARGEST)
    least = max(natural / GAIN_RANGE, 1 / LARGEST_GROWTH)
    least = min(least, short_number(natural / 4, natural / 2))
    return Question(
        (largest, natural, least),
        partial(study.subject, network),
        lambda bound, found: study.prove(network, found, bound),
    )
