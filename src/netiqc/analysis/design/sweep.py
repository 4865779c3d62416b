"""The margin along one parameter, or over two."""

import os
import threading
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Unpack

from netiqc.analysis.design.objective import stopped_by
from netiqc.analysis.design.ranges import grid_axes, in_words, raised_parameter
from netiqc.analysis.margin import margin
from netiqc.analysis.runs.options import Options, Settings
from netiqc.analysis.runs.results import Status
from netiqc.analysis.runs.run import INTERRUPTED, Run, running
from netiqc.analysis.studies.questions import checked_bound
from netiqc.errors import InputError
from netiqc.io.table_file import save_table
from netiqc.model.network import Network, require_not_read
from netiqc.progress import Progress

_BEST_FIRST = Status.CERTIFIED, Status.NOT_CERTIFIED, Status.UNDECIDED, Status.NOMINALLY_UNSTABLE


@dataclass(frozen=True)
class SweepRow:
    """One point of a sweep.

    Attributes
    ----------
    parameters
        The values of the varied parameters.
    status, margin, capped, unbounded, message
        Those of `netiqc.margin` there. Where the model makes no sense, it is ``undecided``.
    """

    parameters: Mapping[str, float]
    status: Status
    margin: float | None = None
    capped: bool = False
    unbounded: bool = False
    message: str = field(default="", repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepResult:
    """The answer of `netiqc.sweep`.

    Attributes
    ----------
    status, message
        ``certified`` if any point is, and the count of each answer in words.
    parameter
        The parameter whose margin the rows give.
    gain
        The bound on the gain that each margin keeps, or None.
    axes
        The values of each varied parameter.
    rows
        The points that are done, with the last parameter changing fastest.
    stopped_early
        An interrupt or the time limit left some points out.
    notes, seconds
        Remarks on the input, and the time taken.
    """

    status: Status
    message: str
    parameter: str
    gain: float | None
    axes: Mapping[str, tuple[float, ...]] = field(repr=False)
    rows: tuple[SweepRow, ...] = field(repr=False)
    stopped_early: bool
    notes: tuple[str, ...]
    seconds: float
    _network: Network = field(repr=False)

    @property
    def best(self) -> SweepRow | None:
        """The certified point with the largest margin, if there is one."""
        certified = (row for row in self.rows if row.margin is not None)
        return max(certified, key=lambda row: (row.unbounded, row.margin), default=None)

    def to_json(self) -> dict[str, Any]:
        """The result as the command prints it with ``--json``."""
        return {
            "status": str(self.status),
            "parameter": self.parameter,
            "gain": self.gain,
            "rows": [vars(row) | {"status": str(row.status)} for row in self.rows],
            "message": self.message,
            "stopped_early": self.stopped_early,
            "notes": list(self.notes),
            "seconds": self.seconds,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as CSV: the varied parameters, ``status``, ``margin`` and ``capped``.

        Parameters
        ----------
        path
            The file. It is replaced in one step, unless the model reads it.
        """
        require_not_read(self._network, path)
        rows = [(*r.parameters.values(), r.status, r.margin, int(r.capped)) for r in self.rows]
        save_table([*self.axes, "status", "margin", "capped"], rows, path)


def sweep(
    network: Network,
    vary: Mapping[str, tuple[float, float, int]],
    over: str | None = None,
    *,
    gain_at_most: float | None = None,
    **options: Unpack[Options],
) -> SweepResult:
    """The certified margin along one parameter, or on a grid of two.

    Parameters
    ----------
    network
        The network.
    vary
        ``(low, high, count)`` for one or two parameters: evenly spaced values, with both ends.
    over
        The parameter to raise; by default the only other that sizes an uncertainty.
    gain_at_most
        A bound on the gain from ``disturbances`` to ``errors`` that each margin must keep.
    **options
        See `netiqc.Options`. Each worker takes whole points, and the time limit is for all.

    Returns
    -------
    SweepResult
        After an interrupt or at the time limit, the points that are done.

    Raises
    ------
    InputError
        If the network, a range or an option is wrong, or past a limit.
    """
    settings, axes, began = Settings(**options), grid_axes(network, vary), time.perf_counter()
    name, bound = (
        raised_parameter(network, over, axes, "vary"),
        checked_bound(network, gain_at_most),
    )
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    alone = replace(settings, workers=1, scheduler=None, progress=None, time_limit=None)
    job, done = _Job(network, name, bound, alone), dict[int, SweepRow | InputError]()
    with running(network, settings) as run:
        (_locally if settings.scheduler is None else _on_cluster)(run, job, points, done)
    found = dict(sorted(done.copy().items()))
    errors = [each for each in found.values() if isinstance(each, InputError)]
    if len(errors) == len(points):
        raise errors[0]
    rows = tuple(
        SweepRow(points[at], Status.UNDECIDED, message=str(each))
        if isinstance(each, InputError)
        else each
        for at, each in found.items()
    )
    counts, missing = Counter(row.status for row in rows), len(points) - len(rows)
    parts = [f"{counts[s]:,} {s.replace('_', ' ')}" for s in _BEST_FIRST if counts[s]]
    parts += [f"{missing:,} not done"] * bool(missing)
    notes = list(network.notes)
    if errors:
        at = next(at for at, each in found.items() if each is errors[0])
        where = f"{len(errors):,} of the points, as at {in_words(points[at])}"
        notes.append(f"The model is refused at {where}: {errors[0]}")
    if missing:
        notes.append(str(run.ending))
    known = [s for s in _BEST_FIRST if counts[s] or (missing and s is Status.UNDECIDED)]
    return SweepResult(
        status=known[0],
        message=f"Of {len(points):,} points: {', '.join(parts)}.",
        parameter=name,
        gain=bound,
        axes=axes,
        rows=rows,
        stopped_early=bool(missing),
        notes=tuple(notes),
        seconds=round(time.perf_counter() - began, 6),
        _network=network,
    )


@dataclass(frozen=True)
class _Job:
    network: Network
    over: str
    bound: float | None
    settings: Settings


def _point(
    job: _Job, values: dict[str, float], seconds: float, progress: Progress | None = None
) -> SweepRow | InputError | None:
    """One margin, or None if the time ran out."""
    limit = None if seconds == float("inf") else max(seconds, 1e-9)
    options = vars(replace(job.settings, time_limit=limit, progress=progress))
    try:
        network = job.network.with_parameters(**values)
        result = margin(network, job.over, gain_at_most=job.bound, **options)
    except InputError as error:
        return error
    if (why := stopped_by(result)) == INTERRUPTED:
        raise KeyboardInterrupt
    figures = result.margin, result.capped, result.unbounded
    return None if why else SweepRow(values, result.status, *figures, result.message)


def _locally(
    run: Run, job: _Job, points: list[dict[str, float]], done: dict[int, SweepRow | InputError]
) -> None:
    """Each thread records its own points, and gives up its last once the sweep has ended."""
    ended, reporting = threading.Event(), threading.Lock()

    def watch(stage: str, fraction: float | None) -> None:
        if ended.is_set():
            raise KeyboardInterrupt

    def work(at: int) -> None:
        if (found := _point(job, points[at], run.seconds_left, watch)) is not None:
            done[at] = found
        with reporting:
            watch("", None)
            run.progress("sweeping", len(done) / len(points))

    try:
        run.progress("sweeping", 0.0)
        run.executor.map(work, ((at,) for at in range(len(points))))
    finally:
        ended.set()


def _on_cluster(
    run: Run, job: _Job, points: list[dict[str, float]], done: dict[int, SweepRow | InputError]
) -> None:
    """In rounds of one point for each worker, so that an interrupt loses one round at most."""
    shared, size = run.executor.share(job), run.executor.workers
    for first in range(0, len(points), size):
        tasks = [(shared, values, run.seconds_left) for values in points[first : first + size]]
        found = enumerate(run.executor.map(_point, tasks), first)
        done.update((at, each) for at, each in found if each is not None)
        run.progress("sweeping", len(done) / len(points))
