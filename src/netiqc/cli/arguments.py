"""The commands and their options. Nothing heavy is imported here, so that help is instant."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from io import StringIO
from typing import NoReturn

import netiqc
from netiqc.cli import commands, values
from netiqc.cli.answer import Answer, plain_text
from netiqc.cli.outputs import require_writable_outputs
from netiqc.errors import InputError

_SUMMARY = "Prove how slow, late, lossy or distorted the links of a network may be."
_EPILOG = """\
first steps:
  netiqc example chain > chain.yaml
  netiqc margin chain.yaml

exit codes:
  0  certified, or done
  1  not certified (which does not mean unstable), or nominally unstable
  2  the input is wrong or past a limit
  3  undecided: the numerics failed"""
_PARTITIONS = "whole, neighbourhoods, a number of parts, or a YAML or JSON file of parts"


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def parse(arguments: Sequence[str]) -> Namespace | Answer:
    """The options of a command line, or the help or the version that it asks for."""
    with redirect_stdout(StringIO()) as printed:
        try:
            options = build_parser().parse_args(arguments or ["--help"])
        except SystemExit:
            return plain_text(printed.getvalue())
    require_writable_outputs(options)
    return options


def build_parser() -> ArgumentParser:
    """The parser of all commands."""
    parser = _Parser(
        "netiqc",
        description=_SUMMARY,
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"netiqc {netiqc.__version__}")
    group = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command, adders in _COMMANDS.items():
        summary = str(command.__doc__)
        sub = group.add_parser(
            command.__name__, help=summary, description=summary, allow_abbrev=False
        )
        sub.set_defaults(command=command, set=[])
        for add in (*adders, _printing):
            add(sub)
    return parser


def _printing(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("printing").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--quiet", action="store_true", help="show no progress")


def _model(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a YAML or JSON model file")
    _set(parser)


def _set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        type=values.assignment,
        action="append",
        default=[],
        help="override a parameter of the model; may be repeated",
    )


def _over(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--over",
        metavar="NAME",
        help="the parameter to raise (default: the only one that sizes an uncertainty)",
    )


def _certificate(parser: ArgumentParser) -> None:
    parser.add_argument("--certificate", metavar="FILE", help="save the proof as JSON")


def _partition(parser: ArgumentParser) -> None:
    default = "whole, with a shortcut if that would take hours; 'whole' takes none"
    parser.add_argument("--partition", metavar="PARTS", help=f"{_PARTITIONS} (default: {default})")


def _method(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--split", choices=("tuned", "paper"), help="how parts share the proof (default: tuned)")
    add("--engine", choices=("frequency", "sdp"), help="the search (default: frequency)")
    add("--solver", metavar="NAME", help="the CVXPY solver of --engine sdp (default: CLARABEL)")
    add(
        "--tolerance",
        metavar="X",
        type=values.number,
        help="how close to the best certifiable value the search goes, relative (default: 0.001)",
    )


def _workers(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--workers", metavar="N", type=values.whole_number, help="threads (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="use the workers of a Dask cluster")


def _time_limit(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=values.number,
        help="stop then, as Ctrl-C does, with the best answer so far",
    )


def _seed(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed", metavar="N", type=values.whole_number, help="seeds what is random (default: 0)"
    )


def _falsify(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--between",
        nargs=2,
        metavar=("LOW", "HIGH"),
        type=values.number,
        help="the values to try (default: from the margin to 1,000 times that)",
    )
    add("--counterexample", "--output", metavar="FILE", help="save the find as JSON, for simulate")


def _simulate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--input",
        metavar="PORT=SIGNAL",
        type=values.port_signal,
        action="append",
        help="start at rest and add a signal to an input: step, pulse, sine or a CSV file of times "
        "and values; with arguments, 'step(2, at=1)', 'pulse(2, width=0.5)' or "
        "'sine(2, frequency=3)' in radians per unit of time; may be repeated",
    )
    add("--duration", metavar="TIME", type=values.number, help="the simulated time")
    add("--step", metavar="TIME", type=values.number, help="the longest step")
    add("--counterexample", dest="replay", metavar="FILE", help="replay what falsify saved")
    add(
        "--record",
        metavar="AGENT.PORT",
        action="append",
        help="an output to record (default: all); may be repeated",
    )
    add("--output", metavar="FILE.csv", help="save the response as a table")
    _plot(parser)


def _plot(parser: ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="save a figure as PNG, SVG or PDF")


def _budget(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", metavar="NEW_MODEL", help="write the model with an interval for each link")
    add(
        "--terms",
        metavar="FILE",
        help="costs and limits by link, as CSV, YAML or JSON; --cost and --limit override it",
    )
    add(
        "--cost",
        metavar="LINK=COST",
        type=values.assignment,
        action="append",
        help="the cost of a link's rate (default: 1), as in 'a -> b=2'; may be repeated",
    )
    add(
        "--limit",
        metavar="[LINK=]LOW:HIGH",
        type=values.limit,
        action="append",
        help="the intervals allowed on one link or on all; an end may be empty; may be repeated",
    )


def _bound(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--gain-at-most",
        metavar="G",
        type=values.number,
        help="also prove this bound on the gain from the disturbances to the errors",
    )


def _tune(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--free",
        metavar="NAME=LOW:HIGH",
        type=values.free_range,
        action="append",
        required=True,
        help="a parameter to choose, and its range; may be repeated",
    )
    add("--least-gain", action="store_true", help="lower the gain, in place of raising a margin")
    add("--output", metavar="NEW_MODEL", help="write the tuned model")


def _sweep(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--vary",
        metavar="NAME=LOW:HIGH:COUNT",
        type=values.grid_range,
        action="append",
        required=True,
        help="a parameter and its evenly spaced values; give two for a map",
    )
    add("--output", metavar="FILE.csv", help="save the table")
    _plot(parser)


def _proof(parser: ArgumentParser) -> None:
    parser.add_argument("proof", metavar="CERTIFICATE", help="a file that --certificate wrote")


def _verify(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", help="prove the claim for this model, at the certificate's sizes of uncertainty")
    add("--rigorous", action="store_true", help="redo the proof in exact and ball arithmetic")
    add("--independent", action="store_true", help="have the second verifier prove the claim too")


def _recheck(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", required=True, help="the model as it is now")
    add("--trust", action="store_true", help="do not prove the untouched parts again")


def _partitions(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", nargs="?", help="a YAML or JSON model file")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--partition", metavar="PARTS", action="append", help=f"{_PARTITIONS}; may be repeated")
    add(
        "--paper",
        action="store_true",
        help="the paper's six partitions, by default on its chain and with its split",
    )


def _report(parser: ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE.html", required=True, help="the page to write")


def _example(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="the example to print")


_SEARCH = (_partition, _method, _workers, _time_limit)
_COMMANDS: dict[Callable[[Namespace], Answer], Sequence[Callable[[ArgumentParser], None]]] = {
    commands.check: (_model, _certificate, *_SEARCH),
    commands.margin: (_model, _over, _bound, _certificate, *_SEARCH),
    commands.gain: (_model, _certificate, *_SEARCH),
    commands.partitions: (_partitions, _set, _over, _plot, _method, _workers, _time_limit),
    commands.falsify: (_model, _over, _falsify, _seed, _time_limit),
    commands.simulate: (_model, _simulate, _seed),
    commands.budget: (_model, _budget, _bound, _certificate, *_SEARCH),
    commands.tune: (_model, _tune, _over, _bound, _certificate, *_SEARCH),
    commands.sweep: (_model, _sweep, _over, _bound, *_SEARCH),
    commands.verify: (_proof, _verify, _workers),
    commands.recheck: (_proof, _recheck, _set, _certificate, _workers, _time_limit),
    commands.report: (_model, _report, _over, _certificate, _seed, *_SEARCH),
    commands.example: (_example,),
    commands.schema: (),
}
