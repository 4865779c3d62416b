"""One function for each command. Its docstring is the command's line in the help."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netiqc
from netiqc.cli import wording
from netiqc.cli.answer import Answer, plain_text
from netiqc.cli.outputs import output_paths
from netiqc.cli.printing import table
from netiqc.errors import InputError
from netiqc.examples import example_file, summaries

if TYPE_CHECKING:
    from netiqc import CheckResult, Network

_WORK = ("workers", "scheduler", "time_limit", "progress")
_METHOD = ("split", "engine", "solver", "tolerance", *_WORK)
_BEST_FIRST = ("certified", "nominally_unstable", "undecided", "not_certified")


def check(options: Namespace) -> Answer:
    """Prove stability for every admissible link."""
    result = netiqc.check(_network(options), **_given(options, "partition", *_METHOD))
    return _proved(result, options, wording.verdict(result))


def margin(options: Namespace) -> Answer:
    """Find the largest certified value of a parameter."""
    given = _given(options, "over", "gain_at_most", "partition", *_METHOD)
    result = netiqc.margin(_network(options), **given)
    return _proved(result, options, wording.margin(result))


def gain(options: Namespace) -> Answer:
    """Bound the L2 gain from the disturbances to the errors."""
    result = netiqc.gain(_network(options), **_given(options, "partition", *_METHOD))
    return _proved(result, options, wording.verdict(result, f"gain <= {result.gain}"))


def partitions(options: Namespace) -> Answer:
    """Compare cost and conservativeness, partition by partition."""
    if options.model is None and not options.paper:
        raise InputError("give a MODEL, or --paper for the paper's chain")
    _require_figure_format(options.plot)
    given, chosen = _given(options, "over", *_METHOD), options.partition
    if options.paper:
        options.model = options.model or str(example_file("chain"))
        given, chosen = {"split": "paper"} | given, netiqc.paper_partitions()
    network = _network(options)
    comparison = netiqc.compare_partitions(network, chosen, **given)
    lines = [*wording.compared(comparison), *wording.notes(network.notes)]
    if options.plot:
        from netiqc.reporting.plots import plot_partitions

        plot_partitions(comparison, options.plot)
        lines.append(f"Saved the plot to {options.plot}")
    status = min((row.status for row in comparison.rows), key=_BEST_FIRST.index)
    return Answer({"status": status, **comparison.to_json(), "notes": network.notes}, lines)


def falsify(options: Namespace) -> Answer:
    """Search for link behaviour that destabilises the network."""
    network = _network(options)
    given = _given(options, "over", "between", "seed", "time_limit", "progress")
    result = netiqc.falsify(network, **given)
    lines = [*wording.falsified(result), *wording.notes(network.notes)]
    lines += _saved(result.counterexample, options.counterexample, "counterexample")
    return Answer(result.to_json() | {"notes": network.notes}, lines)


def simulate(options: Namespace) -> Answer:
    """Compute time responses under drawn or given link behaviour."""
    _require_figure_format(options.plot)
    network = _network(options)
    given = _given(options, "duration", "step", "seed", "progress")
    for port, signal in options.input or ():
        if port in given.setdefault("inputs", {}):
            raise InputError(f"{port!r} already has a signal", "--input")
        given["inputs"][port] = signal
    response = netiqc.simulate(
        network, counterexample=options.replay, outputs=options.record, **given
    )
    data = wording.response_figures(response)
    notes = (*network.notes, *response.notes)
    lines = [*wording.simulated(data), *wording.notes(notes)]
    lines += _saved(response, options.output, "response")
    if options.plot:
        from netiqc.reporting.plots import plot_response

        plot_response(response, options.plot)
        lines.append(f"Saved the plot to {options.plot}")
    if not (options.output or options.plot):
        lines.append("To keep the response, add --output FILE.csv or --plot FILE.png.")
    return Answer({"status": "ok", **data, "notes": notes}, lines)


def budget(options: Namespace) -> Answer:
    """Give each sampled link an interval, at the least total rate."""
    from netiqc.io.budget_file import link_key, read_budget

    costs, limits = ({}, {}) if options.terms is None else read_budget(options.terms)
    costs.update((link_key(link), cost) for link, cost in options.cost or ())
    limits.update((link_key(link), ends) for link, ends in options.limit or ())
    given = _given(options, "gain_at_most", "partition", *_METHOD)
    try:
        result = netiqc.budget(_network(options), costs, limits, **given)
    except InputError as error:
        flags = {"costs": options.cost, "limits": options.limit}
        table = (error.place or "").partition(" (")[0]
        if table in flags and not flags[table] and options.terms is not None:
            raise InputError(error.cause, error.place, options.terms) from None
        raise
    answer = _proved(result, options, wording.budget(result))
    return answer._replace(lines=[*answer.lines, *_saved(result.network, options.output, "model")])


def tune(options: Namespace) -> Answer:
    """Choose parameters for the largest margin or the least gain."""
    given = _given(options, "over", "gain_at_most", "least_gain", "partition", *_METHOD)
    result = netiqc.tune(_network(options), _by_name(options.free, "--free"), **given)
    answer = _proved(result, options, wording.tuned(result))
    return answer._replace(lines=[*answer.lines, *_saved(result.network, options.output, "model")])


def sweep(options: Namespace) -> Answer:
    """Map the margin along one parameter or over two."""
    _require_figure_format(options.plot)
    given = _given(options, "over", "gain_at_most", "partition", *_METHOD)
    result = netiqc.sweep(_network(options), _by_name(options.vary, "--vary"), **given)
    lines = [*wording.swept(result), *wording.notes(result.notes)]
    lines += _saved(result if result.rows else None, options.output, "table")
    if options.plot and result.rows:
        netiqc.plot_sweep(result, options.plot)
        lines.append(f"Saved the plot to {options.plot}")
    return Answer(result.to_json(), lines)


def verify(options: Namespace) -> Answer:
    """Prove a saved certificate again, with no search."""
    model = None if options.model is None else _network(options)
    given = _given(options, "rigorous", "independent", "workers", "scheduler", "progress")
    result = netiqc.verify(options.proof, model, **given)
    return Answer(result.to_json(), [*wording.verdict(result), *wording.notes(result.notes)])


def recheck(options: Namespace) -> Answer:
    """Prove a certificate's claim for a changed model, searching only what changed."""
    given = _given(options, "trust", *_WORK)
    result = netiqc.recheck(options.proof, _network(options), **given)
    return _proved(result, options, wording.rechecked(result))


def report(options: Namespace) -> Answer:
    """Write the verdict, the weakest links and simulations on one HTML page."""
    given = _given(options, "over", "seed", "partition", *_METHOD)
    result = netiqc.report(_network(options), options.output, **given)
    lines = [result.status.replace("_", " "), result.message, *wording.notes(result.notes)]
    lines += _saved(result.stability.certificate, options.certificate, "certificate")
    return Answer(result.to_json(), [*lines, f"Saved the report to {options.output}"])


def example(options: Namespace) -> Answer:
    """List the bundled models, or print one."""
    if options.name is None:
        lines = table(list(summaries().items()))
        lines += ["", "To use one: netiqc example NAME > model.yaml"]
        return Answer({"status": "ok", "examples": summaries()}, lines)
    text = example_file(options.name).read_text("utf-8")
    return plain_text(text, name=options.name, model=text)


def schema(options: Namespace) -> Answer:
    """Print the JSON Schema of model files."""
    text = (Path(netiqc.__file__).parent / "model.schema.json").read_text("utf-8")
    return plain_text(text, schema=json.loads(text))


def _network(options: Namespace) -> "Network":
    """The model with the parameters of ``--set``."""
    from netiqc.model.network import require_not_read

    path = options.model
    if not os.path.exists(path) and (name := path.removesuffix(".yaml")) in summaries():
        hint = f"no such file; 'netiqc example {name} > {name}.yaml' writes the bundled example"
        raise InputError(hint, file=path)
    options.progress("reading the model", None)
    network = netiqc.load(path)
    for output in output_paths(options):
        require_not_read(network, output)
    return network.with_parameters(**dict(options.set)) if options.set else network


def _by_name(ranges: list[tuple[str, Any]], flag: str) -> dict[str, Any]:
    names = [name for name, _ in ranges]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name!r} has two ranges", flag)
    return dict(ranges)


def _require_figure_format(path: str | None) -> None:
    if path is not None:
        from netiqc.reporting.figures import format_of

        format_of(path)


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    """These options, without those that were left out: the defaults are the library's."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _proved(result: "CheckResult", options: Namespace, lines: list[str]) -> Answer:
    saved = _saved(result.certificate, options.certificate, "certificate")
    return Answer(result.to_json(), [*lines, *wording.notes(result.notes), *saved])


def _saved(item: Any, path: str | None, name: str) -> list[str]:
    """Save what an option asks for, and say so."""
    if path is None:
        return []
    if item is None:
        return [f"There is no {name} to save, so {path} was left alone."]
    item.save(path)
    return [f"Saved the {name} to {path}"]
