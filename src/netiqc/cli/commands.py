"""One function for each command. Its docstring is the command's line in the help."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netiqc
from netiqc.cli import wording
from netiqc.cli.answer import Answer, plain_text
from netiqc.cli.printing import table
from netiqc.errors import InputError
from netiqc.examples import example_file, summaries

if TYPE_CHECKING:
    from netiqc import CheckResult, Network

_WORK = ("workers", "scheduler", "time_limit", "progress")
_METHOD = ("split", "engine", "solver", "tolerance", *_WORK)


def check(options: Namespace) -> Answer:
    """Prove stability for every admissible link."""
    network = _network(options)
    result = netiqc.check(network, **_given(options, "partition", *_METHOD))
    return _proved(result, options, wording.verdict(result))


def margin(options: Namespace) -> Answer:
    """Find the largest certified value of a parameter."""
    result = netiqc.margin(_network(options), **_given(options, "over", "partition", *_METHOD))
    return _proved(result, options, wording.margin(result))


def gain(options: Namespace) -> Answer:
    """Bound the L2 gain from the disturbances to the errors."""
    result = netiqc.gain(_network(options), **_given(options, "partition", *_METHOD))
    return _proved(result, options, wording.verdict(result, f"gain <= {result.gain}"))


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
    network = _network(options)
    given = _given(options, "duration", "step", "seed", "progress")
    response = netiqc.simulate(
        network, counterexample=options.replay, outputs=options.record, **given
    )
    data = wording.response_figures(response)
    lines = [*wording.simulated(data), *wording.notes(network.notes)]
    lines += _saved(response, options.output, "response")
    if options.plot:
        from netiqc.report.plots import plot_response

        plot_response(response, options.plot)
        lines.append(f"Saved the plot to {options.plot}")
    if not (options.output or options.plot):
        lines.append("To keep the response, add --output FILE.csv or --plot FILE.png.")
    return Answer({"status": "ok", **data, "notes": network.notes}, lines)


def budget(options: Namespace) -> Answer:
    """Give each sampled link an interval, at the least total rate."""
    costs, limits = (dict(pairs) if pairs else None for pairs in (options.cost, options.limit))
    given = _given(options, "partition", *_METHOD)
    result = netiqc.budget(_network(options), costs, limits, **given)
    answer = _proved(result, options, wording.budget(result))
    return answer._replace(lines=[*answer.lines, *_saved(result.network, options.output, "model")])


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
    path = options.model
    if not os.path.exists(path) and (name := path.removesuffix(".yaml")) in summaries():
        hint = f"no such file; 'netiqc example {name} > {name}.yaml' writes the bundled example"
        raise InputError(hint, file=path)
    options.progress("reading the model", None)
    network = netiqc.load(path)
    return network.with_parameters(**dict(options.set)) if options.set else network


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
