"""Plots of responses, of the margin against frequency, and of partitions."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from netiqc.files import write_atomically
from netiqc.report.figures import BLUE, GREEN, GREY, RED, SERIES, format_of, logarithmic, render
from netiqc.report.text import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netiqc.analysis.profile import Profile
    from netiqc.analysis.results import MarginResult
    from netiqc.simulation.response import Response

_BAND = "#d5dbe2"


def plot_response(response: Response, path: str | os.PathLike[str]) -> None:
    """Plot the outputs over time. Of more than eight, the largest are drawn over the range of all.

    Parameters
    ----------
    response
        What `netiqc.simulate` returned.
    path
        The file: PNG, SVG or PDF by its extension. It is replaced in one step.

    Raises
    ------
    InputError
        If the extension is another, or the file cannot be written.
    """
    form = format_of(path)
    write_atomically(path, render(lambda figure: draw_response(figure, response), (8, 4.8), form))


def draw_response(
    figure: Figure, response: Response, most: int = len(SERIES), sizes: bool = False
) -> None:
    """Up to ``most`` outputs. ``sizes`` adds the largest magnitude on a logarithmic axis."""
    times, values, count = response.times, response.values, len(response.names)
    magnitudes = np.abs(values)
    sizes = sizes and bool(magnitudes.any())
    rows = figure.subplots(1 + sizes, sharex=True, squeeze=False, height_ratios=[2, 1][: 1 + sizes])
    axes, shown = rows[0, 0], np.arange(count)
    if count > most:
        shown = np.sort(np.argsort(-magnitudes.sum(axis=0), kind="stable")[: most - 1])
    handles: list = [
        axes.plot(times, values[:, column], color=colour, linewidth=1.1)[0]
        for column, colour in zip(shown, SERIES, strict=False)
    ]
    names = [label(response.names[column], 22) for column in shown]
    if count > most:
        low, high = values.min(axis=1), values.max(axis=1)
        handles.append(axes.fill_between(times, low, high, color=_BAND, linewidth=0))
        names.append(f"range of all {count:,}")
    axes.set_ylabel("output")
    axes.margins(x=0)
    if sizes:
        largest = magnitudes.max(axis=1)
        rows[1, 0].plot(times, np.maximum(largest, largest.max() * 1e-12), color=GREY, linewidth=1)
        rows[1, 0].set_ylabel("largest size")
        logarithmic(rows[1, 0], "y")
    rows[-1, 0].set_xlabel("time (until an output passes 1e100)" if response.diverged else "time")
    # A legend drops labels that start with an underscore, so they go in afterwards.
    legend = figure.legend(handles, ["-"] * len(names), loc="outside lower center", ncols=most // 2)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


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
