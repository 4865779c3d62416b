"""The words of a claim, and of a search that found none."""

from netiqc.analysis.runs.results import Status
from netiqc.analysis.runs.run import NoProof, Run


def stability(run: Run) -> str:
    """The start of a claim."""
    steady = run.steady
    if not steady.order:
        return "The network is stable"
    if not steady.groups:
        return "The network comes to rest, though not at zero,"
    on = f" on {' and '.join(map(repr, steady.outputs))}" if steady.outputs else ""
    some = f"{steady.agreeing:,} of the {steady.agents:,} agents"
    everyone = steady.agreeing == steady.agents
    if steady.groups == 1:
        return f"{'The agents' if everyone else some} reach agreement{on}"
    groups = f"There is agreement{on} within each of {steady.groups:,} groups"
    return f"{groups}{f', which hold {some}' * (not everyone)}, but not between them,"


def stability_and_gain(run: Run, gain: float | None) -> str:
    """The start of a claim that may bound the gain."""
    if gain is None:
        return stability(run)
    bound = f"at most {gain}" if gain else "0, as no path leads from one to the other"
    start = stability(run).removesuffix(",")
    return f"{start}, and the gain from the disturbances to the errors is {bound},"


def no_proof(where: str = "") -> NoProof:
    """The ending of a search that found nothing."""
    return NoProof(
        Status.NOT_CERTIFIED,
        f"No proof was found{where}. That does not mean that the network is unstable.",
    )
