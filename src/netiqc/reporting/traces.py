"""Outputs over time, drawn so that none hides another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from netiqc.arrays import Bools, Floats, Ints
from netiqc.reporting.figures import INK, SERIES, logarithmic
from netiqc.reporting.text import label
from netiqc.simulation.response import Response

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND = "#d5dbe2"
_WINDOWS = 25
_MOST_SWINGS, _VISIBLE = 3.0, 0.1


def draw_response(
    figure: Figure,
    response: Response,
    most: int = len(SERIES),
    sizes: bool = False,
    quantity: str = "output",
) -> None:
    """Up to ``most`` outputs. ``sizes`` adds the peaks of all on a logarithmic axis.

    Each output that fills an area has its own panel. The others share one, with the range of all.
    """
    times, values, count = response.times, response.values, len(response.names)
    magnitudes, shown = np.abs(values), np.arange(count)
    sizes = sizes and bool(magnitudes.any())
    if count > most:
        shown = np.sort(np.argsort(-magnitudes.sum(axis=0), kind="stable")[: most - 1])
    alone = _fill_an_area(values[:, shown])
    shared = int(count > most or not alone.all())
    heights = [2.0 if not alone.all() else 1.0] * shared + [1.0] * int(alone.sum())
    heights += [max(1.0, sum(heights) / 3)] * sizes
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    homes = np.where(alone, shared + np.cumsum(alone) - 1, 0)
    handles: list = [
        panels[home].plot(times, values[:, column], color=colour, linewidth=1.1)[0]
        for home, column, colour in zip(homes, shown, SERIES, strict=False)
    ]
    names = [label(response.names[column], 22) for column in shown]
    if count > most:
        low, high = values.min(axis=1), values.max(axis=1)
        handles.append(panels[0].fill_between(times, low, high, color=_BAND, linewidth=0))
        names.append(f"range of all {count:,}")
    for axes in panels:
        axes.margins(x=0)
    panels[(len(panels) - sizes - 1) // 2].set_ylabel(quantity)
    if sizes:
        _draw_peaks(panels[-1], times, magnitudes.max(axis=1))
    figure.align_ylabels()
    panels[-1].locator_params(axis="x", nbins=int(figure.get_figwidth()) + 1)
    panels[-1].set_xlabel("time (until an output passes 1e100)" if response.diverged else "time")
    # A legend drops labels that start with an underscore, so they go in afterwards.
    legend = figure.legend(handles, ["-"] * len(names), loc="outside lower center", ncols=most // 2)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def _fill_an_area(values: Floats) -> Bools:
    """The columns that somewhere swing so often, over a visible height, that their lines merge."""
    windows = _windows(len(values))
    travel = np.add.reduceat(np.abs(np.diff(values, axis=0, prepend=values[:1])), windows)
    height = np.maximum.reduceat(values, windows) - np.minimum.reduceat(values, windows)
    dense, alone = travel > _MOST_SWINGS * height, np.zeros(values.shape[1], dtype=bool)
    while not alone.all():  # the shared panel's scale grows with each column that leaves it
        filling = (dense & (height > _VISIBLE * np.ptp(values[:, ~alone]))).any(axis=0)
        if not (filling & ~alone).any():
            break
        alone |= filling
    return alone


def _draw_peaks(axes: Axes, times: Floats, magnitudes: Floats) -> None:
    windows = _windows(len(times))
    peaks, edges = np.maximum.reduceat(magnitudes, windows), np.append(times[windows], times[-1])
    axes.stairs(np.maximum(peaks, peaks.max() * 1e-12), edges, baseline=None, color=INK)
    axes.set_ylabel("peak size")
    logarithmic(axes, "y")


def _windows(count: int) -> Ints:
    return np.arange(0, count, count // _WINDOWS + 1)
