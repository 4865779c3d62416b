"""The options that all certifying analyses take."""

import os
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeAlias, TypedDict

from netiqc.errors import InputError
from netiqc.model.resolved import Resolved
from netiqc.partition.partition import NamedParts, Partition
from netiqc.progress import Progress

PartitionChoice: TypeAlias = str | int | os.PathLike[str] | NamedParts


class Options(TypedDict, total=False):
    """Keyword arguments of `netiqc.check`, `netiqc.margin` and `netiqc.gain`.

    Attributes
    ----------
    partition
        ``"whole"``, ``"neighbourhoods"``, a number of parts, a file, or a list of parts, each a
        list of ``[agent, agent]`` edges. The default is the whole network.
    split
        ``"tuned"`` (the default) or ``"paper"``.
    engine
        ``"frequency"`` (the default) or ``"sdp"``.
    solver
        The CVXPY solver of the SDP engine; by default Clarabel.
    tolerance
        How close to the best certifiable value the search goes, relatively; by default 0.001.
    workers, scheduler
        The number of local threads, by default all cores, or the address of a Dask scheduler.
    time_limit
        Seconds after which the search returns what it has proved.
    progress
        Called with the name of a stage and the fraction of it that is done, or None. After a
        proof, a search gives its figure in place of the name, as in ``proved h = 0.5``.
    """

    partition: PartitionChoice | None
    split: Literal["tuned", "paper"]
    engine: Literal["frequency", "sdp"]
    solver: str | None
    tolerance: float
    workers: int | None
    scheduler: str | None
    time_limit: float | None
    progress: Progress | None


@dataclass(frozen=True)
class Settings:
    """`Options`, checked and with their defaults."""

    partition: PartitionChoice | None = None
    split: str = "tuned"
    engine: str = "frequency"
    solver: str | None = None
    tolerance: float = 1e-3
    workers: int | None = None
    scheduler: str | None = None
    time_limit: float | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.split not in ("tuned", "paper"):
            raise InputError(f"must be 'tuned' or 'paper', not {self.split!r}", "split")
        if self.engine not in ("frequency", "sdp"):
            raise InputError(f"must be 'frequency' or 'sdp', not {self.engine!r}", "engine")
        if self.solver is not None and self.engine != "sdp":
            raise InputError("only the engine 'sdp' uses a solver", "solver")
        if not (isinstance(self.tolerance, Real) and 1e-8 <= self.tolerance <= 0.5):
            raise InputError(f"must be from 1e-8 to 0.5, not {self.tolerance}", "tolerance")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"must be a positive time, not {self.time_limit}", "time limit")


def make_partition(choice: PartitionChoice | None, resolved: Resolved) -> Partition | None:
    """The admissible partition that an option names, or None for the whole network."""
    if choice is None or (isinstance(choice, str) and choice == "whole"):
        return None
    from netiqc.partition.admissible import require_admissible
    from netiqc.partition.automatic import balanced, neighbourhoods

    if isinstance(choice, str) and choice in ("neighbourhoods", "neighborhoods"):
        return neighbourhoods(resolved)
    if isinstance(choice, int | Integral) or (
        isinstance(choice, str) and choice.removeprefix("-").isdecimal()
    ):
        return balanced(resolved, int(choice))
    file = None
    try:
        if isinstance(choice, str | os.PathLike):
            from netiqc.partition.file import read_partition

            if not os.path.exists(choice):
                raise InputError(
                    f"{os.fspath(choice)!r} is not 'whole', 'neighbourhoods', a number of parts or "
                    "a file that exists",
                    "partition",
                )
            file, choice = os.fspath(choice), read_partition(choice)
        partition = Partition.from_names(resolved, choice)
        require_admissible(partition, resolved.names)
    except InputError as error:
        raise InputError(error.cause, error.place, error.file or file) from None
    return partition
