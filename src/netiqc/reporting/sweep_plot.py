"""The plot of a sweep: a curve for one parameter, and a map for two."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from netiqc.analysis.runs.results import Status
from netiqc.model.network import require_not_read
from netiqc.reporting.figures import BLUE, GREY, INK, RED, logarithmic
from netiqc.reporting.text import exactly, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from netiqc.analysis.design.sweep import SweepResult, SweepRow

_CAPPED = "certified as far as the search goes"
_AREAS = {
    _CAPPED: ("#cfe9d9", "..", "#17754f"),
    Status.NOT_CERTIFIED: ("#e3e6ea", "", GREY),
    Status.NOMINALLY_UNSTABLE: ("#f8dcd8", "///", RED),
    Status.UNDECIDED: ("#fff3d6", "xx", "#e08a00"),
}
"""The fill, the hatching and its colour, of the points that have no margin to draw."""
_WIDE = 30
"""Margins that differ by more than this factor get a logarithmic scale."""


def plot_sweep(result: SweepResult, path: str | os.PathLike[str] | None = None) -> Figure:
    """Plot the margin along one parameter or over two, and mark where there is none.

    Parameters
    ----------
    result
        What `netiqc.sweep` returned. Points that are not done stay blank.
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
        require_not_read(result._network, path)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bound = "" if result.gain is None else f", with a gain of at most {exactly(result.gain)}"
        axes.set_title(f"Certified margin of {label(result.parameter)}{bound}")
        (_draw_curve if len(result.axes) == 1 else _draw_map)(axes, result)
        _draw_areas(axes, result)
        if (best := result.best) is not None and not best.capped:
            place: Any = [*best.parameters.values(), best.margin][:2]
            style: Any = {"color": "white", "markeredgecolor": INK, "markersize": 14}
            words = f"best: {label(result.parameter)} = {exactly(best.margin or 0)}"
            axes.plot(*place, "*", label=words, clip_on=False, zorder=5, **style)
        if handles := axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower center", ncols=3 if len(handles) > 4 else 4)

    return plotted(draw, (7.5, 4.6 if len(result.axes) == 1 else 6), path)


def _margins(result: SweepResult) -> np.ndarray:
    """The grid of margins, with NaN at the points that are drawn as areas or are not done."""
    margins = np.full([len(values) for values in result.axes.values()], np.nan)
    for row in result.rows:
        if row.margin is not None and not row.capped:
            margins[_index(result, row)] = row.margin
    return margins


def _index(result: SweepResult, row: SweepRow) -> tuple[int, ...]:
    return tuple(values.index(row.parameters[name]) for name, values in result.axes.items())


def _edges(values: tuple[float, ...]) -> np.ndarray:
    half = (values[-1] - values[0]) / (len(values) - 1) / 2
    return np.linspace(values[0] - half, values[-1] + half, len(values) + 1)


def _is_wide(margins: np.ndarray) -> bool:
    known = margins[np.isfinite(margins)]
    return bool(len(known) and 0 < _WIDE * known.min() < known.max())


def _draw_curve(axes: Axes, result: SweepResult) -> None:
    ((name, values),), margins = result.axes.items(), _margins(result)
    drawn = bool(np.isfinite(margins).any())
    axes.plot(values, margins, "o-", color=BLUE, markersize=4, label="certified" * drawn)
    axes.set(xlabel=label(name), ylabel=label(result.parameter), xlim=_edges(values)[[0, -1]])
    if _is_wide(margins):
        logarithmic(axes, "y")
    elif drawn:
        axes.set_ylim(0, 1.08 * np.nanmax(margins) or 1)
    else:
        axes.set_yticks([])


def _draw_map(axes: Axes, result: SweepResult) -> None:
    (across, up), margins = map(label, result.axes), _margins(result)
    x, y = map(_edges, result.axes.values())
    axes.set(xlabel=across, ylabel=up, xlim=x[[0, -1]], ylim=y[[0, -1]])
    axes.grid(False)
    if np.isfinite(margins).any():
        scale = "log" if _is_wide(margins) else "linear"
        mesh = axes.pcolormesh(x, y, margins.T, cmap="viridis", norm=scale)
        bar = axes.figure.colorbar(mesh, label=f"certified {label(result.parameter)}")
        if scale == "log":
            logarithmic(bar.ax, "y")


def _draw_areas(axes: Axes, result: SweepResult) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    x, *rest = map(_edges, result.axes.values())
    y, transform = (rest[0], axes.transData) if rest else ((0, 1), axes.get_xaxis_transform())
    for kind, (fill, hatch, colour) in _AREAS.items():
        rows = (row for row in result.rows if (_CAPPED if row.capped else row.status) == kind)
        cells = [
            [(x[i], y[j]), (x[i + 1], y[j]), (x[i + 1], y[j + 1]), (x[i], y[j + 1])]
            for i, j, *_ in ((*_index(result, row), 0) for row in rows)
        ]
        if cells:
            outline = Path.make_compound_path_from_polys(np.array(cells))
            style: Any = {"facecolor": fill, "edgecolor": colour, "hatch": hatch, "linewidth": 0}
            words = kind.replace("_", " ")
            axes.add_artist(PathPatch(outline, transform=transform, label=words, **style))
