"""Results as lines for people. Certified figures are never rounded."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from netiqc.cli.printing import table

if TYPE_CHECKING:
    from netiqc import (
        BudgetResult,
        CheckResult,
        FalsifyResult,
        MarginResult,
        PartitionComparison,
        RecheckResult,
        Response,
        SweepResult,
        SweepRow,
        TuneResult,
    )

_WEAKEST = 5
_INTERVALS = 12
_COLUMNS = 12


def verdict(result: "CheckResult", figure: str = "") -> list[str]:
    """The status, with the figure if it is certified, and then the claim."""
    status = result.status.replace("_", " ")
    return [f"{status}: {figure}" if figure and result.certified else status, result.message]


def notes(sentences: Iterable[str]) -> list[str]:
    """A line for each note."""
    return [f"Note: {sentence}" for sentence in sentences]


def margin(result: "MarginResult") -> list[str]:
    """A margin and what limits it."""
    figure = f"{result.parameter} = {result.margin or 0:.14g}"
    lines = verdict(result, f"any {result.parameter}" if result.unbounded else figure)
    if (frequency := result.critical_frequency) is not None:
        lines.append(f"Critical frequency: {_frequency(frequency)}")
    if result.weakest_links:
        lines.append("Weakest links, with their share of the margin's sensitivity:")
        weakest = result.weakest_links[:_WEAKEST]
        lines += table([(w.name, f"{w.share:6.1%}") for w in weakest], "  ")
    return lines


def falsified(result: "FalsifyResult") -> list[str]:
    """A counterexample, or the search that found none."""
    name, found = result.parameter, result.counterexample
    if found is not None:
        lines = [
            f"unstable: {name} = {result.unstable_at:.14g}",
            f"Behaviour: {found.description}",
            f"The motion grows as exp({found.growth_rate:.3g} t) at {_frequency(found.frequency)}, "
            f"confirmed by a {found.evidence}.",
        ]
    elif result.status == "none_found" and result.unbounded:
        lines = [f"none found: the network is certified at any value of {name}"]
    elif result.status == "none_found":
        lines = ["none found: this search alone proves nothing"]
    else:
        lines = [result.status.replace("_", " ")]
    if result.margin is not None:
        figure = f"any value of {name}" if result.unbounded else f"{name} = {result.margin:.14g}"
        lines.append(f"Certified margin: {figure}")
    return [*lines, result.message]


def budget(result: "BudgetResult") -> list[str]:
    """A budget and its fastest links."""
    lines = verdict(result, f"total rate {result.total_rate or 0:.6g}")
    fastest = sorted(result.intervals, key=lambda link: link.interval)
    if fastest:
        cut = len(fastest) > _INTERVALS
        lines.append(f"The shortest of {len(fastest):,} intervals:" if cut else "Intervals:")
        rows = [(f"{x.source} -> {x.target}", f"{x.interval:.14g}") for x in fastest[:_INTERVALS]]
        lines += table(rows, "  ")
    return lines


def tuned(result: "TuneResult") -> list[str]:
    """The tuned figure and values, and the figure at the start."""
    name = result.parameter
    said = "gain <=" if name is None else f"{name} ="
    figure = f"{said} {(result.gain if name is None else result.margin) or 0:.14g}"
    lines = verdict(result, f"any {name}" if result.unbounded else figure)
    if result.certified:
        start = "no proof" if result.start is None else f"{said} {result.start:.14g}"
        lines.append(f"At the start: {start}")
    return lines


def swept(result: "SweepResult") -> list[str]:
    """The best point, and a table: a grid if it has two parameters and is narrow enough."""

    def cell(row: "SweepRow") -> str:
        if row.margin is None:
            return row.status.replace("_", " ")
        return "any" if row.unbounded else f"{row.margin:.14g}"

    head, name = result.status.replace("_", " "), result.parameter
    if (best := result.best) is not None:
        where = ", ".join(f"{key} = {value:.6g}" for key, value in best.parameters.items())
        head += f": {f'any {name}' if best.unbounded else f'{name} = {cell(best)}'} at {where}"
    (first, down), *second = result.axes.items()
    if second and len(second[0][1]) <= _COLUMNS:
        (other, across), cells = second[0], {tuple(r.parameters.values()): r for r in result.rows}
        rows = [[f"{first} \\ {other}", *(f"{y:.6g}" for y in across)]]
        for x in down:
            rows.append(
                [f"{x:.6g}", *(cell(cells[x, y]) if (x, y) in cells else "" for y in across)]
            )
    else:
        rows = [[*result.axes, name]]
        rows += [[*(f"{v:.6g}" for v in r.parameters.values()), cell(r)] for r in result.rows]
    bound = "" if result.gain is None else f", with a gain of at most {result.gain:.14g}"
    return [head, result.message, f"Margins of {name}{bound}:", *table(rows, "  ")]


def rechecked(result: "RecheckResult") -> list[str]:
    """A recheck, and how local it was."""
    counts = (
        f"Parts: {result.parts:,} in all, {result.touched:,} touched by the change, "
        f"{result.searched:,} searched again, {result.trusted:,} trusted without a proof."
    )
    return [*verdict(result), counts] if result.certified else verdict(result)


def compared(comparison: "PartitionComparison") -> list[str]:
    """A table with a row for each partition."""
    header = ("partition", "parts", "margin", "loss", "seconds", "shared", "own", "LMI size", "chi")
    rows = [
        (
            row.name,
            f"{row.parts:,}",
            row.status.replace("_", " ")
            if row.margin is None
            else f"{row.margin:.14g}{' (stopped early)' * row.stopped_early}",
            "" if row.loss is None else f"{row.loss:.1%}",
            f"{row.seconds:.2f}",
            f"{row.shared:,}",
            _sizes(row.variables),
            _sizes(row.lmi_sizes),
            f"{row.chi:.6g}",
        )
        for row in comparison.rows
    ]
    return [
        f"Margins of {comparison.parameter}, with the {comparison.split} split on the "
        f"{comparison.engine} engine:",
        *table([header, *rows], "  "),
        "In the paper's SDP, 'shared' variables occur in several parts, 'own' ones in one, and chi "
        "is the work of a step.",
    ]


def _sizes(sizes: Sequence[int]) -> str:
    """The distinct sizes if they are few, and otherwise their range."""
    distinct = sorted(set(sizes))
    return " ".join(map(str, distinct)) if len(distinct) <= 4 else f"{distinct[0]}..{distinct[-1]}"


def response_figures(response: "Response") -> dict[str, Any]:
    """A response in a few numbers. ``start`` and ``end`` are peaks over a tenth of the time."""
    peaks = abs(response.values).max(axis=1, initial=0)
    tenth = len(peaks) // 10 + 1
    return {
        "duration": float(response.times.max(initial=0)),
        "times": len(response.times),
        "outputs": len(response.names),
        "exact": response.exact,
        "step": response.step,
        "diverged": response.diverged,
        "peak": float(peaks.max(initial=0)),
        "peak_at_start": float(peaks[:tenth].max(initial=0)),
        "peak_at_end": float(peaks[-tenth:].max(initial=0)),
    }


def simulated(figures: Mapping[str, Any]) -> list[str]:
    """The figures of a response."""
    method = "exactly between events" if figures["exact"] else f"in steps of {figures['step']:.3g}"
    outputs = f"{figures['outputs']:,} output{'s' * (figures['outputs'] != 1)}"
    lines = [
        f"Simulated {outputs} up to time {figures['duration']:.6g}, {method}.",
        f"The largest output is {figures['peak_at_start']:.3g} in the first tenth of the time, "
        f"and {figures['peak_at_end']:.3g} in the last.",
    ]
    return [*lines, "The response diverged, so it ends early."] if figures["diverged"] else lines


def _frequency(value: float) -> str:
    return "infinite" if math.isinf(value) else f"{value:.4g} radians per unit of time"
