"""Plots of responses, of the margin against frequency, and of partitions."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from netiqc.reporting.figures import BLUE, GREEN, GREY, INK, RED, logarithmic
from netiqc.reporting.text import label
from netiqc.reporting.traces import draw_response
from netiqc.simulation.response import Response, require_not_input

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from netiqc.analysis.partitions import PartitionComparison, PartitionRow
    from netiqc.analysis.profile import Profile
    from netiqc.analysis.runs.results import MarginResult


def plot_response(response: Response, path: str | os.PathLike[str] | None = None) -> Figure:
    """Plot the outputs over time. Of more than eight, the largest are drawn over the range of all.

    An output that oscillates fast enough to hide others gets a panel of its own.

    Parameters
    ----------
    response
        What `netiqc.simulate` returned.
    path
        A file to write too: PNG, SVG or PDF by its extension. It is replaced in one step.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. A notebook shows it, with or without pyplot.

    Raises
    ------
    InputError
        If the extension is another, or the file cannot be written.
    """
    from netiqc.reporting.notebook import plotted

    if path is not None:
        require_not_input(response, path)
    return plotted(partial(draw_response, response=response), (8, 4.8), path)


def plot_partitions(
    comparison: PartitionComparison, path: str | os.PathLike[str] | None = None
) -> Figure:
    """Plot time against the loss of margin, and each partition's loss, time and chi.

    Parameters
    ----------
    comparison
        What `netiqc.compare_partitions` returned.
    path
        A file to write too: PNG, SVG or PDF by its extension. It is replaced in one step.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. A notebook shows it, with or without pyplot.

    Raises
    ------
    InputError
        If the extension is another, or the file cannot be written.
    """
    from netiqc.reporting.notebook import plotted

    heights = (3.4, 0.9 + 0.27 * min(len(comparison.rows), 200))

    def draw(figure: Figure) -> None:
        above, below = figure.subfigures(2, height_ratios=heights).flat  # type: ignore[union-attr]
        title = f"Margin of {label(comparison.parameter)}: {comparison.split} split, "
        figure.suptitle(f"{title}{comparison.engine} engine")
        _draw_trade_off(above.subplots(), comparison.rows)
        _draw_costs(below.subplots(1, 3, sharey=True), comparison.rows)

    return plotted(draw, (9, sum(heights)), path)


def draw_profile(figure: Figure, profile: Profile, result: MarginResult) -> None:
    """The margin against frequency, with the certified value and the critical frequency."""
    assert result.margin is not None
    axes, critical = figure.subplots(), result.critical_frequency
    frequencies, values = profile.frequencies, profile.values
    axes.plot(frequencies, values, color=BLUE, linewidth=1.6, label="limit of the multipliers")
    axes.axhline(
        result.margin, color=GREEN, linestyle="--", linewidth=1.2, label="certified margin"
    )
    if (values == profile.ceiling).any():
        axes.axhline(profile.ceiling, color=GREY, linestyle=":", label="highest value tried")
    if critical is not None and 0 < critical < np.inf:
        value = np.interp(critical, frequencies, values)
        axes.plot(critical, value, "o", color=RED, markersize=6, label="critical frequency")
    axes.set(xlabel="frequency (radians per unit of time)", ylabel=label(result.parameter))
    axes.margins(x=0, y=0.08)
    logarithmic(axes, "x")
    if result.margin > 0:
        logarithmic(axes, "y")
    figure.legend(loc="outside lower center", ncols=4 if figure.get_figwidth() > 7 else 2)


def _draw_trade_off(axes: Axes, rows: Sequence[PartitionRow]) -> None:
    """A numbered point for each partition that certifies something."""
    points = [
        (number, 100 * row.loss, row.seconds)
        for number, row in enumerate(rows, 1)
        if row.loss is not None and row.margin is not None and row.seconds > 0
    ]
    axes.set(xlabel="loss of margin (%)", ylabel="time (s)")
    axes.margins(0.05, 0.15)
    for number, loss, seconds in points:
        axes.plot(loss, seconds, "o", color=BLUE, markersize=13, markeredgecolor="white")
        axes.annotate(
            str(number), (loss, seconds), color="white", size=8, ha="center", va="center_baseline"
        ).set_zorder(2 + number)
        axes.lines[-1].set_zorder(1.5 + number)
    if points:
        logarithmic(axes, "y")
    else:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "no margins to compare", ha="center", transform=axes.transAxes)


def _draw_costs(panels: Sequence[Axes], rows: Sequence[PartitionRow]) -> None:
    """A row for each partition, with its loss, its time and its chi."""
    losses, places = panels[0], np.arange(len(rows))
    percent = [0.0 if row.margin is None else 100 * (row.loss or 0.0) for row in rows]
    bars = losses.barh(places, percent, height=0.6, color=BLUE)
    losses.bar_label(bars, [_loss_words(row) for row in rows], padding=3, fontsize=9)
    losses.set(xlabel="loss of margin (%)", xlim=(0, 1.5 * max([*percent, 1.0])))
    losses.set_yticks(places, [f"{n}: {label(row.name, 24)}" for n, row in enumerate(rows, 1)])
    losses.set_ylim(len(rows) - 0.4, -0.6)
    losses.grid(False, axis="y")
    costs = {"time (s)": [row.seconds for row in rows], "χ": [row.chi for row in rows]}
    for axes, (name, values) in zip(panels[1:], costs.items(), strict=True):
        known = np.array(values, dtype=float) > 0
        axes.plot(np.array(values, dtype=float)[known], places[known], "o", color=INK)
        axes.set_xlabel(name)
        axes.margins(x=0.1)
        if known.any():
            logarithmic(axes, "x")


def _loss_words(row: PartitionRow) -> str:
    if row.margin is None:
        return str(row.status).replace("_", " ")
    words = "unknown" if row.loss is None else f"{100 * row.loss:.2f}"
    return words + ", stopped early" * row.stopped_early
