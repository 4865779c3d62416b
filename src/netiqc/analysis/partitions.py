"""Cost against conservativeness, partition by partition."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib import resources
from numbers import Integral
from typing import Any, Unpack

from netiqc.analysis.cost import Cost, cost_of
from netiqc.analysis.margin import margin
from netiqc.analysis.runs.options import Options, PartitionChoice, Settings
from netiqc.analysis.runs.results import MarginResult, Status
from netiqc.analysis.runs.run import INTERRUPTED, running
from netiqc.analysis.studies.study import Study
from netiqc.analysis.studies.sweep import swept_parameter
from netiqc.errors import InputError
from netiqc.model.network import Network, resolve
from netiqc.partition.automatic import balanced, neighbourhoods

_DEFAULT_STEPS = 5


@dataclass(frozen=True)
class PartitionRow:
    """The margin and the cost of one partition.

    Attributes
    ----------
    name
        The partition's name.
    parts
        The number of inequalities that are proved.
    status, margin
        As in `netiqc.MarginResult`.
    loss
        The fraction of the whole network's margin that is given up: 1 if the partition certifies
        nothing, and None if either margin is unknown.
    seconds
        The wall time of the margin search, proof included.
    shared
        The number of variables that occur in several parts: the paper's |w|.
    chi
        The paper's estimate of the operations in one Newton step of the SDP.
    variables, lmi_sizes
        For each part, the number of its own variables in the SDP, and the rows of its inequality.
    stopped_early
        The search ended before its tolerance, so the margin may be low.
    """

    name: str
    parts: int
    status: Status
    margin: float | None
    loss: float | None
    seconds: float
    shared: int
    chi: float
    variables: tuple[int, ...] = field(repr=False)
    lmi_sizes: tuple[int, ...] = field(repr=False)
    stopped_early: bool = False


@dataclass(frozen=True)
class PartitionComparison:
    """The answer of `netiqc.compare_partitions`.

    Attributes
    ----------
    parameter
        The parameter that was raised.
    split, engine
        The options that gave the margins.
    rows
        One for each partition.
    """

    parameter: str
    split: str
    engine: str
    rows: tuple[PartitionRow, ...]

    def to_json(self) -> dict[str, Any]:
        """The comparison as the command prints it with ``--json``."""
        rows = [
            asdict(row)
            | {"status": str(row.status)}
            | {"variables": list(row.variables), "lmi_sizes": list(row.lmi_sizes)}
            for row in self.rows
        ]
        return vars(self) | {"rows": rows}


def compare_partitions(
    network: Network,
    partitions: Mapping[str, PartitionChoice] | Sequence[PartitionChoice] | None = None,
    over: str | None = None,
    **options: Unpack[Options],
) -> PartitionComparison:
    """The margin, the time and the paper's cost figures for several partitions.

    Parameters
    ----------
    network
        The network.
    partitions
        Values of the option ``partition``, as a list or by name. By default: up to four numbers
        of parts, and the neighbourhoods. Unless one has a single part, the whole network is added
        as the first row.
    over
        The parameter; by default the only one that sizes an uncertainty.
    **options
        See `netiqc.Options`, except for ``partition``. A time limit applies to each partition.

    Returns
    -------
    PartitionComparison
        After an interrupt, the rows up to the one that was interrupted.

    Raises
    ------
    InputError
        If the network, a partition or an option is wrong, or past a limit.
    """
    if "partition" in options:
        raise InputError("list the partitions to compare in 'partitions' instead", "partition")
    settings = Settings(**options)
    chosen = _default_partitions(network) if partitions is None else _named(partitions)
    parameter = swept_parameter(network, over)
    cases = [(name, choice, _cost(network, settings, choice)) for name, choice in chosen]
    if not any(_is_whole(choice, cost) for _, choice, cost in cases):
        cases.insert(0, ("whole", "whole", _cost(network, settings, "whole")))

    _warm_up(settings)
    rows, whole = [], None
    for name, choice, cost in cases:
        started = time.perf_counter()
        result = margin(network, parameter, **(options | Options(partition=choice)))
        rows.append(_row(name, result, cost, time.perf_counter() - started))
        if whole is None and _is_whole(choice, cost):
            whole = result.margin
        if any("was interrupted" in text for text in (result.message, *result.notes)):
            break
    rows = [replace(row, loss=_loss(row, whole)) for row in rows]
    return PartitionComparison(parameter, settings.split, settings.engine, tuple(rows))


def paper_partitions() -> dict[str, list[list[list[str]]]]:
    """The paper's six partitions of its 40-agent chain, the bundled example ``chain``.

    Returns
    -------
    dict
        ``P1`` to ``P6``, each a list of parts, each a list of ``[agent, agent]`` edges.
    """
    from netiqc.partition.file import read_partition

    found = {}
    for name in (f"P{number}" for number in range(1, 7)):
        bundled = resources.files("netiqc") / "examples" / "partitions" / f"{name}.yaml"
        with resources.as_file(bundled) as path:
            found[name] = read_partition(path)
    return found


def _default_partitions(network: Network) -> list[tuple[str, PartitionChoice]]:
    """Numbers of parts that grow geometrically up to one per neighbourhood."""
    resolved = resolve(network)
    finest = neighbourhoods(resolved).count
    if finest < 2:
        return []
    wanted = {round(finest ** (step / _DEFAULT_STEPS)) for step in range(1, _DEFAULT_STEPS)}
    counts = {balanced(resolved, count).count for count in wanted} - {1, finest}
    return _named([*sorted(counts), "neighbourhoods"])


def _named(
    partitions: Mapping[str, PartitionChoice] | Sequence[PartitionChoice],
) -> list[tuple[str, PartitionChoice]]:
    if isinstance(partitions, Mapping):
        return [(str(name), choice) for name, choice in partitions.items()]
    if not isinstance(partitions, list | tuple | range):
        raise InputError("must be a list of partitions, or a dict of them by name", "partitions")

    def name(number: int, choice: PartitionChoice) -> str:
        if isinstance(choice, int | Integral) or (isinstance(choice, str) and choice.isdecimal()):
            return f"{choice} part{'s' * (int(choice) != 1)}"
        if isinstance(choice, str | os.PathLike):
            return os.path.splitext(os.path.basename(choice))[0]
        return f"partition {number}"

    return [(name(number, choice), choice) for number, choice in enumerate(partitions, 1)]


def _cost(network: Network, settings: Settings, choice: PartitionChoice) -> Cost:
    """Builds the forms, and so refuses a bad partition before any search starts."""
    plain = Settings(choice, settings.split, settings.engine, workers=1)
    with running(network, plain) as run:
        return cost_of(Study(run, network).problem)
    if str(run.ending) == INTERRUPTED:
        raise KeyboardInterrupt
    return Cost(0, (), ())  # the numerics failed, which the search for the margin will report


def _is_whole(choice: PartitionChoice, cost: Cost) -> bool:
    return (isinstance(choice, str) and choice == "whole") or len(cost.variables) == 1


def _warm_up(settings: Settings) -> None:
    """Load the kernels and the solver, so that the first row's time does not include that."""
    link = {"from": "a", "to": "a", "uncertainty": {"kind": "norm_bounded", "bound": "h"}}
    loop = Network({"a": {"tf": "1/(s + 2)"}}, [link], parameters={"h": 0.5})
    same: dict[str, Any] = {"engine": settings.engine, "solver": settings.solver}
    margin(loop, tolerance=0.5, workers=1, **same)


def _row(name: str, result: MarginResult, cost: Cost, seconds: float) -> PartitionRow:
    return PartitionRow(
        name,
        len(cost.variables),
        result.status,
        result.margin,
        None,
        seconds,
        cost.shared,
        cost.chi,
        cost.variables,
        cost.lmi_sizes,
        result.stopped_early,
    )


def _loss(row: PartitionRow, whole: float | None) -> float | None:
    """Never negative: a partition can exceed the whole network only by the search's tolerance."""
    if not whole:
        return None
    if row.margin is None:
        return 1.0 if row.status is Status.NOT_CERTIFIED else None
    return max(0.0, 1 - row.margin / whole)
